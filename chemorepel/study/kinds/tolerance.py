"""Adaptive steps: the error in time against the tolerance. Part of the kind `time`."""

import math

import pandas as pd

from chemorepel.analysis import fields, orders
from chemorepel.laws.checks import Check, at_least
from chemorepel.report import words
from chemorepel.report.curves import Curves
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.panels import Panel
from chemorepel.report.tables import Table, wide
from chemorepel.study.results import Results
from chemorepel.study.summary import tableau

CHECK = "follows_tolerance"
_LEAST_EXPONENT = 0.5 - orders.ORDER_TOLERANCE  # backward Euler has 1/2, and the others more
_STEPPING = "part", "variant", "integrator", "k", "steps", "time_tol", "k_max"


def measure(results: Results) -> Results:
    """The adaptive runs, with their `time_error` against the best run on the same mesh."""
    done = results.finished()
    errors = {}
    for group in done.alike_but(*_STEPPING):
        best = max(group.each_row(), key=lambda row: (tableau(row).order, row["steps_solved"]))
        for row, run in group.having("time_tol"):
            errors[row.name] = _error(run.snapshots, group.run(best).snapshots)
    adaptive = done.having("time_tol")
    return adaptive.assign(time_error=[errors[index] for index in adaptive.rows.index])


def _error(run: fields.Snapshots, best: fields.Snapshots) -> float:
    """NaN for the best run itself, whose error is unknown."""
    distance = fields.distance(run, best, "u")
    size = fields.final_norm(best, "u")
    return distance / size if distance and size else math.nan


def _sweeps(adaptive: Results) -> list[Results]:
    return [series.sorted_by("time_tol") for series in adaptive.alike_but("time_tol")]


def judge(adaptive: Results) -> list[Check]:
    checks = []
    note = "the error falls with the tolerance; its exponent, which is 1/2 for backward Euler"
    for series in _sweeps(adaptive):
        exponent = orders.fitted_order(series.rows["time_tol"], series.rows["time_error"])
        check = at_least(CHECK, exponent, _LEAST_EXPONENT, note)
        checks.append(adaptive.check_of(series.first, check, "time_tol"))
    return checks


def show(adaptive: Results) -> Findings:
    if not len(adaptive):
        return Findings()
    by_tolerance = Panel("tolerance", "relative error of u in time", "log", "log")
    by_steps = Panel("steps", "relative error of u in time", "log", "log")
    sentences = []
    for series in _sweeps(adaptive):
        rows = series.rows
        label = adaptive.label(series.first, "time_tol")
        by_tolerance.curve(series.method, rows["time_tol"], rows["time_error"], label)
        by_steps.curve(series.method, rows["steps_solved"], rows["time_error"], label)
        if len(known := series.having("time_error")):
            sentences.append(_sentence(known.first))
    caption = (
        "Adaptive steps: the relative L² distance of the final u to that of the run with the "
        f"highest order and the most steps on the same mesh. {adaptive.setting()}"
    )
    data = adaptive.table("time_tol", "steps_solved", "time_error")
    keys = list(dict.fromkeys([*adaptive.telling(), "time_tol"]))
    table = Table(caption, data, wide(data, keys, "scheme", ["steps_solved", "time_error"]))
    figure = Curves(caption, [by_tolerance, by_steps])
    return Findings(sentences, {"tolerance": table}, {"error_against_tolerance": figure})


def _sentence(row: pd.Series) -> str:
    return (
        f"At a tolerance of {words.number(row['time_tol'])}, {Method.of(row).symbol} takes "
        f"{row['steps_solved']:.0f} steps, and its relative error in time is "
        f"{words.number(row['time_error'], 2)}."
    )
