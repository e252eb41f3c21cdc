"""Iterations that solve one equation at a time, with kept factors."""

import numpy as np

from chemorepel.solvers.system import Convergence, System

_MAX_SWEEPS, _MEMORY = 80, 20
_MAX_PICARD = 2000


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
        system, progress = self._system, Convergence(self._system, self._system.tol)
        x = system.get()
        if self._linearised_at is None:
            self._linearise(x)
        images: list[np.ndarray] = []
        changes: list[np.ndarray] = []
        for _ in range(_MAX_SWEEPS):
            system.iterations += 1
            correction = np.concatenate([e.relax(rtol=1e-3) for e in system.equations])
            if progress.reached(x, correction):
                return True
            errors = progress.errors
            if not errors[-1] < 1e30 or (
                len(errors) > 20 and min(errors[-10:]) > min(errors[:-10]) / 5
            ):
                break
            image = system.get()
            if progress.contraction > 0.03 and self._stale(image, progress.size):
                self._linearise(image)
                x, images, changes = image, [], []
                continue
            images, changes = [*images[-_MEMORY:], image], [*changes[-_MEMORY:], correction]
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
        return system.ranks.max(np.abs(x - self._linearised_at) / system.nodal(size, x)) > 0.05

    def _mixed(self, images: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """The affine combination of the last results whose correction is predicted least."""
        differences = changes[:-1] - changes[-1]
        products = self._system.ranks.sum(differences @ np.vstack([differences, changes[-1]]).T)
        norms = np.sqrt(products.diagonal()) + 1e-300
        gram = products[:, :-1] / norms / norms[:, None] + 1e-14 * np.eye(len(norms))
        weights = np.linalg.solve(gram, products[:, -1] / norms) / norms
        return images[-1] - weights @ (images[:-1] - images[-1])


class Picard:
    """The paper's iteration: the drift is explicit, and the test is on relative L² changes."""

    def __init__(self, system: System) -> None:
        self._system = system
        start = system.get()
        system.set(np.zeros_like(start))  # where the blocks have no drift
        for equation in system.equations:
            equation.linearise()
            equation.update = np.add
        system.set(start)

    def solve(self) -> bool:
        system, dot = self._system, self._system.ranks.dot
        for _ in range(_MAX_PICARD):
            system.iterations += 1
            worst = floor = 0.0
            for equation in system.equations:
                x = equation.variable.values
                size = dot(x, equation.l2(x))
                floor = max(floor, (1e-14 / system.tol) ** 2 * size, 1e-200)  # σ tends to 0
                if equation.variable.function.name() == "v":  # the energy sees only ∇v
                    weights = equation.l2(np.ones_like(x))
                    size -= dot(weights, x) ** 2 / system.ranks.sum(weights.sum())
                change = equation.relax(rtol=1e-8)
                worst = np.maximum(worst, dot(change, equation.l2(change)) / max(size, floor))
            if not worst < 1e30 or worst <= system.tol**2:
                return bool(worst <= system.tol**2)
        return False
