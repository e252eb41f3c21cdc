"""One implicit stage: which method is tried when, and what counts as solved."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chemorepel.runtime.errors import InputError
from chemorepel.runtime.ranks import Ranks
from chemorepel.solvers.equations import Equation, Floor
from chemorepel.solvers.newton import MAX_STAGES, Newton
from chemorepel.solvers.sweeps import Picard, Sweeps
from chemorepel.solvers.system import System

_MOST_DOUBLINGS = 5  # of the pause that sweeps take after each failure in a row
_FAR = 0.5  # a move of a node by this share of its resolution
# A positive field is solved for again if it dips under this share of its maximum, and how well.
_DIP, _POSITIVE_RTOL = 1e-25, 1e-10


class Task(NamedTuple):
    """A stage of this length.

    Attributes
    ----------
    near, guess
        A safe first iterate, such as the last state, and a bold one.
    loads, floors
        By variable, as in `Equation`.
    variant
        It differs between tasks whose forms differ in a constant other than the length.
    exact
        The iteration goes on to round-off.
    patient
        If not, there is no continuation, since the caller makes its own.
    """

    length: float
    near: np.ndarray
    guess: np.ndarray
    loads: Mapping[str, np.ndarray] = {}
    floors: Mapping[str, Floor] = {}
    variant: bool = False
    exact: bool = False
    patient: bool = True


class Solved(NamedTuple):
    """A stage's solution. If it is `exact`, `noise` is how far round-off moves each variable."""

    values: np.ndarray
    noise: dict[str, float]


class StageSolver:
    """Built once for a run. Its vectors hold the values of all variables, end to end.

    An equation with a constant block, whose variable no other equation uses (the recovery of v),
    is solved after the coupled ones.
    """

    def __init__(
        self,
        equations: list[Equation],
        ranks: Ranks,
        solver: str,
        tol: float,
        patient: bool,
        most_stages: int = MAX_STAGES,
    ) -> None:
        """Unless `patient`, give up where Newton's method does: a shorter step is cheaper.

        Otherwise go on by continuation, for at most so many stages.
        """
        if solver == "picard" and any(equation.is_multiplier for equation in equations):
            raise InputError(
                "picard solves for one field at a time, and one is absent from its own equation; "
                "drop solver"
            )
        self.ranks = ranks
        self._solver = solver
        self._patient = patient
        self.most_stages = most_stages
        self._all = System(equations, ranks, tol)
        self._parts = dict(zip(equations, self._all.parts, strict=True))
        trailing = [e for e in equations[1:] if _trails(e, equations)]
        self._system = System([e for e in equations if e not in trailing], ranks, tol)
        self._sweeps = Sweeps(self._system)
        alone = [System([equation], ranks, tol) for equation in trailing]
        self._trailing = {system: Sweeps(system) for system in alone}
        self._newtons: dict[System, Newton] = {}
        self._picard: Picard | None = None
        self._length, self._variant = 0.0, False  # of the last stage
        self._failures = 0  # of sweeps, in a row
        self._pause = 0  # the stages for which sweeps are not tried

    def restart(self) -> None:
        """Forget all that earlier stages have left, the factors too. The kernels are kept."""
        self._length = 0.0
        self._failures = 0
        self._pause = 0
        self._system.take_iterations()
        self._forget()
        for equation in self._all.equations:
            equation.restart()
        for newton in self._newtons.values():
            newton.forget()

    def take_iterations(self) -> int:
        """The sweeps and Newton iterations since the last call, failed attempts included."""
        return self._system.take_iterations()

    def solve(self, task: Task) -> Solved | None:
        """The solution of a stage, if one is found."""
        if (task.length, task.variant) != (self._length, self._variant):
            if task.length < self._length:  # sweeps may do for a shorter stage
                self._pause = 0
            self._length, self._variant = task.length, task.variant
            self._forget()
        for equation in self._all.equations:
            equation.pose(task.loads.get(equation.name), task.floors.get(equation.name))
        with np.errstate(all="ignore"):
            if not self._solve_coupled(task):
                return None
            noise = self._finish(self._system, task.exact)
            for system, sweeps in self._trailing.items():
                system.set(self._share(system, task.guess))
                if not (sweeps.solve() or self._solve_by_newton(system, task)):
                    return None
                noise |= self._finish(system, task.exact)
            result = self._all.get()
            return Solved(result, noise) if self.ranks.dot(result, result) < np.inf else None

    def is_singular(self) -> bool:
        """Whether the stage that was last solved with `exact` is beyond working precision."""
        with np.errstate(all="ignore"):
            return any(newton.is_singular() for newton in self._newtons.values())

    def _forget(self) -> None:
        """Take the blocks anew, since a constant in the forms has changed."""
        self._picard = None
        for sweeps in (self._sweeps, *self._trailing.values()):
            sweeps.forget()

    def _share(self, system: System, x: np.ndarray) -> np.ndarray:
        """The system's part of a vector of all variables."""
        parts = [self._parts[equation] for equation in system.equations]
        if all(a.stop == b.start for a, b in pairwise(parts)):
            return x[parts[0].start : parts[-1].stop]
        return np.concatenate([x[part] for part in parts])

    def _newton(self, system: System) -> Newton:
        if system not in self._newtons:
            self._newtons[system] = Newton(system)
        return self._newtons[system]

    def _solve_by_newton(self, system: System, task: Task) -> bool:
        patient = self._patient and task.patient
        return self._newton(system).solve(task.length, self.most_stages if patient else 0)

    def _solve_coupled(self, task: Task) -> bool:
        system = self._system
        start = self._share(system, task.near)
        self._pause -= 1
        if self._solver == "auto" and self._pause < 0:
            system.set(self._tamed(start, self._share(system, task.guess)))
            if self._sweeps.solve():
                self._failures = 0
                return True
            # Steps that are too long for sweeps tend to come in a row.
            self._pause = 2**self._failures - 1
            self._failures = min(self._failures + 1, _MOST_DOUBLINGS)
        system.set(start)
        if self._solver == "picard":
            self._picard = self._picard or Picard(system)
            return self._picard.solve()
        return self._solve_by_newton(system, task)

    def _tamed(self, start: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """The guess, except that a node that would move far is left to `Equation.update`."""
        system = self._system
        if not system.resolved:
            return guess
        change = guess - start
        resolution = system.nodal(np.full(len(system.parts), np.inf), start)
        far = np.abs(change) > _FAR * resolution
        return np.where(far, system.moved(start, change), guess) if far.any() else guess

    def _finish(self, system: System, exact: bool) -> dict[str, float]:
        """Polish a solution if that is asked for, and see to `Field.positive`. Return the noise."""
        noise = {}
        if exact:
            names = [equation.name for equation in system.equations]
            noise = dict(zip(names, self._newton(system).polish(), strict=True))
        negative = False
        for equation in system.equations:
            if not equation.positive:
                continue
            values = equation.variable.values
            negative = negative or system.ranks.min(values) < -_DIP * system.ranks.max(values)
            if negative:  # and then the later fields too, which depend on this one
                equation.linearise()
                equation.relax(rtol=_POSITIVE_RTOL)
                if not equation.constant:
                    self._picard = None  # it needs its blocks without the drift
        return noise


def _trails(equation: Equation, equations: list[Equation]) -> bool:
    """Whether an equation can be solved after all others, with one factorisation."""
    others = [other for other in equations if other is not equation]
    return equation.constant and not any(equation.variable.occurs_in(o.form) for o in others)
