"""The discrete Laplacian of v."""

import math
from collections import defaultdict

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.laws.round_off import TINY
from chemorepel.laws.samples import Centred
from chemorepel.solvers.linear import Inverse, LinearMethod
from chemorepel.solvers.predictor import Predictor

_ACCURACY = 1e-10  # of an iteration, relative to the load: a hundredth of a law's limit
_TIGHTEST, _LOOSEST = 1e-13, 0.1  # of its tolerance, relative to what the guess leaves


class Laplacian:
    """Δₕv with (Δₕv, q) = −(∇v, ∇q), where the left side is lumped or consistent."""

    def __init__(self, d: Discretisation, lumped: bool) -> None:
        self._v, self._ranks = d.v, d.ranks
        method = LinearMethod(d.method.krylov)
        self._inverse = None if lumped else Inverse(d.v.mass.matrix, method, symmetric=True)
        self._guesses: dict[int, Predictor] = defaultdict(lambda: Predictor(d.ranks))

    def forget(self) -> None:
        """Take no guess from the steps so far."""
        self._guesses.clear()

    def __call__(self, v: Centred, t: float | None = None, stage: int = 0) -> np.ndarray:
        """Its nodal values. Given a time, an iteration starts from this stage of earlier steps."""
        load, dot = -v.times(self._v.stiffness), self._ranks.dot
        if self._inverse is None:
            return load / self._v.weights
        if self._inverse.exact:
            return self._inverse(load)
        if t is None:
            return self._inverse(load, _ACCURACY)
        guess = self._guesses[stage].guess(t) + np.zeros_like(load)
        misfit = load - self._v.mass(guess)
        rtol = _ACCURACY * math.sqrt(dot(load, load) / (dot(misfit, misfit) + TINY))
        result = guess + self._inverse(misfit, min(max(rtol, _TIGHTEST), _LOOSEST))
        self._guesses[stage].record(t, result)
        return result
