"""A regularised scheme as ε → 0, and what each solver needs to get there."""

import pandas as pd

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.style import literal
from chemorepel.study.results import Results
from chemorepel.verification import fields, orders
from chemorepel.verification.verdicts import at_least

_COUNTS = "case solver tol eps status steps_solved mean_iterations max_iterations".split()


def assess(results: Results) -> Findings:
    swept, found = results.having("eps"), Findings()
    if len(swept):
        _convergence(swept.where(swept.rows["solver"] == swept.first("solver")).finished(), found)
        _iterations(swept, found)
    return found


def _convergence(results: Results, found: Findings) -> None:
    panel, tables = Panel(r"$\varepsilon$", "change of $u$ in $L^2$", "log", "log"), []
    for series in results.alike_but("eps"):
        rows = series.rows.sort_values("eps", ascending=False)
        row, arrays = rows.iloc[0], [run.snapshots for _, run in Results(rows, series.folder)]
        floor = row["tol"] * fields.norm(arrays[-1], arrays[-1]["u"][-1])
        table = orders.self_convergence(list(rows["eps"]), fields.changes(arrays, "u"), floor)

        sharp = orders.judge_order(results.name("exactly_first_order", row, "eps"), table, 1)
        note = "first order in ε or faster; order on the finest pair above the floor"
        name, least = results.name("converges_in_eps", row, "eps"), 1 - orders.ORDER_TOLERANCE
        found.checks.append(at_least(name, sharp.value, least, note))
        note = f"{sharp.note}; no theorem asks for it, and a factor C + ln ε raises it"
        found.checks.append(sharp._replace(note=note))

        label, shown = results.label(row, "eps"), table[table["error"] > floor]
        panel.curve(row["variant"], shown["size"], shown["error"], label)
        table = table.rename(columns={"size": "eps", "error": "difference"})
        table.insert(1, "min_u_over_eps", list(rows["min_u"] / rows["eps"])[:-1])
        head = {"scheme": row["variant"], "series": label or row["case"]}
        tables.append(pd.DataFrame(head, table.index).join(table))
    panel.slope(1, r"\varepsilon")
    if tables:
        caption = "The L² distance of the final u to that of the next smaller ε."
        found.tables["orders"] = caption, pd.concat(tables, ignore_index=True)
    found.figures["differences"] = Curves("Self-convergence as ε → 0.", [panel])


def _iterations(results: Results, found: Findings) -> None:
    panels = []
    for case in results.groups("case"):
        title = literal(case.first("case"))
        panels.append(Panel(r"$\varepsilon$", "mean iterations a step", "log", title=title))
        for series in case.alike_but("eps"):
            rows, row = series.finished().rows.sort_values("eps"), series.rows.iloc[0]
            label = case.label(row, "eps") or row["solver"]
            panels[-1].curve(row["variant"], rows["eps"], rows["mean_iterations"], label)
            claim = "paper, 5: its Picard iteration" if row["solver"] == "picard" else "the solver"
            note = f"{claim} converges to {row['tol']:g}; values of ε at which it does"
            name = f"converges[{label}, {row['case']}]"
            found.checks.append(at_least(name, len(rows), len(series), note))
    caption = "Iterations in the steps that were solved. Those of `auto` are mostly cheap sweeps."
    table = results.table(*_COUNTS).drop(columns="part", errors="ignore")
    found.tables["iterations"] = caption, table
    found.figures["cost"] = Curves("Iterations, for the runs that finished.", panels)
