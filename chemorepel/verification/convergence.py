"""Whether a scheme solves the model, and at what orders."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from chemorepel.analysis import expected
from chemorepel.analysis.orders import pairwise_orders
from chemorepel.laws.checks import Check, at_least
from chemorepel.loading import statement
from chemorepel.models.family import Family
from chemorepel.problem.options import Options
from chemorepel.runs.integration import UnsolvedError
from chemorepel.runtime.errors import InputError
from chemorepel.schemes import sigma
from chemorepel.stepping.tableaux import TABLEAUX
from chemorepel.verification import refinement, solution
from chemorepel.verification.refinement import MeshRun
from chemorepel.verification.request import Request

NAMES = ("consistency", "order_h", "order_k")
_ORDER_TOLERANCE = 0.2  # by which an order may fall short on meshes that are this coarse
_SHORTER = 16  # a scheme that is unstable with the usual steps gets so many times more
_SLOWEST = 2**0.5  # the least factor by which an error that vanishes must fall as h is halved
# The error is taken to vanish if its limit is under the first share of it, and not to if the limit
# is over the second. In between, the meshes are too coarse to tell.
_VANISHES, _REMAINS = 0.25, 0.75
# Terms of several orders blur the limit. So moments that still fall by this factor, as at an order
# near 1, count as at least this large.
_STEADY_FALL, _SMALL = 1.75, 0.005
_NEGLIGIBLE = 1e-6  # a moment of the error that the solver's tolerance can explain
_LEAST_CHANGE = 1e-12  # of u from one k to the next, that is above round-off
_MEANING = "share of the error that would remain as h and k tend to 0"


@dataclass
class ConvergenceChecks:
    """The three checks, with what they rest on.

    Attributes
    ----------
    series
        For each check, a row a run.
    finest
        For each check, the options of its last run.
    unsolved
        Why the consistency could not be judged, if a step was not solved.
    """

    checks: list[Check] = field(default_factory=list)
    series: dict[str, list[dict[str, float]]] = field(default_factory=dict)
    finest: dict[str, Options] = field(default_factory=dict)
    unsolved: str = ""


class Series(NamedTuple):
    """Runs on ever finer meshes that are cut in one way, and the verdict on their consistency."""

    diagonal: str
    shorter: int
    levels: list[MeshRun]
    check: Check
    unsolved: str = ""
    flat: bool = False  # whether the solution is constant in x, and so shows no order in h


def examine(request: Request, reuses: bool) -> ConvergenceChecks:
    """Judge the consistency and measure the orders. `reuses` is as in `Trials`."""
    try:
        series = consistency(request)
    except InputError as error:
        kinds = ("proved", "observed", "observed")
        note = f"the manufactured solution is refused: {error}"
        rows = zip(NAMES, kinds, strict=True)
        return ConvergenceChecks(
            [Check(name, kind, "inconclusive", note=note) for name, kind in rows]
        )
    result = ConvergenceChecks([series.check], unsolved=series.unsolved)
    _keep(result, "consistency", series.levels)
    _order_in_space(result, request, series)
    _order_in_time(result, request, series.diagonal, reuses)
    return result


def consistency(request: Request) -> Series:
    """The runs that decide it.

    The sources of a user's model may be small beside its fluxes, so they are also tried alone.
    """
    series = _best_series(request)
    if series.check.verdict == "fail" or isinstance(request.sample.model, Family):
        return series
    flat = _series(request, series.diagonal, flat=True)
    if flat.check.verdict != "fail":
        return series
    note = f"{flat.check.note}, for a solution that is constant in x"
    return flat._replace(check=flat.check._replace(note=note), flat=True)


def stated_orders(request: Request) -> dict[str, float]:
    """Those that are expected of u in L², in h and in k."""
    p = request.sample
    fields = statement.fields_of(p.scheme, p.model)
    method = expected.Discretised(
        {name: f.degree for name, f in fields.items() if name in (*p.model.species, sigma.NAME)},
        [name for name, field in fields.items() if not field.continuous],
        statement.orders_of(p.scheme),
        request.dimension,
        TABLEAUX[p.integrator],
    )
    orders = {"h": expected.in_h(method, "u", "l2"), "k": expected.in_k(method, "u", "l2")}
    return {size: float(each.order) for size, each in orders.items()}


def _best_series(request: Request) -> Series:
    """On the usual mesh; or on a crossed one, for a scheme whose fluxes need that."""
    usual = _series(request, request.diagonal or "right")
    may_cross = request.dimension == 2 and not request.diagonal and request.cuts_squares
    if usual.check.verdict == "pass" or not may_cross:
        return usual
    crossed = _series(request, "crossed")
    if crossed.check.verdict == "inconclusive" and usual.check.verdict == "fail":
        return crossed
    if crossed.check.verdict != "pass":
        return usual
    how = "is not" if usual.check.verdict == "fail" else "could not be shown to be"
    note = (
        f"{crossed.check.note}; with diagonal crossed only: with right the scheme {how} consistent"
    )
    return crossed._replace(check=crossed.check._replace(note=note))


def _series(request: Request, diagonal: str, shorter: int = 1, flat: bool = False) -> Series:
    """Refine until the verdict is clear and the order has shown, or no finer mesh is affordable."""
    levels: list[MeshRun] = []
    check = Check("consistency", "proved", "inconclusive", limit=_VANISHES, note=_MEANING)
    trouble = unsolved = ""
    try:
        exact = solution.chosen(request, flat=flat)
        for level in refinement.in_space(request, exact, diagonal, shorter):
            levels.append(level)
            if len(levels) > 1 and _grows(levels):
                trouble = "the error grows as the mesh is refined"
                break
            if len(levels) >= 3 and _is_enough(request, levels, flat):
                break
    except UnsolvedError as error:
        trouble = unsolved = str(error)
    if not trouble:
        return Series(diagonal, shorter, levels, _judged(levels, check))
    if shorter == 1:
        return _series(request, diagonal, _SHORTER, flat)
    verdict = "inconclusive" if unsolved else "fail"
    check = check._replace(verdict=verdict, note=f"{_MEANING}; even with short steps, {trouble}")
    return Series(diagonal, shorter, levels, check, unsolved)


def _grows(levels: list[MeshRun]) -> bool:
    """Whether the last error is so much larger than the one before that the run is unstable."""
    *_, coarse, fine = levels
    return not all(
        error < 2 * coarse.errors[name] or error < _NEGLIGIBLE * fine.norms[name]
        for name, error in fine.errors.items()
    )


def _is_enough(request: Request, levels: list[MeshRun], flat: bool) -> bool:
    """A failure is believed only once a fourth mesh has confirmed it, if there can be one."""
    if _remaining(levels) > _VANISHES:
        return len(levels) > 3 and _remaining(levels) > _REMAINS
    if not isinstance(request.sample.model, Family):  # whose terms need not all be of one size
        return flat
    stated = stated_orders(request)
    return _last_order(levels) >= min(stated["h"], 2 * stated["k"]) - _ORDER_TOLERANCE


def _remaining(levels: list[MeshRun]) -> float:
    """The limit of the error's moments over their last value, for the worst species."""
    return max(_remaining_of(levels, name)[0] for name in levels[0].errors)


def _remaining_of(levels: list[MeshRun], name: str) -> tuple[float, float]:
    """That share, and the limit itself. Of several extrapolations, the scheme gets the best."""
    coarse, middle, fine = (level.moments[name] for level in levels[-3:])
    size = float(np.linalg.norm(fine))
    if size < _NEGLIGIBLE:
        return 0.0, size
    factor = math.dist(middle, coarse) / max(math.dist(fine, middle), _LEAST_CHANGE)
    limits = [
        fine + (fine - middle) / (max(factor, _SLOWEST) - 1),  # Aitken's, for one term of any order
        (8 * fine - 6 * middle + coarse) / 3,  # Richardson's, for terms in h and h²
        (32 * fine - 12 * middle + coarse) / 21,  # and for terms in h² and h³
    ]
    limit = float(np.linalg.norm(limits, axis=1).min())
    still_falls = _STEADY_FALL * size < np.linalg.norm(middle)
    return limit / (max(size, _SMALL) if still_falls else size), limit


def _judged(levels: list[MeshRun], check: Check) -> Check:
    share = _remaining(levels)
    check = check._replace(value=share)
    if share <= _VANISHES:
        return check._replace(verdict="pass")
    if share < _REMAINS:
        return check._replace(note=f"{_MEANING}; the meshes are too coarse to tell")
    limit, name = max((_remaining_of(levels, name)[1], name) for name in levels[0].errors)
    note = f"{_MEANING}; that of {name} tends to {limit:.2g} of the solution's change"
    return check._replace(verdict="fail", note=note)


def _last_order(levels: list[MeshRun]) -> float:
    return _orders(levels, "u")[-1]


def _orders(levels: list[MeshRun], species: str) -> list[float]:
    return pairwise_orders([each.h for each in levels], [each.errors[species] for each in levels])


def _keep(result: ConvergenceChecks, name: str, levels: list[MeshRun]) -> None:
    rows = [{"h": level.h, "k": level.options["k"]} for level in levels]
    for species in levels[0].errors if levels else ():
        errors = [level.errors[species] for level in levels]
        for row, error, order in zip(rows, errors, _orders(levels, species), strict=True):
            row |= {f"error_{species}_l2": error, f"order_{species}": order}
    result.series[name] = rows
    if levels:
        result.finest[name] = levels[-1].options


def _order_in_space(result: ConvergenceChecks, request: Request, series: Series) -> None:
    """From the same runs; or, where the error of their steps would prevail, from steady ones."""
    stated, levels = stated_orders(request), series.levels
    if stated["h"] > 2 * stated["k"] and series.check.verdict == "pass":
        levels = list(_steady_levels(request, series, stated["h"]))
        _keep(result, "order_h", levels)
    if levels:
        result.finest["order_h"] = levels[-1].options
    order = _last_order(levels) if len(levels) >= 3 and not series.flat else math.nan
    result.checks.append(_order("h", order, stated["h"]))


def _steady_levels(request: Request, series: Series, stated: float) -> Iterator[MeshRun]:
    steady, levels = solution.chosen(request, steady=True), []
    try:
        for level in refinement.in_space(request, steady, series.diagonal, series.shorter):
            levels.append(level)
            yield level
            if len(levels) >= 3 and _last_order(levels) >= stated - _ORDER_TOLERANCE:
                return
    except UnsolvedError:
        return


def _order_in_time(
    result: ConvergenceChecks, request: Request, diagonal: str, reuses: bool
) -> None:
    """From the changes of u as k is halved, once two orders in a row agree."""
    stated, runs, changes = stated_orders(request)["k"], [], []
    orders: list[float] = []
    for options, change in refinement.in_time(request, solution.chosen(request), diagonal, reuses):
        if change < _LEAST_CHANGE:
            break
        runs.append(options)
        changes.append(change)
        orders = pairwise_orders([each["k"] for each in runs], changes)
        settled = len(orders) > 1 and abs(orders[-1] - orders[-2]) < _ORDER_TOLERANCE / 2
        if settled and orders[-1] >= stated - _ORDER_TOLERANCE:
            break
    result.series["order_k"] = [
        {"k": options["k"], "change_u": change, "order_u": order}
        for options, change, order in zip(runs, changes, orders, strict=True)
    ]
    result.finest["order_k"] = runs[-1]
    result.checks.append(_order("k", orders[-1], stated))


def _order(size: str, measured: float, stated: float) -> Check:
    note = f"order of u in L² as {size} is halved; the stated one is {stated:g}"
    return at_least(f"order_{size}", measured, stated - _ORDER_TOLERANCE, note)
