"""The edges of a simplex in UFL, for P1 functions in any dimension."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from ufl import as_vector, dot, grad
from ufl.classes import CellVertices, JacobianInverse
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Edge:
    """The edge from vertex j to vertex i of a cell.

    On each cell, ∇a·∇b = Σ ωᵢⱼ (aᵢ − aⱼ)(bᵢ − bⱼ) for P1 functions a and b.

    Attributes
    ----------
    weight
        ωᵢⱼ = −∇φᵢ·∇φⱼ.
    vector
        eᵢⱼ = xᵢ − xⱼ.
    """

    weight: Expr
    vector: Expr
    _vertices: tuple[int, int]
    _corners: Callable[[Expr], Expr]

    def ends(self, field: Expr) -> tuple[Expr, Expr]:
        """(aᵢ, aⱼ) of a P1 unknown or its old value, free of round-off."""
        i, j = self._vertices
        return self._corners(field)[i], self._corners(field)[j]

    def jump(self, function: Expr) -> Expr:
        """aᵢ − aⱼ of any P1 function, such as a test function."""
        return dot(grad(function), self.vector)


def cell_edges(mesh: Any, corners: Callable[[Expr], Expr]) -> list[Edge]:
    """All edges. ``corners(a)`` must be the vector of a's values at the cell's vertices."""
    axes = range(mesh.topological_dimension)
    x, inverse = CellVertices(mesh), JacobianInverse(mesh)
    gradients = [as_vector([inverse[i, a] for a in axes]) for i in axes]
    gradients.insert(0, -sum(gradients[1:], gradients[0]))
    return [
        Edge(
            -dot(gradients[i], gradients[j]),
            as_vector([x[i, a] - x[j, a] for a in axes]),
            (i, j),
            corners,
        )
        for i, j in combinations(range(len(gradients)), 2)
    ]
