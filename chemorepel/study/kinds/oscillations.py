"""Spurious oscillations where u nears zero (section 5.2 of the paper)."""

from typing import NamedTuple

import pandas as pd

from chemorepel.analysis.fields import speckle, zigzag
from chemorepel.laws.checks import Check, at_least, at_most
from chemorepel.report import words
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.snapshots import FieldGrid, Solution
from chemorepel.report.tables import Table, wide
from chemorepel.runs.result import RunResult
from chemorepel.study.results import Results

_ZIGZAG = 0.01  # of the largest density, which sets the scale of a plot
_SPECKLE = 0.05  # of the vertices
_TINY = 1e-300


class Inspected(NamedTuple):
    """One run."""

    row: pd.Series
    snapshots: pd.DataFrame  # the measures, with a row for each snapshot
    guarded: bool  # whether a theorem keeps u from going far below zero


class Measured(NamedTuple):
    asked: Results
    meshes: list[Results]  # the runs that one figure compares
    samples: list[Inspected]


def measure(results: Results) -> Measured:
    meshes = results.finished().groups("part", "case", "box", "mesh", "cells", "refine", "k")
    return Measured(results, meshes, [_sample(row, run) for mesh in meshes for row, run in mesh])


def _sample(row: pd.Series, run: RunResult) -> Inspected:
    arrays = run.snapshots
    u = arrays["u"]
    solution = Solution.of(Method.of(row), "", run)
    extrema = [(t, *solution.extrema("u", n)) for n, t in enumerate(arrays["t"])]
    table = pd.DataFrame(extrema, columns=["t", "min_u", "max_u"])
    table["zigzag"] = [zigzag(arrays["points"], values) for values in u]
    table["relative"] = table["zigzag"] / (table["max_u"] + _TINY)
    table["speckle"] = [speckle(arrays["cells"], values) for values in u]
    theorems = run.info["facts"]["theorems"]
    return Inspected(row, table, "positivity_u" in theorems or "approximate_positivity" in theorems)


def judge(measured: Measured) -> list[Check]:
    """A guarded scheme is expected to be smooth, and any other to oscillate."""
    done = measured.asked.finished()
    of_pits = "largest share of vertices in a pit"
    of_zigzag = "largest zigzag over max u"
    checks = []
    for row, snapshots, guarded in measured.samples:
        share = snapshots["speckle"].max()
        height = snapshots["relative"].max(skipna=False)
        if guarded:
            own = [
                at_most("smooth", share, _SPECKLE, of_pits),
                at_most("no_oscillation", height, _ZIGZAG, of_zigzag),
            ]
        else:
            own = [
                at_least("speckled", share, _SPECKLE, of_pits),
                at_least("oscillates", height, _ZIGZAG, of_zigzag),
            ]
        checks += [done.check_of(row, check) for check in own]
    return checks


def show(measured: Measured, checks: list[Check]) -> Findings:
    found = Findings(_sentences(measured), {"oscillations": _table(measured)})
    for number, mesh in enumerate(measured.meshes, start=1):
        name = f"snapshots_{number}" if len(measured.meshes) > 1 else "snapshots"
        found.figures[name] = _picture(mesh)
    return found


def _sentences(measured: Measured) -> list[str]:
    done = measured.asked.finished()
    sentences = []
    for row, snapshots, _ in measured.samples:
        who = Method.of(row).symbol
        if label := done.label(row):
            who += f" ({words.spelt(label)})"
        share = words.percent(snapshots["speckle"].max())
        sentences.append(f"With {who}, up to {share} of the vertices are local minima of u.")
    return sentences


def _table(measured: Measured) -> Table:
    done = measured.asked.finished()
    runs = done.table()
    parts = [runs.loc[[s.row.name]].merge(s.snapshots, how="cross") for s in measured.samples]
    data = pd.concat(parts, ignore_index=True)
    cells = data.assign(pits=[f"{share:.1%}" for share in data["speckle"]])
    caption = (
        "Spurious oscillations: the least u, and the percentage of pits. A pit is a vertex where u "
        f"lies more than 10⁻⁴ of its maximum below all neighbours. {measured.asked.setting()}"
    )
    return Table(caption, data, wide(cells, [*done.telling(), "t"], "scheme", ["min_u", "pits"]))


def _picture(mesh: Results) -> FieldGrid:
    solutions = [Solution.of(Method.of(row), mesh.label(row), run) for row, run in mesh]
    times = sorted({t for solution in solutions for t in solution.arrays["t"]})
    return FieldGrid(f"The density u of each scheme. {mesh.setting()}", "u", solutions, times)
