"""σ·n = 0 on any boundary: which directions it holds at each node, and where it cannot be trusted.

Where facets meet smoothly a node has one normal, their mean by area, which is along ∫ φᵢ n. Only
at a true corner or edge does it have one for each side.
"""

from typing import NamedTuple

import numpy as np

from chemorepel.meshes import corners, surface
from chemorepel.meshes.surface import Facets, Ridges
from chemorepel.runtime import internals
from chemorepel.runtime.aliases import Space

_INDEPENDENT = 1e-4  # the least eigenvalue of Σ n nᵀ that counts: that of normals 0.8° apart
_ROUNDING = 1e-9  # of an angle or a projector's entry, from coordinates of 12 digits


class Boundary(NamedTuple):
    """The boundary as σ sees it."""

    projectors: np.ndarray  # onto the held directions, at each of this rank's nodes
    bend: float  # the largest angle between facets that share a normal; 0 if τ·n = 0 everywhere
    reentrant: bool  # some corner or edge turns inwards


def survey(space: Space) -> Boundary:
    """The boundary for a vector field in this space. Every rank looks at the whole of it."""
    nodes, facets = _facets(space)
    ridges = surface.find_ridges(facets)
    bend = float(np.abs(ridges.turns[ridges.smooth]).max(initial=0))
    return Boundary(
        projectors=_projectors(space, nodes, facets, ridges),
        bend=bend if bend > _ROUNDING else 0.0,
        reentrant=corners.has_reentrant(facets, ridges),
    )


def _projectors(space: Space, nodes: np.ndarray, facets: Facets, ridges: Ridges) -> np.ndarray:
    """Onto the span of the normals of each node's sides."""
    mesh = space.mesh()
    size = internals.node_count(space)
    side = surface.sides(nodes, ridges)
    normals = surface.mean_directions(side, facets.areas[:, None])
    first_own_node = mesh.comm.scan(size) - size
    node_of_side = nodes.ravel()[np.unique(side, return_index=True)[1]] - first_own_node
    is_own = (node_of_side >= 0) & (node_of_side < size)
    held = node_of_side[is_own]
    d = mesh.geometric_dimension
    projectors = np.zeros((size, d, d))
    np.add.at(projectors, held, normals[is_own, :, None] * normals[is_own, None, :])
    values, axes = np.linalg.eigh(projectors[held])
    spans = (axes * (values > _INDEPENDENT)[:, None]) @ axes.swapaxes(1, 2)
    along_axes = np.abs(spans - spans.round()).max(axis=(1, 2), keepdims=True) < _ROUNDING
    projectors[held] = np.where(along_axes, spans.round(), spans)
    return projectors


def _facets(space: Space) -> tuple[np.ndarray, Facets]:
    """The facets of all ranks, and the global numbers of the space's nodes on each."""
    mesh = space.mesh()
    element = internals.element(space)
    d = mesh.geometric_dimension
    place_in_cell, cell_vertices, cell_nodes = internals.outer_facets(space)
    rows = np.arange(len(place_in_cell))[:, None]

    def of_each_facet(table: dict[int, list[int]]) -> np.ndarray:
        return np.array([table[place] for place in range(d + 1)])[place_in_cell]

    def of_all_ranks(array: np.ndarray) -> np.ndarray:
        return np.concatenate(mesh.comm.allgather(array))

    coordinates = np.reshape(mesh.coordinates.dat.data_ro_with_halos, (-1, d))
    cell_points = coordinates[cell_vertices]
    on_facet = of_each_facet(element.cell.get_topology()[d - 1])
    opposite = sum(range(d + 1)) - on_facet.sum(axis=1, keepdims=True)
    points = cell_points[rows, on_facet]
    edges = points - cell_points[rows, opposite]
    # The gradient of the opposite vertex's basis function, reversed, times the cell's volume.
    areas = np.linalg.inv(edges).sum(axis=2) * np.abs(np.linalg.det(edges))[:, None]

    node_at_vertex = np.ravel([element.entity_dofs()[0][vertex] for vertex in range(d + 1)])
    vertices = cell_nodes[rows, node_at_vertex[on_facet]]
    nodes = cell_nodes[rows, of_each_facet(element.entity_closure_dofs()[d - 1])]
    return of_all_ranks(nodes), Facets(*map(of_all_ranks, (vertices, points, areas)))
