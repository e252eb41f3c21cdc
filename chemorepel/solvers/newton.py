"""Newton's method on the coupled equations, and a continuation for when it fails."""

import numpy as np

from chemorepel.runtime.backend import PETSc
from chemorepel.solvers.assembly import Assembler
from chemorepel.solvers.constraint import Constraint
from chemorepel.solvers.equations import Equation, is_finite
from chemorepel.solvers.linear import Inverse, Operator
from chemorepel.solvers.system import Convergence, System

_MAX_ITERATIONS = 20
_LINEAR_RTOL = 1e-6
_DIVERGED = 100  # a correction so many times the first one, or the field's size
_LOST = 0.5  # a solve that is wrong by this share no longer halves an error
# The Jacobian is kept once the error is this small, for as long as it falls this fast.
_NEAR, _FAST = 1e-5, 0.1
# The continuation follows its path loosely, in steps τ from k/_SPAN to k·_SPAN.
MAX_STAGES, _MAX_STAGE_ITERATIONS = 120, 12
_STAGE_TOL = 0.1
_SPAN = 30
_RETREAT = 5  # by which τ is divided after a failure


def _growth(iterations: int) -> float:
    """By how much τ grows after a stage that took so many iterations."""
    if iterations <= 3:
        return 8
    return 3 if iterations <= 7 else 1.5


def _block(row: Equation, column: Equation) -> Assembler | None:
    """The derivative of one equation by the variable of another; None if it is zero."""
    form = row.block if row is column else column.variable.derivative(row.form)
    return None if form.empty() else Assembler(form)


class Newton:
    """Newton's method with the exact Jacobian of the forms."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._blocks = [
            [_block(row, column) for column in system.equations] for row in system.equations
        ]
        self._inverse: Inverse | None = None

    def forget(self) -> None:
        """Drop the factorisation, whose pivots were chosen for an earlier Jacobian."""
        self._inverse = None

    def solve(self, k: float, most_stages: int) -> bool:
        """Solve a stage of length k from the present state: directly, or else by `_relax`."""
        start = self._system.get()
        solved = self._iterate(start, 0.0, self._system.tol, _MAX_ITERATIONS)
        return solved or self._relax(start, k, most_stages)

    def polish(self) -> np.ndarray:
        """Go on from a solution until round-off stops it. Return each variable's last change."""
        system = self._system
        start = system.get()
        self._linearise(0.0)
        assert self._inverse is not None
        x = start
        changes: list[np.ndarray] = []
        for _ in range(_MAX_STAGE_ITERATIONS):
            system.count()
            correction = -self._inverse(system.residual(), rtol=_LINEAR_RTOL)
            change = system.largest(correction)
            x = system.moved(x, correction)
            system.set(x)
            if changes and not (change < np.min(changes, axis=0) / 2).any():
                break
            changes.append(change)
            if (change > _NEAR * system.largest(x)).any():  # too far for the Jacobian to be kept
                self._linearise(0.0)
        allowed = system.tol * system.scales(start).size
        if (change <= allowed).all():
            return change
        system.set(start)  # the iteration is no better than the solution that it started from
        return np.where(np.isfinite(changes[0]), changes[0], allowed)

    def is_singular(self) -> bool:
        """Whether the last Jacobian J is singular to working precision.

        A correction is J̃⁻¹Je for an error e, where J̃⁻¹ is what the factors do. It measures e only
        if J̃⁻¹J is near the identity, which is tried on constant fields.
        """
        if self._inverse is None or not self._inverse.exact:
            return False
        system = self._system
        sizes = system.nodal(system.scales(system.get()).size)
        found = self._inverse(Operator(self._inverse.matrix)(sizes))
        return not system.ranks.max(np.abs(found / sizes - 1)) < _LOST

    def inverse_jacobian(self) -> Inverse:
        """That of the equations at the present state."""
        self._linearise(0.0)
        assert self._inverse is not None
        return self._inverse

    def _relax(self, anchor: np.ndarray, k: float, most_stages: int) -> bool:
        """Pseudo-transient continuation: follow M x′ + F(x) = 0 to rest, in growing steps τ.

        Its first stage is a short step of the scheme itself, and it passes the folds at which a
        continuation in k stalls. Only the last stage counts: it solves F(x) = 0 to the tolerance.
        """
        system = self._system
        tau = k / _SPAN
        for _ in range(most_stages):
            before = system.iterations
            if tau > _SPAN * k:
                if self._iterate(anchor, 0.0, system.tol, _MAX_ITERATIONS):
                    return True
                tau = k
            elif self._iterate(anchor, 1 / tau, _STAGE_TOL, _MAX_STAGE_ITERATIONS):
                anchor = system.get()
                tau *= _growth(system.iterations - before)
            else:
                tau /= _RETREAT
        return False

    def _iterate(self, anchor: np.ndarray, inertia: float, tol: float, limit: int) -> bool:
        """Solve F(x) + inertia · M(x − anchor) = 0, starting from the anchor."""
        system = self._system
        # Nothing but round-off stalls Newton's method so near a solution.
        progress = Convergence(system, tol, noise=system.tol)
        size = system.scales(anchor).size
        x = anchor
        system.set(x)
        first = np.inf
        for n in range(limit):
            system.count()
            residual = system.residual()
            if inertia:
                residual += inertia * system.mass(x - anchor)
            if n == 0 or progress.errors[-1] > _NEAR or progress.contraction > _FAST:
                self._linearise(inertia)
            assert self._inverse is not None
            correction = -self._inverse(residual, rtol=_LINEAR_RTOL)
            length = (system.largest(correction) / size).max()
            if not (length < _DIVERGED * max(first, 1) and is_finite(self._inverse.matrix)):
                return False
            if n == 0:
                first = length
            converged = progress.reached(x, correction)
            x = system.moved(x, correction)
            system.set(x)
            if converged:
                return True
        return False

    def _linearise(self, inertia: float) -> None:
        system = self._system
        blocks: list[list[PETSc.Mat]] = [
            [block.matrix() if block else None for block in row] for row in self._blocks
        ]
        for n, equation in enumerate(system.equations):
            if inertia:
                blocks[n][n].axpy(inertia, equation.mass.matrix, PETSc.Mat.Structure.SUBSET)
            if equation.constraint:
                _constrain(blocks, n, equation.constraint)
        nest = PETSc.Mat().createNest(blocks, comm=system.ranks.comm)
        jacobian = nest.convert("aij", PETSc.Mat())
        nest.destroy()
        if self._inverse is None:
            sizes = [part.stop - part.start for part in system.parts]
            method = system.equations[0].method
            self._inverse = Inverse(
                jacobian, method, parts=sizes, sizes=lambda: system.largest(system.get())
            )
        else:
            jacobian.copy(self._inverse.matrix, PETSc.Mat.Structure.SAME)
            jacobian.destroy()


def _constrain(blocks: list[list[PETSc.Mat]], n: int, constraint: Constraint) -> None:
    """Impose the boundary condition of variable n on its row and its column of blocks."""
    constraint.both(blocks[n][n])
    for m in range(len(blocks)):
        if m != n and blocks[n][m]:
            constraint.rows(blocks[n][m])
        if m != n and blocks[m][n]:
            constraint.columns(blocks[m][n])
