"""A user's formula as in print, from its parsed tree.

Brackets stand wherever readers could disagree: u/2*v is (u/2)v, and 2^u*v is (2^u)v.
"""

import re
from enum import IntEnum
from typing import NamedTuple

from chemorepel.problem import expressions
from chemorepel.runtime.errors import InputError

RAISED = str.maketrans("-−0123456789", "⁻⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_NAMES = {"pi": "π", "log": "ln", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}


class _Binding(IntEnum):
    """How firmly a printed term holds together."""

    SUM = 0
    QUOTIENT = 1  # or a power with a caret: it is not plain where either ends
    PRODUCT = 2
    POWER = 3  # with a raised exponent; or a root
    ATOM = 4


class _Term(NamedTuple):
    text: str
    binding: _Binding

    def within(self, least: _Binding) -> str:
        """As an operand that must bind so firmly, and may begin with a minus sign."""
        return self.text if self.binding >= least else f"({self.text})"

    def after_operator(self, least: _Binding) -> str:
        """As such an operand that may not."""
        return f"({self.text})" if self.text.startswith("−") else self.within(least)


def formula(text: str) -> str:
    """The formula in plain Unicode. Other text, such as the label of an array, stays as it is."""
    try:
        spaced = _term(expressions.as_typed(text)).text
    except InputError:
        return text
    return spaced if " " in text else re.sub(" ([+−]) ", r"\1", spaced)  # as tight as it was typed


def _term(tree: expressions.Tree) -> _Term:
    if not isinstance(tree, tuple):
        return _leaf(str(tree))
    operation, *operands = tree
    terms = [_term(operand) for operand in operands]
    first, last = terms[0], terms[-1]
    match operation:
        case "+" | "-":
            right = last.after_operator(_Binding.QUOTIENT)
            return _Term(f"{first.text} {operation.replace('-', '−')} {right}", _Binding.SUM)
        case "negative":
            binding = _Binding.QUOTIENT if last.binding == _Binding.QUOTIENT else _Binding.PRODUCT
            return _Term(f"−{last.after_operator(_Binding.QUOTIENT)}", binding)
        case "*":
            return _product(first.within(_Binding.PRODUCT), last.after_operator(_Binding.POWER))
        case "/":
            text = f"{first.within(_Binding.PRODUCT)}/{last.after_operator(_Binding.POWER)}"
            return _Term(text, _Binding.QUOTIENT)
        case "^":
            return _power(first, last)
        case "compare":
            return _Term(f"({' '.join(term.text for term in terms)})", _Binding.ATOM)
        case "sqrt" if re.fullmatch("[0-9]+", last.text):
            return _Term(f"√{last.text}", _Binding.POWER)
    arguments = ", ".join(term.text for term in terms)
    return _Term(f"{_NAMES.get(operation, operation)}({arguments})", _Binding.ATOM)


def _leaf(token: str) -> _Term:
    """A name, or a number with all the digits that were typed."""
    scientific = re.fullmatch(r"([\d.]+)[eE]([-+]?\d+)", token)
    if not scientific:
        return _Term(_NAMES.get(token, token), _Binding.ATOM)
    power = "10" + str(int(scientific[2])).translate(RAISED)
    if scientific[1] == "1":
        return _Term(power, _Binding.POWER)
    return _Term(f"{scientific[1]}×{power}", _Binding.PRODUCT)


def _product(left: str, right: str) -> _Term:
    """Factors stand side by side, unless they would run together into a number or a word."""
    before_number = right[0] in "0123456789."
    after_root = re.search(r"√\d+$", left)
    into_word = left[-1].isalpha() and re.match("[a-z]{2}", right)
    with_e = left.endswith("e") or re.match("e(?!xp)", right)  # 2e − 3 looks like a number
    sign = "·" if before_number or after_root or into_word or with_e else ""
    return _Term(left + sign + right, _Binding.PRODUCT)


def _power(base: _Term, exponent: _Term) -> _Term:
    below = base.within(_Binding.ATOM)
    if re.fullmatch("−?[0-9]+", exponent.text):
        return _Term(below + exponent.text.translate(RAISED), _Binding.POWER)
    return _Term(f"{below}^{exponent.within(_Binding.ATOM)}", _Binding.QUOTIENT)
