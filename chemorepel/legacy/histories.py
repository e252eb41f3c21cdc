"""Histories of releases 1 to 3, which had no columns for the defects of some laws.

The balances and the energy's decrease were judged from other columns, by the formulas below.
"""

import math
from typing import Any

import numpy as np

from chemorepel.laws.limits import (
    BALANCE_LIMIT,
    DECREASE_LIMIT,
    LAW_LIMIT,
    MASS_LIMIT,
    THREE_DIGITS,
)
from chemorepel.laws.round_off import DISTANCE_MARGIN, INTEGRAL, NODAL, SAFETY, TINY, relative
from chemorepel.laws.verdict import Columns
from chemorepel.models.family import Family

LAWS = {"mass": MASS_LIMIT, "signal_balance": BALANCE_LIMIT, "energy_decrease": DECREASE_LIMIT}


def with_facts(facts: dict[str, Any], h: Columns) -> dict[str, Any]:
    """The facts of such a run, as today's verdicts read them."""
    usual = {"energy": {"has_law": True}, "laws": {}, "model": {}}
    facts = usual | {"species": {"u": [0, None], "v": [0, None]}} | facts
    defects = {
        name: {
            "limit": LAW_LIMIT if name in facts["laws"] else LAWS.get(name, LAW_LIMIT),
            "meaning": f"relative defect of the law {name}",
            "every_step": name != "signal_law",
        }
        for name in (column.removesuffix("_defect") for column in h if column.endswith("_defect"))
        if name != "projection" and not np.isnan(h[f"{name}_defect"]).all()
    }
    return facts | {"defects": defects}


@np.errstate(all="ignore")
def completed(h: Columns, facts: dict[str, Any]) -> Columns:
    """The history with the columns that it lacks."""
    missing = {"k": np.diff(h["t"], prepend=math.nan), "signal_loss": h["signal"]}
    for name in "uv":
        missing[f"noise_{name}"] = NODAL * abs(h[f"max_{name}"])
    for law in ("energy_law", "entropy_law"):
        if f"{law}_defect" in h:
            missing[f"{law}_floor"] = np.zeros(len(h["t"]))
    h = h | {name: column for name, column in missing.items() if name not in h}
    model, volume = Family.of(facts.get("model", {})), facts["volume"]
    laws = {"mass": _mass(h, volume), "signal_balance": _signal_balance(h, volume, model)}
    if facts.get("energy", True):
        laws["energy_decrease"] = _energy_decrease(h)
    for name, (value, size, noise, tested) in laws.items():
        if f"{name}_defect" not in h:
            limit = LAWS[name]
            defect = np.nan_to_num(relative(value, size, noise, limit), nan=np.inf, posinf=np.inf)
            floor = np.where(
                tested > 0, limit * ((size + noise / limit + TINY) / tested - 1), np.inf
            )
            defect[0] = floor[0] = math.nan
            h |= {f"{name}_defect": defect, f"{name}_floor": floor}
            h |= {"mass_noise": noise} if name == "mass" else {}
    return h


def _before(column: np.ndarray) -> np.ndarray:
    return np.r_[math.nan, column[:-1]]


def _mass(h: Columns, volume: float) -> tuple[Any, ...]:
    first, errors = h["mass"][0], np.nan_to_num(h["noise_u"])
    size = max(abs(first), 0.01 * math.sqrt(volume * abs(np.nanmax(h["negative_part"]))))
    noise = volume * (np.maximum.accumulate(errors) + errors.cumsum() / SAFETY)
    moved = abs(h["max_u"] - h["max_u"][0]) / (abs(h["max_u"]) + TINY)
    shows = np.fmax(h["t"], moved) > MASS_LIMIT / THREE_DIGITS
    return abs(h["mass"] - first), size, noise, size * shows


def _signal_balance(h: Columns, volume: float, model: Family) -> tuple[Any, ...]:
    k, now, before = h["k"], model.tau * h["signal"], model.tau * _before(h["signal"])
    lost, made = k * h["signal_loss"], k * h["production"]
    noise = SAFETY * volume * h["noise_v"] * (model.tau + model.alpha * k)
    noise += k * volume * model.production(INTEGRAL * np.fmax(h["max_u"], -h["min_u"]))
    flow = abs(lost) + abs(made)
    size = np.minimum(abs(now) + abs(before) + flow, flow / THREE_DIGITS)
    return abs(now - before + lost - made), size, noise, size


def _energy_decrease(h: Columns) -> tuple[Any, ...]:
    before = _before(h["scheme_energy"])
    noise = np.nan_to_num(h.get("noise_energy", 0.0))
    noise = noise + DISTANCE_MARGIN * np.fmax.accumulate(h["round_off"])
    rise = h["scheme_energy"] - before
    return rise, abs(before), noise, abs(rise)
