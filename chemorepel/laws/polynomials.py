"""The parts of a functional that need no kernel: the integral of one operand, and its squares."""

import numpy as np
import ufl
from ufl.algorithms.analysis import has_type

from chemorepel.laws import round_off, splitting
from chemorepel.laws.round_off import NodalError
from chemorepel.laws.samples import Centred, Operand, Sample, SampledStep
from chemorepel.runtime.aliases import Integral
from chemorepel.solvers import assembly
from chemorepel.solvers.linear import Operator

Gram = list[list[float]]  # as in `Tableau`


class Mean:
    """Q(x) = factor · ∫x."""

    def __init__(self, operand: Operand, factor: float) -> None:
        self.name, self.field = operand.name, operand.field.name
        self.factor, self._volume = factor, operand.field.volume

    def value(self, sample: Sample) -> float:
        return self.factor * self._volume * sample.fields[self.name].mean

    def above(self, sample: Sample, mean: float | None) -> float:
        """As `Square.above`."""
        return 0.0 if mean is None else self.value(sample) - self.factor * self._volume * mean

    def increments(self, step: SampledStep, gram: Gram, mean_moves: bool) -> tuple[float, float]:
        """As `Square.increments`."""
        return (self.value(step.end) - self.value(step.start) if mean_moves else 0.0), 0.0

    def noise(self, sample: Sample, error: NodalError, mean_moves: bool) -> float:
        """As `Square.noise`."""
        in_mean = error.mean + round_off.INTEGRAL * abs(sample.fields[self.name].mean)
        return abs(self.factor) * self._volume * in_mean if mean_moves else 0.0


class Square:
    """Q(x) = factor · xᵀAx.

    With x = m + x̂ for the mean m, xᵀAx = x̂ᵀAx̂ + 2m·(tilt·x̂) + m²·total. Here total = 1ᵀA1, and
    tilt is what A1 has beside a multiple of the mean's weights. It is 0 unless A has a weight in x.
    """

    def __init__(self, operand: Operand, factor: float, operator: Operator) -> None:
        self.name, self.field = operand.name, operand.field.name
        self.factor, self.operator = factor, operator
        self._ranks = ranks = operand.field.ranks
        diagonal = operator.matrix.getDiagonal().array
        self._trace = ranks.total(diagonal)
        self._total = 0.0
        self._tilt: np.ndarray | None = None
        sums = operator(np.ones_like(diagonal))
        nothing = round_off.SAFETY * round_off.INTEGRAL * ranks.max(np.abs(diagonal))
        if operand.field.shares is not None and ranks.max(np.abs(sums)) >= nothing:
            self._total = float(ranks.sum(sums.sum()))
            tilt = sums - self._total * operand.field.shares
            self._tilt = tilt if ranks.max(np.abs(tilt)) >= nothing else None

    def value(self, sample: Sample) -> float:
        return self.above(sample, 0.0)

    def above(self, sample: Sample, mean: float | None) -> float:
        """Q(x) less Q of a constant, which is x's own mean if none is given."""
        x = sample.fields[self.name]
        result = x.square(self.operator) + 2 * x.mean * self._tilted(x)
        if mean is not None and self._total:
            result += self._total * (x.mean - mean) * (x.mean + mean)
        return self.factor * result

    def increments(self, step: SampledStep, gram: Gram, mean_moves: bool) -> tuple[float, float]:
        """The change of Q in a step from x, and Σ gᵢⱼ Q(Yᵢ − x, Yⱼ − x), with no cancellation.

        Unless `mean_moves`, the mean is taken for constant.
        """
        a, dot = self.operator, self._ranks.dot
        first, last = step.start.fields[self.name], step.end.fields[self.name]
        stages = [stage.fields[self.name] for stage in step.stages]
        numerical = 0.0
        for row, stage in zip(gram, stages, strict=True):
            move = stage.rest - first.rest
            before = dot(move, first.times(a))
            for weight, other in zip(row, stages, strict=True):
                now = dot(move, other.times(a))
                numerical += weight * (now - before)
        if last is not stages[-1]:
            move = last.rest - first.rest
            before, now = dot(move, first.times(a)), dot(move, last.times(a))
        change = now + before
        if self._tilt is not None:
            change += 2 * first.mean * (self._tilted(last) - self._tilted(first))
        if mean_moves and (self._total or self._tilt is not None):
            shift = last.mean - first.mean
            change += shift * (self._total * (last.mean + first.mean) + 2 * self._tilted(last))
            shifts = np.array([stage.mean - first.mean for stage in stages])
            tilts = np.array([self._tilted(stage) - self._tilted(first) for stage in stages])
            numerical += float(shifts @ gram @ (self._total * shifts + 2 * tilts))
        return self.factor * change, self.factor * numerical

    def noise(self, sample: Sample, error: NodalError, mean_moves: bool) -> float:
        """What this error of the nodal values, and the rounding of their mean, can do to Q."""
        x = sample.fields[self.name]
        slope = x.total(self.operator)
        if self._tilt is not None:
            slope += abs(x.mean) * self._ranks.total(self._tilt)
        rounding = round_off.INTEGRAL * abs(x.mean)  # which x̂ is shifted by
        result = error.anywhere * (slope + error.anywhere * self._trace)
        if mean_moves:
            result += (error.mean + rounding) * (abs(x.mean) + error.mean) * abs(self._total)
        result += rounding**2 * abs(self._total)
        return 2 * abs(self.factor) * result

    def rounding(self, sample: Sample) -> float:
        """The error of evaluating Q(x̂), whose terms may cancel."""
        spread = sample.fields[self.name].spread
        return round_off.PRODUCT * abs(self.factor) * self._trace * spread**2

    def _tilted(self, x: Centred) -> float:
        return 0.0 if self._tilt is None else self._ranks.dot(self._tilt, x.rest)


def mean_of(operand: Operand, term: Integral) -> Mean | None:
    """The term as a `Mean`, if it is a number times the operand's integral."""
    factor, core = splitting.factored(term.integrand())
    exact = _is_exact(term, operand.field.field.degree) or _is_lumped(term, operand)
    return Mean(operand, factor) if core is operand.variable.function and exact else None


def squares_of(operand: Operand, terms: list[Integral]) -> list[Square]:
    """The sum of these quadratic terms.

    Those of a scalar's gradient are kept apart. Their matrix is the larger by 1/h², and its
    round-off would spoil what the others make of the mean.
    """
    if operand.field.shares is None:
        return [_square(operand, terms)]
    steep = [term for term in terms if has_type(term.integrand(), ufl.classes.Grad)]
    flat = [term for term in terms if not has_type(term.integrand(), ufl.classes.Grad)]
    return [_square(operand, group) for group in (flat, steep) if group]


def _square(operand: Operand, terms: list[Integral]) -> Square:
    """Its matrix is one of the field's own, if that will do."""
    if len(terms) == 1 and (plain := _plain_square(operand, terms[0])):
        return plain
    variable, field, dot = operand.variable, operand.field, operand.field.ranks.dot
    hessian = Operator(assembly.matrix(variable.derivative(variable.derivative(ufl.Form(terms)))))
    probe = np.random.default_rng(0).standard_normal(len(variable.values))
    image = hessian(probe)
    for known in field.matrices():
        known_image = known(probe)
        factor = dot(image, known_image) / dot(known_image, known_image)
        misfit = image - factor * known_image
        if dot(misfit, misfit) <= round_off.INTEGRAL**2 * dot(image, image):
            return Square(operand, factor / 2, known)
    return Square(operand, 1 / 2, hessian)


def _plain_square(operand: Operand, term: Integral) -> Square | None:
    """A number times ‖a‖², |a|ₕ² or ‖∇a‖², which needs no kernel of its own."""
    a, field = operand.variable.function, operand.field
    factor, core = splitting.factored(term.integrand())
    exact = _is_exact(term, 2 * field.field.degree)
    if core == a**2 and exact:
        return Square(operand, factor, field.mass)
    if core == a**2 and field.field.lumped and _is_lumped(term, operand):
        return Square(operand, factor, field.own_mass)
    if exact and field.field.degree > 0 and core == ufl.grad(a) ** 2:
        return Square(operand, factor, field.stiffness)
    return None


def _is_exact(term: Integral, degree: int) -> bool:
    """Whether the term is over the whole domain, by a rule that is exact for this degree."""
    rule = term.metadata()
    enough = rule.get("quadrature_degree", np.inf) >= degree
    return _is_everywhere(term) and "quadrature_rule" not in rule and enough


def _is_lumped(term: Integral, operand: Operand) -> bool:
    """Whether it is by vertex quadrature, which is exact for the operand itself."""
    vertices = term.metadata() == operand.field.lumped.metadata()
    return _is_everywhere(term) and vertices and operand.field.field.degree <= 1


def _is_everywhere(term: Integral) -> bool:
    return (term.integral_type(), term.subdomain_id()) == ("cell", "everywhere")
