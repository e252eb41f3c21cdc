"""One step from its stages."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chemorepel.solvers.predictor import Predictor
from chemorepel.solvers.stage import StageSolver
from chemorepel.stepping.projection import Projection
from chemorepel.stepping.tableaux import Tableau


class Stage(NamedTuple):
    """A backward Euler step from `old` to `new`, whose time t is the share c into the step."""

    t: float
    c: float
    length: float
    old: np.ndarray
    new: np.ndarray
    slope: np.ndarray
    noise: dict[str, float]  # as in `StageSolver.solve`


@dataclass
class Move:
    """A step of length k. Its vectors hold the nodal values of all fields, end to end."""

    k: float
    stages: list[Stage]
    end: np.ndarray
    unlimited: np.ndarray | None = None  # u before the projection, if that changed it
    multiplier: float = 0.0  # the projection's μ


class Stepper:
    """Built once for a run. ``pose(t, length, old)`` makes the equations those of a stage."""

    def __init__(
        self,
        solver: StageSolver,
        tableau: Tableau,
        pose: Callable[[float, float, np.ndarray], None],
        projection: Projection | None,
    ) -> None:
        self._solver, self._tableau, self._pose = solver, tableau, pose
        self._projection = projection
        self._slopes = [Predictor(solver.ranks) for _ in tableau.b]

    def attempt(self, t: float, k: float, start: np.ndarray, exact: bool = False) -> Move | None:
        """The step from `start` at time t, or None if a stage is not solved."""
        tableau, near = self._tableau, start
        stages: list[Stage] = []
        for row, c, slopes in zip(
            tableau.a.tolist(), tableau.c.tolist(), self._slopes, strict=True
        ):
            old = sum((k * a * stage.slope for a, stage in zip(row, stages, strict=False)), start)
            time, length = t + c * k, row[len(stages)] * k
            self._pose(time, length, old)
            new = self._solver.solve(length, near, old + length * slopes.guess(time), exact)
            if new is None:
                return None
            stages.append(
                Stage(time, c, length, old, new, (new - old) / length, self._solver.noise)
            )
            near = new
        if not tableau.ends_at_last_stage:
            near = start + sum(k * b * s.slope for b, s in zip(tableau.b, stages, strict=True))
        return self.limited(Move(k, stages, near))

    def limited(self, move: Move) -> Move | None:
        """The step with u projected, if the method does that; None if it cannot be."""
        if self._projection is None:
            return move
        u = move.end[self._projection.part]
        if (projected := self._projection(u)) is None:
            return None
        if projected[0] is not u:
            move.end, move.unlimited = move.end.copy(), u
            move.end[self._projection.part], move.multiplier = projected
        return move

    def accept(self, move: Move) -> None:
        """Learn from a step that is kept."""
        for slopes, stage in zip(self._slopes, move.stages, strict=True):
            slopes.record(stage.t, stage.slope)
