"""The columns of the family: the true energy, the distances to rest, and the terms of v."""

import math

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.levels import Levels
from chemorepel.family.energy import SchemeEnergy
from chemorepel.laws.entrance import Laws
from chemorepel.laws.laplacian import Laplacian
from chemorepel.laws.noise import Errors
from chemorepel.laws.round_off import NODAL
from chemorepel.laws.sampler import Sampler
from chemorepel.laws.samples import Sample, SampledStep
from chemorepel.models.family import Family
from chemorepel.solvers.assembly import Assembler

Row = dict[str, float]
_FLAT = 1e-12  # a maximum that stands out by less than this share of itself is no peak


class FamilyColumns:
    """Measures a run, once it has been given its start by `restart`."""

    def __init__(self, d: Discretisation, model: Family, laws: Laws) -> None:
        self._d, self._model, self._laws = d, model, laws
        self._consistent = Laplacian(d, lumped=False) if d.v.field.lumped else None
        self._density = None
        if model.power != 2:
            self._density = Assembler(d.step.model.density(d.step.u) * d.step.fine)
        self._stiffness = d.continuous("u").stiffness
        self._diagonal = self._stiffness.matrix.getDiagonal().array

    def restart(self, initial: Levels, sampler: Sampler) -> None:
        """Begin a run at these levels."""
        d, energy = self._d, self._laws.energy
        self._m0 = d.u.mean(initial.now[d.parts["u"]])
        self._steady_signal = self._model.steady_signal(self._m0)
        if self._consistent:
            self._consistent.forget()
        steady = {"u": self._m0, "v": self._steady_signal}
        self._energy = SchemeEnergy(energy, d, sampler, steady, initial.k) if energy else None

    def of_start(self, sample: Sample) -> Row:
        """What a first row has of the columns of a step."""
        rate = self._laws.balances["v"].rate
        assert rate is not None
        return {"production": self._signal_terms(rate.by_field([sample], [1.0]))["production"]}

    def of_state(self, sample: Sample, known: Row) -> Row:
        """Of a state whose extrema are `known`."""
        d, model, volume = self._d, self._model, self._d.u.volume
        u, v = sample.fields["u"], sample.fields["v"]
        u_hat2, grad_v2 = u.square(d.u.mass), v.square(d.v.stiffness)
        of_u = (
            sample.evaluated(self._density.scalar) if self._density else u_hat2 + volume * u.mean**2
        )
        row = {
            "energy": (of_u + model.tau * model.weight * grad_v2) / 2,
            "dist_u_gradv": u_hat2 + volume * (u.mean - self._m0) ** 2 + grad_v2,
            "dist_v": v.square(d.v.mass) + volume * (v.mean - self._steady_signal) ** 2,
            "grad_v": grad_v2,
            "laplacian_v": sample.fields["laplacian_v"].square(d.v.own_mass),
            "round_off": NODAL**2 * volume * (u.size**2 + d.roughest * v.size**2),
        }
        if model.chi < 0:
            row["peak_cells"] = self._peak_cells(sample, known["max_u"])
        if d.v.field.degree == 0:  # it has no gradient
            row |= dict.fromkeys(["energy", "dist_u_gradv", "grad_v", "laplacian_v"], math.nan)
        return row | (self._energy.of_state(sample) if self._energy else {})

    def of_step(self, step: SampledStep, errors: Errors) -> Row:
        row = self._residuals(step) | self._signal_terms(self._laws.balances["v"].of(step).rates)
        return row | (self._energy.of_step(step, errors) if self._energy else {})

    def _signal_terms(self, rates: dict[str, float]) -> Row:
        """The two terms of the rate in the balance of v."""
        if self._model.g:
            return {"production": -sum(rates.values()), "signal_loss": 0.0}
        made = -sum(rate for field, rate in rates.items() if field != "v")
        return {"production": made + 0.0, "signal_loss": rates.get("v", 0.0)}

    def _residuals(self, step: SampledStep) -> Row:
        """The paper's RE = δE + D, with the scheme's own Δₕ and with the consistent one."""
        d, model = self._d, self._model
        continuous = d.u.field.continuous and d.v.field.continuous
        if model.power != 2 or not model.has_energy or not continuous:
            return {"energy_residual": math.nan, "energy_residual_l2": math.nan}
        u, v = step.end.fields["u"], step.end.fields["v"]
        # The mean of u holds most of E, and changes only as the mass does. So it is kept apart.
        of_mean = d.u.volume * (u.mean**2 - step.start.fields["u"].mean ** 2) / 2
        change = self._varying_energy(step.end) - self._varying_energy(step.start) + of_mean
        rest = change / step.step.k + model.d_u * u.square(d.u.stiffness)
        rest += model.weight * model.alpha * v.square(d.v.stiffness)
        own = consistent = step.end.fields["laplacian_v"].square(d.v.own_mass)
        if self._consistent:
            consistent = -d.ranks.dot(self._consistent(v, step.step.t), v.times(d.v.stiffness))
        return {
            "energy_residual": rest + model.weight * model.d_v * own,
            "energy_residual_l2": rest + model.weight * model.d_v * consistent,
        }

    def _varying_energy(self, sample: Sample) -> float:
        d, model, u, v = self._d, self._model, sample.fields["u"], sample.fields["v"]
        return (u.square(d.u.mass) + model.tau * model.weight * v.square(d.v.stiffness)) / 2

    def _peak_cells(self, sample: Sample, height: float) -> float:
        """The width at half height, in node spacings, of the parabola at the maximum of u."""
        ranks, u = self._d.ranks, sample.continuous("u")
        top = u.rest == ranks.max(u.rest)
        drop = ranks.max(u.times(self._stiffness)[top] / self._diagonal[top])
        return math.sqrt(2 * height / drop) if drop > _FLAT * height > 0 else math.inf
