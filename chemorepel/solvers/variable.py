"""An unknown of the solvers."""

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.classes import CellVertices

from chemorepel.runtime import internals
from chemorepel.runtime.aliases import Function, Space
from chemorepel.runtime.backend import fd


class Variable:
    """A Function, with this rank's nodal values as a flat array."""

    def __init__(self, space: Space, name: str) -> None:
        self.space = space
        self.function = fd.Function(space, name=name)
        self.values = self.function.dat.data_ro.ravel()  # a read-only view; change it with `set`
        self._corners: Function | None = None
        self._loaded: np.ndarray | None = None  # the vector that the values are a part of
        # One rank has no halos to keep track of, which costs PyOP2 more than the copy does.
        self._alone = self.function.dat.data.ravel() if space.mesh().comm.size == 1 else None

    def load(self, vector: np.ndarray, part: slice = slice(None)) -> None:
        """`set`, unless the values are those of this very vector already."""
        if vector is not self._loaded:
            self.set(vector[part])
            self._loaded = vector

    def lend(self) -> Function:
        """The Function, for someone who may change it."""
        self._loaded = None
        return self.function

    def set(self, values: np.ndarray) -> None:
        self._loaded = None
        dat = self.function.dat
        own = dat.data_wo.ravel() if self._alone is None else self._alone
        own[:] = values
        internals.note_change(self.function)
        if self._corners is not None:
            nodal = dat.data_ro_with_halos if self._alone is None else self._alone
            nodal.take(self._gather, out=self._at_corners, mode="clip")
            internals.note_change(self._corners)

    def corners(self) -> Function:
        """A cellwise constant vector of the values at the cell's vertices.

        UFL alone gives them only as f + ∇f·(xᵢ − x), which loses a small value beside a large one.
        """
        if self._corners is None:
            nodes = internals.cell_nodes(self.space, with_halo=True)
            cellwise = fd.VectorFunctionSpace(self.space.mesh(), "DG", 0, dim=nodes.shape[1])
            self._corners = fd.Function(cellwise, name=f"{self.function.name()}_corners")
            self._at_corners = self._corners.dat.data_wo_with_halos  # every cell is filled here
            self._gather = np.empty(nodes.shape, np.intp)
            self._gather[internals.cell_nodes(cellwise, with_halo=True)[:, 0]] = nodes
            self.set(self.values.copy())
        return self._corners

    def holds(self, coefficient: Function) -> bool:
        """Whether a form's coefficient stands for this variable."""
        return coefficient is self.function or coefficient is self._corners

    def occurs_in(self, form: ufl.Form) -> bool:
        return any(map(self.holds, form.coefficients()))

    def derivative(self, form: ufl.Form) -> ufl.Form:
        """The derivative of a functional or a linear form with respect to this variable."""
        trial = fd.TrialFunction(self.space) if form.arguments() else fd.TestFunction(self.space)
        result = ufl.derivative(form, self.function, trial)
        if any(c is self._corners for c in form.coefficients()):
            mesh = self.space.mesh()
            x, vertices = ufl.SpatialCoordinate(mesh), CellVertices(mesh)
            at_corners = [
                trial + sum(trial.dx(a) * (vertices[i, a] - x[a]) for a in range(len(x)))
                for i in range(len(x) + 1)
            ]
            result += ufl.derivative(form, self._corners, ufl.as_vector(at_corners))
        return expand_derivatives(result)
