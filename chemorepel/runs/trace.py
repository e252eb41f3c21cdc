"""The way that a run took, for comparing it with another.

The distance of two solutions tells their error only while it is small, since only then does an
error go on in proportion to its cause. Two that have once been far apart can meet again by
saturation, and both be wrong. So they must stay close at every node, all along the way.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from chemorepel.discrete.discretisation import Discretisation

_CLOSE = 0.15  # of a field's range from then on
_FADED = 1e-2  # of its whole range: the least that the range from then on counts as
_NOISE = 1e-9  # of its size
_MOVED = 0.1  # of its range: a change that calls for a frame
_LEAST_FRAMES, _MOST_FRAMES = 16, 48


class Frame(NamedTuple):
    """The nodal values of the species at a step, and each one's least and greatest."""

    step: int
    t: float
    values: dict[str, np.ndarray]
    bounds: np.ndarray


class Trace:
    """Frames of a run: evenly in time, and wherever a species moves. The last step is one."""

    def __init__(self, d: Discretisation, t_end: float) -> None:
        self._d, self._t_end = d, t_end
        self._kept: list[Frame] = []
        self._occasions = 0  # for a frame
        self._stride = 1  # of those that are kept
        self._ranges = np.zeros(len(d.species))  # the largest so far

    @classmethod
    def of(cls, d: Discretisation, times: np.ndarray, states: Iterable[np.ndarray]) -> "Trace":
        """That of a run with these states."""
        trace = cls(d, times[-1])
        for step, state in enumerate(states):
            trace.watch(step, times[step], state)
        return trace

    @property
    def is_whole(self) -> bool:
        """Whether it begins at step 0, which that of a resumed run does not."""
        return bool(self._kept) and self._kept[0].step == 0

    @property
    def frames(self) -> list[Frame]:
        return self._kept if self._kept[-1] is self._latest else [*self._kept, self._latest]

    def watch(self, step: int, t: float, state: np.ndarray) -> None:
        """Take the state of the next step in."""
        ranks = self._d.ranks
        values = {name: state[self._d.parts[name]] for name in self._d.species}
        bounds = np.array([(ranks.min(each), ranks.max(each)) for each in values.values()])
        self._latest = frame = Frame(step, t, values, bounds)
        if self._kept and not self._has_moved(frame):
            return
        self._last_occasion = frame
        if self._occasions % self._stride == 0:
            self._kept.append(frame)
        self._occasions += 1
        if len(self._kept) > _MOST_FRAMES:
            self._kept = self._kept[::2]
            self._stride *= 2

    def with_allowed_gaps(self, tolerance: float) -> list[tuple[Frame, np.ndarray]]:
        """Each frame, with how far another solution's species may be from it at any point.

        A gap within this relative `tolerance` is allowed even once the field has come to rest.
        """
        bounds = np.array([frame.bounds for frame in self.frames])[::-1]
        lows, highs = np.minimum.accumulate(bounds[..., 0]), np.maximum.accumulate(bounds[..., 1])
        ranges, sizes = (highs - lows)[::-1], np.maximum(highs, -lows)[::-1]
        close = _CLOSE * np.maximum(ranges, _FADED * ranges[0])
        tolerated = min(tolerance, _CLOSE) * np.minimum(ranges[0], sizes)
        return list(zip(self.frames, np.maximum(close, tolerated) + _NOISE * sizes[0], strict=True))

    def _has_moved(self, frame: Frame) -> bool:
        last = self._last_occasion
        if frame.t >= last.t + self._t_end / _LEAST_FRAMES:
            return True
        changes = [
            self._d.ranks.max(np.abs(frame.values[n] - last.values[n])) for n in self._d.species
        ]
        first = self._kept[0].bounds
        whole = np.maximum(frame.bounds, first)[:, 1] - np.minimum(frame.bounds, first)[:, 0]
        self._ranges = np.maximum(self._ranges, whole)
        ranges = np.maximum(np.ptp(frame.bounds, axis=1), _FADED * self._ranges)
        return bool((changes > _MOVED * ranges + _NOISE * np.abs(frame.bounds).max(axis=1)).any())
