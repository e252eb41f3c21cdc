"""Coupled equations, and when an iteration on them has converged."""

import numpy as np

from chemorepel.solvers.equations import Equation
from chemorepel.solvers.ranks import Ranks

_NOISE = 3e-14  # what round-off in a residual does to a correction, relative to the field's size


class System:
    """Equations that are solved together. Its vectors are their variables' values, end to end."""

    def __init__(self, equations: list[Equation], ranks: Ranks, tol: float) -> None:
        self.equations, self.ranks, self.tol = equations, ranks, tol
        ends = np.cumsum([len(e.variable.values) for e in equations])
        self.parts = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self.iterations = 0

    def get(self) -> np.ndarray:
        return np.concatenate([e.variable.values for e in self.equations])

    def set(self, x: np.ndarray) -> None:
        for equation, part in zip(self.equations, self.parts, strict=True):
            equation.variable.set(x[part])

    def moved(self, x: np.ndarray, dx: np.ndarray) -> np.ndarray:
        pairs = zip(self.equations, self.parts, strict=True)
        return np.concatenate([e.moved(x[part], dx[part]) for e, part in pairs])

    def scales(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each nodal value, the size that a change is relative to, and its field's size.

        The first is the field's variation, not its size: near the steady state the energy law
        lives in the variation alone. It ends where the tolerance would ask for sub-round-off.
        """
        scale, size = np.empty_like(x), np.empty_like(x)
        least = 1e-100
        for equation, part in zip(self.equations, self.parts, strict=True):
            values = x[part]
            low, high = self.ranks.min(values), self.ranks.max(values)
            magnitude = max(abs(low), abs(high), least)
            if equation is self.equations[0]:
                least = magnitude  # σ tends to 0, yet inherits the round-off of u
            variation = min(high - low, magnitude) + _NOISE * magnitude / self.tol
            scale[part], size[part] = variation, magnitude
        return np.minimum(scale, self.resolution(x)), size

    def resolution(self, x: np.ndarray) -> np.ndarray:
        result = np.empty_like(x)
        for equation, part in zip(self.equations, self.parts, strict=True):
            result[part] = equation.resolution(x[part])
        return result


class Convergence:
    """Judges the corrections of one iteration. A stall below `noise` is put down to round-off."""

    def __init__(self, system: System, tol: float, noise: float = 10 * _NOISE) -> None:
        self._system, self._tol, self._noise = system, tol, noise
        self.errors: list[float] = []
        self.scale = self.size = np.empty(0)

    def reached(self, x: np.ndarray, correction: np.ndarray) -> bool:
        """Whether the correction is within the tolerance, or round-off keeps it from shrinking."""
        ranks = self._system.ranks
        if not self.errors or self.errors[-1] > 1e-3:
            self.scale, self.size = self._system.scales(x + correction)
        change = np.abs(correction)
        self.errors.append(ranks.max(change / self.scale))
        if self.errors[-1] <= self._tol:
            return True
        if len(self.errors) < 3 or self.errors[-1] < 0.5 * self.errors[-3]:
            return False
        # A tiny value beside large ones must still settle to six digits, or to their last bit.
        noise = np.minimum(self._noise * self.size, 1e-6 * self.scale + 1e-16 * self.size)
        return ranks.max(change / np.minimum(noise, self._tol * self.size)) <= 1

    @property
    def contraction(self) -> float:
        return self.errors[-1] / self.errors[-2] if len(self.errors) > 1 else 0.0
