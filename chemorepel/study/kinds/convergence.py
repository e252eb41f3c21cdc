"""Orders in h and in k: against an exact solution, or else by self-convergence."""

from collections.abc import Callable, Iterator

import pandas as pd

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.runs import Run
from chemorepel.study.results import MESH_SIZE, Results
from chemorepel.verification import fields, orders

Expected = Callable[[dict[str, int], str, str], float]  # of the degrees, a field and a norm

_SWEPT = {"h": MESH_SIZE, "k": ("k", "steps")}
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
    done, found, swept = results.finished(), Findings(), _SWEPT[size]
    panels: dict[tuple[str, str], Panel] = {}
    slopes: set[tuple[str, str, float]] = set()
    tables, limits = [], []
    for series in done.alike_but(*swept):
        runs = sorted(series, key=lambda pair: -pair[0][size])
        row, finest = runs[-1]
        sizes, exact = [r[size] for r, _ in runs], "exact_u" in row.dropna()
        head = {"scheme": row["variant"], "series": done.label(row, *swept)}
        label = (done.having("exact_u") if exact else done.lacking("exact_u")).label(row, *swept)
        for field, norm, table in _tables(sizes, [run for _, run in runs]):
            order = expected(finest.info["facts"]["degrees"], field, norm)
            name = done.name(f"order_{field}_{norm}", row, *swept)
            found.checks.append(orders.judge_order(name, table, order))
            named = pd.DataFrame(head | {"field": field, "norm": norm}, table.index)
            tables.append(named.join(table.rename(columns={"size": size})).assign(expected=order))
            what = f"{'error' if exact else 'change'} of ${_SYMBOLS[field]}$ in ${_SYMBOLS[norm]}$"
            panel = panels.setdefault((field, norm), Panel(f"${size}$", what, "log", "log"))
            panel.curve(row["variant"], table["size"], table["error"], label)
            slopes.add((field, norm, order))
        if not exact:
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
    errors = [panel for (_, norm), panel in panels.items() if norm != "difference"]
    changes = [panel for (_, norm), panel in panels.items() if norm == "difference"]
    found.figures["errors"] = Curves("Errors against the exact solution.", errors)
    found.figures["differences"] = Curves("The change from each run to the next finer.", changes)
    return found


def _tables(sizes: list[float], runs: list[Run]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """For each field and norm, the convergence of these runs, which go from coarse to fine."""
    finest = runs[-1].snapshots
    floors = {field: _FLOOR * fields.norm(finest, finest[field][-1]) for field in "uv"}
    last = pd.DataFrame([run.history.iloc[-1] for run in runs]).filter(like="error_")
    for column, errors in last.items():
        _, field, norm = column.split("_")
        yield field, norm, orders.convergence(sizes, errors, floors.get(field, floors["v"]))
    for field in "uv" if last.empty else "":
        changes = fields.changes([run.snapshots for run in runs], field)
        yield field, "difference", orders.self_convergence(sizes, changes, floors[field])


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="series") if len(table) and not table["series"].any() else table
