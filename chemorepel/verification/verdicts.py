"""The rows of checks.csv."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd


class Check(NamedTuple):
    """One verdict. `step` is the first that offends.

    The fields after `note` are columns of a study's checks.csv only. `limit_is` is ``at most``,
    ``at least`` or ``target``. `scheme` names those judged, joined by semicolons. `paper` is
    ``method`` if the runs have the paper's model and time stepping, ``method and data`` if they
    are on its cases too, and otherwise empty.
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


_OF_A_RUN = list(Check._fields[:7])


def at_most(name: str, value: float, limit: float, note: str, kind: str = "observed") -> Check:
    """The check that value ≤ limit. A value that could not be measured (NaN) decides nothing."""
    undecided = math.isnan(value) or math.isnan(limit)
    verdict = "inconclusive" if undecided else "pass" if value <= limit else "fail"
    return Check(name, kind, verdict, float(value), float(limit), None, note)


def at_least(name: str, value: float, limit: float, note: str, kind: str = "observed") -> Check:
    """The check that value ≥ limit."""
    return at_most(name, -value, -limit, note, kind)._replace(
        value=float(value), limit=float(limit), limit_is="at least"
    )


def as_checks(rows: Iterable[Check] | pd.DataFrame) -> pd.DataFrame:
    """A table of checks, with the same column types whether it was made or read."""
    table = (
        rows
        if isinstance(rows, pd.DataFrame)
        else pd.DataFrame(rows, columns=Check._fields)[_OF_A_RUN]
    )
    types = {"value": float, "limit": float, "step": "Int64", "note": str}
    return table.fillna({"note": ""}).astype(types)


def with_context(checks: pd.DataFrame) -> pd.DataFrame:
    """The checks with all columns of a study's. Among those of a run, only `solver` is a floor."""
    context = ["run", *Check._fields[7:]]
    table = as_checks(checks).reset_index(drop=True).reindex(columns=[*_OF_A_RUN, *context])
    table[context] = table[context].astype(object).fillna("")
    usual = table["check"].map(lambda name: "at least" if name == "solver" else "at most")
    return table.assign(limit_is=table["limit_is"].where(table["limit_is"] != "", usual))


def worst(checks: pd.DataFrame) -> pd.Series:
    """Of rows `with_context`: the one with the gravest verdict that is furthest the wrong way."""
    excess = (checks["value"] - checks["limit"]) / checks["limit"].abs().replace(0, 1)
    excess = excess.mask(checks["limit_is"] == "at least", -excess)
    excess = excess.mask(checks["limit_is"] == "target", excess.abs())
    gravity = checks["verdict"].map({"pass": 0, "inconclusive": 1, "fail": 2})
    # Values far below a limit all have an excess of −1, up to round-off.
    ranks = pd.DataFrame({"a": gravity, "b": excess, "c": checks["value"]})
    return checks.loc[ranks.sort_values(["a", "b", "c"], kind="stable").index[-1]]


def broken(checks: pd.DataFrame) -> pd.Series:
    """Which rows are failures of a proved property."""
    return (checks["kind"] == "proved") & (checks["verdict"] == "fail")
