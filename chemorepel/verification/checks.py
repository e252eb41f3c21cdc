"""The checks of one run, from its history."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from chemorepel.verification.verdicts import Check, as_checks, at_least

MASS_LIMIT = 1e-11
BALANCE_LIMIT = 1e-9
LAW_LIMIT = 1e-8
DECREASE_LIMIT = 1e-12
POSITIVITY_LIMIT = 1e-13
ROUND_OFF_MARGIN = 1e4  # a squared distance under this many `round_off`s is noise
_TINY = 1e-300

Measure = tuple[str, pd.Series, float, str]  # name, value at each step, upper limit, meaning


def judge(history: pd.DataFrame, info: dict[str, Any]) -> pd.DataFrame:
    """The table of checks.csv. `info` is the content of run.json."""
    parameters, solved = info["parameters"], len(history) - 1
    solver = at_least("solver", solved, parameters["steps"], "steps solved")
    if info["status"] != "finished":
        verdict = "fail" if info["status"] == "unsolved" else "inconclusive"
        solver = solver._replace(verdict=verdict, step=solved + 1, note=info["reason"])
    if "exact_u" in parameters:
        note = f"{solver.note}; the laws assume no sources and are not checked"
        return as_checks([solver._replace(note=note)])
    theorems = info["facts"]["theorems"]
    rows = [_verdict(*measure, theorems, solved) for measure in _measures(history, info)]
    return as_checks([*rows, solver])


def positivity_constant(history: pd.DataFrame) -> float:
    """C₀ = 2[(F(u⁰),1)ʰ + ½|û⁰|ₕ² + ¼‖σ⁰‖²]."""
    return float(2 * history["entropy"].iloc[0] + history["scheme_dist"].iloc[0])


def decay_bound(history: pd.DataFrame, info: dict[str, Any]) -> pd.Series:
    """(1 + 2Kₚk)⁻ⁿ G⁰ at each step."""
    growth = np.log1p(2 * min(info["facts"]["poincare"], 1) * info["parameters"]["k"])
    return history["scheme_dist"].iloc[0] * np.exp(-growth * history["step"])


def rises(energy: pd.Series) -> pd.Series:
    """(Eⁿ − Eⁿ⁻¹)/Eⁿ⁻¹ from step 1 on."""
    return (energy.diff() / (energy.shift().abs() + _TINY)).iloc[1:]


def _measures(history: pd.DataFrame, info: dict[str, Any]) -> Iterator[Measure]:
    h, k = history.set_index("step", drop=False), info["parameters"]["k"]
    mass = h["mass"].iloc[0]
    # Data without mass leave only a u of both signs to compare with.
    size = np.maximum(abs(mass), np.sqrt(info["facts"]["volume"] * h["negative_part"]).max() / 100)
    yield "mass", (h["mass"] - mass).abs() / (size + _TINY), MASS_LIMIT, "relative drift of ∫u"
    terms = pd.concat([(1 + k) * h["signal"], -h["signal"].shift(), -k * h["production"]], axis=1)
    balance = terms.sum(axis=1, skipna=False).abs() / (terms.abs().sum(axis=1) + _TINY)
    yield "signal_balance", balance.iloc[1:], BALANCE_LIMIT, "relative defect of δ∫v + ∫v = ∫u²"
    defect = h["energy_law_defect"].iloc[1:].abs()
    yield "energy_law", defect, LAW_LIMIT, "relative defect of the scheme's energy equality"
    rise = rises(h["scheme_energy"] + ROUND_OFF_MARGIN * h["round_off"].iloc[0] / DECREASE_LIMIT)
    yield "energy_decrease", rise, DECREASE_LIMIT, "relative rise of the scheme's energy"
    bound = decay_bound(h, info) + ROUND_OFF_MARGIN * h["round_off"].cummax() + _TINY
    kp = min(info["facts"]["poincare"], 1)
    yield "decay_bound", (h["scheme_dist"] / bound).iloc[1:], 1, f"G over its bound, Kₚ = {kp:.6g}"
    if "entropy" in h:
        excess = h["entropy_law_defect"].iloc[1:]
        yield "entropy_law", excess, LAW_LIMIT, "relative left side of the entropy inequality"
        if "eps" in info["parameters"]:
            c0 = positivity_constant(h)
            limit = c0 * info["parameters"]["eps"]
            meaning = f"‖Π min(u,0)‖² against C₀ε, C₀ = {c0:.6g}"
            yield "approximate_positivity", h["negative_part"], limit, meaning
    for f in "uv":
        depth = (0 - h[f"min_{f}"]) / (h[f"max_{f}"].abs() + _TINY)
        yield f"positivity_{f}", depth, POSITIVITY_LIMIT, f"depth below zero, −min {f} / max {f}"


def _verdict(
    name: str,
    values: pd.Series,
    limit: float,
    note: str,
    theorems: dict[str, list[str]],
    steps: int,
) -> Check:
    unmet = theorems.get(name)
    kind = "proved" if unmet == [] else "observed"
    if unmet != []:
        note += f"; the proof needs {' and '.join(unmet)}" if unmet else "; no theorem"
    if steps == 0:
        return Check(name, kind, "inconclusive", limit=limit, note=f"{note}; no step was solved")
    offending = values.index[~(values <= limit)]  # NaN offends too
    verdict, step = ("fail", int(offending[0])) if len(offending) else ("pass", None)
    return Check(name, kind, verdict, values.max(skipna=False), limit, step, note)
