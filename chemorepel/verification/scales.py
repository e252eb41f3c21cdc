"""The lengths, amplitudes and rates at which each term of a model shows, in round numbers.

A signal is any species but u.
"""

import math
from collections.abc import Mapping

import numpy as np

from chemorepel.models.family import Family
from chemorepel.models.linearised import linearised
from chemorepel.models.pde import PDE

_FILLED = 0.9  # the share of the way to an upper bound that mild data go


def rounded(value: float, digits: int = 1) -> float:
    """The nearest number with so many significant digits."""
    return float(f"{value:.{digits - 1}e}")


def length(model: PDE) -> float:
    """The length over which the diffusion of v and its decay balance; or the least of `lengths`."""
    if "v" in model.formulas():
        return min(lengths(model).values(), default=1.0)
    return math.sqrt(_diffusivity(model, "v") / (linearised(model).decays["v"] or 1))


def lengths(model: PDE) -> dict[str, float]:
    """For each species that diffuses and has a source, the length over which the two balance."""
    terms, y = linearised(model), _typical(model)
    amounts = np.array([signal(model, name) for name in terms.names])
    amounts[0] = density(model, signal(model), 1.0) if "v" not in model.formulas() else amounts[0]
    with np.errstate(all="ignore"):
        of_sources = np.abs(terms.slopes(y)) @ amounts / amounts
        squares = terms.named(terms.diffusivities(y).diagonal() / of_sources)
    return {name: math.sqrt(x) for name, x in squares.items() if 0 < x < math.inf}


def signal(model: PDE, name: str = "v") -> float:
    """The difference of a signal at which the drift and the diffusion of u balance."""
    terms, y = linearised(model), _typical(model)
    of_u, u = np.abs(terms.diffusivities(y)[0]), abs(y[0]) or 1
    drift = of_u[terms.names.index(name)] / u
    return float(of_u[0] / drift) if 0 < drift < math.inf and 0 < of_u[0] < math.inf else 1.0


def density(model: PDE, v: float, distance: float) -> float:
    """The u that produces this v against its decay and its diffusion over this distance.

    The production is taken for a power of u.
    """
    if "v" in model.formulas():
        return 1.0
    terms = linearised(model)
    of_u, of_v = terms.names.index("u"), terms.names.index("v")
    unit = np.eye(len(terms.names))[of_u]
    made, slope = terms.source(unit)[of_v], terms.slopes(unit)[of_v, of_u]
    lost = (_diffusivity(model, "v") / distance**2 + terms.decays["v"]) * v
    return float((lost / made) ** (made / slope))


def base(model: PDE, name: str) -> tuple[float, float]:
    """The bound from which a species' data are measured, and the sign of their distance from it."""
    lower, upper = model.species[name]
    if lower is None and upper is not None:
        return upper, -1.0
    return lower or 0.0, 1.0


def room(model: PDE, name: str) -> float:
    """The distance of a species' bounds."""
    lower, upper = model.species[name]
    return math.inf if lower is None or upper is None else upper - lower


def sizes(model: PDE, distance: float, most: float) -> dict[str, float]:
    """At which the terms balance over this distance. `most` times each is within its bounds."""
    found = {name: signal(model, name) for name in model.species}
    found["u"] = density(model, found["v"], distance)
    return {name: min(size, _FILLED * room(model, name) / most) for name, size in found.items()}


def placed(
    model: PDE, amplitudes: Mapping[str, float], pattern: np.ndarray
) -> dict[str, np.ndarray]:
    """The data that have this pattern, so far from each species' `base`."""
    bases = {name: base(model, name) for name in model.species}
    return {name: at + sign * amplitudes[name] * pattern for name, (at, sign) in bases.items()}


def is_singular(model: PDE) -> bool:
    """Whether a term of a user's model has no value at a bound, as ∇v/v has none at 0."""
    terms, states = linearised(model), []
    for n, bounds in enumerate(model.species.values()):
        for bound in (bound for bound in bounds if bound is not None):
            states.append(_typical(model))
            states[-1][n] = bound
    values = (np.append(terms.source(y), terms.diffusivities(y)) for y in states)
    return not isinstance(model, Family) and not all(np.isfinite(x).all() for x in values)


def rates(model: PDE, sizes: Mapping[str, float], distance: float) -> dict[str, float]:
    """The fastest of each equation, where the species vary by these sizes over this distance.

    That of an elliptic equation is 0.
    """
    terms, u = linearised(model), list(model.species).index("u")
    usual = {name: signal(model, name) for name in terms.names if not sizes[name]}
    if "u" in usual:
        usual["u"] = density(model, signal(model), distance)
    y = np.array([usual.get(name, sizes[name]) for name in terms.names], float)
    slopes, spreads = np.abs(terms.slopes(y)), np.abs(terms.diffusivities(y)) / distance**2
    spreads[~np.isfinite(spreads)] = 0
    y = np.abs(y)
    result, of_u = {}, [spreads[u, u], slopes[u, u]]
    for n, (name, tau) in enumerate(terms.capacities.items()):
        if n == u:
            continue
        loss = spreads[n, n] + slopes[n, n]
        # u makes a signal, which moves u. With a fast signal that is a rate, or an oscillation.
        feedback = spreads[u, n] * slopes[n, u]
        as_rate = feedback / loss if loss else math.inf
        of_u.append(min(as_rate, math.sqrt(feedback / tau) if tau else math.inf))
        of_u.append(spreads[u, n] * y[n] / y[u])
        result[name] = float(loss / tau) if tau else 0.0
    return result | {"u": float(max(of_u)) / terms.capacities["u"] or 1.0}


def _diffusivity(model: PDE, name: str) -> float:
    n = list(model.species).index(name)
    return float(linearised(model).diffusivities(_typical(model))[n, n])


def _typical(model: PDE) -> np.ndarray:
    return np.array(list(model.typical().values()))
