"""What round-off can do to the terms of a check. docs/verdicts.md has the formulas.

A double has the relative spacing η = 2.2e-16. Nothing here needs Firedrake.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from chemorepel.laws.limits import LAW_LIMIT
from chemorepel.models.family import Family

# The error of a nodal value, relative to the field's largest. A row of a residual has some twenty
# terms, each rounded by η and with a sign of its own, and √20·η is 1e-15.
NODAL = 1e-15
# The error of a product of two rounded numbers, relative to it: 2η.
PRODUCT = 4e-16
# What a cell's fluxes miss of adding up to zero, relative to each: two roundings, or √2·η.
FLUX = 3e-16
# A bound over one draw of an error, or over its typical size. A normal error is ten times its
# typical size once in 1e23 draws.
SAFETY = 10
# The error of an integral, relative to that of its integrand's absolute value.
INTEGRAL = SAFETY * NODAL
# A squared distance is noise below this many times that of the nodal errors. Such errors last for
# many steps and add up, so the distance gets the factor SAFETY twice, and is then squared.
DISTANCE_MARGIN = float(SAFETY**4)
# Less than this counts as zero. The solvers stop at 1e-10 of 1e-100, so that no square underflows.
NOUGHT = 1e-110
# Added to a denominator, so that 0/0 is 0. It is just above the least double.
TINY = 1e-300

Errors = dict[str, float]  # for each field, a bound on the error of its nodal values


def nodal_error(size: float, last_correction: float) -> float:
    """Of a field of this size. Newton's last correction is one draw of what it cannot remove."""
    return max(NOUGHT, NODAL * size, SAFETY * last_correction)


def relative(defect: Any, size: Any, noise: Any, limit: float) -> Any:
    """defect/(size + noise/limit), which noise alone keeps below the limit."""
    return defect / (size + noise / limit + TINY)


def floor(size: float, noise: float, tested: float) -> float:
    """The defect that can hide in a step that passes, relative to the terms that are `tested`."""
    if not tested:
        return math.inf
    return LAW_LIMIT * ((size + noise / LAW_LIMIT + TINY) / tested - 1)


def in_mass(errors: np.ndarray, volume: float) -> np.ndarray:
    """What the nodal errors of u in all steps so far can do to ∫u. `errors` is a column.

    The largest counts in full. All add up as well, but with their typical size and not their bound.
    """
    return volume * (np.maximum.accumulate(errors) + errors.cumsum() / SAFETY)


def in_signal_balance(error: Any, k: Any, volume: float, model: Family) -> Any:
    """What a nodal error of v can do to the change of τ∫v in a step, and to kα∫v."""
    return SAFETY * volume * error * (model.tau + model.alpha * k)


def in_production(size_u: Any, k: Any, volume: float, model: Family) -> Any:
    """What is left of k∫βuᵖ where u < 0 produces nothing, since u + |u| is 0 only to round-off."""
    return k * volume * model.production(INTEGRAL * size_u)


def disturbances(values: np.ndarray, error: float, seed: int) -> Iterator[np.ndarray]:
    """Three sets of nodal errors of this size: all alike, along the field's variation, and random.

    None changes the sign of a value, whose logarithm may be taken.
    """
    random = np.random.default_rng(seed).choice([-1.0, 1.0], len(values))
    outwards = np.sign(values - values.sum() / max(len(values), 1))
    small, away = np.abs(values) <= error, np.copysign(1.0, values)
    for signs in (np.ones(len(values)), outwards, random):
        yield error * np.where(small, away, signs)


@dataclass(frozen=True)
class Scales:
    """What the formulas need to know of a run.

    Attributes
    ----------
    roughest
        The largest ‖∇φ‖²/‖φ‖² of a basis function, which is about 1/h².
    nodes
        The number of nodal values of u.
    """

    model: Family
    volume: float
    roughest: float
    nodes: int

    def in_distance(self, size_u: float, size_v: float) -> float:
        """‖u‖² + ‖∇v‖² of the nodal errors, in fields of these sizes."""
        return NODAL**2 * self.volume * (size_u**2 + self.roughest * size_v**2)

    def leak(self, k: float, slope: float) -> float:
        """By how much a step can shift u, whose gradient has this mean size.

        The fluxes' round-off is a source of mass, of random signs, which a stiff step adds up.
        """
        return k * FLUX * self.model.d_u * math.sqrt(self.roughest / self.nodes) * slope

    def in_dissipation(self, dissipation: float, size_u: float, u: float, grad_v: float) -> float:
        """What errors in u and in ∇v can do to D, and to the coupling terms that cancel beside it.

        If their own dissipation is e, the Cauchy–Schwarz inequality gives 2√(eD) + e.
        """
        model = self.model
        flux = model.d_u * u * math.sqrt(self.roughest) + abs(model.chi) * size_u * grad_v
        source = model.production(size_u + u) - model.production(size_u)
        of_u = flux**2 / model.d_u
        of_v = grad_v**2 * (model.d_v * self.roughest + model.alpha) + source**2 / model.d_v
        own = self.volume * (of_u + abs(model.weight) * of_v)
        return 2 * math.sqrt(own) * math.sqrt(dissipation) + own

    def in_slope(self, length: float, size_u: float, error: float, error_v: float) -> float:
        """The error of a field's δ in a stage of this length, from its own error and that of v."""
        return error * (1 / length + self._stiffness) + self._drift(size_u) * error_v

    def in_fluxes(self, size_u: float, spread_u: float, spread_v: float, slope: float) -> float:
        """The round-off of a nodal equation's terms, where the fields vary and move by so much."""
        return INTEGRAL * (self._stiffness * spread_u + self._drift(size_u) * spread_v + slope)

    @property
    def _stiffness(self) -> float:
        """The rate at which the roughest mode decays."""
        return max(self.model.d_u, self.model.d_v) * self.roughest + self.model.alpha

    def _drift(self, size_u: float) -> float:
        """The rate at which the roughest mode of v, of size 1, moves u."""
        return abs(self.model.chi) * size_u * self.roughest
