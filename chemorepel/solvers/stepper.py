"""One time step: which method is tried when, and what counts as solved."""

from functools import cached_property

import numpy as np

from chemorepel.solvers.equations import Equation
from chemorepel.solvers.newton import Newton
from chemorepel.solvers.predictor import Predictor
from chemorepel.solvers.ranks import Ranks
from chemorepel.solvers.sweeps import Picard, Sweeps
from chemorepel.solvers.system import System


class Stepper:
    """Built once for a run; `advance` solves the equations for the next step.

    A linear equation whose variable no other equation uses (the recovery of v) is solved
    after the coupled ones.
    """

    def __init__(
        self, equations: list[Equation], ranks: Ranks, k: float, solver: str, tol: float
    ) -> None:
        def trails(equation: Equation) -> bool:
            others = (other for other in equations if other is not equation)
            return (
                equation is not equations[0]
                and equation.constant
                and not any(equation.variable.occurs_in(o.form) for o in others)
            )

        self._trailing = [System([e], ranks, tol) for e in equations if trails(e)]
        self._system = System([e for e in equations if not trails(e)], ranks, tol)
        self._equations, self._k, self._solver = equations, k, solver
        self._predictor = Predictor(self._system.get(), ranks)
        self._sweeps = Sweeps(self._system)
        self._pause = self._failures = 0

    @property
    def iterations(self) -> int:
        """The sweeps and Newton iterations of the last step, failed attempts included."""
        return self._system.iterations

    def advance(self) -> bool:
        """Solve the step, or else return False with the variables as they were."""
        system = self._system
        system.iterations = 0
        start = [equation.variable.values.copy() for equation in self._equations]
        with np.errstate(all="ignore"):
            solved = self._solve_coupled() and self._finish()
        if solved:
            self._predictor.record(system.get())
        else:
            for equation, values in zip(self._equations, start, strict=True):
                equation.variable.set(values)
        return solved

    @cached_property
    def _newton(self) -> Newton:
        return Newton(self._system, self._k)

    @cached_property
    def _picard(self) -> Picard:
        return Picard(self._system)

    def _solve_coupled(self) -> bool:
        if self._solver == "picard":
            return self._picard.solve()
        self._pause -= 1
        if self._solver == "auto" and self._pause < 0:
            system, start = self._system, self._system.get()
            system.set(self._guess(start))
            if self._sweeps.solve():
                self._failures = 0
                return True
            # Steps that are too long for sweeps tend to come in a row.
            self._pause, self._failures = 2**self._failures - 1, min(self._failures + 1, 5)
            system.set(start)
        return self._newton.solve()

    def _guess(self, start: np.ndarray) -> np.ndarray:
        """The extrapolated values; a node that would move far is left to `Equation.update`."""
        guess = self._predictor.guess()
        far = np.abs(guess - start) > 0.5 * self._system.resolution(start)
        return (
            np.where(far, self._system.moved(start, guess - start), guess) if far.any() else guess
        )

    def _finish(self) -> bool:
        """Solve the trailing equations, and see to `Field.positive`."""
        self._solve_exactly_if_negative(self._system)
        for system in self._trailing:
            (equation,) = system.equations
            equation.linearise()
            assert equation.inverse is not None
            if equation.inverse.exact:
                equation.relax(rtol=0)
            elif not Sweeps(system).solve():
                return False
            self._solve_exactly_if_negative(system)
        ranks = self._system.ranks
        return all(ranks.max(np.abs(e.variable.values)) < np.inf for e in self._equations)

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
