"""What one trial found, and how near it came to breaking each property."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chemorepel.laws.checks import SIGNS, Check
from chemorepel.laws.limits import LAW_LIMIT
from chemorepel.laws.properties import Columns
from chemorepel.laws.round_off import DISTANCE_MARGIN, TINY, relative
from chemorepel.models.family import Family
from chemorepel.runs import judging
from chemorepel.verification.problems import TinyProblem
from chemorepel.verification.result import TRUE_ENERGY

_ABOVE_TOL = 100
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
    """

    problem: TinyProblem
    status: str
    reason: str = ""
    checks: dict[Target, Check] = field(default_factory=dict)
    scores: dict[Target, float] = field(default_factory=dict)
    unmet: dict[str, list[str]] = field(default_factory=dict)

    def breaks(self, target: Target) -> bool:
        return target in self.checks and self.checks[target].verdict == "fail"

    def excess(self, target: Target) -> float:
        """The check's value over its limit. One that is not finite has the greatest."""
        check = self.checks[target]
        return math.inf if math.isnan(check.value) else check.value / (check.limit + TINY)


def judged(problem: TinyProblem, history: pd.DataFrame, info: dict[str, Any]) -> Outcome:
    """The outcome of a run, by the checks of every run and that of the true energy."""
    model = Family.of(info["facts"]["model"])
    h = dict(zip(history.columns, history.to_numpy(float).T, strict=True))
    *found, _solver = judging.verdicts(history, info)
    if model.has_energy and model.chi >= 0 and not np.isnan(h["energy"]).any():
        found.append(_true_energy(h, model, info["parameters"]["tol"]))
    by_target = {Target(check.check, check.kind): check for check in found}
    scores = {target: _score(check, h, model) for target, check in by_target.items()}
    unmet = info["facts"]["theorems"]
    return Outcome(problem, info["status"], info["reason"], by_target, scores, unmet)


def _true_energy(h: Columns, model: Family, tol: float) -> Check:
    """E falls. No step is solved again for this, so its limit is well above the tolerance."""
    energy, limit = h["energy"], max(LAW_LIMIT, _ABOVE_TOL * tol)
    size = np.abs(energy[:-1])
    if model.power == 1:  # then the terms of F = u ln u − u may cancel
        size += np.abs(h["mass"][:-1])
    # E may be 0. Nodal errors then add their own energy, of which ‖u‖² + ‖∇v‖² is `round_off`.
    noise = DISTANCE_MARGIN * h["round_off"].max() * max(1, model.tau * model.weight)
    rises = relative(np.diff(energy), size, noise, limit)
    check = Check(TRUE_ENERGY, "observed", "inconclusive", limit=limit)
    check = check._replace(note="relative rise of the true energy, the column energy")
    if not len(rises):
        return check
    check = check._replace(value=float(rises.max()))
    if (rises > limit).any():
        return check._replace(verdict="fail", step=1 + int(np.argmax(rises > limit)))
    return check._replace(verdict="pass") if (rises < -limit).any() else check


def _score(check: Check, h: Columns, model: Family) -> float:
    """The check's value, unless the way to raise that leads nowhere.

    A depth below zero is greatest, at 0, for data that touch zero; so step 0 is left out. An
    energy's rise tends to 0 with k; so it is taken relative to k times the true dissipation.
    """
    if len(h["step"]) < 2 or math.isnan(check.value):
        return -math.inf

    def column(name: str) -> np.ndarray:
        return h[name][1:]

    if name := SIGNS.get(check.check):
        return float(np.max(-column(f"min_{name}") / (np.abs(column(f"max_{name}")) + TINY)))
    if check.check in _ENERGIES and _ENERGIES[check.check] in h:
        of_u = np.nan_to_num(column("rayleigh_u")) * (column("dist_u_gradv") - column("grad_v"))
        of_v = model.d_v * column("laplacian_v") + model.alpha * column("grad_v")
        dissipated = column("k") * (model.d_u * of_u + abs(model.weight) * of_v)
        rises = np.diff(h[_ENERGIES[check.check]])
        if (dissipated > 0).all():
            return float(np.max(rises / dissipated))
        return -math.inf
    return check.value / (check.limit + TINY)
