"""One step from its stages."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chemorepel.solvers.predictor import Predictor
from chemorepel.solvers.stage import StageSolver
from chemorepel.stepping.tableaux import Tableau


class Stage(NamedTuple):
    """A backward Euler step of this length from `old` to `new`, which ends at time t."""

    t: float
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


class Stepper:
    """Built once for a run. ``pose(t, length, old)`` makes the equations those of a stage."""

    def __init__(
        self,
        solver: StageSolver,
        tableau: Tableau,
        pose: Callable[[float, float, np.ndarray], None],
    ) -> None:
        self._solver, self._tableau, self._pose = solver, tableau, pose
        self._slopes = [Predictor(solver.ranks) for _ in tableau.b]

    def attempt(self, t: float, k: float, start: np.ndarray, exact: bool = False) -> Move | None:
        """The step from `start` at time t, or None if a stage is not solved."""
        tableau, near = self._tableau, start
        stages: list[Stage] = []
        for row, c, slopes in zip(tableau.a, tableau.c, self._slopes, strict=True):
            old = sum((k * a * stage.slope for a, stage in zip(row, stages, strict=False)), start)
            time, length = t + c * k, row[len(stages)] * k
            self._pose(time, length, old)
            new = self._solver.solve(length, near, old + length * slopes.guess(time), exact)
            if new is None:
                return None
            stages.append(Stage(time, length, old, new, (new - old) / length, self._solver.noise))
            near = new
        if not tableau.ends_at_last_stage:
            near = start + sum(k * b * s.slope for b, s in zip(tableau.b, stages, strict=True))
        return Move(k, stages, near)

    def accept(self, move: Move) -> None:
        """Learn from a step that is kept."""
        for slopes, stage in zip(self._slopes, move.stages, strict=True):
            slopes.record(stage.t, stage.slope)
