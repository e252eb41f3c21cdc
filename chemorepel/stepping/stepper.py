"""One step from its stages."""

from dataclasses import replace

import numpy as np

from chemorepel.discrete.levels import Levels
from chemorepel.solvers.predictor import Predictor
from chemorepel.stepping.algebraic_fields import AlgebraicFields
from chemorepel.stepping.amendment import Amendment
from chemorepel.stepping.projection import Projection
from chemorepel.stepping.roots import Root, Roots
from chemorepel.stepping.stages import Stages
from chemorepel.stepping.step import Position, Stage, TimeStep
from chemorepel.stepping.tableaux import Tableau


class Stepper:
    """Takes the steps of a tableau. It is built once for a run."""

    def __init__(
        self,
        stages: Stages,
        tableau: Tableau,
        projection: Projection | None,
        static: AlgebraicFields | None,
        roots: Roots | None,
        amendment: Amendment | None,
    ) -> None:
        """The `static` fields are solved for again, if a step does not end at its last stage."""
        self._stages = stages
        self._tableau = tableau
        self._projection = projection
        self._static = static
        self._roots = roots
        self._amendment = amendment
        self._slopes = [Predictor(stages.solver.ranks) for _ in tableau.b]

    def attempt(self, at: Position, k: float, exact: bool = False) -> TimeStep | None:
        """The step of length k from here, or None if a stage is not solved."""
        tableau, start = self._tableau, at.state
        stages: list[Stage] = []
        levels, sure = at.levels(start, k), True
        for i, (row, c) in enumerate(zip(tableau.a.tolist(), tableau.c.tolist(), strict=True)):
            old = sum((k * row[j] * stages[j].slope for j in range(i)), start)
            levels = levels._replace(old=old, k=row[i] * k, t=at.t + c * k)
            root = self._solve(levels, old + levels.k * self._slopes[i].guess(levels.t), exact)
            if root.solved is None:
                return None
            levels, sure = levels._replace(now=root.solved.values), sure and root.sure
            stages.append(Stage(levels, c, (levels.now - old) / levels.k, root.solved.noise))
        end = levels.now
        if not tableau.ends_at_last_stage:
            end = start + sum(k * b * s.slope for b, s in zip(tableau.b, stages, strict=True))
            end = self._stages.imposed(at.levels(end, k)).now
        step = self.limited(TimeStep(at, k, at.t + k, tuple(stages), end, sure=sure))
        if step and self._amendment:
            return self._amendment(step)
        return step if step is None or step.ends_at_last_stage else self._completed(step)

    def limited(self, step: TimeStep) -> TimeStep | None:
        """The step with u projected, if the method does that; None if it cannot be."""
        if self._projection is None:
            return step
        unlimited = step.end[self._projection.part]
        projected = self._projection(unlimited)
        if projected is None:
            return None
        u, multiplier = projected
        if u is unlimited:
            return step
        end = step.end.copy()
        end[self._projection.part] = u
        return replace(step, end=end, unlimited=unlimited, multiplier=multiplier)

    def accept(self, step: TimeStep) -> None:
        """Learn from a step that is kept."""
        for slopes, stage in zip(self._slopes, step.stages, strict=True):
            slopes.record(stage.levels.t, stage.slope)

    def _solve(self, levels: Levels, guess: np.ndarray, exact: bool) -> Root:
        first = self._stages.solve(levels, guess, exact)
        if self._roots is None:
            return Root(first)
        found, sure = self._roots.choose(levels, first)
        if exact and found is not None and found is not first:
            found = self._stages.solve(levels._replace(now=found.values), found.values, exact)
        return Root(found, sure)

    def _completed(self, step: TimeStep) -> TimeStep | None:
        """An end that is no stage's solves no static equation, and can lie beyond a pole."""
        if self._static:
            last = step.stages[-1].levels
            if (end := self._static.solve(last._replace(now=step.end, t=step.t), last.now)) is None:
                return None
            step = replace(step, end=end, settled=True)
        if self._roots and self._roots.passes_a_pole(step.start.state, step.end, step.t):
            return replace(step, sure=False)
        return step
