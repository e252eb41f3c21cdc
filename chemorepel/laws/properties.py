"""The properties of a run, each as a value at every step with its limit."""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chemorepel.laws import limits, round_off
from chemorepel.laws.checks import DEPTH
from chemorepel.laws.limits import LAW_LIMIT, THREE_DIGITS
from chemorepel.laws.round_off import TINY
from chemorepel.models.family import Family

# Data without mass leave a u of both signs. Its drift is relative to this share of √|Ω| ‖u₋‖.
_SHARE_OF_NEGATIVE_PART = 0.01
_AS_LOW = 10  # a floor within this factor of the lowest counts as one of the lowest


# A history's columns by name. On a short one, arrays are ten times as fast as a DataFrame.
Columns = dict[str, np.ndarray]


class Property(NamedTuple):
    """A value at some steps, and its upper limit. `seen` is whether it could have been exceeded."""

    steps: np.ndarray
    values: np.ndarray
    limit: float
    meaning: str
    seen: bool = True


def rises(energy: pd.Series) -> pd.Series:
    """(Eⁿ − Eⁿ⁻¹)/Eⁿ⁻¹ from step 1 on."""
    return (energy.diff() / (energy.shift().abs() + TINY)).iloc[1:]


def rows(h: Columns, which: slice | np.ndarray) -> Columns:
    """Some rows of a history."""
    return {name: column[which] for name, column in h.items()}


def column_of(h: Columns, name: str) -> np.ndarray:
    """A column; all NaN if the history has none of that name."""
    return h.get(name, np.full(len(h["step"]), math.nan))


def or_zero(column: np.ndarray) -> np.ndarray:
    """The column with 0 where it has no value."""
    return np.where(np.isnan(column), 0.0, column)


def _largest(column: np.ndarray) -> float:
    """Of the values that there are; NaN if there are none."""
    return float(np.fmax.reduce(column, initial=math.nan))


def mass_scale(mass: float, negative_part: float, volume: float) -> float:
    """What a drift of the mass is relative to."""
    return max(abs(mass), _SHARE_OF_NEGATIVE_PART * math.sqrt(volume * abs(negative_part)))


def mass(h: Columns, volume: float) -> Property:
    """∫u stays what it was at step 0."""
    first = h["mass"][0]
    size = mass_scale(first, _largest(h["negative_part"]), volume)
    noise = round_off.in_mass(or_zero(h["noise_u"]), volume)
    drift = round_off.relative(abs(h["mass"] - first), size, noise, limits.MASS_LIMIT)
    # A leak shows only once time has passed, or u has moved.
    moved = _largest(abs(h["max_u"] - h["max_u"][0])) / (_largest(abs(h["max_u"])) + TINY)
    long_enough = max(h["t"][-1], moved) > limits.MASS_LIMIT / THREE_DIGITS
    above_noise = size == 0 or noise[:2].max() < limits.MASS_LIMIT * size
    seen = long_enough and above_noise
    return Property(h["step"], drift, limits.MASS_LIMIT, "relative drift of ∫u", seen)


def signal_defect(h: Any, before: Any, volume: float, model: Family) -> tuple[Any, Any]:
    """The signal balance's relative defect, and whether it shows; for one row or for columns.

    `before` is ∫v a step earlier. In a short step it all but cancels the new one, so the two count
    only as far as the other terms still show to three digits.
    """
    lost, made = h["k"] * h["signal_loss"], h["k"] * h["production"]
    defect, flow = abs(model.tau * (h["signal"] - before) + lost - made), abs(lost) + abs(made)
    noise = round_off.in_signal_balance(h["noise_v"], h["k"], volume, model)
    noise += round_off.in_production(np.fmax(h["max_u"], -h["min_u"]), h["k"], volume, model)
    size = np.minimum(model.tau * (abs(h["signal"]) + abs(before)) + flow, flow / THREE_DIGITS)
    shows = noise < limits.BALANCE_LIMIT * size
    return round_off.relative(defect, size, noise, limits.BALANCE_LIMIT), shows


def signal_balance(h: Columns, volume: float, model: Family) -> Property:
    """τδ∫v + α∫v = β∫uᵖ."""
    defect, shows = signal_defect(rows(h, slice(1, None)), h["signal"][:-1], volume, model)
    change = "δ∫v" if model.tau == 1 else "τδ∫v"
    meaning = f"relative defect of {change} + {'∫v = ∫u²' if model.is_paper else 'α∫v = β∫uᵖ'}"
    return Property(h["step"][1:], defect, limits.BALANCE_LIMIT, meaning, shows.any())


def law(h: Columns, name: str, meaning: str) -> Property:
    """Any law with the columns NAME_defect and NAME_floor, in the steps that `h` holds.

    It is seen to hold if a step meets it by more than its floor, or if it needs no floor in the
    steps where that is lowest.
    """
    defect, floor = column_of(h, f"{name}_defect"), column_of(h, f"{name}_floor")
    known = (floor < np.inf) & ~np.isnan(defect)
    floor = floor[known]
    bare = defect[known] * (1 + floor / LAW_LIMIT)  # the defect without the floor
    best = abs(bare[floor <= max(_AS_LOW * floor.min(initial=np.inf), LAW_LIMIT)])
    seen = (bare + floor <= LAW_LIMIT).any() or (len(best) > 0 and np.median(best) <= LAW_LIMIT)
    return Property(h["step"], defect, LAW_LIMIT, meaning, seen)


def energy_decrease(h: Columns) -> Property:
    """The scheme's energy falls. That is seen if it does so by more than round-off in some step."""
    energy, limit = h["scheme_energy"], limits.DECREASE_LIMIT
    rise = round_off.relative(np.diff(energy), abs(energy[:-1]), _in_energy(h)[1:], limit)
    meaning = "relative rise of the scheme's energy"
    return Property(h["step"][1:], rise, limit, meaning, (rise < -limit).any())


def decay_bound(h: Columns, kp: float) -> Property:
    """Gⁿ ≤ G⁰ Π 1/(1 + 2Kₚk). That is seen if G is below by more than round-off in some step."""
    distance = h["scheme_dist"][1:]
    factors = 1 / (1 + 2 * kp * h["k"][1:])
    bound = h["scheme_dist"][0] * factors.cumprod()

    def decayed(allowance: float, step: tuple[float, float]) -> float:
        factor, noise = step
        return allowance * factor + noise

    # The round-off of every step stays in G, and decays as G does.
    noise = 2 * _in_energy(h)[1:] + round_off.NODAL * abs(bound)
    allowance = list(accumulate(zip(factors, noise, strict=True), decayed, initial=0.0))[1:]
    allowed = bound + allowance + TINY
    # An energy that is not least at rest has a negative G, which a ratio would turn over.
    ratio = np.where(allowed > 0, distance / allowed, 1 + (distance - allowed) / abs(allowed))
    seen = (distance + allowance < bound).any()
    return Property(h["step"][1:], ratio, 1, f"G over its bound, Kₚ = {kp:.6g}", seen)


def positivity(h: Columns, field: str) -> Property:
    """No nodal value of this field is negative."""
    meaning = f"{DEPTH}min {field} / max {field}"
    return Property(h["step"], depth(h, field), limits.POSITIVITY_LIMIT, meaning)


def depth(h: Any, field: str) -> Any:
    """How far a field is below zero, relative to its maximum, in a history or in one row."""
    least = round_off.NOUGHT / limits.POSITIVITY_LIMIT
    return (0 - h[f"min_{field}"]) / (abs(h[f"max_{field}"]) + least)


def projection(h: Columns) -> Property:
    """The limiter's result is the nearest u ≥ 0."""
    meaning = "violation of the conditions for the nearest u ≥ 0, over max u"
    return Property(h["step"], h["projection_defect"], limits.PROJECTION_LIMIT, meaning)


def _in_energy(h: Columns) -> np.ndarray:
    so_far = np.fmax.accumulate(h["round_off"])
    return or_zero(h["noise_energy"]) + round_off.DISTANCE_MARGIN * so_far
