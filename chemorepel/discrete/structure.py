"""Whether old values and k enter a form only through δ, decided from its expression tree.

Write each old value as y − k·δy. The form passes if k then cancels, but for a factor of the whole.
That is an identity between polynomials, and is tested at random points in exact arithmetic modulo
a prime (the Schwartz–Zippel test). Every operation that is not arithmetic, such as max or exp,
stands for an unknown function of its operands. So no switch, and no small coefficient, can hide an
old value, as it can from a test that assembles the form.
"""

import random
from collections import defaultdict
from collections.abc import Hashable
from fractions import Fraction
from math import prod

import ufl
from ufl import classes
from ufl.corealg.traversal import unique_post_traversal

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.runtime.aliases import Expr, Form
from chemorepel.runtime.backend import fd

_PRIME = 2**61 - 1

# A tensor stands as one number, so every kind of product is the product of its operands.
_PRODUCTS = (
    classes.Product, classes.Dot, classes.Inner, classes.Outer, classes.Conj,
    classes.Indexed, classes.IndexSum, classes.ComponentTensor, classes.Variable,
)  # fmt: skip
# These are linear in each operand, and stand as a combination with unknown weights.
_LINEAR = (
    classes.CompoundDerivative, classes.Restricted, classes.ListTensor,
    classes.Transposed, classes.Trace, classes.Sym, classes.Skew,
)  # fmt: skip


def has_delta_only(d: Discretisation, form: Form) -> bool:
    """Whether the form is a function of k times one of the fields and their δ."""
    symbols = _Symbols(d, form)
    (a_short, a_long), (b_short, b_long) = (
        [symbols.value(state, k) for k in ("short", "long")] for state in ("a", "b")
    )
    return (a_short * b_long - a_long * b_short) % _PRIME == 0


class _Symbols:
    """A form as a number. Whatever is unknown is a random number that is kept under its name."""

    def __init__(self, d: Discretisation, form: Form) -> None:
        self._form = form
        self._k = d.step.k
        self._t = d.step.t if d.holds_time(form) else None
        draw = random.Random(0).randrange
        self._unknown: dict[Hashable, int] = defaultdict(lambda: draw(1, _PRIME))
        # A field enters as its Function, or as its values at the cell's vertices.
        self._now: dict[Expr, Hashable] = {}
        self._old: dict[Expr, Hashable] = {}
        for coefficient in form.coefficients():
            alone = ufl.inner(coefficient, coefficient) * ufl.dx
            for name, field in d.unknowns.items():
                for variable, found in ((field.now, self._now), (field.old, self._old)):
                    if variable.occurs_in(alone):
                        found[coefficient] = name, coefficient is variable.function

    def value(self, state: str, length: str) -> int:
        """The form's value at the fields and the k that have these names."""
        total = 0
        for integral in self._form.integrals():
            values: dict[Expr, int] = {}
            for node in unique_post_traversal(integral.integrand()):
                if node.ufl_operands:
                    value = self._operation(node, [values[x] for x in node.ufl_operands])
                else:
                    value = self._terminal(node, state, self._unknown[length])
                values[node] = value % _PRIME
            measure = self._unknown[integral.integral_type(), integral.subdomain_id()]
            total += measure * values[integral.integrand()]
        return total % _PRIME

    def _terminal(self, node: Expr, state: str, k: int) -> int:
        unknown = self._unknown
        if node is self._k:
            return k
        if node is self._t:
            return unknown[state, "t"]
        if node in self._now:
            return unknown[state, self._now[node]]
        if node in self._old:
            return unknown[state, self._old[node]] - k * unknown[state, "δ", self._old[node]]
        if isinstance(node, classes.Zero):
            return 0
        if isinstance(node, classes.ScalarValue | fd.Constant) and not node.ufl_shape:
            number = Fraction(str(float(node)))  # as it was typed, so that 0.3 + 0.7 is 1
            return number.numerator * _inverse(number.denominator)
        if isinstance(node, classes.MultiIndex):
            fixed = [(n, int(i)) for n, i in enumerate(node) if isinstance(i, classes.FixedIndex)]
            return prod(unknown["index", place] for place in fixed)
        return 1 if isinstance(node, classes.Label) else unknown[state, node]

    def _operation(self, node: Expr, operands: list[int]) -> int:
        if isinstance(node, classes.Sum):
            return sum(operands)
        if isinstance(node, _PRODUCTS):
            return prod(operands)
        if isinstance(node, classes.Division):
            return operands[0] * _inverse(operands[1])
        kind = type(node).__name__
        if isinstance(node, _LINEAR):
            return sum(self._unknown[kind, n] * x for n, x in enumerate(operands))
        if isinstance(node, classes.Power) and (power := _whole(node.ufl_operands[1])) is not None:
            return pow(operands[0] if power >= 0 else _inverse(operands[0]), abs(power), _PRIME)
        return self._unknown[kind, tuple(operands)]


def _inverse(number: int) -> int:
    return pow(number, _PRIME - 2, _PRIME)


def _whole(exponent: Expr) -> int | None:
    if isinstance(exponent, classes.ScalarValue) and float(exponent).is_integer():
        return int(float(exponent))
    return None
