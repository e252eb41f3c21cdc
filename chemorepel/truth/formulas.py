"""What the tree of a formula in u and v tells beyond its values: its slopes and its bounds.

Neither needs a shift or a sample, so neither depends on the units, and no feature is too narrow.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from chemorepel.problem.expressions import Tree

Interval = tuple[Any, Any]  # the lower and the upper bounds, as numbers or arrays

_LOW_DEGREE = 4
# Each operation, and its derivatives by its operands, given its value y and the operands.
_RULES: dict[str, tuple[Callable[..., Any], Callable[..., tuple[Any, ...]]]] = {
    "+": (np.add, lambda y, a, b: (1, 1)),
    "-": (np.subtract, lambda y, a, b: (1, -1)),
    "*": (np.multiply, lambda y, a, b: (b, a)),
    "/": (np.divide, lambda y, a, b: (np.divide(1, b), -y / b)),
    "^": (np.power, lambda y, a, b: (b * np.power(a, b - 1), y * np.log(a))),
    "min_value": (np.minimum, lambda y, a, b: (a <= b, a > b)),
    "max_value": (np.maximum, lambda y, a, b: (a >= b, a < b)),
    "atan2": (np.arctan2, lambda y, a, b: (b / (a**2 + b**2), -a / (a**2 + b**2))),
    "negative": (np.negative, lambda y, a: (-1,)),
    "abs": (np.abs, lambda y, a: (np.sign(a),)),
    "sqrt": (np.sqrt, lambda y, a: (0.5 / y,)),
    "exp": (np.exp, lambda y, a: (y,)),
    "ln": (np.log, lambda y, a: (1 / a,)),
    "sin": (np.sin, lambda y, a: (np.cos(a),)),
    "cos": (np.cos, lambda y, a: (-np.sin(a),)),
    "tan": (np.tan, lambda y, a: (1 + y**2,)),
    "asin": (np.arcsin, lambda y, a: (1 / np.cos(y),)),
    "acos": (np.arccos, lambda y, a: (-1 / np.sin(y),)),
    "atan": (np.arctan, lambda y, a: (1 / (1 + a**2),)),
    "sinh": (np.sinh, lambda y, a: (np.cosh(a),)),
    "cosh": (np.cosh, lambda y, a: (np.sinh(a),)),
    "tanh": (np.tanh, lambda y, a: (1 - y**2,)),
}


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
def slope(tree: Tree, name: str, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The derivative by the field of this name, and 0 where it has none."""

    def visit(node: Tree) -> tuple[Any, Any]:
        """The value and the derivative, which is None if the field does not occur."""
        if not isinstance(node, tuple):
            return {"u": u, "v": v}.get(str(node), node), 1.0 if node == name else None
        operation, partials = _RULES[node[0]]
        values, inner = zip(*map(visit, node[1:]), strict=True)
        value = operation(*values)
        if all(each is None for each in inner):
            return value, None
        pairs = zip(partials(value, *values), inner, strict=True)
        return value, sum(outer * each for outer, each in pairs if each is not None)

    result = visit(tree)[1]
    if result is None:
        return np.zeros_like(u)
    return np.where(np.isfinite(result), result, np.zeros_like(u))


@np.errstate(all="ignore")
def spread(tree: Tree, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A bound on how far the formula varies between two values of (u, v); infinite at a pole.

    It is found by interval arithmetic. A root or a logarithm is taken above zero only.
    """
    lower, upper = np.minimum(first, second), np.maximum(first, second)
    fields = {"u": (lower[0], upper[0]), "v": (lower[1], upper[1])}

    def visit(node: Tree) -> Interval:
        if isinstance(node, tuple):
            return _bounds(node[0], *map(visit, node[1:]))
        return fields[node] if isinstance(node, str) else (node, node)

    low, high = visit(tree)
    width = high - low + np.zeros_like(lower[0])
    return np.where(np.isnan(width), np.inf, width)


def _bounds(name: str, a: Interval, b: Interval | None = None) -> Interval:
    """Of an operation: its values at the ends, and at the extrema and poles between them."""
    operation = _RULES[name][0]
    is_whole = b is not None and isinstance(b[0], float) and b[0] % 1 == 0
    if name in ("sqrt", "ln") or (name == "^" and not is_whole):
        a = np.maximum(a[0], np.finfo(float).tiny), np.maximum(a[1], np.finfo(float).tiny)
    if b is None:
        ends = [operation(end) for end in a]
    else:
        ends = [operation(x, y) for x in _distinct(a) for y in _distinct(b)]
    low, high = np.min(ends, axis=0), np.max(ends, axis=0)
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
