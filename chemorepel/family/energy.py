"""The columns that a scheme's own energy gives: its distance to rest, and its law in L²."""

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.levels import Levels
from chemorepel.laws import noise
from chemorepel.laws.noise import Errors
from chemorepel.laws.polynomials import Square
from chemorepel.laws.sampler import Sampler
from chemorepel.laws.samples import Sample, SampledStep
from chemorepel.laws.terms import LawTerms

Row = dict[str, float]


class SchemeEnergy:
    """Measures E against that of the `steady` constants."""

    def __init__(
        self, law: LawTerms, d: Discretisation, sampler: Sampler, steady: dict[str, float], k: float
    ) -> None:
        self._law, self._form, self._steady = law, law.quantity, steady
        self._rest_at_rest = 0.0
        if self._form.rest:
            at_rest = sampler.state(Levels.at_rest(d.constant(steady), k), None)
            self._rest_at_rest = self._form.rest_of(at_rest)
        u = next(operand for operand in sampler.operands if operand.name == "u")
        # What turns a lumped |u|ₕ in the energy into the L² norm.
        self._unlumped = [
            (own, Square(u, own.factor, d.u.mass))
            for own in self._form.squares
            if own.name == "u" and d.u.field.lumped and own.operator is d.u.own_mass
        ]

    def of_state(self, sample: Sample) -> Row:
        """G = 2(E − E at rest)."""
        above = self._form.rest_of(sample) - self._rest_at_rest
        for part in self._form.parts:
            fixed = part.name in self._law.fixed_means
            above += part.above(sample, None if fixed else self._steady.get(part.name, 0.0))
        return {"scheme_dist": 2 * above}

    def of_step(self, step: SampledStep, errors: Errors) -> Row:
        """What the errors can do to E; and, if there is a D, the law as the paper prints it."""
        law = self._law
        row = {"noise_energy": noise.of_quantity(law, step, errors)}
        if law.rate is None:
            return row
        unlumping = sum(
            sum(l2.increments(step, law.gram, False)) - sum(own.increments(step, law.gram, False))
            for own, l2 in self._unlumped
        )
        return row | {"energy_law_l2": law.of(step).total + unlumping / step.step.k}
