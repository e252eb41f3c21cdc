"""Solving a scheme's equations at given levels, with the sources of that time."""

import math
from typing import Protocol

import numpy as np

from chemorepel.discrete import probes
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.forms import holds
from chemorepel.discrete.levels import Levels
from chemorepel.runtime.aliases import Expr
from chemorepel.solvers.equations import Equation, Floor
from chemorepel.solvers.stage import Solved, StageSolver, Task
from chemorepel.stepping.kinetics import Kinetics


class Sources(Protocol):
    """Those that make a solution exact."""

    exact: dict[str, Expr]  # by species, at the time that is loaded

    def loads(self, levels: Levels) -> dict[str, np.ndarray]:
        """By field, at the time of these levels."""


class Stages:
    """Solves the stages of one run. It keeps only what speeds the next one up."""

    def __init__(
        self,
        d: Discretisation,
        equations: list[Equation],
        solver: StageSolver,
        sources: Sources | None,
        lag: float,
        kinetics: Kinetics | None,
    ) -> None:
        """The sources are taken the share `lag` of a stage before its end."""
        self._d, self.solver, self._sources, self._lag = d, solver, sources, lag
        self._kinetics = kinetics
        self._equations = dict(zip(d.unknowns, equations, strict=True))
        self._reads_first = any(holds(equation.form, d.step.first) for equation in equations)
        self._scalings: dict[tuple[float, bool], dict[str, float]] = {}
        self._given: dict[float, list[tuple[str, np.ndarray, np.ndarray]]] = {}  # by their time
        self._magnitudes: list[tuple[int, bool]] = []  # at which the floors were last taken
        # These species have units of their own, in which the size of u means nothing.
        self._floors = {name: Floor(0.0, 0.0) for name in d.model.formulas() if name != "u"}

    def solve(
        self, levels: Levels, guess: np.ndarray, exact: bool = False, patient: bool = True
    ) -> Solved | None:
        """The new values at these levels, whose own are a safe first iterate. See `Task`."""
        guess = self.imposed(levels._replace(now=guess)).now
        levels = self.imposed(levels)
        loads = self.loads(levels._replace(t=levels.t - self._lag * levels.k))
        floors, variant = self._floors_at(levels), self._variant(levels)
        self._d.load(levels)
        task = Task(levels.k, levels.now, guess, loads, floors, variant, exact, patient)
        return self.solver.solve(task)

    def loads(self, levels: Levels) -> dict[str, np.ndarray]:
        """The sources at the time of these levels, sized for the equations with their k."""
        if self._sources is None:
            return {}
        key = levels.k, self._variant(levels)
        if key not in self._scalings:
            self._scalings = {key: probes.scalings(self._d, self._equations, levels)}
        loads = self._sources.loads(levels)
        return {name: self._scalings[key][name] * load for name, load in loads.items()}

    def imposed(self, levels: Levels) -> Levels:
        """The levels, with the values that the model gives on the boundary at their time."""
        d, now = self._d, levels.now
        if not d.given.constraints:
            return levels
        time = levels.t if d.reads_time else 0.0
        if time not in self._given:
            d.load(levels)
            self._given = {time: d.given.values(self._sources.exact if self._sources else {})}
        now = now.copy()
        for name, nodes, values in self._given[time]:
            now[d.parts[name]][nodes] = values
        return levels._replace(now=now)

    def _variant(self, levels: Levels) -> bool:
        return self._reads_first and levels.first

    def _floors_at(self, levels: Levels) -> dict[str, Floor]:
        if not (self._kinetics and self._floors):
            return {}
        d = self._d
        sizes = {name: d.ranks.max(np.abs(levels.old[d.parts[name]])) for name in d.species}
        magnitudes = [(math.frexp(each)[1], each > 0) for each in (*sizes.values(), levels.k)]
        if magnitudes != self._magnitudes:
            self._magnitudes = magnitudes
            least = self._kinetics.round_off_sizes(levels.old, levels.k, levels.t)
            self._floors = {
                name: Floor(least[name], max(floor.of_round_off, sizes[name]))
                for name, floor in self._floors.items()
            }
        return self._floors
