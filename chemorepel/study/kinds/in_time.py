"""The kind `time`: orders in k for fixed steps, and the error against the tolerance for others."""

from typing import NamedTuple

from chemorepel.analysis import expected
from chemorepel.analysis.expected import Discretised, Expected
from chemorepel.laws.checks import Check
from chemorepel.report.pages import Findings
from chemorepel.runs.result import RunResult
from chemorepel.study.kinds import convergence, in_space, tolerance
from chemorepel.study.results import Results


class Measured(NamedTuple):
    fixed: convergence.Measured
    adaptive: Results


def _expected(runs: list[RunResult], field: str, norm: str) -> Expected:
    return expected.in_k(Discretised.of(runs[-1].info, runs[-1].history), field, norm)


def measure(results: Results) -> Measured:
    fixed = results.lacking("time_tol")
    one_k_each = all(len(series) == 1 for series in fixed.alike_but("k", "steps"))
    if one_k_each and len(fixed.having("k_formula")):  # so k changes only with the mesh
        return Measured(in_space.measure(fixed), tolerance.measure(results))
    return Measured(convergence.measure(fixed, "k", _expected), tolerance.measure(results))


def judge(measured: Measured) -> list[Check]:
    return convergence.judge(measured.fixed) + tolerance.judge(measured.adaptive)


def show(measured: Measured, checks: list[Check]) -> Findings:
    of_orders = [check for check in checks if check.name != tolerance.CHECK]
    return convergence.show(measured.fixed, of_orders) + tolerance.show(measured.adaptive)
