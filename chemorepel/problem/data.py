"""Initial data: their values at points, and the test that they are admissible."""

from contextlib import suppress
from typing import Any

import numpy as np

from chemorepel.problem.expressions import Expression
from chemorepel.runtime.errors import InputError

Data = Any  # an `Expression`, a user's function of x, y, z, or a Function or expression in UFL


def is_ufl(data: Data) -> bool:
    return hasattr(data, "ufl_shape")


def label(data: Data) -> str:
    """The data in a run's record."""
    return "<Firedrake data>" if is_ufl(data) else getattr(data, "text", "<Python function>")


def mesh_of(data: Data) -> Any:
    """The mesh of data in UFL, if they have one."""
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
        if isinstance(data, Expression):
            return np.broadcast_to(data(*points), points.shape[1:])
        pointwise = np.vectorize(lambda *x: float(data(*map(np.float64, x))), otypes=[float])
        result = np.empty(())
        with suppress(TypeError, ValueError, AttributeError):
            result = np.asarray(data(*points), dtype=float)
        # A function of single numbers may take arrays too, and draw one random number for all.
        if result.shape == points.shape[1:]:
            some = np.arange(0, result.size, result.size // 3 + 1)
            with suppress(TypeError, ValueError, AttributeError, IndexError):  # it needs arrays
                alone = pointwise(*(axis.flat[some] for axis in points))
                if not np.allclose(alone, result.flat[some], rtol=1e-9, atol=0, equal_nan=True):
                    result = np.empty(())
        try:
            return result if result.shape == points.shape[1:] else pointwise(*points)
        except (TypeError, ValueError, ArithmeticError) as error:
            names = ", ".join("xyz"[: len(points)])
            raise InputError(f"the function must map ({names}) to a number: {error}") from error


def admissible(data: Data, points: np.ndarray) -> np.ndarray:
    """`values`, once they have passed `check`."""
    return check(values(data, points), points)


def check(result: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Values of data, which must be finite and, round-off apart, not negative."""
    if result.min(initial=0) >= 0 and result.max(initial=0) < 1e50:
        return result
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
