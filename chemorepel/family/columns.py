"""The columns that mean the same for every scheme: extrema, norms, and the true energy."""

import math

import numpy as np
import ufl

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.laws.laplacian import Laplacian
from chemorepel.laws.round_off import Scales
from chemorepel.laws.samples import Centred, Passage, Sample
from chemorepel.runtime.aliases import Expr
from chemorepel.runtime.backend import fd
from chemorepel.solvers.assembly import Assembler

Row = dict[str, float]
_FLAT = 1e-12  # a maximum that stands out by less than this share of itself is no peak


class Norms:
    """Measures states of a run, which starts from the present one.

    Attributes
    ----------
    m0
        The mean of u at step 0.
    """

    def __init__(self, d: Discretisation, scales: Scales) -> None:
        self._d, self._scales = d, scales
        self._consistent = Laplacian(d, lumped=False) if d.v.field.lumped else None
        self._density = None
        if d.model.power != 2:
            self._density = Assembler(d.step.model.density(d.step.u) * d.step.fine)
        self._stiffness = d.continuous_u.stiffness
        self._diagonal = self._stiffness.matrix.getDiagonal().array
        self.restart()

    def restart(self) -> None:
        """Take the present state for that of step 0."""
        d = self._d
        self.m0 = d.ranks.dot(d.u.weights, d.u.now.values) / self._scales.volume
        self._steady_signal = d.model.steady_signal(self.m0)
        if self._consistent:
            self._consistent.forget()

    def of_state(self, sample: Sample) -> Row:
        """Of the state that the fields hold."""
        d, volume, u, v = self._d, self._scales.volume, sample.fields["u"], sample.fields["v"]
        min_u, max_u = d.u.extrema() or (u.low, u.high)
        min_v, max_v = d.v.extrema() or (v.low, v.high)
        u_hat2, grad_v2 = u.square(d.u.mass), v.square(d.v.stiffness)
        of_u = self._density.scalar() if self._density else u_hat2 + volume * u.mean**2
        smooth = self.continuous(sample)
        row = {
            "mass": volume * u.mean,
            "min_u": min_u,
            "max_u": max_u,
            "min_v": min_v,
            "max_v": max_v,
            "energy": (of_u + d.model.tau * d.model.weight * grad_v2) / 2,
            "dist_u_gradv": u_hat2 + volume * (u.mean - self.m0) ** 2 + grad_v2,
            "dist_v": v.square(d.v.mass) + volume * (v.mean - self._steady_signal) ** 2,
            "negative_part": self._negative_part() if min_u < 0 else 0.0,
            "grad_v": grad_v2,
            "laplacian_v": sample.fields["laplacian_v"].square(d.v.own_mass),
            "signal": volume * v.mean,
            "rayleigh_u": self._rayleigh(smooth),
            "round_off": self._scales.in_distance(max(max_u, -min_u), max(max_v, -min_v)),
        }
        if d.model.chi < 0:
            row["peak_cells"] = self._peak_cells(smooth, max_u)
        if d.v.field.degree == 0:  # it has no gradient
            row |= dict.fromkeys(["energy", "dist_u_gradv", "grad_v", "laplacian_v"], math.nan)
        return row

    def continuous(self, sample: Sample) -> Centred:
        """u, for the measures that need its gradient. A discontinuous one is projected onto P1."""
        d, u = self._d, sample.fields["u"]
        if d.u.field.continuous:
            return u
        if "continuous_u" not in sample.fields:
            values = d.made_continuous(u.rest)
            sample.fields["continuous_u"] = Centred(values, d.continuous_u.shares, d.ranks)
        return sample.fields["continuous_u"]

    def _rayleigh(self, u: Centred) -> float:
        square = u.square(self._d.continuous_u.mass)
        return u.square(self._stiffness) / square if square > 0 else math.nan

    def residuals(self, step: Passage, t: float) -> Row:
        """The paper's RE = δE + D, with the scheme's own Δₕ and with the consistent one."""
        d, model = self._d, self._d.model
        continuous = d.u.field.continuous and d.v.field.continuous
        if model.power != 2 or not model.has_energy or not continuous:
            return {"energy_residual": math.nan, "energy_residual_l2": math.nan}
        u, v = step.end.fields["u"], step.end.fields["v"]
        # The mean of u holds most of E, and changes only as the mass does. So it is kept apart.
        of_mean = self._scales.volume * (u.mean**2 - step.start.fields["u"].mean ** 2) / 2
        change = self._varying_energy(step.end) - self._varying_energy(step.start) + of_mean
        rest = change / step.move.k + model.d_u * u.square(d.u.stiffness)
        rest += model.weight * model.alpha * v.square(d.v.stiffness)
        own = consistent = step.end.fields["laplacian_v"].square(d.v.own_mass)
        if self._consistent:
            consistent = -d.ranks.dot(self._consistent(v, t), v.times(d.v.stiffness))
        return {
            "energy_residual": rest + model.weight * model.d_v * own,
            "energy_residual_l2": rest + model.weight * model.d_v * consistent,
        }

    def _varying_energy(self, sample: Sample) -> float:
        d, u, v = self._d, sample.fields["u"], sample.fields["v"]
        return (u.square(d.u.mass) + d.model.tau * d.model.weight * v.square(d.v.stiffness)) / 2

    def _negative_part(self) -> float:
        below = np.minimum(self._d.u.now.values, 0)
        return self._d.ranks.dot(below, self._d.u.mass(below))

    def _peak_cells(self, u: Centred, height: float) -> float:
        """The width at half height, in node spacings, of the parabola at the maximum of u."""
        ranks = self._d.ranks
        top = u.rest == ranks.max(u.rest)
        above_neighbours = u.times(self._stiffness)[top] / self._diagonal[top]
        drop = ranks.max(above_neighbours)
        return math.sqrt(2 * height / drop) if drop > _FLAT * height > 0 else math.inf


class Mobility:
    """The extreme eigenvalues of a matrix that is constant on each cell."""

    def __init__(self, tensor: Expr, d: Discretisation) -> None:
        self._d = d
        test = fd.TestFunction(fd.TensorFunctionSpace(d.mesh, "DG", 0))
        form = ufl.inner(tensor, test) / ufl.CellVolume(d.mesh) * ufl.dx(degree=0)
        self._kernel = Assembler(form)

    def of_state(self) -> Row:
        """Of the state that the fields hold."""
        size, ranks = self._d.mesh.geometric_dimension, self._d.ranks
        values = np.linalg.eigvalsh(self._kernel.vector().reshape(-1, size, size))
        return {"min_mobility": ranks.min(values), "max_mobility": ranks.max(values)}
