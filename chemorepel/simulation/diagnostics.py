"""One row of the history."""

import math

import numpy as np

from chemorepel.runtime.errors import InputError
from chemorepel.simulation.discretisation import Discretisation
from chemorepel.simulation.functionals import Centred, Functional
from chemorepel.solvers.linear import Inverse, Method
from chemorepel.solvers.predictor import Predictor
from chemorepel.verification.checks import LAW_LIMIT

_ROUND_OFF = 1e-15  # of a nodal value, relative to the largest


class Diagnostics:
    """Measures the present state. It must see every step, since it takes differences."""

    def __init__(self, d: Discretisation, k: float) -> None:
        self._d, self._k = d, k
        self._fields = {
            name: Centred(unknown.now, None if name == "sigma" else unknown.weights, d.ranks)
            for name, unknown in d.unknowns.items()
        }
        self._laplacian = Centred(d.laplacian_v, None, d.ranks)
        self._laplacian.share(d.v.own_mass)
        for name, unknown in (("u", d.u), ("v", d.v)):
            self._fields[name].share(unknown.mass)
            self._fields[name].share(unknown.stiffness)
        fields, scheme = [*self._fields.values(), self._laplacian], d.scheme
        self._energy, self._dissipation, self._production, *self._entropy = (
            Functional(form, fields, d.ranks)
            for form in (
                scheme.energy(d.step),
                scheme.dissipation(d.step),
                scheme.production(d.step),
                *(scheme.entropy_law(d.step) or ()),
            )
        )
        if self._energy.rest:
            raise InputError(f"scheme {scheme.name}: energy() must be a sum of one-field squares")
        if not d.v.field.lumped:
            self._inverse_mass = Inverse(d.v.mass.matrix, Method(d.method.krylov), symmetric=True)
            self._guesses = Predictor(d.laplacian_v.values, d.ranks)
        self.volume = float(d.ranks.sum(d.u.weights.sum()))
        self.m0 = self._fields["u"].mean
        diagonals = [a.matrix.getDiagonal().array for a in (d.v.stiffness, d.v.mass)]
        self._roughest = d.ranks.max(diagonals[0] / diagonals[1])  # ∼ 1/h²
        self._last: dict[str, float] = {}

    def row(self, step: int, iterations: int) -> dict[str, float]:
        d, k, last, ranks = self._d, self._k, self._last, self._d.ranks
        for field in self._fields.values():
            field.refresh()
        u, v = self._fields["u"], self._fields["v"]
        min_u, max_u = ranks.min(d.u.now.values), ranks.max(d.u.now.values)
        min_v, max_v = ranks.min(d.v.now.values), ranks.max(d.v.now.values)
        u2, grad_v2 = u.square(d.u.mass), v.square(d.v.stiffness)
        negative = np.minimum(d.u.now.values, 0)
        varying, constant = u2 / 2 + grad_v2 / 4, self.volume * u.mean**2 / 2
        dissipation = u.square(d.u.stiffness) + self._laplacian_squared() / 2 + grad_v2 / 2
        size_u, size_v = max(max_u, -min_u), max(max_v, -min_v)
        row = {
            "step": step,
            "t": step * k,
            "mass": self.volume * u.mean,
            "min_u": min_u,
            "max_u": max_u,
            "min_v": min_v,
            "max_v": max_v,
            "energy": varying + constant,
            "scheme_energy": self._energy(),
            "energy_residual": math.nan,
            "energy_law_defect": math.nan,
            "dist_u_gradv": u2 + self.volume * (u.mean - self.m0) ** 2 + grad_v2,
            "dist_v": v.square(d.v.mass) + self.volume * (v.mean - self.m0**2) ** 2,
            "negative_part": ranks.dot(negative, d.u.mass(negative)) if min_u < 0 else 0.0,
            "iterations": iterations,
            "scheme_dist": 2 * sum(square.centred() for square in self._energy.squares),
            "signal": self.volume * v.mean,
            "production": self._production(),
            "dissipation": self._dissipation(),
            "rayleigh_u": u.square(d.u.stiffness) / u2 if u2 > 0 else math.nan,
            "round_off": _ROUND_OFF**2 * self.volume * (size_u**2 + self._roughest * size_v**2),
        }
        increments = np.sum([square.increments() for square in self._energy.squares], axis=0)
        if self._entropy:
            row |= {"entropy": self._entropy[0](), "entropy_law_defect": math.nan}
        if last:
            # The part of E that the mean of u holds changes only as the mass does.
            change = varying - last["varying"] + (constant - last["constant"])
            row["energy_residual"] = change / k + dissipation
            row["energy_law_defect"] = self._energy_defect(row, *(increments / k))
            if self._entropy:
                noise = 1e-13 * (abs(row["entropy"]) + abs(row["mass"])) / k
                terms = [(row["entropy"] - last["entropy"]) / k, self._entropy[1]()]
                row["entropy_law_defect"] = _defect(terms, noise)
        self._last = row | {"varying": varying, "constant": constant}
        return row

    def _laplacian_squared(self) -> float:
        """Update Δₕv, and return its squared norm in the inner product of the v equation."""
        d = self._d
        load = -self._fields["v"].times(d.v.stiffness)
        if d.v.field.lumped:
            d.laplacian_v.set(load / d.v.weights)
        elif self._inverse_mass.exact:
            d.laplacian_v.set(self._inverse_mass(load))
        else:
            guess, dot = self._guesses.guess(), d.ranks.dot
            misfit = load - d.v.mass(guess)
            rtol = 1e-10 * math.sqrt(dot(load, load) / (dot(misfit, misfit) + 1e-300))
            d.laplacian_v.set(guess + self._inverse_mass(misfit, min(max(rtol, 1e-13), 0.1)))
            self._guesses.record(d.laplacian_v.values)
        self._laplacian.refresh()
        return self._laplacian.square(d.v.own_mass)

    def _energy_defect(self, row: dict[str, float], change: float, numerical: float) -> float:
        dissipation = row["dissipation"]
        # By Cauchy–Schwarz, what round-off in the nodal values can do to δE and to D.
        in_energy = max(row["round_off"], self._last["round_off"])
        in_rate = (1 + self._roughest) * in_energy
        distance = abs(row["scheme_dist"] + self._last["scheme_dist"])
        noise = (math.sqrt(in_energy) * math.sqrt(distance) + in_energy) / self._k
        noise += 2 * math.sqrt(in_rate) * math.sqrt(abs(dissipation)) + in_rate
        return abs(_defect([change, numerical, dissipation], noise))


def _defect(terms: list[float], noise: float) -> float:
    """The sum over the sum of absolute values, with a floor under which `noise` alone passes."""
    return sum(terms) / (sum(map(abs, terms)) + noise / LAW_LIMIT + 1e-300)
