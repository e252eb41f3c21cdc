"""Whether the schemes tend to one limit. The first scheme listed is the reference."""

import math
from typing import NamedTuple

import pandas as pd

from chemorepel.analysis import fields, orders
from chemorepel.laws.checks import Check, at_least
from chemorepel.report import words
from chemorepel.report.curves import Curves
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.panels import Panel
from chemorepel.report.tables import Table, wide
from chemorepel.runs.result import RunResult
from chemorepel.study.mesh_series import across_meshes
from chemorepel.study.results import MESH_SIZE, Results

_LEAST_ORDER = 0.5  # at which a distance counts as vanishing


class Approach(NamedTuple):
    """The distances of one method to the reference, under refinement."""

    runs: Results
    label: str
    distances: pd.DataFrame  # from `orders.convergence`

    @property
    def order(self) -> float:
        return self.distances["order"].iloc[-1] if len(self.distances) else math.nan

    @property
    def symbol(self) -> str:
        return words.joined(self.runs.method.symbol, words.spelt(self.label))


class SharedProblem(NamedTuple):
    title: str
    reference: Method
    approaches: list[Approach]


class Measured(NamedTuple):
    asked: Results
    problems: list[SharedProblem]


def measure(results: Results) -> Measured:
    done = across_meshes(results.finished())
    problems = done.problems()
    return Measured(results, list(map(_problem, problems, done.titles(problems))))


def _problem(runs: Results, title: str) -> SharedProblem:
    reference, *others = runs.alike_but(*MESH_SIZE)
    on_mesh = {row["h"]: run.snapshots for row, run in reference}
    approaches = []
    for series in others:
        shared = list(series.where(series.rows["h"].isin(list(on_mesh))))
        sizes = [_longest_edge(row, run) for row, run in shared]
        distances = [_relative(on_mesh[row["h"]], run.snapshots) for row, run in shared]
        label = runs.label(series.first, *MESH_SIZE)
        approaches.append(Approach(series, label, orders.convergence(sizes, distances, 0)))
    return SharedProblem(title, reference.method, approaches)


def _longest_edge(row: pd.Series, run: RunResult) -> float:
    """A mesh file's h is its longest edge already; a box's is a leg."""
    given = run.info["parameters"]
    if "box" not in given:
        return float(row["h"])
    legs = [side / n for side, n in zip(given["box"], given["cells_per_side"], strict=True)]
    longest = max(legs) if given.get("diagonal") == "crossed" else math.hypot(*legs)
    return float(row["h"] * longest / legs[0])


def _relative(reference: fields.Snapshots, other: fields.Snapshots) -> float:
    size = fields.final_norm(reference, "u")
    return fields.distance(reference, other, "u") / size if size else math.nan


def judge(measured: Measured) -> list[Check]:
    """One check for each approach, in their order."""
    checks = []
    for title, reference, approaches in measured.problems:
        note = f"the distance to {reference} vanishes with h; its order on the finest pair"
        for approach in approaches:
            check = at_least("same_limit", approach.order, _LEAST_ORDER, note)
            runs = approach.runs
            checks.append(runs.check_of_all(check, str(runs.method), approach.label, subject=title))
    return checks


def show(measured: Measured, checks: list[Check]) -> Findings:
    asked, problems = measured
    if not checks:
        return Findings(["Agreement needs at least two schemes on one problem."])
    found = Findings()
    remaining = iter(checks)
    for problem in problems:
        found.sentences += _sentences(problem, [next(remaining) for _ in problem.approaches])
    caption = (
        f"The relative L² distance of the final u to that of {problems[0].reference.symbol} "
        f"on the same mesh, whose longest edge is h. {asked.setting('h')}"
    )
    found.tables["agreement"] = _table(problems, caption)
    panels = [_panel(problem) for problem in problems]
    found.figures["distances"] = Curves(caption, panels, 3 if len(panels) > 4 else 2)
    return found


def _sentences(problem: SharedProblem, checks: list[Check]) -> list[str]:
    nearing, missing = [], []
    for approach, check in zip(problem.approaches, checks, strict=True):
        if check.verdict == "pass":
            nearing.append(f"{approach.order:.2f} for {approach.symbol}")
        elif check.verdict == "fail":
            gap = words.percent(approach.distances["error"].iloc[-1])
            missing.append(f"{gap} for {approach.symbol}")
    title = words.spelt(problem.title)
    opening = f"{title[:1].upper()}{title[1:]}: the distance to {problem.reference.symbol}"
    sentences = []
    if nearing:
        sentences.append(f"{opening} falls with order {words.listing(nearing)}.")
    if missing:
        sentences.append(f"{opening} stays at {words.listing(missing)}.")
    return sentences


def _table(problems: list[SharedProblem], caption: str) -> Table:
    parts = [
        approach.distances.assign(
            problem=problem.title,
            scheme=words.joined(str(approach.runs.method), approach.label),
            symbol=approach.symbol,
        )
        for problem in problems
        for approach in problem.approaches
    ]
    rows = pd.concat(parts, ignore_index=True).rename(columns={"size": "h", "error": "distance"})
    shown = wide(rows, ["problem", "h"], "symbol", ["distance", "order"])
    return Table(caption, rows[["problem", "scheme", "h", "distance", "order"]], shown)


def _panel(problem: SharedProblem) -> Panel:
    what = f"distance to {problem.reference.symbol}"
    panel = Panel("longest edge h", what, "log", "log", problem.title)
    for runs, label, distances in problem.approaches:
        panel.curve(runs.method, distances["size"], distances["error"], label)
    for order in (1, 2):
        panel.slope(order, "h")
    return panel
