"""A model's conditions on the boundary of a mesh. The package itself imposes each `Value`."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import ufl

from chemorepel.discrete.unknown import Unknown
from chemorepel.models import facets
from chemorepel.models.base import Condition, Value
from chemorepel.runtime.aliases import Expr, Function, Mesh
from chemorepel.runtime.backend import fd
from chemorepel.runtime.errors import InputError
from chemorepel.solvers import assembly
from chemorepel.solvers.constraint import Constraint, Held

_ON_A_FACET = 1e-12  # the mean of φ² over one. A basis function that vanishes there has round-off


class _Given(NamedTuple):
    species: str
    nodes: np.ndarray
    value: Expr
    function: Function


class GivenValues:
    """The nodes at which species are given.

    Attributes
    ----------
    constraints
        For each such species, what keeps an iteration from moving those nodes.
    """

    def __init__(
        self, conditions: Sequence[Condition], unknowns: Mapping[str, Unknown], mesh: Mesh
    ) -> None:
        """Conditions that select no facet, or that contradict each other, are refused."""
        _require_parts(conditions, mesh)
        self._given: list[_Given] = []
        held: dict[str, np.ndarray] = {}
        for each in filter(lambda each: isinstance(each, Value), conditions):
            unknown = unknowns[each.species]
            nodes = _nodes(each, unknown, mesh)
            self._given.append(_Given(each.species, nodes, each.value, fd.Function(unknown.space)))
            held[each.species] = held.get(each.species, False) | nodes
        self.constraints: dict[str, Constraint] = {
            name: Held(unknowns[name].space, nodes) for name, nodes in held.items()
        }

    def values(self, instead: Mapping[str, Expr]) -> list[tuple[str, np.ndarray, np.ndarray]]:
        """Each condition's species, nodes and values there, at the time that is loaded.

        A species may have an expression to take `instead` of those of its conditions.
        """
        return [
            (name, nodes, function.interpolate(instead.get(name, value)).dat.data_ro[nodes])
            for name, nodes, value, function in self._given
        ]


def _require_parts(conditions: Sequence[Condition], mesh: Mesh) -> None:
    x = ufl.SpatialCoordinate(mesh)

    def meet(*some: Condition) -> bool:
        indicator = ufl.as_ufl(1)
        for each in some:
            indicator = facets.selected(each, x, indicator)
        return bool(fd.assemble(indicator * ufl.ds(mesh, degree=1)) > 0)

    def named(n: int) -> str:
        return f"{n + 1} ({type(conditions[n]).__name__} of {conditions[n].species})"

    for n, each in enumerate(conditions):
        if not meet(each):
            raise InputError(
                f"the model's condition {named(n)} selects no facet of the boundary; its where "
                "must hold at the midpoint of one, as y.x[0] > 0.999 does on a side at x = 1"
            )
    for (m, a), (n, b) in combinations(enumerate(conditions), 2):
        if a.species == b.species and meet(a, b):
            raise InputError(
                f"the model's conditions {named(m)} and {named(n)} select the same facet; a "
                "species can have only one on each, so narrow their where"
            )


def _nodes(condition: Condition, unknown: Unknown, mesh: Mesh) -> np.ndarray:
    """Which of this rank's nodes lie on the facets that it selects."""
    if not unknown.field.continuous:
        raise InputError(
            f"the model gives {unknown.name} on the boundary, but the scheme's {unknown.name} is "
            "discontinuous, and has no value there to fix; use a continuous field, or an Inflow"
        )
    square = fd.TrialFunction(unknown.space) * unknown.test
    if mesh.topological_dimension > 1:
        square /= ufl.FacetArea(mesh)
    indicator = facets.selected(condition, ufl.SpatialCoordinate(mesh))
    matrix = assembly.matrix(indicator * square * ufl.ds(degree=2 * unknown.field.degree))
    return matrix.getDiagonal().array > _ON_A_FACET
