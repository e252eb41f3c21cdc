"""Estimates that are uniform in time, for backward Euler on the paper's model.

Each function gives the largest ratio of the left side to its bound.
"""

import math
from typing import Any

import pandas as pd

# A squared norm is used only if it stands clear of round-off, and of cancellation in a difference.
_ABOVE_ROUND_OFF = 1e8
_ABOVE_CANCELLATION = 1e-6


def global_law(h: pd.DataFrame) -> float:
    """Gⁿ + 2k ΣD ≤ G⁰."""
    left = h["scheme_dist"] + 2 * _summed(h, h["dissipation"])
    return float(left.max() / h["scheme_dist"][0])


def weak_strong(h: pd.DataFrame, facts: dict[str, Any]) -> float:
    """‖û‖² + ‖v̂‖₁² + k Σ(‖∇u‖² + ‖Aₕv̂‖²) ≤ C, where Aₕ = 1 − Δₕ bounds the norm of W^{1,6}.

    The terms with a derivative, and ‖û‖², sum to at most 2G⁰ by the global law. By Poincaré's
    inequality, v less its mean adds at most 2G⁰/Cₚ, with a Cₚ that may be a little lower in the
    space of v than in that of u. The mean w of v̂ has δw + w = ‖û‖²/|Ω|, and so adds at most
    |Ω|w₀² + (G⁰)²/(2Cₚ|Ω|).
    """
    g = h["scheme_dist"][0]
    volume, poincare = facts["volume"], facts["poincare"]
    mean = h["signal"] / volume - facts["m0"] ** 2
    of_v = _poincare_of_v(h, h["dist_v"] - volume * mean**2, poincare)
    bound = 2 * g + 2 * g / of_v + volume * mean[0] ** 2 + g**2 / (2 * poincare * volume)
    rate = h["dissipation"] + h["laplacian_v"] / 2 + 1.5 * h["grad_v"] + h["dist_v"]
    left = (h["dist_u_gradv"] + h["dist_v"] + _summed(h, rate)).max()
    return float(left / bound) if bound > _ABOVE_ROUND_OFF * h["round_off"][0] else math.nan


def _poincare_of_v(h: pd.DataFrame, variance: pd.Series, of_u: float) -> float:
    """Cₚ in the space of v: that of u, or the least ‖∇v‖²/‖v − its mean‖² if that is lower.

    A wrong history must not widen its own bound, so it can at most halve the constant.
    """
    clear = variance > _ABOVE_CANCELLATION * h["dist_v"] + _ABOVE_ROUND_OFF * h["round_off"]
    quotients = (h["grad_v"] / variance)[clear]
    return max(of_u / 2, min([of_u, *quotients]))


def _summed(h: pd.DataFrame, rate: pd.Series) -> pd.Series:
    """k Σ rate, from step 1 on."""
    return (h["t"].diff() * rate).iloc[1:].cumsum()
