"""Every check of a run passes on a true history, and fails where that history is broken."""

import numpy as np
import pytest

from chemorepel import load_run, simulate
from chemorepel.family.regularised import positivity_constant
from chemorepel.legacy import histories
from chemorepel.runs.judging import judge

BREAKS = {
    "mass": ("mass", lambda h: h["mass"][3] * (1 + 2e-11)),
    "signal_balance": ("production", lambda h: h["production"][3] * 1.0001),
    "energy_law": ("energy_law_defect", lambda h: 2e-8),
    "energy_decrease": ("scheme_energy", lambda h: h["scheme_energy"][2] * (1 + 1e-11)),
    "decay_bound": ("scheme_dist", lambda h: h["scheme_dist"][0] * 1.002**-3 * (1 + 1e-9)),
    "entropy_law": ("entropy_law_defect", lambda h: 2e-8),
    "approximate_positivity": ("negative_part", lambda h: positivity_constant(h) * 1.01e-5),
    "positivity_u": ("min_u", lambda h: -2e-13 * h["max_u"][3]),
    "positivity_v": ("min_v", lambda h: -2e-13 * h["max_v"][3]),
}


@pytest.fixture
def run(root):
    return load_run(root / "tests/data/format-1/run")


def test_the_true_history_passes_and_no_check_is_left_untested(run):
    checks = judge(run.history, run.info)
    assert set(checks["verdict"]) == {"pass"}
    assert set(checks["check"]) == {*BREAKS, "solver"}


@pytest.mark.parametrize("check", BREAKS)
@pytest.mark.parametrize("nan", [False, True])
def test_a_broken_step_fails_that_check_alone(run, check, nan):
    column, value = BREAKS[check]
    run.history.loc[3, column] = np.nan if nan else value(run.history)
    failed = judge(run.history, run.info).query("verdict == 'fail'")
    assert (list(failed["check"]), list(failed["step"])) == ([check], [3])


def test_the_positivity_constant_of_constant_data_is_their_entropy():
    run = simulate("us-eps", u0=3, v0=1, cells=2, steps=1)
    area, entropy_density = 4, 3 * np.log(3) - 2  # F(3), where F(s) = s ln s − s + 1
    assert positivity_constant(run.history) == pytest.approx(2 * area * entropy_density)


@pytest.fixture(scope="module")
def new_run():
    return simulate("us-eps", "energy", cells=6, steps=5)


@pytest.mark.parametrize("law", [*list(BREAKS)[:4], "entropy_law", "signal_law"])
def test_every_law_is_judged_by_its_own_defect(new_run, law):
    history = new_run.history.copy()
    history.loc[3, f"{law}_defect"] = 2 * new_run.checks.set_index("check")["limit"][law]
    failed = judge(history, new_run.info).query("kind == 'proved' and verdict == 'fail'")
    assert failed[["check", "step"]].values.tolist() == [[law, 3]]


@pytest.mark.parametrize("law", ["mass", "signal_balance", "energy_decrease"])
def test_a_defect_is_what_the_released_columns_add_up_to(new_run, law):
    """The formulas for older histories are a second calculation, with a noise of their own."""
    columns = {name: column.to_numpy(float) for name, column in new_run.history.items()}
    own = columns.pop(f"{law}_defect")
    other = histories.completed(columns, new_run.info["facts"])[f"{law}_defect"]
    assert own[1:] == pytest.approx(other[1:], rel=0.03, abs=1e-12)
