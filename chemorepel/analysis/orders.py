"""Orders of convergence, Richardson extrapolation and the grid convergence index."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from chemorepel.laws.checks import Check, at_most

ORDER_TOLERANCE = 0.1
# The values of the column `flag`.
AT_FLOOR = "round-off floor"
NOT_MONOTONE = "not monotone"
_MISSING = "missing"

_LARGEST_ORDER = 20  # that is searched for
_LEAST_ORDER = 1e-3  # that counts as convergence
_LARGEST_EXPONENT = 700  # whose exponential is finite
_SAME_VALUE = 1e-12  # the relative difference below which two values are one, up to round-off
_SAFETY = 1.25  # Roache's factor, for three grids


def fitted_order(sizes: Sequence[float], errors: Sequence[float]) -> float:
    """The least-squares slope in a log-log plot, of the errors that are above zero."""
    x, y = np.array(sizes, float), np.array(errors, float)
    x, y = x[y > 0], y[y > 0]
    return float(np.polyfit(np.log(x), np.log(y), 1)[0]) if len(set(x)) > 1 else math.nan


@np.errstate(all="ignore")
def pairwise_orders(sizes: Sequence[float], errors: Sequence[float]) -> list[float]:
    """The order from each run's predecessor to it. It is NaN for the first, and for an error 0."""
    x, y = (np.log(np.array([math.nan, *values], float)) for values in (sizes, errors))
    orders = np.diff(y) / np.diff(x)
    return list(map(float, np.where(np.isfinite(orders), orders, math.nan)))


def convergence(sizes: Sequence[float], errors: Sequence[float], floor: float) -> pd.DataFrame:
    """Errors from coarse to fine, with pairwise and fitted orders, and a flag for each."""
    table = pd.DataFrame({"size": list(sizes), "error": list(errors)}, dtype=float)
    table = table.sort_values("size", ascending=False, ignore_index=True)
    usable = table["error"].where(table["error"] > floor)
    table["order"] = pairwise_orders(table["size"], usable)
    table["fitted_order"] = fitted_order(table["size"], usable)
    flags = [table["error"].isna(), usable.isna(), table["order"] <= 0]
    table["flag"] = np.select(flags, [_MISSING, AT_FLOOR, NOT_MONOTONE], "")
    return table


def self_convergence(
    sizes: Sequence[float], changes: Sequence[float], floor: float
) -> pd.DataFrame:
    """`convergence` of the changes from each size to the next, for sizes from coarse to fine.

    A change is C(aᵖ − bᵖ), which is a plain power of a only if the sizes have one ratio.
    """
    table = convergence(sizes[:-1], changes, floor)
    for n in table.index[table["order"].notna()]:
        coarse, middle, fine = sizes[n - 1 : n + 2]
        table.loc[n, "order"] = _order(coarse, middle, fine, changes[n - 1] / changes[n])
    known = table["order"].dropna()
    if len(known) and known.median() > 0:
        # With the typical order p, a change is the share 1 − (b/a)ᵖ of the error Caᵖ.
        shares = 1 - (np.array(sizes[1:]) / sizes[:-1]) ** known.median()
        errors = table["error"].where(table["error"] > floor) / shares
        table["fitted_order"] = fitted_order(table["size"], errors)
    table["flag"] = table["flag"].replace({_MISSING: "meshes not nested", NOT_MONOTONE: ""})
    table.loc[table["order"] <= 0, "flag"] = NOT_MONOTONE
    return table


def _order(coarse: float, middle: float, fine: float, ratio: float) -> float:
    """The p with (coarseᵖ − middleᵖ)/(middleᵖ − fineᵖ) = ratio; NaN if none is found."""
    from scipy.optimize import brentq  # slow to import, and few studies need it

    def misfit(p: float) -> float:
        p = p or 1e-12  # the quotient is 0/0 at p = 0, but has a limit
        up = min(p * math.log(coarse / middle), _LARGEST_EXPONENT)
        down = min(p * math.log(fine / middle), _LARGEST_EXPONENT)
        return -math.expm1(up) / math.expm1(down) - ratio

    if misfit(-_LARGEST_ORDER) < 0 < misfit(_LARGEST_ORDER):
        return float(brentq(misfit, -_LARGEST_ORDER, _LARGEST_ORDER))
    return math.nan


def judge_order(name: str, table: pd.DataFrame, expected: float) -> Check:
    """Whether the order on the finest pair above the floor is the expected one, from both sides."""
    usable = table[table["flag"] != AT_FLOOR]
    order = usable["order"].iloc[-1] if len(usable) else math.nan
    flags = sorted(set(table["flag"]) - {""})
    notes = [f"order on the finest pair, to be within {ORDER_TOLERANCE} of the target", *flags]
    if len(table) < 2:
        notes.append("too few runs differ in size alone (sweep the mesh or k, with t_end fixed)")
    check = at_most(name, abs(order - expected), ORDER_TOLERANCE, "; ".join(notes))
    if check.verdict == "pass" and NOT_MONOTONE in flags:
        check = check._replace(verdict="inconclusive")
    return check._replace(value=order, limit=expected, limit_is="target")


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
    if min(abs(f2 - f1), abs(f3 - f2)) <= _SAME_VALUE * abs(f1):
        return Extrapolation(flag=AT_FLOOR)
    order = _order(h3, h2, h1, (f3 - f2) / (f2 - f1))
    if not order > _LEAST_ORDER:
        return Extrapolation(flag=NOT_MONOTONE if (f3 - f2) * (f2 - f1) < 0 else "not converging")
    remainder = (f1 - f2) / ((h2 / h1) ** order - 1)
    index = _SAFETY * abs(remainder / f1) if f1 else math.nan
    return Extrapolation(order, f1 + remainder, index)
