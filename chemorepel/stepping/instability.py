"""How fast a small disturbance of the state can grow.

A growing mode that is far smaller than the rest of the solution is not seen by any estimate of the
error, and a long implicit step damps it for good. So it is looked for in the linearised scheme.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.levels import Levels
from chemorepel.solvers.assembly import Assembler
from chemorepel.solvers.equations import Equation
from chemorepel.solvers.linear import Operator
from chemorepel.solvers.newton import Newton
from chemorepel.solvers.system import System
from chemorepel.stepping.kinetics import Kinetics, Survey

_DIMENSION = 20  # of the Krylov space
_RTOL = 1e-8  # of a linear solve; what is left of a vector after so much cancels is noise
_CONVERGED = 0.01  # the residual of an eigenpair that is believed
_MARGIN = 0.05  # by which an eigenvalue must lie outside the disc of the modes that decay


class _Block(NamedTuple):
    """The derivative of an equation with respect to one old field."""

    equation: Equation
    rows: slice
    columns: slice
    assembler: Assembler


class Instability:
    """Arnoldi's method on the linearised backward Euler step.

    A step of length ℓ multiplies a mode exp(st) by g = 1/(1 − ℓs). So the modes that decay fill the
    disc |g − ½| ≤ ½, and those that grow lie outside it, where Arnoldi's method finds them first.
    """

    def __init__(
        self,
        d: Discretisation,
        equations: list[Equation],
        kinetics: Kinetics | None,
        initial: np.ndarray,
    ) -> None:
        self._d, self._kinetics, self._initial = d, kinetics, initial
        self._newton = Newton(System(equations, d.ranks, _RTOL))
        self._old_blocks: list[_Block] = []
        for rows, equation in zip(d.parts.values(), equations, strict=True):
            for name, field in d.unknowns.items():
                if field.old.occurs_in(equation.form):
                    assembler = Assembler(field.old.derivative(equation.form))
                    self._old_blocks.append(_Block(equation, rows, d.parts[name], assembler))

    def survey(self, start: np.ndarray, end: np.ndarray) -> Survey:
        """What the formulas can do at single nodes. A field that has never moved has no error."""
        if self._kinetics is None:
            return Survey()
        if self._kinetics.has_pole(start, end):
            return Survey(np.inf, np.inf)
        moves = np.abs(end - self._initial)
        still = [
            name for name in self._d.species if not self._d.ranks.max(moves[self._d.parts[name]])
        ]
        return self._kinetics.survey(start, end, still)

    def rate(self, stage: Levels, length: float) -> float:
        """The largest |s| of the modes that grow at the end of a stage; 0 if none does.

        It sees rates from 0.05/`length` to 20/`length`.
        """
        step = self._linearised_step(stage._replace(old=stage.now, k=length))
        factors = self._eigenvalues(step, len(stage.now))
        growing = factors[np.abs(factors - 1 / 2) > 1 / 2 + _MARGIN]
        return float(np.max(np.abs(1 - 1 / growing), initial=0) / length)

    def _units(self, state: np.ndarray) -> np.ndarray:
        """For each nodal value, the size of its field. σ may be near 0, and takes that of v."""
        units = np.empty_like(state)
        sizes = {name: self._d.ranks.max(np.abs(state[p])) for name, p in self._d.parts.items()}
        for name, part in self._d.parts.items():
            units[part] = max(sizes[name], 0 if name in self._d.species else sizes["v"]) or 1.0
        return units

    def _linearised_step(self, levels: Levels) -> Callable[[np.ndarray], np.ndarray]:
        """What a step at these levels makes of a disturbance of the old values."""
        units = self._units(levels.now)
        self._d.load(levels)
        inverse = self._newton.inverse_jacobian()
        blocks = [(block, Operator(block.assembler.matrix())) for block in self._old_blocks]

        def step(disturbance: np.ndarray) -> np.ndarray:
            residual = np.zeros_like(disturbance)
            old = units * disturbance
            for block, matrix in blocks:
                residual[block.rows] += block.equation.free(matrix(old[block.columns]))
            return -inverse(residual, rtol=_RTOL) / units

        return step

    def _eigenvalues(self, step: Callable[[np.ndarray], np.ndarray], size: int) -> np.ndarray:
        """Those of the step's eigenvalues that have converged."""
        ranks = self._d.ranks
        vector = np.random.default_rng(ranks.comm.rank).standard_normal(size)
        basis = np.zeros((_DIMENSION, size))
        hessenberg = np.zeros((_DIMENSION + 1, _DIMENSION))
        length = np.sqrt(ranks.dot(vector, vector))
        for n in range(_DIMENSION):
            basis[n] = vector / length
            vector = step(basis[n])
            for _ in range(2):  # once is not enough to stay orthogonal
                shares = ranks.sum(basis[: n + 1] @ vector)
                vector -= shares @ basis[: n + 1]
                hessenberg[: n + 1, n] += shares
            length = hessenberg[n + 1, n] = np.sqrt(ranks.dot(vector, vector))
            if not np.isfinite(length):  # the linear solver broke down
                return np.empty(0)
            if length < _RTOL:
                break
        values, vectors = np.linalg.eig(hessenberg[: n + 1, : n + 1])
        return values[length * np.abs(vectors[-1]) < _CONVERGED]
