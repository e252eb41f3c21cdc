"""Iterations that solve one equation at a time, with kept factors."""

import numpy as np

from chemorepel.solvers.system import Convergence, System

_DIVERGED = 1e30  # a relative change

_MAX_SWEEPS = 80
_MEMORY = 20  # the earlier sweeps that Anderson's method mixes
_SWEEP_RTOL = 1e-3
# Sweeps have stalled if the last _WINDOW of them gain less than the factor _LEAST_GAIN.
_WINDOW, _LEAST_GAIN = 10, 5
# Blocks are taken anew if the error falls by no better factor than _SLOW, and the state has moved
# by the share _MOVED since they were taken.
_SLOW, _MOVED = 0.03, 0.05
_RIDGE = 1e-14  # keeps the normalised Gram matrix regular
_TINY = 1e-300

_MAX_PICARD = 2000
_PICARD_RTOL = 1e-8
_ROUND_OFF = 1e-14  # of the largest field, which one that tends to 0 inherits
_LEAST_SQUARE = 1e-200


class Sweeps:
    """Block Gauss–Seidel with lagged diagonal blocks and Anderson acceleration."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._linearised_at: np.ndarray | None = None

    def forget(self) -> None:
        """Take all blocks anew before the next sweep."""
        self._linearised_at = None
        for equation in self._system.equations:
            equation.forget()

    def solve(self) -> bool:
        """Iterate from the present state; give up once Newton's method looks cheaper."""
        system = self._system
        progress = Convergence(system, system.tol)
        x = system.get()
        if self._linearised_at is None:
            self._linearise(x)
        images: list[np.ndarray] = []
        changes: list[np.ndarray] = []
        for _ in range(_MAX_SWEEPS):
            system.count()
            correction = np.concatenate([e.relax(rtol=_SWEEP_RTOL) for e in system.equations])
            if progress.reached(x, correction):
                return True
            if _hopeless(progress.errors):
                break
            image = system.get()
            if progress.contraction > _SLOW and self._stale(image, progress.size):
                self._linearise(image)
                x = image
                images, changes = [], []
                continue
            images = [*images[-_MEMORY:], image]
            changes = [*changes[-_MEMORY:], correction]
            x = image
            if len(images) > 1:
                x = self._mixed(np.array(images), np.array(changes) / progress.scale)
                system.set(x)
        self._linearised_at = None
        return False

    def _linearise(self, x: np.ndarray) -> None:
        for equation in self._system.equations:
            equation.linearise()
        self._linearised_at = x

    def _stale(self, x: np.ndarray, size: np.ndarray) -> bool:
        system = self._system
        return system.ranks.max(np.abs(x - self._linearised_at) / system.nodal(size, x)) > _MOVED

    def _mixed(self, images: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """The affine combination of the last results whose correction is predicted least."""
        differences = changes[:-1] - changes[-1]
        products = self._system.ranks.sum(differences @ np.vstack([differences, changes[-1]]).T)
        norms = np.sqrt(products.diagonal()) + _TINY
        gram = products[:, :-1] / norms / norms[:, None] + _RIDGE * np.eye(len(norms))
        weights = np.linalg.solve(gram, products[:, -1] / norms) / norms
        return images[-1] - weights @ (images[:-1] - images[-1])


def _hopeless(errors: list[float]) -> bool:
    """Whether sweeps with these errors diverge, or have stalled."""
    if not errors[-1] < _DIVERGED:
        return True
    if len(errors) <= 2 * _WINDOW:
        return False
    return min(errors[-_WINDOW:]) > min(errors[:-_WINDOW]) / _LEAST_GAIN


class Picard:
    """The paper's iteration: the drift is explicit, and the test is on relative L² changes."""

    def __init__(self, system: System) -> None:
        self._system = system
        start = system.get()
        system.set(np.zeros_like(start))  # where the blocks have no drift
        for equation in system.equations:
            equation.linearise()
        system.set(start)

    def solve(self) -> bool:
        system = self._system
        dot = system.ranks.dot
        for _ in range(_MAX_PICARD):
            system.count()
            worst = floor = 0.0
            for equation in system.equations:
                x = equation.variable.values
                size = dot(x, equation.l2(x))
                if (least := equation.floor.of_tolerance) < np.inf:
                    volume = system.ranks.sum(equation.l2(np.ones_like(x)).sum())
                    floor = min(floor, (_ROUND_OFF / system.tol * least) ** 2 * volume)
                floor = max(floor, (_ROUND_OFF / system.tol) ** 2 * size, _LEAST_SQUARE)
                if equation.name == "v":  # the energy sees only ∇v
                    weights = equation.l2(np.ones_like(x))
                    size -= dot(weights, x) ** 2 / system.ranks.sum(weights.sum())
                change = equation.relax(rtol=_PICARD_RTOL)
                worst = np.maximum(worst, dot(change, equation.l2(change)) / max(size, floor))
            if worst <= system.tol**2:
                return True
            if not worst < _DIVERGED:
                return False
        return False
