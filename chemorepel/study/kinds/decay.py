"""Decay to the constant state (section 5.4): fitted, proved and linear-theory constants."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.runs import Run
from chemorepel.report.style import literal
from chemorepel.runtime.files import slug
from chemorepel.study.kinds.sections import initial_data
from chemorepel.study.results import Results
from chemorepel.verification import decay
from chemorepel.verification.verdicts import Check, at_least, at_most

_TOLERANCE = 0.01
_NORMS = {
    "dist_u_gradv": r"$\|(u_h^n - m_0, \nabla v_h^n)\|_0^2$",
    "dist_v": r"$\|v_h^n - m_0^2\|_0^2$",
}
_COLUMNS = "regime", "mode", "rate", "linear", "proved", "rate_v", "linear_v", "proved_v"


def assess(results: Results) -> Findings:
    done = results.finished().measured(_rates)
    caption = (
        "Decay constants of ‖û‖² + ‖∇v‖² (`rate`) and of ‖v̂‖² (`rate_v`): fitted, by linear "
        "theory, and the least that is proved. `mode` is the eigenvalue μ of the mode that is seen "
        "in the fitted range."
    )
    found = Findings(tables={"rates": (caption, done.table(*_COLUMNS))})
    for part in done.groups("part"):
        name = part.first("part")
        found.checks += [c._replace(check=f"{c.check}[{name}]") for c in _claims(part.rows)]
        figure = _against_k(part) if part.rows["k"].nunique() > 1 else _in_time(part)
        found.figures[f"decay_{slug(name)}"] = figure
    found.figures["initial_data"] = initial_data(done.groups("part")[0])
    return found


def _rates(row: pd.Series, run: Run) -> dict[str, object]:
    h, k, box = run.history, row["k"], run.info["parameters"].get("box")
    quotients = decay.fitted_range(h, "dist_u_gradv")["rayleigh_u"]
    mode = _eigenvalue(quotients.median(), box)
    linear = decay.linear_rate(mode, row["m0"], k)
    proved, proved_v = decay.proved_rates(row["poincare"], k)
    twice_kp = 2 * min(_eigenvalue(row["poincare"], box), 1)
    relation = "=" if math.isclose(twice_kp, 1) else ">" if twice_kp > 1 else "<"
    return {
        "regime": f"2Kₚ {relation} 1",
        "mode": mode,
        "one_mode": math.isclose(h["rayleigh_u"].iloc[0], mode, rel_tol=0.05),
        "rate": decay.fitted_rate(h, "dist_u_gradv"),
        "linear": linear,
        "proved": proved,
        "rate_v": decay.fitted_rate(h, "dist_v"),
        "linear_v": min(decay.mean_rate(k), linear),
        "proved_v": proved_v,
    }


def _eigenvalue(measured: float, box: list[float] | None) -> float:
    """The box's exact Neumann eigenvalue within 5% of a measured one, or else that one."""
    if box and measured > 0:
        waves = np.array(list(itertools.product(range(12), repeat=len(box))))
        exact = ((np.pi * waves / box) ** 2).sum(axis=1)
        nearest = exact[np.argmin(abs(exact - measured))]
        return float(nearest if math.isclose(nearest, measured, rel_tol=0.05) else measured)
    return measured


def _claims(rows: pd.DataFrame) -> Iterator[Check]:
    def least(rows: pd.DataFrame, a: str, b: str) -> float:
        return float((rows[a] / rows[b]).min(skipna=False))

    def misfit(rows: pd.DataFrame, a: str, b: str) -> float:
        return float((rows[a] / rows[b] - 1).abs().max(skipna=False))

    note = "least fitted constant of ‖û‖² + ‖∇v‖² over the proved one"
    yield at_least("exponential_decay", least(rows, "rate", "proved"), 1, note)
    note = "the same for ‖v̂‖²; the theorem's factor C is unknown, so only a fit can test it"
    yield at_least("signal_decay", least(rows, "rate_v", "proved_v"), 1, note)
    note = "relative misfit of the constant of ‖v̂‖² to (2/k) ln(1+k), or to a slower mode's"
    yield at_most("signal_rate", misfit(rows, "rate_v", "linear_v"), _TOLERANCE, note)
    if len(pure := rows[rows["one_mode"]]):
        note = "relative misfit to (2/k) ln|1 − ks|, on data that excite one mode"
        yield at_most("linear_theory", misfit(pure, "rate", "linear"), _TOLERANCE, note)
    if len(mixed := rows[~rows["one_mode"]]):
        note = "paper, 5.4: ‖(û,∇v)‖² decays faster than ‖v̂‖²; least ratio of the constants"
        yield at_least("faster_than_signal", least(mixed, "rate", "rate_v"), 1, note)


def _in_time(part: Results) -> Curves:
    panels = []
    for group in part.groups("case", "box", "mesh"):
        first = group.rows.iloc[0]
        title = f"{literal(first['case'])}, " + first["regime"].replace("Kₚ", "$K_p$")
        for (column, label), rate in zip(_NORMS.items(), ("proved", "proved_v"), strict=True):
            panel = Panel("$t$", label, yscale="log", title=title)
            for row, run in group:
                h = decay.above_floor(run.history, column)
                panel.curve(row["variant"], h["t"], h[column], group.label(row))
            t = np.array([0, first["t_end"]])
            panel.guide("proved rate", t, run.history[column].iloc[0] * np.exp(-first[rate] * t))
            panels.append(panel)
    return Curves("The two squared distances, as far as they are above round-off.", panels)


def _against_k(part: Results) -> Curves:
    panel = Panel("$k$", "decay constant", "log")
    for series in part.alike_but("k", "t_end", "steps"):
        rows = series.rows.sort_values("k")
        panel.curve(series.first("variant"), rows["k"], rows["rate"], part.label(rows.iloc[0], "k"))
    k = np.geomspace(rows["k"].min(), rows["k"].max(), 60)
    mode, m0, poincare = rows[["mode", "m0", "poincare"]].iloc[0]
    panel.guide("proved", k, [decay.proved_rates(poincare, step)[0] for step in k])
    panel.guide("linear theory", k, [decay.linear_rate(mode, m0, step) for step in k])
    return Curves("The decay constant of ‖û‖² + ‖∇v‖² against the time step.", [panel])
