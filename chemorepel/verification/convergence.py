"""Whether a scheme solves the model, and at what orders."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from chemorepel.analysis import expected
from chemorepel.analysis.orders import pairwise_orders
from chemorepel.laws.checks import Check, at_least
from chemorepel.loading import statement
from chemorepel.problem.options import Options
from chemorepel.runs.integration import UnsolvedError
from chemorepel.runtime.errors import InputError
from chemorepel.schemes import sigma
from chemorepel.stepping.tableaux import TABLEAUX
from chemorepel.verification import consistent, refinement, solution
from chemorepel.verification.refinement import MeshRun
from chemorepel.verification.request import Request
from chemorepel.verification.series import Series, orders, refined

NAMES = ("consistency", "order_h", "order_k")
_ORDER_TOLERANCE = 0.2  # by which an order may fall short on meshes that are this coarse
_LEAST_CHANGE = 1e-12  # of u from one k to the next, that is above round-off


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


def examine(request: Request, reuses: bool) -> ConvergenceChecks:
    """Judge the consistency and measure the orders. `reuses` is as in `Trials`."""
    stated = stated_orders(request)
    order = min(stated["h"], 2 * stated["k"]) - _ORDER_TOLERANCE  # of runs with k ~ h²
    try:
        usual = consistent.in_usual_setting(request, order)
    except InputError as error:
        kinds = ("proved", "observed", "observed")
        note = f"the test problem is refused: {error}"
        rows = zip(NAMES, kinds, strict=True)
        return ConvergenceChecks(
            [Check(name, kind, "inconclusive", note=note) for name, kind in rows]
        )
    deciding = consistent.explained(consistent.in_all_settings(usual))
    result = ConvergenceChecks([deciding.check], unsolved=deciding.unsolved)
    _keep(result, "consistency", deciding.levels)
    if deciding.levels:
        result.finest["consistency"] = _as_case(deciding)
    found = _orders(usual, deciding.levels is usual.levels, reuses)
    if not usual.setting.free and any(check.verdict == "fail" for check in found.checks):
        with suppress(InputError):  # a scheme may take the sources at a lower order
            free = refined(usual.setting._replace(free=True), usual.diagonal, order)
            found = max(found, _orders(free, False, reuses), key=_passed)
    result.checks += found.checks
    result.series |= found.series
    result.finest |= found.finest
    return result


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


def _as_case(series: Series) -> Options:
    """Its last run with its model. Without sources, only a spectral solution gives it errors."""
    request = series.setting.request
    options = request.options | series.levels[-1].options
    if series.setting.free and "reference" not in request.options:
        with suppress(InputError):
            request.parameters(options | {"reference": "spectral"})
            options["reference"] = "spectral"
    return options


def _passed(found: ConvergenceChecks) -> int:
    return sum(check.verdict == "pass" for check in found.checks)


def _orders(series: Series, is_shown: bool, reuses: bool) -> ConvergenceChecks:
    """The two checks of the orders. `is_shown` is whether the runs are those of `consistency`."""
    result = ConvergenceChecks()
    if not is_shown:
        _keep(result, "order_h", series.levels)
    _order_in_space(result, series)
    _order_in_time(result, series, reuses)
    return result


def _keep(result: ConvergenceChecks, name: str, levels: Sequence[MeshRun]) -> None:
    rows = [{"h": level.h, "k": level.options["k"]} for level in levels]
    for species in levels[0].errors if levels else ():
        errors = [level.errors[species] for level in levels]
        for row, error, order in zip(rows, errors, orders(levels, species), strict=True):
            row |= {f"error_{species}_l2": error, f"order_{species}": order}
    result.series[name] = rows
    if levels:
        result.finest[name] = levels[-1].options


def _order_in_space(result: ConvergenceChecks, series: Series) -> None:
    """From the same runs; or, where the error of their steps would prevail, from steady ones."""
    stated, levels = stated_orders(series.setting.request), series.levels
    is_hidden = stated["h"] > 2 * stated["k"] and series.check.verdict == "pass"
    if is_hidden and not series.setting.free:
        levels = tuple(_steady_levels(series, stated["h"]))
        _keep(result, "order_h", levels)
    if levels:
        result.finest["order_h"] = levels[-1].options
    check = _order("h", orders(levels, "u")[-1] if len(levels) >= 3 else math.nan, stated["h"])
    if is_hidden and series.setting.free and check.verdict == "fail":
        note = f"{check.note}; without sources, the error of the steps hides it"
        check = check._replace(verdict="inconclusive", note=note)
    result.checks.append(check)


def _steady_levels(series: Series, stated: float) -> Iterator[MeshRun]:
    request, steady = series.setting.request, solution.chosen(series.setting, steady=True)
    levels = []
    with suppress(UnsolvedError):
        for level in refinement.in_space(request, steady, series.diagonal, series.shorter, None):
            levels.append(level)
            yield level
            if len(levels) >= 3 and orders(levels, "u")[-1] >= stated - _ORDER_TOLERANCE:
                return


def _order_in_time(result: ConvergenceChecks, series: Series, reuses: bool) -> None:
    """From the changes of u as k is halved, once two orders in a row agree."""
    request = series.setting.request
    stated, runs, changes = stated_orders(request)["k"], [], []
    found: list[float] = []
    for options, change in refinement.in_time(request, series.solution, series.diagonal, reuses):
        if change < _LEAST_CHANGE:
            break
        runs.append(options)
        changes.append(change)
        found = pairwise_orders([each["k"] for each in runs], changes)
        settled = len(found) > 1 and abs(found[-1] - found[-2]) < _ORDER_TOLERANCE / 2
        if settled and found[-1] >= stated - _ORDER_TOLERANCE:
            break
    result.series["order_k"] = [
        {"k": options["k"], "change_u": change, "order_u": order}
        for options, change, order in zip(runs, changes, found, strict=True)
    ]
    result.finest["order_k"] = runs[-1]
    result.checks.append(_order("k", found[-1], stated))


def _order(size: str, measured: float, stated: float) -> Check:
    note = f"order of u in L² as {size} is halved; the stated one is {stated:g}"
    return at_least(f"order_{size}", measured, stated - _ORDER_TOLERANCE, note)
