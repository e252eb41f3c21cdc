"""The first guess of a step, extrapolated from the steps before it."""

import numpy as np

from chemorepel.solvers.ranks import Ranks

_MAX_ORDER = 8


class Predictor:
    """Newton's backward series x + ∇x + ∇²x + …, cut where its terms stop shrinking."""

    def __init__(self, start: np.ndarray, ranks: Ranks) -> None:
        self._ranks = ranks
        self._differences = [start.copy()]

    def record(self, x: np.ndarray) -> None:
        """Add the solution of the step just made."""
        differences = [x.copy()]
        for old in self._differences[:_MAX_ORDER]:
            differences.append(np.subtract(differences[-1], old, out=old))
        self._differences = differences

    def guess(self) -> np.ndarray:
        x, *terms = self._differences
        sizes = self._ranks.sum(np.array([term.dot(term) for term in terms]))
        result = x.copy()
        for n, term in enumerate(terms):
            # A term is the error that the series without it made in the last step.
            if sizes[n] <= sizes[n + 1 :].min(initial=np.inf) and n + 1 < len(terms):
                break
            result += term
        return result
