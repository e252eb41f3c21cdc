"""The columns that a scheme's own energy gives: its value, its distance to rest, and its law.

The law is judged in every step of every run, so its floor comes from formulas and not by trial.
"""

import math

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.laws import floors, round_off
from chemorepel.laws.functionals import Functional
from chemorepel.laws.limits import LAW_LIMIT
from chemorepel.laws.polynomials import Square
from chemorepel.laws.round_off import Errors, Scales
from chemorepel.laws.sampler import Sampler
from chemorepel.laws.samples import Passage, Sample
from chemorepel.laws.terms import Account, Terms
from chemorepel.stepping.tableaux import Tableau

Row = dict[str, float]


class Energy:
    """Measures E. The account's rate is D, if the scheme has one."""

    def __init__(
        self,
        account: Account,
        d: Discretisation,
        tableau: Tableau,
        scales: Scales,
        sampler: Sampler,
    ) -> None:
        self.account, self._d, self._tableau, self._scales = account, d, tableau, scales
        self._form: Functional = account.quantity
        self._gram = tableau.gram.tolist()
        self._gain = float(np.abs(tableau.shares).max())  # of a stage's error, in the step's end
        m0 = d.u.mean(d.u.now.values)
        self._steady = {"u": m0, "v": d.model.steady_signal(m0)}
        self._rest_at_rest = self._rest_of_steady_state(sampler) if self._form.rest else 0.0
        u = next(operand for operand in sampler.operands if operand.name == "u")
        # What turns a lumped |u|ₕ in the energy into the L² norm.
        self._unlumped = [
            (own, Square(u, own.factor, d.u.mass))
            for own in self._form.squares
            if own.name == "u" and d.u.field.lumped and own.operator is d.u.own_mass
        ]

    def of_state(self, sample: Sample) -> Row:
        """E, and G = 2(E − E at rest)."""
        above = self._form.rest_of(sample) - self._rest_at_rest
        for part in self._form.parts:
            fixed = part.name in self.account.fixed_means
            above += part.above(sample, None if fixed else self._steady.get(part.name, 0.0))
        return {"scheme_energy": self._form(sample), "scheme_dist": 2 * above}

    def of_step(self, step: Passage, errors: Errors) -> Row:
        """What the errors can do to E; and, if there is a D, the columns of the law."""
        in_parts = self._noise_of_parts(step, errors)
        in_power, in_rest = self._noise_of_rest(step, errors)
        ends = (step.start, step.end)
        rounding = sum(square.rounding(end) for square in self._form.squares for end in ends)
        row = {"noise_energy": in_parts + in_rest + rounding}
        if self.account.rate is None:
            return row
        terms = self.account.terms(step)
        noise = in_parts * self._gain / step.move.k + in_power
        noise += self._noise_of_rate(step.stages[-1], errors, terms.gross_rate)
        return row | self._law(step, terms, noise)

    def _law(self, step: Passage, terms: Terms, noise: float) -> Row:
        must_show = floors.shares_of_fields(terms)
        if self._tableau.is_euler:  # in a short step any consistent scheme has the law but for N
            must_show.append(abs(terms.numerical))
        # In a long step δE and N cancel, whatever the scheme is, so only their sum counts.
        tested = floors.tested(abs(terms.change + terms.numerical) + terms.gross_rate, must_show)
        total, size = terms.total, terms.size
        unlumping = sum(
            sum(l2.increments(step, self._gram, False))
            - sum(own.increments(step, self._gram, False))
            for own, l2 in self._unlumped
        )
        return {
            "dissipation": terms.rate,
            "energy_law_l2": total + unlumping / step.move.k,
            "energy_law_defect": abs(round_off.relative(total, size, noise, LAW_LIMIT)),
            "energy_law_floor": round_off.floor(size, noise, tested),
        }

    def _noise_of_parts(self, step: Passage, errors: Errors) -> float:
        fixed = self.account.fixed_means
        return sum(
            part.sensitivity(stage, errors[part.field], part.name not in fixed)
            for part in self._form.parts
            for stage in step.stages
        )

    def _noise_of_rest(self, step: Passage, errors: Errors) -> tuple[float, float]:
        """For what is not quadratic in E: the noise of Σ bᵢ E′(Yᵢ)Kᵢ, and that of E."""
        if self._form.rest is None:
            return 0.0, 0.0
        d, scales, in_power = self._d, self._scales, 0.0
        in_energy = round_off.INTEGRAL * abs(self._form(step.end))
        for weight, stage, sample in zip(
            self._tableau.b, step.move.stages, step.stages, strict=True
        ):
            u, v = sample.fields["u"], sample.fields["v"]
            for name, whole in sample.gradients[self._form].items():
                varying, mean = self.account.gradient(sample, name)
                slope = stage.slope[d.parts[name]]
                in_slope = scales.in_slope(stage.length, u.size, errors[name], errors["v"])
                in_fluxes = scales.in_fluxes(u.size, u.spread, v.spread, d.ranks.max(np.abs(slope)))
                size = d.ranks.total(whole)
                in_power += abs(weight) * (d.ranks.total(varying) * in_slope + size * in_fluxes)
                leak = abs(mean * d.ranks.dot(d.unknowns[name].weights, slope)) if mean else 0.0
                in_energy += errors[name] * size + step.move.k * leak
        return in_power, in_energy

    def _noise_of_rate(self, sample: Sample, errors: Errors, dissipation: float) -> float:
        assert self.account.rate is not None
        in_gradient = errors["v"] * math.sqrt(self._scales.roughest)
        if self._d.gradient:
            in_gradient = errors[self._d.gradient.name]
        size_u = sample.fields["u"].size
        noise = self._scales.in_dissipation(dissipation, size_u, errors["u"], in_gradient)
        for part in self.account.rate.parts:  # a mean that counts in D, as in α‖v‖²
            noise += part.in_mean(sample, errors[part.field])
        return noise + sum(square.rounding(sample) for square in self.account.rate.squares)

    def _rest_of_steady_state(self, sampler: Sampler) -> float:
        d, present = self._d, self._d.get()
        steady = np.zeros_like(present)
        for name, value in self._steady.items():
            steady[d.parts[name]] = value
        d.set(steady)
        sample = sampler.state()
        self._form.read(sample)
        d.set(present)
        return self._form.rest_of(sample)
