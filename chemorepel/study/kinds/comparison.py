"""Choosing a scheme: which keeps which property, and what an error costs."""

import math

import pandas as pd

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.runs import Run
from chemorepel.report.style import literal
from chemorepel.study.results import MESH_SIZE, Results
from chemorepel.verification.checks import judge

_ERROR = "error_u_l2"


def assess(results: Results) -> Findings:
    done, found = results.finished(), Findings()
    exact = done.having(_ERROR)
    _properties(done.lacking(_ERROR), found)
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


def _cost(row: pd.Series, run: Run) -> dict[str, float]:
    return {"seconds": (run.info["timings"]["step"] or math.nan) * row["steps"]}


def _accuracy(results: Results, found: Findings) -> None:
    results = results.measured(_cost)
    problems, panels = results.problems(), []
    for problem, title in zip(problems, results.titles(problems), strict=True):
        first = problem.rows.groupby("h")[_ERROR].transform("first")
        results.rows.loc[first.index, "error_ratio"] = problem.rows[_ERROR] / first
        for column, label in (("h", "$h$"), ("seconds", "seconds in the time loop")):
            panels.append(Panel(label, "error of $u$ in $L^2$", "log", "log", literal(title)))
            for series in problem.alike_but(*MESH_SIZE):
                rows = series.rows.sort_values("h")
                name = problem.label(rows.iloc[0], *MESH_SIZE)
                panels[-1].curve(series.first("variant"), rows[column], rows[_ERROR], name)
        panels[-2].slope(2, "h")
    caption = (
        "Errors against a manufactured solution. `error_ratio` compares with the first scheme on "
        "the same mesh. `seconds` depends on the machine and varies from run to run."
    )
    found.tables["accuracy"] = caption, results.table("unknowns", _ERROR, "error_ratio", "seconds")
    found.figures["error_against_cost"] = Curves("Error against mesh size and cost.", panels)
