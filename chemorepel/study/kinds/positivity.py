"""How far u goes below zero, and how that depends on ε (section 5.1 of the paper)."""

import math
from collections.abc import Iterator

import pandas as pd

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.runs import Run
from chemorepel.study.kinds.sections import initial_data
from chemorepel.study.results import Results
from chemorepel.verification.checks import POSITIVITY_LIMIT, positivity_constant
from chemorepel.verification.orders import fitted_order
from chemorepel.verification.verdicts import Check, at_least, at_most


def assess(results: Results) -> Findings:
    done, found = results.finished().measured(_measures), Findings()
    found.figures["initial_data"] = initial_data(done)
    found.figures["min_u"] = _in_time(done)
    table = done.table("eps", "min_u", "t_of_min", "negative_part", "bound")
    table["exponent"] = _against_eps(done.having("bound"), found)
    caption = (
        "The least nodal value of u, the largest ‖Π min(u,0)‖², its bound C₀ε, and its exponent "
        "in ε, fitted to the runs that go negative."
    )
    found.tables["positivity"] = caption, table
    found.checks += _observations(done.rows[~done.rows["positive_by_design"]])
    return found


def _measures(row: pd.Series, run: Run) -> dict[str, object]:
    h = run.history
    has_bound = "entropy" in h and pd.notna(row.get("eps"))
    negative = (h["min_u"] < -POSITIVITY_LIMIT * h["max_u"]).any()
    return {
        "t_of_min": h["t"][h["min_u"].idxmin()],
        "bound": positivity_constant(h) * row["eps"] if has_bound else math.nan,
        "depth": -row["min_u"] if negative else 0.0,
        "positive_by_design": "positivity_u" in run.info["facts"]["theorems"],
    }


def _in_time(results: Results) -> Curves:
    plain = Panel("$t$", r"$\min\,u_h^n$")
    regularised = Panel("$t$", r"$\min\,u_\varepsilon^n$", yscale="symlog")
    for row, run in results:
        panel = plain if math.isnan(row["bound"]) else regularised
        panel.curve(row["variant"], run.history["t"], run.history["min_u"], results.label(row))
        if panel is regularised:
            panel.linthresh = min(panel.linthresh, 10.0 ** math.floor(math.log10(row["eps"])))
    return Curves("The least nodal value of u against time.", [plain, regularised])


def _against_eps(results: Results, found: Findings) -> pd.Series:
    """Judge and draw the sweeps in ε. Return the exponent for each run that it was fitted to."""
    panel = Panel(r"$\varepsilon$", r"$\max_n \|\Pi^h u^n_-\|_0^2$", "log", "log")
    exponents = pd.Series(math.nan, results.rows.index)
    for series in results.alike_but("eps"):
        rows = series.rows.sort_values("eps")
        negative, row = rows[rows["depth"] > 0], rows.iloc[0]
        eps, part = negative["eps"], negative["negative_part"]
        exponents.loc[negative.index] = exponent = fitted_order(eps, part)
        panel.curve(row["variant"], eps, part, results.label(row, "eps"))
        panel.guide(r"bound $C_0\varepsilon$", rows["eps"], rows["bound"])
        note = "exponent of the negative part in ε; the theorem's bound has 1"
        found.checks.append(at_least(results.name("exponent", row, "eps"), exponent, 1, note))
        note = "paper, 5.1 (2): min u nears 0 as ε → 0; largest ratio to the next larger ε's"
        ratio = (rows["depth"] / rows["depth"].shift(-1)).max()
        found.checks.append(at_most(results.name("closer_to_zero", row, "eps"), ratio, 1, note))
    panel.slope(2, r"\varepsilon")
    found.figures["negative_part"] = Curves("The negative part and its proved bound.", [panel])
    return exponents


def _observations(rows: pd.DataFrame) -> Iterator[Check]:
    """The paper's first and third observation, on the schemes that are not positive by design."""
    depth, regularised = rows["depth"], rows["bound"].notna()
    note = "paper, 5.1 (1): u goes negative in each of its schemes; share of the runs that do"
    yield at_least("all_go_negative", (depth > 0).mean(), 1, note)
    note = "paper, 5.1 (3): with ε, −min u is of order 1e-2"
    yield at_most("regularised_depth", depth[regularised].max(), 0.1, note)
    note = "paper, 5.1 (3): without ε, u falls below −1"
    yield at_least("plain_depth", depth[~regularised].min(), 1, note)
