"""Whether a run is as near to the truth as it states."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmarks.crosscheck import truth
from benchmarks.crosscheck.problems import Problem, Units
from benchmarks.crosscheck.stepping import UnsolvedError
from benchmarks.crosscheck.truth import Start, Steps, Truth, linear, norm
from chemorepel import Run

FACTOR = 3  # a run may be off by so many times what it states
_ORDERS = {"euler": 1, "sdirk2": 2, "sdirk3": 3}
_SAME_ROOT = 1e-3  # relative; fixed steps state no error, but another root is far further away
_SHARE = 0.02  # of an error that the reference prints, that may be its own
_ENOUGH = 1e-3  # the relative doubt at which a truth is good enough to judge the reference
_NOTE = re.compile(r"reaction is all of g, so [^;]*")
_PEAK = re.compile(r"the peak of u is under [^;]*(; that time, and what follows, [^;]*)?")


class Finding(NamedTuple):
    """A true error, the one that the run states, and the truth's own uncertainty."""

    subject: str
    error: float
    stated: float
    doubt: float

    @property
    def ratio(self) -> float:
        """The least that the true error can be, over the stated one."""
        return max(self.error - self.doubt, 0) / self.stated if np.isfinite(self.error) else np.inf

    def __str__(self) -> str:
        return (
            f"{self.subject}: off by {self.error:.3g} ± {self.doubt:.1g}, states {self.stated:.3g}"
        )


@dataclass(frozen=True)
class Verdict:
    """The outcome is "right", "unsure", "wrong", "no truth" or "too slow"."""

    outcome: str
    reason: str = ""
    findings: tuple[Finding, ...] = ()

    @property
    def ratio(self) -> float:
        return max((finding.ratio for finding in self.findings), default=0)


def judge(problem: Problem, units: Units, run: Run, thorough: bool = False) -> Verdict:
    """The verdict on a run in these units. If `thorough`, one that warns is measured too."""
    if run.status != "finished":
        return Verdict("unsure", f"{run.status}: {run.info['reason']}")
    warning = run.info["warning"]
    warns = bool(_PEAK.sub("", _NOTE.sub("", warning)).strip("; "))
    if warns and not thorough:
        return Verdict("unsure", warning)
    findings, lacks = _Comparison(problem, units, run).findings()
    off = [finding.subject for finding in findings if finding.ratio > FACTOR]
    # An unresolved peak casts doubt on the error in space, and on nothing else.
    if warns or (off and _PEAK.search(warning) and all("space_tol" in name for name in off)):
        return Verdict("unsure", warning, findings)
    if off:
        return Verdict("wrong", warning, findings)
    return Verdict("no truth" if lacks else "right", lacks, findings)


class _Comparison:
    """A run's results in the units of the equations, in which the domain is [0, 1]."""

    def __init__(self, problem: Problem, units: Units, run: Run) -> None:
        self._problem, self._units, self._run = problem, units, run
        self._method = problem.method
        points = run.snapshots["points"].ravel()
        self._order = np.argsort(points)
        self._x = points[self._order] / units.x
        self._u = run.snapshots["u"][:, self._order] / units.u
        self._v = run.snapshots["v"][:, self._order] / units.v

    def findings(self) -> tuple[tuple[Finding, ...], str]:
        """What is found of each statement, and why a truth is lacking, if one is."""
        found: list[Finding] = []
        lacks = ""
        tasks = [self._of_solution()]
        if "reference" in self._run.info["facts"]:
            tasks.append((truth.on_fine_meshes(self._problem.equations, None), self._of_reference))
        elif "reference" in self._method:
            found.append(Finding("the reference, which is missing", np.inf, 1, 0))
        for truths, measure in tasks:
            try:
                found += _certain(truths, measure)
            except UnsolvedError as error:
                lacks = str(error)
        return tuple(found), lacks

    def _of_solution(self) -> tuple[Iterator[Truth], "Measure"]:
        """The truth is exact in what a tolerance controls, and like the run in all else."""
        equations, steps = self._problem.equations, None
        if "time_tol" not in self._method:
            times = self._run.history["t"].to_numpy()[1:] / self._units.t
            steps = Steps(self._method["integrator"], tuple(float(f"{t:.12g}") for t in times))
        if "space_tol" in self._method:
            return truth.on_fine_meshes(equations, steps), self._of_tolerances
        start = Start(self._method["scheme"], self._x, self._u[0], self._v[0])
        measure = self._of_root if steps else self._of_tolerances
        return truth.on_own_mesh(equations, start, steps), measure

    def _error(self, values: np.ndarray, true: truth.Profile, x: np.ndarray) -> float:
        own = linear(self._x, values)
        return norm(lambda points: own(points) - true(points), self._x, x)

    def _of_tolerances(self, true: Truth) -> tuple[list[Finding], float]:
        size, stated = true.norm, {}
        if tolerance := self._method.get("space_tol"):
            estimate = self._run.info["facts"]["space"]["estimate"] or 0
            stated["space_tol"] = max(estimate, tolerance / (10 * FACTOR))
        if tolerance := self._method.get("time_tol"):
            power = _ORDERS[self._method["integrator"]] / 2
            stated["time_tol"] = tolerance**power * min(1, true.span / size) + 1e-10
        error, total = self._error(self._u[-1], true.u, true.x) / size, sum(stated.values())
        return [Finding(" + ".join(stated), error, total, true.doubt / size)], total * size / 2

    def _of_root(self, true: Truth) -> tuple[list[Finding], float]:
        found = []
        for name, values, profile in (("u", self._u, true.u), ("v", self._v, true.v)):
            size = max(norm(profile, true.x), np.abs(values[0]).max() if name == "v" else 0)
            error = self._error(values[-1], profile, true.x) / size
            found.append(Finding(f"the root's {name}", error, _SAME_ROOT, true.doubt / true.norm))
        return found, _SAME_ROOT * true.norm / 10

    def _of_reference(self, true: Truth) -> tuple[list[Finding], float]:
        """All are relative to the size of u."""
        facts, units, size = self._run.info["facts"]["reference"], self._units, true.norm
        unit = units.u * units.x**0.5
        printed = self._run.history["error_u_l2"].iloc[-1] / unit
        stated = max(facts["error"] / unit, _SHARE * printed)
        error = self._error(self._u[-1], true.u, true.x)
        at_vertices = self._run.snapshots["u_true"].ravel()[self._order] / units.u
        largest = true.u(np.linspace(true.x[:-1], true.x[1:], 5)).max()
        # At a point, an error in L² may be as narrow as the reference's grid.
        worst = np.abs(np.interp(true.x, self._x, self._u[-1]) - true.u(true.x)).max()
        of_point = max(facts["error"] / unit * facts["modes"][0] ** 0.5, _SHARE * worst)
        # The maximum is taken on a grid, and may lie half a spacing from the true one.
        grid = np.linspace(0, 1, 8 * facts["modes"][0] + 1)
        missed = np.abs(np.diff(true.u(grid), 2)).max() / 8
        apart = norm(linear(self._x, at_vertices - true.u(self._x)), self._x)
        rows = {
            "error_u_l2": (abs(printed - error), stated, true.doubt),
            "u_true": (apart, stated, max(true.doubt, true.doubt_of_max)),
            "max_u": (
                abs(facts["max_u"] / units.u - largest),
                of_point,
                true.doubt_of_max + missed,
            ),
        }
        found = [Finding(name, *(a / size for a in row)) for name, row in rows.items()]
        return found, max(stated, _ENOUGH * size)


Measure = Callable[[Truth], tuple[list[Finding], float]]  # also the doubt that is small enough


def _certain(truths: Iterator[Truth], measure: Measure) -> list[Finding]:
    """The findings by the first truth that is good enough, or whose doubt is far below an error."""
    for true in truths:
        findings, enough = measure(true)
        plainly_off = any(f.ratio > FACTOR and f.error > 10 * f.doubt for f in findings)
        if true.doubt <= enough or (plainly_off and np.isfinite(true.doubt)):
            return findings
    raise UnsolvedError("the finest resolutions do not agree")
