"""A problem is run in two sets of units, within a limit on time, and each run is judged."""

import shlex
import signal
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import chemorepel
from benchmarks.crosscheck.judging import Verdict, judge
from benchmarks.crosscheck.problems import Problem, Units, draw


class Trial(NamedTuple):
    """One run, with the seconds of the processor that it and its truths took."""

    seed: int
    problem: Problem
    units: Units
    verdict: Verdict
    seconds: float
    seconds_of_truth: float

    @property
    def command(self) -> str:
        words = []
        for key, value in self.problem.options(self.units).items():
            text = str(value[0] if isinstance(value, list) else value)
            words.append(f"--{key.replace('_', '-')}={shlex.quote(text)}")
        return f"chemorepel run {' '.join(words)}"


class _TimeIsUp(BaseException):
    """No handler of the product's catches it."""


def trials(seed: int, limit: float = 60, thorough: bool = False) -> list[Trial]:
    problem, result = draw(seed), []
    for units in (Units(), problem.other_units):
        start = time.process_time()
        run = _run(problem.options(units), limit)
        middle = time.process_time()
        verdict = run if isinstance(run, Verdict) else judge(problem, units, run, thorough)
        seconds = middle - start, time.process_time() - middle
        result.append(Trial(seed, problem, units, verdict, *seconds))
    return result


def _run(options: dict[str, Any], limit: float) -> chemorepel.Run | Verdict:
    """The run, or the verdict if there is none."""
    alarms: list[int] = []
    try:
        with warnings.catch_warnings(action="ignore"), _at_most(limit, alarms):
            return chemorepel.simulate(**options, snapshots=[0])
    except chemorepel.InputError as error:
        return Verdict("unsure", f"refused: {error}")
    except (Exception, _TimeIsUp) as error:
        if alarms:  # PETSc may have wrapped the exception
            return Verdict("too slow", f"stopped after {limit:g} s")
        return Verdict("wrong", f"crashed: {error!r}")


@contextmanager
def _at_most(seconds: float, alarms: list[int]) -> Iterator[None]:
    """A limit on the processor's time. A callback would not stop the spectral reference."""

    def stop(number: int, _: object) -> None:
        alarms.append(number)
        raise _TimeIsUp

    before = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
