"""The error of a solution, from its distance to that on a mesh with cells of twice the size.

If halving the cells divides the error by ρ, the finer solution has the error distance/(ρ − 1).
Richardson takes ρ = 2ᵖ for a scheme of order p. That is too much at a corner, on a coarse mesh and
where a scheme upwinds. So ρ is also at most what the halving did to the need η, raised to the
power γ ≤ 1 with which the errors of earlier rounds have followed η, down to the first order.
"""

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np

FIRST_ORDER = 2.0  # its ρ
_COINCIDENCE = 30  # times 2ᵖ: after a greater gain, two solutions may agree by chance
_LEAST_GAIN = 1.2  # a halving that gains less says nothing of the error
_POWERS = np.linspace(1, 0.25, 76)  # γ is the largest of these that is not too large


class EarlierRound(NamedTuple):
    """An earlier round beside the latest."""

    distance: float  # of their solutions, relative
    need: float  # its η over the latest's


def gain(halving: EarlierRound, earlier: list[EarlierRound], order: float) -> float:
    """ρ, from the round that was halved and from some `earlier` ones with a greater need."""
    if not 1 < halving.need < math.inf:
        return 1.0
    powers = [_power(halving, each) for each in earlier]
    followed = halving.need ** (fmean(powers) if powers else 1)
    return min(2**order, halving.need, max(followed, FIRST_ORDER))


def _power(halving: EarlierRound, earlier: EarlierRound) -> float:
    """The γ for which errors in proportion to η^γ would give the two distances their ratio."""
    ratios = (earlier.need**_POWERS - 1) / (halving.need**_POWERS - 1)
    fitting = ratios * halving.distance <= earlier.distance
    return float(_POWERS[fitting.argmax() if fitting.any() else -1])


def error(distance: float, gain: float) -> float:
    """Of the finer solution; infinite if the two give no evidence."""
    return distance / (gain - 1) if gain >= _LEAST_GAIN else math.inf


def error_between(to_coarser: float, to_finer: float, order: float) -> float:
    """Of the middle one of three solutions, whose distances show ρ."""
    if to_coarser > _COINCIDENCE * 2**order * to_finer:
        return math.inf
    return to_finer + error(to_finer, min(2**order, to_coarser / to_finer))
