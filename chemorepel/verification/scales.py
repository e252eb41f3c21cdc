"""The lengths, amplitudes and rates at which each term of a model shows, in round numbers.

A signal is any species but u.
"""

import math
from collections.abc import Mapping

import numpy as np

from chemorepel.models.base import Model
from chemorepel.models.linearised import linearised


def rounded(value: float, digits: int = 1) -> float:
    """The nearest number with so many significant digits."""
    return float(f"{value:.{digits - 1}e}")


def length(model: Model) -> float:
    """The length over which the diffusion of v and its decay balance."""
    if "v" in model.formulas():
        return 1.0
    return math.sqrt(_diffusivity(model, "v") / (linearised(model).decays["v"] or 1))


def signal(model: Model, name: str = "v") -> float:
    """The difference of a signal at which the drift and the diffusion of u balance."""
    terms = linearised(model)
    drift = terms.drifts(np.ones(len(terms.names)))[terms.names.index("u"), terms.names.index(name)]
    return float(_diffusivity(model, "u") / abs(drift)) if drift else 1.0


def density(model: Model, v: float, distance: float) -> float:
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


def rates(model: Model, sizes: Mapping[str, float], distance: float) -> dict[str, float]:
    """The fastest of each equation, where the species vary by these sizes over this distance.

    That of an elliptic equation is 0.
    """
    terms, u = linearised(model), list(model.species).index("u")
    usual = {name: signal(model, name) for name in terms.names if not sizes[name]}
    if "u" in usual:
        usual["u"] = density(model, signal(model), distance)
    y = np.array([usual.get(name, sizes[name]) for name in terms.names], float)
    slopes, spreads = np.abs(terms.slopes(y)), np.abs(terms.diffusivities(y)) / distance**2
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
    return result | {"u": float(max(of_u))}


def _diffusivity(model: Model, name: str) -> float:
    terms = linearised(model)
    n = terms.names.index(name)
    return float(terms.diffusivities(np.ones(len(terms.names)))[n, n])
