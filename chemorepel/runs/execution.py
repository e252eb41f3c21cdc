"""Making a run: the time loop's history is kept, judged and stored."""

import signal
import time
import warnings
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from chemorepel import __version__
from chemorepel.analysis.fields import Snapshots
from chemorepel.meshes.domains import Refined
from chemorepel.runs import checkpoints, consistency, resuming, time_error
from chemorepel.runs.history import History, Row
from chemorepel.runs.integration import UnsolvedError
from chemorepel.runs.judging import judge
from chemorepel.runs.loop import Simulation
from chemorepel.runs.output import Output
from chemorepel.runs.parameters import Parameters
from chemorepel.runs.result import RunResult, save_run
from chemorepel.runs.snapshots import Album
from chemorepel.runs.trace import Trace
from chemorepel.runtime import files
from chemorepel.runtime.aliases import Function
from chemorepel.runtime.backend import PETSc
from chemorepel.runtime.progress import progress_bar
from chemorepel.runtime.signals import Interruptions
from chemorepel.stepping.step import Position

_LEAST_PEAK_CELLS = 3
Callback = Callable[[Row, dict[str, Function]], object]
Arrays = dict[str, np.ndarray]


class Setting(NamedTuple):
    """How a run is made, beside its parameters.

    Attributes
    ----------
    folder, write
        It saves its state in the folder, and with `write` its files too.
    draw
        Adds the pictures of its snapshots to them.
    """

    folder: Path | None
    progress: bool
    resume: bool
    callback: Callback | None
    write: bool
    draw: Callable[[RunResult, Path], None] | None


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


class Execution:
    """A simulation, with all that is kept of it. As a context, it puts signals off.

    Attributes
    ----------
    at, failure
        Where it is, and why it cannot go on from there, if it cannot.
    trace
        Its frames, if a tolerance may need them.
    """

    def __init__(
        self, parameters: Parameters, setting: Setting, saved: checkpoints.Saved | None
    ) -> None:
        self._clock = _Clock()
        self._setting, folder = setting, setting.folder
        self._folder = folder if setting.write else None
        self._past = past = resuming.resume(saved, parameters) if saved else None
        self.simulation = simulation = past.simulation if past else Simulation(parameters)
        self._d = d = simulation.d
        self._comm = d.ranks.comm
        self._times = parameters.times
        self._facts = simulation.facts()
        self._is_a_round = bool(parameters.space_tol)
        self._goes_on = bool(past) or isinstance(parameters.domain, Refined)  # in its folder
        self._signals = Interruptions(self._rescue)
        self._signal = 0  # that ended it
        self._stopped = False  # by the callback
        self._error: Exception | None = None  # that the callback raised
        self._resolved = True  # the peak of u
        self._sure = True  # of every step's root
        self._warnings: list[str] = []

        self._checkpoints = checkpoints.Checkpoints(folder, simulation) if folder else None
        self._output = Output(self._folder, self._comm, parameters) if self._folder else None
        self.at, self.failure = past.at if past else simulation.start, ""
        self.history = past.history if past else History()
        self.trace = Trace(d, self._times.t_end)
        self._traces = self._times.time_tol or (self._is_a_round and not d.model.is_stable)
        self._album = Album(d, past.snapshots if past else {})
        self.warn("; ".join(filter(None, [*parameters.notes, d.warning, *simulation.notes])))
        self.warn(consistency.misfit(parameters))
        if past:
            self.warn(past.warning)
            if {"peak_cells", "unsure_root"} & set(past.history.columns):
                for step in range(len(past.history)):
                    self._watch(past.history.row(step))
        if setting.resume and setting.write and not self._goes_on:
            self.say(f"{folder} holds no state yet, so the run starts at step 0")

    def __enter__(self) -> Self:
        self._signals.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._signals.release()

    @property
    def is_cut_short(self) -> bool:
        """Whether a signal or the callback has ended it."""
        return bool(self._signal or self._stopped)

    def warn(self, text: str) -> None:
        """Keep a text for run.json, and say it. A round waits until it proves to be the last."""
        if text:
            self._warnings.append(text)
        if text and not self._is_a_round:
            self.say(text)

    def say(self, text: str) -> None:
        if self._comm.rank == 0:
            warnings.warn(text, stacklevel=7)

    def advance(
        self, watch: Callable[[Position], None] | None = None, rounds: Callable[[], Arrays] = dict
    ) -> None:
        """Run until the end, a signal, or the callback's word, and save the state.

        `watch` is told each new position, and `rounds` gives what else the state must hold.
        """
        self._take_rows(watch, rounds)
        if self._folder or self._is_a_round or self._signal:
            self._save(rounds)
        if self._is_a_round:
            self._confer()  # a signal during that save must not be lost
        if not self._signal:
            self._signals.release()

    def finish(
        self,
        facts: dict[str, Any] | None = None,
        timings: dict[str, Any] | None = None,
        warning: str = "",
    ) -> RunResult:
        """Judge the run and store it, with these additions to run.json."""
        run = self._result(facts or {}, timings or {}, warning)
        folder = self._folder if self._comm.rank == 0 else None
        try:
            if folder:
                save_run(run, folder)
        finally:
            if self._signal:  # once one rank has ended, mpiexec kills the one that writes
                self._comm.barrier()
        if folder and self._setting.draw and self._times.snapshots and not self._signal:
            self._setting.draw(run, folder)
        if self._error:
            raise self._error
        return run

    def _take_rows(
        self, watch: Callable[[Position], None] | None, rounds: Callable[[], Arrays]
    ) -> None:
        simulation, times = self.simulation, self._times
        rows = simulation.rows(self.at, self.history if self._past else None)
        total, unit = (times.steps, "step") if times.steps else (100, "%")
        scale = total / times.t_end
        shown = self._setting.progress and self._comm.rank == 0
        with progress_bar(total, unit, shown, round(scale * self.at.t)) as bar:
            while found := self._next_row(rows):
                at, row = found
                self.at = at
                if at.step == len(self.history):  # a resumed run has its first row already
                    self._keep(row, watch)
                bar.update(round(scale * at.t) - bar.n)
                due = self._confer()
                if self._signal or self._stopped:
                    break
                if due and at.step > 0:  # until then the folder may be another run's
                    self._save(rounds)
        rows.close()
        self._claim_folder()

    def _next_row(self, rows: Iterator[tuple[Position, Row]]) -> tuple[Position, Row] | None:
        """None at the end, if the step is unsolved, or if a signal cuts it short."""
        try:
            # One rank can leave a long step at any point; several must agree on where.
            self._signals.let_raise(self._d.ranks.serial and len(self.history) > 0)
            try:
                found = next(rows, None)
            except UnsolvedError as error:
                found, self.failure = None, str(error)
            self._signals.let_raise(False)
        except KeyboardInterrupt:
            if not len(self.history):
                raise
            self._signal = self._signals.number or signal.SIGINT
            return None
        return found

    def _confer(self) -> bool:
        """Let all ranks know what one has heard. Return whether it is time to save."""
        due = bool(self._checkpoints and self._checkpoints.due)
        flags = [self._signals.number, self._stopped, due]
        if not self._d.ranks.serial:
            flags = np.max(self._comm.allgather(flags), axis=0).tolist()
        self._signal, self._stopped = self._signal or flags[0], bool(flags[1])
        return bool(flags[2])

    def _keep(self, row: Row, watch: Callable[[Position], None] | None) -> None:
        step, t, state = self.at.step, self.at.t, self.at.state
        self.history.append(row)
        if step > 0:  # input can be refused as late as in the first step
            self._claim_folder()
        if self.simulation.integrator.control.is_snapshot(self.at):
            self._album.take(t, state)
            if self._output:
                self._output.add_snapshot(t, list(self._d.functions(state).values()))
        self._watch(row)
        if self._traces:
            self.trace.watch(step, t, state)
        if watch:
            watch(self.at)
        self._clock.tick(step)
        if callback := self._setting.callback:
            try:
                self._stopped = bool(callback(dict(row), self._d.functions(state)))
            except StopIteration:
                self._stopped = True
            except Exception as error:  # it is raised again once the run is stored
                self._stopped = True
                self._error = error

    def _claim_folder(self) -> None:
        if self._output and not self._output.claimed:
            earlier = self._past.snapshots.get("t", ()) if self._past else ()
            self._output.claim(self._goes_on, snapshots_kept=len(earlier))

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

    def _rescue(self) -> None:
        """Do what can be done in the middle of a step, after a signal."""
        if self._output:
            self._output.rescue(self.history)

    def _save(self, rounds: Callable[[], Arrays]) -> None:
        """Save the state, if the run has a folder."""
        if self._checkpoints:
            taken = self._album.arrays() if self._times.snapshots else {}
            self._checkpoints.save(self.at, self.history, taken, rounds())

    def _result(self, facts: dict[str, Any], timings: dict[str, Any], warning: str) -> RunResult:
        """The run up to its present step, judged."""
        method, history = self._d.method, self.history.table()
        self._album.take(self.at.t, self.at.state)
        arrays = self._album.arrays()
        if not self._signal:  # whoever sent it will not wait
            self._add_errors(history, arrays)
            self._add_error_in_time(history)
        if unused := ", ".join(sorted(set(method.options) - method.used)):
            self.warn(f"petsc_options: no solver read {unused}; check the spelling")
        self.warn(warning)
        if self._is_a_round:
            for text in self._warnings:
                self.say(text)
        info = {
            "format": files.FORMAT,
            **self._ending(),
            "warning": "; ".join(self._warnings),
            "parameters": self.simulation.parameters.record(),
            "facts": self._facts | facts,
            "timings": self._clock.timings() | timings,
            "versions": {
                "chemorepel": __version__,
                "firedrake": version("firedrake"),
                "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            },
        }
        fields = self._d.hand_over(self.at.state)
        return RunResult(history, judge(history, info), info, arrays, fields)

    def _ending(self) -> dict[str, object]:
        """How the run ended, in the keys of run.json."""
        simulation, at = self.simulation, self.at
        if self._signal:
            reason = f"interrupted by {signal.Signals(self._signal).name} after step {at.step}"
            return {"status": "interrupted", "reason": reason, "signal": int(self._signal)}
        if self.failure:
            return {"status": "unsolved", "reason": self.failure}
        if self._stopped and simulation.integrator.control.plan(at):
            return {"status": "stopped", "reason": f"stopped by the callback after step {at.step}"}
        return {"status": "finished", "reason": f"finished after step {at.step}"}

    def _add_errors(self, history: pd.DataFrame, arrays: Snapshots) -> None:
        """Give the last row its errors against an exact solution or a reference."""
        simulation, p = self.simulation, self.simulation.parameters
        step, t, state = self.at.step, self.at.t, self.at.state
        if simulation.manufactured:
            for column, error in simulation.manufactured.errors(state, t).items():
                history.loc[step, column] = error
        if p.reference != "none":
            from chemorepel.truth.reference import compare  # SciPy's FFT is slow to import

            found = compare(self._d, p.domain, p.data, state, t, arrays["points"], p.references)
            history.loc[step, list(found.errors)] = list(found.errors.values())
            self._facts |= found.facts
            arrays |= found.arrays
            self.warn(found.warning)

    def _add_error_in_time(self, history: pd.DataFrame) -> None:
        """Judge adaptive steps by their final error, unless an exact solution gives that."""
        simulation, finished = self.simulation, self._ending()["status"] == "finished"
        if self._times.time_tol and finished and not simulation.manufactured:
            found = time_error.assess(simulation, history, self.trace)
            self._facts |= found.facts
            self.warn(found.warning)
