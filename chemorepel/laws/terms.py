"""The terms of a law in one step: δQ + N + R = 0, or ≤ 0.

Q is the law's quantity and R its rate. N is what the time stepping dissipates of Q. It is derived
for a `StageLaw`, and is 0 for any other.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.laws.functionals import Functional
from chemorepel.laws.polynomials import Mean
from chemorepel.laws.samples import Centred, Sample, SampledStep
from chemorepel.schemes.laws import Decrease, Law, StageLaw
from chemorepel.stepping.tableaux import Tableau


@dataclass(frozen=True, slots=True)
class Terms:
    """δQ and N; and the shares of each field in δQ + N and in R."""

    change: float
    numerical: float
    powers: dict[str, float]
    rates: dict[str, float]

    @property
    def rate(self) -> float:
        return sum(self.rates.values())

    @property
    def gross_rate(self) -> float:
        """The size of R. Under attraction its shares have both signs, and cancel at rest."""
        return sum(map(abs, self.rates.values()))

    @property
    def total(self) -> float:
        """The law's left side."""
        return self.change + self.numerical + self.rate

    @property
    def size(self) -> float:
        return abs(self.change) + abs(self.numerical) + self.gross_rate


class LawTerms:
    """Evaluates one law.

    With several stages the rate is their weighted mean, unless it looks back. A form looks back if
    it holds old values or k, and these then belong to the whole step.
    """

    def __init__(
        self,
        law: Law,
        quantity: Functional,
        rate: Functional | None,
        d: Discretisation,
        tableau: Tableau,
        constant_mass: bool,
    ) -> None:
        """With `constant_mass` the mean of u is taken for constant, and left to its own check."""
        self.law, self.quantity, self.rate = law, quantity, rate
        self.of_stages = isinstance(law, StageLaw)
        of_energy = isinstance(law, StageLaw | Decrease)
        self.quantity_looks_back = not of_energy and d.looks_back(law.quantity)
        self.rate_looks_back = not self.of_stages and bool(rate) and d.looks_back(law.rate)
        self.first_step = 2 if self.quantity_looks_back else 1
        self.fixed_means = ["v_hat", "u"] if constant_mass and self.of_stages else ["v_hat"]
        self.has_kernels = bool(quantity.rest or (rate and rate.rest))
        self._d, self.ranks, self.parts, self.volume = d, d.ranks, d.parts, d.u.volume
        self.tableau, self.weights, self.gram = tableau, tableau.b.tolist(), tableau.gram.tolist()
        self.gain = float(np.abs(tableau.shares).max())  # of a stage's error, in the step's end

    @property
    def is_balance(self) -> bool:
        """Whether the law is an equality for plain integrals, which then holds for any tableau."""
        plain = self.quantity.rest is None and all(isinstance(p, Mean) for p in self.quantity.parts)
        return plain and self.law.relation == "=" and not self.rate_looks_back

    @property
    def is_indefinite(self) -> bool:
        """Whether Q has a negative square, and so bounds nothing, as E under attraction."""
        return any(square.factor < 0 for square in self.quantity.squares)

    def of(self, step: SampledStep) -> Terms:
        """The law's terms in a step."""
        if self not in step.terms:
            step.terms[self] = self._terms(step)
        terms: Terms = step.terms[self]
        return terms

    def by_kernels(self, step: SampledStep) -> float:
        """The share of the left side that needs a kernel."""
        quantity, total = self.quantity, 0.0
        if quantity.rest and self.of_stages:
            total = sum(self._powers_of_rest(step).values())
        elif quantity.rest:
            total = (quantity.rest_of(step.end) - quantity.rest_of(step.start)) / step.step.k
        if self.rate:
            total += sum(b * self.rate.rest_of(x) for x, b in zip(*self._rule(step), strict=True))
        return total

    def _rule(self, step: SampledStep) -> tuple[list[Sample], list[float]]:
        """Where the rate is taken, and with what weights."""
        return ([step.end], [1.0]) if self.rate_looks_back else (step.stages, self.weights)

    def _terms(self, step: SampledStep) -> Terms:
        k, quantity = step.step.k, self.quantity
        rates = self.rate.by_field(*self._rule(step)) if self.rate else {}
        change, numerical, powers = 0.0, 0.0, defaultdict[str, float](float)
        for part in quantity.parts:
            gained, lost = part.increments(step, self.gram, part.name not in self.fixed_means)
            lost = lost if self.of_stages else 0.0
            change += gained / k
            numerical += lost / k
            powers[part.field] += (gained + lost) / k
        if quantity.rest is not None:
            gained = (quantity.rest_of(step.end) - quantity.rest_of(step.start)) / k
            change += gained
            if self.of_stages:
                of_rest = self._powers_of_rest(step)
                numerical += sum(of_rest.values()) - gained
                for name, power in of_rest.items():
                    powers[name] += power
        if self.of_stages and step.step.unlimited is not None and "u" in quantity.fields:
            projected = self._projected(step) / k
            numerical += projected
            powers["u"] += projected
        return Terms(change, numerical, powers, rates)

    def gradient(self, sample: Sample, name: str) -> np.ndarray:
        """The derivative of the quantity's rest by a field, less its mean if that is fixed."""
        gradient, unknown = self.quantity.gradients(sample)[name], self._d.unknowns[name]
        if name not in self.fixed_means:
            return gradient
        return gradient - self.ranks.sum(gradient.sum()) / unknown.volume * unknown.weights

    @property
    def has_own_inner_product(self) -> bool:
        """Whether Q has u only in the norm in which the projection is the nearest point."""
        own = self._d.u.own_mass
        squares = all(q.operator is own for q in self.quantity.squares if q.name == "u")
        rest = self.quantity.rest
        return squares and not (rest and self._d.u.now.occurs_in(rest))

    def _powers_of_rest(self, step: SampledStep) -> dict[str, float]:
        """Σ bᵢ Q′(Yᵢ)Kᵢ for the part of Q that is not quadratic: its change, and N, together."""
        d, powers = self._d, defaultdict[str, float](float)
        for weight, stage, sample in zip(self.weights, step.step.stages, step.stages, strict=True):
            for name in self.quantity.gradients(sample):
                gradient = self.gradient(sample, name)
                powers[name] += weight * d.ranks.dot(gradient, stage.slope[d.parts[name]])
        return powers

    def _projected(self, step: SampledStep) -> float:
        """What the projection from ũ to u takes from Q: of ½‖u‖², it is ½‖u − ũ‖² + m₀Σλᵢ."""
        d, taken = self._d, step.step
        assert taken.unlimited is not None
        squares = [square for square in self.quantity.squares if square.name == "u"]
        if any(square.operator is not d.u.own_mass for square in squares):
            unlimited = {"u": Centred(taken.unlimited, d.u.shares, d.ranks)}
            before = Sample(d, step.end.levels, step.end.fields | unlimited, step.start)
            return sum(q.above(before, None) - q.above(step.end, None) for q in squares)
        change = taken.end[d.parts["u"]] - taken.unlimited
        twice = d.ranks.dot(change, d.u.own_mass(change))
        twice += 2 * step.end.fields["u"].mean * taken.multiplier * d.u.volume
        return twice * sum(square.factor for square in squares)
