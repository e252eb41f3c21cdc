"""What the kinds `positivity` and `energy` know of schemes that are regularised by an ε.

The limit ε → 0 is a kind of its own, `kinds.epsilon`.
"""

import math

import pandas as pd

from chemorepel.analysis.orders import fitted_order
from chemorepel.family.regularised import positivity_constant
from chemorepel.laws.checks import Check, at_least, at_most
from chemorepel.report import words
from chemorepel.report.curves import Curves
from chemorepel.report.panels import Panel
from chemorepel.runs.result import RunResult
from chemorepel.study.results import Results
from chemorepel.study.summary import model

PARAMETER = "eps"
_SMALL_DEPTH = 0.1  # anything less is "of order 1e-2"
_SMALL_RESIDUAL = 0.01  # of the residual's largest size


def applies(row: pd.Series) -> bool:
    """Whether the run's scheme is regularised."""
    return bool(pd.notna(row.get("eps")))


def positivity_bound(row: pd.Series, run: RunResult) -> float:
    """C₀ε, which bounds the squared negative part of u; NaN where no such bound is known."""
    if applies(row) and "entropy" in run.history:
        return positivity_constant(run.history, model(run)) * row["eps"]
    return math.nan


def _sweeps(runs: Results) -> list[Results]:
    return [series.sorted_by("eps") for series in runs.having("bound").alike_but("eps")]


def exponents(runs: Results) -> pd.Series:
    """The exponent of ε in the negative part, for each run that it is fitted to."""
    fitted = pd.Series(math.nan, runs.rows.index)
    for series in _sweeps(runs):
        negative = series.rows[series.rows["depth"] > 0]
        fitted.loc[negative.index] = fitted_order(negative["eps"], negative["negative_part"])
    return fitted


def judge_sweeps(runs: Results) -> list[Check]:
    """Whether u nears zero from below as ε → 0, and as fast as the theorem says."""
    checks = []
    for series in _sweeps(runs):
        rows = series.rows
        note = "exponent of the negative part in ε; the theorem's bound has 1"
        exponent = at_least("exponent", rows["exponent"].max(), 1, note)
        note = "min u nears 0 as ε → 0; largest ratio to the next larger ε's"
        closer = at_most("closer_to_zero", (rows["depth"] / rows["depth"].shift(-1)).max(), 1, note)
        checks += [
            runs.having("bound").check_of(series.first, c, "eps") for c in (exponent, closer)
        ]
    return checks


def judge_depths(runs: Results) -> list[Check]:
    """The paper's observation on how far u goes below zero, with ε and without."""
    bounded, others = runs.having("bound"), runs.lacking("bound")
    note = "with ε, −min u is of order 1e-2 or less"
    shallow = at_most("regularised_depth", bounded.rows["depth"].max(), _SMALL_DEPTH, note)
    note = "without ε, u falls below −1; least −min u"
    deep = at_least("plain_depth", others.rows["depth"].min(), 1, note)
    return [bounded.check_of_all(shallow), others.check_of_all(deep)]


def judge_residual(row: pd.Series) -> list[Check]:
    """The paper's statements on its residual RE, for Rʰ, which is RE unless v is lumped."""
    top = row["max_energy_residual"]
    share = top / row["residual_size"]
    return [
        at_least(
            "residual_positive", top, 0, "Rʰ, which is RE unless v is lumped, is > 0 at times"
        ),
        at_most("residual_small", share, _SMALL_RESIDUAL, "but close to 0; max Rʰ over max |Rʰ|"),
    ]


def judge_law_in_l2(h: pd.DataFrame) -> list[Check]:
    """Theorem 4.7: its inequality δẼ + N + D ≤ 0, and that the modified energy Ẽ falls.

    Both are in L² norms, as printed, and so both can fail; they are true with the lumped norm.
    As N ≥ 0, Ẽ falls in each step whose left side is at most D.
    """
    steps = h.reindex(columns=["energy_law_l2", "dissipation"]).dropna()
    if steps.empty:
        return []
    left = steps["energy_law_l2"]
    shares = left / steps["dissipation"]
    as_printed = (
        f"With L² norms in place of lumped ones, the left side reaches {words.number(left.max())}, "
        f"which is {words.percent(shares[left.idxmax()])} of the dissipation in that step."
    )
    falls = "the modified energy falls in L² norms; the largest left side over the dissipation"
    return [
        at_most("law_in_l2_norms", left.max(), 0, as_printed),
        at_most("modified_energy_decrease", shares.max(), 1, falls),
    ]


def depth_in_words(runs: Results) -> str:
    """How far u goes below zero, in units of ε; nothing if it does not, or if there is no ε."""
    negative = runs.where(runs.rows["depth"] > 0).having("eps")
    if not len(negative):
        return ""
    ratios = negative.rows["depth"] / negative.rows["eps"]
    return f"{words.number(ratios.min(), 2)} to {words.number(ratios.max(), 2)} times ε"


def linear_range(runs: Results) -> float:
    """Where a symlog scale for min u should be linear: below the decade of the least ε."""
    return min([1.0, *(10.0 ** math.floor(math.log10(eps)) for eps in runs.column("eps"))])


def negative_part_figure(runs: Results) -> Curves:
    bounded = runs.having("bound")
    panel = Panel("ε", "max ‖Πʰu₋‖₀²", "log", "log")
    for series in _sweeps(runs):
        negative = series.rows[series.rows["depth"] > 0]
        label = bounded.label(series.first, "eps")
        panel.curve(series.method, negative["eps"], negative["negative_part"], label)
        panel.guide("proved bound C₀ε", series.rows["eps"], series.rows["bound"])
    panel.slope(2, "ε")
    caption = "The largest squared L² norm of the negative part of u over all steps, and its bound."
    return Curves(f"{caption} {bounded.setting()}", [panel])
