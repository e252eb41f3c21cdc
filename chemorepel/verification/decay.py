"""Decay constants r, in the sense that a squared norm goes like exp(−rt)."""

import cmath
import math

import numpy as np
import pandas as pd

from chemorepel.verification.checks import ROUND_OFF_MARGIN

_LEAST_POINTS = 8


def above_floor(history: pd.DataFrame, column: str) -> pd.DataFrame:
    """The rows before the column first comes near round-off."""
    floor = 100 * ROUND_OFF_MARGIN * history["round_off"]
    return history[(history[column] > floor).cummin()]


def fitted_range(history: pd.DataFrame, column: str) -> pd.DataFrame:
    """The rows above the floor, less the first 30%, where faster modes still show."""
    rows = above_floor(history, column)
    return rows.iloc[int(0.3 * len(rows)) :]


def fitted_rate(history: pd.DataFrame, column: str) -> float:
    """The slope of −ln(column) against t over `fitted_range`.

    An oscillating curve is its envelope times a periodic factor. Weights that fall smoothly to
    zero at both ends average that factor out, wherever in a period the range happens to end.
    """
    rows = fitted_range(history, column)
    if len(rows) < _LEAST_POINTS:
        return math.nan
    weights = np.sin(np.linspace(0, np.pi, len(rows) + 2)[1:-1])  # polyfit squares them
    return -float(np.polyfit(rows["t"], np.log(rows[column]), 1, w=weights)[0])


def linear_rate(mu: float, m0: float, k: float) -> float:
    """(2/k) ln|1 − ks| for the slower s = −(μ + ½) ± √(¼ − 2m₀²μ) of the mode with eigenvalue μ."""
    s = -(mu + 0.5) + cmath.sqrt(0.25 - 2 * m0**2 * mu)
    return 2 / k * math.log(abs(1 - k * s))


def mean_rate(k: float) -> float:
    """(2/k) ln(1 + k), the rate of the squared mean of v̂."""
    return 2 / k * math.log1p(k)


def proved_rates(poincare: float, k: float) -> tuple[float, float]:
    """The least rates that the theorems allow for G and for ‖v̂‖², the latter up to a factor t."""
    twice_kp = 2 * min(poincare, 1)
    return math.log1p(twice_kp * k) / k, math.log1p(min(twice_kp, 1) * k) / k
