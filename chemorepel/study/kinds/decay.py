"""Decay to the constant state (section 5.4): fitted, proved and linear-theory constants."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from chemorepel.analysis.decay import above_floor
from chemorepel.laws.checks import Check
from chemorepel.report import words
from chemorepel.report.curves import Curves
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.panels import Panel
from chemorepel.report.tables import Table, wide
from chemorepel.runtime.files import slug
from chemorepel.study import sigma
from chemorepel.study.kinds import initial_data, rates
from chemorepel.study.results import STEP, Results

_HATS = "û and v̂ are the distances of u and v to their values at rest."


class Measured(NamedTuple):
    asked: Results
    done: Results  # with the columns of `rates.measure`
    repelling: Results  # those of them whose model tends to a constant state


def measure(results: Results) -> Measured:
    done = results.finished().measured(rates.measure)
    return Measured(results, done, done.where(done.rows["no_decay"] == ""))


def judge(measured: Measured) -> list[Check]:
    checks = []
    for part in measured.repelling.groups("part"):
        checks += rates.judge(part, part.first["part"])
    for runs in measured.repelling.groups("variant"):  # the paper's claims are of single schemes
        checks += rates.against_theorems(runs, str(runs.method))
        checks += rates.against_continuous_constant(runs, str(runs.method))
        checks += rates.against_signal(runs, str(runs.method))
    return checks


def show(measured: Measured, checks: list[Check]) -> Findings:
    done, omissions = measured.repelling, rates.omissions(measured.done)
    if not len(done):
        return Findings(omissions)
    found = Findings(_sentences(done) + omissions, _tables(done, measured.asked.setting("t_end")))
    parts = done.groups("part")
    for part in parts:
        figure = _against_k(part) if part.rows["k"].nunique() > 1 else _in_time(part)
        found.figures[f"decay_{slug(part.first['part'])}"] = figure
    found.figures["initial_data"] = initial_data.figure(parts[0])
    return found


def _sentences(done: Results) -> list[str]:
    sentences = []
    ratios = (done.rows["rate"] / done.rows["proved"]).dropna()
    if len(ratios):
        least, most = words.number(ratios.min()), words.number(ratios.max())
        factor = least if least == most else f"{least} to {most}"
        sentences.append(f"The fitted decay constants are {factor} times the proved ones.")
    return sentences + rates.sentences(done) + rates.on_the_mode(done)


def _tables(done: Results, setting: str) -> dict[str, Table]:
    def caption(norm: str) -> str:
        return (
            f"The constant r with which {norm} falls like exp(−rt): the least that is proved and "
            "that of linear theory (both for the first scheme), and fitted to each run. Linear "
            "theory takes its eigenvalue μ from the run, whose slowest mode need not be in the "
            f"data; m₀ is the mean of u, and {_HATS} {setting}"
        )

    of_v = ["rate_v", "linear_v", "proved_v"]
    data = done.table("m0", "regime", "mode", "rate", "linear", "proved", *of_v)
    for_v = data.assign(rate=data["rate_v"], linear=data["linear_v"], proved=data["proved_v"])
    keys = done.telling()
    return {
        "rates": Table(caption("‖(û, ∇v)‖₀²"), data, _schemes_abreast(data, keys)),
        "rates_v": Table(caption("‖v̂‖₀²"), done.table(*of_v), _schemes_abreast(for_v, keys)),
    }


def _schemes_abreast(data: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A row for each problem, with the first scheme's predictions and each scheme's fit."""
    predicted = ["m0", "regime", "mode", "proved", "linear"]
    problems = data.groupby(keys or np.zeros(len(data)), dropna=False)  # no keys: one problem
    first = problems[predicted].transform("first")
    return wide(data.assign(**first), [*keys, *predicted], "scheme", ["rate"])


def _in_time(part: Results) -> Curves:
    panels = []
    for group in part.groups("case", "box", "mesh", "model"):
        regime = group.first["regime"]
        panels += [
            _panel(group, "dist_u_gradv", "‖(û, ∇v)‖₀²", group.subject()),
            _panel(group, "scheme_dist", "G", regime, proved=group.rows["proved"].min()),
            _panel(group, "dist_v", "‖v̂‖₀²", regime, proved=group.rows["proved_v"].min()),
        ]
    caption = (
        "Decay to the constant state, as far as it is above round-off. G = ‖û‖² + ‖∇v‖²/2 is in "
        f"the norms of each scheme's own law, {sigma.IN_DISTANCE}: theorems bound G. "
        f"For ‖v̂‖₀² only the slope is proved; {_HATS} {part.setting()}"
    )
    caption = " ".join([caption, *rates.on_the_mode(part)])
    return Curves(caption, panels, columns=3)


def _panel(group: Results, column: str, norm: str, title: str, proved: float = math.nan) -> Panel:
    """One norm against time, with the slope of the `proved` constant if there is one."""
    panel = Panel("t", norm, yscale="log", title=title)
    start = math.nan  # of the last curve
    for row, run in group:
        if column not in run.history:
            continue
        h = above_floor(run.history, column)
        panel.curve(Method.of(row), h["t"], h[column], group.label(row))
        if len(h):
            start = h[column].iloc[0]
        if len(h) and column == "dist_v":  # only its slope is proved, and it may rise at first
            start = (h[column] * np.exp(proved * h["t"])).max()
    t = np.array([0, group.first["t_end"]])
    panel.guide("proved rate", t, start * np.exp(-proved * t))
    return panel


def _against_k(part: Results) -> Curves:
    panel = Panel("k", "decay constant r", "log")
    for series in part.alike_but(*STEP):
        rows = series.rows.sort_values("k")
        panel.curve(series.method, rows["k"], rows["rate"], part.label(rows.iloc[0], *STEP))
    for series in part.groups("model", "integrator", "u0", "box"):
        rows = series.rows.drop_duplicates("k").sort_values("k")
        panel.guide("proved", rows["k"], rows["proved"])
        panel.guide("linear theory", rows["k"], rows["linear"])
    caption = "The constant r with which ‖(û, ∇v)‖₀² falls like exp(−rt), against the time step;"
    return Curves(f"{caption} {_HATS} {part.setting()}", [panel])
