"""Building the mesh, and finding out what the theorems need to know of it."""

import gc
from typing import Any

import numpy as np
import ufl

from chemorepel.meshes.domains import Box, Domain, FiredrakeMesh, Refined
from chemorepel.runtime import internals
from chemorepel.runtime.aliases import Comm, Mesh, Space
from chemorepel.runtime.backend import MPI, PETSc, fd
from chemorepel.runtime.ranks import Ranks

# An off-diagonal entry of the stiffness matrix counts as 0 up to a share of the diagonal one.
_FILE_ROUNDING = 1e-11  # of coordinates with 12 digits, relative to the largest
_LEAST_SHARE = 1e-10  # which covers the round-off of assembly
_GREATEST_SHARE = 1e-7  # however small the cells are beside their coordinates


def build(domain: Domain) -> Mesh:
    """The Firedrake mesh, spread over all ranks."""
    given = domain.given if isinstance(domain, Refined) else domain
    comm = given.mesh.comm if isinstance(given, FiredrakeMesh) else MPI.COMM_WORLD
    _free_earlier_runs(comm)
    if isinstance(domain, FiredrakeMesh):
        return domain.mesh
    if isinstance(domain, Box):
        return of_box(domain, comm)
    refine = 0 if isinstance(domain, Refined) else domain.refine
    return from_cells(domain.points, domain.cells, comm, refine)


def _free_earlier_runs(comm: Comm) -> None:
    """PETSc frees what several ranks share only when all of them ask for it together."""
    if comm.size > 1:
        gc.collect()  # meshes and forms hold each other in cycles
        PETSc.garbage_cleanup(comm)


def of_box(box: Box, comm: Comm) -> Mesh:
    """The box's own mesh."""
    if box.dimension == 1:
        mesh = fd.IntervalMesh(*box.counts, *box.lengths, comm=comm)
    elif box.dimension == 2:
        mesh = fd.RectangleMesh(*box.counts, *box.lengths, diagonal=box.diagonal, comm=comm)
    else:
        mesh = fd.BoxMesh(*box.counts, *box.lengths, comm=comm)
    mesh.coordinates.dat.data_with_halos[:] += box.origin
    return mesh


def from_cells(points: np.ndarray, cells: np.ndarray, comm: Comm, refine: int = 0) -> Mesh:
    """The mesh with these vertices and cells, refined uniformly so many times."""
    plex = internals.plex(points, cells, comm)
    for _ in range(refine):
        plex.setRefinementUniform(True)
        plex = plex.refine()
    return fd.Mesh(plex, comm=comm)


def node_points(space: Space) -> np.ndarray:
    """Where this rank's nodes of a scalar space lie, one row a coordinate."""
    mesh = space.mesh()
    points = fd.Function(fd.VectorFunctionSpace(mesh, space.ufl_element()))
    points.interpolate(ufl.SpatialCoordinate(mesh))
    return np.reshape(points.dat.data_ro, (-1, mesh.geometric_dimension)).T


def is_m_matrix(u: Any, ranks: Ranks) -> bool:
    """Whether no off-diagonal entry of the stiffness matrix of the unknown u is positive.

    Mesh files may keep only 12 digits, so a right angle is one to within what that does to it.
    """
    stiffness = u.stiffness.matrix
    starts, columns, entries = stiffness.getValuesCSR()
    rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    off_diagonal = columns != rows + stiffness.getOwnershipRange()[0]
    diagonal = stiffness.getDiagonal().array
    largest_coordinate = ranks.max(np.abs(u.space.mesh().coordinates.dat.data_ro))
    per_length = np.sqrt(diagonal / u.mass.matrix.getDiagonal().array)  # about 3/h
    angle_error = _FILE_ROUNDING * largest_coordinate * per_length
    allowed = np.clip(angle_error, _LEAST_SHARE, _GREATEST_SHARE) * diagonal
    return ranks.max(entries[off_diagonal] - allowed[rows[off_diagonal]]) <= 0
