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

from chemorepel.problem import options
from chemorepel.report import outcomes, pages
from chemorepel.report.tables import plain
from chemorepel.runtime import files, launch
from chemorepel.runtime.errors import about
from chemorepel.runtime.progress import progress_bar
from chemorepel.study import plan, pool, store
from chemorepel.study.kinds import assess
from chemorepel.study.results import Results, measures, standing
from chemorepel.verification.checks import judge
from chemorepel.verification.verdicts import Check, as_checks, broken, with_context

_UNLISTED = ("cells_per_side", "mesh_sha256", "scheme_file", "scheme_sha256", "snapshots")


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
    """

    summary: pd.DataFrame
    checks: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    folder: Path
    findings: tuple[str, ...] = ()
    _first_table: str = ""  # for the terminal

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
        shows only on the built mesh, such as a boundary that σ cannot have, is a row ``refused``.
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
        workers = launch.cores() if jobs is None else options.whole(1, 4096)(jobs)
    todo = plan.load(study, quick)
    folder = Path(out or Path("results", "quick" if quick else "", files.slug(todo.name)))
    with ExitStack() as stack:
        stack.enter_context(store.exclusive(folder))
        if quick:
            pages.protect_full_results(folder)
        wanted = {(folder / "runs" / store.key(job.record)).absolute(): job for job in todo.jobs}
        missing = {place: job for place, job in wanted.items() if force or not store.get(place)}
        if progress:
            stored = len(wanted) - len(missing)
            print(f"{todo.name}: {len(missing)} runs to compute, {stored} stored", file=sys.stderr)
        failures: dict[str, tuple[str, str]] = {}
        if missing:
            if not find_spec("firedrake"):
                raise ModuleNotFoundError("No module named 'firedrake'", name="firedrake")
            for place in missing if force else ():  # or a failed run would leave the older one
                shutil.rmtree(place, ignore_errors=True)
            fitting = int(launch.memory() // max(job.memory for job in missing.values()))
            executor = executor or stack.enter_context(pool.local(max(1, min(workers, fitting))))
            failures = _compute(missing, executor, progress)
        summary, checks = _tabulate(todo.jobs, folder, failures)
        found = assess(todo.kind, Results(summary, folder))
        checks = with_context(
            pd.concat([pd.DataFrame(found.checks, columns=Check._fields), checks])
        )
        pages.write_study(folder, todo.title, summary, checks, found, quick)
    for text in pages.warnings_of(summary):
        warnings.warn(text, stacklevel=3)
    tables = {name: table.data for name, table in found.tables.items()}
    printed = (plain(cells) for table in found.tables.values() for _, cells in table.pages())
    findings = tuple(pages.lead(summary, checks, found))
    return Study(summary, checks, tables, folder, findings, next(printed, ""))


def _compute(
    missing: dict[Path, plan.Job], executor: Executor, progress: bool
) -> dict[str, tuple[str, str]]:
    """Make the runs, the longest first. Return the status and reason of those not stored."""
    futures = {
        executor.submit(pool.perform, job.scheme, job.case, job.options, place): place.name
        for place, job in sorted(missing.items(), key=lambda item: -item[1].cost)
    }
    with progress_bar(len(futures), "run", progress) as bar:
        for _ in as_completed(futures):
            bar.update()
    return {name: future.result() for future, name in futures.items() if future.result()[0]}


def _tabulate(
    jobs: list[plan.Job], folder: Path, failures: dict[str, tuple[str, str]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary, and the checks of all runs."""
    settings, ends, checks = [], [], []
    for job in jobs:
        name = store.key(job.record)
        listed = {key: value for key, value in job.record.items() if key not in _UNLISTED}
        listed |= {key: " ".join(map(str, v)) for key, v in listed.items() if isinstance(v, list)}
        listed |= job.names
        listed["petsc_options"] = " ".join(f"-{k} {v}" for k, v in listed["petsc_options"].items())
        settings.append({"run": job.label, "part": job.part, "may_fail": job.may_fail, **listed})
        run = None if name in failures else store.get(folder / "runs" / name)
        if run:
            outcome = {"status": run.status, "reason": run.info["reason"], "folder": f"runs/{name}"}
            ends.append(outcome | {"warning": run.info["warning"]} | measures(run))
            own = judge(run.history, run.info)
        else:
            status, reason = failures.get(name, ("failed", "the stored run is damaged"))
            ends.append({"status": status, "reason": reason, "folder": None, "warning": ""})
            own = as_checks(
                [Check("solver", "observed", "inconclusive", note=f"{status}: {reason}")]
            )
        paper = standing(pd.Series(settings[-1] | ends[-1]))
        checks.append(own.assign(run=job.label, scheme=job.record["variant"], paper=paper))
    summary = pd.concat([pd.DataFrame(settings), pd.DataFrame(ends)], axis=1)
    return summary, pd.concat(checks, ignore_index=True)
