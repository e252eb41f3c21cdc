"""The checks of one run, from its history."""

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chemorepel.problem.model import PAPER, Model
from chemorepel.verification.verdicts import Check, as_checks, at_least

MASS_LIMIT = 1e-11
BALANCE_LIMIT = 1e-9
LAW_LIMIT = 1e-8
DECREASE_LIMIT = 1e-12
POSITIVITY_LIMIT = 1e-13
PROJECTION_LIMIT = 1e-10
ROUND_OFF_MARGIN = 1e4  # a squared distance under this many `round_off`s is noise
_TINY = 1e-300

Row = dict[str, float]
_LAWS = {
    "energy_law": "relative defect of the scheme's energy equality",
    "signal_law": "relative defect of the equation of v, tested with v̂",
    "entropy_law": "relative left side of the entropy inequality",
}


class Measure(NamedTuple):
    """A value at each step, and its upper limit. `seen` is whether it could have been exceeded."""

    name: str
    values: pd.Series
    limit: float
    meaning: str
    seen: bool = True


def judge(history: pd.DataFrame, info: dict[str, Any]) -> pd.DataFrame:
    """The table of checks.csv. `info` is the content of run.json."""
    parameters, solved = info["parameters"], len(history) - 1
    solver = at_least("solver", solved, parameters.get("steps", 0), "steps solved")
    if "steps" not in parameters:
        solver = at_least("solver", history["t"].iloc[-1], parameters["t_end"], "time reached")
    if info["status"] != "finished":
        verdict = "fail" if info["status"] == "unsolved" else "inconclusive"
        solver = solver._replace(verdict=verdict, step=solved + 1, note=info["reason"])
    if "exact_u" in parameters:
        note = f"{solver.note}; the laws assume no sources and are not checked"
        return as_checks([solver._replace(note=note)])
    theorems = info["facts"]["theorems"]
    model = Model.of(info["facts"].get("model", {}))
    rows = [
        _void(measure.name, model) or _verdict(measure, theorems, solved)
        for measure in _measures(history, info, model)
    ]
    return as_checks([*rows, solver])


def positivity_constant(history: pd.DataFrame, model: Model = PAPER) -> float:
    """C₀ = 2(F(u⁰),1)ʰ + θ[|û⁰|ₕ² + χ/(2β) ‖σ⁰‖²], with θ² = χβ/(d_u α). NaN for attraction."""
    theta = (model.chi * model.beta / model.d_u / model.alpha) ** 0.5 if model.chi >= 0 else np.nan
    return float(2 * history["entropy"].iloc[0] + theta * history["scheme_dist"].iloc[0])


def rises(energy: pd.Series) -> pd.Series:
    """(Eⁿ − Eⁿ⁻¹)/Eⁿ⁻¹ from step 1 on."""
    return (energy.diff() / (energy.shift().abs() + _TINY)).iloc[1:]


def _mass_scale(mass: float, negative_part: float, volume: float) -> float:
    """What a drift is relative to. Data without mass leave only a u of both signs for that."""
    return max(abs(mass), math.sqrt(volume * abs(negative_part)) / 100)


def _balance(h: Any, before: Any, volume: float, alpha: float) -> tuple[Any, Any]:
    """The signal balance's relative defect, and whether it shows; for one row or for columns.

    In a short step ∫v all but cancels, so it counts for at most 1,000 times the other terms.
    """
    lost, made = h["k"] * h["signal_loss"], h["k"] * h["production"]
    defect, flow = abs(h["signal"] - before + lost - made), abs(lost) + abs(made)
    noise = 10 * volume * h["noise_v"] * (1 + alpha * h["k"])
    size = np.minimum(abs(h["signal"]) + abs(before) + flow, 1e3 * flow)
    return defect / (size + noise / BALANCE_LIMIT + _TINY), noise < BALANCE_LIMIT * size


def strains(row: Row, before: Row, m0: float, volume: float, model: Model) -> Row:
    """For each equality, the defect of one step over what is allowed."""
    size = _mass_scale(m0 * volume, row["negative_part"], volume) + _TINY
    # A drift must not add up to the limit, nor pass for a rise of the energy.
    near = abs(row["mass"] - m0 * volume) > MASS_LIMIT * size / 3
    return {
        "mass": abs(row["mass"] - before["mass"]) / size / MASS_LIMIT * (3000 if near else 30),
        "signal_balance": _balance(row, before["signal"], volume, model.alpha)[0] / BALANCE_LIMIT,
        **{name: row.get(f"{name}_defect", 0) / LAW_LIMIT for name in _LAWS},
    }


def _measures(history: pd.DataFrame, info: dict[str, Any], model: Model) -> Iterator[Measure]:
    h, facts = history.set_index("step", drop=False), info["facts"]
    # Release 1 stored none of these.
    missing = {"k": h["t"].diff(), "signal_loss": h["signal"], "noise_energy": 0.0}
    missing |= {f"noise_{f}": 1e-15 * h[f"max_{f}"].abs().fillna(0) for f in "uv"}
    h = h.assign(**{column: values for column, values in missing.items() if column not in h})
    yield _mass(h, facts["volume"])
    defect, shows = _balance(h, h["signal"].shift(), facts["volume"], model.alpha)
    meaning = f"relative defect of δ∫v + {'∫v = ∫u²' if model.is_paper else 'α∫v = β∫uᵖ'}"
    yield Measure("signal_balance", defect.iloc[1:], BALANCE_LIMIT, meaning, shows.any())
    yield _law("energy_law", h.iloc[1:])
    yield from _energy(h, model.decay_constant(facts["poincare"]))
    if "signal_law_defect" in h:
        yield _law("signal_law", h[h["signal_law_floor"].notna() | (h["step"] == 1)])
    if "entropy" in h:
        yield _law("entropy_law", h.iloc[1:])
        if "eps" in info["parameters"]:
            c0 = positivity_constant(h, model)
            limit = c0 * info["parameters"]["eps"]
            meaning = f"‖Π min(u,0)‖² against C₀ε, C₀ = {c0:.6g}"
            yield Measure("approximate_positivity", h["negative_part"], limit, meaning)
    if "projection_defect" in h:
        meaning = "violation of the conditions for the nearest u ≥ 0, over max u"
        yield Measure("projection", h["projection_defect"], PROJECTION_LIMIT, meaning)
    for f in "uv":
        depth = (0 - h[f"min_{f}"]) / (h[f"max_{f}"].abs() + 1e-110 / POSITIVITY_LIMIT)
        meaning = f"depth below zero, −min {f} / max {f}"
        yield Measure(f"positivity_{f}", depth, POSITIVITY_LIMIT, meaning)


def _mass(h: pd.DataFrame, volume: float) -> Measure:
    mass, errors = h["mass"].iloc[0], h["noise_u"].fillna(0)
    size = _mass_scale(mass, h["negative_part"].max(), volume)
    noise = volume * (errors.cummax() + errors.cumsum() / 10)
    drift = (h["mass"] - mass).abs() / (size + noise / MASS_LIMIT + _TINY)
    # A leak shows only once time has passed, or u has moved.
    moved = (h["max_u"] - h["max_u"].iloc[0]).abs().max() / (h["max_u"].abs().max() + _TINY)
    seen = max(h["t"].iloc[-1], moved) > 1e3 * MASS_LIMIT
    seen &= size == 0 or noise.iloc[:2].max() < MASS_LIMIT * size
    return Measure("mass", drift, MASS_LIMIT, "relative drift of ∫u", seen)


def _law(name: str, h: pd.DataFrame) -> Measure:
    """A law is seen to hold if it needs no floor in the steps where the floor is lowest."""
    columns = h.reindex(columns=[f"{name}_defect", f"{name}_floor"])
    defect, floor = columns.iloc[:, 0], columns.iloc[:, 1].fillna(0)
    bare = (defect * (1 + floor / LAW_LIMIT))[floor < np.inf]
    best = bare[floor <= max(10 * floor.min(), LAW_LIMIT)].abs()
    seen = (bare + floor <= LAW_LIMIT).any() or (len(best) > 0 and best.median() <= LAW_LIMIT)
    return Measure(name, defect, LAW_LIMIT, _LAWS[name], seen)


def _energy(h: pd.DataFrame, kp: float) -> Iterator[Measure]:
    """The two inequalities are seen to hold if some step meets them by more than round-off."""
    energy, distance = h["scheme_energy"], h["scheme_dist"]
    noise = h["noise_energy"].fillna(0) + ROUND_OFF_MARGIN * h["round_off"].cummax()
    rise = (energy.diff() / (energy.shift().abs() + noise / DECREASE_LIMIT + _TINY)).iloc[1:]
    meaning = "relative rise of the scheme's energy"
    yield Measure("energy_decrease", rise, DECREASE_LIMIT, meaning, (rise < -DECREASE_LIMIT).any())
    factors = 1 / (1 + 2 * kp * h["k"].iloc[1:])
    bound = distance.iloc[0] * factors.cumprod()
    # The round-off of every step stays in G, and decays as G does.
    steps = zip(factors, 2 * noise.iloc[1:] + 1e-15 * bound, strict=True)
    allowance = list(accumulate(steps, lambda sum_, s: sum_ * s[0] + s[1], initial=0.0))[1:]
    ratio = distance.iloc[1:] / (bound + allowance + _TINY)
    seen = (distance.iloc[1:] + allowance < bound).any()
    yield Measure("decay_bound", ratio, 1, f"G over its bound, Kₚ = {kp:.6g}", seen)


def _void(name: str, model: Model) -> Check | None:
    """The row of a check that states nothing about this model."""
    energy = "energy_law", "energy_decrease", "decay_bound", "approximate_positivity"
    if model.chi < 0 and name in energy:
        return Check(name, "observed", "inconclusive", note="does not apply to attraction")
    if model.power != 2 and name == "decay_bound":
        return Check(name, "observed", "inconclusive", note="does not apply unless the power is 2")
    return None


def _verdict(measure: Measure, theorems: dict[str, list[str]], steps: int) -> Check:
    name, values, limit, note, seen = measure
    unmet = theorems.get(name)
    kind = "proved" if unmet == [] else "observed"
    if unmet != []:
        note += f"; the proof needs {' and '.join(unmet)}" if unmet else "; no theorem"
    if steps == 0:
        return Check(name, kind, "inconclusive", limit=limit, note=f"{note}; no step was solved")
    offending = values.index[~(values <= limit)]  # NaN offends too
    verdict, step = ("fail", int(offending[0])) if len(offending) else ("pass", None)
    if verdict == "pass" and not seen:
        verdict, note = "inconclusive", f"{note}; round-off would hide a defect in every step"
    return Check(name, kind, verdict, values.max(skipna=False), limit, step, note)
