"""Every use of Firedrake's internals, which change from one of its releases to the next."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from chemorepel.runtime.aliases import Comm, Form, Function, Mesh, Space
from chemorepel.runtime.backend import PETSc, compile_global_kernel, fd, get_assembler


def cell_nodes(space: Space, with_halo: bool = False) -> np.ndarray:
    """The nodes of each of this rank's cells, a row a cell."""
    nodes = space.cell_node_map()
    return nodes.values_with_halo if with_halo else nodes.values


def on_cells(function: Function) -> np.ndarray:
    """The values at `cell_nodes`."""
    return function.dat.data_ro_with_halos[cell_nodes(function.function_space())]


def global_cell_nodes(space: Space) -> np.ndarray:
    """`cell_nodes` of a scalar space, in the numbering of all ranks."""
    return space.dof_dset.lgmap.indices[cell_nodes(space)]


def node_count(space: Space, with_halo: bool = False) -> int:
    """On this rank."""
    return int(space.node_set.total_size if with_halo else space.node_set.size)


def cell_count(mesh: Mesh) -> int:
    """On this rank."""
    return int(mesh.cell_set.size)


def element(space: Space) -> Any:
    """FInAT's element of the space."""
    return space.finat_element


def scalar_element(space: Space) -> Any:
    """FIAT's element of each component of the space."""
    return space.finat_element.fiat_equivalent


class OuterFacets(NamedTuple):
    """For each of this rank's boundary facets, its place in its cell, and that cell.

    Attributes
    ----------
    vertices, nodes
        The cell's vertices on this rank, and its nodes of a space in the numbering of all ranks.
    """

    places: np.ndarray
    vertices: np.ndarray
    nodes: np.ndarray


def outer_facets(space: Space) -> OuterFacets:
    mesh = space.mesh()
    return OuterFacets(
        mesh.exterior_facets.local_facet_dat.data_ro.ravel(),
        mesh.coordinates.exterior_facet_node_map().values,
        space.dof_dset.lgmap.block_indices[space.exterior_facet_node_map().values],
    )


def plex(points: np.ndarray, cells: np.ndarray, comm: Comm) -> PETSc.DMPlex:
    """PETSc's mesh with these vertices and cells."""
    return fd.mesh.plex_from_cell_list(points.shape[1], cells, points, comm)


def cells_of_plex(mesh: Mesh) -> np.ndarray:
    """For each cell, its number in the `plex` of the mesh, which is the last of its closure."""
    return mesh.cell_closure[:, -1]


def note_change(function: Function) -> None:
    """Tell PETSc of a write through a kept array, or it answers with the earlier values' norm."""
    function.dat.increment_dat_version()


class Kernels:
    """The compiled kernels of a form, with its tensor.

    On small meshes Firedrake's bookkeeping (halos, versions, cache look-ups) costs as much as
    the kernels. One rank needs none of it, so there they can be called directly.

    Attributes
    ----------
    calls
        Each adds to the tensor, or for a functional to one of `sums`. Several ranks have none.
    """

    def __init__(self, form: Form) -> None:
        arguments = len(form.arguments())
        self._assembler = get_assembler(form, **({"mat_type": "aij"} if arguments == 2 else {}))
        self._is_functional = arguments == 0
        self.tensor = self._assembler.allocate()
        self.calls: list[Callable[[], object]] = []
        self._loops = (
            self._assembler.parloops(self.tensor) if form.ufl_domain().comm.size == 1 else ()
        )
        for loop in self._loops:
            kernel = compile_global_kernel(loop.global_kernel, loop.comm)
            self.calls.append(partial(kernel, 0, loop.iterset.size, *loop.arglist))

    @property
    def sums(self) -> list[np.ndarray]:
        return [loop.arguments[0].data.data for loop in self._loops]

    def assemble(self) -> Any:
        """The tensor or the number, by Firedrake's own way."""
        if self._is_functional:
            return self._assembler.assemble()
        return self._assembler.assemble(tensor=self.tensor)
