"""The equation of one variable."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import ufl

from chemorepel.runtime.backend import PETSc, fd
from chemorepel.solvers.assembly import Assembler
from chemorepel.solvers.constraint import Constraint
from chemorepel.solvers.linear import Inverse, LinearMethod, Operator
from chemorepel.solvers.variable import Variable

_ASYMMETRY = 1e-12  # what round-off makes of ‖Ax − Aᵀx‖/‖Ax‖ for a symmetric A


class Floor(NamedTuple):
    """The least sizes that a variable counts as having, as it may tend to 0."""

    of_tolerance: float = np.inf
    of_round_off: float = np.inf  # at which an iteration may stall


class Hints(NamedTuple):
    """As in `Scheme`."""

    update: Callable[[np.ndarray, np.ndarray], np.ndarray] = np.add
    resolution: Callable[[np.ndarray], np.ndarray | float] | None = None


class Equation:
    """The residual that belongs to one variable, and the inverse of its diagonal block.

    Attributes
    ----------
    constraint
        The boundary condition, if there is one.
    mass, l2
        The inner product of the variable's time derivative, and that of L².
    load
        The sources of this step, assembled.
    floor
        Neither of its sizes counts for more than the first variable's, which is the default.
    block, constant
        The form's derivative by its own variable, and whether that depends on no field, nor on t.
    is_multiplier
        Whether the variable is absent from its own equation. Only Newton's method will then do.
    """

    def __init__(
        self,
        variable: Variable,
        form: ufl.Form,
        constraint: Constraint | None,
        mass: Operator,
        l2: Operator,
        method: LinearMethod,
        positive: bool,
        hints: Hints,
        is_autonomous: bool,
    ) -> None:
        self.variable = variable
        self.form = form
        self.constraint = constraint
        self.mass, self.l2 = mass, l2
        self.method = method
        self.positive = positive
        self.load: np.ndarray | None = None
        self.floor = Floor()
        self.update, self.resolution = hints
        self.name: str = variable.function.name()
        self.block = variable.derivative(form)
        self.is_multiplier = self.block.empty()
        if self.is_multiplier:
            trial, test = fd.TrialFunction(variable.space), fd.TestFunction(variable.space)
            self.block = fd.Constant(0.0) * ufl.inner(trial, test) * ufl.dx
        self.constant = is_autonomous and not self.block.coefficients()
        self.inverse: Inverse | None = None
        self._current = False  # whether the block needs no new assembly
        self._finite = True  # the block
        self.assembler = Assembler(form)

    @cached_property
    def block_assembler(self) -> Assembler:
        return Assembler(self.block)

    def pose(self, load: np.ndarray | None, floor: Floor | None) -> None:
        """Take the `load` and the `floor` of the next solution."""
        self.load, self.floor = load, floor or Floor()

    def residual(self) -> np.ndarray:
        result = self.assembler.vector()
        if self.load is not None:
            result -= self.load
        return self.free(result)

    def free(self, values: np.ndarray) -> np.ndarray:
        """The values less what the boundary condition holds at zero, in place."""
        return self.constraint.free(values) if self.constraint else values

    def moved(self, values: np.ndarray, change: np.ndarray) -> np.ndarray:
        new = self.update(values, change)
        return self.constraint.moved(values, new) if self.constraint else new

    def forget(self) -> None:
        """The step's length has changed, and with it the block and the best preconditioner."""
        self._current = False
        if self.inverse and not self.inverse.exact:
            self.inverse = None

    def restart(self) -> None:
        """Drop the factors too, whose pivots were chosen for an earlier block."""
        self._current, self.inverse = False, None

    def linearise(self) -> None:
        """Take the diagonal block at the present state. A constant block is taken once a k."""
        if not self._current:
            self._current = self.constant
            block = self.block_assembler.matrix()
            self._finite = is_finite(block)
            if self.constraint:
                self.constraint.both(block)
            if self.inverse is None:
                self.inverse = Inverse(block, self.method, self.constant and _definite(block))

    def relax(self, rtol: float) -> np.ndarray:
        """Correct the variable with the kept block, the others held still; return the change."""
        assert self.inverse is not None
        correction = self.inverse(self.residual(), rtol)
        correction *= -1 if self._finite else np.nan
        self.variable.set(self.moved(self.variable.values, correction))
        return correction


def is_finite(matrix: PETSc.Mat) -> bool:
    """An infinite slope would give a correction of 0, and so pass for convergence."""
    return bool(np.isfinite(matrix.getDiagonal().sum()))


def _definite(matrix: PETSc.Mat) -> bool:
    """Whether the matrix acts on a random vector as a symmetric positive definite one does."""
    probe, product = matrix.createVecs()
    transposed = product.duplicate()
    probe.array_w[:] = np.random.default_rng(0).standard_normal(probe.local_size)
    matrix.mult(probe, product)
    matrix.multTranspose(probe, transposed)
    positive = probe.dot(product) > 0  # an equation may be written with the other sign
    return bool(positive and (product - transposed).norm() <= _ASYMMETRY * product.norm())
