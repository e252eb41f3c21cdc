"""The rows of checks.csv."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

# The checks of a field's sign. Their value is a depth, and their note opens with these words.
SIGNS = {"positivity_u": "u", "positivity_v": "v"}
DEPTH = "depth below zero, −"


class Check(NamedTuple):
    """One verdict. The fields after `note` are columns of a study's checks.csv only.

    Attributes
    ----------
    check
        The label: `name`, and then `about` in brackets if there is one. It is only printed.
    step
        The first step that offends.
    limit_is
        ``at most``, ``at least`` or ``target``.
    scheme
        The methods that are judged, joined by semicolons. It is only printed.
    paper
        ``method`` if the runs have the paper's model and time stepping, ``method and data`` if
        they are on its cases too, and otherwise empty.
    name, about
        What is checked, and what tells this check from the study's others of that name.
    subject
        The problem, if the study makes the check for each method on each of several.
    methods
        The methods that are judged, as `report.methods.encode` writes them.
    """

    check: str
    kind: str
    verdict: str
    value: float = math.nan
    limit: float = math.nan
    step: int | None = None
    note: str = ""
    limit_is: str = "at most"
    scheme: str = ""
    paper: str = ""
    name: str = ""
    about: str = ""
    subject: str = ""
    methods: str = ""


_OF_A_RUN = ["check", "kind", "verdict", "value", "limit", "step", "note"]
_OF_A_STUDY = ["run", *(column for column in Check._fields if column not in _OF_A_RUN)]


def at_most(name: str, value: float, limit: float, note: str, kind: str = "observed") -> Check:
    """The check that value ≤ limit. A value that could not be measured (NaN) decides nothing."""
    if math.isnan(value) or math.isnan(limit):
        verdict = "inconclusive"
    else:
        verdict = "pass" if value <= limit else "fail"
    return Check(name, kind, verdict, float(value), float(limit), note=note, name=name)


def at_least(name: str, value: float, limit: float, note: str, kind: str = "observed") -> Check:
    """The check that value ≥ limit."""
    mirrored = at_most(name, -value, -limit, note, kind)
    return mirrored._replace(value=float(value), limit=float(limit), limit_is="at least")


def as_checks(rows: Iterable[Check] | pd.DataFrame) -> pd.DataFrame:
    """A table of checks, with the same column types whether it was made or read."""
    if isinstance(rows, pd.DataFrame):
        table = rows
    else:
        table = pd.DataFrame(rows, columns=Check._fields)[_OF_A_RUN]
    types = {"value": float, "limit": float, "step": "Int64", "note": str}
    return table.fillna({"note": ""}).astype(types)


def with_context(checks: pd.DataFrame) -> pd.DataFrame:
    """The checks with all columns of a study's."""
    table = as_checks(checks).reset_index(drop=True).reindex(columns=[*_OF_A_RUN, *_OF_A_STUDY])
    table[_OF_A_STUDY] = table[_OF_A_STUDY].astype(object).fillna("")
    table["name"] = table["name"].where(table["name"] != "", table["check"])
    # Among the checks of a run, only `solver` has a lower limit.
    usual = table["name"].map(lambda name: "at least" if name == "solver" else "at most")
    return table.assign(limit_is=table["limit_is"].where(table["limit_is"] != "", usual))


def worst(checks: pd.DataFrame) -> pd.Series:
    """Of rows `with_context`: the one with the gravest verdict that is furthest the wrong way."""
    excess = (checks["value"] - checks["limit"]) / checks["limit"].abs().replace(0, 1)
    excess = excess.mask(checks["limit_is"] == "at least", -excess)
    excess = excess.mask(checks["limit_is"] == "target", excess.abs())
    gravity = checks["verdict"].map({"pass": 0, "inconclusive": 1, "fail": 2})
    # Values far below a limit all have an excess of −1, up to round-off, so the value breaks ties.
    ranks = pd.DataFrame({"gravity": gravity, "excess": excess, "value": checks["value"]})
    return checks.loc[ranks.sort_values(list(ranks.columns), kind="stable").index[-1]]


def inapplicable(checks: pd.DataFrame) -> pd.Series:
    """Which rows state nothing about their run's model: they have no value and no limit.

    The row `solver` of a run that could not be made has neither too, but it does apply.
    """
    blank = checks["value"].isna() & checks["limit"].isna()
    return blank & (checks["verdict"] == "inconclusive") & (checks["check"] != "solver")


def broken(checks: pd.DataFrame) -> pd.Series:
    """Which rows are failures of a proved property."""
    return (checks["kind"] == "proved") & (checks["verdict"] == "fail")
