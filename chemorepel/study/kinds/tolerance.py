"""Adaptive steps: the error in time against the tolerance. Part of the kind `time`."""

import math

from chemorepel.report import words
from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.tables import Table, wide
from chemorepel.study.results import Results, tableau
from chemorepel.verification import fields, orders
from chemorepel.verification.verdicts import at_least

_STEPPING = "part", "variant", "integrator", "k", "steps", "time_tol", "k_max"


def assess(results: Results, found: Findings) -> None:
    """Add the table, figure and verdicts of the adaptive runs, if there are any."""
    done = results.finished()
    if not len(done.having("time_tol")):
        return
    errors = {}
    for group in done.alike_but(*_STEPPING):
        _, best = max(group, key=lambda pair: (tableau(pair[0]).order, pair[0]["steps_solved"]))
        size = fields.norm(best.snapshots, best.snapshots["u"][-1]) or math.nan
        for row, run in group.having("time_tol"):
            errors[row.name] = (
                fields.distance(run.snapshots, best.snapshots, "u") / size or math.nan
            )
    adaptive = done.having("time_tol").measured(lambda row, _: {"time_error": errors[row.name]})
    axes = {"time_tol": "tolerance", "steps_solved": "steps"}
    panels = [Panel(label, "relative error of u in time", "log", "log") for label in axes.values()]
    for series in adaptive.alike_but("time_tol"):
        rows = series.rows.sort_values("time_tol")
        row, label = rows.iloc[0], adaptive.label(rows.iloc[0], "time_tol")
        for panel, column in zip(panels, axes, strict=True):
            panel.curve(row["variant"], rows[column], rows["time_error"], label)
        slope = orders.fitted_order(rows["time_tol"], rows["time_error"])
        note = "the error falls with the tolerance; its exponent, which is 1/2 for backward Euler"
        check = at_least("follows_tolerance", slope, 0.4, note)
        found.checks.append(adaptive.named(check, row, "time_tol"))
        for _, row in rows.dropna(subset="time_error").head(1).iterrows():
            tolerance, error = words.number(row["time_tol"]), words.number(row["time_error"], 2)
            found.sentences.append(
                f"At a tolerance of {tolerance}, {words.symbol(row['variant'])} takes "
                f"{row['steps_solved']:.0f} steps, and its relative error in time is {error}."
            )
    caption = (
        "Adaptive steps: the relative L² distance of the final u to that of the run with the "
        f"highest order and the most steps on the same mesh. {adaptive.setting()}"
    )
    data = adaptive.table("time_tol", "steps_solved", "time_error")
    keys = list(dict.fromkeys([*adaptive.telling(), "time_tol"]))
    shown = wide(data, keys, "scheme", ["steps_solved", "time_error"])
    found.tables["tolerance"] = Table(caption, data, shown)
    found.figures["error_against_tolerance"] = Curves(caption, panels)
