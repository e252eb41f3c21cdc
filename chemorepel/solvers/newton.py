"""Newton's method on the coupled equations, and a continuation for when it fails."""

import numpy as np

from chemorepel.runtime.backend import PETSc
from chemorepel.solvers.assembly import Assembler
from chemorepel.solvers.linear import Inverse
from chemorepel.solvers.system import Convergence, System

_MAX_ITERATIONS, _MAX_STAGE_ITERATIONS, _MAX_STAGES = 20, 12, 120


class Newton:
    """Newton's method with the exact Jacobian of the forms."""

    def __init__(self, system: System, patient: bool) -> None:
        self._system, self._patient = system, patient
        self._blocks = [
            [
                Assembler(column.variable.derivative(row.form))
                if column.variable.occurs_in(row.form)
                else None
                for column in system.equations
            ]
            for row in system.equations
        ]
        self._inverse: Inverse | None = None

    def solve(self, k: float) -> bool:
        """Solve a stage of length k from the present state: directly, or else by `_relax`."""
        start = self._system.get()
        solved = self._iterate(start, 0.0, self._system.tol, _MAX_ITERATIONS)
        return solved or (self._patient and self._relax(start, k))

    def polish(self) -> np.ndarray:
        """Go on from a solution until round-off stops it. Return each variable's last change."""
        system, start = self._system, self._system.get()
        self._linearise(0.0)
        assert self._inverse is not None
        x = start
        changes: list[np.ndarray] = []
        for _ in range(_MAX_STAGE_ITERATIONS):
            system.iterations += 1
            residual = np.concatenate([e.residual() for e in system.equations])
            correction = -self._inverse(residual, rtol=1e-6)
            change = system.largest(correction)
            x = system.moved(x, correction)
            system.set(x)
            if changes and not (change < np.min(changes, axis=0) / 2).any():
                break
            changes.append(change)
        allowed = system.tol * system.scales(start)[1]
        if (change <= allowed).all():
            return change
        system.set(start)  # the iteration is no better than the solution that it started from
        return np.where(np.isfinite(changes[0]), changes[0], allowed)

    def _relax(self, anchor: np.ndarray, k: float) -> bool:
        """Pseudo-transient continuation: follow M x′ + F(x) = 0 to rest, in growing steps τ.

        Its first stage is a short step of the scheme itself, and it passes the folds at which a
        continuation in k stalls. Only the last stage counts: it solves F(x) = 0 to the tolerance.
        """
        system, tau = self._system, k / 30
        for _ in range(_MAX_STAGES):
            before = system.iterations
            if tau > 30 * k:
                if self._iterate(anchor, 0.0, system.tol, _MAX_ITERATIONS):
                    return True
                tau = k
            elif self._iterate(anchor, 1 / tau, 1e-1, _MAX_STAGE_ITERATIONS):
                anchor, spent = system.get(), system.iterations - before
                tau *= 8 if spent <= 3 else 3 if spent <= 7 else 1.5
            else:
                tau /= 5
        return False

    def _iterate(self, anchor: np.ndarray, inertia: float, tol: float, limit: int) -> bool:
        """Solve F(x) + inertia · M(x − anchor) = 0, starting from the anchor."""
        # Nothing but round-off stalls Newton's method so near a solution.
        system, progress = self._system, Convergence(self._system, tol, noise=self._system.tol)
        pairs = list(zip(system.equations, system.parts, strict=True))
        x, size = anchor, system.scales(anchor)[1]
        system.set(x)
        first = np.inf
        for n in range(limit):
            system.iterations += 1
            residual = np.concatenate([e.residual() for e in system.equations])
            if inertia:
                moved = x - anchor
                residual += inertia * np.concatenate([e.free(e.mass(moved[p])) for e, p in pairs])
            if n == 0 or progress.errors[-1] > 1e-5 or progress.contraction > 0.1:
                self._linearise(inertia)
            assert self._inverse is not None
            correction = -self._inverse(residual, rtol=1e-6)
            length = (system.largest(correction) / size).max()
            if not length < 100 * max(first, 1):
                return False
            first = length if n == 0 else first
            converged = progress.reached(x, correction)
            x = system.moved(x, correction)
            system.set(x)
            if converged:
                return True
        return False

    def _linearise(self, inertia: float) -> None:
        system = self._system
        blocks: list[list[PETSc.Mat]] = [
            [block and block.matrix() for block in row] for row in self._blocks
        ]
        for n, equation in enumerate(system.equations):
            if inertia:
                blocks[n][n].axpy(inertia, equation.mass.matrix, PETSc.Mat.Structure.SUBSET)
            if constraint := equation.constraint:
                constraint.both(blocks[n][n])
                for m in (m for m in range(len(blocks)) if m != n):
                    if blocks[n][m]:
                        constraint.rows(blocks[n][m])
                    if blocks[m][n]:
                        constraint.columns(blocks[m][n])
        nest = PETSc.Mat().createNest(blocks, comm=system.ranks.comm)
        jacobian = nest.convert("aij", PETSc.Mat())
        nest.destroy()
        if self._inverse is None:
            sizes = [part.stop - part.start for part in system.parts]
            self._inverse = Inverse(jacobian, system.equations[0].method, parts=sizes)
        else:
            jacobian.copy(self._inverse.matrix, PETSc.Mat.Structure.SAME)
            jacobian.destroy()
