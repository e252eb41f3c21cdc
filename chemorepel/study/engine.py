"""Running a study: compute what is missing, then judge and draw from what is stored."""

import shutil
import sys
import warnings
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from chemorepel.laws.checks import Check, broken, with_context
from chemorepel.problem import options
from chemorepel.report import outcomes, pages
from chemorepel.report.tables import plain
from chemorepel.runs.judging import judge
from chemorepel.runs.result import read_run
from chemorepel.runtime import files, launch
from chemorepel.runtime.errors import about
from chemorepel.runtime.progress import progress_bar
from chemorepel.study import option_columns, plan, pool, store, summary, tasks
from chemorepel.study.kinds import assess
from chemorepel.study.results import Results
from chemorepel.verification.result import read_verdicts

_MOST_JOBS = 4096
Failures = dict[str, tuple[str, str]]  # the status and the reason, by a run's key


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A finished study.

    Attributes
    ----------
    summary, checks
        As in summary.csv and checks.csv.
    tables
        The study's other tables, by name.
    folder
        Where its files are.
    findings
        What it found, in sentences.
    first_table
        Its first table, as the command line prints it.
    """

    summary: pd.DataFrame
    checks: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    folder: Path
    findings: tuple[str, ...] = ()
    first_table: str = ""

    @property
    def ok(self) -> bool:
        """Whether no proved property fails, and every run finished unless it `may_fail`."""
        status = self.summary["status"]
        excused = self.summary["may_fail"] & status.isin(["unsolved", "refused"])
        return bool(((status == "finished") | excused).all() and not broken(self.checks).any())

    def __repr__(self) -> str:
        return f"<Study of {len(self.summary)} runs in {self.folder}>"

    def _repr_html_(self) -> str:
        return outcomes.as_html(repr(self)[1:-1], list(self.findings), self.checks)


def run_study(
    study: str | Path,
    *,
    jobs: int | None = None,
    quick: bool = False,
    force: bool = False,
    out: str | Path | None = None,
    progress: bool = False,
) -> Study:
    """Run a study, or go on with it, and write its tables and figures.

    Parameters
    ----------
    study
        A name from ``chemorepel list``, or a TOML file.
    jobs
        The number of worker processes; by default one a core, as far as memory allows.
    quick
        Run the coarse version.
    force
        Compute stored runs again.
    out
        The study's folder: ``results/NAME`` by default, or ``results/quick/NAME``.
    progress
        Show a progress bar on standard error.

    Raises
    ------
    InputError
        If the file or the parameters of a run are bad. Nothing has been computed then. What
        shows only on the built mesh, such as a boundary that a scheme cannot have, is a row
        ``refused``.
    """
    return conduct(study, None, jobs, quick, force, out, progress)


def conduct(
    study: str | Path,
    executor: Executor | None,
    jobs: int | None,
    quick: bool,
    force: bool,
    out: str | Path | None,
    progress: bool,
) -> Study:
    """`run_study`, on the given executor if there is one."""
    with about("jobs"):
        workers = launch.cores() if jobs is None else options.whole(1, _MOST_JOBS)(jobs)
    todo = plan.load(study, quick)
    folder = Path(out or Path("results", "quick" if quick else "", files.slug(todo.name)))
    with store.exclusive(folder):
        if quick:
            pages.protect_full_results(folder)
        missing = _missing(todo, folder, force, progress)
        failures = _compute(missing, executor, workers, force, progress) if missing else {}
        rows, of_runs = _tabulate(todo.jobs, folder, failures)
        own, found = assess(todo.kind, Results(rows, folder))
        rows, found = option_columns.named(rows, found)
        checks = with_context(pd.concat([pd.DataFrame(own, columns=Check._fields), of_runs]))
        pages.write_study(folder, todo.title, rows, checks, found, quick)
    for text in pages.warnings_of(rows):
        warnings.warn(text, stacklevel=3)
    tables = {name: table.stored() for name, table in found.tables.items()}
    printed = (plain(cells) for table in found.tables.values() for _, cells in table.pages())
    findings = tuple(pages.lead(rows, checks, found))
    return Study(rows, checks, tables, folder, findings, next(printed, ""))


def _missing(todo: plan.Plan, folder: Path, force: bool, progress: bool) -> dict[Path, plan.Job]:
    """The runs to compute, by the folder in which each is to be stored."""
    wanted = {(folder / "runs" / job.key).absolute(): job for job in todo.jobs}
    missing = {place: job for place, job in wanted.items() if force or not store.is_whole(place)}
    if progress:
        stored = len(wanted) - len(missing)
        print(f"{todo.name}: {len(missing)} runs to compute, {stored} stored", file=sys.stderr)
    return missing


def _compute(
    missing: dict[Path, plan.Job],
    executor: Executor | None,
    workers: int,
    force: bool,
    progress: bool,
) -> Failures:
    """Make the runs, the longest first. Without an executor, start as many workers as fit."""
    if not find_spec("firedrake"):
        raise ModuleNotFoundError("No module named 'firedrake'", name="firedrake")
    if force:  # or a failed run would leave the older one
        for place in missing:
            shutil.rmtree(place, ignore_errors=True)
    fitting = int(launch.shared_memory() // max(job.memory for job in missing.values()))
    with ExitStack() as stack:
        executor = executor or stack.enter_context(pool.local(max(1, min(workers, fitting))))
        futures = {
            executor.submit(pool.perform, job.task, place): place.name
            for place, job in sorted(missing.items(), key=lambda item: -item[1].cost)
        }
        with progress_bar(len(futures), "run", progress) as bar:
            for _ in as_completed(futures):
                bar.update()
    ends = {key: future.result() for future, key in futures.items()}
    return {key: (status, reason) for key, (status, reason) in ends.items() if status}


def _tabulate(
    jobs: list[plan.Job], folder: Path, failures: Failures
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary, and the checks of all runs."""
    settings, ends, checks = [], [], []
    for job in jobs:
        place = Path("runs", job.key)
        if job.key in failures or not store.is_whole(folder / place):
            status, reason = failures.get(job.key, ("failed", "the stored run is damaged"))
            outcome, own = summary.no_outcome(status, reason)
        elif isinstance(job.task, tasks.VerificationTask):
            outcome, own = summary.of_verification(read_verdicts(folder / place), place)
        else:
            run = read_run(folder / place)
            own = judge(run.history, run.info)
            outcome = summary.outcome(run, own, place)
        setting = {"run": job.label, "part": job.part, "may_fail": job.may_fail}
        setting |= summary.parameters(job.record) | job.names
        settings.append(setting)
        ends.append(outcome)
        checks.append(own.assign(**summary.context(pd.Series(setting | outcome))))
    # All parameters come before `status`, whichever runs have them: `Results` relies on that.
    rows = pd.concat([summary.with_usual_terms(pd.DataFrame(settings)), pd.DataFrame(ends)], axis=1)
    return rows, pd.concat(checks, ignore_index=True)
