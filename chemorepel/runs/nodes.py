"""Nodal values by where they lie, so that they do not depend on how ranks share a mesh."""

from contextlib import suppress

import numpy as np

from chemorepel.meshes.geometry import node_points
from chemorepel.problem import data
from chemorepel.runtime import internals
from chemorepel.runtime.aliases import Comm, Mesh, Space
from chemorepel.runtime.backend import fd
from chemorepel.runtime.errors import InputError

_SAME_PLACE = 1e-12  # relative to the largest coordinate


def gathered(comm: Comm, local: np.ndarray) -> np.ndarray:
    """The rows of all ranks, one rank after the other."""
    return local if comm.size == 1 else np.concatenate(comm.allgather(local))


def places(space: Space) -> np.ndarray:
    """A point for each of this rank's nodes, a row each.

    Nodes of a discontinuous field coincide, so they are drawn halfway to their cell's centre.
    """
    element = next(iter(space.ufl_element().sub_elements), space.ufl_element())
    scalar = fd.FunctionSpace(space.mesh(), element)
    points = node_points(scalar).T.copy()
    if element.family() == "Discontinuous Lagrange":
        cells = internals.cell_nodes(scalar)
        points[cells] = (points[cells] + points[cells].mean(axis=1, keepdims=True)) / 2
    return points


def samples(given: data.Data, space: Space) -> np.ndarray:
    """Data at this rank's nodes of a scalar space; NaN where they have no such values."""
    points = places(space)
    if data.is_ufl(given):
        if data.mesh_of(given) is space.mesh():
            return np.array(fd.Function(space).interpolate(given).dat.data_ro)
    elif callable(given):
        with suppress(InputError):  # a node may be the one point where a function fails
            return np.array(data.values(given, points.T))
    return np.full(len(points), np.nan)


def cell_centres(mesh: Mesh) -> np.ndarray:
    """The centre of each of this rank's cells."""
    coordinates = mesh.coordinates
    vertices = np.reshape(coordinates.dat.data_ro_with_halos, (-1, mesh.geometric_dimension))
    return vertices[internals.cell_nodes(coordinates.function_space())].mean(axis=1)


def matching(stored: np.ndarray, points: np.ndarray) -> np.ndarray | None:
    """For each of the points, its row among the stored ones; None if they are other points."""
    if stored.shape != points.shape:
        return None
    if np.array_equal(stored, points):
        return np.arange(len(points))
    from scipy.spatial import KDTree  # slow to import

    reach = np.abs(points).max()
    shift = 2 * reach  # KDTree crashes on many zeros under fast maths
    gaps, rows = KDTree(stored + shift).query(points + shift)
    return rows if gaps.max() <= _SAME_PLACE * reach and len(set(rows)) == len(rows) else None
