"""One implicit stage: which method is tried when, and what counts as solved."""

from functools import cached_property

import numpy as np

from chemorepel.solvers.equations import Equation
from chemorepel.solvers.newton import Newton
from chemorepel.solvers.ranks import Ranks
from chemorepel.solvers.sweeps import Picard, Sweeps
from chemorepel.solvers.system import System


class StageSolver:
    """Built once for a run. Its vectors hold the values of all variables, end to end.

    An equation with a constant block, whose variable no other equation uses (the recovery of v),
    is solved after the coupled ones.
    """

    def __init__(self, equations: list[Equation], ranks: Ranks, solver: str, tol: float) -> None:
        def trails(equation: Equation) -> bool:
            others = (other for other in equations if other is not equation)
            return (
                equation is not equations[0]
                and equation.constant
                and not any(equation.variable.occurs_in(o.form) for o in others)
            )

        self.ranks, self._solver = ranks, solver
        self._all = System(equations, ranks, tol)
        self._trailing = [System([e], ranks, tol) for e in equations if trails(e)]
        self._system = System([e for e in equations if not trails(e)], ranks, tol)
        self._parts = dict(zip(equations, self._all.parts, strict=True))
        self._sweeps = Sweeps(self._system)
        self._pause = self._failures = 0

    def take_iterations(self) -> int:
        """The sweeps and Newton iterations since the last call, failed attempts included."""
        count, self._system.iterations = self._system.iterations, 0
        return count

    def solve(self, length: float, near: np.ndarray, guess: np.ndarray) -> np.ndarray | None:
        """The solution of a stage of this length, which the variables then hold; or None.

        `near` is a safe first iterate, such as the last state, and `guess` a bold one.
        """
        with np.errstate(all="ignore"):
            solved = self._solve_coupled(length, near, guess) and self._finish(guess)
        result = self._all.get()
        return result if solved and self.ranks.max(np.abs(result)) < np.inf else None

    def _share(self, system: System, x: np.ndarray) -> np.ndarray:
        return np.concatenate([x[self._parts[equation]] for equation in system.equations])

    @cached_property
    def _newton(self) -> Newton:
        return Newton(self._system)

    @cached_property
    def _picard(self) -> Picard:
        return Picard(self._system)

    def _solve_coupled(self, length: float, near: np.ndarray, guess: np.ndarray) -> bool:
        system, start = self._system, self._share(self._system, near)
        self._pause -= 1
        if self._solver == "auto" and self._pause < 0:
            system.set(self._tamed(start, self._share(system, guess)))
            if self._sweeps.solve():
                self._failures = 0
                return True
            # Steps that are too long for sweeps tend to come in a row.
            self._pause, self._failures = 2**self._failures - 1, min(self._failures + 1, 5)
        system.set(start)
        return self._picard.solve() if self._solver == "picard" else self._newton.solve(length)

    def _tamed(self, start: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """The guess, except that a node that would move far is left to `Equation.update`."""
        far = np.abs(guess - start) > 0.5 * self._system.resolution(start)
        return (
            np.where(far, self._system.moved(start, guess - start), guess) if far.any() else guess
        )

    def _finish(self, guess: np.ndarray) -> bool:
        """Solve the trailing equations, and see to `Field.positive`."""
        self._solve_exactly_if_negative(self._system)
        for system in self._trailing:
            (equation,) = system.equations
            system.set(self._share(system, guess))
            equation.linearise()
            assert equation.inverse is not None
            if equation.inverse.exact:
                equation.relax(rtol=0)
            elif not Sweeps(system).solve():
                return False
            self._solve_exactly_if_negative(system)
        return True

    def _solve_exactly_if_negative(self, system: System) -> None:
        negative = False
        for equation in (e for e in system.equations if e.positive):
            values = equation.variable.values
            negative = negative or system.ranks.min(values) < -1e-14 * system.ranks.max(values)
            if negative:  # and then the later fields too, which depend on this one
                equation.linearise()
                equation.relax(rtol=1e-10)
                if not equation.constant:
                    vars(self).pop("_picard", None)  # it needs its blocks without the drift
