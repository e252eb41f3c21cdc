"""What the kinds `space` and `time` share: orders against an exact solution, or between runs."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from chemorepel.analysis import fields, orders
from chemorepel.analysis.expected import Expected
from chemorepel.laws.checks import Check, at_least
from chemorepel.report import methods, words
from chemorepel.report.curves import Curves
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.panels import Panel
from chemorepel.report.tables import Table, wide
from chemorepel.runs.result import RunResult
from chemorepel.study import sigma
from chemorepel.study.results import MESH_SIZE, Results

_SWEPT = {"h": MESH_SIZE, "k": ("k", "steps")}
_FLOOR = 1e-10  # of a field's norm: the solver's tolerance
# By family of norms. Each has a printed table of its own.
_CAPTIONS = {
    "errors": "Errors at the end time against the exact solution, in L² (0) and H¹ (1)",
    sigma.FIELD: sigma.ERRORS,
    "differences": "The L² distance at the end time from each run to the next finer one, taken "
    "from the values at the vertices",
}


# Of a series of runs from coarse to fine, a field and a norm.
Expectation = Callable[[list[RunResult], str, str], Expected]


class Sequence(NamedTuple):
    """The errors of one field in one norm, as the size falls."""

    finest: pd.Series  # the row of the last run
    field: str
    norm: str  # ``l2``, ``h1``, or ``difference`` for the distance to the next run
    errors: pd.DataFrame  # from `orders.convergence`
    expected: Expected
    steps: list[float]  # the k of each run, if that changes with h

    @property
    def family(self) -> str:
        if self.norm == "difference":
            return "differences"
        return self.field if self.field in _CAPTIONS else "errors"

    @property
    def symbol(self) -> str:
        name = words.spelt(self.field)
        if self.norm == "difference":
            return f"change of {name}"
        return f"‖{name} − {name}_h‖{'₁' if self.norm == 'h1' else '₀'}"


class Measured(NamedTuple):
    done: Results
    size: str  # ``h`` or ``k``
    sequences: list[Sequence]
    limits: list[tuple[pd.Series, orders.Extrapolation]]  # of E, with the finest run's row

    def peers(self, family: str) -> Results:
        """The runs that have norms of this family."""
        if family == "differences":
            return self.done.lacking("error_u_l2")
        return self.done.having("error_u_l2")

    def label(self, sequence: Sequence) -> str:
        """What tells a sequence from the others of its method and family."""
        return self.peers(sequence.family).label(sequence.finest, *_SWEPT[self.size])

    def head(self, row: pd.Series) -> dict[str, object]:
        """The columns that tell a series from all others."""
        return {"scheme": Method.of(row), "series": self.done.label(row, *_SWEPT[self.size])}


def measure(results: Results, size: str, expectation: Expectation) -> Measured:
    measured = Measured(results.finished(), size, [], [])
    for series in measured.done.alike_but(*_SWEPT[size]):
        series = series.sorted_by(size, ascending=False)
        finest = series.rows.iloc[-1]
        sizes = list(series.rows[size])
        runs = [run for _, run in series]
        steps = list(series.having("k_formula").rows["k"]) if size == "h" else []
        exact = pd.notna(finest.get("error_u_l2"))
        tables = _errors(sizes, runs) if exact else _differences(sizes, runs)
        for (field, norm), table in tables.items():
            expected = expectation(runs, field, norm)
            measured.sequences.append(Sequence(finest, field, norm, table, expected, steps))
        if not exact and pd.notna(finest["final_energy"]):
            energies = list(series.rows["final_energy"])
            measured.limits.append((finest, orders.richardson(sizes, energies)))
    return measured


def _floor(run: RunResult, field: str) -> float:
    """A field that is no species takes the floor of v."""
    return _FLOOR * fields.final_norm(run.snapshots, field if field in run.species else "v")


def _errors(sizes: list[float], runs: list[RunResult]) -> dict[tuple[str, str], pd.DataFrame]:
    """By field and norm, the errors of these runs, which go from coarse to fine."""
    names = runs[-1].info["facts"]["degrees"]
    norms = {f"error_{field}_{norm}": (field, norm) for field in names for norm in ("l2", "h1")}
    last = pd.DataFrame([run.history.iloc[-1] for run in runs]).dropna(axis=1, how="all")
    tables = {}
    for column in last.columns.intersection(list(norms)):
        field, norm = norms[column]
        tables[field, norm] = orders.convergence(sizes, last[column], _floor(runs[-1], field))
    return tables


def _differences(sizes: list[float], runs: list[RunResult]) -> dict[tuple[str, str], pd.DataFrame]:
    """The same for the distance from each run to the next."""
    tables = {}
    for field in runs[-1].species:
        changes = fields.changes([run.snapshots for run in runs], field)
        floor = _floor(runs[-1], field)
        tables[field, "difference"] = orders.self_convergence(sizes, changes, floor)
    return tables


def judge(measured: Measured) -> list[Check]:
    checks = []
    for finest, field, norm, errors, expected, _ in measured.sequences:
        check = orders.judge_order(f"order_{field}_{norm}", errors, expected.order)
        if expected.or_more and check.verdict != "inconclusive":
            note = "order on the finest pair; it may be higher at vertices, or where k follows h"
            check = at_least(check.name, check.value, expected.order - orders.ORDER_TOLERANCE, note)
        if not expected.known and check.verdict == "fail":
            note = "order on the finest pair; the target is only presumed, so this is no failure"
            check = check._replace(verdict="inconclusive", note=note)
        checks.append(measured.done.check_of(finest, check, *_SWEPT[measured.size]))
    return checks


def show(measured: Measured, checks: list[Check]) -> Findings:
    if not measured.sequences:
        return Findings()
    tables = _tables(measured) | {"extrapolation": _extrapolation(measured)}
    differences = [s for s in measured.sequences if s.family == "differences"]
    errors = [s for s in measured.sequences if s.family != "differences"]
    return Findings(
        _sentences(checks, measured.size),
        tables,
        {
            "errors": _figure(measured, "errors", errors),
            "differences": _figure(measured, "differences", differences),
        },
    )


def _sentences(checks: list[Check], size: str) -> list[str]:
    passed = sum(check.verdict == "pass" for check in checks)
    undecided = sum(check.verdict == "inconclusive" for check in checks)
    sentences = [f"{passed} of {len(checks)} orders in {size} are the expected ones."]
    if undecided:
        sentences.append(f"The verdict is open on {undecided} of them.")
    of_u: dict[str, list[Method]] = {}
    for check in checks:
        if check.name in ("order_u_l2", "order_u_difference") and check.value > 0:
            of_u.setdefault(f"{check.value:.1f}", []).extend(methods.decode(check.methods))
    for order in sorted(of_u):
        who = methods.listing(of_u[order], joint=", and for ")
        sentences.append(f"In L², u has order {order} for {who}.")
    return sentences


def _rows(measured: Measured, sequence: Sequence) -> pd.DataFrame:
    """A sequence's rows of the CSV file, and then three columns that are only for printing."""
    head = measured.head(sequence.finest) | {"field": sequence.field, "norm": sequence.norm}
    errors = sequence.errors.rename(columns={"size": measured.size})
    rows = pd.DataFrame(head, errors.index).join(errors).assign(expected=sequence.expected.order)
    if sequence.steps:
        rows.insert(len(head) + 1, "k", sequence.steps[: len(rows)])
    label = measured.label(sequence)
    return rows.assign(family=sequence.family, label=label, symbol=sequence.symbol)


def _tables(measured: Measured) -> dict[str, Table]:
    """A printed table for each family of norms. The first has all the data beside it."""
    every = pd.concat([_rows(measured, s) for s in measured.sequences], ignore_index=True)
    tables: dict[str, Table] = {}
    for family, opening in _CAPTIONS.items():
        rows = every[every["family"] == family]
        if rows.empty:
            continue
        setting = measured.peers(family).setting()
        caption = f"{opening}, and the order from each row to the next. {setting}"
        if flags := sorted(set(rows["flag"]) - {""}):
            caption += f" Some rows are flagged in the data ({'; '.join(flags)})."
        keys = ["scheme", "series", *rows.columns.intersection(["h", "k"])]
        shown = wide(rows.assign(series=rows["label"]), keys, "symbol", ["error", "order"])
        name, data = (f"orders_{family}", rows) if tables else ("orders", every)
        data = data.drop(columns=["family", "label", "symbol"])
        tables[name] = Table(caption, _without_empty_series(data), shown)
    return tables


def _extrapolation(measured: Measured) -> Table:
    rows = [
        measured.head(row) | {"final_energy": row["final_energy"]} | limit._asdict()
        for row, limit in measured.limits
    ]
    caption = (
        f"Richardson extrapolation in {measured.size} of the true energy E at the end time T, from "
        "the three finest runs, with the grid convergence index (GCI). "
        + measured.peers("differences").setting()
    )
    return Table(caption, _without_empty_series(pd.DataFrame(rows)))


def _without_empty_series(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="series") if len(table) and not table["series"].any() else table


def _figure(measured: Measured, family: str, sequences: list[Sequence]) -> Curves:
    """A panel for each norm. With several schemes and integrators, one of u for each integrator."""
    by_addition: dict[str, list[Sequence]] = {}
    for sequence in sequences:
        if sequence.symbol == sequences[0].symbol:
            by_addition.setdefault(Method.of(sequence.finest).added, []).append(sequence)
    several_schemes = len({Method.of(sequence.finest).scheme for sequence in sequences}) > 1
    if several_schemes and len(by_addition) > 1:
        panels = [
            panel
            for added, own in by_addition.items()
            for panel in _panels(measured, own, title=added or "euler")
        ]
    else:
        panels = _panels(measured, sequences)
    caption = f"{_CAPTIONS[family]}. {measured.peers(family).setting()}"
    return Curves(caption, panels, 3 if len(panels) in (3, 5) else 2)


def _panels(measured: Measured, sequences: list[Sequence], title: str = "") -> list[Panel]:
    """The title, if there is one, names the integrator in place of the legend."""
    panels = []
    for symbol in dict.fromkeys(sequence.symbol for sequence in sequences):
        own = [sequence for sequence in sequences if sequence.symbol == symbol]
        panel = Panel(measured.size, symbol, "log", "log", title)
        for sequence in own:
            method, errors = Method.of(sequence.finest), sequence.errors
            named = method.scheme if title else method
            panel.curve(named, errors["size"], errors["error"], measured.label(sequence))
        for order in sorted({sequence.expected.order for sequence in own}):
            panel.slope(order, measured.size)
        panels.append(panel)
    return panels
