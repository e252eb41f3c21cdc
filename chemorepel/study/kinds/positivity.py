"""How far u goes below zero (section 5.1 of the paper)."""

import math
from typing import NamedTuple

import pandas as pd

from chemorepel.laws.checks import Check, at_least
from chemorepel.laws.limits import POSITIVITY_LIMIT
from chemorepel.report import words
from chemorepel.report.curves import Curves
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.panels import Panel
from chemorepel.report.tables import Table
from chemorepel.runs.result import RunResult
from chemorepel.study import regularised
from chemorepel.study.kinds import initial_data
from chemorepel.study.results import Results
from chemorepel.study.summary import standing


class Measured(NamedTuple):
    asked: Results
    done: Results  # with the columns of `_undershoot`, and `exponent`


def measure(results: Results) -> Measured:
    done = results.finished().measured(_undershoot)
    return Measured(results, done.assign(exponent=regularised.exponents(done)))


def _undershoot(row: pd.Series, run: RunResult) -> dict[str, object]:
    h = run.history
    negative = (h["min_u"] < -POSITIVITY_LIMIT * h["max_u"]).any()
    return {
        "t_of_min": h["t"][h["min_u"].idxmin()],
        "bound": regularised.positivity_bound(row, run),
        "depth": -row["min_u"] if negative else 0.0,
        "positive_by_design": "positivity_u" in run.info["facts"]["theorems"],
    }


def judge(measured: Measured) -> list[Check]:
    checks = regularised.judge_sweeps(measured.done)
    # The paper's observations are of its own method, and of schemes that can go negative.
    runs = measured.done.such_that(lambda row: standing(row) and not row["positive_by_design"])
    if len(runs):
        note = "u goes negative; share of the runs in which it does"
        share = (runs.rows["depth"] > 0).mean()
        checks.append(runs.check_of_all(at_least("all_go_negative", share, 1, note)))
        checks += regularised.judge_depths(runs)
    return checks


def show(measured: Measured, checks: list[Check]) -> Findings:
    asked, done = measured
    return Findings(
        [_sentence(runs) for runs in done.groups("variant")],
        {"positivity": _table(done, asked.setting())},
        {
            "initial_data": initial_data.figure(done),
            "min_u": _in_time(done),
            "negative_part": regularised.negative_part_figure(done),
        },
    )


def _sentence(runs: Results) -> str:
    name = runs.method.symbol
    if depth := regularised.depth_in_words(runs):
        return f"{name} goes below zero by {depth}."
    if runs.rows["depth"].any():
        return f"{name} goes down to u = {words.number(runs.rows['min_u'].min())}."
    return f"{name} keeps u ≥ 0."


def _table(done: Results, setting: str) -> Table:
    caption = (
        "The least nodal value of u and its time; the largest squared norm of the negative part of "
        "u; the proved bound on that; and its exponent in ε, fitted to the runs that go negative. "
        + setting
    )
    columns = ["min_u", "t_of_min", "negative_part", "bound", "exponent"]
    data = done.table(regularised.PARAMETER, *columns)
    repeated = done.rows[["variant", "exponent"]].duplicated()
    return Table(caption, data, data.assign(exponent=data["exponent"].mask(repeated)))


def _in_time(done: Results) -> Curves:
    plain = Panel("t", "min u", title="without regularisation")
    bounded = Panel("t", "min u", yscale="symlog", title="with regularisation")
    bounded.linthresh = regularised.linear_range(done.having("bound"))
    for row, run in done:
        panel = plain if math.isnan(row["bound"]) else bounded
        panel.curve(Method.of(row), run.history["t"], run.history["min_u"], done.label(row))
    return Curves(f"The least nodal value of u. {done.setting()}", [plain, bounded])
