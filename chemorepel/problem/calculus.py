"""What a formula's tree tells of it: its derivatives, its round-off, and its poles.

A difference quotient would need a size for its shift, and no size suits all units.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from chemorepel.problem.expressions import Expression, Tree

# The derivative of each function of one argument a.
_OUTER: dict[str, Callable[[Tree], Tree]] = {
    "negative": lambda a: -1.0,
    "abs": lambda a: ("sign", a),
    "sign": lambda a: 0.0,
    "exp": lambda a: ("exp", a),
    "ln": lambda a: ("/", 1.0, a),
    "sqrt": lambda a: ("/", 0.5, ("sqrt", a)),
    "sin": lambda a: ("cos", a),
    "cos": lambda a: ("negative", ("sin", a)),
    "tan": lambda a: ("^", ("cos", a), -2.0),
    "sinh": lambda a: ("cosh", a),
    "cosh": lambda a: ("sinh", a),
    "tanh": lambda a: ("^", ("cosh", a), -2.0),
    "asin": lambda a: ("^", ("-", 1.0, ("*", a, a)), -0.5),
    "acos": lambda a: ("negative", _OUTER["asin"](a)),
    "atan": lambda a: ("/", 1.0, ("+", 1.0, ("*", a, a))),
}
# The two partial derivatives of each function of a and b.
_PARTIALS: dict[str, Callable[[Tree, Tree], tuple[Tree, Tree]]] = {
    "+": lambda a, b: (1.0, 1.0),
    "-": lambda a, b: (1.0, -1.0),
    "*": lambda a, b: (b, a),
    "/": lambda a, b: (("/", 1.0, b), ("negative", ("/", ("/", a, b), b))),
    "^": lambda a, b: (
        ("*", b, ("^", a, b - 1 if isinstance(b, float) else ("-", b, 1.0))),
        ("*", ("^", a, b), ("ln", a)),
    ),
    "atan2": lambda a, b: (("/", b, _squares(a, b)), ("/", ("negative", a), _squares(a, b))),
    "min_value": lambda a, b: (_holds("≤", a, b), _holds(">", a, b)),
    "max_value": lambda a, b: (_holds("≥", a, b), _holds("<", a, b)),
}


def derivative(formula: Expression, variable: str) -> Expression:
    """The partial derivative. A jump adds nothing to it."""
    return replace(formula, tree=_derivative(formula.tree, variable))


def constant(formula: Expression) -> float | None:
    """Its value, if it holds no variable."""
    return None if variables(formula.tree) else float(formula.at())


def variables(tree: Tree) -> frozenset[str]:
    """Those that it holds."""
    leaves = (leaf for _, *operands in _branches(("", tree)) for leaf in operands)
    return frozenset(leaf for leaf in leaves if isinstance(leaf, str))


def magnitude(formula: Expression) -> Expression:
    """What its round-off is relative to: its size before any of its terms cancel."""
    return replace(formula, tree=_magnitude(formula.tree))


def divisors(formula: Expression) -> list[Expression]:
    """Those of its parts at whose zeros it has a pole."""
    found: list[Tree] = []
    for operation, *operands in _branches(formula.tree):
        if operation == "/":
            found += _factors(operands[1])
        elif operation == "^" and isinstance(operands[1], float) and operands[1] < 0:
            found += _factors(operands[0])
        elif operation == "tan":
            found.append(("cos", *operands))
    return [replace(formula, tree=tree) for tree in dict.fromkeys(found)]


def _derivative(tree: Tree, variable: str) -> Tree:
    if not isinstance(tree, tuple):
        return float(tree == variable)
    operation, *operands = tree
    if operation == "conditional":
        branches = [_derivative(branch, variable) for branch in operands[1:]]
        return 0.0 if branches == [0.0, 0.0] else (operation, operands[0], *branches)
    outer = _PARTIALS[operation](*operands) if operands[1:] else [_OUTER[operation](*operands)]
    inner = [_derivative(operand, variable) for operand in operands]
    terms = [_product(a, b) for a, b in zip(outer, inner, strict=True) if 0.0 not in (a, b)]
    if len(terms) == 2:
        return ("+", *terms)
    return terms[0] if terms else 0.0


def _magnitude(tree: Tree) -> Tree:
    match tree:
        case ("+" | "-", a, b):
            return ("+", _magnitude(a), _magnitude(b))
        case ("*", a, b):
            return ("*", _magnitude(a), _magnitude(b))
        case ("/", a, b):
            return ("/", _magnitude(a), ("abs", b))
        case ("negative", a):
            return _magnitude(a)
        case ("ln", a):
            return ("+", 1.0, ("abs", tree))
    return ("abs", tree)


def _product(a: Tree, b: Tree) -> Tree:
    if a == 1.0 or b == 1.0:
        return b if a == 1.0 else a
    return ("*", a, b)


def _squares(a: Tree, b: Tree) -> Tree:
    return ("+", ("*", a, a), ("*", b, b))


def _holds(comparison: str, a: Tree, b: Tree) -> Tree:
    return ("conditional", (comparison, a, b), 1.0, 0.0)


def _branches(tree: Tree) -> Iterator[tuple]:
    if isinstance(tree, tuple):
        yield tree
        for operand in tree[1:]:
            yield from _branches(operand)


def _factors(tree: Tree) -> list[Tree]:
    """Of a product or a power, which may touch 0 without changing its sign."""
    if isinstance(tree, tuple) and tree[0] in ("*", "^", "abs"):
        operands = tree[1:] if tree[0] == "*" else tree[1:2]
        return [factor for operand in operands for factor in _factors(operand)]
    return [] if isinstance(tree, float) else [tree]
