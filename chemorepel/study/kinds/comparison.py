"""Choosing a scheme: which keeps which property, and what an error costs."""

import pandas as pd

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.style import literal
from chemorepel.study.results import Results
from chemorepel.verification.checks import judge

_ERROR = "error_u_l2"


def assess(results: Results) -> Findings:
    done, found = results.finished(), Findings()
    exact = done.having(_ERROR)
    _properties(done.where(~done.rows.index.isin(exact.rows.index)), found)
    if len(exact):
        _accuracy(exact, found)
    return found


def _properties(results: Results, found: Findings) -> None:
    columns = {}
    for scheme in results.groups("variant"):
        checks = pd.concat(judge(run.history, run.info) for _, run in scheme).query(
            "check != 'solver'"
        )
        columns[scheme.first("variant")] = {
            name: "fails" if (rows["verdict"] == "fail").any()
            else "proved" if (rows["kind"] == "proved").all()
            else "observed"
            for name, rows in checks.groupby("check", sort=False)
        }  # fmt: skip
    caption = (
        "What each scheme keeps in the runs without sources: `proved` (and confirmed), "
        "`observed` (no theorem, but it held) or `fails`."
    )
    found.tables["properties"] = caption, pd.DataFrame(columns).reset_index(names="property")


def _accuracy(results: Results, found: Findings) -> None:
    seconds = [(run.info["timings"]["step"] or float("nan")) * row["steps"] for row, run in results]
    rows = results.rows.assign(seconds=seconds)
    rows["error_ratio"] = rows[_ERROR] / rows.groupby(["part", "h"])[_ERROR].transform("first")
    results, panels = Results(rows, results.folder), []
    for part in results.groups("part"):
        for column, label in (("h", "$h$"), ("seconds", "seconds in the time loop")):
            panel = Panel(
                label,
                "error of $u$ in $L^2$",
                "log",
                "log",
                literal(part.first("part")),
                markers=True,
            )
            for series in part.alike_but("h", "cells", "refine"):
                ordered = series.rows.sort_values("h")
                name = part.label(ordered.iloc[0], "cells", "refine")
                panel.curve(series.first("variant"), ordered[column], ordered[_ERROR], name)
            if column == "h":
                panel.slope(2, "h")
            panels.append(panel)
    caption = (
        "Errors against a manufactured solution. `error_ratio` compares with the first scheme on "
        "the same mesh. `seconds` depends on the machine and varies from run to run."
    )
    found.tables["accuracy"] = caption, results.table("unknowns", _ERROR, "error_ratio", "seconds")
    found.figures["error_against_cost"] = Curves("Error against mesh size and cost.", panels)
