"""An array of initial data, as a function on a box or on the mesh of a file."""

import numpy as np

from chemorepel.meshes.domains import Box, Domain, MeshFile
from chemorepel.meshes.location import Locator
from chemorepel.problem import data
from chemorepel.problem.arrays import Array
from chemorepel.runtime.errors import InputError


class GridData:
    """Multilinear between values on a regular grid that spans the box, with x as the first axis."""

    def __init__(self, array: Array, box: Box, bounds: data.Bounds) -> None:
        if array.values.ndim != box.dimension:
            raise InputError(
                f"the array has {array.values.ndim} axes and the box {box.dimension}; give one "
                "axis for each side, with x as the first"
            )
        self.text = array.text
        self.box = box
        # One value along an axis is a constant along it.
        self.values = np.broadcast_to(array.values, np.maximum(array.values.shape, 2)).copy()
        self.intervals = np.array(self.values.shape) - 1
        self._spacing = box.lengths / self.intervals
        if (index := data.first_inadmissible(self.values, bounds)) is not None:
            raise data.refusal(list(box.origin + self._spacing * index), self.values[index], bounds)

    def __call__(self, *coordinates: np.ndarray) -> np.ndarray:
        from scipy.ndimage import map_coordinates  # slow to import

        axes = zip(coordinates, self.box.origin, self._spacing, strict=True)
        places = [(x - start) / spacing for x, start, spacing in axes]
        return map_coordinates(self.values, places, order=1, mode="nearest")

    @property
    def is_finer_than_mesh(self) -> bool:
        return bool((self.intervals > self.box.counts).any())

    def block_masses(self) -> np.ndarray:
        """The exact integral over each block (interval, rectangle or brick) of the box's mesh."""
        result = self.values
        for length, count in zip(self.box.lengths, self.box.counts, strict=True):
            result = np.moveaxis(length * _integrals(result, count), 0, -1)
        return result


def _integrals(values: np.ndarray, count: int) -> np.ndarray:
    """Over `count` equal parts of [0, 1], of what is linear between the rows of `values`.

    The midpoint rule is exact between the breaks of both grids, which are counted in whole units.
    """
    intervals = len(values) - 1
    ends = np.arange(count + 1) * intervals
    breaks = np.union1d(ends, np.arange(intervals + 1) * count)
    row, share = np.divmod((breaks[:-1] + breaks[1:]) / 2 / count, 1)
    below, above = values[row.astype(int)].T, values[row.astype(int) + 1].T
    pieces = ((1 - share) * below + share * above) * np.diff(breaks) / breaks[-1]
    return np.add.reduceat(pieces.T, np.searchsorted(breaks, ends[:-1]))


class VertexData:
    """Linear on each cell of a mesh file, between a value for each vertex in the file's order."""

    def __init__(self, array: Array, mesh: MeshFile, bounds: data.Bounds) -> None:
        if array.values.shape != (mesh.file_vertices,):
            raise InputError(
                f"the array has {array.shape} values, and {mesh.path.name} lists "
                f"{mesh.file_vertices} vertices; give a flat array with one value for each, in "
                "the file's order"
            )
        self.text = array.text
        self.values = data.check(array.values[mesh.vertex_rows], mesh.points.T, bounds)
        self._mesh = mesh

    def on_cells(self, corners: np.ndarray) -> np.ndarray:
        """The values at the corners of cells, each of which lies within one of the file's.

        The axes of `corners` run over the cells, their corners and the coordinates.
        """
        locator = Locator(self._mesh.points[self._mesh.cells])
        parents = locator.cells_of(corners.mean(axis=1))
        weights = locator.barycentric(parents[:, None], corners)
        weights[np.abs(weights) < 1e-9] = 0  # round-off would carry a large value to a small one
        weights /= weights.sum(axis=2, keepdims=True)
        return np.einsum("cij,cj->ci", weights, self.values[self._mesh.cells[parents]])


def on_domain(array: Array, domain: Domain, bounds: data.Bounds) -> GridData | VertexData:
    """The function that the array stands for on this domain."""
    if isinstance(domain, Box):
        return GridData(array, domain, bounds)
    if isinstance(domain, MeshFile):
        return VertexData(array, domain, bounds)
    raise InputError(
        "an array needs a box or a mesh file, since Firedrake renumbers a mesh's vertices; "
        "put the values into a Function"
    )
