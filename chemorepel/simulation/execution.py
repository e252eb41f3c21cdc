"""Making a run: the time loop's history is kept, judged and stored."""

import time
import warnings
from importlib.metadata import version
from pathlib import Path

from chemorepel import __version__
from chemorepel.problem import data
from chemorepel.report.runs import Run, save_run
from chemorepel.runtime import files
from chemorepel.runtime.backend import MPI, PETSc
from chemorepel.runtime.errors import InputError
from chemorepel.runtime.progress import progress_bar
from chemorepel.simulation.history import History
from chemorepel.simulation.loop import Simulation
from chemorepel.simulation.parameters import Parameters
from chemorepel.simulation.snapshots import Snapshots
from chemorepel.verification.checks import judge


def execute(parameters: Parameters, folder: Path | None = None, progress: bool = False) -> Run:
    """Make a run and judge it; with a folder, which must exist, also write its files."""
    start = time.perf_counter()
    _require_agreement(parameters)
    simulation = Simulation(parameters)
    d, facts = simulation.d, simulation.facts()
    leader = d.mesh.comm.rank == 0
    if d.warning and leader:
        warnings.warn(d.warning, stacklevel=3)
    snapshots = Snapshots(d, folder if parameters.times.snapshots else None)
    rows = History()
    clock = [time.perf_counter()] * 2  # after the first step, which factorises; and after the last
    status = "finished"
    with progress_bar(parameters.times.steps or 0, "step", progress and leader) as bar:
        try:
            for step, row in enumerate(simulation.rows()):
                rows.append(row)
                if simulation.control.is_snapshot(step, row["t"]):
                    snapshots.take(row["t"])
                clock[min(step // 2, 1)] = time.perf_counter()
                bar.update(min(step, 1))
        except KeyboardInterrupt:
            if not rows or not d.ranks.serial:
                raise
            status = "interrupted"
    history = rows.table()
    done = len(rows) - 1
    reason = f"{status} after step {done}"
    if simulation.failure:
        status, reason = "unsolved", simulation.failure
    t = simulation.t
    if status != "interrupted":  # or else the fields are somewhere inside a step
        snapshots.take(t, asked=False)
        errors = simulation.manufactured.errors(t) if simulation.manufactured else {}
        for column, error in errors.items():
            history.loc[done, column] = error
    unused = ", ".join(sorted(set(d.method.options) - d.method.used))
    if unused and leader:
        warnings.warn(f"petsc_options: no solver read {unused}; check the spelling", stacklevel=3)
    info = {
        "format": files.FORMAT,
        "status": status,
        "reason": reason,
        "warning": d.warning,
        "parameters": parameters.record(),
        "facts": facts,
        "timings": {
            "total": time.perf_counter() - start,
            "start_up": clock[0] - start,
            "step": (clock[1] - clock[0]) / (done - 1) if done > 1 else None,
        },
        "versions": {
            "chemorepel": __version__,
            "firedrake": version("firedrake"),
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        },
    }
    fields = {name: unknown.now.function for name, unknown in d.unknowns.items()}
    run = Run(history, judge(history, info), info, snapshots.arrays(), fields)
    if folder and leader:
        save_run(run, folder)
        if parameters.times.snapshots:
            from chemorepel.report.snapshots import draw_run  # matplotlib is slow to import

            draw_run(run, folder)
    return run


def _require_agreement(parameters: Parameters) -> None:
    """The ranks that share a mesh make one run, so they must all ask for the same."""
    comm = getattr(getattr(parameters.domain, "mesh", None), "comm", MPI.COMM_WORLD)
    if comm.size == 1:
        return
    record, points = parameters.record(), parameters.domain.samples()
    for name in ("u0", "v0"):
        given = getattr(parameters, name)
        if record[name] == "<Python function>":
            first, second = (data.values(given, points) for _ in range(2))
            record[name] = first.tobytes() if (first == second).all() else "random"
    records = comm.allgather({key: repr(value) for key, value in record.items()})
    if keys := sorted({key for other in records for key, _ in other.items() ^ records[0].items()}):
        raise InputError(
            f"the MPI ranks share one run, but differ in {', '.join(keys)}; give all the same "
            "arguments, or each a Firedrake mesh on COMM_SELF"
        )
