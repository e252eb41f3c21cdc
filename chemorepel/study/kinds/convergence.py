"""Orders in h and in k: against an exact solution, or else by self-convergence."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.runs import Run
from chemorepel.study.results import Results
from chemorepel.verification import fields, orders

Expected = Callable[[dict[str, int], str, str], float]  # of the degrees, a field and a norm

_SWEPT = {"h": ("h", "cells", "refine"), "k": ("k", "steps")}
_SYMBOLS = {"u": "u", "v": "v", "sigma": r"\sigma", "l2": "L^2", "h1": "H^1", "difference": "L^2"}
_FLOOR = 1e-10  # of a field's norm: the solver's tolerance


def in_space(results: Results) -> Findings:
    return _assess(results, "h", _order_in_space)


def in_time(results: Results) -> Findings:
    return _assess(results, "k", lambda degrees, field, norm: 1)


def _order_in_space(degrees: dict[str, int], field: str, norm: str) -> float:
    """The order of interpolation, capped at 2m: v inherits the error of u² in a negative norm.

    Differences are taken at vertices, where the cap is also what P_m attains.
    """
    cap = 2 * min(degrees.values())
    return cap if norm == "difference" else min(degrees[field] + (norm == "l2"), cap)


def _assess(results: Results, size: str, expected: Expected) -> Findings:
    done, found = results.finished(), Findings()
    panels: dict[tuple[str, str], Panel] = {}
    slopes: set[tuple[str, str, float]] = set()
    tables, limits = [], []
    for series in done.alike_but(*_SWEPT[size]):
        runs = sorted(series, key=lambda pair: -pair[0][size])
        row, finest = runs[-1]
        sizes = [r[size] for r, _ in runs]
        head = {"scheme": row["variant"], "series": done.label(row, *_SWEPT[size])}
        exact = done.rows.index.isin(done.having("exact_u").rows.index)
        label = done.where(exact == ("exact_u" in finest.info["parameters"])).label(
            row, *_SWEPT[size]
        )
        for field, norm, at, errors in _errors(sizes, [run for _, run in runs]):
            scale = fields.norm(
                finest.snapshots, finest.snapshots["u" if field == "u" else "v"][-1]
            )
            table = orders.convergence(at, errors, _FLOOR * scale)
            order = expected(finest.info["facts"]["degrees"], field, norm)
            name = done.name(f"order_{field}_{norm}", row, *_SWEPT[size])
            found.checks.append(orders.judge_order(name, table, order))
            named = pd.DataFrame(head | {"field": field, "norm": norm}, table.index)
            tables.append(named.join(table.rename(columns={"size": size})).assign(expected=order))
            what = "change" if norm == "difference" else "error"
            new = Panel(
                f"${size}$", f"{what} of ${_SYMBOLS[field]}$ in ${_SYMBOLS[norm]}$", "log", "log"
            )
            panel = panels.setdefault((field, norm), new)
            panel.markers = True
            panel.curve(
                row["variant"], table["size"], table["error"].where(table["error"] > 0), label
            )
            slopes.add((field, norm, order))
        if "exact_u" not in finest.info["parameters"]:
            energy = orders.richardson(sizes, [r["final_energy"] for r, _ in runs])
            limits.append(head | {"final_energy": row["final_energy"]} | energy._asdict())
    for field, norm, order in sorted(slopes):
        panels[field, norm].slope(order, size)
    caption = (
        "Errors at the end time, with pairwise and fitted orders. Norm `difference` is the L² "
        "distance to the next finer run, at the coarser one's vertices."
    )
    found.tables["orders"] = caption, _tidy(pd.concat(tables, ignore_index=True))
    caption = "Richardson extrapolation of the final energy E, with the grid convergence index."
    found.tables["extrapolation"] = caption, _tidy(pd.DataFrame(limits))
    for name, caption, own in (
        ("errors", "Errors against the exact solution.", False),
        ("differences", "Self-convergence: the change from each run to the next finer.", True),
    ):
        found.figures[name] = Curves(
            caption, [p for (_, n), p in panels.items() if (n == "difference") == own]
        )
    return found


def _errors(
    sizes: list[float], runs: list[Run]
) -> Iterator[tuple[str, str, list[float], list[float]]]:
    """Field, norm, sizes and errors, from coarse to fine."""
    last = pd.DataFrame([run.history.iloc[-1] for run in runs]).filter(like="error_")
    for column, errors in last.items():
        _, field, norm = str(column).split("_")
        yield field, norm, sizes, list(errors)
    if last.empty:
        # Successive differences fall at the error's order only if the sizes have one ratio.
        ratios = np.diff(np.log(sizes))
        even = np.allclose(ratios, ratios[:1])
        for field in "uv":
            changes = [fields.distance(a.snapshots, b.snapshots, field) for a, b in pairwise(runs)]
            yield field, "difference", sizes[:-1], changes if even else [np.nan] * len(changes)


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="series") if len(table) and not table["series"].any() else table
