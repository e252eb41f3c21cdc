"""What is checked of a scheme that an option ε regularises, and that has an entropy law."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from chemorepel.laws.verdict import Columns, Property
from chemorepel.models.family import PAPER, Family

CHECK = "approximate_positivity"
NEEDS = "entropy_law(), energy() and an option eps"


def applies(parameters: Mapping[str, Any], has_entropy: bool, has_energy: bool) -> bool:
    """Whether a run gets the check."""
    return "eps" in parameters and has_entropy and has_energy


def positivity_constant(history: pd.DataFrame | Columns, model: Family = PAPER) -> float:
    """C₀ = 2(F(u⁰),1)ʰ + θ[|û⁰|ₕ² + χ/(2β) ‖σ⁰‖²], with θ² = χβ/(d_u α). NaN if θ is none."""
    if model.chi < 0 or model.alpha == 0:
        return math.nan
    theta = math.sqrt(model.chi * model.beta / model.d_u / model.alpha)
    entropy, distance = (np.asarray(history[name])[0] for name in ("entropy", "scheme_dist"))
    return float(2 * entropy + theta * distance)


def approximate_positivity(h: Columns, parameters: Mapping[str, Any], model: Family) -> Property:
    """‖Π min(u,0)‖² ≤ C₀ε."""
    c0 = positivity_constant(h, model)
    meaning = f"‖Π min(u,0)‖² against C₀ε, C₀ = {c0:.6g}"
    return Property(h["step"], h["negative_part"], c0 * parameters["eps"], meaning)
