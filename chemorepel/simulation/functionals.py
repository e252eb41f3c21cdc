"""Evaluating a scheme's functionals every step: by a matrix where one is quadratic."""

from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives, extract_coefficients

from chemorepel.runtime.backend import fd
from chemorepel.solvers import assembly
from chemorepel.solvers.linear import Operator
from chemorepel.solvers.ranks import Ranks
from chemorepel.solvers.variable import Variable

_PRODUCTS = (classes.Product, classes.Dot, classes.Inner, classes.Outer)
_LINEAR = (
    classes.Grad, classes.Div, classes.Curl, classes.Conj,
    classes.Indexed, classes.IndexSum, classes.ComponentTensor,
)  # fmt: skip


class Centred:
    """A variable as its mean plus the rest x̂, with the products Ax̂ of this step.

    Near the steady state xᵀKx is all round-off unless the mean is taken out first.
    """

    def __init__(self, variable: Variable, weights: np.ndarray | None, ranks: Ranks) -> None:
        self.variable, self._ranks = variable, ranks
        self._weights = None if weights is None else weights / ranks.sum(weights.sum())
        self._operators: list[tuple[Operator, np.ndarray]] = []
        self._probe = np.random.default_rng(0).standard_normal(len(variable.values))
        self.refresh()

    def refresh(self) -> None:
        """Take the variable's present values."""
        values = self.variable.values
        self.mean = 0.0 if self._weights is None else self._ranks.dot(self._weights, values)
        self.rest = values - self.mean
        self._products: dict[Operator, np.ndarray] = {}

    def times(self, operator: Operator) -> np.ndarray:
        if operator not in self._products:
            self._products[operator] = operator(self.rest)
        return self._products[operator]

    def square(self, operator: Operator) -> float:
        """x̂ᵀAx̂."""
        return self._ranks.dot(self.rest, self.times(operator))

    def share(self, operator: Operator) -> tuple[float, Operator]:
        """(c, B) with A = cB, where B is a matrix seen before if one will do."""
        dot, image = self._ranks.dot, operator(self._probe)
        for known, known_image in self._operators:
            factor = dot(image, known_image) / dot(known_image, known_image)
            misfit = image - factor * known_image
            if dot(misfit, misfit) <= 1e-28 * dot(image, image):
                return factor, known
        self._operators.append((operator, image))
        return 1.0, operator


class Square:
    """A homogeneous quadratic functional of one variable, xᵀAx."""

    def __init__(self, form: ufl.Form, field: Centred, ranks: Ranks) -> None:
        function, space = field.variable.function, field.variable.space
        gradient = ufl.derivative(form, function, fd.TestFunction(space))
        hessian = expand_derivatives(ufl.derivative(gradient, function, fd.TrialFunction(space)))
        factor, self._operator = field.share(Operator(assembly.matrix(hessian)))
        self._factor, self._field, self._ranks = factor / 2, field, ranks
        self._sums = self._operator(np.ones_like(field.rest))
        if ranks.max(np.abs(self._sums)) < 1e-13 * self._operator.matrix.getDiagonal().max()[1]:
            self._sums[:] = 0  # constants are in the kernel, and this is round-off
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._total = ranks.sum(self._sums.sum())

    def centred(self) -> float:
        return self._factor * self._field.square(self._operator)

    def value(self) -> float:
        mean, cross = self._field.mean, self._ranks.dot(self._sums, self._field.rest)
        return self.centred() + self._factor * mean * (2 * cross + mean * self._total)

    def increments(self) -> np.ndarray:
        """Q(x̂) − Q(x̂_old) and Q(x̂ − x̂_old) since the last call, free of cancellation."""
        new = self._field.rest, self._field.times(self._operator)
        old, self._last = self._last or new, new
        change = new[0] - old[0]
        now, before = self._ranks.dot(change, new[1]), self._ranks.dot(change, old[1])
        return self._factor * np.array([now + before, now - before])


class Functional:
    """A form without arguments, split into `squares` and a `rest` that needs a kernel."""

    def __init__(self, form: ufl.Form, fields: list[Centred], ranks: Ranks) -> None:
        quadratic: dict[Centred, list[Any]] = {field: [] for field in fields}
        rest: list[Any] = []
        for integral in form.integrals():
            for term in _terms(integral.integrand()):
                inside = extract_coefficients(term)
                owner = [f for f in fields if inside == [f.variable.function]]
                group = quadratic[owner[0]] if owner and _degree(term) == 2 else rest
                group.append(integral.reconstruct(integrand=term))
        self.squares = [Square(ufl.Form(some), f, ranks) for f, some in quadratic.items() if some]
        self.rest = assembly.Assembler(ufl.Form(rest)) if rest else None

    def __call__(self) -> float:
        return sum(s.value() for s in self.squares) + (self.rest.scalar() if self.rest else 0.0)


def _terms(expression: Any) -> list[Any]:
    if isinstance(expression, classes.Sum):
        return [term for operand in expression.ufl_operands for term in _terms(operand)]
    return [expression]


def _degree(expression: Any) -> float:
    """The degree of homogeneity in the coefficients; NaN if there is none."""
    operands = expression.ufl_operands
    if not operands:
        return float(isinstance(expression, classes.Coefficient))
    degrees = [_degree(operand) for operand in operands]
    if isinstance(expression, _PRODUCTS + _LINEAR) or not any(degrees):
        return sum(degrees)
    if isinstance(expression, classes.Sum) and degrees[0] == degrees[1]:
        return degrees[0]
    if isinstance(expression, classes.Division) and degrees[1] == 0:
        return degrees[0]
    if isinstance(expression, classes.Power) and operands[1] == 2:
        return 2 * degrees[0]
    return np.nan
