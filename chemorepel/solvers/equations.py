"""The equation of one variable."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import ufl

from chemorepel.runtime.backend import PETSc
from chemorepel.solvers.assembly import Assembler
from chemorepel.solvers.linear import Inverse, Method, Operator
from chemorepel.solvers.variable import Variable


class Equation:
    """The residual that belongs to one variable, and the inverse of its diagonal block.

    Attributes
    ----------
    fixed
        The nodal values that a boundary condition holds at zero.
    mass, l2
        The inner product of the variable's time derivative, and that of L².
    load
        The sources of this step, assembled.
    resolution, update
        As in `Scheme`.
    """

    def __init__(
        self,
        variable: Variable,
        form: ufl.Form,
        fixed: np.ndarray,
        mass: Operator,
        l2: Operator,
        method: Method,
        positive: bool,
    ) -> None:
        self.variable, self.form, self.fixed = variable, form, fixed
        self.mass, self.l2, self.method, self.positive = mass, l2, method, positive
        self.load: np.ndarray | None = None
        self.resolution: Callable[[np.ndarray], np.ndarray | float] = lambda values: np.inf
        self.update: Callable[[np.ndarray, np.ndarray], np.ndarray] = np.add
        self.block = variable.derivative(form)
        self.constant = not self.block.coefficients()
        self.inverse: Inverse | None = None
        self._residual = Assembler(form)

    @cached_property
    def block_assembler(self) -> Assembler:
        return Assembler(self.block)

    def residual(self) -> np.ndarray:
        result = self._residual.vector()
        if self.load is not None:
            result -= self.load
        result[self.fixed] = 0
        return result

    def linearise(self) -> None:
        """Take the diagonal block at the present state. A constant block is taken only once."""
        if self.inverse is None or not self.constant:
            block = self.block_assembler.matrix()
            constrain(block, self.fixed)
            if self.inverse is None:
                self.inverse = Inverse(block, self.method, self.constant and _symmetric(block))

    def relax(self, rtol: float) -> np.ndarray:
        """Correct the variable with the kept block, the others held still; return the change."""
        assert self.inverse is not None
        correction = self.inverse(self.residual(), rtol)
        correction *= -1
        self.variable.set(self.update(self.variable.values, correction))
        return correction


def constrain(matrix: PETSc.Mat, fixed: np.ndarray) -> None:
    """Decouple this rank's rows `fixed`, keeping the matrix's symmetry and its scale."""
    if matrix.comm.tompi4py().allreduce(len(fixed)):
        scale = matrix.getDiagonal().norm(PETSc.NormType.INFINITY)
        matrix.zeroRowsColumns((fixed + matrix.getOwnershipRange()[0]).astype(PETSc.IntType), scale)


def _symmetric(matrix: PETSc.Mat) -> bool:
    probe, product = matrix.createVecs()
    transposed = product.duplicate()
    probe.array_w[:] = np.random.default_rng(0).standard_normal(probe.local_size)
    matrix.mult(probe, product)
    matrix.multTranspose(probe, transposed)
    return bool((product - transposed).norm() <= 1e-12 * product.norm())
