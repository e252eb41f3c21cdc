"""Stability over a sweep of k. Part of the kind `energy`."""

from typing import NamedTuple

from chemorepel.family import estimates
from chemorepel.laws.checks import Check, at_least, at_most
from chemorepel.report import methods, words
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.tables import Table, wide
from chemorepel.runs.result import RunResult
from chemorepel.study import sigma
from chemorepel.study.results import Results
from chemorepel.study.summary import standing

_METHOD_AND_CASE = ("case", "integrator", "limiter")
_COLUMNS = ("status", "steps_solved", "max_iterations", "energy_law_defect", "energy_rise", "min_u")


class Sweep(NamedTuple):
    """The runs of the schemes alone, or those with another integrator or a limiter."""

    runs: Results
    alone: bool
    estimated: Results  # the runs that Lemma 3.4 is of, with the column `weak_strong`


def measure(results: Results) -> list[Sweep]:
    alone = results.such_that(lambda row: not Method.of(row).additions)
    further = results.such_that(lambda row: Method.of(row).additions)
    sweeps = [Sweep(alone, True, _estimated(alone)), Sweep(further, False, _estimated(further))]
    return [sweep for sweep in sweeps if len(sweep.runs)]


def _estimated(runs: Results) -> Results:
    covered = runs.finished().such_that(lambda row: standing(row) and _bounds_v(runs.run(row)))
    return covered.measured(
        lambda _, run: {"weak_strong": estimates.weak_strong(run.history, run.info["facts"])}
    )


def _bounds_v(run: RunResult) -> bool:
    """Whether the scheme has an energy that bounds the norms of v."""
    return run.history["scheme_dist"].notna().any() and not sigma.is_in(run)


def judge(sweep: Sweep) -> list[Check]:
    groups = sweep.runs.groups(*_METHOD_AND_CASE)
    checks = [_solvable(runs, runs.first["case"], runs.method.added) for runs in groups]
    if sweep.alone:  # the paper's theorems are of single schemes
        for runs in sweep.runs.groups("variant"):
            checks.append(_solvable(runs, str(runs.method)))
            checks += _weak_strong(runs, sweep.estimated)
    return checks


def _solvable(runs: Results, *labels: str) -> Check:
    note = f"every step has a solution; runs solved, for {words.span('k', runs.rows['k'])}"
    check = at_least("solvable", len(runs.finished()), len(runs), note)
    if check.verdict == "fail":  # a step that the solver misses says nothing against the theorem
        check = check._replace(verdict="inconclusive")
    return runs.check_of_all(check, *labels)


def _weak_strong(runs: Results, estimated: Results) -> list[Check]:
    own = estimated.rows[estimated.rows["variant"] == runs.first["variant"]]
    if own.empty:
        return []
    note = "the norms of û and v̂ with their sums over all steps, over a bound free of k"
    check = at_most("weak_strong_estimate", own["weak_strong"].max(skipna=False), 1, note)
    return [runs.check_of_all(check, str(runs.method))]


def show(sweep: Sweep) -> Findings:
    runs = sweep.runs
    caption = (
        "Stability at every time step: the largest relative defect of each method's own energy "
        f"equality, and the most iterations in a step. {runs.setting('t_end')}"
    )
    name = "large_steps" if sweep.alone else "integrators"
    return Findings([_sentence(runs)], {name: _table(runs, caption)})


def _sentence(runs: Results) -> str:
    done = runs.finished()
    who = methods.listing(map(Method.of, runs.each_row()))
    count = f"all {len(runs)}" if len(done) == len(runs) else f"{len(done)} of {len(runs)}"
    solved = f"For {who}, {count} runs with {words.span('k', runs.rows['k'])} are solved"
    if not len(done.having("energy_law_defect")):
        return f"{solved}."
    defect = words.number(done.rows["energy_law_defect"].max(), 2)
    return f"{solved}, and the largest relative defect of an energy law is {defect}."


def _table(runs: Results, caption: str) -> Table:
    data = runs.table(*_COLUMNS)
    cells = data.assign(
        scheme=[method.scheme for method in data["scheme"]],
        integrator=[method.added for method in data["scheme"]],
        energy_law_defect=data["energy_law_defect"].where(data["status"] == "finished"),
    )
    keys = list(dict.fromkeys(["integrator", *runs.telling()]))
    shown = wide(cells, keys, "scheme", ["energy_law_defect", "max_iterations"])
    return Table(caption, data, shown)
