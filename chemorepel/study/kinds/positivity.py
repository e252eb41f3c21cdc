"""How far u goes below zero, and how that depends on ε (section 5.1 of the paper)."""

import math

import pandas as pd

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.study.kinds.sections import initial_data
from chemorepel.study.results import Results
from chemorepel.verification.checks import POSITIVITY_LIMIT, positivity_constant
from chemorepel.verification.orders import fitted_order
from chemorepel.verification.verdicts import Check, at_least, at_most


def assess(results: Results) -> Findings:
    done = results.finished()
    extra = []
    plain = Panel("$t$", r"$\min\,u_h^n$")
    regularised = Panel("$t$", r"$\min\,u_\varepsilon^n$", yscale="symlog")
    for row, run in done:
        h = run.history
        has_bound = "entropy" in h and pd.notna(row.get("eps"))
        extra.append(
            {
                "t_of_min": h["t"][h["min_u"].idxmin()],
                "bound": positivity_constant(h) * row["eps"] if has_bound else math.nan,
                "negative": (h["min_u"] < -POSITIVITY_LIMIT * h["max_u"]).any(),
                "positive_by_design": "positivity_u" in run.info["facts"]["theorems"],
            }
        )
        (regularised if has_bound else plain).curve(
            row["variant"], h["t"], h["min_u"], done.label(row)
        )
    done = Results(done.rows.join(pd.DataFrame(extra, done.rows.index)), done.folder)
    swept = done.having("bound")
    regularised.linthresh = (
        10.0 ** math.floor(math.log10(swept.rows["eps"].min())) if len(swept) else 1
    )
    against_eps = Panel(r"$\varepsilon$", r"$\max_n \|\Pi^h u^n_-\|_0^2$", "log", "log")
    table = done.table("eps", "min_u", "t_of_min", "negative_part", "bound", "exponent")
    checks = []
    for group in swept.alike_but("eps"):
        rows = group.rows.sort_values("eps")
        negative, row = rows[rows["negative"]], rows.iloc[0]
        exponent = fitted_order(negative["eps"], negative["negative_part"])
        table.loc[negative.index, "exponent"] = exponent
        against_eps.curve(
            row["variant"], negative["eps"], negative["negative_part"], swept.label(row, "eps")
        )
        against_eps.guide(r"bound $C_0\varepsilon$", rows["eps"], rows["bound"])
        depth = (-rows["min_u"]).where(rows["negative"], 0)
        note = "exponent of the negative part in ε; the theorem's bound has 1"
        checks.append(at_least(swept.name("exponent", row, "eps"), exponent, 1, note))
        note = (
            "paper, 5.1 (2): min u nears 0 as ε → 0; largest ratio of a depth to that at the next ε"
        )
        ratio = (depth / depth.shift(-1)).max()
        checks.append(at_most(swept.name("closer_to_zero", row, "eps"), ratio, 1, note))
    against_eps.slope(2, r"\varepsilon")
    caption = (
        "The least nodal value of u, the largest ‖Π min(u,0)‖², its bound C₀ε, and its exponent "
        "in ε, fitted to the runs that go negative."
    )
    return Findings(
        checks + _observations(done.where(~done.rows["positive_by_design"])),
        {"positivity": (caption, table)},
        {
            "initial_data": initial_data(done),
            "min_u": Curves("The least nodal value of u against time.", [plain, regularised]),
            "negative_part": Curves("The negative part and its proved bound.", [against_eps]),
        },
    )


def _observations(papers: Results) -> list[Check]:
    """The paper's first and third observation, on the schemes that are not positive by design."""
    rows = papers.rows
    depth = (-rows["min_u"]).where(rows["negative"], 0)
    regularised, others = depth[rows["bound"].notna()], depth[rows["bound"].isna()]
    first = "paper, 5.1 (1): u goes negative in each of its schemes; share of the runs that do"
    third = "paper, 5.1 (3):"
    return [
        at_least("all_go_negative", rows["negative"].mean(), 1, first),
        at_most(
            "regularised_depth", regularised.max(), 0.1, f"{third} with ε, −min u is of order 1e-2"
        ),
        at_least("plain_depth", others.min(), 1, f"{third} without ε, u falls below −1"),
    ]
