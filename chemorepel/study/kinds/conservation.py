"""Mass, signal balance and the energy law over a grid of parameters."""

import pandas as pd

from chemorepel.laws.checks import Check
from chemorepel.report import words
from chemorepel.report.curves import Curves
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.panels import Panel
from chemorepel.report.tables import Table
from chemorepel.study.results import Results

# The name of each law, by the summary's column for its defect.
_LAWS = {
    "mass_drift": "mass",
    "signal_balance": "signal balance",
    "energy_law_defect": "energy law",
}


def measure(results: Results) -> Results:
    """The summary has the defects already."""
    return results


def judge(results: Results) -> list[Check]:
    """The verdicts are those of the runs themselves."""
    return []


def show(results: Results, checks: list[Check]) -> Findings:
    def caption(over: str) -> str:
        laws = "the conservation of mass, the balance of the signal and the scheme's energy law"
        return f"The largest relative defect of {laws}, over {over}. {results.setting()}"

    done = results.finished()
    every = results.table("status", *_laws(results))
    on_each_mesh = _largest(done, "scheme", "h")
    tables = {
        "worst": Table(caption("all steps and runs"), _largest(done, "scheme")),
        "conservation": Table(caption("all steps and runs on each mesh"), every, on_each_mesh),
    }
    return Findings(_sentences(done), tables, {"balances": _in_time(done)})


def _laws(results: Results) -> dict[str, str]:
    """With the balances of further species."""
    further = results.rows.loc[:, "status":].filter(regex="^balance_")
    return _LAWS | {column: column.replace("_", " of ") for column in further}


def _sentences(done: Results) -> list[str]:
    largest = [
        f"{words.number(done.rows[column].max(), 2)} in the {name}"
        for column, name in _laws(done).items()
        if len(done.having(column))
    ]
    if not largest:
        return []
    return [f"Over {len(done)} runs the largest relative defects are {words.listing(largest)}."]


def _largest(done: Results, *keys: str) -> pd.DataFrame:
    laws = list(_laws(done))
    return done.table("h", *laws).groupby(list(keys), sort=False)[laws].max().reset_index()


def _in_time(done: Results) -> Curves:
    """What the laws govern, in each method's longest run on its finest mesh."""
    signal = Panel("t", "∫v", title="the signal")
    energy = Panel("t", "energy", title="each scheme's own energy")
    ordered = done.rows.sort_values(["t_end", "h"], ascending=[False, True], kind="stable")
    shown = done.where(done.rows.index.isin(ordered.drop_duplicates("variant").index))
    for row, run in shown:
        h = run.history
        signal.curve(Method.of(row), h["t"], h["signal"])
        energy.curve(Method.of(row), h["t"], h["scheme_energy"])
    caption = "The quantities that the balance of the signal and the energy law govern."
    return Curves(f"{caption} {shown.setting()}", [signal, energy])
