"""True errors, against the spectral reference: by mesh size and by cost, and what to run."""

import math
from typing import Any, NamedTuple

import pandas as pd

from chemorepel.analysis import orders
from chemorepel.laws.checks import Check, at_least, at_most
from chemorepel.models.family import KEYS as MODEL
from chemorepel.problem.cases import CASES
from chemorepel.report import words
from chemorepel.report.curves import Curves
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.panels import Panel
from chemorepel.report.snapshots import FieldGrid, Solution
from chemorepel.report.tables import Table
from chemorepel.runs.result import RunResult
from chemorepel.runtime.files import slug
from chemorepel.schemes import BUILT_IN
from chemorepel.study.results import MESH_SIZE, Results
from chemorepel.study.summary import cost, is_adaptive, is_limited, is_refined, standing

_TARGETS = {"ten_percent": 0.1, "one_percent": 0.01}  # by the name of the check
_TRUE_ENOUGH = 0.01  # the error that is asked of the paper's own mesh and step
_ERROR = "relative_error"
_TRUTH = "true solution"  # the reference's name in CSV files
_WHAT = "The relative L² error of u at the end time, against a spectral solution of the equations"
_WORK = "Work is the number of unknowns times that of the nonlinear iterations in all steps."
_SHOWN = ("h", "space_tol", "k", "eps", "time_tol")  # in tables, and so not in their captions
_OVER_TOLERANCE = 1.5  # times space_tol, that the true error may be


class Advice(NamedTuple):
    """The run of least work that meets a target; or, if none does, the most accurate one."""

    name: str
    target: float
    row: pd.Series
    met: bool
    order: float  # on the finest pair of that run's series


class SolvedProblem(NamedTuple):
    title: str
    runs: Results
    series: list[Results]  # on uniform meshes, each from coarse to fine, with the column `order`
    advice: list[Advice]
    prices: list[dict[str, Any]]  # of the limiter, as rows of its table


class Measured(NamedTuple):
    asked: Results
    done: Results  # the runs with a true error, with the columns of `_errors`
    problems: list[SolvedProblem]

    @property
    def prices(self) -> pd.DataFrame:
        return pd.DataFrame([price for problem in self.problems for price in problem.prices])


def measure(results: Results) -> Measured:
    done = results.finished().measured(_errors).having(_ERROR)
    groups = done.groups("u0", "v0", "box", "origin", "t_end", *MODEL)
    titles = [group.subject() for group in groups]
    if len(set(titles)) < len(titles):
        rest = done.titles(groups, "part", "case", "k", *MESH_SIZE)
        titles = [", ".join(dict.fromkeys(pair)) for pair in zip(titles, rest, strict=True)]
    return Measured(results, done, list(map(_problem, groups, titles)))


def _errors(row: pd.Series, run: RunResult) -> dict[str, float]:
    true = run.info["facts"].get("reference") or {}
    last = run.history.iloc[-1]
    work = row["unknowns"] * run.history["iterations"].sum()
    if is_refined(row):
        work = sum(each["work"] for each in run.info["facts"]["space"]["rounds"])
    return cost(row, run) | {
        _ERROR: last.get("error_u_l2", math.nan) / (true.get("norm_u_l2") or math.nan),
        "work": work,
        "max_u": last["max_u"],
        "true_max_u": true.get("max_u", math.nan),
    }


def _problem(runs: Results, title: str) -> SolvedProblem:
    series = [_with_orders(series) for series in _uniform(runs).alike_but(*MESH_SIZE)]
    advice = [_advice(runs, series, name) for name in _TARGETS]
    return SolvedProblem(title, runs, series, advice, _prices(_uniform(runs), title))


def _uniform(runs: Results) -> Results:
    return runs.such_that(lambda row: not is_refined(row))


def _with_orders(series: Results) -> Results:
    series = series.sorted_by("h", ascending=False)
    table = orders.convergence(series.rows["h"], series.rows[_ERROR], 0)
    return series.assign(order=table["order"].to_numpy())


def _advice(runs: Results, series: list[Results], name: str) -> Advice:
    meeting = runs.rows[runs.rows[_ERROR] <= _TARGETS[name]]
    if len(meeting):
        row = meeting.sort_values(["work", _ERROR]).iloc[0]
    else:
        row = runs.sorted_by(_ERROR).first
    own = (each.rows["order"].iloc[-1] for each in series if row.name in each.rows.index)
    return Advice(name, _TARGETS[name], row, len(meeting) > 0, next(own, math.nan))


def _prices(runs: Results, title: str) -> list[dict[str, Any]]:
    prices = []
    for pair in runs.alike_but("part", "variant", "limiter"):
        free, limited = pair.such_that(lambda row: not is_limited(row)), pair.such_that(is_limited)
        if len(free) and len(limited):
            price = {"case": title, "scheme": free.method, "h": free.first["h"]}
            price |= {"without": free.first[_ERROR], "with": limited.first[_ERROR]}
            prices.append(price | {"error_ratio": price["with"] / price["without"]})
    return prices


def _has_its_cases_mesh(row: pd.Series) -> bool:
    """Whether a run is on a built-in case, with that case's mesh and step."""
    case = words.built_in_case(row)
    if case is None or is_refined(row) or pd.notna(row.get("diagonal")):
        return False
    return all(row[key] == CASES[case][key] for key in ("cells", "k"))


def _as_in_the_paper(row: pd.Series) -> bool:
    """A built-in scheme counts only in its usual spaces, where its variant is its name."""
    method = Method.of(row)
    usual = method.name not in BUILT_IN or method.variant == method.name
    return usual and standing(row) == "method and data" and _has_its_cases_mesh(row)


def judge(measured: Measured) -> list[Check]:
    checks = [check for problem in measured.problems for check in _judge_problem(problem)]
    if len(measured.prices):
        ratios = measured.prices["error_ratio"]
        note = f"The projection multiplies the error by {ratios.min():.2f} to {ratios.max():.2f}."
        check = at_least("limiter_has_a_price", ratios.max(), 1, note)
        checks.append(measured.done.such_that(is_limited).check_of_all(check))
    return checks


def _judge_problem(problem: SolvedProblem) -> list[Check]:
    runs, title = problem.runs, problem.title
    checks = []
    for series in problem.series:
        if len(series) > 1:
            note = "the true error of u falls with h, unless that in time dominates; its last order"
            check = at_least("error_falls", series.rows["order"].iloc[-1], 0, note)
            label = _uniform(runs).label(series.first, *MESH_SIZE)
            checks.append(series.check_of_all(check, str(series.method), label, subject=title))
    for row in runs.such_that(is_refined).each_row():
        note = "the true error of u over space_tol; it includes that in time"
        check = at_most("space_tol_holds", row[_ERROR] / row["space_tol"], _OVER_TOLERANCE, note)
        label = runs.such_that(is_refined).label(row)
        checks.append(runs.only(row).check_of_all(check, row["variant"], label, subject=title))
    for advice in problem.advice:
        check = at_most(advice.name, advice.row[_ERROR], advice.target, _in_words(advice, title))
        checks.append(runs.check_of_all(check, title))
    for row in runs.such_that(_as_in_the_paper).each_row():
        note = "the true relative error of u with the case's own mesh and step"
        check = at_most("true_error", row[_ERROR], _TRUE_ENOUGH, note)
        checks.append(runs.only(row).check_of_all(check, row["variant"], subject=title))
    return checks


def _stepping(row: pd.Series) -> str:
    if is_adaptive(row):
        return f"tolerance {words.number(row['time_tol'])}"
    return words.span("k", [row["k"]])


def _meshing(row: pd.Series) -> str:
    if is_refined(row):
        return f"a mesh refined to {words.percent(row['space_tol'])}"
    return words.span("h", [row["h"]])


def _in_words(advice: Advice, title: str) -> str:
    """The note of the advice's check, which reports quote."""
    row = advice.row
    verb = "the least work is that of" if advice.met else "no run here is enough; the best is"
    run = f"{Method.of(row).symbol} with {_meshing(row)} and {_stepping(row)}"
    outcome = f"which has an error of {words.percent(row[_ERROR])}"
    sentence = f"For {advice.target:.0%} on {words.spelt(title)}, {verb} {run}, {outcome}."
    if not advice.met and advice.order > 1:
        needed = row["cells"] * (row[_ERROR] / advice.target) ** (1 / advice.order)
        cells = 10 * math.ceil(needed / 10)
        sentence += (
            f" At its last order, {advice.order:.1f}, it would need about {cells} cells a side."
        )
    return sentence


def show(measured: Measured, checks: list[Check]) -> Findings:
    asked, done, problems = measured
    if not problems:
        return Findings(['No run has a true error; give reference = "spectral", on a box.'])
    found = Findings([_headline(problem) for problem in problems])
    found.sentences += [sentence for problem in problems for sentence in _advising(problem)]
    found.sentences += [c.note for c in checks if c.name == "limiter_has_a_price"]
    found.tables["advice"] = _table_of_advice(measured)
    if len(done.such_that(is_refined)):
        found.tables["refined"] = _table_of_refined(measured)
    for problem in problems:
        if problem.series:
            found.tables[f"errors_{slug(problem.title)}"] = _table_of_errors(problem)
        found.figures[f"beside_the_truth_{slug(problem.title)}"] = _picture(problem.runs)
    caption = (
        "The price of the projection onto u ≥ 0: the relative L² error of u at the end time "
        f"without and with it. {done.such_that(is_limited).setting()}"
    )
    found.tables["limiter"] = Table(caption, measured.prices)
    caption = f"{_WHAT}, by mesh size and by work. {_WORK} {asked.setting()}"
    panels = [panel for problem in problems for panel in _panels(problem)]
    found.figures["error_against_cost"] = Curves(caption, panels)
    return found


def _advising(problem: SolvedProblem) -> list[str]:
    """A run that is the advice for several targets is named once, for the strictest."""
    strictest = {(advice.row.name, advice.met): advice for advice in problem.advice}
    return [_in_words(advice, problem.title) for advice in strictest.values()]


def _headline(problem: SolvedProblem) -> str:
    """The errors with the paper's mesh and step; or else the least."""
    title = words.spelt(problem.title)
    rows = problem.runs.such_that(_as_in_the_paper).each_row()
    if rows:
        each = words.listing(f"{words.percent(r[_ERROR])} for {Method.of(r).symbol}" for r in rows)
        end = words.number(rows[0]["t_end"])
        return f"On {title} at t = {end}, with the paper's mesh and step, the error of u is {each}."
    best = problem.runs.sorted_by(_ERROR).first
    return (
        f"On {title}, the best run is within {words.percent(best[_ERROR])}. Its max u is "
        f"{best['max_u']:,.5g}, where the reference has {best['true_max_u']:,.5g}."
    )


def _table_of_advice(measured: Measured) -> Table:
    rows = [
        {
            "case": problem.title,
            "target": f"{target:.0%}" if met else f"{target:.0%} (not met)",
            "scheme": Method.of(row),
            "h": math.nan if is_refined(row) else row["h"],
            "space_tol": row["space_tol"] if is_refined(row) else math.nan,
            "stepping": _stepping(row),
            _ERROR: row[_ERROR],
            "work": row["work"],
            "seconds": row["seconds"],
        }
        for problem in measured.problems
        for _, target, row, met, _ in problem.advice
    ]
    caption = (
        "What to run: of the study's runs whose relative L² error of u at the end time T meets a "
        f"target, that of least work. {_WORK} {measured.asked.setting(*_SHOWN)}"
    )
    data = pd.DataFrame(rows)
    if data["space_tol"].isna().all():
        data = data.drop(columns="space_tol")
    return Table(caption, data, data.drop(columns="seconds"))


def _table_of_refined(measured: Measured) -> Table:
    columns = ["space_tol", "rounds", "unknowns", "space_estimate", _ERROR, "max_u", "true_max_u"]
    rows = [
        {"case": problem.title, "scheme": Method.of(row), "stepping": _stepping(row)}
        | row[[*columns, "work", "seconds"]].to_dict()
        for problem in measured.problems
        for row in problem.runs.such_that(is_refined).each_row()
    ]
    caption = (
        "Runs that refine their mesh to a tolerance: the last round's unknowns, the run's own "
        "estimate of its error in space, and the true relative L² error of u at the end time T, "
        f"which includes that in time. {_WORK} It is summed over the rounds. "
        f"{measured.done.such_that(is_refined).setting(*_SHOWN)}"
    )
    data = pd.DataFrame(rows).astype({"rounds": int, "unknowns": int})
    return Table(caption, data, data.drop(columns="seconds"))


def _table_of_errors(problem: SolvedProblem) -> Table:
    runs = _uniform(problem.runs)
    parts = [
        series.rows.assign(
            scheme=series.method,
            series=runs.label(series.first, *MESH_SIZE),
            stepping=_stepping(series.first),
        )
        for series in problem.series
    ]
    columns = ["scheme", "series", "stepping", "h", _ERROR, "order", "max_u", "true_max_u"]
    data = pd.concat(parts, ignore_index=True)[[*columns, "steps_solved", "work", "seconds"]]
    peak = words.number(runs.first["true_max_u"], 4)
    setting = runs.setting("h", "k", "time_tol")
    caption = f"{_WHAT}, whose largest value is {peak}. {_WORK} {setting}"
    return Table(caption, data, data.drop(columns=["true_max_u", "seconds"]))


def _panels(problem: SolvedProblem) -> list[Panel]:
    panels = []
    for column in ("h", "work"):
        panel = Panel(column, "relative error of u", "log", "log", problem.title)
        for series in problem.series:
            label = _uniform(problem.runs).label(series.first, *MESH_SIZE)
            panel.curve(series.method, series.rows[column], series.rows[_ERROR], label)
        if column == "work":
            for series in problem.runs.such_that(is_refined).alike_but("space_tol"):
                rows = series.sorted_by("work").rows
                panel.curve(series.method, rows["work"], rows[_ERROR], "refined")
        if panel.curves:
            panels.append(panel)
    return panels


def _picture(runs: Results) -> FieldGrid:
    """The reference, the methods on the case's mesh or the commonest, and the best refined run."""
    uniform, refined = _uniform(runs), runs.such_that(is_refined).sorted_by(_ERROR)
    sizes = uniform.rows["h"]
    of_the_case = uniform.such_that(_has_its_cases_mesh)
    h = of_the_case.first["h"] if len(of_the_case) else sizes.mode().min()
    shared = uniform.where(sizes == h)
    finest = runs.run(refined.first if len(refined) else uniform.sorted_by("h").first).snapshots
    reference = {key: finest[key] for key in ("points", "cells")}
    reference |= {"u": finest["u_true"][None], "t": finest["t"][-1:]}
    solutions = [Solution(_TRUTH, "reference", reference)]
    for row, run in shared:
        solutions.append(Solution.of(Method.of(row), shared.label(row), run))
    setting = shared.setting() or refined.setting("h")
    if len(refined):
        best = refined.first
        solutions.append(Solution.of(Method.of(best), "refined", runs.run(best)))
        setting += f" The last panel has {_meshing(best)}, and {_stepping(best)}."
    caption = (
        "The density u at the end time: the spectral reference, which is drawn on the finest mesh "
        f"and has a small error of its own, and then each method. {setting}"
    )
    return FieldGrid(caption, "u", solutions, [runs.first["t_end"]])
