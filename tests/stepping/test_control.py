import numpy as np
import pytest

from chemorepel import InputError, simulate
from chemorepel.solvers.stage import StageSolver
from chemorepel.stepping.error import LocalError

LINE = {"box": 1, "u0": "1.5 + cos(pi*x)", "v0": "3 - 2*cos(pi*x)", "cells": 8, "t_end": 0.1}


@pytest.mark.slow
@pytest.mark.parametrize(("integrator", "gain"), [("euler", 10), ("sdirk2", 100), ("sdirk3", 1000)])
def test_the_error_follows_the_tolerance(integrator, gain):
    true = simulate("uv", **LINE, k=1e-4, integrator="sdirk3").snapshots["u"][-1]
    runs = [
        simulate("uv", **LINE, k=0.1, time_tol=tol, integrator=integrator) for tol in (1e-3, 1e-5)
    ]
    loose, tight = (np.abs(run.snapshots["u"][-1] - true).max() for run in runs)
    assert all(run.ok for run in runs)
    assert gain / 4 < loose / tight < 4 * gain
    assert runs[0].history["k"][1] < 0.02  # the first step was too long, and was taken again


def test_steps_land_on_snapshots_keep_to_k_max_and_keep_the_theorems():
    times = [0, 0.0123, 1 / 3]
    run = simulate("us-eps", **LINE | {"t_end": 37.7}, time_tol=1e-2, k_max=0.3, snapshots=times)
    h = run.history
    assert list(run.snapshots["t"]) == [*times, 37.7]
    assert h["k"].max() == 0.3
    assert np.allclose(h["k"][1:], np.diff(h["t"]), rtol=1e-9)
    assert h["k"][1] == 1e-5
    assert h["k"].nunique() < len(h) / 20
    assert "steps" not in run.info["parameters"]
    proved = run.checks.query("kind == 'proved'")
    assert set(proved["verdict"]) == {"pass"}
    assert "decay_bound" in set(proved["check"])


def test_an_unsolved_step_is_taken_again_shorter(monkeypatch):
    solve = StageSolver.solve
    monkeypatch.setattr(
        StageSolver, "solve", lambda self, task: solve(self, task) if task.length < 1e-3 else None
    )
    run = simulate("uv", **LINE, k=0.1, time_tol=0.1)
    assert run.ok
    assert run.history["k"].max() < 1e-3


def test_a_step_that_collapses_ends_the_run(monkeypatch):
    monkeypatch.setattr(LocalError, "ratio", lambda self, step, mark: 1e3 * (step.t > 0.01))
    with pytest.warns(UserWarning, match="collapsed .* stays over time_tol"):
        run = simulate("uv", **LINE, time_tol=1e-3)
    assert run.status == "unsolved"
    assert run.history["t"].iloc[-1] == pytest.approx(0.01)


@pytest.mark.filterwarnings("ignore:the peak of u is under")
def test_a_run_that_looks_for_growing_modes_resumes_with_the_same_steps():
    options = LINE | {"u0": "1 + 1e-9*cos(pi*x)", "chi": -30, "k": 1e-3, "t_end": 0.5}
    options |= {"time_tol": 1e-2, "v0": "1 + 0.1*cos(4*pi*x)"}
    simulate("us", **options, out="a", callback=lambda row, _: row["step"] == 41)
    resumed, whole = simulate("us", **options, out="a", resume=True), simulate("us", **options)
    assert list(resumed.history["t"]) == list(whole.history["t"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k_max": 1}, "give time_tol too"),
        ({"time_tol": 1e-3, "steps": 4}, "give t_end"),
        ({"time_tol": 1e-12}, "below tol"),
        ({"time_tol": 1e-3, "snapshots": [1]}, "outside the run"),
        ({"time_tol": 1e-3, "k_max": 1e-20}, "raise k_max"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate("uv", **options)
