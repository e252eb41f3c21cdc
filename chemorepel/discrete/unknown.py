"""One field of a scheme on a mesh."""

from functools import cached_property

import numpy as np
import ufl

from chemorepel.meshes import geometry
from chemorepel.runtime.aliases import Function, Mesh
from chemorepel.runtime.backend import fd
from chemorepel.runtime.ranks import Ranks
from chemorepel.schemes.base import Field
from chemorepel.solvers import assembly
from chemorepel.solvers.constraint import Constraint
from chemorepel.solvers.linear import Operator
from chemorepel.solvers.variable import Variable

LUMPED = ufl.dx(scheme="KMV", degree=1)  # without the degree, nothing is lumped
_EQUISPACED_UP_TO = 8  # above this degree such a basis loses the digits that the laws need


class Unknown:
    """A field's space, its values now and a step ago, and its matrices.

    Attributes
    ----------
    constraint
        Its boundary condition, if it has one.
    truth
        What it approximates: a species, and the order of the derivative. None for a further field.
    warning
        What a run with this field on this mesh must be warned of, if anything.
    """

    lumped = LUMPED

    def __init__(
        self,
        name: str,
        field: Field,
        mesh: Mesh,
        ranks: Ranks,
        is_species: bool = False,
        twin: "Unknown | None" = None,
    ) -> None:
        """A `twin` is a field of the same kind, which lends its matrices."""
        self.name, self.field, self.ranks = name, field, ranks
        make = fd.VectorFunctionSpace if field.vector else fd.FunctionSpace
        nodes = "equispaced" if self.is_equispaced else "spectral"
        self.space = make(mesh, "CG" if field.continuous else "DG", field.degree, variant=nodes)
        self.nodes: int = self.space.dim()
        self.now = Variable(self.space, name)
        self.old = Variable(self.space, f"{name}_old")
        self.older: Variable | None = None
        self.test = fd.TestFunction(self.space)
        self._trial = fd.TrialFunction(self.space)
        self.constraint: Constraint | None = None
        self._twin = twin
        self.truth = (name, 0) if is_species else None
        self.warning = ""

    @property
    def levels(self) -> list[Variable]:
        """Its values now, a step ago and, if a form has asked for them, two steps ago."""
        return [self.now, self.old, self.older] if self.older else [self.now, self.old]

    def level(self, steps_ago: int) -> Variable:
        """Its values so many steps ago, which is 1 or 2."""
        if steps_ago == 2 and not self.older:
            self.older = Variable(self.space, f"{self.name}_older")
        return self.levels[steps_ago]

    @cached_property
    def mass(self) -> Operator:
        if self._twin:
            return self._twin.mass
        return Operator(assembly.matrix(ufl.inner(self._trial, self.test) * ufl.dx))

    @cached_property
    def own_mass(self) -> Operator:
        """The inner product of the field's time derivative."""
        if self._twin:
            return self._twin.own_mass
        if not self.field.lumped:
            return self.mass
        return Operator(assembly.matrix(ufl.inner(self._trial, self.test) * LUMPED))

    @cached_property
    def stiffness(self) -> Operator:
        """Of the gradients within the cells. It does not see a jump between two."""
        if self._twin:
            return self._twin.stiffness
        if self.field.degree == 0:
            return Operator(self.mass.matrix.duplicate())  # of zeros
        form = ufl.inner(ufl.grad(self._trial), ufl.grad(self.test)) * ufl.dx
        return Operator(assembly.matrix(form))

    def matrices(self) -> list[Operator]:
        """Those that a run assembles in any case, and that a functional may therefore share."""
        if self.field.vector:
            return []
        return [self.own_mass, self.stiffness] if self.field.degree else [self.own_mass]

    @cached_property
    def points(self) -> np.ndarray:
        """Where this rank's nodes of a scalar field lie, one row a coordinate."""
        return geometry.node_points(self.space)

    @cached_property
    def weights(self) -> np.ndarray:
        """The integrals of the basis functions."""
        return self.mass(np.ones_like(self.now.values))

    @cached_property
    def volume(self) -> float:
        """Their sum, which for a scalar field is the domain's measure."""
        return float(self.ranks.sum(self.weights.sum()))

    @cached_property
    def shares(self) -> np.ndarray | None:
        """The weights of the field's mean. A vector field has none."""
        return None if self.field.vector else self.weights / self.volume

    def mean(self, values: np.ndarray) -> float:
        """Of a scalar field with these nodal values."""
        assert self.shares is not None
        return self.ranks.dot(self.shares, values)

    @property
    def is_equispaced(self) -> bool:
        """Whether its nodes are."""
        return self.field.degree <= _EQUISPACED_UP_TO

    def extrema(self) -> tuple[float, float]:
        """Those of its symbol at equispaced nodes, as a kernel for `Sample.evaluated`."""
        values = self._equispaced.interpolate(self.now.function).dat.data_ro
        return self.ranks.min(values), self.ranks.max(values)

    @cached_property
    def _equispaced(self) -> Function:
        mesh, family = self.space.mesh(), self.space.ufl_element().family()
        return fd.Function(fd.FunctionSpace(mesh, family, self.field.degree, variant="equispaced"))
