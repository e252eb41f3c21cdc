"""The sizes of round-off, for a double with the relative spacing η = 2.2e-16."""

from typing import Any, NamedTuple

# The error of a nodal value, relative to the field's largest. A row of a residual has some twenty
# terms, each rounded by η and with a sign of its own, and √20·η is 1e-15.
NODAL = 1e-15
# The error of a product of two rounded numbers, relative to it: 2η.
PRODUCT = 4e-16
# What a cell's fluxes miss of adding up to zero, relative to each: two roundings, or √2·η.
FLUX = 3e-16
# A bound over one draw of an error, or over its typical size. A normal error is ten times its
# typical size once in 1e23 draws.
SAFETY = 10
# The error of an integral, relative to that of its integrand's absolute value.
INTEGRAL = SAFETY * NODAL
# A squared distance is noise below this many times that of the nodal errors. Such errors last for
# many steps and add up, so the distance gets the factor SAFETY twice, and is then squared.
DISTANCE_MARGIN = float(SAFETY**4)
# Less than this counts as zero. The solvers stop at 1e-10 of 1e-100, so that no square underflows.
NOUGHT = 1e-110
# Added to a denominator, so that 0/0 is 0. It is just above the least double.
TINY = 1e-300


class NodalError(NamedTuple):
    """Bounds on the error of a field's nodal values: of any one, and of their mean."""

    anywhere: float
    mean: float


def relative(defect: Any, size: Any, noise: Any, limit: float) -> Any:
    """defect/(size + noise/limit), which noise alone keeps below the limit."""
    return defect / (size + noise / limit + TINY)
