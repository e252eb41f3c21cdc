"""Decay constants r, in the sense that a squared norm goes like exp(−rt)."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chemorepel.laws.round_off import DISTANCE_MARGIN
from chemorepel.models.family import Family

_LEAST_POINTS = 8  # for a fit
_CLEAR = 100  # a fit ends this many times above the noise, which so changes no value by over 1%
_TRANSIENT = 0.3  # the share of the time in which faster modes still show

Steps = ArrayLike  # the length of all steps, or of each
Growth = Callable[[complex], complex]  # an integrator's stability function


def above_floor(history: pd.DataFrame, column: str) -> pd.DataFrame:
    """The rows before the column first falls near round-off. It may also start from there."""
    floor = _CLEAR * DISTANCE_MARGIN * history["round_off"]
    clear = history[column] > floor
    has_fallen = (clear.cummax() & ~clear).cummax()
    return history[clear & ~has_fallen]


def fitted_range(history: pd.DataFrame, column: str) -> pd.DataFrame:
    """The rows above the floor, less the transient at the start."""
    rows = above_floor(history, column)
    return rows[rows["t"] >= _TRANSIENT * rows["t"].max()]


def fitted_rate(history: pd.DataFrame, column: str) -> float:
    """The slope of −ln(column) against t over `fitted_range`.

    An oscillating curve is its envelope times a periodic factor. Weights that fall smoothly to
    zero at both ends average that factor out, wherever in a period the range happens to end.
    """
    rows = fitted_range(history, column)
    if len(rows) < _LEAST_POINTS:
        return math.nan
    spans = np.gradient(rows["t"].to_numpy())  # the time that each row stands for
    phase = (spans.cumsum() - spans / 2) / spans.sum()
    weights = np.sin(np.pi * phase) * np.sqrt(spans)  # polyfit squares them
    return -float(np.polyfit(rows["t"], np.log(rows[column]), 1, w=weights)[0])


def _euler(z: complex) -> complex:
    return 1 / (1 - z)


def _rate(s: complex, k: Steps, growth: Growth) -> float:
    """The rate of |y|² for y′ = sy, where a step of length k multiplies y by growth(ks)."""
    steps, counts = np.unique(k, return_counts=True)
    with np.errstate(divide="ignore"):
        logarithms = np.log([abs(growth(step * s)) for step in steps])
    return float(-2 * counts @ logarithms / (counts @ steps))


def linear_rate(
    mu: float, m0: float, k: Steps, model: Family | None = None, growth: Growth = _euler
) -> float:
    """The slower rate of the mode with eigenvalue μ; (2/k) ln|1 − ks| for backward Euler."""
    if math.isnan(mu):
        return math.nan
    return min(_rate(s, k, growth) for s in (model or Family()).exponents(mu, m0))


def mean_rate(k: Steps, model: Family, growth: Growth) -> float:
    """The rate of the squared mean of v̂; (2/k) ln(1 + kα/τ) for backward Euler.

    With τ = 0 that mean has no memory, and falls as fast as its source does.
    """
    return _rate(-model.relaxation, k, growth) if model.relaxation < math.inf else math.inf


def proved_rate(constant: float, k: Steps) -> float:
    """The rate of the bound (1 + constant·k)⁻ⁿ."""
    return _rate(-constant, k, _euler) / 2
