"""The lengths, amplitudes and rates at which each term of a model shows, in round numbers."""

import math
from typing import NamedTuple

import numpy as np

from chemorepel.models.family import Family

_SHIFT = 1e-3  # of a difference quotient, relative to the value


class Rates(NamedTuple):
    """How fast u and v change. That of v is 0 if τ is."""

    u: float
    v: float


def rounded(value: float, digits: int = 1) -> float:
    """The nearest number with so many significant digits."""
    return float(f"{value:.{digits - 1}e}")


def length(model: Family) -> float:
    """The length over which the signal's diffusion and its decay balance."""
    return math.sqrt(model.d_v / (model.alpha or 1)) if model.g is None else 1.0


def signal(model: Family) -> float:
    """The difference of v at which the drift and the diffusion of u balance."""
    return model.d_u / abs(model.chi) if model.chi else 1.0


def density(model: Family, v: float, distance: float) -> float:
    """The u that produces a signal v against its decay and its diffusion over this distance."""
    if model.g:
        return 1.0
    return float(((model.d_v / distance**2 + model.alpha) * v / model.beta) ** (1 / model.power))


def rates(model: Family, u: float, v: float, distance: float) -> Rates:
    """The fastest of each equation, where the fields vary by u and v over this distance."""
    u, v = u or density(model, signal(model), distance), v or signal(model)
    of_g_by_u, of_g_by_v = _slopes(model, "reaction", u, v)
    of_f_by_u, _ = _slopes(model, "growth", u, v)
    loss = model.d_v / distance**2 + of_g_by_v
    # u makes a signal, which moves u. With a fast signal that is a rate, or else an oscillation.
    feedback = abs(model.chi) * u * of_g_by_u / distance**2
    coupling = min(feedback / loss, math.sqrt(feedback / model.tau) if model.tau else math.inf)
    of_u = max(model.d_u / distance**2, abs(model.chi) * v / distance**2, coupling, of_f_by_u)
    return Rates(of_u, loss / model.tau if model.tau else 0.0)


def _slopes(model: Family, name: str, u: float, v: float) -> tuple[float, float]:
    """The sizes of a term's derivatives by u and by v; 0 where they are not finite."""
    term = getattr(model, name)
    with np.errstate(all="ignore"):
        values = term(u * np.array([1, 1 + _SHIFT, 1]), v * np.array([1, 1, 1 + _SHIFT]))
        slopes = np.abs(values[1:] - values[0]) / (_SHIFT * np.array([u, v]))
    by_u, by_v = np.where(np.isfinite(slopes), slopes, 0).tolist()
    return by_u, by_v
