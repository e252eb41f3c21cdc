"""Files written by a release open in every later one. Never regenerate tests/data/format-1."""

import json
import shutil

import pytest

from chemorepel import InputError, load_run, simulate
from chemorepel.study import plan


@pytest.fixture
def stored(root):
    return root / "tests/data/format-1"


def test_a_run_of_format_1_opens_whole(stored):
    run = load_run(stored / "run")
    assert run.ok
    assert run.info["parameters"]["eps"] == 1e-5
    assert run.history.shape == (6, 23)
    assert run.checks.shape == (10, 7)
    assert run.snapshots["u"].shape == (2, 45)


def test_a_case_of_format_1_still_gives_that_run(stored):
    old, new = load_run(stored / "run"), simulate("us-eps", stored / "case.toml")
    assert set(old.history) <= set(new.history)
    assert old.info["parameters"].items() <= new.info["parameters"].items()
    for column in ("mass", "min_u", "energy", "dist_v"):
        assert list(new.history[column]) == pytest.approx(list(old.history[column]), rel=1e-9)


def test_a_study_of_format_1_still_means_the_same_runs(stored):
    full, quick = (plan.load(stored / "study.toml", quick).jobs for quick in (False, True))
    assert [(j.part, j.record["scheme"], j.record["cells"], j.may_fail) for j in full] == [
        ("main", "uv", 8, False),
        *[("main", "us-eps", 8, False)] * 2,
        ("long", "uv-sg", 4, True),
        ("long", "uv-sg", 8, True),
    ]
    assert [job.record["cells"] for job in quick] == [4, 4, 4, 2]


def test_a_newer_or_damaged_run_is_refused(stored, tmp_path):
    copy = shutil.copytree(stored / "run", tmp_path / "run")
    (copy / "run.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match=r"format 2 is newer .* upgrade"):
        load_run(copy)
    (copy / "run.json").write_text("{")
    with pytest.raises(InputError, match="not a whole stored run"):
        load_run(copy)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:release 2 chose the steps")
def test_a_saved_state_of_format_1_is_resumed(root):
    shutil.copytree(root / "tests/data/state-1", "a")
    options = {"cells": 4, "t_end": 0.05, "time_tol": 1e-2, "snapshots": [0, 1e-3]}
    seen = []
    resumed = simulate(
        "us",
        "decay-2",
        **options,
        out="a",
        resume=True,
        callback=lambda row, _: seen.append(row["step"]),
    )
    whole = simulate("us", "decay-2", **options)
    assert seen[0] == 9
    assert list(resumed.snapshots["t"]) == [0, 1e-3, 0.05]
    # The steps up to the state are that release's, so the runs agree only to their errors in time.
    ends = [run.history["energy"].iloc[-1] for run in (resumed, whole)]
    assert resumed.ok
    assert ends[0] == pytest.approx(ends[1], rel=1e-3)


def test_a_state_with_two_old_levels_and_rounds_is_resumed(root):
    """Release 3 saved it after step 2 of the third round."""
    shutil.copytree(root / "tests/data/state-1-rounds", "a")
    options = {"box": 1, "cells": 8, "u0": "1 + 5*exp(-100*(x-0.5)^2)", "v0": "2 + cos(pi*x)"}
    options |= {"case": "energy", "k": 2e-4, "steps": 4, "space_tol": 0.02}
    seen = []
    resumed = simulate(
        "a/bdf2.py", **options, out="a", resume=True, callback=lambda r, _: seen.append(r["step"])
    )
    whole = simulate("a/bdf2.py", **options)
    assert seen[:3] == [3, 4, 0]
    assert resumed.info["facts"]["space"]["met"]
    estimates = [run.info["facts"]["space"]["estimate"] for run in (resumed, whole)]
    assert estimates[0] == pytest.approx(estimates[1], rel=1e-6)
