"""Theorem 4.7 in single steps: false as printed, and true with the lumped norm.

Part of the kind `energy`. The theorem says that the modified energy ‖u‖²/2 + ‖σ‖²/4 of US_ε
falls. Its proof gives that for |u|ₕ²/2 + ‖σ‖²/4, which is the scheme's own energy.
"""

import math

import numpy as np
import pandas as pd

from chemorepel.family.true_energy import rises
from chemorepel.laws.checks import Check, at_most
from chemorepel.laws.limits import DECREASE_LIMIT
from chemorepel.report import words
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.tables import Table
from chemorepel.runs.result import RunResult
from chemorepel.study import sigma
from chemorepel.study.results import Results
from chemorepel.study.summary import standing

_ENERGIES = ["printed_before", "printed_after", "lumped_before", "lumped_after"]
_NORMS = {"printed": "as printed", "lumped": "lumped"}
_DIGITS = 7


def select(results: Results) -> Results:
    """The runs of one step that the theorem is of, if both ends of the step are snapshots."""

    def is_single(row: pd.Series) -> bool:
        if row["steps_solved"] != 1 or not standing(row):
            return False
        run = results.run(row)
        lumps_u = "min_mobility" in run.history  # a scheme with the mobility Λ has u in lumped P1
        return lumps_u and sigma.is_in(run) and len(run.snapshots["t"]) == 2

    return results.finished().such_that(is_single)


def energies(row: pd.Series, run: RunResult) -> dict[str, float]:
    """The modified energy before and after the step, with ‖u‖ as printed and with |u|ₕ."""
    lumped = run.history["scheme_energy"].to_numpy()
    printed = lumped - [_lumping_excess(run, u) / 2 for u in run.snapshots["u"]]
    return dict(zip(_ENERGIES, [*printed, *lumped], strict=True))


def _lumping_excess(run: RunResult, u: np.ndarray) -> float:
    """|u|ₕ² − ‖u‖² for u in P1. On a cell K it is |K|/(d + 2) times Σ (uᵢ − their mean)²."""
    points, cells = run.snapshots["points"], run.snapshots["cells"]
    d = points.shape[1]
    volumes = abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) / math.factorial(d)
    return float(volumes @ u[cells].var(axis=1)) * (d + 1) / (d + 2)


def judge(runs: Results) -> list[Check]:
    checks = []
    for row, run in runs:
        printed = [row["printed_before"], row["printed_after"]]
        lumped = [row["lumped_before"], row["lumped_after"]]
        note = (
            f"In a step of {Method.of(row).symbol} on {len(run.snapshots['cells'])} cells, "
            f"‖u‖₀²/2 + ‖σ‖₀²/4 goes {_change(printed)}; with the lumped norm of u it goes "
            f"{_change(lumped)}."
        )
        rise = rises(pd.Series(printed)).max()
        check = at_most("printed_energy_decrease", rise, DECREASE_LIMIT, note)
        checks.append(runs.check_of(row, check))
    return checks


def _change(ends: list[float]) -> str:
    before, after = (words.number(energy, _DIGITS) for energy in ends)
    return f"from {before} to {after}"


def show(runs: Results, checks: list[Check]) -> Findings:
    if not len(runs):
        return Findings()
    caption = (
        "The modified energy before and after one step: ‖u‖₀²/2 + ‖σ‖₀²/4, as Theorem 4.7 prints "
        "it, and the same with the lumped norm of u. The initial u is the nodal interpolant of u₀ "
        "or, as in the paper, its lumped projection; the initial σ is the L² projection of ∇v₀. "
        f"{runs.setting('h', 'k', 't_end')}"
    )
    data = runs.table("u0", "v0", "init", "h", "k", *_ENERGIES)
    shown = data[["scheme", "init", "h", "k"]].copy()
    for column in _ENERGIES:
        norm, end = column.split("_")
        shown[_NORMS[norm], end] = [words.number(energy, _DIGITS) for energy in data[column]]
    rising = [c.note for c in checks if (c.name, c.verdict) == ("printed_energy_decrease", "fail")]
    sentences = []
    if rising:
        lumped_falls = (data["lumped_after"] <= data["lumped_before"]).all()
        remedy = "; it is true with the lumped norm" if lumped_falls else ""
        sentences.append(f"Theorem 4.7 is false as printed{remedy}. {rising[0]}")
    return Findings(sentences, {"single_steps": Table(caption, data, shown)})
