"""The terms of an integrand in UFL, and their degrees."""

import math

from ufl import classes
from ufl.checks import is_scalar_constant_expression

from chemorepel.runtime.absolute import absolute
from chemorepel.runtime.aliases import Expr

_PRODUCTS = (classes.Product, classes.Dot, classes.Inner, classes.Outer)
_COMPOUND = (classes.Sum, classes.Product, classes.Division)
_LINEAR = (
    classes.Grad, classes.Div, classes.Curl, classes.Conj,
    classes.Indexed, classes.IndexSum, classes.ComponentTensor,
)  # fmt: skip


def summands(expression: Expr) -> list[Expr]:
    """The terms of a sum, with constant factors multiplied in."""
    if isinstance(expression, classes.Sum):
        return [term for operand in expression.ufl_operands for term in summands(operand)]
    if isinstance(expression, classes.Product | classes.Division):
        a, b = expression.ufl_operands
        if isinstance(expression, classes.Product) and degree(a) == 0:
            a, b = b, a
        if degree(b) == 0 and not expression.ufl_free_indices and not b.ufl_free_indices:
            return [type(expression)(term, b) for term in summands(a)]
    return [expression]


def factored(term: Expr) -> tuple[float, Expr]:
    """The term as a number times the rest."""
    if isinstance(term, classes.Product):
        for number, rest in (term.ufl_operands, term.ufl_operands[::-1]):
            if is_scalar_constant_expression(number):
                factor, core = factored(rest)
                return factor * float(number), core
    if isinstance(term, classes.Division):
        rest, number = term.ufl_operands
        if is_scalar_constant_expression(number):
            factor, core = factored(rest)
            return factor / float(number), core
    return 1.0, term


def degree(expression: Expr) -> float:
    """The degree of homogeneity in the coefficients; NaN if there is none."""
    operands = expression.ufl_operands
    if not operands:
        return float(isinstance(expression, classes.Coefficient))
    degrees = [degree(operand) for operand in operands]
    if isinstance(expression, _PRODUCTS + _LINEAR) or not any(degrees):
        return sum(degrees)
    if isinstance(expression, classes.Sum) and degrees[0] == degrees[1]:
        return degrees[0]
    if isinstance(expression, classes.Division) and degrees[1] == 0:
        return degrees[0]
    if isinstance(expression, classes.Power) and operands[1] == 2:
        return 2 * degrees[0]
    return math.nan


def magnitude(expression: Expr) -> Expr:
    """What the round-off of a scalar is relative to: its size before any of its terms cancel."""
    if isinstance(expression, classes.Sum):
        return sum(map(magnitude, expression.ufl_operands))
    if isinstance(expression, classes.Product):
        a, b = expression.ufl_operands
        return magnitude(a) * absolute(b) + absolute(a) * magnitude(b)
    if isinstance(expression, classes.Division):
        a, b = expression.ufl_operands
        return magnitude(a) / absolute(b)
    if isinstance(expression, classes.Power) and isinstance(expression.ufl_operands[0], _COMPOUND):
        a, b = expression.ufl_operands
        return absolute(expression) + magnitude(a) ** b
    return absolute(expression)
