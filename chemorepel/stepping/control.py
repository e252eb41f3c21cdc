"""The length of each step."""

import math
from typing import NamedTuple

from chemorepel.problem.times import Times, same_time
from chemorepel.stepping.error import LocalError
from chemorepel.stepping.instability import Instability
from chemorepel.stepping.kinetics import Survey
from chemorepel.stepping.step import Position, TimeStep

# k takes only the values k₀2^(j/2), so that factorisations can be reused. j is called the rung.
_LEAST_RISE, _MOST_RISE = 2, 6  # in rungs
_AIM = 0.7  # of the tolerance
_UNSOLVED = 16.0  # the error over the tolerance that a step without a solution is taken to have
_EXTREME = 1e9  # a ratio of the two beyond this, or its inverse, says no more than this does
_STRETCH = 1.05  # a step may be so much longer, to leave no sliver before a snapshot or the end
_SHORTEST_OF_T, _SHORTEST_OF_FIRST = 1e-12, 1e-20

# Looking for growing modes costs a few steps' time. It is done before k rises, which it then may
# only at every few steps, and now and then while k stays.
_RISE_EVERY, _LOOK_EVERY = 4, 16
_AT_THE_LIMIT = 0.2  # ℓs, for the length ℓ that is looked at and the rate s that k just resolves
_FIRST_LOOKS = (1, 1e-2, 1e-4, 1e-6)  # shares of ℓ, since the first k may be far too long
_AT_A_NODE = 0.5  # k times a node's own rate of growth, from which that may be damped unseen


class Fixed:
    """So many steps of length k."""

    def __init__(self, times: Times) -> None:
        self._k = times.k
        self._steps = times.steps or 0
        self._snapshots = {round(t / times.k) for t in times.snapshots}

    def plan(self, at: Position) -> tuple[float, float] | None:
        """The length and the end of the next step; None at the end of the run."""
        return (self._k, (at.step + 1) * self._k) if at.step < self._steps else None

    def is_snapshot(self, at: Position) -> bool:
        return at.step in self._snapshots


class Decision(NamedTuple):
    """Whether a step is kept, and the rung of the next attempt."""

    keep: bool
    rung: int


class Adaptive:
    """Steps whose local error is within a tolerance, and which resolve every mode that can grow.

    It keeps nothing from step to step, so a resumed run takes the steps that it would have taken.
    """

    def __init__(self, times: Times, error: LocalError, instability: Instability | None) -> None:
        """`instability` is None for a model in which no disturbance grows."""
        assert times.time_tol is not None
        self._first = times.k
        self._longest = times.k_max or math.inf
        self._snapshots = times.snapshots
        self._marks = sorted({*times.snapshots, times.t_end})
        self._error = error
        self._instability = instability
        # A mode exp(st) has the relative error (ks)²/2, so this is the largest ks.
        self._resolved = math.sqrt(2 * times.time_tol)

    def plan(self, at: Position) -> tuple[float, float] | None:
        """As `Fixed.plan`."""
        t, k, mark = at.t, self._length(at.rung), self._mark(at.t)
        if mark is None:
            return None
        reach = min(_STRETCH * k, self._longest)
        if t + reach >= mark or same_time(t + reach, mark):
            return min(mark - t, self._longest), mark
        return k, t + k

    def is_snapshot(self, at: Position) -> bool:
        return at.t in self._snapshots

    def collapsed(self, at: Position) -> bool:
        """Whether k is too short for t to hold it."""
        return self._length(at.rung) < max(_SHORTEST_OF_T * at.t, _SHORTEST_OF_FIRST * self._first)

    def decide(self, at: Position, k: float, step: TimeStep | None) -> Decision:
        """On a step of length k from here, which is None if it is unsolved."""
        if step is None:
            return self._rejection(at, k, _UNSOLVED)
        ratio = self._error.ratio(step, self._mark(at.t) or at.t + k)
        if not ratio <= 1:
            return self._rejection(at, k, ratio)
        rung = self._risen(at, self._wanted(k, ratio))
        if self._instability:
            survey = self._instability.survey(at.state, step.end)
            if k * survey.passing_rate > _AT_A_NODE:
                return self._rejection(at, k, _UNSOLVED)
            rate, rung = self._hidden_rate(self._instability, survey, at, step, rung)
            hidden = (k * rate / self._resolved) ** 2
            if hidden > 1:
                return self._rejection(at, k, hidden)
            if rate:
                rung = min(rung, self._risen(at, self._wanted(k, hidden)))
        return Decision(True, rung)

    def _mark(self, t: float) -> float | None:
        """The next time at which a step must end."""
        return next((mark for mark in self._marks if mark > t and not same_time(mark, t)), None)

    def _length(self, rung: int) -> float:
        return min(self._first * 2 ** (rung / 2), self._longest)

    def _wanted(self, k: float, ratio: float) -> int:
        """The highest rung that meets the aim, if a step k has this error over the tolerance."""
        ratio = max(ratio, 1 / _EXTREME) if ratio < _EXTREME else _EXTREME
        return math.floor(2 * math.log2(k * math.sqrt(_AIM / ratio) / self._first))

    def _risen(self, at: Position, wanted: int) -> int:
        """The rung after a step that is kept."""
        if wanted < at.rung + _LEAST_RISE or self._length(at.rung) >= self._longest:
            return at.rung
        return min(wanted, at.rung + _MOST_RISE)

    def _rejection(self, at: Position, k: float, ratio: float) -> Decision:
        return Decision(False, min(self._wanted(k, ratio), at.rung - 1))

    def _hidden_rate(
        self, instability: Instability, survey: Survey, at: Position, step: TimeStep, rung: int
    ) -> tuple[float, int]:
        """That of the fastest growing mode, if it is time to look; and the rung that is safe."""
        if self._error.stays_flat(step.end):  # so there is no wave that could grow
            return survey.rate, rung
        if at.step % _RISE_EVERY:
            rung = at.rung
        lengths = [_AT_A_NODE / survey.rate] if step.k * survey.rate > _AT_A_NODE else []
        if rung > at.rung or at.step % _LOOK_EVERY == 0:
            length = _AT_THE_LIMIT * self._length(rung) / self._resolved
            lengths += [share * length for share in (_FIRST_LOOKS if at.step == 0 else (1,))]
        return max(
            (instability.rate(step.stages[-1].levels, each) for each in lengths), default=0
        ), rung
