"""A step, and the positions that it joins, as values that nobody changes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chemorepel.discrete.levels import Levels


class Position(NamedTuple):
    """Where a run is, after the last step that was kept.

    Attributes
    ----------
    state
        The nodal values of all fields, end to end.
    rung, slope
        What sets the next adaptive step.
    previous
        For a scheme with two old levels, the state a step earlier.
    """

    step: int
    t: float
    state: np.ndarray
    rung: int = 0
    slope: np.ndarray | None = None
    previous: np.ndarray | None = None

    def levels(self, now: np.ndarray, k: float) -> Levels:
        """Those of a whole step from here."""
        older = self.state if self.previous is None else self.previous
        return Levels(now, self.state, older, k, self.t + k, self.step == 0)


class Stage(NamedTuple):
    """A backward Euler step that ends the share c into the step. `noise` is as in `Solved`."""

    levels: Levels
    c: float
    slope: np.ndarray
    noise: dict[str, float]


@dataclass(frozen=True)
class TimeStep:
    """A step of length k, which ends at time t with the state `end`."""

    start: Position
    k: float
    t: float
    stages: tuple[Stage, ...]
    end: np.ndarray
    unlimited: np.ndarray | None = None  # u before the projection, if that changed it
    multiplier: float = 0.0  # the projection's μ
    settled: bool = False  # whether the static fields were solved for again, at the end
    sure: bool = True  # whether it is known to be the solution that the start leads to
    singular: bool = False  # whether polishing found it beyond working precision
    rung: int | None = None  # of the next step, if that is adaptive

    def __post_init__(self) -> None:
        for values in (self.end, *(stage.levels.now for stage in self.stages)):
            values.setflags(write=False)

    @property
    def ends_at_last_stage(self) -> bool:
        return self.end is self.stages[-1].levels.now

    @property
    def levels(self) -> Levels:
        """Those of the whole step."""
        return self.start.levels(self.end, self.k)

    @property
    def following(self) -> Position:
        """The position that it leads to."""
        start = self.start
        if self.rung is not None:
            return Position(start.step + 1, self.t, self.end, self.rung, self.stages[-1].slope)
        previous = None if start.previous is None else start.state
        return Position(start.step + 1, self.t, self.end, previous=previous)
