"""The species and the further fields at the vertices, at chosen steps, for figures and studies."""

from functools import cached_property

import numpy as np

from chemorepel.analysis.fields import Snapshots, array_name
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.meshes import geometry
from chemorepel.runs.nodes import gathered
from chemorepel.runtime import internals
from chemorepel.runtime.aliases import Function, Space
from chemorepel.runtime.backend import fd

_DIGITS = 10  # to which two copies of a vertex agree


def array_names(d: Discretisation) -> dict[str, str]:
    """For each field that is saved, its name in fields.npz."""
    return {name: array_name(name) for name in (*d.species, *d.further)}


class VertexValues:
    """The mesh's vertices and cells, and the values there. Every rank gets them all."""

    def __init__(self, d: Discretisation) -> None:
        self._d = d
        # A periodic mesh has a vertex in two places, so its cells are taken one by one.
        self._periodic = d.mesh.ufl_coordinate_element().family() != "Lagrange"
        family = "DG" if self._periodic else "CG"
        self._space = fd.FunctionSpace(d.mesh, family, 1, variant="equispaced")
        self._interpolants: dict[Function, Function] = {}

    @property
    def points(self) -> np.ndarray:
        kept, _ = self._merging
        return self._nodes[kept]

    @property
    def cells(self) -> np.ndarray:
        _, vertex_of_node = self._merging
        cells = internals.global_cell_nodes(self._space)
        return vertex_of_node[gathered(self._d.ranks.comm, cells)]

    def of(self, state: np.ndarray) -> dict[str, np.ndarray]:
        """The fields' values in a state. A vector has a last axis for its components.

        A discontinuous field has the mean of the cells around each vertex, weighted by their
        volumes. Under NAME_cells it also has each cell's own values at its vertices.
        """
        kept, _ = self._merging
        fields, result = self._d.functions(state), {}
        for name, key in array_names(self._d).items():
            function = fields[name]
            if self._d.unknowns[name].field.continuous:
                values = self._linear(function, self._space).dat.data_ro
                result[key] = gathered(self._d.ranks.comm, np.array(values))[kept]
            else:
                values = internals.on_cells(self._linear(function, self._broken))
                result[f"{key}_cells"] = gathered(self._d.ranks.comm, values)
                result[key] = self._averaged(result[f"{key}_cells"])
        return result

    def _linear(self, function: Function, scalar: Space) -> Function:
        """Its interpolant in a space of degree 1, or in the vectors of that."""
        if function.ufl_element() == scalar.ufl_element():
            return function
        if function not in self._interpolants:
            space = scalar
            if function.ufl_shape:
                space = fd.VectorFunctionSpace(self._d.mesh, scalar.ufl_element())
            self._interpolants[function] = fd.Function(space)
        return self._interpolants[function].interpolate(function)

    @cached_property
    def _broken(self) -> Space:
        return fd.FunctionSpace(self._d.mesh, "DG", 1, variant="equispaced")

    def _averaged(self, on_cells: np.ndarray) -> np.ndarray:
        if on_cells.ndim > 2:  # a vector
            return np.stack([self._averaged(x) for x in np.moveaxis(on_cells, 2, 0)], axis=-1)
        points, cells = self.points, self.cells
        volumes = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))
        weights = np.broadcast_to(volumes[:, None], cells.shape).ravel()
        sums = np.bincount(cells.ravel(), weights * on_cells.ravel())
        return sums / np.bincount(cells.ravel(), weights)

    @cached_property
    def _nodes(self) -> np.ndarray:
        return gathered(self._d.ranks.comm, geometry.node_points(self._space).T)

    @cached_property
    def _merging(self) -> tuple[np.ndarray, np.ndarray]:
        """A node for each vertex, and the vertex of each node."""
        if not self._periodic:
            every = np.arange(len(self._nodes), dtype=internals.cell_nodes(self._space).dtype)
            return every, every
        scaled = self._nodes / np.ptp(self._nodes) + np.pi  # π keeps clear of ties in rounding
        _, kept, merged = np.unique(
            scaled.round(_DIGITS), return_index=True, return_inverse=True, axis=0
        )
        return kept, merged.ravel()


class Album:
    """A run's snapshots so far, beginning with the `earlier` ones of a state that it resumes."""

    def __init__(self, d: Discretisation, earlier: Snapshots) -> None:
        self._vertices, self._species = VertexValues(d), d.species
        self._taken = {
            float(t): {name: earlier[name][n] for name in earlier.keys() - {"t"}}
            for n, t in enumerate(earlier.get("t", ()))
        }
        if not d.ranks.serial:
            # mpiexec kills a second after SIGTERM, which is too soon to compile what the end needs.
            self._vertices.of(d.constant({}))

    def take(self, t: float, state: np.ndarray) -> None:
        self._taken[t] = self._vertices.of(state)

    def arrays(self) -> Snapshots:
        """The content of fields.npz."""
        points = self._vertices.points
        arrays = {"points": points, "cells": self._vertices.cells, "t": np.array(list(self._taken))}
        arrays |= {name: np.empty((0, len(points))) for name in self._species}
        # A state of an earlier release has no further fields in its snapshots.
        for name, last in next(reversed(self._taken.values()), {}).items():
            missing = np.full_like(last, np.nan)
            arrays[name] = np.array([fields.get(name, missing) for fields in self._taken.values()])
        return arrays
