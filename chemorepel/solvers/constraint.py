"""Boundary conditions: some directions of a vector field are 0, or some values are given."""

import numpy as np

from chemorepel.runtime.aliases import Comm, Space
from chemorepel.runtime.backend import PETSc


class Constraint:
    """With N the projector onto the held directions and P = I − N, a matrix A becomes PAP + cN.

    Parameters
    ----------
    space
        The vector field's space.
    normal_projectors
        N at each of this rank's nodes, of shape (nodes, d, d).
    """

    def __init__(self, space: Space, normal_projectors: np.ndarray) -> None:
        self._d = d = normal_projectors.shape[1]
        held = normal_projectors.diagonal(axis1=1, axis2=2)
        self._components = np.flatnonzero(held == 1)  # on sides parallel to the axes
        self._nodes = np.flatnonzero(((held != 0) & (held != 1)).any(axis=1))
        tangential = np.eye(d) - normal_projectors
        self._tangential = tangential[self._nodes]
        comm = space.mesh().comm
        self._p = _block_diagonal(tangential, comm)
        self._n = _block_diagonal(normal_projectors, comm)

    def free(self, values: np.ndarray) -> np.ndarray:
        """Px, in place."""
        values[self._components] = 0
        if len(self._nodes):
            nodal = values.reshape(-1, self._d)
            nodal[self._nodes] = np.einsum("nab,nb->na", self._tangential, nodal[self._nodes])
        return values

    def moved(self, values: np.ndarray, new: np.ndarray) -> np.ndarray:
        """The new values of an iteration that had these, with the condition met; in place."""
        return self.free(new)

    def rows(self, matrix: PETSc.Mat) -> None:
        """PA, in place."""
        _overwrite(matrix, self._p.matMult(matrix))

    def columns(self, matrix: PETSc.Mat) -> None:
        """AP, in place."""
        _overwrite(matrix, matrix.matMult(self._p))

    def both(self, matrix: PETSc.Mat) -> None:
        """PAP + cN, in place, which keeps the matrix's symmetry and its scale."""
        diagonal = matrix.getDiagonal()
        scale = diagonal.sum() / diagonal.size
        self.rows(matrix)
        self.columns(matrix)
        matrix.axpy(scale, self._n, PETSc.Mat.Structure.SUBSET)


class Held(Constraint):
    """Some nodes of a scalar field keep the values that an iteration starts with."""

    def __init__(self, space: Space, nodes: np.ndarray) -> None:
        """`nodes` says of each of this rank's whether it is held."""
        super().__init__(space, nodes.astype(float).reshape(-1, 1, 1))

    def moved(self, values: np.ndarray, new: np.ndarray) -> np.ndarray:
        new[self._components] = values[self._components]
        return new


def _block_diagonal(blocks: np.ndarray, comm: Comm) -> PETSc.Mat:
    nodes, d, _ = blocks.shape
    node, row, column = np.nonzero(blocks)
    starts = np.searchsorted(d * node + row, np.arange(d * nodes + 1))
    on_earlier_ranks = comm.scan(nodes) - nodes
    columns = d * (node + on_earlier_ranks) + column
    csr = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), blocks[node, row, column]
    return PETSc.Mat().createAIJ([(d * nodes, None)] * 2, bsize=d, csr=csr, comm=comm)


def _overwrite(matrix: PETSc.Mat, result: PETSc.Mat) -> None:
    """Keep the matrix's pattern, which its assembler and its factors rely on."""
    matrix.zeroEntries()
    matrix.axpy(1.0, result, PETSc.Mat.Structure.SUBSET)
    result.destroy()
