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
from chemorepel.laws.samples import Centred, Passage, Sample
from chemorepel.schemes.laws import Law, StageLaw
from chemorepel.stepping.tableaux import Tableau


@dataclass(slots=True)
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


class Account:
    """Keeps one law through a run.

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
        self.quantity_looks_back = not self.of_stages and d.looks_back(law.quantity)
        self.rate_looks_back = not self.of_stages and bool(rate) and d.looks_back(law.rate)
        self.first_step = 2 if self.quantity_looks_back else 1
        self.fixed_means = ["v_hat", "u"] if constant_mass and self.of_stages else ["v_hat"]
        self.needs_v_hat = d.v_hat.occurs_in(law.quantity)
        self._d = d
        self._weights, self._gram = tableau.b.tolist(), tableau.gram.tolist()

    @property
    def is_balance(self) -> bool:
        """Whether the law is an equality for plain integrals, which then holds for any tableau."""
        plain = self.quantity.rest is None and all(isinstance(p, Mean) for p in self.quantity.parts)
        return plain and self.law.relation == "=" and not self.rate_looks_back

    @property
    def is_indefinite(self) -> bool:
        """Whether Q has a negative square, and so bounds nothing, as E under attraction."""
        return any(square.factor < 0 for square in self.quantity.squares)

    def read_stage(self, sample: Sample) -> None:
        """Run the kernels of a stage, which the fields hold."""
        if self.rate and not self.rate_looks_back:
            self.rate.read(sample)
        if self.of_stages:
            self.quantity.read_gradients(sample)

    def read_end(self, sample: Sample) -> None:
        """Run the kernels of a step's end, which the fields hold."""
        self.quantity.read(sample)
        if self.rate and self.rate_looks_back:
            self.rate.read(sample)

    def rates(self, step: Passage) -> dict[str, float]:
        """Each field's share of R."""
        if self.rate is None:
            return {}
        if self.rate_looks_back:
            return self.rate.by_field([step.end], [1.0])
        return self.rate.by_field(step.stages, self._weights)

    def terms(self, step: Passage) -> Terms:
        """The law's terms in a step that has been read."""
        k, quantity = step.move.k, self.quantity
        terms = Terms(0.0, 0.0, defaultdict(float), self.rates(step))
        for part in quantity.parts:
            change, numerical = part.increments(step, self._gram, part.name not in self.fixed_means)
            numerical = numerical if self.of_stages else 0.0
            terms.change += change / k
            terms.numerical += numerical / k
            terms.powers[part.field] += (change + numerical) / k
        if quantity.rest is not None:
            gained = (quantity.rest_of(step.end) - quantity.rest_of(step.start)) / k
            terms.change += gained
            if self.of_stages:
                powers = self._powers_of_rest(step)
                terms.numerical += sum(powers.values()) - gained
                for name, power in powers.items():
                    terms.powers[name] += power
        if self.of_stages and step.move.unlimited is not None and "u" in quantity.fields:
            projected = self._projected(step) / k
            terms.numerical += projected
            terms.powers["u"] += projected
        return terms

    def gradient(self, sample: Sample, name: str) -> tuple[np.ndarray, float]:
        """The rest's derivative by a field, less its mean if that is fixed; and this mean."""
        gradient, unknown = sample.gradients[self.quantity][name], self._d.unknowns[name]
        if name not in self.fixed_means:
            return gradient, 0.0
        mean = self._d.ranks.sum(gradient.sum()) / unknown.volume
        return gradient - mean * unknown.weights, mean

    @property
    def has_own_inner_product(self) -> bool:
        """Whether Q has u only in the norm in which the projection is the nearest point."""
        own = self._d.u.own_mass
        squares = all(q.operator is own for q in self.quantity.squares if q.name == "u")
        rest = self.quantity.rest
        return squares and not (rest and self._d.u.now.occurs_in(rest))

    def _powers_of_rest(self, step: Passage) -> dict[str, float]:
        """Σ bᵢ Q′(Yᵢ)Kᵢ for the part of Q that is not quadratic: its change, and N, together."""
        d, powers = self._d, defaultdict[str, float](float)
        for weight, stage, sample in zip(self._weights, step.move.stages, step.stages, strict=True):
            for name in sample.gradients[self.quantity]:
                gradient, _ = self.gradient(sample, name)
                powers[name] += weight * d.ranks.dot(gradient, stage.slope[d.parts[name]])
        return powers

    def _projected(self, step: Passage) -> float:
        """What the projection from ũ to u takes from Q: of ½‖u‖², it is ½‖u − ũ‖² + m₀Σλᵢ."""
        d, move = self._d, step.move
        assert move.unlimited is not None
        squares = [square for square in self.quantity.squares if square.name == "u"]
        if any(square.operator is not d.u.own_mass for square in squares):
            before = Sample({"u": Centred(move.unlimited, d.u.shares, d.ranks)})
            return sum(q.above(before, None) - q.above(step.end, None) for q in squares)
        change = move.end[d.parts["u"]] - move.unlimited
        twice = d.ranks.dot(change, d.u.own_mass(change))
        twice += 2 * step.end.fields["u"].mean * move.multiplier * d.u.volume
        return twice * sum(square.factor for square in squares)
