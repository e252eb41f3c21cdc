"""M y′ = F(y) in time: with a run's own integrator and steps, or to any accuracy.

Every operation is linear in a tiny value, and adds no large one to it, so tails and a population
near extinction keep their relative accuracy.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.crosscheck.space import System

Path = Iterator[tuple[float, np.ndarray]]

_FLOOR = 1e-6  # errors are relative to a value's size plus this
_LEAST_ADVANCE = 2.0**-24  # of a continuation
_CROSSING = 2.0**-10  # the longest advance of a continuation in which a field may lose its sign
_DIAGONALS = {"sdirk2": 1 - 0.5**0.5, "sdirk3": (3 + 3**0.5) / 6}

# RODAS, of order 4 (Hairer and Wanner, Solving Ordinary Differential Equations II, section VI.4).
_GAMMA = 0.25
_A5 = [1.221224509226641, 6.019134481288629, 12.53708332932085, -0.6878860361058950]
_A = [
    [],
    [1.544],
    [0.9466785280815826, 0.2557011698983284],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817],
    _A5,
    [*_A5, 1.0],
]
_C = [
    [],
    [-5.6688],
    [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834],
]


class UnsolvedError(Exception):
    """The independent solver has no answer."""


def exact(system: System, y: np.ndarray, stops: np.ndarray, level: int) -> Path:
    """Adaptive steps that land on the `stops`. Each level divides the error by about 4.

    No step is long beside the equations' pace, so modes that are too small to see are right too.
    """
    tolerance, longest = 1e-3 / 4**level, system.equations.pace / 2 ** (level / 2)
    t, k, y = 0.0, longest / 100, _settled(system, y)
    for stop in stops:
        while t < stop:
            step = (stop - t) / np.ceil((stop - t) / k)
            new, error = _rosenbrock(system, y, step)
            size = np.maximum(np.abs(y), np.abs(new)) + _FLOOR
            excess = np.nan_to_num(np.max(np.abs(error) / size) / tolerance, nan=1e9)
            if _crosses_pole(system, y, new):
                excess = 1e9
            k = min(longest, step * np.clip(0.85 * (excess + 1e-9) ** -0.25, 0.2, 4))
            if excess <= 1:
                t, y = stop if step == stop - t else t + step, new
                yield t, y
            elif k < 1e-12 * longest:
                raise UnsolvedError(f"the steps vanish at t = {t:.4g}")


def stepped(
    system: System, y: np.ndarray, times: np.ndarray, integrator: str, advance: float
) -> Path:
    """Steps to these times. Each stage is continued in k, by shares of at most `advance`."""
    y = _settled(system, y)
    for t, k in zip(times, np.diff(times, prepend=0), strict=True):
        if integrator == "euler":
            y = _stage(system, y, y, k, advance)
        else:
            x = _DIAGONALS[integrator]
            first = _stage(system, y, y, x * k, advance)
            base = y + (1 - 2 * x) / x * (first - y)
            second = _stage(system, base, first, x * k, advance)
            y = np.where(system.algebraic, second, y + (first - y + second - base) / (2 * x))
        yield t, _settled(system, y) if t == times[-1] else y


def _rosenbrock(system: System, y: np.ndarray, k: float) -> tuple[np.ndarray, np.ndarray]:
    """A step, and the estimate of its error."""
    solve = system.inverse(system.mass_band / (_GAMMA * k) - system.jacobian(y))
    changes = np.zeros((6, len(y)))
    for i, (a, c) in enumerate(zip(_A, _C, strict=True)):
        at = y + np.dot(a, changes[:i])
        changes[i] = solve(system.rate(at) + system.mass @ np.dot(c, changes[:i]) / k)
    return at + changes[5], changes[5]


def _stage(
    system: System, base: np.ndarray, near: np.ndarray, k: float, longest: float
) -> np.ndarray:
    """The root of M(y − base) = θk F(y) that θ leads to, as it rises from 0 to 1.

    An elliptic v starts from its value in `near`.
    """
    y, done, advance = np.where(system.algebraic, near, base), 0.0, longest
    while done < 1:
        share = min(1.0, done + advance)
        new = _newton(system, base, y, np.where(system.algebraic, k, share * k), contraction=0.5)
        if new is not None and _is_on_branch(system, y, new, advance):
            y, done, advance = new, share, min(longest, 2 * advance)
        elif advance < _LEAST_ADVANCE:
            raise UnsolvedError("the continuation in k meets a fold")
        else:
            y, advance = y if done else _settled(system, y), advance / 4
    return y


def _is_on_branch(system: System, old: np.ndarray, new: np.ndarray, advance: float) -> bool:
    fields = system.is_u, ~system.is_u
    loses_sign = any(old[field].min() >= -1e-12 > new[field].min() for field in fields)
    return not _crosses_pole(system, old, new) and (advance <= _CROSSING or not loses_sign)


def _crosses_pole(system: System, old: np.ndarray, new: np.ndarray) -> bool:
    pole = system.equations.pole
    return bool((((old > pole) != (new > pole)) & ~system.is_u).any())


def _settled(system: System, y: np.ndarray) -> np.ndarray:
    """y with an elliptic v solved for. From 0, Newton's method rises to it, since g is convex."""
    if system.equations.tau:
        return y
    new = _newton(system, y, y * system.is_u, 1.0 * system.algebraic, contraction=np.inf)
    if new is None:
        raise UnsolvedError("the elliptic signal is not found")
    return np.where(system.is_u, y, new)


def _newton(
    system: System, base: np.ndarray, y: np.ndarray, k: np.ndarray, contraction: float
) -> np.ndarray | None:
    """The root of M(y − base) = kF(y), with a k for each row; None unless the changes contract."""
    last, of_band = np.inf, k[system.rows]
    for _ in range(60):
        solve = system.inverse(system.mass_band - of_band * system.jacobian(y))
        change = solve(k * system.rate(y) - system.mass @ (y - base))
        y, size = y + change, np.abs(change).max()
        if (np.abs(change) <= 1e-6 * (np.abs(y) + _FLOOR)).all():
            return y
        if not size <= contraction * last:
            return None
        last = size
    return None
