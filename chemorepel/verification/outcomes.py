"""What one trial found, and how near it came to breaking each property."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chemorepel.family import true_energy
from chemorepel.laws.checks import Check
from chemorepel.laws.round_off import TINY
from chemorepel.laws.verdict import Columns, excess
from chemorepel.models.family import Family
from chemorepel.models.names import bounds_of
from chemorepel.models.pde import PDE
from chemorepel.runs import judging
from chemorepel.verification.problems import TinyProblem
from chemorepel.verification.result import TRUE_ENERGY

_ENERGIES = {TRUE_ENERGY: "energy", "energy_decrease": "scheme_energy"}  # with their columns


class Target(NamedTuple):
    """A property, where a theorem claims it (``proved``) or where none does (``observed``)."""

    check: str
    kind: str


@dataclass(frozen=True, eq=False)
class Outcome:
    """A trial. It is ``finished``, ``unsolved`` from some step on, or ``refused`` with no checks.

    Attributes
    ----------
    scores
        For each target, a number that grows as the trial comes nearer to breaking it.
    unmet
        For each check that has a theorem, the hypotheses that the trial does not meet.
    ratios
        For each claim that lacks nothing but perhaps a `Bound`, the largest left side of that over
        its right one, up to the step in which the claim fails.
    """

    problem: TinyProblem
    status: str
    reason: str = ""
    checks: dict[Target, Check] = field(default_factory=dict)
    scores: dict[Target, float] = field(default_factory=dict)
    unmet: dict[str, list[str]] = field(default_factory=dict)
    ratios: dict[str, float] = field(default_factory=dict)

    def breaks(self, target: Target) -> bool:
        return target in self.checks and self.checks[target].verdict == "fail"

    def excess(self, target: Target) -> float:
        """The check's value over its limit. One that is not finite has the greatest."""
        check = self.checks[target]
        return math.inf if math.isnan(check.value) else check.value / (check.limit + TINY)


def judged(
    problem: TinyProblem, history: pd.DataFrame, info: dict[str, Any], model: PDE
) -> Outcome:
    """The outcome of a run, by the checks of every run and that of the true energy."""
    h = dict(zip(history.columns, history.to_numpy(float).T, strict=True))
    *found, _solver = judging.verdicts(history, info)
    found += true_energy.decrease(h, model, info["parameters"]["tol"])
    by_target = {Target(check.check, check.kind): check for check in found}
    scores = {target: _score(check, h, model) for target, check in by_target.items()}
    unmet, ratios = dict(info["facts"]["theorems"]), {}
    for check in found:
        others = info["facts"].get("conditions", {}).get(check.check)
        if others and unmet[check.check] == []:
            ratios[check.check] = _ratio(h, others, check.step)
            unmet[check.check] = [f"the check {x}" for x in others if check.kind != "proved"]
    return Outcome(problem, info["status"], info["reason"], by_target, scores, unmet, ratios)


def _ratio(h: Columns, bounds: list[str], last: int | None) -> float:
    end = None if last is None else last + 1
    values = [x for name in bounds for x in h.get(f"{name}_ratio", np.empty(0))[1:end]]
    return float(np.max(values)) if values else math.nan


def _score(check: Check, h: Columns, model: PDE) -> float:
    """The check's value, unless the way to raise that leads nowhere.

    A depth below zero is greatest, at 0, for data that touch zero; so step 0 is left out. An
    energy's rise tends to 0 with k; so it is taken relative to k times the true dissipation.
    """
    if len(h["step"]) < 2 or math.isnan(check.value):
        return -math.inf

    if bound := bounds_of(model.species).get(check.check):
        return float(np.max(excess(h, bound)[1:]))
    if _ENERGIES.get(check.check) in h and isinstance(model, Family):
        dissipated = true_energy.dissipated(h, model)
        rises = np.diff(h[_ENERGIES[check.check]])
        if (dissipated > 0).all():
            return float(np.max(rises / dissipated))
        return -math.inf
    return check.value / (check.limit + TINY)
