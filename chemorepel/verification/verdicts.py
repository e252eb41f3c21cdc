"""The rows of checks.csv."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd


class Check(NamedTuple):
    """One verdict. `step` is the first that offends."""

    check: str
    kind: str
    verdict: str
    value: float = math.nan
    limit: float = math.nan
    step: int | None = None
    note: str = ""


def at_most(name: str, value: float, limit: float, note: str, kind: str = "observed") -> Check:
    """The check that value ≤ limit. A value that could not be measured (NaN) decides nothing."""
    undecided = math.isnan(value) or math.isnan(limit)
    verdict = "inconclusive" if undecided else "pass" if value <= limit else "fail"
    return Check(name, kind, verdict, float(value), float(limit), None, note)


def at_least(name: str, value: float, limit: float, note: str, kind: str = "observed") -> Check:
    """The check that value ≥ limit."""
    return at_most(name, -value, -limit, note, kind)._replace(
        value=float(value), limit=float(limit)
    )


def as_checks(rows: Iterable[Check] | pd.DataFrame) -> pd.DataFrame:
    """A table of checks, with the same column types whether it was made or read."""
    table = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows, columns=Check._fields)
    types = {"value": float, "limit": float, "step": "Int64", "note": str}
    return table.fillna({"note": ""}).astype(types)


def broken(checks: pd.DataFrame) -> pd.Series:
    """Which rows are failures of a proved property."""
    return (checks["kind"] == "proved") & (checks["verdict"] == "fail")
