"""A finite element function in plain arrays, to be compared with one on another mesh."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement, count
from typing import Self

import numpy as np

from chemorepel.discrete.unknown import Unknown
from chemorepel.meshes.location import Locator
from chemorepel.runtime import internals
from chemorepel.runtime.backend import FIAT, fd

_POINTS_AT_ONCE = 200_000


@cache
def rule(dimension: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric points, and weights that sum to 1."""
    found = FIAT.create_quadrature(FIAT.ufc_simplex(dimension), max(degree, 1))
    return barycentric(found.get_points()), found.get_weights() / found.get_weights().sum()


def barycentric(points: np.ndarray) -> np.ndarray:
    """The coordinates of points of the reference cell."""
    return np.column_stack([1 - points.sum(axis=1), points])


def basis(coordinates: np.ndarray, degree: int) -> np.ndarray:
    """The products of so many barycentric coordinates, along a new last axis."""
    factors = combinations_with_replacement(range(coordinates.shape[-1]), degree)
    return np.stack([coordinates[..., list(each)].prod(axis=-1) for each in factors], axis=-1)


def volumes(corners: np.ndarray) -> np.ndarray:
    edges = corners[:, 1:] - corners[:, :1]
    return np.abs(np.linalg.det(edges)) / math.factorial(corners.shape[2])


def coefficients_of(unknown: Unknown, values: np.ndarray) -> np.ndarray:
    """A scalar field with these nodal values on each of this rank's cells, in `basis`."""
    degree, element = unknown.field.degree, internals.scalar_element(unknown.space)
    dimension = unknown.space.mesh().topological_dimension
    points, _ = rule(dimension, 2 * degree)
    table = element.tabulate(0, points[:, 1:])[(0,) * dimension]
    change = np.linalg.lstsq(basis(points, degree), table.T)[0]
    function = fd.Function(unknown.space)
    function.dat.data_wo[:] = values
    return internals.on_cells(function) @ change.T


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A polynomial on each cell of a mesh, with a row of `coefficients` in `basis`."""

    points: np.ndarray
    cells: np.ndarray
    coefficients: np.ndarray

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def degree(self) -> int:
        size = self.coefficients.shape[1]
        return next(n for n in count() if math.comb(n + self.dimension, n) == size)

    @property
    def corners(self) -> np.ndarray:
        return self.points[self.cells]

    @cached_property
    def volumes(self) -> np.ndarray:
        return volumes(self.corners)

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.corners)

    def sizes(self) -> tuple[float, float]:
        """Its L² norm, and that of its difference from its mean."""
        points, weights = rule(self.dimension, 2 * self.degree)
        values = self.coefficients @ basis(points, self.degree).T
        varying = values - self.volumes @ values @ weights / self.volumes.sum()
        return (
            math.sqrt(self.volumes @ values**2 @ weights),
            math.sqrt(self.volumes @ varying**2 @ weights),
        )

    def gaps(self, other: Self) -> np.ndarray:
        """The squared L² distance on each cell. It is exact if this mesh refines the other."""
        points, weights = rule(self.dimension, 2 * self.degree)
        own, corners = basis(points, self.degree).T, self.corners
        batches = 1 + len(corners) * len(weights) // _POINTS_AT_ONCE
        squares = np.zeros(len(corners))
        for some in np.array_split(np.arange(len(corners)), batches):
            cells, coordinates = other.locator.find(points @ corners[some])
            theirs = np.vecdot(other.coefficients[cells], basis(coordinates, other.degree))
            squares[some] = (self.coefficients[some] @ own - theirs) ** 2 @ weights
        return self.volumes * squares

    def summed_over(self, coarser: Self, values: np.ndarray) -> np.ndarray:
        """For each cell of a mesh that this one refines, the sum of its parts' values."""
        parents = coarser.locator.cells_of(self.corners.mean(axis=1))
        return np.bincount(parents, values, len(coarser.cells))


class Overlay:
    """Points in each cell of a mesh, for functions of one degree on it and on a coarser one."""

    def __init__(self, fine: Piecewise, coarse: Piecewise) -> None:
        points, _ = rule(fine.dimension, 2 * fine.degree)
        self._own = basis(points, fine.degree).T
        self._cells, coordinates = coarse.locator.find(points @ fine.corners)
        self._theirs = basis(coordinates, coarse.degree)

    def largest_gaps(self, fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
        """On each fine cell, between the functions with these coefficients."""
        return np.abs(fine @ self._own - np.vecdot(coarse[self._cells], self._theirs)).max(axis=1)
