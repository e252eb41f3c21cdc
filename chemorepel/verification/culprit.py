"""Which coefficient an inconsistent scheme has wrong, if one explains its error."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from chemorepel.runs.integration import UnsolvedError
from chemorepel.runtime.errors import InputError
from chemorepel.verification import fine
from chemorepel.verification.series import Series, limit_of_moments

_FIRST_FACTOR = 1.2
_ITERATIONS = 7
_PROMISING = 0.7  # the share of the error that the first, linear fit may leave
_EXPLAINED = 0.05  # and that the last may
_CLEARLY = 5  # times less than any other coefficient leaves
_SETTLED = 0.003  # a relative change of the factor, or an absolute one near 0


class Fit(NamedTuple):
    """The share of the error that is left if a coefficient is multiplied by the factor."""

    left: float
    key: str
    factor: float


def in_words(series: Series) -> str:
    """For a series without sources. Nothing, unless one coefficient clearly fits best."""
    fits = []
    for key in series.setting.request.coefficients():
        with suppress(InputError, UnsolvedError):
            fits.append(_fit(series, key))
    best, second, *_ = sorted([*fits, *[Fit(math.inf, "", 1.0)] * 2])
    if not best.left < min(_EXPLAINED, second.left / _CLEARLY):
        return ""
    factor = round(best.factor, 2) + 0.0
    return f"its error is as if {best.key} were {factor:.2g} times the model's"


def _fit(series: Series, key: str) -> Fit:
    """By the secant method for least squares."""
    assert series.truth is not None
    request, base = series.setting.request, series.truth.coarse
    value, names = request.coefficients()[key], list(base.moments)
    error = np.concatenate([limit_of_moments(series.levels, name) for name in names])

    def effect(factor: float) -> np.ndarray:
        other = fine.solve(request.for_galerkin({key: value * factor}), series.solution)
        return np.concatenate([(other.moments[n] - base.moments[n]) / base.sizes[n] for n in names])

    before, at_before, factor = 1.0, np.zeros_like(error), _FIRST_FACTOR
    for n in range(_ITERATIONS):
        at = effect(factor)
        slope = (at - at_before) / (factor - before)
        if not slope.any():
            break
        step = float(slope @ (error - at) / (slope @ slope))
        left = math.dist(error - at, step * slope) / math.hypot(*error)
        before, at_before, factor = factor, at, factor + step
        if abs(step) < _SETTLED * max(abs(factor), 1):
            return Fit(left, key, factor)
        if n == 0 and left > _PROMISING:
            break
        if factor <= 0 and not request.allows({key: value * factor}):
            factor = before / 4
    return Fit(math.inf, key, factor)
