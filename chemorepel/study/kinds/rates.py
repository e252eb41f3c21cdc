"""Decay constants, fitted and predicted, which the kinds `decay` and `production` share."""

import cmath
import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from chemorepel.analysis import decay
from chemorepel.laws.checks import Check, at_least, at_most
from chemorepel.models.family import Family
from chemorepel.report import words
from chemorepel.runs.result import RunResult
from chemorepel.study.results import Results
from chemorepel.study.summary import is_adaptive, is_proved, model, standing, stated_order, tableau

_MISFIT = 0.01  # the most by which a fitted constant may differ from linear theory's
_SAME_MODE = 0.05  # the relative difference within which two eigenvalues are those of one mode
_OF_ONE_FAST_MODE = ("decay-1", "decay-2")  # cases whose data hold only cos 2πx cos 2πy
_WAVES = 12  # a box's eigenvalues are searched among the modes with fewer half waves a side


def measure(row: pd.Series, run: RunResult) -> dict[str, Any]:
    """A run's decay constants: of ‖(û, ∇v)‖², and with ``_v`` of ‖v̂‖². Unproved ones are NaN."""
    h, pde = run.history, model(run)
    box = run.info["parameters"].get("box")
    growth = _growth(row, run)
    mode = _eigenvalue(decay.fitted_range(h, "dist_u_gradv")["rayleigh_u"].median(), box)
    k, k_v = _steps(row, h, "dist_u_gradv"), _steps(row, h, "dist_v")
    of_the_mode_in_v = decay.linear_rate(mode, row["m0"], k_v, pde, growth)
    of_v = min(decay.mean_rate(k_v, pde, growth), of_the_mode_in_v)
    least = 2 * pde.decay_constant(row["poincare"])
    covered = is_proved(run, "decay_bound") and least > 0
    exact_least = 2 * pde.decay_constant(_eigenvalue(row["poincare"], box))
    in_the_paper = covered and box and standing(row)
    return {
        "no_decay": _why_no_decay(pde),
        "v_has_rest": pde.alpha > 0,
        "first_mode": h["rayleigh_u"].iloc[0],
        "regime": _regime(exact_least) if pde.is_paper else "",
        "mode": mode,
        "one_mode": math.isclose(h["rayleigh_u"].iloc[0], mode, rel_tol=_SAME_MODE),
        "rate": decay.fitted_rate(h, "dist_u_gradv"),
        "linear": decay.linear_rate(mode, row["m0"], k, pde, growth),
        "proved": decay.proved_rate(least, k) if covered else math.nan,
        "printed": exact_least / (1 + exact_least * row["k"]) if in_the_paper else math.nan,
        "rate_v": decay.fitted_rate(h, "dist_v"),
        "linear_v": of_v if pde.alpha else math.nan,
        "proved_v": decay.proved_rate(min(least, 1), k_v) if covered and pde.is_paper else math.nan,
    }


def _why_no_decay(pde: Family) -> str:
    """A sentence, if the model need not tend to the constant state of its mass."""
    if not pde.has_energy:
        return "A model with its own growth or reaction has no known state of rest, and no rate."
    return "With attraction nothing need decay, so no rate is judged." if pde.chi < 0 else ""


def _growth(row: pd.Series, run: RunResult) -> decay.Growth:
    """The integrator's stability function. For a scheme's own step of higher order, exp."""
    own_step = tableau(row).is_euler and (stated_order(run, "k") or 1) > 1
    return cmath.exp if own_step else tableau(row).growth


def _regime(twice_kp: float) -> str:
    if math.isclose(twice_kp, 1):
        return "2Kₚ = 1"
    return "2Kₚ > 1" if twice_kp > 1 else "2Kₚ < 1"


def _steps(row: pd.Series, h: pd.DataFrame, column: str) -> decay.Steps:
    """The step; or, if it varies, those in the fitted range."""
    steps = decay.fitted_range(h, column)["t"].diff().dropna()
    return steps.to_numpy() if is_adaptive(row) and len(steps) else row["k"]


def _eigenvalue(measured: float, box: list[float] | None) -> float:
    """The box's exact Neumann eigenvalue that is near a measured one, or else that one."""
    if box and measured > 0:
        waves = np.array(list(itertools.product(range(_WAVES), repeat=len(box))))
        exact = ((np.pi * waves / box) ** 2).sum(axis=1)
        nearest = exact[np.argmin(abs(exact - measured))]
        if math.isclose(nearest, measured, rel_tol=_SAME_MODE):
            return float(nearest)
    return measured


# Each of these verdicts is over the runs that it concerns, and there is none if it concerns none.


def judge(runs: Results, label: str) -> list[Check]:
    return [
        *against_theorems(runs, label),
        *against_linear_theory(runs, label),
        *against_signal(runs, label),
    ]


def against_theorems(runs: Results, label: str) -> list[Check]:
    checks = []
    if len(covered := runs.having("proved")):
        note = "least fitted constant of ‖û‖² + ‖∇v‖² over the proved one"
        check = at_least("exponential_decay", _least_ratio(covered, "rate", "proved"), 1, note)
        checks.append(covered.check_of_all(check, label))
    if len(covered := runs.having("proved_v")):
        note = "least fitted constant of ‖v̂‖² over the proved one; the theorem's factor is unknown"
        check = at_least("signal_decay", _least_ratio(covered, "rate_v", "proved_v"), 1, note)
        checks.append(covered.check_of_all(check, label))
    return checks


def against_continuous_constant(runs: Results, label: str) -> list[Check]:
    """Theorem 4.9 with the Kₚ of the domain, and not that of the lumped norm."""
    covered = runs.having("eps").having("printed").having("rate")
    if not len(covered):
        return []
    row = covered.rows.loc[(covered.rows["rate"] / covered.rows["printed"]).idxmin()]
    note = (
        f"On {words.box([row])} with {words.span('h', [row['h']])} and "
        f"{words.span('k', [row['k']])}, the fitted rate is {words.number(row['rate'], 4)}, where "
        f"the sharp Kₚ of the domain would give {words.number(row['printed'], 4)}."
    )
    check = at_least("continuous_constant", row["rate"] / row["printed"], 1, note)
    return [covered.check_of_all(check, label)]


def against_linear_theory(runs: Results, label: str) -> list[Check]:
    checks = []
    if len(resting := runs.where(runs.rows["v_has_rest"])):
        note = "relative misfit of the constant of ‖v̂‖² to that of its mean, or of a slower mode"
        misfit = _misfits(resting, "rate_v", "linear_v").max(skipna=False)
        checks.append(resting.check_of_all(at_most("signal_rate", misfit, _MISFIT, note), label))
    if len(pure := runs.where(runs.rows["one_mode"])):
        note = "relative misfit to the linearised step, on data that excite one mode"
        misfit = _misfits(pure, "rate", "linear").max(skipna=False)
        checks.append(pure.check_of_all(at_most("linear_theory", misfit, _MISFIT, note), label))
    return checks


def against_signal(runs: Results, label: str) -> list[Check]:
    """The paper's observation, which is of data with many modes."""
    mixed = runs.such_that(lambda row: standing(row) and not row["one_mode"])
    if not len(mixed):
        return []
    note = "‖(û,∇v)‖² decays faster than ‖v̂‖²; least ratio of the constants"
    check = at_least("faster_than_signal", _least_ratio(mixed, "rate", "rate_v"), 1, note)
    return [mixed.check_of_all(check, label)]


def _least_ratio(runs: Results, fitted: str, other: str) -> float:
    return (runs.rows[fitted] / runs.rows[other]).min(skipna=False)


def _misfits(runs: Results, fitted: str, predicted: str) -> pd.Series:
    return (runs.rows[fitted] / runs.rows[predicted] - 1).abs()


def sentences(runs: Results) -> list[str]:
    """How near linear theory is, if the data allow a statement."""
    misfits = _misfits(runs.where(runs.rows["one_mode"]), "rate", "linear").dropna()
    if misfits.empty:
        return []
    most = words.percent(misfits.max())
    return [
        f"On data that excite one mode, the decay constants are within {most} of linear theory."
    ]


def omissions(runs: Results) -> list[str]:
    """What is not judged, since it has no meaning for a model."""
    said = [sentence for sentence in runs.rows["no_decay"].unique() if sentence]
    if (~runs.rows["v_has_rest"] & (runs.rows["no_decay"] == "")).any():
        said.append("With α = 0 the mean of v grows for ever, so v̂ has no rate.")
    return said


def on_the_mode(runs: Results) -> list[str]:
    """A caution, if a fitted constant belongs to a slower mode than the data are made of."""
    slower = runs.where(runs.rows["mode"] < runs.rows["first_mode"] / 2).having("rate")
    if not len(slower):
        return []
    row = slower.first
    mode = f"a mode with the eigenvalue μ = {words.number(row['mode'])}"
    if words.built_in_case(row) in _OF_ONE_FAST_MODE:
        mode += ", which the data lack"
    else:
        mode += f", while the data have a Rayleigh quotient of {words.number(row['first_mode'])}"
    return [
        f"On {words.spelt(slower.subject())}, the constant {words.number(row['rate'])} belongs to "
        f"{mode}. Linear theory takes that μ from the run, so it does not predict this constant."
    ]
