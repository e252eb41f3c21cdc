"""The true energy E of a history, whatever energy the scheme has of its own."""

import numpy as np
import pandas as pd

from chemorepel.laws.checks import Check
from chemorepel.laws.limits import LAW_LIMIT
from chemorepel.laws.round_off import DISTANCE_MARGIN, TINY, relative
from chemorepel.laws.verdict import Columns
from chemorepel.models.family import Family
from chemorepel.models.pde import PDE

CHECK = "true_energy_decrease"
_ABOVE_TOL = 100


def rises(energy: pd.Series) -> pd.Series:
    """(Eⁿ − Eⁿ⁻¹)/Eⁿ⁻¹ from step 1 on."""
    return (energy.diff() / (energy.shift().abs() + TINY)).iloc[1:]


def decrease(h: Columns, model: PDE, tol: float) -> list[Check]:
    """That E falls, if it does in the PDE.

    No step is solved again for this, so the limit is well above the solver's tolerance.
    """
    if not (isinstance(model, Family) and model.is_stable) or np.isnan(h["energy"]).any():
        return []
    energy, limit = h["energy"], max(LAW_LIMIT, _ABOVE_TOL * tol)
    size = np.abs(energy[:-1])
    if model.power == 1:  # then the terms of F = u ln u − u may cancel
        size += np.abs(h["mass"][:-1])
    # E may be 0. Nodal errors then add their own energy, of which ‖u‖² + ‖∇v‖² is `round_off`.
    noise = DISTANCE_MARGIN * h["round_off"].max() * max(1, model.tau * model.weight)
    changes = relative(np.diff(energy), size, noise, limit)
    note = "relative rise of the true energy, the column energy"
    check = Check(CHECK, "observed", "inconclusive", limit=limit, note=note)
    if len(changes):
        check = check._replace(value=float(changes.max()))
    if (changes > limit).any():
        return [check._replace(verdict="fail", step=1 + int(np.argmax(changes > limit)))]
    return [check._replace(verdict="pass") if (changes < -limit).any() else check]


def dissipated(h: Columns, model: Family) -> np.ndarray:
    """k times the dissipation of E, from step 1 on."""
    of_u = np.nan_to_num(h["rayleigh_u"]) * (h["dist_u_gradv"] - h["grad_v"])
    of_v = model.d_v * h["laplacian_v"] + model.alpha * h["grad_v"]
    return (h["k"] * (model.d_u * of_u + abs(model.weight) * of_v))[1:]
