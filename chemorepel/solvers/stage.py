"""One implicit stage: which method is tried when, and what counts as solved."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from chemorepel.runtime.errors import InputError
from chemorepel.runtime.ranks import Ranks
from chemorepel.solvers.equations import Equation
from chemorepel.solvers.newton import MAX_STAGES, Newton
from chemorepel.solvers.sweeps import Picard, Sweeps
from chemorepel.solvers.system import System

_MOST_DOUBLINGS = 5  # of the pause that sweeps take after each failure in a row
_FAR = 0.5  # a move of a node by this share of its resolution
# A positive field is solved for again if it dips under this share of its maximum, and how well.
_DIP, _POSITIVE_RTOL = 1e-25, 1e-10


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
        self.noise: dict[str, float] = {}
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
        self._length = 0.0  # of the last stage
        self._failures = 0  # of sweeps, in a row
        self._pause = 0  # the stages for which sweeps are not tried

    def restart(self) -> None:
        """Forget all that earlier stages have left, the factors too. The kernels are kept."""
        self._length = 0.0
        self._failures = 0
        self._pause = 0
        self._system.iterations = 0
        self.forget()
        for equation in self._all.equations:
            equation.inverse = None
        for newton in self._newtons.values():
            newton.forget()

    def take_iterations(self) -> int:
        """The sweeps and Newton iterations since the last call, failed attempts included."""
        count = self._system.iterations
        self._system.iterations = 0
        return count

    def solve(
        self, length: float, near: np.ndarray, guess: np.ndarray, exact: bool = False
    ) -> np.ndarray | None:
        """The solution of a stage of this length, which the variables then hold; or None.

        `near` is a safe first iterate, such as the last state, and `guess` a bold one. With
        `exact`, the iteration goes on to round-off, and `noise` says how far that moves each field.
        """
        if length != self._length:
            self._change_length(length)
        with np.errstate(all="ignore"):
            self.noise = {}
            solved = self._solve_coupled(length, near, guess)
            if solved:
                self._finish(self._system, exact)
            for system, sweeps in self._trailing.items():
                system.set(self._share(system, guess))
                solved = solved and (sweeps.solve() or self._solve_by_newton(system, length))
                if solved:
                    self._finish(system, exact)
            result = self._all.get()
            return result if solved and self.ranks.dot(result, result) < np.inf else None

    @contextmanager
    def impatient(self) -> Iterator[None]:
        """In this block there is no continuation, since the caller makes its own."""
        patient, self._patient = self._patient, False
        try:
            yield
        finally:
            self._patient = patient

    def is_singular(self) -> bool:
        """Whether the stage that was last solved with `exact` is beyond working precision."""
        with np.errstate(all="ignore"):
            return any(newton.is_singular() for newton in self._newtons.values())

    def _change_length(self, length: float) -> None:
        if length < self._length:  # sweeps may do for a shorter stage
            self._pause = 0
        self._length = length
        self.forget()

    def forget(self) -> None:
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

    def _solve_by_newton(self, system: System, length: float) -> bool:
        return self._newton(system).solve(length, self.most_stages if self._patient else 0)

    def _solve_coupled(self, length: float, near: np.ndarray, guess: np.ndarray) -> bool:
        system = self._system
        start = self._share(system, near)
        self._pause -= 1
        if self._solver == "auto" and self._pause < 0:
            system.set(self._tamed(start, self._share(system, guess)))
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
        return self._solve_by_newton(system, length)

    def _tamed(self, start: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """The guess, except that a node that would move far is left to `Equation.update`."""
        system = self._system
        if not system.resolved:
            return guess
        change = guess - start
        resolution = system.nodal(np.full(len(system.parts), np.inf), start)
        far = np.abs(change) > _FAR * resolution
        return np.where(far, system.moved(start, change), guess) if far.any() else guess

    def _finish(self, system: System, exact: bool) -> None:
        """Polish a solution if that is asked for, and see to `Field.positive`."""
        if exact:
            names = [equation.variable.function.name() for equation in system.equations]
            self.noise |= zip(names, self._newton(system).polish(), strict=True)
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


def _trails(equation: Equation, equations: list[Equation]) -> bool:
    """Whether an equation can be solved after all others, with one factorisation."""
    others = [other for other in equations if other is not equation]
    return equation.constant and not any(equation.variable.occurs_in(o.form) for o in others)
