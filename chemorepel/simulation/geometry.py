"""Building the mesh, and finding out what the theorems need to know of it."""

from functools import partial
from typing import Any

import numpy as np
import ufl

from chemorepel.problem.domains import Box, Domain, FiredrakeMesh
from chemorepel.runtime.backend import MPI, PETSc, fd
from chemorepel.runtime.errors import InputError
from chemorepel.schemes import BUILT_IN
from chemorepel.solvers import assembly
from chemorepel.solvers.ranks import Ranks

_ANGLE_TOLERANCE = 1e-10  # mesh files place their points to about 1e-12


def build(domain: Domain) -> Any:
    """The Firedrake mesh, spread over all ranks."""
    if isinstance(domain, FiredrakeMesh):
        return domain.mesh
    if isinstance(domain, Box):
        make = [fd.IntervalMesh, partial(fd.RectangleMesh, diagonal="right"), fd.BoxMesh]
        mesh = make[domain.dimension - 1](*domain.counts, *domain.lengths)
        mesh.coordinates.dat.data_with_halos[:] += domain.origin
        return mesh
    plex = fd.mesh.plex_from_cell_list(
        domain.dimension, domain.cells, domain.points, MPI.COMM_WORLD
    )
    for _ in range(domain.refine):
        plex.setRefinementUniform(True)
        plex = plex.refine()
    return fd.Mesh(plex)


def node_points(space: Any) -> np.ndarray:
    """Where this rank's nodes of a scalar space lie, one row a coordinate."""
    mesh = space.mesh()
    points = fd.Function(fd.VectorFunctionSpace(mesh, space.ufl_element()))
    points.interpolate(ufl.SpatialCoordinate(mesh))
    return np.reshape(points.dat.data_ro, (-1, mesh.geometric_dimension)).T


def normal_components(space: Any, ranks: Ranks, scheme: str) -> np.ndarray:
    """The entries of a vector field that σ·n = 0 fixes."""
    mesh = space.mesh()
    n, tau = ufl.FacetNormal(mesh), fd.TestFunction(space)
    axes = range(mesh.geometric_dimension)
    slant = fd.assemble((sum(abs(n[a]) for a in axes) - 1) * ufl.ds(mesh))
    if slant > 1e-9 * fd.assemble(1 * ufl.ds(mesh)):
        raise InputError(
            f"scheme {scheme} can impose σ·n = 0 only on sides parallel to the axes; "
            f"on this mesh use {_schemes_without_sigma()}"
        )
    facing = assembly.vector(
        sum(ufl.conditional(abs(n[a]) > 0.5, 1, 0) * tau[a] for a in axes) * ufl.ds
    )
    return np.flatnonzero(np.abs(facing) > 1e-10 * ranks.max(np.abs(facing)))


def corner_warning(mesh: Any, ranks: Ranks, scheme: str) -> str:
    """For a domain with sides parallel to the axes: a warning, unless it is its bounding box."""
    points = np.reshape(mesh.coordinates.dat.data_ro, (-1, mesh.geometric_dimension)).T
    sides = np.array([ranks.max(axis) - ranks.min(axis) for axis in points])
    notched = fd.assemble(1 * ufl.dx(mesh)) < (1 - 1e-9) * sides.prod()
    slit = fd.assemble(1 * ufl.ds(mesh)) > (1 + 1e-9) * 2 * (sides.prod() / sides).sum()
    if not (notched or slit):
        return ""
    return (
        f"the domain has a re-entrant corner, where scheme {scheme} converges to a wrong "
        f"solution although its laws hold; use {_schemes_without_sigma()}"
    )


def _schemes_without_sigma() -> str:
    return " or ".join(name for name, kind in BUILT_IN.items() if "sigma" not in kind().fields())


def is_m_matrix(stiffness: PETSc.Mat, ranks: Ranks) -> bool:
    """Whether no off-diagonal entry is positive."""
    starts, columns, entries = stiffness.getValuesCSR()
    rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    off = columns != rows + stiffness.getOwnershipRange()[0]
    return ranks.max(entries[off] / stiffness.getDiagonal().array[rows[off]]) <= _ANGLE_TOLERANCE
