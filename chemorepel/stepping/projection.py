"""The nearest u with the same mass and no negative nodal value.

    M(u − ũ) = λ − μw,    w·u = w·ũ,    u ≥ 0,    λ ≥ 0,    λᵢuᵢ = 0,    wᵢ = ∫φᵢ

It lowers ½uᵀMu by ½(u − ũ)ᵀM(u − ũ) + m₀Σλᵢ. By the first two equations, Σλᵢ = μ|Ω|.
"""

import numpy as np

from chemorepel.runtime.backend import PETSc
from chemorepel.runtime.ranks import Ranks
from chemorepel.solvers.linear import Inverse, LinearMethod, Operator

_MAX_ITERATIONS = 500
_PATIENCE = 10  # exchanges of all wrong nodes that may fail to lower their number
_ROUND_OFF = 1e-14  # relative: of a mass, of a multiplier, and of a linear solve
_NO_MASS = 1e-9  # a negative mass within this share of ∫|ũ| is the solver's error, and counts as 0


class Projection:
    """A primal-dual active set method. The set, and its factors, are kept from step to step."""

    def __init__(self, part: slice, mass: Operator, krylov: bool, ranks: Ranks) -> None:
        """`part` is the place of u among the values of all fields."""
        self.part = part
        self._mass = mass
        self._ranks = ranks
        self._diagonal = mass.matrix.getDiagonal().array.copy()
        self._weights = mass(np.ones_like(self._diagonal))
        self._reduced = mass.matrix.copy()
        self._reduced.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self._inverse = Inverse(self._reduced, LinearMethod(krylov), symmetric=True)
        self._active = np.zeros(len(self._diagonal), bool)
        self._response = np.ones_like(self._diagonal)  # of u to −μ

    def __call__(self, given: np.ndarray) -> tuple[np.ndarray, float] | None:
        """u and μ; None if there is no such u, since the mass is negative, or it is not found."""
        ranks = self._ranks
        if ranks.min(given) >= 0:
            return given, 0.0
        mass = ranks.dot(self._weights, given)
        size = ranks.total(self._weights * given)
        if mass < -_NO_MASS * size:
            return None
        if mass <= _ROUND_OFF * size:
            return np.zeros_like(given), 0.0
        return self._search(given)

    def _search(self, given: np.ndarray) -> tuple[np.ndarray, float] | None:
        """Exchange nodes until none that is free is negative, and none that is held has λ < 0."""
        active = self._active if self._count(self._active) else given < 0
        noise = _ROUND_OFF * self._ranks.max(given) * self._diagonal
        fewest = np.inf
        patience = _PATIENCE
        for _ in range(_MAX_ITERATIONS):
            change, mu = self._change(given, active)
            u = given + change
            multipliers = self._mass(change) + mu * self._weights
            wrong = np.where(active, multipliers < -noise, u < 0)
            count = self._count(wrong)
            if not count:
                return (u, mu) if np.isfinite(mu) else None
            if count < fewest:
                fewest = count
                patience = _PATIENCE
            else:
                patience -= 1
            # Exchanging all wrong nodes can cycle. Exchanging only the first cannot (Murty's rule).
            active = active ^ (wrong if patience >= 0 else self._first(wrong))
        return None

    def _change(self, given: np.ndarray, active: np.ndarray) -> tuple[np.ndarray, float]:
        """u − ũ and μ, if u is 0 at the active nodes and λ is 0 at the others."""
        self._hold(active)
        change = np.where(active, -given, 0.0)
        change -= self._solve_free(self._mass(change))
        dot = self._ranks.dot
        mu = dot(self._weights, change) / dot(self._weights, self._response)
        return change - mu * self._response, mu

    def _hold(self, active: np.ndarray) -> None:
        """Take these nodes out of the mass matrix, unless they are out already."""
        if active is not self._active and self._count(active != self._active):
            self._mass.matrix.copy(self._reduced, PETSc.Mat.Structure.SAME)
            rows = np.flatnonzero(active) + self._reduced.getOwnershipRange()[0]
            pivot = self._ranks.max(self._diagonal)  # a 1 would not have the units of the others
            self._reduced.zeroRowsColumns(rows.astype(PETSc.IntType), pivot)
            self._active = active
            self._response = self._solve_free(self._weights)

    def _solve_free(self, load: np.ndarray) -> np.ndarray:
        """M⁻¹ on the nodes that are not held, and 0 at the others."""
        solution = self._inverse(np.where(self._active, 0.0, load), rtol=_ROUND_OFF)
        return np.where(self._active, 0.0, solution)

    def _count(self, nodes: np.ndarray) -> int:
        return int(self._ranks.sum(np.count_nonzero(nodes)))

    def _first(self, nodes: np.ndarray) -> np.ndarray:
        """Only the first of these nodes, over all ranks."""
        on_earlier_ranks = self._ranks.comm.scan(nodes.sum()) - nodes.sum()
        return nodes & (on_earlier_ranks + np.cumsum(nodes) == 1)

    def violation(self, given: np.ndarray, u: np.ndarray) -> float:
        """How far u is from the conditions above, relative to ũ, found from these two alone."""
        ranks, w = self._ranks, self._weights
        image = self._mass(u - given)
        mass = ranks.dot(w, u)
        # Without mass, any large μ will do.
        mu = -ranks.dot(u, image) / mass if mass else ranks.max(np.abs(image) / self._diagonal)
        complement = np.minimum((image + mu * w) / self._diagonal, u)
        lost = ranks.sum(image.sum()) / ranks.sum(w.sum())
        return max(ranks.max(np.abs(complement)), abs(lost)) / (ranks.max(np.abs(given)) or 1)
