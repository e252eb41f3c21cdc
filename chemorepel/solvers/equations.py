"""One step as the solvers see it: variables, their equations, and a measure of convergence."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.classes import CellVertices

from chemorepel.backend import PETSc, fd
from chemorepel.solvers.assembly import Assembler
from chemorepel.solvers.linear import Inverse, Method, Operator
from chemorepel.solvers.ranks import Ranks

_NOISE = 3e-14  # what round-off in a residual does to a correction, relative to the field's size


class Variable:
    """A Function, with this rank's nodal values as a flat array."""

    def __init__(self, space: Any, name: str) -> None:
        self.space = space
        self.function = fd.Function(space, name=name)
        self.values = self.function.dat.data_ro.ravel()  # a read-only view; change it with `set`
        self._corners: Any = None

    def set(self, values: np.ndarray) -> None:
        self.function.dat.data_wo.ravel()[:] = values
        if self._corners is not None:
            nodal = self.function.dat.data_ro_with_halos
            nodal.take(self._gather, out=self._corners.dat.data_wo_with_halos, mode="clip")

    def corners(self) -> Any:
        """A cellwise constant vector of the values at the cell's vertices.

        UFL alone gives them only as f + ∇f·(xᵢ − x), which loses a small value beside a large one.
        """
        if self._corners is None:
            nodes = self.space.cell_node_map().values_with_halo
            cellwise = fd.VectorFunctionSpace(self.space.mesh(), "DG", 0, dim=nodes.shape[1])
            self._corners = fd.Function(cellwise)
            self._gather = np.empty(nodes.shape, np.intp)
            self._gather[cellwise.cell_node_map().values_with_halo[:, 0]] = nodes
            self.set(self.values.copy())
        return self._corners

    def occurs_in(self, form: ufl.Form) -> bool:
        return any(c is self.function or c is self._corners for c in form.coefficients())

    def derivative(self, form: ufl.Form) -> ufl.Form:
        """The derivative of a linear form with respect to this variable."""
        trial = fd.TrialFunction(self.space)
        result = ufl.derivative(form, self.function, trial)
        if self._corners is not None:
            mesh = self.space.mesh()
            x, vertices = ufl.SpatialCoordinate(mesh), CellVertices(mesh)
            at_corners = [
                trial + sum(trial.dx(a) * (vertices[i, a] - x[a]) for a in range(len(x)))
                for i in range(len(x) + 1)
            ]
            result += ufl.derivative(form, self._corners, ufl.as_vector(at_corners))
        return expand_derivatives(result)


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


class System:
    """Equations that are solved together. Its vectors are their variables' values, end to end."""

    def __init__(self, equations: list[Equation], ranks: Ranks, tol: float) -> None:
        self.equations, self.ranks, self.tol = equations, ranks, tol
        ends = np.cumsum([len(e.variable.values) for e in equations])
        self.parts = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self.iterations = 0

    def get(self) -> np.ndarray:
        return np.concatenate([e.variable.values for e in self.equations])

    def set(self, x: np.ndarray) -> None:
        for equation, part in zip(self.equations, self.parts, strict=True):
            equation.variable.set(x[part])

    def moved(self, x: np.ndarray, dx: np.ndarray) -> np.ndarray:
        pairs = zip(self.equations, self.parts, strict=True)
        return np.concatenate([e.update(x[part], dx[part]) for e, part in pairs])

    def scales(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each nodal value, the size that a change is relative to, and its field's size.

        The first is the field's variation, not its size: near the steady state the energy law
        lives in the variation alone. It ends where the tolerance would ask for sub-round-off.
        """
        scale, size = np.empty_like(x), np.empty_like(x)
        least = 1e-100
        for equation, part in zip(self.equations, self.parts, strict=True):
            values = x[part]
            low, high = self.ranks.min(values), self.ranks.max(values)
            magnitude = max(abs(low), abs(high), least)
            if equation is self.equations[0]:
                least = magnitude  # σ tends to 0, yet inherits the round-off of u
            variation = min(high - low, magnitude) + _NOISE * magnitude / self.tol
            scale[part], size[part] = variation, magnitude
        return np.minimum(scale, self.resolution(x)), size

    def resolution(self, x: np.ndarray) -> np.ndarray:
        result = np.empty_like(x)
        for equation, part in zip(self.equations, self.parts, strict=True):
            result[part] = equation.resolution(x[part])
        return result


class Convergence:
    """Judges the corrections of one iteration."""

    def __init__(self, system: System, tol: float | None = None) -> None:
        self._system, self._tol = system, tol or system.tol
        self.errors: list[float] = []
        self.scale = self.size = np.empty(0)

    def reached(self, x: np.ndarray, correction: np.ndarray) -> bool:
        """Whether the correction is within the tolerance, or round-off keeps it from shrinking."""
        ranks = self._system.ranks
        if not self.errors or self.errors[-1] > 1e-3:
            self.scale, self.size = self._system.scales(x + correction)
        change = np.abs(correction)
        self.errors.append(ranks.max(change / self.scale))
        if self.errors[-1] <= self._tol:
            return True
        stalled = len(self.errors) > 2 and self.errors[-1] > 0.5 * self.errors[-3]
        return stalled and ranks.max(change / self.size) <= min(self._tol, 10 * _NOISE)

    @property
    def contraction(self) -> float:
        return self.errors[-1] / self.errors[-2] if len(self.errors) > 1 else 0.0
