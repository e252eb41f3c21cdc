"""Mass, signal balance and the energy law over a grid of h × k × ε."""

from chemorepel.report import words
from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.tables import Table
from chemorepel.study.results import Results
from chemorepel.verification.checks import BALANCE_LIMIT, LAW_LIMIT, MASS_LIMIT

_LAWS = {
    "mass_drift": ("mass", MASS_LIMIT),
    "signal_balance": ("signal balance", BALANCE_LIMIT),
    "energy_law_defect": ("energy law", LAW_LIMIT),
}


def assess(results: Results) -> Findings:
    """The verdicts are those of the runs themselves."""
    done, panels, largest = results.finished(), [], []
    for column, (name, limit) in _LAWS.items():
        panel = Panel("k", "largest relative defect", "log", "log", name)
        for scheme in done.having(column).groups("variant"):
            worst = scheme.rows.groupby("k")[column].max()
            panel.curve(scheme.first("variant"), worst.index, worst)
        panel.guide("upper limit", [done.rows["k"].min(), done.rows["k"].max()], [limit] * 2)
        panels.append(panel)
        largest.append(f"{words.number(done.rows[column].astype(float).max(), 2)} in the {name}")
    rows = done.table("h", *_LAWS).astype(dict.fromkeys(_LAWS, float))
    worst, by_mesh = (
        rows.groupby(keys, sort=False)[list(_LAWS)].max().reset_index()
        for keys in (["scheme"], ["scheme", "h"])
    )

    def caption(over: str) -> str:
        laws = "the conservation of mass, the balance of the signal and the scheme's energy law"
        return f"The largest relative defect of {laws}, over {over}. {results.setting()}"

    every = results.table("status", *_LAWS)
    return Findings(
        [f"Over {len(done)} runs the largest relative defects are {words.listing(largest)}."],
        tables={
            "worst": Table(caption("all steps and runs"), worst),
            "conservation": Table(caption("all steps and runs on each mesh"), every, by_mesh),
        },
        figures={"defects": Curves(caption("all steps and runs at each k"), panels, columns=3)},
    )
