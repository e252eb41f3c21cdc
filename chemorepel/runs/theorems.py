"""Which checks of a run a theorem covers.

A scheme states its theorems for backward Euler without a limiter. What carries over to another
method is decided here. A theorem is never dropped for the model: that is the scheme's to say.
"""

from chemorepel.family import regularised
from chemorepel.laws.entrance import Laws
from chemorepel.laws.terms import LawTerms
from chemorepel.models.family import Family
from chemorepel.models.names import balance_of, bounds_of
from chemorepel.runs.parameters import DEFAULT_TOL, Parameters
from chemorepel.runtime.errors import InputError, unknown
from chemorepel.runtime.mistakes import blaming
from chemorepel.schemes.base import Holding, Hypothesis
from chemorepel.stepping.tableaux import TABLEAUX

Theorems = dict[str, list[Hypothesis]]

_OF_ENERGY = ("energy_law", "energy_decrease", "decay_bound")
_NEEDS = {  # of the checks that not every scheme gets
    "energy_law": "energy() and dissipation(), or a law of that name",
    "energy_decrease": "energy(), or a law of that name",
    "decay_bound": "energy(), and the built-in family",
    "signal_law": "a field that stands for ∇v",
    "entropy_law": "entropy_law()",
    regularised.CHECK: regularised.NEEDS,
}


def unmet_hypotheses(stated: Theorems, p: Parameters, laws: Laws) -> dict[str, list[str]]:
    """For each check that has a theorem, what this run lacks for it."""
    absent = {balance_of(name) for name in p.model.species} - laws.judged.keys()  # of given values
    stated = {check: needs for check, needs in stated.items() if check not in absent}
    with blaming(p.scheme, "proved"):
        _require_checks(stated, p, laws)
    theorems = {
        check: [*needs, *_needs_of_method(check, stated, p, laws)]
        for check, needs in stated.items()
    }
    if p.limiter != "none":
        theorems |= {"positivity_u": [], "projection": []}
    statement = f"steps solved to a tolerance of {DEFAULT_TOL:g} or less"
    solved = Hypothesis(p.tol <= DEFAULT_TOL, statement)
    return {
        check: list(dict.fromkeys(need.statement for need in [*needs, solved] if not need.holds))
        for check, needs in theorems.items()
    }


def conditions(stated: Theorems) -> dict[str, list[str]]:
    """For each claim that has some, the checks that must have held for it to be judged."""
    found = {
        check: [need.check for need in needs if isinstance(need, Holding)]
        for check, needs in stated.items()
    }
    return {check: others for check, others in found.items() if others}


def _require_checks(stated: Theorems, p: Parameters, laws: Laws) -> None:
    """A theorem about a check that is never made would guard nothing."""
    checks = [*laws.judged, *laws.bounds, *bounds_of(p.model.species)]
    is_family = isinstance(p.model, Family)
    if laws.energy and is_family:
        checks.append("decay_bound")
    if is_family and regularised.applies(
        p.record(), "entropy_law" in laws.written, bool(laws.energy)
    ):
        checks.append(regularised.CHECK)
    for check in stated:
        if check in _NEEDS and check not in checks:
            raise InputError(f"{check} needs {_NEEDS[check]}; add that, or drop it")
        if check not in checks:
            raise unknown("check", check, checks)
    for check, others in conditions(stated).items():
        for other in others:
            if other == check or other not in checks:
                raise unknown("condition", other, [each for each in checks if each != check])


def _needs_of_method(check: str, stated: Theorems, p: Parameters, laws: Laws) -> list[Hypothesis]:
    """What a theorem of plain backward Euler needs, to hold with this integrator and limiter."""
    if check in laws.written:
        return _of_written_law(laws.judged[check].terms, p)
    if check in laws.bounds:
        return [_euler(p), _no_limiter(p)]
    if check in _OF_ENERGY:
        assert laws.energy is not None
        return _of_energy(check, stated, p, laws.energy)
    if check in laws.judged:  # an identity of every stage
        return []
    return [_euler(p), _no_limiter(p)] if check == regularised.CHECK else [_euler(p)]


def _of_written_law(law: LawTerms, p: Parameters) -> list[Hypothesis]:
    if law.is_balance:  # each stage keeps it, and the limiter keeps the integrals
        return []
    fixed = p.times.time_tol is None or not law.quantity_looks_back
    return [_euler(p), _no_limiter(p), Hypothesis(fixed, "fixed steps")]


def _of_energy(check: str, stated: Theorems, p: Parameters, energy: LawTerms) -> list[Hypothesis]:
    tableau, needs = TABLEAUX[p.integrator], []
    quadratic = Hypothesis(energy.quantity.rest is None, "a quadratic energy, or backward Euler")
    if check == "decay_bound":
        needs.append(_euler(p))
    elif check == "energy_law" and not tableau.is_euler:
        needs.append(quadratic)
    elif not tableau.is_euler:  # the energy then falls by its law
        has_law = Hypothesis(
            "energy_law" in stated and bool(energy.rate), "the scheme's energy law"
        )
        stable = Hypothesis(tableau.stable, "an algebraically stable integrator")
        needs += [has_law, *stated.get("energy_law", []), quadratic, stable]
        needs.append(Hypothesis(not energy.is_indefinite, "an energy without negative squares"))
    if check != "energy_law" and p.limiter != "none":
        lowered = energy.has_own_inner_product
        needs.append(Hypothesis(lowered, "an energy that the projection lowers"))
    return needs


def _euler(p: Parameters) -> Hypothesis:
    return Hypothesis(TABLEAUX[p.integrator].is_euler, "backward Euler")


def _no_limiter(p: Parameters) -> Hypothesis:
    return Hypothesis(p.limiter == "none", "no limiter")
