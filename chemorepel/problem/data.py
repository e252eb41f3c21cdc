"""Initial data: their values at points, and the test that they are admissible."""

from typing import Any, TypeAlias

import numpy as np

from chemorepel.runtime.aliases import Mesh
from chemorepel.runtime.errors import InputError

# An `Expression`, a `PythonFunction`, an array on its domain, or a Function or expression in UFL.
Data: TypeAlias = Any

Bounds = tuple[float | None, float | None]  # the lower and the upper one of a species
NONNEGATIVE: Bounds = (0, None)

LARGEST = 1e50  # so that sixth powers, as in ‖Δv‖² δv, stay finite
_ROUND_OFF = 1e-13  # by which a formula that touches zero may fall below it, relative to its size


def is_ufl(data: Data) -> bool:
    return hasattr(data, "ufl_shape")


def label(data: Data) -> str:
    """The data in a run's record."""
    return "<Firedrake data>" if is_ufl(data) else data.text


def mesh_of(data: Data) -> Mesh:
    """The mesh of data in UFL; None if they have none."""
    if not is_ufl(data):
        return None
    from ufl.domain import extract_domains  # the command line starts without it

    meshes = extract_domains(data)
    if data.ufl_shape or len(meshes) > 1:
        raise InputError("expected a scalar on one mesh; take a component, or interpolate it")
    return meshes[0] if meshes else None


def values(data: Data, points: np.ndarray) -> np.ndarray:
    """The data at `points`, whose first axis runs over the coordinates."""
    with np.errstate(all="ignore"):
        return np.broadcast_to(data(*points), points.shape[1:])


def admissible(data: Data, points: np.ndarray, bounds: Bounds = NONNEGATIVE) -> np.ndarray:
    """`values`, once they have passed `check`."""
    return check(values(data, points), points, bounds)


def check(result: np.ndarray, points: np.ndarray, bounds: Bounds) -> np.ndarray:
    """Values of data, which must be finite and, round-off apart, within the bounds."""
    if (index := first_inadmissible(result, bounds)) is not None:
        raise refusal([axis[index] for axis in points], result[index], bounds)
    return result


def first_inadmissible(result: np.ndarray, bounds: Bounds) -> tuple[np.intp, ...] | None:
    """The index of a value that is not finite, or else of one beyond the bounds."""
    lower, upper = finite(bounds)
    if result.min(initial=upper) >= lower and result.max(initial=lower) <= upper:
        return None
    bad = ~(np.abs(result) < LARGEST)
    if not bad.any():
        slack = _ROUND_OFF * np.abs(result).max(initial=1.0)
        bad = (result < lower - slack) | (result > upper + slack)
    return np.unravel_index(np.argmax(bad), bad.shape) if bad.any() else None


def finite(bounds: Bounds) -> tuple[float, float]:
    """The bounds, with the largest admissible number for one that is absent."""
    lower, upper = bounds
    largest = np.nextafter(LARGEST, 0)
    return -largest if lower is None else lower, largest if upper is None else upper


def typical(bounds: Bounds) -> float:
    """A value that is well within these bounds. It is 1, if that will do."""
    lower, upper = bounds
    if lower is not None and upper is not None:
        return (lower + upper) / 2
    if upper is not None:
        return upper - max(1.0, abs(upper))
    return 1.0 if lower is None or lower <= 0 else 2.0 * lower


def refusal(point: list[float], value: float, bounds: Bounds) -> InputError:
    """The error for an inadmissible value."""
    place = ", ".join(f"{x:.4g}" for x in point)
    return InputError(
        f"the value at ({place}) is {value:.4g}; "
        f"initial data must be finite (below 1e50){in_words(bounds)}"
    )


def in_words(bounds: Bounds) -> str:
    """What they add to a sentence on finite data."""
    lower, upper = bounds
    above = "" if lower is None else f" and at least {lower:g}" if lower else " and not negative"
    return above if upper is None else f"{above} and at most {upper:g}"
