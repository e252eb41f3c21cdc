"""Formulas: parsed by a small grammar, never evaluated as Python.

    formula = sum {("<" | "<=" | ">" | ">=") sum}
    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = {"+" | "-"} atom [("^" | "**") signed]
    atom    = number | name | function "(" formula {"," formula} ")" | "(" formula ")"

A formula becomes a tree of tuples, which NumPy evaluates for data and UFL for sources.
"""

import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from types import ModuleType
from typing import Any
from unicodedata import normalize

import numpy as np

from chemorepel.problem.noise import noise
from chemorepel.runtime.absolute import absolute
from chemorepel.runtime.aliases import Expr
from chemorepel.runtime.errors import InputError, brief, unknown

MAX_LENGTH = 2000  # characters
MAX_NESTING = 40  # brackets, signs and powers within each other
MAX_CHAIN = 100  # the height of the tree

Tree = float | str | tuple[Any, ...]  # a number, a variable, or (operation, *operands)

_ARITHMETIC = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "^": operator.pow, "negative": operator.neg, "abs": absolute,
}  # fmt: skip
_COMPARISONS = {"<": operator.lt, "≤": operator.le, ">": operator.gt, "≥": operator.ge}
_OPERATORS = "-+*/^<≤>≥,"
_NUMPY = {
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos,
    "atan": np.arctan, "atan2": np.arctan2, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "exp": np.exp, "ln": np.log, "sqrt": np.sqrt, "sign": np.sign,
    "min_value": np.minimum, "max_value": np.maximum,
    "conditional": np.where,
}  # fmt: skip
OPERATIONS: dict[str, Any] = _ARITHMETIC | _COMPARISONS | _NUMPY  # of a tree, on arrays
# What users write -> the operation, under its name in UFL.
_SAME_NAME = "abs noise sin cos tan asin acos atan atan2 sinh cosh tanh exp ln sqrt sign".split()
_FUNCTIONS = {name: name for name in _SAME_NAME} | {
    "pow": "^", "log": "ln", "min": "min_value", "max": "max_value",
    "arcsin": "asin", "arccos": "acos", "arctan": "atan",
}  # fmt: skip
_CONSTANTS = {"pi": math.pi, "e": math.e}
_VARIABLES = "xyztuvh"  # of any formula
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "\\": " ", "π": " pi "}
)
_RAISED = "[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ˣʸᶻᵗ]"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


@dataclass(frozen=True)
class Expression:
    """A parsed formula. Calling it with arrays of coordinates gives its values at time t."""

    text: str
    tree: Tree
    words: frozenset[str]

    @property
    def variables(self) -> frozenset[str]:
        return self.words & set(_VARIABLES)

    @property
    def jumps(self) -> bool:
        return bool(self.words & {"sign", *_COMPARISONS})

    def __call__(self, *coordinates: np.ndarray, t: np.ndarray | float = 0.0) -> Any:
        values = dict(zip("xyz", coordinates, strict=False), t=np.asarray(t, float))
        functions = _NUMPY | {"noise": partial(noise, coordinates)}
        return _evaluate(self.tree, values, functions.get)

    def at(self, **values: Any) -> Any:
        """Its value for these numbers or arrays, each under its variable's name."""
        return _evaluate(self.tree, values, _NUMPY.get)

    def symbolic(
        self, values: Mapping[str, Expr], ufl: ModuleType, constant: Callable[[float], Expr] = float
    ) -> Expr:
        """The formula in UFL, with `values` for its variables, and each number a `constant`."""
        return _evaluate(self.tree, values, lambda name: getattr(ufl, name), constant)


def parse(text: str, variables: Iterable[str] = "xyzt") -> Expression:
    """Parse a formula in these variables, or raise `InputError`."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has over {MAX_LENGTH} characters; pass a Python function")
    tokens = _tokenise(text, variables)
    parser = _Parser(tokens)
    tree = parser.formula()
    if parser.tokens:
        hint = "; the decimal mark is a point" if parser.tokens[-1] == "," else ""
        raise InputError(f"unexpected {parser.tokens[-1]!r} in {brief(text)}{hint}")
    if _height(tree) > MAX_CHAIN:
        raise InputError(f"the formula chains over {MAX_CHAIN} operations; group them in brackets")
    return Expression(text, tree, frozenset(tokens))


def _tokenise(text: str, variables: Iterable[str]) -> list[str]:
    if re.search(rf"{_RAISED}(\s*(\^|\*\*)|\s+{_RAISED})", text):
        raise InputError(f"a power of a power has two readings; put brackets in {brief(text)}")
    plain = re.sub(f"{_RAISED}+", lambda run: f"^({normalize('NFKC', run[0])})", text)
    plain = plain.translate(_TYPOGRAPHY).replace("**", "^").replace("<=", "≤").replace(">=", "≥")
    names = sorted([*_FUNCTIONS, *_CONSTANTS, *variables], key=len, reverse=True)
    token = re.compile(rf"\s*({_NUMBER}|{'|'.join(names)}|[{_OPERATORS}()])")
    tokens = []
    position = 0
    while match := token.match(plain, position):
        tokens.append(match[1])
        position = match.end()
    if rest := plain[position:].lstrip():
        raise _unreadable(text, plain, len(plain) - len(rest), names)
    _check_neighbours(text, tokens)
    return tokens


def _unreadable(text: str, plain: str, position: int, names: list[str]) -> InputError:
    """The error for what stands at this position of `plain`, the text without its typography."""
    for word in re.finditer("[A-Za-z]+", plain):
        if word.start() <= position < word.end():
            return unknown("name", word[0], ["noise"] if "rand" in word[0] else names)
    character, hint = plain[position], ""
    if character in "&|":
        hint = "; for 'and' multiply comparisons, for 'or' take max"
    elif not character.isascii():
        hint = "; if you did not type it, save the file as UTF-8"
    return InputError(f"unexpected character {character!r} in {brief(text)}{hint}")


def _check_neighbours(text: str, tokens: list[str]) -> None:
    """Brackets and products are never implied, since 1/2x has two readings."""
    mended = tokens[:1]
    for left, right in pairwise(tokens):
        if left in _FUNCTIONS and right != "(":
            raise InputError(f"{left} needs brackets, as in {left}(x)")
        if left not in [*_OPERATORS, "(", *_FUNCTIONS] and right not in [*_OPERATORS, ")"]:
            if _is_number(left) and _is_number(right):
                raise InputError(f"two numbers in a row, {left} and {right}; check {brief(text)}")
            mended.append("*")
        mended.append(right)
    if mended != tokens:
        raise InputError(f"a product needs its '*': write {''.join(mended)}")


def _is_number(token: str) -> bool:
    return token[0] in "0123456789."


class _Parser:
    def __init__(self, tokens: list[str]) -> None:
        self.tokens = tokens[::-1]
        self.nesting = 0

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else ""

    def formula(self) -> Tree:
        """A comparison is 1 or 0, and a < b < c is (a < b)(b < c)."""
        left = self.sum()
        factors: list[Tree] = []
        while sign := self.take(*_COMPARISONS):
            right = self.sum()
            factors.append(_node("conditional", _node(sign, left, right), 1.0, 0.0))
            left = right
        return reduce(partial(_node, "*"), factors) if factors else left

    def sum(self) -> Tree:
        tree = self.product()
        while sign := self.take("+", "-"):
            tree = _node(sign, tree, self.product())
        return tree

    def product(self) -> Tree:
        tree = self.signed()
        while sign := self.take("*", "/"):
            tree = _node(sign, tree, self.signed())
        return tree

    def signed(self) -> Tree:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise InputError(f"the formula is nested over {MAX_NESTING} deep; simplify it")
        if sign := self.take("+", "-"):
            tree = self.signed() if sign == "+" else _node("negative", self.signed())
        else:
            tree = self.atom()
            if self.take("^"):
                tree = _node("^", tree, self.signed())
        self.nesting -= 1
        return tree

    def atom(self) -> Tree:
        if not self.tokens:
            raise InputError("the formula ends where a number, a name or '(' should follow")
        token = self.tokens.pop()
        if _is_number(token):
            return _finite(float(token))
        if token in _CONSTANTS or token in _VARIABLES:
            return _CONSTANTS.get(token, token)
        if token != "(" and not (token in _FUNCTIONS and self.take("(")):
            raise InputError(f"found {token!r} where a number, a variable or '(' should be")
        operands = [self.formula()]
        while token != "(" and self.take(","):
            operands.append(self.formula())
        if not self.take(")"):
            raise InputError("a '(' is not closed; add its ')'")
        return operands[0] if token == "(" else _call(token, operands)


class _Verbatim(_Parser):
    """The same grammar, for `as_typed`. Its leaves are text, so no constant is folded."""

    def formula(self) -> Tree:
        chain = [self.sum()]
        while sign := self.take(*_COMPARISONS):
            chain += [sign, self.sum()]
        return ("compare", *chain) if len(chain) > 1 else chain[0]

    def atom(self) -> Tree:
        token = self.tokens.pop()
        if token != "(" and not self.take("("):
            return token
        operands = [self.formula()]
        while self.take(","):
            operands.append(self.formula())
        self.take(")")
        return operands[0] if token == "(" else ("^" if token == "pow" else token, *operands)


def as_typed(text: str) -> Tree:
    """The tree of a formula with its numbers and names as they were typed, or `InputError`.

    A chain of comparisons is ``("compare", a, sign, b, …)``.
    """
    parse(text, _VARIABLES)
    tree = _Verbatim(_tokenise(text, _VARIABLES)).formula()
    if _height(tree) > MAX_CHAIN:
        raise InputError(f"the formula chains over {MAX_CHAIN} operations")
    return tree


def _call(name: str, operands: list[Tree]) -> Tree:
    """A function, under the name that users write, of these arguments."""
    if name in ("min", "max") and len(operands) > 1:
        return reduce(partial(_node, _FUNCTIONS[name]), operands)
    if name == "noise":
        match operands:
            case [float(seed), float(width)] if seed % 1 == 0 and abs(seed) < 1e15 and width > 0:
                return ("noise", seed, width)
        raise InputError("noise takes a whole seed and a grain's width, as in noise(1, 0.05)")
    needed = 2 if name in ("min", "max", "atan2", "pow") else 1
    if len(operands) != needed:
        raise InputError(f"{name} takes {needed} argument(s), not {len(operands)}")
    return _node(_FUNCTIONS[name], *operands)


def _node(operation: str, *operands: Tree) -> Tree:
    """A branch of the tree; constants are folded in floating point, so none can grow huge."""
    if not all(isinstance(operand, float) for operand in operands):
        return (operation, *operands)
    with np.errstate(all="ignore"):
        return _finite(float(OPERATIONS[operation](*np.array(operands))))


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise InputError("a constant in the formula is undefined or over 1e308; correct it")
    return value


def _height(tree: Tree) -> int:
    """Counted level by level, since a long chain would exhaust a recursion."""
    level = [tree]
    height = 0
    while level := [child for node in level if isinstance(node, tuple) for child in node[1:]]:
        height += 1
    return height


def _evaluate(
    tree: Tree,
    values: Mapping[str, Any],
    lookup: Callable[[str], Any],
    constant: Callable[[float], Any] = float,
) -> Any:
    if isinstance(tree, float):
        return constant(tree)
    if isinstance(tree, str):
        return values[tree]
    operation, *operands = tree
    function: Any = _ARITHMETIC.get(operation) or _COMPARISONS.get(operation) or lookup(operation)
    if operation == "^" and isinstance(operands[1], float):  # so that u² stays a product
        return _evaluate(operands[0], values, lookup, constant) ** operands[1]
    return function(*(_evaluate(operand, values, lookup, constant) for operand in operands))
