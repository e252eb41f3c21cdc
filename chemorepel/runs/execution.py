"""Making a run: the time loop's history is kept, judged and stored."""

import gc
import signal
import time
import warnings
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from chemorepel import __version__
from chemorepel.problem.linearised import may_be_unstable
from chemorepel.runs import checkpoints, cleanup, consistency, resuming, time_error
from chemorepel.runs.agreement import require_agreement
from chemorepel.runs.history import History, Row
from chemorepel.runs.loop import Simulation
from chemorepel.runs.output import Output
from chemorepel.runs.parameters import Parameters
from chemorepel.runs.result import RunResult, save_run
from chemorepel.runs.rounds import Rounds
from chemorepel.runs.snapshots import Album
from chemorepel.runs.trace import Trace
from chemorepel.runtime import files
from chemorepel.runtime.aliases import Function
from chemorepel.runtime.backend import PETSc
from chemorepel.runtime.progress import progress_bar
from chemorepel.runtime.signals import Interruptions
from chemorepel.verification.checks import judge
from chemorepel.verification.fields import Snapshots

_LEAST_PEAK_CELLS = 3
_WORTH_COLLECTING = 20_000  # unknowns of a round
Callback = Callable[[Row, dict[str, Function]], object]


def execute(
    parameters: Parameters,
    folder: Path | None = None,
    progress: bool = False,
    resume: bool = False,
    callback: Callback | None = None,
    write: bool = True,
    draw: Callable[[RunResult, Path], None] | None = None,
) -> RunResult:
    """Make a run and judge it. It saves its state in the folder, and with `write` its files too.

    `draw` adds the pictures of its snapshots to them.
    """
    require_agreement(parameters)
    saved = checkpoints.find(folder) if folder and resume else None
    if saved:
        resuming.compare_parameters(saved, parameters)
    if folder and write:
        cleanup.require_mesh_elsewhere(folder, parameters)
    rounds = Rounds(parameters, saved, progress) if parameters.space_tol else None
    execution = _Execution(parameters, folder, write, saved, callback, rounds)
    if resume and write and not saved:
        execution.say(f"{folder} holds no state yet, so the run starts at step 0")
    while (run := execution.complete(progress)) is None:
        large = execution.size > _WORTH_COLLECTING
        del execution
        if large:
            gc.collect()  # meshes and forms hold each other in cycles
        execution = _Execution(parameters, folder, write, None, callback, rounds)
    drawable = parameters.times.snapshots and not execution.signal
    if folder and write and draw and drawable and execution.comm.rank == 0:
        draw(run, folder)
    if execution.error:
        raise execution.error
    return run


class _Clock:
    """The timings of run.json. The first step counts as start-up, since it compiles."""

    def __init__(self) -> None:
        self._start = self._first_step = self._last_step = time.perf_counter()
        self._steps = 0

    def tick(self, step: int) -> None:
        """Note that the row of this step is complete."""
        self._last_step = time.perf_counter()
        if step > 0:
            self._steps += 1
        if self._steps <= 1:
            self._first_step = self._last_step

    def timings(self) -> dict[str, float | None]:
        later = self._steps - 1
        return {
            "total": time.perf_counter() - self._start,
            "start_up": self._first_step - self._start,
            "step": (self._last_step - self._first_step) / later if later > 0 else None,
        }


class _Execution:
    """A simulation, with all that is kept of it.

    Attributes
    ----------
    signal
        The signal that ended it, or 0.
    error
        What the callback raised.
    """

    def __init__(
        self,
        parameters: Parameters,
        folder: Path | None,
        write: bool,
        saved: checkpoints.Saved | None,
        callback: Callback | None,
        rounds: Rounds | None,
    ) -> None:
        """With `rounds`, it is the present one of those."""
        self._clock = _Clock()
        self._rounds = rounds
        self._folder = folder if write else None
        parameters = rounds.parameters if rounds else parameters
        self._past = past = resuming.resume(saved, parameters) if saved else None
        self._simulation = simulation = past.simulation if past else Simulation(parameters)
        self._d = d = simulation.d
        self._times = parameters.times
        self._facts = simulation.facts()
        self._fields = {name: unknown.now.function for name, unknown in d.unknowns.items()}
        self._callback = callback
        self._stopped = False  # by the callback
        self._resolved = True  # the peak of u
        self._sure = True  # of every step's root
        self._warnings: list[str] = []
        self.comm = d.ranks.comm
        self.size = d.size
        self.signal = 0
        self.error: Exception | None = None

        self._checkpoints = checkpoints.Checkpoints(folder, simulation) if folder else None
        self._output = None
        if folder and write:
            self._output = Output(folder, self.comm, parameters)
        self._history = past.history if past else History()
        self._trace = None
        if self._times.time_tol or (rounds and may_be_unstable(d.model)):
            self._trace = Trace(d, self._times.t_end)
        if rounds:
            rounds.begin(simulation, self._trace)
        self._album = Album(d, past.snapshots if past else {})
        self.warn("; ".join(filter(None, [*parameters.notes, d.warning])))
        self.warn(consistency.misfit(parameters))
        if past:
            simulation.at = past.at
            self.warn(past.warning)
            if {"peak_cells", "unsure_root"} & set(past.history.columns):
                for step in range(len(past.history)):
                    self._watch(past.history.row(step))

    def warn(self, text: str) -> None:
        """Keep a text for run.json, and say it. A round waits until it proves to be the last."""
        if text:
            self._warnings.append(text)
        if text and not self._rounds:
            self.say(text)

    def say(self, text: str) -> None:
        if self.comm.rank == 0:
            warnings.warn(text, stacklevel=6)

    def complete(self, progress: bool) -> RunResult | None:
        """Run to the end, and store the result. None if another round is to follow."""
        with Interruptions(self.rescue) as signals:
            self.advance(signals, progress)
            if self._folder or self._rounds or self.signal:
                self.save()
            if self._rounds:
                self._confer(signals)  # a signal during that save must not be lost
            if not self.signal:
                signals.release()
            cut_short = self.signal or self._stopped
            if self._rounds and not cut_short and self._rounds.go_on(self._history):
                return None
            run = self.result()
            try:
                if self._folder and self.comm.rank == 0:
                    save_run(run, self._folder)
            finally:
                if self.signal:  # once one rank has ended, mpiexec kills the one that writes
                    self.comm.barrier()
        return run

    def advance(self, signals: Interruptions, progress: bool) -> None:
        """Take rows until the end, a signal, or the callback's word."""
        simulation, times = self._simulation, self._times
        at = simulation.at
        rows = simulation.rows(self._history.row(at.step) if self._past else None)
        total, unit = (times.steps, "step") if times.steps else (100, "%")
        scale = total / times.t_end
        shown = progress and self.comm.rank == 0
        with progress_bar(total, unit, shown, round(scale * at.t)) as bar:
            while row := self._next_row(rows, signals):
                at = simulation.at
                if at.step == len(self._history):  # a resumed run has its first row already
                    self._keep(row)
                bar.update(round(scale * at.t) - bar.n)
                due = self._confer(signals)
                if self.signal or self._stopped:
                    break
                if due and at.step > 0:  # until then the folder may be another run's
                    self.save()
        rows.close()
        simulation.at = at  # a signal may have come between a step and its row
        self._d.set(at.state)
        self._claim_folder()

    def _next_row(self, rows: Iterator[Row], signals: Interruptions) -> Row | None:
        """None at the end, or if a signal cuts the step short."""
        try:
            # One rank can leave a long step at any point; several must agree on where.
            signals.at_once = self._d.ranks.serial and len(self._history) > 0
            row = next(rows, None)
            signals.at_once = False
        except KeyboardInterrupt:
            if not len(self._history):
                raise
            self.signal = signals.number or signal.SIGINT
            return None
        return row

    def _confer(self, signals: Interruptions) -> bool:
        """Let all ranks know what one has heard. Return whether it is time to save."""
        due = bool(self._checkpoints and self._checkpoints.due)
        flags = [signals.number, self._stopped, due]
        if not self._d.ranks.serial:
            flags = np.max(self.comm.allgather(flags), axis=0).tolist()
        self.signal, self._stopped = self.signal or flags[0], bool(flags[1])
        return bool(flags[2])

    def _keep(self, row: Row) -> None:
        step, t = self._simulation.at.step, self._simulation.at.t
        self._history.append(row)
        if step > 0:  # input can be refused as late as in the first step
            self._claim_folder()
        if self._simulation.control.is_snapshot(step, t):
            self._album.take(t)
            if self._output:
                self._output.add_snapshot(t, list(self._fields.values()))
        self._watch(row)
        if self._trace:
            self._trace.watch(step, t, self._simulation.at.state)
        if self._rounds:
            self._rounds.watch(t)
        self._clock.tick(step)
        if self._callback:
            try:
                self._stopped = bool(self._callback(dict(row), dict(self._fields)))
            except StopIteration:
                self._stopped = True
            except Exception as error:  # it is raised again once the run is stored
                self._stopped = True
                self.error = error

    def _claim_folder(self) -> None:
        if self._output and not self._output.claimed:
            earlier = self._past.snapshots.get("t", ()) if self._past else ()
            resumed = bool(self._past or (self._rounds and not self._rounds.is_first))
            self._output.claim(resumed, snapshots_kept=len(earlier))

    def _watch(self, row: Row) -> None:
        """Warn of the first row that leaves a doubt of each kind."""
        if self._sure and row.get("unsure_root") == 1:
            self._sure = False
            self.warn(
                f"step {row['step']:.0f} is too long for the growth or the reaction: it may have "
                "several solutions, or pass a pole, and the one taken is not known to continue the "
                "old values; try a smaller k"
            )
        if self._resolved and row.get("peak_cells", np.inf) < _LEAST_PEAK_CELLS:
            self._resolved = False
            self.warn(
                f"the peak of u is under {_LEAST_PEAK_CELLS} cells wide at t = {row['t']:.4g}, so "
                "from then on it is not resolved; that time, and what follows, depend on the mesh"
            )

    def rescue(self) -> None:
        """Do what can be done in the middle of a step, after a signal."""
        if self._output:
            self._output.rescue(self._history)

    def save(self) -> None:
        """Save the state, if the run has a folder."""
        if self._checkpoints:
            taken = self._album.arrays() if self._times.snapshots else {}
            rounds = self._rounds.arrays() if self._rounds else {}
            self._checkpoints.save(self._simulation.at, self._history, taken, rounds)

    def result(self) -> RunResult:
        """The run up to its present step, judged."""
        method, history = self._d.method, self._history.table()
        self._album.take(self._simulation.at.t)
        arrays = self._album.arrays()
        if not self.signal:  # whoever sent it will not wait
            self._add_errors(history, arrays)
            self._add_error_in_time(history)
        if unused := ", ".join(sorted(set(method.options) - method.used)):
            self.warn(f"petsc_options: no solver read {unused}; check the spelling")
        timings: dict[str, object] = dict(self._clock.timings())
        if self._rounds:
            self._facts["space"] = self._rounds.facts()
            timings["rounds"] = self._rounds.seconds
            self.warn(self._rounds.warning)
            for text in self._warnings:
                self.say(text)
        info = {
            "format": files.FORMAT,
            **self._ending(),
            "warning": "; ".join(self._warnings),
            "parameters": self._simulation.parameters.record(),
            "facts": self._facts,
            "timings": timings,
            "versions": {
                "chemorepel": __version__,
                "firedrake": version("firedrake"),
                "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            },
        }
        return RunResult(history, judge(history, info), info, arrays, self._d.hand_over())

    def _ending(self) -> dict[str, object]:
        """How the run ended, in the keys of run.json."""
        simulation, at = self._simulation, self._simulation.at
        if self.signal:
            reason = f"interrupted by {signal.Signals(self.signal).name} after step {at.step}"
            return {"status": "interrupted", "reason": reason, "signal": int(self.signal)}
        if simulation.failure:
            return {"status": "unsolved", "reason": simulation.failure}
        if self._stopped and simulation.control.plan(at.step, at.t):
            return {"status": "stopped", "reason": f"stopped by the callback after step {at.step}"}
        return {"status": "finished", "reason": f"finished after step {at.step}"}

    def _add_errors(self, history: pd.DataFrame, arrays: Snapshots) -> None:
        """Give the last row its errors against an exact solution or a reference."""
        simulation, p = self._simulation, self._simulation.parameters
        step, t = simulation.at.step, simulation.at.t
        if simulation.manufactured:
            for column, error in simulation.manufactured.errors(t).items():
                history.loc[step, column] = error
        if p.reference != "none":
            from chemorepel.truth.reference import compare  # SciPy's FFT is slow to import

            found = compare(self._d, p.domain, (p.u0, p.v0), t, arrays["points"], p.references)
            history.loc[step, list(found.errors)] = list(found.errors.values())
            self._facts |= found.facts
            arrays |= found.arrays
            self.warn(found.warning)

    def _add_error_in_time(self, history: pd.DataFrame) -> None:
        """Judge adaptive steps by their final error, unless an exact solution gives that."""
        simulation, finished = self._simulation, self._ending()["status"] == "finished"
        if self._trace and self._times.time_tol and finished and not simulation.manufactured:
            found = time_error.assess(simulation, history, self._trace)
            self._facts |= found.facts
            self.warn(found.warning)
