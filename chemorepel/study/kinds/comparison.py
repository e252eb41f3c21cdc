"""Choosing a scheme: which keeps which property, and what an error costs."""

from typing import NamedTuple

import pandas as pd

from chemorepel.laws.checks import SIGNS, Check, as_checks
from chemorepel.report import words
from chemorepel.report.curves import Curves
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.panels import Panel
from chemorepel.report.tables import Table, wide
from chemorepel.runs import judging as of_a_run
from chemorepel.runs.result import RunResult
from chemorepel.schemes import BUILT_IN
from chemorepel.study import sigma
from chemorepel.study.kinds.energy import true_decrease
from chemorepel.study.mesh_series import across_meshes
from chemorepel.study.results import MESH_SIZE, Results
from chemorepel.study.summary import cost, has_energy

_ERROR = "error_u_l2"
_SAME_ENERGY = 1e-10  # the relative difference within which a scheme's energy is the true one
_PROPERTIES = {
    "energy_in_law": "the energy in its law",
    "energy_law": "its energy law is exact",
    "energy_decrease": "that energy falls",
    "true_energy_decrease": "the true energy E falls",
    "mass": "mass is kept",
    "decay_bound": "exponential decay",
    "positivity_u": "u ≥ 0",
    "positivity_v": "v ≥ 0",
    "approximate_positivity": "‖Πʰu₋‖₀² ≤ C₀ε",
    "signal_law": "the law of the recovered v",
}


class Measured(NamedTuple):
    """Runs without sources give the properties, and those with an exact solution the errors."""

    asked: Results
    properties: dict[Method, dict[str, str]]  # what becomes of each, by the name of its check
    errors: Results  # with `seconds`, and `error_ratio` to the first run on the same mesh


def measure(results: Results) -> Measured:
    done = results.finished()
    schemes = done.lacking("exact_u").groups("variant")
    errors = across_meshes(done.having("exact_u").measured(cost))
    if len(errors):
        firsts = [runs.rows.groupby("h")[_ERROR].transform("first") for runs in errors.problems()]
        errors = errors.assign(error_ratio=errors.rows[_ERROR] / pd.concat(firsts))
    return Measured(results, {runs.method: _properties(runs) for runs in schemes}, errors)


def _properties(runs: Results) -> dict[str, str]:
    checks = pd.concat(_decided_checks(row, run) for row, run in runs)
    states = {name: _state(rows) for name, rows in checks.groupby("check", sort=False)}
    return {"energy_in_law": _energy_in_law(runs.method, runs.run(runs.first))} | states


def _decided_checks(row: pd.Series, run: RunResult) -> pd.DataFrame:
    """A field that is at its lowest at step 0 is not the scheme's doing: it is ``inherited``."""
    checks = pd.concat([of_a_run.judge(run.history, run.info), as_checks(true_decrease(row, run))])
    for name, field in SIGNS.items():
        least = run.history[f"min_{field}"]
        if (least.iloc[1:] >= min(least.iloc[0], 0)).all():
            failed = (checks["check"] == name) & (checks["verdict"] == "fail")
            checks.loc[failed, "verdict"] = "inherited"
    return checks.query("check != 'solver' and verdict != 'inconclusive'")


def _state(checks: pd.DataFrame) -> str:
    """What the runs together say of one property."""
    if (checks["verdict"] == "fail").any():
        return "fails"
    if (checks["verdict"] == "inherited").any():
        return "initial value"
    return "proved" if (checks["kind"] == "proved").all() else "observed"


def _energy_in_law(method: Method, run: RunResult) -> str:
    own, true = run.history["scheme_energy"], run.history["energy"]
    if not has_energy(run):
        return "none"
    if sigma.is_in(run):
        return sigma.ENERGY
    if ((own - true).abs() <= _SAME_ENERGY * true.abs()).all():
        return "true"
    built_in = BUILT_IN.get(method.name)
    return "true, lumped" if built_in and built_in().fields()["u"].lumped else "modified"


def judge(measured: Measured) -> list[Check]:
    """The verdicts are those of the runs themselves."""
    return []


def show(measured: Measured, checks: list[Check]) -> Findings:
    asked, properties, errors = measured
    found = Findings()
    if properties:
        setting = asked.lacking("exact_u").finished().setting()
        found.tables["properties"] = _table_of_properties(properties, setting)
    if len(errors):
        found += _show_errors(errors, asked.having("exact_u").setting())
    return found


def _table_of_properties(properties: dict[Method, dict[str, str]], setting: str) -> Table:
    columns = {str(method): states for method, states in properties.items()}
    data = pd.DataFrame(columns).reset_index(names="property")
    shown = data.rename(columns={str(method): method.symbol for method in properties}).fillna("–")
    shown["property"] = [_PROPERTIES.get(name, name.replace("_", " ")) for name in data["property"]]
    caption = (
        "What each scheme keeps. Proved: a theorem says so, and the runs agree. Observed: it held, "
        "with no theorem. Initial value: the projection of the data dips below zero, and the steps "
        f"go no lower. A dash: it does not apply. {setting}"
    )
    return Table(caption, data, shown.replace("fails", "does not hold"))


def _show_errors(errors: Results, setting: str) -> Findings:
    found = Findings()
    panels = []
    problems = errors.problems()
    for problem, title in zip(problems, errors.titles(problems), strict=True):
        panels += _panels(problem, title)
        found.sentences += _sentences(problem, title)
    setting = f"Seconds are single timings on one core. {setting}"
    caption = f"The L² error of u at the end, and the time in the loop. {setting}"
    data = errors.table("unknowns", _ERROR, "error_ratio", "seconds")
    keys = [key for key in errors.telling() if key not in MESH_SIZE] + ["h"]
    shown = wide(errors.table(*keys, _ERROR, "seconds"), keys, "scheme", [_ERROR, "seconds"])
    found.tables["accuracy"] = Table(caption, data, shown)
    caption = f"The L² error of u at the end, against the mesh size and against cost. {setting}"
    found.figures["error_against_cost"] = Curves(caption, panels)
    return found


def _sentences(problem: Results, title: str) -> list[str]:
    """Each error on the finest mesh against the first."""
    finest = problem.where(problem.rows["h"] == problem.rows["h"].min())

    def who(row: pd.Series) -> str:
        label = words.spelt(finest.label(row))
        return f"{Method.of(row).symbol} ({label})" if label else Method.of(row).symbol

    first, *others = finest.each_row()
    if not others:
        return []
    second, *rest = others
    ratios = [
        f"the error of {who(second)} is {second['error_ratio']:.3g} times that of {who(first)}"
    ]
    ratios += [f"that of {who(row)} is {row['error_ratio']:.3g} times" for row in rest]
    return [f"On the finest mesh ({words.spelt(title)}), {words.listing(ratios)}."]


def _panels(problem: Results, title: str) -> list[Panel]:
    by_size = Panel("h", "‖u − u_h‖₀", "log", "log", title)
    by_cost = Panel("seconds in the time loop", "‖u − u_h‖₀", "log", "log", title)
    for series in problem.alike_but(*MESH_SIZE):
        rows = series.rows.sort_values("h")
        label = problem.label(rows.iloc[0], *MESH_SIZE)
        by_size.curve(series.method, rows["h"], rows[_ERROR], label)
        by_cost.curve(series.method, rows["seconds"], rows[_ERROR], label)
    by_size.slope(2, "h")
    return [by_size, by_cost]
