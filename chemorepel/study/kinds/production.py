"""The production uᵖ: positivity, the energy law, and decay against linear theory."""

from chemorepel.report import words
from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.tables import Table, wide
from chemorepel.study.kinds import decay
from chemorepel.study.results import Results, model
from chemorepel.verification.checks import LAW_LIMIT


def assess(results: Results) -> Findings:
    """Runs that start in one small mode give the rates; the others, the laws."""
    done = results.finished().measured(decay.rates)
    done, found = done.measured(lambda _, run: {"p": model(run).power}), Findings()
    linear = (
        done.rows["one_mode"] & done.rows["repels"] & (done.rows["min_u"] > done.rows["m0"] / 2)
    )
    if len(rough := done.where(~linear)):
        _laws(rough, found)
    if len(pure := done.where(linear)):
        _rates(pure, found)
    return found


def _keys(results: Results) -> list[str]:
    return [key for key in results.telling() if key != "power"] + ["p"]


def _laws(results: Results, found: Findings) -> None:
    panels = []
    for scheme in results.groups("variant"):
        name, rows = words.symbol(scheme.first("variant")), scheme.rows
        panels.append(Panel("t", "min u", title=name))
        for row, run in scheme:
            panels[-1].curve(
                row["variant"], run.history["t"], run.history["min_u"], scheme.label(row)
            )
        exact = rows[rows["energy_law_defect"] <= LAW_LIMIT]["p"]
        law = f"an exact energy law for {words.span('p', exact)}" if len(exact) else "no energy law"
        found.sentences.append(
            f"{name} has {law}; its least u is {words.number(rows['min_u'].min())}."
        )
    columns = ["min_u", "energy_law_defect", "energy_rise"]
    data = results.table("p", *columns)
    caption = (
        "With the production uᵖ: the least nodal u, the largest relative defect of the scheme's "
        "energy equality, which holds only if that is below 10⁻⁸, and the largest relative change "
        f"of the energy in a step. {results.setting()}"
    )
    found.tables["laws"] = Table(caption, data, wide(data, _keys(results), "scheme", columns))
    caption = f"The least nodal value of u, with the production uᵖ. {results.setting()}"
    found.figures["min_u"] = Curves(caption, panels)


def _rates(results: Results, found: Findings) -> None:
    panel = Panel("p", "decay constant r", markers=True)
    for series in results.alike_but("power"):
        rows = series.rows.sort_values("p")
        label = results.label(rows.iloc[0], "power")
        panel.curve(series.first("variant"), rows["p"], rows["rate"], label)
        panel.guide("linear theory", rows["p"], rows["linear"])
    for scheme in results.groups("variant"):
        found.checks += decay.claims(scheme, scheme.first("variant"))
    found.sentences += decay.agreement(results)
    caption = (
        "With the production uᵖ: the constant r with which ‖(u − m₀, ∇v)‖₀² falls like exp(−rt), "
        f"fitted and by linear theory; m₀ is the mean of u. {results.setting()}"
    )
    data = results.table("p", "mode", "rate", "linear", "rate_v", "linear_v")
    shown = wide(data, _keys(results), "scheme", ["rate", "linear"])
    found.tables["rates"] = Table(caption, data, shown)
    found.figures["rate_against_power"] = Curves(caption, [panel])
