"""Small waves on a state that is taken for constant around each point."""

from typing import NamedTuple

import numpy as np

from chemorepel.models.family import FIELDS, Family
from chemorepel.problem import calculus

_NODES_A_WAVE = 4  # a wave with so many node spacings to its length is the shortest that is seen
_LONGER, _SHORTER = 4, 12  # the octaves of wave numbers that are tried, either side of that one


class Slopes(NamedTuple):
    """The partial derivatives of the growth f and the reaction g."""

    f_u: np.ndarray
    f_v: np.ndarray
    g_u: np.ndarray
    g_v: np.ndarray


def may_be_unstable(model: Family) -> bool:
    """Under repulsion the energy draws every solution to the constant one, and nothing grows."""
    return model.chi < 0 or not model.has_energy


class Linearised:
    """The model's derivatives, and the rates of waves that follow from them."""

    def __init__(self, model: Family) -> None:
        self._model = model
        self._of_f, self._of_g = (
            [calculus.derivative(term, name) for name in FIELDS] if term else None
            for term in (model.f, model.g)
        )

    @np.errstate(all="ignore")
    def exact_slopes(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The rows of `Slopes` at these values. Where a formula has none, they are not finite."""
        model, rows = self._model, np.zeros((4, *u.shape))
        if self._of_f:
            rows[0], rows[1] = (each.at(u=u, v=v) for each in self._of_f)
        if self._of_g:
            rows[2], rows[3] = (each.at(u=u, v=v) for each in self._of_g)
        else:
            rows[2] = model.beta * model.power * np.maximum(u, 0) ** (model.power - 1)
            rows[3] = -model.alpha
        return rows

    def slopes(self, u: np.ndarray, v: np.ndarray) -> Slopes:
        """The same, with 0 where a formula has none."""
        rows = self.exact_slopes(u, v)
        return Slopes(*np.where(np.isfinite(rows), rows, 0))

    @np.errstate(all="ignore")
    def rate(self, u: np.ndarray, at: Slopes, mu: np.ndarray | float = 0.0) -> np.ndarray:
        """The larger real part of the two rates of a wave whose eigenvalue under −Δ is μ."""
        model = self._model
        of_u, of_v = at.f_u - model.d_u * mu, at.g_v - model.d_v * mu
        coupling = (at.f_v - model.chi * u * mu) * at.g_u
        if model.tau == 0:
            return of_u - np.where(of_v < 0, coupling / of_v, 0)
        of_v, coupling = of_v / model.tau, coupling / model.tau
        return (of_u + of_v) / 2 + np.sqrt(np.maximum((of_u - of_v) ** 2 / 4 + coupling, 0))

    def fastest_waves(
        self, u: np.ndarray, at: Slopes, spacing: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The largest rate, or 0, of the waves that nodes so far apart can hold; and of all."""
        shortest = 2 * np.pi / (_NODES_A_WAVE * spacing)
        seen = best = np.fmax(0, self.rate(u, at))
        for octave in range(-_LONGER, _SHORTER + 1):
            best = np.fmax(best, self.rate(u, at, shortest**2 * 4.0**octave))
            seen = best if octave <= 0 else seen
        return seen, best
