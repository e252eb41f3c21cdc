"""A model's terms as numbers, and small waves on a state that is constant around each point.

The first axis of a state y runs over the species, and so do the first two of a matrix. A state
may have further rows for x and t. Without them, it is at the domain's centre and at t = 0.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from chemorepel.models import translation
from chemorepel.models.pde import PDE
from chemorepel.models.translation import GRADIENT, PLACE, TIME
from chemorepel.problem import calculus
from chemorepel.problem.expressions import Expression

_NODES_A_WAVE = 4  # a wave with so many node spacings to its length is the shortest that is seen
_LONGER, _SHORTER = 4, 12  # the octaves of wave numbers that are tried, either side of that one

Matrix = list[list[Expression]]


class Linearised:
    """Derived from the flux J and the source f.

    Attributes
    ----------
    names, capacities
        Of the species.
    sources
        By species.
    varies
        Whether one of them depends on x or t.
    decays
        By species, −∂fᵢ/∂yᵢ if that is a positive constant; or else 0.
    """

    def __init__(self, model: PDE) -> None:
        self.names = names = list(model.species)
        y, none = translation.symbols(names, len(model.centre)), dict.fromkeys(names, 0)
        fluxes = translation.formulas(none | model.flux(y), y)
        self.sources = translation.formulas(none | model.source(y), y)
        place = dict(zip(PLACE, model.centre, strict=False))
        self._rows = [*names, *place, TIME]
        usual = place | {TIME: 0.0} | {GRADIENT + name: 0.0 for name in names}
        self._usual = {variable: np.float64(value) for variable, value in usual.items()}
        self.varies = any(f.words & {*place, TIME} for f in self.sources.values())
        self.capacities = {name: float(tau) for name, tau in model.capacities().items()}
        self._slopes = [[calculus.derivative(self.sources[i], j) for j in names] for i in names]
        self._conductions = [
            [calculus.derivative(fluxes[i], GRADIENT + j) for j in names] for i in names
        ]
        self._drifts = [
            [calculus.derivative(entry, i) for entry in row]
            for i, row in zip(names, self._conductions, strict=True)
        ]
        own = [calculus.constant(row[n]) for n, row in enumerate(self._slopes)]
        self.decays = {name: max(0.0, -(x or 0.0)) for name, x in zip(names, own, strict=True)}

    def named(self, y: np.ndarray) -> dict[str, Any]:
        """By species, the rows of a state."""
        return dict(zip(self.names, y, strict=False))

    def arguments(self, y: np.ndarray) -> dict[str, Any]:
        """Those of a formula at this state."""
        return self._usual | dict(zip(self._rows, y, strict=False))

    def source(self, y: np.ndarray) -> np.ndarray:
        """fᵢ."""
        return self._at([list(self.sources.values())], y)[0]

    def exact_slopes(self, y: np.ndarray) -> np.ndarray:
        """∂fᵢ/∂yⱼ. Where a formula has no such slope, it is not finite."""
        return self._at(self._slopes, y)

    def slopes(self, y: np.ndarray) -> np.ndarray:
        """The same, with 0 where there is none."""
        slopes = self.exact_slopes(y)
        return np.where(np.isfinite(slopes), slopes, 0)

    def diffusivities(self, y: np.ndarray) -> np.ndarray:
        """Dᵢⱼ = −∂Jᵢ/∂∇yⱼ."""
        return -self._at(self._conductions, y)

    def drifts(self, y: np.ndarray) -> np.ndarray:
        """∂Dᵢⱼ/∂yᵢ: the speed of yᵢ down a gradient of 1 in yⱼ."""
        return -self._at(self._drifts, y)

    @np.errstate(all="ignore")
    def rate(self, matrix: np.ndarray) -> np.ndarray:
        """The largest real part of the rates of τy′ = Ay.

        For a wave whose eigenvalue under −Δ is μ, A is the slopes less μ times the diffusivities.
        """
        capacities = np.array(list(self.capacities.values()))
        for n in np.flatnonzero(capacities == 0):  # such a species follows the others
            pivot = matrix[n, n]
            matrix = matrix - np.where(pivot < 0, matrix[:, n, None] * matrix[n] / pivot, 0)
        moving = np.flatnonzero(capacities)
        a = [[matrix[i, j] / capacities[i] for j in moving] for i in moving]
        if len(a) == 1:
            return a[0][0]
        if len(a) == 2:  # for which LAPACK would take fifty times as long
            discriminant = (a[0][0] - a[1][1]) ** 2 / 4 + a[0][1] * a[1][0]
            return (a[0][0] + a[1][1]) / 2 + np.sqrt(np.maximum(discriminant, 0))
        stacked = np.moveaxis(np.nan_to_num(a, posinf=0, neginf=0), (0, 1), (-2, -1))
        return np.linalg.eigvals(stacked).real.max(axis=-1)

    def fastest_waves(
        self, y: np.ndarray, slopes: np.ndarray, spacing: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The largest rate, or 0, of the waves that nodes so far apart can hold; and of all."""
        damping = self.diffusivities(y) * (2 * np.pi / (_NODES_A_WAVE * spacing)) ** 2
        seen = best = np.fmax(0, self.rate(slopes))
        for octave in range(-_LONGER, _SHORTER + 1):
            best = np.fmax(best, self.rate(slopes - 4.0**octave * damping))
            seen = best if octave <= 0 else seen
        return seen, best

    @np.errstate(all="ignore")
    def _at(self, matrix: Matrix, y: np.ndarray) -> np.ndarray:
        values = self.arguments(y)
        result = np.empty((len(matrix), len(self.names), *y.shape[1:]))
        for i, row in enumerate(matrix):
            for j, entry in enumerate(row):
                result[i, j] = entry.at(**values)
        return result


@lru_cache(maxsize=16)
def linearised(model: PDE) -> Linearised:
    """That of a model, made once."""
    return Linearised(model)
