"""How the PDE, linearised along a computed path, treats modes that the solution does not hold.

The coefficients are frozen at a few probes, which follow the levels of u and of v. There a mode
with eigenvalue μ obeys two linear equations, with the matrix

    [[∂f/∂u − d_u μ, ∂f/∂v − χuμ], [∂g/∂u / τ, (∂g/∂v − d_v μ)/τ]].
"""

import math
from typing import NamedTuple

import numpy as np

from chemorepel.models.family import Family
from chemorepel.models.linearised import linearised

_LEVELS = 12  # of each field, that have a probe
_RATIO = 1.1  # of neighbouring eigenvalues on the ladder
_FEW = 3  # every so many of them bound the step
_BLOCK = 16  # steps, over which the coefficients are averaged
_LARGEST_EXPONENT, _LARGEST_GAIN = 200, 1e120  # against overflow


class Gains(NamedTuple):
    """For each eigenvalue on a ladder, the most that happens to such a mode at any probe.

    Attributes
    ----------
    final
        By field at the end and by field at the start: the factor on the mode.
    peak
        By field at the start: the largest share of a field that a mode of size 1 ever becomes.
    excess
        The logarithm of how far the mode outgrows the highest that the solution holds.
    rise
        As in `Linearisation`: one number for all modes.
    """

    mu: np.ndarray
    final: np.ndarray
    peak: np.ndarray
    excess: np.ndarray
    rise: float

    def at(self, table: np.ndarray, mu: np.ndarray) -> np.ndarray:
        """The larger of a table's two entries round each of these eigenvalues."""
        below = np.searchsorted(self.mu[1:-1], mu, side="right")
        return np.maximum(table[..., :-1], table[..., 1:])[..., below]


class Linearisation:
    """Follows the modes with eigenvalues from 0 to `highest`, for a solution that ends at `cut`.

    Attributes
    ----------
    rise
        The logarithm of the most that any mode has grown, from any time on.
    """

    def __init__(self, model: Family, lowest: float, cut: float, highest: float) -> None:
        self._model, self._slopes = model, linearised(model).slopes
        count = math.ceil(math.log(highest / lowest, _RATIO)) + 1
        self._mu = np.r_[0, lowest * _RATIO ** np.arange(count)]
        self._cut = int(np.searchsorted(self._mu, cut, side="right")) - 1
        shape = (2 * _LEVELS, len(self._mu))
        self._propagator = np.multiply.outer(np.eye(2), np.ones(shape))
        self._rises, self._excesses = np.zeros(shape), np.zeros(shape)
        self._peak, self._excess = np.zeros((2, len(self._mu))), np.zeros(len(self._mu))
        self._block: list[tuple[float, np.ndarray]] = []
        self.rise = 0.0

    def coefficients(self, fields: np.ndarray) -> np.ndarray:
        """∂f/∂u, ∂f/∂v, ∂g/∂u, ∂g/∂v and χu at the probes, from the values of u and v."""
        model, flat = self._model, fields.reshape(2, -1)
        y = flat[:, np.r_[_probes(flat[0]), _probes(flat[1])]]
        return np.array([*self._slopes(y).reshape(4, -1), model.chi * np.maximum(y[0], 0)])

    def fastest(self, coefficients: np.ndarray) -> float:
        """The largest rate of growth among the modes of the solution."""
        mu = self._mu[: self._cut + 1 : _FEW]
        return float(self._exponents(self._matrix(coefficients, mu))[0].real.max())

    def follow(self, coefficients: np.ndarray, k: float, sizes: np.ndarray, is_last: bool) -> None:
        """Take a step of length k, after which u and v have these sizes."""
        self._block.append((k, coefficients))
        if len(self._block) < _BLOCK and not is_last:
            return
        time = sum(k for k, _ in self._block)
        mean = np.sum([k / time * each for k, each in self._block], axis=0)
        self._block = []
        matrix = self._matrix(mean, self._mu)
        first, second = (time * exponent for exponent in self._exponents(matrix))
        factor = self._exponential(matrix, time, first, second)
        product = np.einsum("ij...,jk...->ik...", factor, self._propagator)
        self._propagator = np.clip(product, -_LARGEST_GAIN, _LARGEST_GAIN)
        shares = np.abs(self._propagator).max(axis=2) / sizes[:, None, None]
        self._peak = np.maximum(self._peak, shares.max(axis=0))
        self._rises = np.maximum(0, self._rises + first.real)
        self.rise = max(self.rise, self._rises.max())
        witness = np.maximum(0, first.real[:, [self._cut]])
        self._excesses = np.maximum(0, self._excesses + first.real - witness)
        self._excess = np.maximum(self._excess, self._excesses.max(axis=0))

    def gains(self) -> Gains:
        """Up to the last step."""
        excess = np.minimum(self._excess, _LARGEST_EXPONENT) * (self._mu > self._mu[self._cut])
        return Gains(self._mu, np.abs(self._propagator).max(axis=2), self._peak, excess, self.rise)

    def _matrix(self, coefficients: np.ndarray, mu: np.ndarray) -> np.ndarray:
        """By row, column, probe and eigenvalue; the second row is not yet divided by τ."""
        f_u, f_v, g_u, g_v, drift = coefficients[..., None]
        first = [f_u - self._model.d_u * mu, f_v - drift * mu]
        return np.array([first, [g_u + 0 * mu, g_v - self._model.d_v * mu]])

    def _exponents(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues, that with the larger real part first. For τ = 0 there is only one."""
        (a, b), tau = matrix[0], self._model.tau
        if not tau:
            return (a + b * _response(matrix),) * 2
        c, d = matrix[1] / tau
        middle, root = (a + d) / 2, np.sqrt((a - d) ** 2 / 4 + b * c + 0j)
        second = middle - root
        return np.where(middle < 0, (a * d - b * c) / second, middle + root), second

    def _exponential(
        self, matrix: np.ndarray, time: float, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        """exp(time × matrix), by Newton's interpolation at its two exponents."""
        growth = np.exp(first - np.maximum(0, first.real - _LARGEST_EXPONENT))
        if not self._model.tau:
            return np.array([[growth, 0 * growth], [growth * _response(matrix), 0 * growth]])
        gap = second - first
        divided = growth * np.where(np.abs(gap) > 1e-6, (np.exp(gap) - 1) / gap, 1)
        result = divided.real * time * np.array([matrix[0], matrix[1] / self._model.tau])
        result[[0, 1], [0, 1]] += (growth - divided * first).real
        return result


def _response(matrix: np.ndarray) -> np.ndarray:
    """For τ = 0, the mode of v that goes with a mode of u of size 1."""
    return np.where(matrix[1, 1] != 0, -matrix[1, 0] / matrix[1, 1], 0)


def _probes(values: np.ndarray) -> np.ndarray:
    """The places of the least and the largest value, and of values evenly between them."""
    least, most = values.argmin(), values.argmax()
    places = np.full(_LEVELS, most)
    if values[most] > values[least]:
        shares = (values - values[least]) / (values[most] - values[least])
        places[(shares * (_LEVELS - 1) + 0.5).astype(int)] = np.arange(len(values))
        places[[0, -1]] = least, most
    return places
