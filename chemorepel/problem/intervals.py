"""Bounds on a formula, by interval arithmetic, for which no feature is too narrow."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from chemorepel.problem.expressions import OPERATIONS, Tree

Interval = tuple[Any, Any]  # the lower and the upper bounds, as numbers or arrays

_LOW_DEGREE = 4


def is_plain(tree: Tree) -> bool:
    """Whether it is a polynomial in low powers, which has no feature between its samples."""
    match tree:
        case ("+" | "-" | "*" | "negative", *operands):
            return all(map(is_plain, operands))
        case ("/", operand, float()):
            return is_plain(operand)
        case ("^", str(), float(power)):
            return power in range(_LOW_DEGREE + 1)
    return not isinstance(tree, tuple)


@np.errstate(all="ignore")
def spread(tree: Tree, names: Sequence[str], first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A bound on how far the formula varies between two states; infinite at a pole.

    A state has a row for each of the `names`. A root or a logarithm is taken above zero only.
    """
    lower, upper = np.minimum(first, second), np.maximum(first, second)
    fields = dict(zip(names, zip(lower, upper, strict=True), strict=True))

    def visit(node: Tree) -> Interval:
        if isinstance(node, tuple) and node[0] == "conditional":
            always, ever = _bounds(node[1][0], *map(visit, node[1][1:]))
            true, false = visit(node[2]), visit(node[3])
            hull = np.minimum(true[0], false[0]), np.maximum(true[1], false[1])
            low, high = (
                np.where(always, true[n], np.where(ever, hull[n], false[n])) for n in (0, 1)
            )
            return low, high
        if isinstance(node, tuple):
            return _bounds(node[0], *map(visit, node[1:]))
        return fields[node] if isinstance(node, str) else (np.float64(node),) * 2

    low, high = visit(tree)
    width = high - low + np.zeros_like(lower[0])
    return np.where(np.isnan(width), np.inf, width)


@np.errstate(all="ignore")
def uneven(
    tree: Tree, names: Sequence[str], first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How unevenly a formula's spread between two values falls on two parts; and the spread.

    For a smooth formula that is of second order in the distance. A feature adds about its height,
    wherever it lies and however narrow it is, since the parts are unequal.
    """
    inner = first + (second - first) / 3
    starts, ends = np.stack([first, first, inner], 1), np.stack([second, inner, second], 1)
    whole, third, remainder = spread(tree, names, starts, ends)
    excess = np.maximum(np.abs(whole - 3 * third), np.abs(whole - 1.5 * remainder))
    return np.where(np.isinf(whole), np.inf, excess), whole


def _bounds(name: str, a: Interval, b: Interval | None = None) -> Interval:
    """Of an operation: its values at the ends, and at the extrema and poles between them."""
    operation = OPERATIONS[name]
    is_whole = b is not None and isinstance(b[0], float) and b[0] % 1 == 0
    if name in ("sqrt", "ln") or (name == "^" and not is_whole):
        a = np.maximum(a[0], np.finfo(float).tiny), np.maximum(a[1], np.finfo(float).tiny)
    if b is None:
        ends = [operation(end) for end in a]
    else:
        ends = [operation(x, y) for x in _distinct(a) for y in _distinct(b)]
    low, high = reduce(np.minimum, ends), reduce(np.maximum, ends)
    pole = False
    if name in ("abs", "cosh"):
        low = np.where(_holds_zero(a), operation(0.0), low)
    elif name in ("sin", "cos"):
        top = np.pi / 2 if name == "sin" else 0
        low = np.where(_holds(a, top + np.pi, 2 * np.pi), -1, low)
        high = np.where(_holds(a, top, 2 * np.pi), 1, high)
    elif name == "tan":
        pole = _holds(a, np.pi / 2, np.pi)
    elif b and name == "/":
        pole = _holds_zero(b)
    elif b and name == "^" and is_whole:
        low = np.where(_holds_zero(a) & (b[0] > 0), np.minimum(low, 0), low)
        pole = _holds_zero(a) & (b[0] < 0)
    if np.any(pole):
        return np.where(pole, -np.inf, low), np.where(pole, np.inf, high)
    return low, high


def _distinct(ends: Interval) -> tuple[Any, ...]:
    return ends[:1] if ends[0] is ends[1] else ends


def _holds_zero(ends: Interval) -> Any:
    return (ends[0] <= 0) & (ends[1] >= 0)


def _holds(ends: Interval, place: float, period: float) -> Any:
    return np.ceil((ends[0] - place) / period) <= (ends[1] - place) / period
