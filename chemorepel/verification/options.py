"""The options of `verify`. The command line reads them before anything slow is imported."""

from typing import NamedTuple

from chemorepel.models import family


class Effort(NamedTuple):
    """An option that a run does not have. It is a whole number."""

    default: int
    least: int
    most: int
    metavar: str
    help: str


EFFORT = {
    "dimension": Effort(2, 1, 3, "D", "of the problems that are tried"),
    "trials": Effort(300, 1, 10**6, "N", "how many problems are tried"),
    "seed": Effort(0, 0, 2**32 - 1, "S", "of the random numbers"),
}
# The options of a run that are passed on: those of the schemes, the model and the method.
TAKEN = (
    *("eps", "degree", "v_degree"),
    *("model", *family.KEYS),
    *("integrator", "limiter", "init", "solver", "tol", "linear_solver", "petsc_options"),
    "diagonal",
)
OF_A_BOX = ("box", "origin")  # and those that only a user's model may be given
