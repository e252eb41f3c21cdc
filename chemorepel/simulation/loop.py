"""The time loop."""

import time
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from chemorepel import __version__
from chemorepel.report.runs import Run, save_run
from chemorepel.runtime import files
from chemorepel.runtime.backend import PETSc
from chemorepel.runtime.progress import progress_bar
from chemorepel.schemes.base import Hypothesis
from chemorepel.simulation.diagnostics import Diagnostics
from chemorepel.simulation.discretisation import Discretisation
from chemorepel.simulation.initial import set_initial_values
from chemorepel.simulation.manufactured import Manufactured
from chemorepel.simulation.parameters import DEFAULT_TOL, Parameters
from chemorepel.simulation.poincare import poincare
from chemorepel.simulation.snapshots import Snapshots
from chemorepel.solvers.stepper import Stepper
from chemorepel.verification.checks import judge


class Simulation:
    """A run, set up and ready for its first step."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = p = parameters
        self.d = d = Discretisation(p)
        set_initial_values(d, p)
        self.manufactured = Manufactured(d, p.exact) if p.exact else None
        if self.manufactured:
            self.manufactured.check_boundary(p.k * p.steps)
        self._equations = d.equations()
        self._stepper = Stepper(self._equations, d.ranks, p.k, p.solver, p.tol)
        self._diagnostics = Diagnostics(d, p.k)

    def facts(self) -> dict[str, Any]:
        """What the checks need to know beside the history. To be taken before the first step."""
        d, tight = self.d, self.parameters.tol <= DEFAULT_TOL
        solved = Hypothesis(tight, f"steps solved to a tolerance of {DEFAULT_TOL:g} or less")
        unmet = {
            check: [need.statement for need in [*needs, solved] if not need.holds]
            for check, needs in d.scheme.proved(d.hypotheses()).items()
        }
        return {
            "unknowns": d.size,
            "degrees": {name: unknown.field.degree for name, unknown in d.unknowns.items()},
            "krylov": d.method.krylov,
            "ranks": d.mesh.comm.size,
            "volume": self._diagnostics.volume,
            "m0": self._diagnostics.m0,
            "poincare": poincare(d),
            "theorems": unmet,
        }

    def rows(self) -> Iterator[dict[str, float]]:
        """The history, a row a step. It ends early at a step that is not solved."""
        yield self._diagnostics.row(0, 0)
        for step in range(1, self.parameters.steps + 1):
            for unknown in self.d.unknowns.values():
                unknown.old.set(unknown.now.values)
            if self.manufactured:
                loads = self.manufactured.loads(step * self.parameters.k)
                for equation, load in zip(self._equations, loads, strict=True):
                    equation.load = load
            if not self._stepper.advance():
                return
            yield self._diagnostics.row(step, self._stepper.iterations)


def execute(parameters: Parameters, folder: Path | None = None, progress: bool = False) -> Run:
    """Make a run and judge it; with a folder, which must exist, also write its files."""
    start = time.perf_counter()
    simulation = Simulation(parameters)
    d, facts = simulation.d, simulation.facts()
    leader = d.mesh.comm.rank == 0
    if d.warning and leader:
        warnings.warn(d.warning, stacklevel=3)
    snapshots = Snapshots(d, folder if parameters.snapshots else None)
    rows: list[tuple[float, ...]] = []
    clock = [time.perf_counter()] * 2  # after the first step, which factorises; and after the last
    status = "finished"
    with progress_bar(parameters.steps, "step", progress and leader) as bar:
        try:
            for step, row in enumerate(simulation.rows()):
                rows.append(tuple(row.values()))
                if step in parameters.snapshots:
                    snapshots.take(row["t"])
                clock[min(step // 2, 1)] = time.perf_counter()
                bar.update(min(step, 1))
        except KeyboardInterrupt:
            if not rows or not d.ranks.serial:
                raise
            status = "interrupted"
    history = pd.DataFrame(rows, columns=list(row))
    done = len(rows) - 1
    reason = f"{status} after step {done}"
    if status == "finished" and done < parameters.steps:
        status = "unsolved"
        reason = f"solver {parameters.solver} did not converge at step {done + 1}; try a smaller k"
    t = done * parameters.k
    if status != "interrupted":  # or else the fields are somewhere inside a step
        snapshots.take(t, asked=False)
        errors = simulation.manufactured.errors(t) if simulation.manufactured else {}
        for column, error in errors.items():
            history.loc[done, column] = error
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
        if parameters.snapshots:
            from chemorepel.report.snapshots import draw_run  # matplotlib is slow to import

            draw_run(run, folder)
    return run
