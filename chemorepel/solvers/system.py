"""Coupled equations, and when an iteration on them has converged."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chemorepel.runtime.ranks import Ranks
from chemorepel.solvers.equations import Equation

_NOISE = 3e-14  # what round-off in a residual does to a correction, relative to the field's size
_LEAST_SIZE = 1e-100
_SETTLED = 1e-3  # once the error is below this, the scales are no longer taken anew
_STALLED = 0.5  # an error that is still this share of the one two iterations before
_FALLING = 1e-3  # a correction that is only this share of the one two iterations before
# A tiny value beside large ones must still settle to six digits, or to their last bit.
_SIX_DIGITS, _LAST_BIT = 1e-6, 1e-16


class Scales(NamedTuple):
    """For each field, what a change of it is relative to, and its size."""

    variation: np.ndarray
    size: np.ndarray


class System:
    """Equations that are solved together. Its vectors are their variables' values, end to end."""

    def __init__(self, equations: list[Equation], ranks: Ranks, tol: float) -> None:
        self.equations = equations
        self.ranks = ranks
        self.tol = tol
        ends = np.cumsum([len(e.variable.values) for e in equations])
        self.parts = [slice(a, b) for a, b in pairwise([0, *ends])]
        self.resolved = any(e.resolution for e in equations)  # some sizes differ node by node
        self.iterations = 0

    def count(self) -> None:
        """Note one more iteration."""
        self.iterations += 1

    def take_iterations(self) -> int:
        """Those since the last call."""
        count, self.iterations = self.iterations, 0
        return count

    def get(self) -> np.ndarray:
        return np.concatenate([e.variable.values for e in self.equations])

    def set(self, x: np.ndarray) -> None:
        for equation, part in zip(self.equations, self.parts, strict=True):
            equation.variable.set(x[part])

    def residual(self) -> np.ndarray:
        return np.concatenate([e.residual() for e in self.equations])

    def mass(self, x: np.ndarray) -> np.ndarray:
        """Mx, for the inner products of the time derivatives."""
        pairs = zip(self.equations, self.parts, strict=True)
        return np.concatenate([e.free(e.mass(x[part])) for e, part in pairs])

    def moved(self, x: np.ndarray, dx: np.ndarray) -> np.ndarray:
        pairs = zip(self.equations, self.parts, strict=True)
        return np.concatenate([e.moved(x[part], dx[part]) for e, part in pairs])

    def scales(self, x: np.ndarray) -> Scales:
        """A change is relative to a field's variation, not to its size.

        Near the steady state the energy law lives in the variation alone. This ends where the
        tolerance would ask for less than round-off.
        """
        variations: list[float] = []
        sizes: list[float] = []
        for equation, part in zip(self.equations, self.parts, strict=True):
            low, high = self.ranks.min(x[part]), self.ranks.max(x[part])
            own = max(abs(low), abs(high), _LEAST_SIZE)
            # A later field may tend to 0, yet it inherits round-off from the first.
            first = sizes[0] if sizes else own
            size = max(own, min(first, equation.floor.of_tolerance))
            variations.append(min(high - low, size) + _NOISE * size / self.tol)
            sizes.append(max(size, min(first, equation.floor.of_round_off)))
        return Scales(np.array(variations), np.array(sizes))

    def largest(self, x: np.ndarray) -> np.ndarray:
        """For each field, the largest absolute value."""
        sizes = np.abs(x)
        return np.array([self.ranks.max(sizes[part]) for part in self.parts])

    def nodal(self, by_field: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """A size for each field as one for each nodal value; capped by the resolution at x."""
        result = np.repeat(by_field, [part.stop - part.start for part in self.parts])
        for equation, part in zip(self.equations, self.parts, strict=True):
            if x is not None and equation.resolution:
                np.minimum(result[part], equation.resolution(x[part]), out=result[part])
        return result


class Convergence:
    """Judges the corrections of one iteration. A stall below `noise` is put down to round-off."""

    def __init__(self, system: System, tol: float, noise: float = 10 * _NOISE) -> None:
        self._system = system
        self._tol = tol
        self._noise = noise
        self.errors: list[float] = []
        self.size = self._variation = np.empty(0)  # of each field
        self._changes: list[np.ndarray] = []  # the largest of each field
        self._x = np.empty(0)  # the iterate that they were taken at
        self._scale: np.ndarray | None = None

    @property
    def scale(self) -> np.ndarray:
        """What the change of each nodal value is relative to."""
        if self._scale is None:
            self._scale = self._system.nodal(self._variation, self._x)
        return self._scale

    def reached(self, x: np.ndarray, correction: np.ndarray) -> bool:
        """Whether the correction is within the tolerance, or round-off keeps it from shrinking."""
        system = self._system
        if not self.errors or self.errors[-1] > _SETTLED:
            self._x = x + correction
            self._variation, self.size = system.scales(self._x)
            self._scale = None
        self._changes.append(change := system.largest(correction))
        if system.resolved:
            self.errors.append(system.ranks.max(np.abs(correction) / self.scale))
        else:
            self.errors.append(float((change / self._variation).max()))
        if self.errors[-1] <= self._tol:
            return True
        if len(self.errors) < 3 or self.errors[-1] < _STALLED * self.errors[-3]:
            return False
        # A field that falls by decades with each iteration keeps its relative error, but goes on.
        if ((change > _SETTLED * self._variation) & (change < _FALLING * self._changes[-3])).any():
            return False
        size = system.nodal(self.size)
        noise = min(self._noise, self._tol) * size
        if system.resolved:
            noise = np.minimum(noise, _SIX_DIGITS * self.scale + _LAST_BIT * size)
        return system.ranks.max(np.abs(correction) / noise) <= 1

    @property
    def contraction(self) -> float:
        """The last error over the one before."""
        return self.errors[-1] / self.errors[-2] if len(self.errors) > 1 else 0.0
