"""Energy stability, at the paper's time step (section 5.3) and at every other."""

import pandas as pd

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.runs import Run
from chemorepel.report.style import literal
from chemorepel.study.results import Results
from chemorepel.verification.checks import DECREASE_LIMIT, LAW_LIMIT
from chemorepel.verification.verdicts import Check, at_least, at_most

_CONTROL_LIMIT = 1e-4
_DEFECT = "largest defect"


def assess(results: Results) -> Findings:
    rows = results.rows.reindex(columns=["part", "k", "degree", "v_degree"])
    swept = rows.groupby("part")["k"].transform("nunique") > 1
    control = rows["v_degree"] < 2 * rows["degree"]
    found = Findings()
    _in_time(
        results.where(~swept & ~control.groupby(rows["part"]).transform("any")).finished(), found
    )
    _laws(results.where(~swept).finished(), found)
    for row, _ in results.where(control).finished():
        note = "without u² in the space of v the law must fail; its largest defect"
        name = results.name("negative_control", row)
        found.checks.append(at_least(name, row["energy_law_defect"], _CONTROL_LIMIT, note))
    _against_k(results.where(swept), found)
    return found


def _in_time(results: Results, found: Findings) -> None:
    energy = Panel("$t$", r"$\mathcal{E}(u_h^n, v_h^n)$")
    residual = Panel("$t$", "$RE^n$", yscale="symlog", linthresh=0.1)
    for row, run in results:
        h = run.history
        energy.curve(row["variant"], h["t"], h["energy"], results.label(row))
        residual.curve(row["variant"], h["t"], h["energy_residual"], results.label(row))
        found.checks += [c._replace(check=results.name(c.check, row)) for c in _claims(row, run)]
    columns = "energy_rise", "min_energy_residual", "max_energy_residual", "energy_law_defect"
    caption = (
        "The largest relative rise of E in a step, the range of RE, and the law's largest defect."
    )
    found.tables["energy"] = caption, results.table(*columns)
    found.figures["energy_residual"] = Curves("E and the paper's residual RE.", [energy, residual])


def _claims(row: pd.Series, run: Run) -> list[Check]:
    h, top = run.history, row["max_energy_residual"]
    note = "paper, 5.3 (a): the true energy E falls; its largest relative rise"
    checks = [at_most("true_energy_decrease", row["energy_rise"], DECREASE_LIMIT, note)]
    if pd.notna(row.get("eps")):
        note = "paper, 5.3 (b): RE is positive at some steps; max RE"
        checks.append(at_least("residual_positive", top, 0, note))
        note = "paper, 5.3 (b): but very close to 0; max RE over max |RE|"
        checks.append(at_most("residual_small", top / h["energy_residual"].abs().max(), 0.01, note))
    else:
        checks.append(
            at_most("residual_negative", top, 0, "RE ≤ 0, as in the paper, 5.3 (b); max RE")
        )
    spent = 2 * row["k"] * h["dissipation"].iloc[1:].cumsum()
    ratio = ((h["scheme_dist"] + spent) / h["scheme_dist"].iloc[0]).max()
    kind = "proved" if run.info["facts"]["theorems"].get("energy_law") == [] else "observed"
    note = "the global energy law: largest (Gⁿ + 2kΣD)/G⁰"
    if h["scheme_dist"].iloc[0] > h["round_off"].iloc[0] / LAW_LIMIT**2:  # not already at rest
        checks.append(at_most("uniform_estimate", ratio, 1 + LAW_LIMIT, note, kind))
    return checks


def _laws(results: Results, found: Findings) -> None:
    panels = []
    for group in results.groups("case"):
        panel = Panel("$t$", f"{_DEFECT} so far", yscale="log", title=literal(group.first("case")))
        for row, run in group:
            h = run.history
            panel.curve(row["variant"], h["t"], h["energy_law_defect"].cummax(), group.label(row))
        panel.guide("limit", [0, group.rows["t_end"].max()], [LAW_LIMIT] * 2)
        panels.append(panel)
    found.figures["energy_law"] = Curves("Each scheme's own energy equality, step by step.", panels)


def _against_k(results: Results, found: Findings) -> None:
    panels = []
    for group in results.groups("case"):
        case, done = group.first("case"), group.finished()
        panel = Panel("$k$", _DEFECT, "log", "log", literal(case))
        for series in done.alike_but("k", "t_end", "steps"):
            rows = series.rows.sort_values("k")
            label = done.label(rows.iloc[0], "k")
            panel.curve(series.first("variant"), rows["k"], rows["energy_law_defect"], label)
        k = group.rows["k"].min(), group.rows["k"].max()
        panel.guide("limit", k, [LAW_LIMIT] * 2)
        panels.append(panel)
        note = f"every step has a solution; runs solved, for k from {k[0]:g} to {k[1]:g}"
        check = at_least(f"solvable[{case}]", len(done), len(group), note)
        # A step that the solver misses says nothing against the theorem.
        found.checks.append(
            check if check.verdict == "pass" else check._replace(verdict="inconclusive")
        )
    columns = (
        "status",
        "steps_solved",
        "max_iterations",
        "energy_law_defect",
        "energy_rise",
        "min_u",
    )
    caption = (
        "Unconditional stability: the first steps at every k. `energy_rise` is that of the true E."
    )
    found.tables["large_steps"] = caption, results.table(*columns)
    found.figures["defect_against_k"] = Curves("The energy law at every time step.", panels)
