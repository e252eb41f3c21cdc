"""The production uᵖ: positivity, the energy law, and decay against linear theory."""

import math
from typing import NamedTuple

from chemorepel.laws.checks import Check
from chemorepel.laws.limits import LAW_LIMIT
from chemorepel.report import words
from chemorepel.report.curves import Curves
from chemorepel.report.pages import Findings
from chemorepel.report.panels import Panel
from chemorepel.report.tables import Table, wide
from chemorepel.study.kinds import rates
from chemorepel.study.results import Results
from chemorepel.study.summary import model


class Measured(NamedTuple):
    """Runs that start in one small mode give the rates; the others, the laws."""

    nonlinear: Results
    linear: Results
    without_power: int  # the runs whose reaction is a formula, in which p has no part


def measure(results: Results) -> Measured:
    done = results.finished().measured(rates.measure)
    done = done.measured(lambda _, run: {"p": math.nan if model(run).g else model(run).power})
    without_power = len(done.lacking("p"))
    done = done.having("p")
    rows = done.rows
    linear = rows["one_mode"] & (rows["no_decay"] == "") & (rows["min_u"] > rows["m0"] / 2)
    return Measured(done.where(~linear), done.where(linear), without_power)


def judge(measured: Measured) -> list[Check]:
    schemes = measured.linear.groups("variant")
    return [check for runs in schemes for check in rates.judge(runs, str(runs.method))]


def show(measured: Measured, checks: list[Check]) -> Findings:
    found = Findings()
    if len(measured.nonlinear):
        found += _show_laws(measured.nonlinear)
    if len(measured.linear):
        found += _show_rates(measured.linear)
    if measured.without_power:
        found.sentences.append("A model with its own reaction has no production uᵖ to study.")
    return found


def _keys(results: Results) -> list[str]:
    return [key for key in results.telling() if key != "power"] + ["p"]


def _show_laws(results: Results) -> Findings:
    schemes = results.groups("variant")
    columns = ["min_u", "energy_law_defect", "energy_rise"]
    data = results.table("p", *columns)
    caption = (
        "With the production uᵖ: the least nodal u, the largest relative defect of the scheme's "
        "energy equality, which holds only if that is below 10⁻⁸, and the largest relative change "
        f"of the energy in a step. {results.setting()}"
    )
    table = Table(caption, data, wide(data, _keys(results), "scheme", columns))
    caption = f"The least nodal value of u, with the production uᵖ. {results.setting()}"
    figure = Curves(caption, [_least_u(runs) for runs in schemes])
    return Findings([_sentence(runs) for runs in schemes], {"laws": table}, {"min_u": figure})


def _sentence(runs: Results) -> str:
    powers = runs.rows["p"][runs.rows["energy_law_defect"] <= LAW_LIMIT]
    law = f"an exact energy law for {words.span('p', powers)}"
    sentence = f"{runs.method.symbol} has {law if len(powers) else 'no exact energy law'}."
    least = runs.rows.groupby("p")["min_u"].min()
    each = words.listing(f"{words.number(u)} for {words.span('p', [p])}" for p, u in least.items())
    return f"{sentence} Its least u is {each}."


def _least_u(runs: Results) -> Panel:
    panel = Panel("t", "min u", title=runs.method.symbol)
    for row, run in runs:
        panel.curve(runs.method, run.history["t"], run.history["min_u"], runs.label(row))
    return panel


def _show_rates(results: Results) -> Findings:
    caption = (
        "With the production uᵖ: the constant r with which ‖(u − m₀, ∇v)‖₀² falls like exp(−rt), "
        "fitted and by linear theory, which takes the mode's eigenvalue from the run; m₀ is the "
        f"mean of u. {results.setting()}"
    )
    data = results.table("p", "mode", "rate", "linear", "rate_v", "linear_v")
    table = Table(caption, data, wide(data, _keys(results), "scheme", ["rate", "linear"]))
    return Findings(rates.sentences(results), {"rates": table})
