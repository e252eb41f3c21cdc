"""All that a scheme's forms can read, as a value."""

from typing import NamedTuple

import numpy as np


class Levels(NamedTuple):
    """A backward Euler step of length k that ends at time t.

    Each vector holds the nodal values of all fields, end to end, and is never changed.

    Attributes
    ----------
    now, old, older
        The values at its end, at its start, and a step before that.
    first
        Whether it belongs to the first step of a run.
    """

    now: np.ndarray
    old: np.ndarray
    older: np.ndarray
    k: float
    t: float = 0.0
    first: bool = True

    @classmethod
    def at_rest(cls, state: np.ndarray, k: float) -> "Levels":
        """Those of a state with no step before it."""
        return cls(state, state, state, k)
