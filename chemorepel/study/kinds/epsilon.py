"""A regularised scheme as ε → 0, and what each solver needs to get there."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from chemorepel.analysis import fields, orders
from chemorepel.laws.checks import Check, at_least, at_most
from chemorepel.report import words
from chemorepel.report.curves import Curves
from chemorepel.report.pages import Findings
from chemorepel.report.panels import Panel
from chemorepel.report.tables import Table, wide
from chemorepel.runs.result import RunResult
from chemorepel.study.results import Results
from chemorepel.study.summary import is_proved

_COUNTS = "case solver tol eps status steps_solved mean_iterations max_iterations".split()
_EIGENVALUE_NOISE = 1e-13  # of the largest eigenvalue of Λ: the round-off in the least
_BOUND_SLACK = 1e-9  # the relative round-off allowed in a bound that Λ attains
_TINY = 1e-300
_SOLVERS = {
    "auto": "the default solver",
    "newton": "Newton's method",
    "picard": "Picard's iteration",
}


class Limit(NamedTuple):
    """Runs that differ in ε alone, from large to small, and the changes from each to the next."""

    runs: Results
    changes: pd.DataFrame  # from `orders.self_convergence`
    floor: float


class Measured(NamedTuple):
    swept: Results  # all runs with an ε
    of_first_solver: Results  # its finished runs, which give the limits
    limits: list[Limit]
    done: Results  # with the column `excess`


def measure(results: Results) -> Measured | None:
    swept = results.having("eps")
    if not len(swept):
        return None
    first = swept.groups("solver", "tol")[0].finished()
    limits = [_limit(series.sorted_by("eps", ascending=False)) for series in first.alike_but("eps")]
    return Measured(swept, first, limits, swept.finished().measured(_excess))


def _limit(runs: Results) -> Limit:
    arrays = [run.snapshots for _, run in runs]
    floor = runs.first["tol"] * fields.final_norm(arrays[-1], "u")
    changes = orders.self_convergence(list(runs.rows["eps"]), fields.changes(arrays, "u"), floor)
    return Limit(runs, changes, floor)


def _excess(row: pd.Series, run: RunResult) -> dict[str, float]:
    """How far the eigenvalues of Λ reach beyond [ε, 1/ε]: the largest of ε/λ and ελ."""
    h = run.history.reindex(columns=["min_mobility", "max_mobility"]).dropna()
    least = (h["min_mobility"] + _EIGENVALUE_NOISE * h["max_mobility"]).clip(lower=_TINY)
    return {"excess": float(np.maximum(row["eps"] / least, row["eps"] * h["max_mobility"]).max())}


def judge(measured: Measured | None) -> list[Check]:
    if measured is None:
        return []
    checks = []
    for limit in measured.limits:
        row = limit.runs.first
        checks += [measured.of_first_solver.check_of(row, c, "eps") for c in _judge_order(limit)]
    for case in measured.swept.groups("case"):
        checks += [_judge_solver(case, series) for series in case.alike_but("eps")]
    return checks + [_judge_mobility(runs) for runs in measured.done.groups("variant")]


def _judge_order(limit: Limit) -> list[Check]:
    sharp = orders.judge_order("exactly_first_order", limit.changes, 1)
    note = "first order in ε or faster; order on the finest pair above the floor"
    return [
        at_least("converges_in_eps", sharp.value, 1 - orders.ORDER_TOLERANCE, note),
        sharp._replace(note=f"{sharp.note}; a factor C + ln ε raises it"),
    ]


def _judge_solver(case: Results, series: Results) -> Check:
    """Whether a solver finishes for every ε. The note is a sentence, which reports quote."""
    row, done = series.first, series.finished()
    stopped = series.where(series.rows["status"] != "finished")
    outcomes = []
    if len(done):
        outcomes.append(f"solves every step for {words.span('eps', done.rows['eps'])}")
    if len(stopped):
        steps = stopped.column("steps_solved").fillna(0).astype(int) + 1
        first, last = steps.min(), steps.max()
        when = f"at step {first}" if first == last else f"between steps {first} and {last}"
        outcomes.append(f"stops {when} for {words.span('eps', stopped.rows['eps'])}")
    note = (
        f"On {words.data(row) if words.built_in_case(row) else 'these data'}, "
        f"{_SOLVERS[row['solver']]} with a tolerance of {words.number(row['tol'])} "
        f"{', and '.join(outcomes)}."
    )
    check = at_least("converges", len(done), len(series), note)
    return series.check_of_all(check, case.label(row, "eps") or row["solver"], row["case"])


def _judge_mobility(runs: Results) -> Check:
    """Proved where no cell has an obtuse angle: on a box that meets the mesh condition."""
    meets_condition = all(is_proved(run, "entropy_law") for _, run in runs)
    is_crossed = (runs.column("diagonal") == "crossed").any()
    covered = not len(runs.lacking("box")) and (meets_condition or not is_crossed)
    kind = "proved" if covered else "observed"
    note = "the eigenvalues λ of Λ lie in [ε, 1/ε]; the largest of ε/λ and ελ"
    excess = runs.rows["excess"].max(skipna=False)
    check = at_most("mobility_bounds", excess, 1 + _BOUND_SLACK, note, kind)
    return runs.check_of_all(check, str(runs.method))


def _solver(row: pd.Series) -> str:
    return f"{words.spelt(row['solver'])} to {words.number(row['tol'])}"


def show(measured: Measured | None, checks: list[Check]) -> Findings:
    if measured is None:
        return Findings(["None of the schemes has an option eps, so there is no limit to study."])
    order_values = [check.value for check in checks if check.name == "converges_in_eps"]
    failures = [c.note for c in checks if c.name == "converges" and c.verdict == "fail"]
    return _show_limits(measured, order_values) + Findings(failures) + _show_solvers(measured.swept)


def _show_limits(measured: Measured, order_values: list[float]) -> Findings:
    found = Findings()
    panel = Panel("ε", "change of u in L²", "log", "log")
    parts = []
    for limit, order in zip(measured.limits, order_values, strict=True):
        label = measured.of_first_solver.label(limit.runs.first, "eps")
        visible = limit.changes[limit.changes["error"] > limit.floor]
        panel.curve(limit.runs.method, visible["size"], visible["error"], label)
        parts.append(_rows(limit, label))
        if order > 0:
            where = words.spelt(label or limit.runs.subject())
            found.sentences.append(f"As ε → 0, u converges at order {order:.2f} ({where}).")
    panel.slope(1, "ε")
    what = "The L² distance of the final u to that of the next smaller ε"
    setting = measured.of_first_solver.setting()
    if parts:
        data = pd.concat(parts, ignore_index=True)
        caption = f"{what}, its order, and the least u of the run over ε. {setting}"
        found.tables["orders"] = Table(caption, data, data.drop(columns="fitted_order"))
    caption = f"{what}, as far as it is above the solver's tolerance. {setting}"
    found.figures["differences"] = Curves(caption, [panel])
    return found


def _rows(limit: Limit, label: str) -> pd.DataFrame:
    runs = limit.runs
    table = limit.changes.rename(columns={"size": "eps", "error": "difference"})
    table.insert(1, "min_u_over_eps", list(runs.rows["min_u"] / runs.rows["eps"])[:-1])
    head = {"scheme": runs.method, "series": label or runs.first["case"]}
    return pd.DataFrame(head, table.index).join(table)


def _show_solvers(swept: Results) -> Findings:
    setting = (
        "Each solver is named with its tolerance; compare like with like. The default solver's "
        f"iterations are mostly cheap sweeps. {swept.setting(missing=False)}"
    )
    caption = "The mean iterations in a step, or where the solver fails; blank if not run."
    data = swept.table(*_COUNTS).drop(columns="part", errors="ignore")
    table = Table(f"{caption} {setting}", data, _solvers_abreast(swept))
    return Findings([], {"iterations": table})


def _solvers_abreast(swept: Results) -> pd.DataFrame:
    def iterations(row: pd.Series) -> str:
        if row["status"] == "finished":
            return f"{row['mean_iterations']:.1f}"
        return f"fails at step {np.nan_to_num(row['steps_solved']) + 1:.0f}"

    keys = [key for key in swept.telling() if key not in ("part", "solver", "tol")]
    cells = swept.table(*keys).assign(
        solver=[_solver(row) for row in swept.each_row()],
        mean_iterations=[iterations(row) for row in swept.each_row()],
    )
    return wide(cells, ["scheme", *keys], "solver", ["mean_iterations"])
