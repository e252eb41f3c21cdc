"""The final error of adaptive steps, from a second solution with half of each step.

The steps keep each local error small. What becomes of those errors depends on the problem, and
only a second solution shows it.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.runs.disturbance import LOST, Disturbance
from chemorepel.runs.loop import Simulation
from chemorepel.runs.parameters import SOLVER_NOISE
from chemorepel.runs.trace import Trace
from chemorepel.stepping.error import LEAST_SIZE_WITH_FORMULA
from chemorepel.stepping.norms import Norm
from chemorepel.stepping.tableaux import TABLEAUX

_MOST_OVER_EXPECTED = 2  # the estimate, for no warning
_MOST_ADDED_UP = 7  # times the expected error: a sum of local errors that needs no second solution


class TimeError(NamedTuple):
    """What run.json says of it."""

    facts: dict[str, dict[str, float | None]]
    warning: str = ""


def assess(simulation: Simulation, history: pd.DataFrame, trace: Trace) -> TimeError:
    """Of a run with adaptive steps that has reached its end."""
    d, p, times = simulation.d, simulation.parameters, history["t"].to_numpy()
    assert p.times.time_tol is not None
    limited = "projected" in history and history["projected"].iloc[1:].any()
    order = 1 if limited else TABLEAUX[p.integrator].order
    expected = p.times.time_tol ** (order / 2)
    if p.model.is_stable and _added_up(simulation, history) <= _MOST_ADDED_UP * expected:
        return TimeError({})
    if not trace.is_whole:
        trace = Trace.of(d, times, simulation.integrator.replay(times))
    second, doubt = _second_solution(simulation, times, trace, expected)
    if second is None:
        warning = f"the error in time is not established, since {doubt}; {_remedy(d, history)}"
        return TimeError({"time": {"expected": expected, "estimate": None}}, warning)
    distance = _distance(d, trace, second, SOLVER_NOISE * p.tol / expected)
    estimate, warning = float(distance / (1 - 2.0**-order)), ""
    if not estimate <= _MOST_OVER_EXPECTED * expected:
        warning = (
            f"the errors of the steps have added up or grown to about {estimate:.2g}, where "
            f"time_tol = {p.times.time_tol:g} mostly leaves {expected:.2g}; {_remedy(d, history)}"
        )
    return TimeError({"time": {"expected": expected, "estimate": estimate}}, warning)


def _remedy(d: Discretisation, history: pd.DataFrame) -> str:
    for name in d.species:
        sizes = history[[f"min_{name}", f"max_{name}"]].abs().max(axis=1)
        if sizes.min() < LOST * sizes.iloc[0]:
            return f"{name} falls under {LOST:.0e} of its first size, where no step follows it"
    return "lower time_tol"


def _added_up(simulation: Simulation, history: pd.DataFrame) -> float:
    """The sum of all local errors, if they fade as the variation does, over its largest value."""
    p = simulation.parameters
    assert p.times.time_tol is not None
    tableau = TABLEAUX[p.integrator]
    local = tableau.error_constant * math.sqrt(2 * p.times.time_tol) ** (tableau.order + 1)
    ranges = [history[f"max_{name}"] - history[f"min_{name}"] for name in p.model.species]
    left = max(each.iloc[-1] / each.max() if each.max() else 0.0 for each in ranges)
    return (len(history) - 1) * local * left


def _second_solution(
    simulation: Simulation, times: np.ndarray, trace: Trace, expected: float
) -> tuple[np.ndarray | None, str]:
    """Its last state; or None, and why it is no evidence."""
    d = simulation.d
    halves = np.interp(np.arange(2 * len(times) - 1) / 2, np.arange(len(times)), times)
    pairs = trace.with_allowed_gaps(_MOST_OVER_EXPECTED * expected)
    frames = {2 * frame.step: (frame, allowed) for frame, allowed in pairs}
    for step, state in enumerate(
        simulation.integrator.replay(halves, Disturbance(d, simulation.start.state))
    ):
        if step in frames:
            frame, allowed = frames[step]
            gaps = [d.ranks.max(np.abs(state[d.parts[n]] - frame.values[n])) for n in d.species]
            if not (gaps <= allowed).all():
                return None, f"steps of half the length lead elsewhere by t = {frame.t:.4g}"
    if step + 1 < len(halves):
        return None, f"steps of half the length are unsolved after t = {halves[step]:.4g}"
    return state, ""


def _distance(d: Discretisation, trace: Trace, second: np.ndarray, noise: float) -> float:
    """Of the two at the end, relative to how each field varies in space and time.

    That of u is relative to its last size, if that is less. `noise` is the least relative scale.
    """
    distances = []
    for name in d.species:
        norm, rows = Norm(d, name), np.array([frame.values[name] for frame in trace.frames])
        sizes, last = norm.largest(rows), norm.largest(rows[-1:])
        scale = math.hypot(sizes.variation, norm.largest(rows - rows[-1]).mean)
        if name == "u":
            scale = min(scale, last.whole + LEAST_SIZE_WITH_FORMULA * sizes.whole)
        gap = norm.largest(rows[-1:] - second[norm.part]).whole
        distances.append(gap / (scale + noise * last.whole) if gap else 0.0)
    return max(distances)
