"""What a scheme's forms are like, found by assembling them at chosen states."""

import math
from functools import partial
from itertools import product

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.forms import holds
from chemorepel.discrete.initial import with_further_fields
from chemorepel.discrete.levels import Levels
from chemorepel.discrete.structure import has_delta_only
from chemorepel.models.own import OwnModel, switch_of
from chemorepel.runtime.errors import InputError
from chemorepel.solvers.equations import Equation

_LEAST_FACTOR, _LARGEST_FACTOR = 1e-200, 1e200  # beyond them a factor is 0 or infinite
_H = 2.0**-13  # of a central difference, whose error h² is then about that of its round-off
_LENGTHS = 1e-4, 1e4  # a k at which δ outweighs the other terms, and one at which they outweigh it
# What round-off may leave of two residuals that agree. On constant fields the fluxes cancel, and
# leave their round-off in the sum of the entries.
_ROUGH_MISFIT, _FLAT_MISFIT = 1e-11, 1e-6


def scalings(d: Discretisation, equations: dict[str, Equation], levels: Levels) -> dict[str, float]:
    """For each equation with a source, the factor by which its form is the PDE's with this k.

    On constant fields, and in the plain model, an equation is τδy = 0, or has a known decay. That
    of a species' gradient has the same.
    """
    factors, capacities = {}, d.model.capacities()
    typical = d.model.typical()
    with d.model.plain(d.step.model) as decays:
        for name, (species, _) in d.truths().items():
            total = partial(_total, d, equations[name], levels)
            if decay := decays.get(species):
                _require_source_of_model(d, equations[name])
                above, below = (total(share * decay.size, 0) for share in (1.5, 0.5))
                slope = (above - below) / (decay.size * decay.rate)
            else:
                value, rise = typical[species], _H * (abs(typical[species]) or 1)
                slope = (total(value, rise) - total(value, -rise)) / (2 * rise) * levels.k
                slope /= capacities[species] or math.inf
            factors[name] = slope / d.unknowns[name].volume
    for name, factor in factors.items():
        if not _LEAST_FACTOR < abs(factor) < _LARGEST_FACTOR:
            raise InputError(
                f"scheme {d.scheme.name}: on constant fields the equation of {name} is no multiple "
                "of the PDE's, so sources cannot be sized for it; drop exact_u and exact_v"
            )
    return factors


def _require_source_of_model(d: Discretisation, equation: Equation) -> None:
    """An elliptic equation is sized by its source, which must then be one that can be switched."""
    if isinstance(d.model, OwnModel) and not holds(equation.form, switch_of(d.step.model)):
        raise InputError(
            f"scheme {d.scheme.name}: sources can be sized for the elliptic equation of "
            f"{equation.name} only if it reads s.model.source(s); use that, or drop exact_u"
        )


def _total(
    d: Discretisation, equation: Equation, levels: Levels, value: float, rise: float
) -> float:
    """An equation tested with 1, where its field has risen to this value by so much a step."""
    typical = d.model.typical()
    now, old, older = (
        with_further_fields(d, d.constant(typical | {equation.name: value - n * rise}), levels.k)
        for n in range(3)
    )
    d.load(levels._replace(now=now, old=old, older=older))
    return float(d.ranks.sum(equation.assembler.vector().sum()))


def require_delta_only(d: Discretisation, equations: list[Equation], integrator: str) -> None:
    """Refuse a scheme whose residual, but for a factor, changes with k while y and δy stay.

    Only then is a stage of a Runge–Kutta method a backward Euler step of the scheme. The form's
    structure decides, except that it is blind to quadrature and to the shapes of tensors. So the
    form is assembled too.
    """
    for name, equation in zip(d.unknowns, equations, strict=True):
        if not (has_delta_only(d, equation.form) and _assembles_alike(d, equation)):
            raise InputError(
                f"scheme {d.scheme.name} uses old values or k outside δ in the equation of "
                f"{name}, so a stage of {integrator} is no step of it; use integrator euler"
            )


def _assembles_alike(d: Discretisation, equation: Equation) -> bool:
    """Whether halving k changes the residual by one factor only, if y and δy stay.

    Rough fields show the fluxes, and constant ones the reactions.
    """
    ranks, size = d.ranks, len(d.constant({}))
    rough = 1 + np.random.default_rng(ranks.comm.rank).random((2, size))
    flat = np.outer([1.3, 1.9], np.ones(size))
    for name, (lower, upper) in d.model.species.items():
        if lower or upper is not None:  # beyond them its terms may have no value
            part, value = d.parts[name], d.model.typical()[name]
            room = min(abs(value - bound) for bound in (lower, upper) if bound is not None)
            for states in (rough, flat):
                states[:, part] = value + room * (states[:, part] - 1.5)

    def residual(k: float, state: np.ndarray, share: float) -> np.ndarray:
        new, old = state
        d.load(Levels(new, new + share * (old - new), new, share * k))
        return equation.assembler.vector().copy()

    for k in _LENGTHS:
        whole, half, flat_whole, flat_half = (
            residual(k, state, share) for state, share in product((rough, flat), (1.0, 0.5))
        )
        factor = ranks.dot(whole, half) / (ranks.dot(half, half) or 1)
        misfit = whole - factor * half
        if ranks.dot(misfit, misfit) > _ROUGH_MISFIT**2 * ranks.dot(whole, whole):
            return False
        totals = ranks.sum(flat_whole.sum()), factor * ranks.sum(flat_half.sum())
        if not math.isclose(*totals, rel_tol=_FLAT_MISFIT):
            return False
    return True
