"""The checks of one run: which it gets, and the verdict on each."""

import math
from typing import Any

import numpy as np
import pandas as pd

from chemorepel.family import regularised
from chemorepel.laws import properties, round_off
from chemorepel.laws.checks import Check, as_checks, at_least, at_most
from chemorepel.laws.properties import Columns, Property
from chemorepel.models.family import Family

_MEANINGS = {
    "=": "relative defect of the law δ(quantity) + rate = 0",
    "<=": "relative left side of the law δ(quantity) + rate ≤ 0",
}
_OF_ENERGY = ("energy_law", "energy_decrease", "decay_bound")
_ENERGY_LAW = "relative defect of the scheme's energy equality"
_SPACE_ERROR = "estimated relative L² error of u from the mesh"
_SIGNAL_LAW = "relative defect of the equation of v, tested with v̂"
_ENTROPY_LAW = "relative left side of the entropy inequality"


def judge(history: pd.DataFrame, info: dict[str, Any]) -> pd.DataFrame:
    """The table of checks.csv. `info` is the content of run.json."""
    return as_checks(verdicts(history, info))


def verdicts(history: pd.DataFrame, info: dict[str, Any]) -> list[Check]:
    """The rows of that table. The last is ``solver``."""
    solver = _solver(history, info)
    if "exact_u" in info["parameters"]:
        note = f"{solver.note}; the laws assume no sources and are not checked"
        return [*_space_error(info), solver._replace(note=note)]
    facts, rows = info["facts"], []
    with np.errstate(all="ignore"):  # a value that is not finite fails its check
        all_found = _properties(_completed(history), info)
    for name, found in all_found.items():
        unmet = facts["theorems"].get(name)
        kind = "proved" if unmet == [] else "observed"
        if obstacle := _obstacle(name, facts, kind):
            rows.append(Check(name, kind, "inconclusive", note=f"does not apply {obstacle}"))
        else:
            rows.append(_verdict(name, kind, found, unmet, steps=len(history) - 1))
    if not Family.of(facts.get("model", {})).has_energy:
        note = "does not apply to a model with a growth or a reaction of its own"
        absent = [name for name in _OF_ENERGY if name not in (row.check for row in rows)]
        rows[2:2] = [Check(name, "observed", "inconclusive", note=note) for name in absent]
    return [*rows, *_space_error(info), solver]


def _space_error(info: dict[str, Any]) -> list[Check]:
    """The check of `space_tol`, if the run has one."""
    if "space" not in info["facts"]:
        return []
    space, tolerance = info["facts"]["space"], info["parameters"]["space_tol"]
    estimate = math.nan if space["estimate"] is None else space["estimate"]
    check = at_most("space_error", estimate, tolerance, _SPACE_ERROR)
    if space["obstacle"] and not space["met"]:
        return [check._replace(verdict="fail", note=f"{_SPACE_ERROR}; {space['obstacle']}")]
    return [check]


def _solver(history: pd.DataFrame, info: dict[str, Any]) -> Check:
    parameters, solved = info["parameters"], len(history) - 1
    if "steps" in parameters:
        check = at_least("solver", solved, parameters["steps"], "steps solved")
    else:
        check = at_least("solver", history["t"].iloc[-1], parameters["t_end"], "time reached")
    if info["status"] == "finished":
        return check
    verdict = "fail" if info["status"] == "unsolved" else "inconclusive"
    return check._replace(verdict=verdict, step=solved + 1, note=info["reason"])


def _completed(history: pd.DataFrame) -> Columns:
    """The history's columns, with those that release 1 did not store."""
    h = dict(zip(history.columns, history.to_numpy(float).T, strict=True))
    missing = {"k": np.diff(h["t"], prepend=math.nan), "signal_loss": h["signal"]}
    for name in ("noise_energy", "energy_law_floor", "entropy_law_floor"):
        missing[name] = np.zeros(len(history))
    for field in "uv":
        missing[f"noise_{field}"] = round_off.NODAL * properties.or_zero(abs(h[f"max_{field}"]))
    return missing | h


def _properties(h: Columns, info: dict[str, Any]) -> dict[str, Property]:
    """By the name of its check, each property that the run is judged by."""
    facts, parameters = info["facts"], info["parameters"]
    steps = properties.rows(h, slice(1, None))
    model = Family.of(facts.get("model", {}))
    energy = facts.get("energy", {"has_law": True})  # up to release 2 every scheme had one
    found = {
        "mass": properties.mass(h, facts["volume"]),
        "signal_balance": properties.signal_balance(h, facts["volume"], model),
    }
    if energy and energy["has_law"]:
        found["energy_law"] = properties.law(steps, "energy_law", _ENERGY_LAW)
    if energy:
        found["energy_decrease"] = properties.energy_decrease(h)
        found["decay_bound"] = properties.decay_bound(h, model.decay_constant(facts["poincare"]))
    if "signal_law_defect" in h:
        found["signal_law"] = properties.law(
            _judged(steps, "signal_law"), "signal_law", _SIGNAL_LAW
        )
    if "entropy" in h:
        found["entropy_law"] = properties.law(steps, "entropy_law", _ENTROPY_LAW)
    if regularised.applies(parameters, "entropy" in h, bool(energy)):
        found[regularised.CHECK] = regularised.approximate_positivity(h, parameters, model)
    for name, relation in facts.get("laws", {}).items():
        found[name] = properties.law(_judged(steps, name), name, _meaning(name, relation, model))
    if "projection_defect" in h:
        found["projection"] = properties.projection(h)
    return found | {f"positivity_{field}": properties.positivity(h, field) for field in "uv"}


def _meaning(law: str, relation: str, model: Family) -> str:
    if (law, relation) == ("entropy_law", "<="):
        return _ENTROPY_LAW
    if (law, relation) == ("mass", "=") and model.f:
        return "relative defect of δ∫u = ∫f"
    if (law, relation) == ("signal_balance", "=") and model.g:
        return "relative defect of τδ∫v = ∫g"
    return _MEANINGS[relation]


def _judged(steps: Columns, law: str) -> Columns:
    """The steps in which a law was judged. A run may go on from one that did not have it."""
    return properties.rows(steps, ~np.isnan(properties.column_of(steps, f"{law}_defect")))


def _obstacle(name: str, facts: dict[str, Any], kind: str) -> str:
    """Why a check states nothing about this model, if it does not.

    What a scheme claims as a theorem is judged in any case, if the check has a limit at all.
    """
    model = Family.of(facts.get("model", {}))
    if name == regularised.CHECK and model.chi < 0:
        return "to attraction"
    if name == regularised.CHECK and model.alpha == 0:
        return "unless α is positive"
    if name == "decay_bound" and not model.has_energy:
        return "to a model with a growth or a reaction of its own"
    if kind == "proved" or name in facts.get("laws", {}):
        return ""
    indefinite = (facts.get("energy") or {}).get("indefinite", True)
    if model.chi < 0 and (name == "decay_bound" or (name == "energy_decrease" and indefinite)):
        return "to attraction"
    if model.power != 2 and name == "decay_bound":
        return "unless the power is 2"
    return ""


def _verdict(name: str, kind: str, found: Property, unmet: list[str] | None, steps: int) -> Check:
    values, limit, note = found.values, found.limit, found.meaning
    if unmet is None:
        note += "; no theorem"
    elif unmet:
        note += f"; the proof needs {' and '.join(unmet)}"
    if steps == 0 or not len(values):
        cause = "no step is late enough to be judged" if steps else "no step was solved"
        return Check(name, kind, "inconclusive", limit=limit, note=f"{note}; {cause}")
    worst = float(values.max())
    offending = found.steps[~(values <= limit)]  # NaN offends too
    if len(offending):
        note += "; a term of it is not finite" if not math.isfinite(worst) else ""
        return Check(name, kind, "fail", worst, limit, int(offending[0]), note)
    if not found.seen:
        note += "; round-off, or a larger term, would hide a defect in every step"
        return Check(name, kind, "inconclusive", worst, limit, None, note)
    return Check(name, kind, "pass", worst, limit, None, note)
