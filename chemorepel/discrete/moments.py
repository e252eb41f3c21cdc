"""Data that NumPy evaluates, as discontinuous functions with the same moments on every cell.

In NumPy a NaN shows, and a new formula needs no new kernel.
"""

import math
from collections.abc import Callable
from itertools import permutations
from typing import TypeVar

import numpy as np

from chemorepel.meshes.array_data import GridData, VertexData
from chemorepel.problem import data
from chemorepel.problem.expressions import Expression
from chemorepel.runtime import internals
from chemorepel.runtime.aliases import Function, Mesh, Space
from chemorepel.runtime.backend import FIAT, fd
from chemorepel.runtime.errors import InputError

_POINTS_AT_ONCE = 60_000
_INTERVALS_A_RULE = 3  # of an array's grid; a rule of degree 12 has over two points in each
_ROUND_OFF = 1e-13  # of an array's largest value: one that is lower has values of both signs
_Result = TypeVar("_Result")


def cellwise_projection(
    given: data.Data,
    mesh: Mesh,
    degree: int,
    quadrature: int,
    bounds: data.Bounds = data.NONNEGATIVE,
) -> Function:
    """The function with the data's moments up to `degree`, by a rule of degree `quadrature`."""
    space = fd.FunctionSpace(mesh, "DG", degree, variant="equispaced" if degree < 5 else "spectral")
    element = internals.scalar_element(space)
    rule = FIAT.create_quadrature(element.get_reference_element(), quadrature)
    corners = cell_corners(mesh)
    parts = _parts(given, corners, len(rule.get_weights()))
    coefficients = np.zeros((len(corners), element.space_dimension()))
    means = np.zeros(len(corners))

    def fill(alike: np.ndarray, points: np.ndarray, weights: np.ndarray) -> None:
        barycentric = np.column_stack([1 - points.sum(axis=1), points])
        batch = _POINTS_AT_ONCE // len(weights) + 1
        for order, among in _by_vertex_order(corners[alike], _is_rough(given)):
            cells = alike[among]
            local = barycentric[:, order]
            basis = element.tabulate(0, local[:, 1:])[(0,) * mesh.topological_dimension]
            projector = np.linalg.solve((basis * weights) @ basis.T, basis * weights).T
            for some in np.split(cells, range(batch, len(cells), batch)):
                values = data.admissible(given, corners[some].transpose(2, 0, 1) @ local.T, bounds)
                coefficients[some] = values @ projector
                means[some] = np.abs(values) @ weights / weights.sum()

    def fill_all() -> None:
        plain = rule.get_points(), rule.get_weights()
        for count in np.unique(parts):
            fill(
                np.flatnonzero(parts == count),
                *(repeated_rule(*plain, count) if count > 1 else plain),
            )

    on_all_ranks(mesh, fill_all)
    if isinstance(given, GridData) and given.values.min() >= -_ROUND_OFF * given.values.max():
        coefficients = _with_exact_masses(given, mesh, coefficients, means)
    result = fd.Function(space)
    result.dat.data_wo[internals.cell_nodes(space)] = coefficients
    return result


def from_vertices(given: VertexData, mesh: Mesh) -> Function:
    """The data on the file's mesh, or on a refinement of it. They are linear on every cell."""
    space = fd.FunctionSpace(mesh, "DG", 1, variant="equispaced")
    result = fd.Function(space)
    result.dat.data_wo[internals.cell_nodes(space)] = given.on_cells(cell_corners(mesh))
    return result


def at_nodes(given: VertexData, space: Space) -> np.ndarray:
    """The values of `from_vertices` at this rank's nodes of a scalar space."""
    nodes = internals.scalar_element(space).dual_basis()
    points = np.array([next(iter(node.get_point_dict())) for node in nodes])
    barycentric = np.column_stack([1 - points.sum(axis=1), points])
    values = np.zeros(internals.node_count(space, with_halo=True))
    values[internals.cell_nodes(space)] = given.on_cells(cell_corners(space.mesh())) @ barycentric.T
    return values[: internals.node_count(space)]


def on_all_ranks(mesh: Mesh, function: Callable[..., _Result], *arguments: object) -> _Result:
    """Call the function; if it refuses the input on one rank, refuse on all."""
    message = ""
    try:
        result = function(*arguments)
    except InputError as error:
        message = str(error)
    if message := max(mesh.comm.allgather(message)):
        raise InputError(message)
    return result


def cell_corners(mesh: Mesh) -> np.ndarray:
    """The vertices of this rank's cells. The axes run over cells, corners and coordinates."""
    vertices = np.reshape(mesh.coordinates.dat.data_ro_with_halos, (-1, mesh.topological_dimension))
    return vertices[internals.cell_nodes(mesh.coordinates.function_space())]


def _is_rough(given: data.Data) -> bool:
    if isinstance(given, Expression):
        return given.jumps or "noise" in given.words
    return isinstance(given, GridData)


def _by_vertex_order(corners: np.ndarray, rough: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """Orders in which to take a rule's barycentric coordinates, each with its cells.

    The ranks decide how a cell numbers its vertices. Rough data would show that in their moments,
    so for them the vertices are ordered by their height in a direction that no edge is normal to.
    """
    if not rough:
        return [(np.arange(corners.shape[1]), np.arange(len(corners)))]
    heights = corners @ np.pi ** np.arange(corners.shape[2])
    orders, which = np.unique(heights.argsort().argsort(), return_inverse=True, axis=0)
    return [(order, np.flatnonzero(which == n)) for n, order in enumerate(orders)]


def _parts(given: data.Data, corners: np.ndarray, points: int) -> np.ndarray:
    """Into how many parts to cut each cell's edges, for a rule of so many points to see a grid."""
    if not isinstance(given, GridData):
        return np.ones(len(corners), int)
    root = 1 / given.box.dimension
    widths = np.ptp(corners, axis=1) / given.box.lengths
    finer = np.prod(np.maximum(given.intervals * widths, 1), axis=1) ** root
    most = max(1, int((_POINTS_AT_ONCE / points) ** root))
    return np.minimum(np.ceil((finer / _INTERVALS_A_RULE).round(6)), most).astype(int)


def repeated_rule(
    points: np.ndarray, weights: np.ndarray, parts: int
) -> tuple[np.ndarray, np.ndarray]:
    """A rule on the reference simplex, repeated on each simplex of Freudenthal's subdivision.

    In the coordinates sᵢ = xᵢ + … + x_d the simplex is 1 ≥ s₁ ≥ … ≥ s_d ≥ 0. The small simplices
    are its copies, shrunk, with the axes permuted, and moved to the cubes of a grid.
    """
    dimension = points.shape[1]
    sums = np.cumsum(points[:, ::-1], axis=1)[:, ::-1]
    cubes = np.indices([parts] * dimension).reshape(dimension, -1).T
    copies = np.concatenate(
        [cubes[:, None] + sums[:, axes] for axes in permutations(range(dimension))]
    )
    inside = (np.diff(copies.mean(axis=1)) < 0).all(axis=1)
    sums = copies[inside].reshape(-1, dimension) / parts
    return -np.diff(sums, append=0), np.tile(weights, inside.sum()) / inside.sum()


def _with_exact_masses(
    given: GridData, mesh: Mesh, coefficients: np.ndarray, means: np.ndarray
) -> np.ndarray:
    """The projection by a rule whose weights are fitted, block by block, to the exact mass.

    No rule is exact across the kinks of the data. One factor on its weights keeps them positive,
    and is 1 where it was exact. Where the rule saw nothing, the block's mass is spread evenly.
    """
    box, corners = given.box, cell_corners(mesh)
    h = np.divide(box.lengths, box.counts)
    places = ((corners.mean(axis=1) - box.origin) // h).astype(int)
    blocks = np.ravel_multi_index(tuple(places.T), box.counts)
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / math.factorial(len(h))
    exact = given.block_masses().ravel()
    found = mesh.comm.allreduce(np.bincount(blocks, volumes * means, len(exact)))
    seen = found > 0
    factor = np.divide(exact, found, out=np.zeros_like(exact), where=seen)
    even = np.where(seen, 0, exact / h.prod())
    return factor[blocks, None] * coefficients + even[blocks, None]
