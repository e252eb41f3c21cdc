"""The checks of one run: which it gets, and in what order."""

import math
from typing import Any

import numpy as np
import pandas as pd

from chemorepel.family import checks as of_the_family
from chemorepel.laws import verdict
from chemorepel.laws.checks import Check, as_checks, at_least, at_most
from chemorepel.laws.verdict import Columns, Property
from chemorepel.legacy import histories
from chemorepel.models.family import Family
from chemorepel.models.names import balance_of, bounds_of

_FIRST = (
    *("energy_law", "energy_decrease", "decay_bound", "signal_law", "entropy_law"),
    "approximate_positivity",
)
_SPACE_ERROR = "estimated relative L² error of u from the mesh"


def judge(history: pd.DataFrame, info: dict[str, Any]) -> pd.DataFrame:
    """The table of checks.csv. `info` is the content of run.json."""
    return as_checks(verdicts(history, info))


def verdicts(history: pd.DataFrame, info: dict[str, Any]) -> list[Check]:
    """The rows of that table. The last is ``solver``."""
    solver = _solver(history, info)
    if "exact_u" in info["parameters"]:
        note = f"{solver.note}; the laws assume no sources and are not checked"
        return [*_space_error(info), solver._replace(note=note)]
    h, facts = dict(zip(history.columns, history.to_numpy(float).T, strict=True)), info["facts"]
    if "defects" not in facts:
        h = histories.completed(h, facts)
        facts = histories.with_facts(facts, h)
    family = Family.in_record(facts["model"])
    with np.errstate(all="ignore"):  # a value that is not finite fails its check
        found = _properties(h, facts)
        found |= of_the_family.properties(h, info | {"facts": facts}, family) if family else {}
    obstacles = of_the_family.obstacles(facts, family, list(found)) if family else {}
    for species in facts.get("given", ()):
        if balance_of(species) not in found:
            obstacles[balance_of(species)] = f"where {species} is given on the boundary"
    rows, balances = [], [balance_of(species) for species in facts["species"]]
    for name in dict.fromkeys([*balances, *_FIRST, *found]):
        unmet = facts["theorems"].get(name)
        if name in obstacles:
            kind = "proved" if unmet == [] else "observed"
            rows.append(Check(name, kind, "inconclusive", note=f"does not apply {obstacles[name]}"))
        elif name in found:
            others = {
                other: found.get(other) for other in facts.get("conditions", {}).get(name, ())
            }
            rows.append(verdict.conditional(name, found[name], unmet, len(history) - 1, others))
    return [*rows, *_space_error(info), solver]


def _properties(h: Columns, facts: dict[str, Any]) -> dict[str, Property]:
    """By the name of its check, each law and bound that a run of any model has."""
    found = {name: verdict.law(h, name, **stated) for name, stated in facts["defects"].items()}
    if "projection_defect" in h:
        found["projection"] = verdict.projection(h)
    bounds = bounds_of(facts["species"])
    return found | {name: verdict.bound(h, stated) for name, stated in bounds.items()}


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
    outcome = "fail" if info["status"] == "unsolved" else "inconclusive"
    return check._replace(verdict=outcome, step=solved + 1, note=info["reason"])
