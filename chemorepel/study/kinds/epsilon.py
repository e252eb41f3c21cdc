"""A regularised scheme as ε → 0, and what each solver needs to get there."""

from itertools import pairwise

import pandas as pd

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.style import literal
from chemorepel.study.results import Results
from chemorepel.verification import fields, orders
from chemorepel.verification.verdicts import at_least


def assess(results: Results) -> Findings:
    swept, found = results.having("eps"), Findings()
    if not len(swept):
        return found
    _convergence(swept.where(swept.rows["solver"] == swept.first("solver")).finished(), found)
    panels = []
    for case in swept.groups("case"):
        title = literal(case.first("case"))
        panel = Panel(r"$\varepsilon$", "mean iterations a step", "log", title=title, markers=True)
        for series in case.alike_but("eps"):
            rows, row = series.finished().rows.sort_values("eps"), series.rows.iloc[0]
            panel.curve(
                row["variant"],
                rows["eps"],
                rows["mean_iterations"],
                f"{row['solver']}, tol {row['tol']:g}",
            )
            claim = "paper, 5: its Picard iteration" if row["solver"] == "picard" else "the solver"
            note = f"{claim} converges to {row['tol']:g}; values of ε at which it does"
            name = f"converges[{row['solver']}, {row['case']}]"
            found.checks.append(at_least(name, len(rows), len(series), note))
        panels.append(panel)
    columns = (
        "case",
        "solver",
        "tol",
        "eps",
        "status",
        "steps_solved",
        "mean_iterations",
        "max_iterations",
    )
    caption = "Iterations in the steps that were solved. Those of `auto` are mostly cheap sweeps."
    found.tables["iterations"] = (
        caption,
        swept.table(*columns).drop(columns="part", errors="ignore"),
    )
    found.figures["cost"] = Curves("Iterations, for the runs that finished.", panels)
    return found


def _convergence(results: Results, found: Findings) -> None:
    panel = Panel(r"$\varepsilon$", "change of $u$ in $L^2$", "log", "log", markers=True)
    tables = []
    for series in results.alike_but("eps"):
        runs = sorted(series, key=lambda pair: -pair[0]["eps"])
        row, last = runs[-1]
        changes = [
            fields.distance(a.snapshots, b.snapshots, "u") for (_, a), (_, b) in pairwise(runs)
        ]
        floor = row["tol"] * fields.norm(last.snapshots, last.snapshots["u"][-1])
        table = orders.convergence([r["eps"] for r, _ in runs[:-1]], changes, floor)
        sharp = orders.judge_order(results.name("exactly_first_order", row, "eps"), table, 1)
        note = (
            "u converges at first order in ε, or faster; order on the finest pair above the floor"
        )
        found.checks += [
            at_least(
                results.name("converges_in_eps", row, "eps"),
                sharp.value,
                1 - orders.ORDER_TOLERANCE,
                note,
            ),
            sharp._replace(
                note=f"{sharp.note}; no theorem asks for it, and a factor C + ln ε raises it"
            ),
        ]
        shown = table[table["error"] > floor]
        panel.curve(row["variant"], shown["size"], shown["error"], results.label(row, "eps"))
        table = table.rename(columns={"size": "eps", "error": "difference"})
        table.insert(1, "min_u_over_eps", [r["min_u"] / r["eps"] for r, _ in runs[:-1]])
        tables.append(
            results.table()
            .drop(columns="eps", errors="ignore")
            .loc[[row.name]]
            .merge(table, how="cross")
        )
    panel.slope(1, r"\varepsilon")
    if tables:
        caption = "The L² distance of the final u to that of the next smaller ε."
        found.tables["orders"] = caption, pd.concat(tables, ignore_index=True)
    found.figures["differences"] = Curves("Self-convergence as ε → 0.", [panel])
