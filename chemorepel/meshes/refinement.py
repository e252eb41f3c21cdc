"""Local refinement, by Firedrake's `refine_marked_elements`.

It is done on one rank, with the vertices and cells sorted by their places. So the result does not
depend on the number of ranks, and is shared out evenly when it is built.
"""

import numpy as np

from chemorepel.meshes import geometry
from chemorepel.meshes.domains import Box
from chemorepel.runtime import internals
from chemorepel.runtime.aliases import Mesh
from chemorepel.runtime.backend import MPI, fd


def refined(
    points: np.ndarray, cells: np.ndarray, marked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and cells, once all edges of the marked cells are halved."""
    points, cells, order = _sorted(points, cells)
    mesh = geometry.from_cells(points, cells, MPI.COMM_SELF)
    space = fd.FunctionSpace(mesh, "DG", 0)
    given = order[internals.cells_of_plex(mesh)]  # Firedrake renumbers the cells
    marker = fd.Function(space)
    marker.dat.data_wo[internals.cell_nodes(space)[:, 0]] = marked[given]
    return _arrays(mesh.refine_marked_elements(marker))


def of_box(box: Box) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and cells of a box's own mesh."""
    return _arrays(geometry.of_box(box, MPI.COMM_SELF))


def _arrays(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    points = np.reshape(mesh.coordinates.dat.data_ro, (-1, mesh.geometric_dimension))
    return _sorted(points, internals.cell_nodes(mesh.coordinates.function_space()))[:2]


def _sorted(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mesh in an order of its own, and the former place of each cell."""
    by_place = np.lexsort(points.T)
    cells = np.sort(np.argsort(by_place)[cells], axis=1).astype(np.int32)
    order = np.lexsort(cells.T)
    return points[by_place], cells[order], order
