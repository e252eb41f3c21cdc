"""A matrix without its units.

PETSc's incomplete factorisations take any pivot under 2e-14 for zero, and a Krylov method adds up
the residuals of all fields in one norm. So they are given RAC in place of A, where R and C are
diagonal, with one power of two for each field. Such factors cause no rounding.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from chemorepel.runtime.backend import PETSc
from chemorepel.runtime.ranks import Ranks

Sizes = Callable[[], np.ndarray]  # gives the largest absolute value of each field


class Scaled:
    """A copy RAC of a matrix A, in which each field's largest block has entries near 1.

    Attributes
    ----------
    rows, columns
        This rank's entries of R and C.
    """

    def __init__(self, given: PETSc.Mat, parts: Sequence[int], sizes: Sizes | None) -> None:
        """`parts` and `sizes` are as in `Inverse`."""
        self._given = given
        self._counts = list(parts) or [given.getLocalSize()[0]]
        self._parts = [slice(*pair) for pair in pairwise(accumulate(self._counts, initial=0))]
        self._sizes = sizes
        self._ranks = Ranks(given.comm.tompi4py())
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], sum(self._counts))
        self._right, self._left = given.createVecs()
        self.matrix = given.duplicate()
        self._copy()

    def follow(self) -> None:
        """Take the matrix anew, if it has changed."""
        if self._given.stateGet() != self._state:
            self._copy()

    def _copy(self) -> None:
        self._state = self._given.stateGet()
        blocks = self._blocks()
        sizes = self._sizes() if self._sizes else np.ones(len(blocks))
        with np.errstate(all="ignore"):
            # A field that is still near zero has the size to which the others can drive it.
            driven = (blocks * sizes).max(axis=1) / blocks.diagonal()
            columns = _power_of_two(np.where(np.isfinite(driven), driven, sizes))
            rows = 1 / _power_of_two((blocks * columns).max(axis=1))
        self.rows, self.columns = np.repeat(rows, self._counts), np.repeat(columns, self._counts)
        self._left.array_w[:], self._right.array_w[:] = self.rows, self.columns
        self._given.copy(self.matrix, PETSc.Mat.Structure.SAME)
        self.matrix.diagonalScale(self._left, self._right)

    def _blocks(self) -> np.ndarray:
        """The size of each block, by what it makes of a vector of random signs."""
        found = []
        for column in self._parts:
            probe = np.zeros_like(self._signs)
            probe[column] = self._signs[column]
            self._right.array_w[:] = probe
            self._given.mult(self._right, self._left)
            image = np.abs(self._left.array_r)
            found.append([self._ranks.max(image[row]) for row in self._parts])
        return np.transpose(found)


def _power_of_two(sizes: np.ndarray) -> np.ndarray:
    """The next one above each size; 1 for a size that is zero or not finite."""
    return np.ldexp(1.0, np.frexp(sizes)[1])
