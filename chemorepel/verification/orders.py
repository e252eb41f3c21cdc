"""Orders of convergence, Richardson extrapolation and the grid convergence index."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from chemorepel.verification.verdicts import Check, at_most

ORDER_TOLERANCE = 0.1


def fitted_order(sizes: Sequence[float], errors: Sequence[float]) -> float:
    """The least-squares slope in a log-log plot, of the errors that are above zero."""
    x, y = np.array(sizes, float), np.array(errors, float)
    x, y = x[y > 0], y[y > 0]
    return float(np.polyfit(np.log(x), np.log(y), 1)[0]) if len(set(x)) > 1 else math.nan


def convergence(sizes: Sequence[float], errors: Sequence[float], floor: float) -> pd.DataFrame:
    """Errors from coarse to fine, with pairwise and fitted orders, and a flag for each."""
    table = pd.DataFrame({"size": list(sizes), "error": list(errors)}, dtype=float)
    table = table.sort_values("size", ascending=False, ignore_index=True)
    usable = table["error"].where(table["error"] > floor)
    table["order"] = np.log(usable).diff() / np.log(table["size"]).diff()
    table["fitted_order"] = fitted_order(table["size"], usable)
    flags = [table["error"].isna(), usable.isna(), table["order"] <= 0]
    table["flag"] = np.select(flags, ["missing", "round-off floor", "not monotone"], "")
    return table


def judge_order(name: str, table: pd.DataFrame, expected: float) -> Check:
    """Whether the order on the finest pair above the floor is the expected one, from both sides."""
    usable = table[table["flag"] != "round-off floor"]
    order = usable["order"].iloc[-1] if len(usable) else math.nan
    flags = "".join(f"; {flag}" for flag in sorted(set(table["flag"]) - {""}))
    note = f"order on the finest pair, to be within {ORDER_TOLERANCE} of the limit{flags}"
    check = at_most(name, abs(order - expected), ORDER_TOLERANCE, note)
    if check.verdict == "pass" and "not monotone" in flags:
        check = check._replace(verdict="inconclusive")
    return check._replace(value=order, limit=expected)


class Extrapolation(NamedTuple):
    """The observed order, the limit as the size tends to 0, and the fine grid's relative index."""

    order: float = math.nan
    limit: float = math.nan
    gci: float = math.nan
    flag: str = ""


def richardson(sizes: Sequence[float], values: Sequence[float]) -> Extrapolation:
    """Fit f = limit + C·sizeᵖ to the three finest values, whose ratios need not be equal.

    The index is Roache's, with a safety factor of 1.25.
    """
    if len(set(sizes)) < 3 or not np.isfinite(values).all():
        return Extrapolation(flag="needs three levels")
    (h1, f1), (h2, f2), (h3, f3) = sorted(zip(sizes, values, strict=True))[:3]
    if min(abs(f2 - f1), abs(f3 - f2)) <= 1e-12 * abs(f1):
        return Extrapolation(flag="round-off floor")

    def misfit(p: float) -> float:
        return float(((h3 / h2) ** p - 1) / (1 - (h1 / h2) ** p) - (f3 - f2) / (f2 - f1))

    if not misfit(1e-3) < 0 < misfit(20):
        return Extrapolation(flag="not monotone" if (f3 - f2) * (f2 - f1) < 0 else "not converging")
    from scipy.optimize import brentq  # slow to import, and few studies need it

    order = brentq(misfit, 1e-3, 20)
    remainder = (f1 - f2) / ((h2 / h1) ** order - 1)
    return Extrapolation(order, f1 + remainder, 1.25 * abs(remainder / f1) if f1 else math.nan)
