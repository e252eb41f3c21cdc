"""Initial data: their values at points, and the test that they are admissible."""

from collections.abc import Callable
from typing import Any

import numpy as np

from chemorepel.runtime.errors import InputError

Data = Callable[..., Any]  # of x, y, z: an `Expression`, or a user's function


def values(data: Data, points: np.ndarray) -> np.ndarray:
    """The data at `points`, whose first axis runs over the coordinates."""
    with np.errstate(all="ignore"):
        try:
            result = np.asarray(data(*points), dtype=float)
        except (TypeError, ValueError, AttributeError):
            try:  # a function of single numbers, written with `math`, UFL or `if`
                result = np.vectorize(lambda *x: float(data(*x)), otypes=[float])(*points)
            except (TypeError, ValueError, ArithmeticError) as error:
                names = ", ".join("xyz"[: len(points)])
                raise InputError(f"the function must map ({names}) to a number: {error}") from error
    if result.shape not in ((), points.shape[1:]):
        raise InputError("the function must return one number a point")
    return np.broadcast_to(result, points.shape[1:])


def admissible(data: Data, points: np.ndarray) -> np.ndarray:
    """`values`, which must be finite and, round-off apart, not negative."""
    result = values(data, points)
    bad = ~(np.abs(result) < 1e50)  # so that sixth powers, as in ‖Δv‖² δv, stay finite
    if not bad.any():
        bad = result < -1e-13 * result.max(initial=1.0)
    if bad.any():
        first = np.unravel_index(np.argmax(bad), bad.shape)
        place = ", ".join(f"{axis[first]:.4g}" for axis in points)
        raise InputError(
            f"the value at ({place}) is {result[first]:.4g}; "
            "initial data must be finite (below 1e50) and not negative"
        )
    return result
