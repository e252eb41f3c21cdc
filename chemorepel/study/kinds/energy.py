"""Energy stability: in time at one k (section 5.3), in single steps, and over a sweep of k."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from chemorepel.family import estimates
from chemorepel.laws.checks import Check, at_least, at_most
from chemorepel.laws.limits import DECREASE_LIMIT, LAW_LIMIT
from chemorepel.report import methods, words
from chemorepel.report.curves import Curves
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.panels import Panel
from chemorepel.report.tables import Table
from chemorepel.runs import judging as of_a_run
from chemorepel.runs.result import RunResult
from chemorepel.study import regularised, sigma
from chemorepel.study.kinds import large_steps, single_steps
from chemorepel.study.results import Results
from chemorepel.study.summary import model, standing

_CONTROL_LIMIT = 1e-4  # the least defect by which a law plainly fails
_SAME_ENERGY = 1e-11  # the relative difference within which a scheme's energy is the true one
_NOT_ROUND_OFF = 1e-6  # a smaller left side of a law in L² is not printed
_LINEAR_RANGE = 0.1  # of the symlog scales
_RESIDUALS = (
    "RE = δE + ‖∇u‖₀² + ‖Δₕv‖₀²/2 + ‖∇v‖₀²/2 is the paper's residual, whose Δₕ is in the inner "
    "product of L². The residual Rʰ takes Δₕ and its norm from the scheme's equation for v, so it "
    "differs from RE only if v is lumped."
)


class Measured(NamedTuple):
    asked: Results
    at_one_step: Results  # the finished runs of the parts that do not sweep k
    followed: Results  # those of them in parts without a control, with the columns of `_residuals`
    controls: Results  # the finished runs whose space of v is too small for an energy law
    sweeps: list[large_steps.Sweep]
    single: Results  # the single steps, with their energies; they are in none of the groups above


def measure(asked: Results) -> Measured:
    single = single_steps.select(asked)
    results = asked.where(~asked.rows.index.isin(single.rows.index))
    parts = results.rows["part"]
    swept = results.rows["k"].groupby(parts).transform("nunique") > 1
    too_small = results.column("v_degree") < 2 * results.column("degree")
    control = too_small & np.array([standing(row) != "" for row in results.each_row()], bool)
    beside_a_control = control.groupby(parts).transform("any")
    return Measured(
        asked=results,
        at_one_step=results.where(~swept).finished(),
        followed=results.where(~swept & ~beside_a_control).finished().measured(_residuals),
        controls=results.where(control).finished(),
        sweeps=large_steps.measure(results.where(swept)),
        single=single.measured(single_steps.energies),
    )


def _residuals(row: pd.Series, run: RunResult) -> dict[str, object]:
    h = run.history
    in_l2 = h.reindex(columns=["energy_residual_l2", "energy_law_l2"])
    return {
        "max_energy_residual_l2": in_l2["energy_residual_l2"].max(),
        "max_energy_law_l2": in_l2["energy_law_l2"].max(),
        "degree_of_v": run.info["facts"]["degrees"]["v"],
        "lumps_v": not h["energy_residual"].equals(in_l2["energy_residual_l2"]),
        "residual_size": h["energy_residual"].abs().max(),
        "starts_off_rest": h["scheme_dist"].iloc[0] > h["round_off"].iloc[0] / LAW_LIMIT**2,
        "dissipates": _dissipates(run),
    }


def judge(measured: Measured) -> list[Check]:
    checks = []
    for row, run in measured.followed:
        own = true_decrease(row, run)
        if standing(row):
            own += _judge_residual(row) + _judge_global_law(row, run)
            if regularised.applies(row):
                own += regularised.judge_law_in_l2(run.history)
        checks += [measured.followed.check_of(row, check) for check in own]
    for row in measured.controls.having("energy_law_defect").each_row():
        note = "without u² in the space of v the law must fail; its largest defect"
        check = at_least("negative_control", row["energy_law_defect"], _CONTROL_LIMIT, note)
        checks.append(measured.asked.check_of(row, check))
    for sweep in measured.sweeps:
        checks += large_steps.judge(sweep)
    return checks + single_steps.judge(measured.single)


def true_decrease(row: pd.Series, run: RunResult) -> list[Check]:
    """Whether E falls; proved if it is the energy of the scheme's own law.

    There is no check for a model in which E need not fall.
    """
    if not _dissipates(run):
        return []
    note = "the true energy E falls; its largest relative rise"
    check = at_most("true_energy_decrease", row["energy_rise"], DECREASE_LIMIT, note)
    h = run.history
    is_own = np.allclose(h["scheme_energy"], h["energy"], rtol=_SAME_ENERGY, atol=0)
    if is_own and not sigma.is_in(run) and (verdict := _proved(run, "energy_decrease")):
        check = check._replace(kind="proved", verdict=verdict)
    return [check]


def _dissipates(run: RunResult) -> bool:
    return model(run).chi >= 0 and model(run).has_energy


def _proved(run: RunResult, name: str) -> str | None:
    """The verdict of a run's own check, if a theorem covers it."""
    own = of_a_run.judge(run.history, run.info)
    verdicts = own["verdict"][(own["check"] == name) & (own["kind"] == "proved")]
    return next(iter(verdicts), None)


def _judge_residual(row: pd.Series) -> list[Check]:
    if pd.isna(row["max_energy_residual"]):  # a discontinuous field has no gradient
        return []
    if regularised.applies(row):
        checks = regularised.judge_residual(row)
    else:
        note = "max Rʰ, which is RE unless v is lumped"
        checks = [at_most("residual_negative", row["max_energy_residual"], 0, note)]
    if row["lumps_v"]:
        note = "max RE, where v is lumped"
        checks.append(at_most("residual_l2_negative", row["max_energy_residual_l2"], 0, note))
    return checks


def _judge_global_law(row: pd.Series, run: RunResult) -> list[Check]:
    if not row["starts_off_rest"] or "dissipation" not in run.history:
        return []
    note = "the global energy law: largest (Gⁿ + 2kΣD)/G⁰"
    kind = "proved" if _proved(run, "energy_law") else "observed"
    ratio = estimates.global_law(run.history)
    return [at_most("uniform_estimate", ratio, 1 + LAW_LIMIT, note, kind)]


def show(measured: Measured, checks: list[Check]) -> Findings:
    found = Findings(_sentences(measured.followed, checks))
    if len(measured.followed):
        found.tables["energy"] = _table(measured.followed)
        found.figures["energy_residual"] = _residuals_in_time(measured.followed)
    found.figures["energy_law"] = _defects_in_time(measured.at_one_step)
    found += single_steps.show(measured.single, checks)
    for sweep in measured.sweeps:
        found += large_steps.show(sweep)
    return found


def _those(checks: list[Check], name: str, verdict: str) -> list[Method]:
    return methods.decode(*(c.methods for c in checks if (c.name, c.verdict) == (name, verdict)))


def _sentences(runs: Results, checks: list[Check]) -> list[str]:
    sentences = []
    if not runs.column("dissipates").all():
        sentences.append(
            "With attraction, or with a growth or a reaction of the model's own, the true energy "
            "need not fall, so that is not judged."
        )
    if falling := _those(checks, "true_energy_decrease", "pass"):
        sentences.append(f"The true energy falls at every step with {methods.listing(falling)}.")
    sentences += _on_residuals(runs.such_that(standing).having("max_energy_residual"), checks)
    if lumped := _those(checks, "law_in_l2_norms", "fail"):
        who = methods.listing(lumped)
        sentences.append(f"The energy inequality of {who} needs the lumped norm of u.")
    return sentences


def _on_residuals(runs: Results, checks: list[Check]) -> list[str]:
    """The sign of RE. The checks of Rʰ give it, except where v is lumped."""
    lumped = runs.such_that(lambda row: row["lumps_v"])
    degrees = {Method.of(row): row["degree_of_v"] for row in runs.each_row() if not row["lumps_v"]}

    def those(name: str, verdict: str) -> list[Method]:
        return [method for method in _those(checks, name, verdict) if method in degrees]

    sentences = []
    if negative := those("residual_negative", "pass"):
        sentences.append(f"The residual RE stays below zero with {methods.listing(negative)}.")
    if positive := those("residual_positive", "pass"):
        sentences.append(f"RE is above zero at some steps with {methods.listing(positive)}.")
    sentences += _on_lumped_v(lumped)
    by_degree: dict[int, list[Method]] = {}
    for method in those("residual_negative", "fail"):
        by_degree.setdefault(degrees[method], []).append(method)
    verb = (
        "is also" if positive or _those(checks, "residual_l2_negative", "fail") else "is at times"
    )
    for degree, schemes in by_degree.items():
        sentences.append(f"With v in P{degree}, RE {verb} positive for {methods.listing(schemes)}.")
    return sentences


def _on_lumped_v(runs: Results) -> list[str]:
    def largest(column: str) -> str:
        return words.listing(
            f"{words.number(own.rows[column].max())} for {own.method.symbol}"
            for own in runs.groups("variant")
        )

    if not len(runs):
        return []
    return [
        f"With a lumped v, the largest RE is {largest('max_energy_residual_l2')}. The residual Rʰ, "
        f"which lumps Δₕ too, is at most {largest('max_energy_residual')}."
    ]


def _table(runs: Results) -> Table:
    caption = (
        "The largest relative change of the true energy E in a step; the largest RE, and the range "
        "of Rʰ; the largest relative defect of the scheme's own energy equality; and, if that "
        f"lumps u, its largest left side with L² norms instead. {_RESIDUALS} {runs.setting()}"
    )
    first = ["energy_rise", "min_energy_residual", "max_energy_residual"]
    data = runs.table(*first, "energy_law_defect", "max_energy_residual_l2", "max_energy_law_l2")
    shown = runs.table("energy_rise", "max_energy_residual_l2", *first[1:], "energy_law_defect")
    # RE spans decades, so its values get the same digits, and not the same decimals.
    shown["max_energy_residual_l2"] = data["max_energy_residual_l2"].dropna().map(words.number)
    in_l2 = data["max_energy_law_l2"]
    shown["max_energy_law_l2"] = in_l2.where(in_l2.abs() > _NOT_ROUND_OFF)
    return Table(caption, data, shown.drop(columns="part", errors="ignore"))


def _residuals_in_time(runs: Results) -> Curves:
    def symlog(ylabel: str, title: str) -> Panel:
        return Panel("t", ylabel, yscale="symlog", linthresh=_LINEAR_RANGE, title=title)

    energy = Panel("t", "E", title="the true energy")
    own = symlog("Rʰ", "with the scheme's own Δₕ")
    consistent = symlog("RE", "the paper's residual")
    as_printed = symlog("left side", "a lumped law in L²")
    for row, run in runs:
        h, method, label = run.history, Method.of(row), runs.label(row)
        energy.curve(method, h["t"], h["energy"], label)
        if standing(row):
            own.curve(method, h["t"], h["energy_residual"], label)
            consistent.curve(method, h["t"], h["energy_residual_l2"], label)
            if regularised.applies(row):
                as_printed.curve(method, h["t"], h["energy_law_l2"], label)
    caption = (
        f"The true energy E, and two residuals. {_RESIDUALS} The last panel is the left side of a "
        "regularised scheme's energy law with L² norms in place of lumped ones. "
        f"{runs.setting()}"
    )
    return Curves(caption, [energy, own, consistent, as_printed])


def _defects_in_time(runs: Results) -> Curves:
    panels = []
    for case in runs.groups("case"):
        panel = Panel("t", "largest relative defect so far", yscale="log", title=case.subject())
        for row, run in case:
            h = run.history
            panel.curve(Method.of(row), h["t"], h["energy_law_defect"].cummax(), case.label(row))
        if panel.curves:
            panel.guide("upper limit", [0, case.rows["t_end"].max()], [LAW_LIMIT, LAW_LIMIT])
        panels.append(panel)
    caption = (
        "The defect of each scheme's own energy equality, over the sum of the sizes of its terms. "
        f"A scheme above the limit has no such law. {runs.setting()}"
    )
    return Curves(caption, panels)
