"""One step from its stages."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from chemorepel.solvers.predictor import Predictor
from chemorepel.solvers.stage import StageSolver
from chemorepel.stepping.projection import Projection
from chemorepel.stepping.roots import Pose, Root, Roots
from chemorepel.stepping.tableaux import Tableau

# settle(t, state, origin) gives the state with its static fields solved for, or None.
Settle = Callable[[float, np.ndarray, np.ndarray], np.ndarray | None]


class Position(NamedTuple):
    """Where a run is, after the last step that was kept.

    Attributes
    ----------
    state
        The values of all fields.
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


class Stage(NamedTuple):
    """A backward Euler step from `old` to `new`, whose time t is the share c into the step."""

    t: float
    c: float
    length: float
    old: np.ndarray
    new: np.ndarray
    slope: np.ndarray
    noise: dict[str, float]  # as in `StageSolver.solve`


@dataclass(frozen=True)
class TimeStep:
    """A step of length k. Its vectors hold the nodal values of all fields, end to end."""

    k: float
    stages: list[Stage]
    end: np.ndarray
    unlimited: np.ndarray | None = None  # u before the projection, if that changed it
    multiplier: float = 0.0  # the projection's μ
    settled: bool = False  # whether the static fields were solved for again, at the end
    sure: bool = True  # whether it is known to be the solution that the start leads to


class Stepper:
    """Takes the steps of a tableau. It is built once for a run."""

    def __init__(
        self,
        solver: StageSolver,
        tableau: Tableau,
        pose: Pose,
        projection: Projection | None,
        settle: Settle | None,
        roots: Roots | None,
    ) -> None:
        self._roots = roots
        self._solver = solver
        self._tableau = tableau
        self._pose = pose
        self._projection = projection
        self._settle = settle
        self._slopes = [Predictor(solver.ranks) for _ in tableau.b]

    def attempt(
        self, t: float, k: float, start: np.ndarray, exact: bool = False
    ) -> TimeStep | None:
        """The step from `start` at time t, or None if a stage is not solved."""
        tableau = self._tableau
        stages: list[Stage] = []
        latest, sure = start, True
        for i, (row, c) in enumerate(zip(tableau.a.tolist(), tableau.c.tolist(), strict=True)):
            time = t + c * k
            length = row[i] * k
            old = sum((k * row[j] * stages[j].slope for j in range(i)), start)
            guess = old + length * self._slopes[i].guess(time)
            new, is_sure = self._solve(time, length, old, latest, guess, exact)
            if new is None:
                return None
            sure = sure and is_sure
            slope = (new - old) / length
            stages.append(Stage(time, c, length, old, new, slope, self._solver.noise))
            latest = new
        if tableau.ends_at_last_stage:
            end = latest
        else:
            end = start + sum(k * b * s.slope for b, s in zip(tableau.b, stages, strict=True))
        move = self.limited(TimeStep(k, stages, end, sure=sure))
        if move is None or move.end is latest:
            return move
        if self._settle:
            if (settled := self._settle(t + k, move.end, latest)) is None:
                return None
            move = replace(move, end=settled, settled=True)
        if self._roots and self._roots.passes_a_pole(start, move.end):
            return replace(move, sure=False)
        return move

    def _solve(
        self,
        t: float,
        length: float,
        old: np.ndarray,
        near: np.ndarray,
        guess: np.ndarray,
        exact: bool,
    ) -> Root:
        self._pose(t, length, old)
        first = self._solver.solve(length, near, guess, exact)
        if self._roots is None:
            return Root(first)
        found, sure = self._roots.solve(t, length, old, near, first)
        if exact and found is not None and found is not first:
            found = self._solver.solve(length, found, found, exact)
        return Root(found, sure)

    def limited(self, move: TimeStep) -> TimeStep | None:
        """The step with u projected, if the method does that; None if it cannot be."""
        if self._projection is None:
            return move
        unlimited = move.end[self._projection.part]
        projected = self._projection(unlimited)
        if projected is None:
            return None
        u, multiplier = projected
        if u is unlimited:
            return move
        end = move.end.copy()
        end[self._projection.part] = u
        return replace(move, end=end, unlimited=unlimited, multiplier=multiplier)

    def accept(self, move: TimeStep) -> None:
        """Learn from a step that is kept."""
        for slopes, stage in zip(self._slopes, move.stages, strict=True):
            slopes.record(stage.t, stage.slope)
