"""The checks that only the family has, and those that state nothing about some of its models."""

from itertools import accumulate
from typing import Any

import numpy as np

from chemorepel.family import regularised
from chemorepel.laws.round_off import DISTANCE_MARGIN, NODAL, TINY
from chemorepel.laws.verdict import Columns, Property
from chemorepel.models.family import Family

_OF_ENERGY = ("energy_law", "energy_decrease", "decay_bound")
_OWN_TERMS = "to a model with a growth or a reaction of its own"


def properties(h: Columns, info: dict[str, Any], model: Family) -> dict[str, Property]:
    """By the name of its check, each bound that the run is judged by."""
    facts, parameters, found = info["facts"], info["parameters"], {}
    if facts["energy"]:
        found["decay_bound"] = _decay_bound(h, model.decay_constant(facts["poincare"]))
    if regularised.applies(parameters, "entropy" in h, bool(facts["energy"])):
        found[regularised.CHECK] = regularised.approximate_positivity(h, parameters, model)
    return found


def obstacles(facts: dict[str, Any], model: Family, names: list[str]) -> dict[str, str]:
    """Why a check states nothing about this model, for each that does not.

    Of the checks that the run has by these `names`, a theorem of the scheme's is judged in any
    case, if it has a limit at all.
    """
    found = {} if model.has_energy else {n: _OWN_TERMS for n in _OF_ENERGY if n not in names}
    for name in names:
        is_claimed = facts["theorems"].get(name) == [] or name in facts["laws"]
        indefinite = name == "energy_decrease" and (facts["energy"] or {}).get("indefinite", True)
        if name == regularised.CHECK and (model.chi < 0 or model.alpha == 0):
            found[name] = "to attraction" if model.chi < 0 else "unless α is positive"
        elif name == "decay_bound" and not model.has_energy:
            found[name] = _OWN_TERMS
        elif not is_claimed and model.chi < 0 and (name == "decay_bound" or indefinite):
            found[name] = "to attraction"
        elif not is_claimed and model.power != 2 and name == "decay_bound":
            found[name] = "unless the power is 2"
    return found


def _decay_bound(h: Columns, kp: float) -> Property:
    """Gⁿ ≤ G⁰ Π 1/(1 + 2Kₚk). That is seen if G is below by more than round-off in some step."""
    distance = h["scheme_dist"][1:]
    missing = np.full(len(h["step"]), np.nan)  # from a run with no step
    factors = 1 / (1 + 2 * kp * h["k"][1:])
    bound = h["scheme_dist"][0] * factors.cumprod()

    def decayed(allowance: float, step: tuple[float, float]) -> float:
        factor, noise = step
        return allowance * factor + noise

    # The round-off of every step stays in G, and decays as G does.
    in_energy = np.nan_to_num(h.get("noise_energy", missing))
    in_energy += DISTANCE_MARGIN * np.fmax.accumulate(h["round_off"])
    noise = 2 * in_energy[1:] + NODAL * abs(bound)
    allowance = list(accumulate(zip(factors, noise, strict=True), decayed, initial=0.0))[1:]
    allowed = bound + allowance + TINY
    # An energy that is not least at rest has a negative G, which a ratio would turn over.
    ratio = np.where(allowed > 0, distance / allowed, 1 + (distance - allowed) / abs(allowed))
    seen = (distance + allowance < bound).any()
    return Property(h["step"][1:], ratio, 1, f"G over its bound, Kₚ = {kp:.6g}", seen)
