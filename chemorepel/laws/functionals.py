"""Evaluating a scheme's functionals in every step, with as few kernels as their terms allow."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from chemorepel.discrete.forms import holds
from chemorepel.laws import splitting
from chemorepel.laws.polynomials import Mean, Square, mean_of, squares_of
from chemorepel.laws.samples import Operand, Sample
from chemorepel.runtime.aliases import Expr, Form, Integral
from chemorepel.solvers.assembly import Assembler


class Functional:
    """A form without arguments, split into `parts` and a `rest`.

    A part is a square of one operand, or its integral, and is evaluated from a sample. The rest
    needs a kernel.

    Attributes
    ----------
    fields
        The names of the fields that the form depends on, now or through their old values.
    rest_field
        The first of them that the rest depends on, if any.
    """

    def __init__(self, form: Form, operands: list[Operand], changing: Sequence[Expr]) -> None:
        """`changing` are the constants that change during the run, and so fit in no matrix."""
        self.form, self._operands = form, operands
        self.parts: list[Square | Mean] = []
        quadratic: dict[Operand, list[Integral]] = defaultdict(list)
        others: list[Integral] = []
        for term in _terms(form):
            operand = _sole_operand(term.integrand(), operands, changing)
            if operand and splitting.degree(term.integrand()) == 2:
                quadratic[operand].append(term)
            elif operand and (mean := mean_of(operand, term)):
                self.parts.append(mean)
            else:
                others.append(term)
        self.squares = [
            q for operand, terms in quadratic.items() for q in squares_of(operand, terms)
        ]
        self.parts += self.squares
        self.rest = ufl.Form(others) if others else None
        self._kernel = Assembler(self.rest) if others else None
        self.fields = self._fields_of(form)
        self.rest_field = next(iter(self._fields_of(self.rest)), "") if others else ""

    def rest_of(self, sample: Sample) -> float:
        return sample.evaluated(self._kernel.scalar) if self._kernel else 0.0

    def gradients(self, sample: Sample) -> dict[str, np.ndarray]:
        """The derivatives of the rest, by each operand."""
        return sample.evaluated(self._all_gradients) if self._kernel else {}

    def assume(self, sample: Sample, value: float) -> None:
        """Give it this value at a sample whose earlier levels are lost."""
        if self._kernel:
            sample.assume(self._kernel.scalar, value - sum(p.value(sample) for p in self.parts))

    def __call__(self, sample: Sample) -> float:
        return sum(part.value(sample) for part in self.parts) + self.rest_of(sample)

    def by_field(self, samples: list[Sample], weights: list[float]) -> dict[str, float]:
        """A weighted sum of values, as the share of each field."""
        shares: dict[str, float] = defaultdict(float)
        for sample, weight in zip(samples, weights, strict=True):
            for part in self.parts:
                shares[part.field] += weight * part.value(sample)
            if self._kernel:
                shares[self.rest_field] += weight * self.rest_of(sample)
        return shares

    def magnitude_of_rest(self, sample: Sample) -> float:
        """The size of the rest before its terms cancel."""
        return sample.evaluated(self._magnitude.scalar) if self._kernel else 0.0

    def _all_gradients(self) -> dict[str, np.ndarray]:
        return {name: kernel.vector().copy() for name, kernel in self._gradients.items()}

    @cached_property
    def _magnitude(self) -> Assembler:
        assert self.rest is not None
        terms = self.rest.integrals()
        return Assembler(
            ufl.Form([t.reconstruct(integrand=splitting.magnitude(t.integrand())) for t in terms])
        )

    @cached_property
    def _gradients(self) -> dict[str, Assembler]:
        return {
            operand.name: Assembler(operand.variable.derivative(self.rest))
            for operand in self._operands
            if operand.variable.occurs_in(self.rest)
        }

    def _fields_of(self, form: Form) -> list[str]:
        names = (each.field.name for each in self._operands if each.occurs_in(form))
        return list(dict.fromkeys(names))


def _terms(form: Form) -> list[Integral]:
    return [
        integral.reconstruct(integrand=term)
        for integral in form.integrals()
        for term in splitting.summands(integral.integrand())
    ]


def _sole_operand(term: Expr, operands: list[Operand], changing: Sequence[Expr]) -> Operand | None:
    """The operand that is all that changes in this term, if there is one."""
    if any(holds(term, constant) for constant in changing):
        return None
    inside = extract_coefficients(term)
    return next((each for each in operands if inside == [each.variable.function]), None)
