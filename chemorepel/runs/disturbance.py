"""Round-off, added to a second solution on purpose.

A result that hangs on the last digits then differs from the first, and is not taken for true.
"""

import math

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.stepping.error import LEAST_SIZE_WITH_FORMULA
from chemorepel.stepping.norms import Norm

_OF_A_MODE = 4e-16  # relative. On n nodes that takes √n times as much at each
LOST = 1e-10 * LEAST_SIZE_WITH_FORMULA  # of a field's first size: steps follow it no further


class Disturbance:
    """Acts on a state's fields that have left these initial values. Constant data stay constant."""

    def __init__(self, d: Discretisation, initial: np.ndarray) -> None:
        self._d, self._initial = d, initial
        sizes = [Norm(d, name).largest(initial[None, d.parts[name]]) for name in d.species]
        self._is_flat = all(each.flat for each in sizes)
        self._lost = {name: LOST * each.whole for name, each in zip(d.species, sizes, strict=True)}
        self._random = np.random.default_rng(0 if self._is_flat else d.ranks.comm.rank)

    def __call__(self, state: np.ndarray) -> np.ndarray:
        d, state = self._d, state.copy()
        for name, lost in self._lost.items():
            values = state[d.parts[name]]
            if d.ranks.max(np.abs(values - self._initial[d.parts[name]])):
                values *= 1 + _OF_A_MODE * self._noise(name, len(values))
                if d.ranks.max(np.abs(values)) < lost:
                    values += lost
        return state

    def _noise(self, name: str, count: int) -> np.ndarray:
        if self._is_flat:
            return self._random.standard_normal(1)
        return math.sqrt(self._d.unknowns[name].space.dim()) * self._random.uniform(-1, 1, count)
