"""Mass, signal balance and the energy law over a grid of h × k × ε."""

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.study.results import Results
from chemorepel.verification.checks import BALANCE_LIMIT, LAW_LIMIT, MASS_LIMIT

_LIMITS = {
    "mass_drift": MASS_LIMIT,
    "signal_balance": BALANCE_LIMIT,
    "energy_law_defect": LAW_LIMIT,
}


def assess(results: Results) -> Findings:
    """The verdicts are those of the runs themselves."""
    done, panels = results.finished(), []
    for column, limit in _LIMITS.items():
        panel = Panel("$k$", column.replace("_", " "), "log", "log")
        for scheme in done.having(column).groups("variant"):
            worst = scheme.rows.groupby("k")[column].max()
            panel.curve(scheme.first("variant"), worst.index, worst)
        panel.guide("limit", [done.rows["k"].min(), done.rows["k"].max()], [limit] * 2)
        panels.append(panel)
    worst = done.table(*_LIMITS).groupby("scheme", sort=False)[list(_LIMITS)].max()
    return Findings(
        tables={
            "worst": ("The largest relative defects.", worst.reset_index()),
            "conservation": ("The same for each run.", results.table("status", *_LIMITS)),
        },
        figures={
            "defects": Curves("The largest relative defects over h and ε.", panels, columns=3)
        },
    )
