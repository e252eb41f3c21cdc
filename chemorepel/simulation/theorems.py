"""Which checks of a run a theorem covers."""

from collections.abc import Iterable, Mapping

from chemorepel.runtime.errors import InputError, about, unknown
from chemorepel.schemes.base import Hypothesis
from chemorepel.simulation.discretisation import Discretisation
from chemorepel.simulation.parameters import DEFAULT_TOL, Parameters

_OF_EVERY_RUN = (
    "mass signal_balance energy_law energy_decrease decay_bound positivity_u positivity_v".split()
)


def unmet_hypotheses(d: Discretisation, p: Parameters) -> dict[str, list[str]]:
    """For each check that has a theorem, what this run lacks for it. To be taken at step 0."""
    with about(f"scheme {d.scheme.name}: proved()"):
        theorems = _stated(d)
    solved = Hypothesis(
        p.tol <= DEFAULT_TOL, f"steps solved to a tolerance of {DEFAULT_TOL:g} or less"
    )
    return {
        check: [need.statement for need in [*needs, solved] if not need.holds]
        for check, needs in theorems.items()
    }


def _stated(d: Discretisation) -> dict[str, list[Hypothesis]]:
    """The scheme's own theorems. One about a check that is never made would guard nothing."""
    theorems = d.scheme.proved(d.hypotheses())
    if not isinstance(theorems, Mapping):
        raise InputError("it must return a dictionary, as in {'mass': []}")
    entropy = d.scheme.entropy_law(d.step) is not None
    special = {
        "signal_law": Hypothesis("sigma" in d.unknowns, "a field sigma"),
        "entropy_law": Hypothesis(entropy, "entropy_law()"),
        "approximate_positivity": Hypothesis(
            entropy and hasattr(d.scheme, "eps"), "entropy_law() and an option eps"
        ),
    }
    for check, needs in theorems.items():
        if check not in [*_OF_EVERY_RUN, *special]:
            raise unknown("check", check, [*_OF_EVERY_RUN, *special])
        if check in special and not special[check].holds:
            raise InputError(f"{check} needs {special[check].statement}; add that, or drop it")
        if not isinstance(needs, Iterable) or not all(isinstance(n, Hypothesis) for n in needs):
            raise InputError(f"give {check} a list of Hypothesis(holds, statement)")
    return {check: list(needs) for check, needs in theorems.items()}
