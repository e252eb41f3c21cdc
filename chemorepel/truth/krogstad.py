"""One step of Krogstad's exponential Runge–Kutta method of order 4, and its errors."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from chemorepel.truth import cosines, terms

_TOP = 0.75  # the modes above this share of the highest are the tail
_LEAST = cosines.UNDERFLOW / cosines.ROUND_OFF**2  # a field of this size still has all its digits
_SAFE = 1e-140  # the square of a number above this does not underflow
_FLAT = 1e-3  # of a field's size: the least variation against which a tail is measured


class Krogstad:
    """For ∂t w = rates·w + rest(w) from the state `start`, with local errors below `tol`."""

    def __init__(self, pde: terms.SpectralTerms, start: np.ndarray, tol: float) -> None:
        self._pde, self._tol = pde, tol
        self._first_means = cosines.means(start)
        self._weights = cosines.weights(pde.mu.shape).ravel()
        self._floor = 4 * cosines.ROUND_OFF * math.sqrt(pde.mu.size) / tol
        self._factors = lru_cache(3)(lambda k, decay: _factors(pde.rates(decay), k))

    def step(self, w: np.ndarray, rest: np.ndarray, k: float) -> tuple[np.ndarray, np.ndarray]:
        """The next state, and by field its last term, which is O(k³), in units of the tolerance.

        It counts against how the field varies, which near rest is all that matters.
        """
        pde = self._pde
        half, h1, h2, _ = self._factors(k / 2, pde.decay)
        full, f1, f2, f3 = self._factors(k, pde.decay)
        middle = half * w + h1 * rest
        euler = full * w + f1 * rest
        d1 = pde.rest(middle) - rest
        d2 = pde.rest(middle + 2 * h2 * d1) - rest
        d3 = pde.rest(euler + 2 * f2 * d2) - rest
        last = 4 * f3 * (d3 - d1 - d2)
        new = pde.settled(euler + f2 * (2 * (d1 + d2) - d3) + last)
        variations = self._at_least(new, self._floor)
        if pde.model.has_energy:
            return new, self._norms(last) / variations / self._tol
        of_means = np.abs(cosines.means(last)) / self.scales(new)
        return new, np.maximum(self.variations(last) / variations, of_means) / self._tol

    def tails(self, state: np.ndarray) -> np.ndarray:
        """For each axis, the share of the variation in its highest modes."""
        variations = self._at_least(state, _FLAT)
        tails = (state * (wave > _TOP * wave.max()) for wave in self._pde.waves)
        return np.array([np.max(self._norms(tail) / variations) for tail in tails])

    def scales(self, state: np.ndarray) -> np.ndarray:
        """How far each field varies in space and has moved in time, but at most its size."""
        sizes = self.sizes(state)
        moved = self.variations(state) + np.abs(cosines.means(state) - self._first_means)
        return np.minimum(sizes, moved) + self._floor * sizes

    def sizes(self, state: np.ndarray) -> np.ndarray:
        """The root mean square of each field, which is never taken as 0."""
        return self._norms(state) + _LEAST

    def variations(self, state: np.ndarray) -> np.ndarray:
        """The standard deviation of each field."""
        return self._norms(state, first=1)

    def _at_least(self, state: np.ndarray, share: float) -> np.ndarray:
        """The variations, raised by this share of the sizes."""
        variations = self.variations(state)
        return variations + share * (np.hypot(variations, cosines.means(state)) + _LEAST)

    def _norms(self, state: np.ndarray, first: int = 0) -> np.ndarray:
        """Of the modes from the first on. They are scaled if their squares may underflow."""
        flat, weights = state.reshape(2, -1)[:, first:], self._weights[first:]
        norms = np.sqrt(flat**2 @ weights)
        if norms.min() > _SAFE:
            return norms
        largest = np.abs(flat).max(axis=1, initial=cosines.UNDERFLOW)
        return largest * np.sqrt((flat / largest[:, None]) ** 2 @ weights)


def _factors(rates: np.ndarray, k: float) -> list[np.ndarray]:
    return [np.exp(k * rates), *(k * phi for phi in _phi(k * rates))]


def _phi(z: np.ndarray) -> list[np.ndarray]:
    """φ₁, φ₂ and φ₃, where φₙ(z) = Σ zʲ/(j + n)!. The recurrence cancels for small z."""
    result, small = [special.exprel(z)], z > -0.5
    for n in (2, 3):
        result.append((result[-1] - 1 / math.factorial(n - 1)) / np.where(small, 1, z))
        result[-1][small] = np.polyval(1 / special.factorial(np.arange(14, -1, -1) + n), z[small])
    return result
