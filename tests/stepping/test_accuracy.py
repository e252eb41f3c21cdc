"""Adaptive runs against a truth of their own: a formula, or far shorter fixed steps."""

import numpy as np
import pytest

from chemorepel import simulate
from chemorepel.analysis.decay import fitted_rate
from chemorepel.models.family import Family

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:the peak of u is under")]
ORDERS = {"euler": 1, "sdirk2": 2, "sdirk3": 3}
# The constant state is unstable: cos(πx) grows at the rate 2.7, and cos(3πx) decays.
ATTRACTION = {"box": 1, "cells": 16, "v0": 1, "chi": -5, "d_u": 0.1, "power": 1, "k": 1e-3}
LINE = {"box": 1, "cells": 8, "k": 1e-3}
SIGNAL_RATE = 2  # 2α with α = 1: the mean of v̂ decays like exp(−αt), and `dist_v` is a square


def distance(run, true):
    """The largest error of u or v at the snapshots, relative to the field's variation there.

    That of the mean is relative to the variation in space and time. That of the rest is relative to
    the variation in space alone, which may be far less.
    """
    ratios = []
    for name in "uv":
        field = true.snapshots[name]
        error = run.snapshots[name] - field
        ratios.append(np.ptp(error, axis=1).max() / np.ptp(field, axis=1).max())
        ratios.append(np.abs(error.mean(axis=1)).max() / np.ptp(field))
    return max(ratios)


def random_problem(seed):
    """A smooth problem. Seeds take turns: stable or unstable, without sources or with them."""
    rng = np.random.default_rng(seed)
    unstable, sources = seed % 2, seed // 2 % 2
    problem = {"scheme": "uv", "box": 1, "cells": 8, "k": 10 ** rng.uniform(-5, 0), "t_end": 1}
    problem |= {"d_u": rng.uniform(0.05, 0.2), "alpha": 10 ** rng.uniform(-0.5, 0.5)}
    problem["chi"] = -rng.uniform(1.5, 2.5) if unstable else rng.uniform(0, 3)
    size = 10 ** rng.uniform(-8, -2)
    wave = f"{size}*(cos(pi*x) + {rng.uniform(-1, 1)}*cos({rng.integers(2, 4)}*pi*x))"
    if sources:
        pulse = f"exp(-{10 ** rng.uniform(1, 2)}*(t - {rng.uniform(0.3, 0.9)})^2)"
        exact_v = f"1 + {size}*t*sin({rng.uniform(1, 10)}*t)*cos(pi*x)"
        return problem | {"exact_u": f"1 + {pulse}*{wave}", "exact_v": exact_v}
    return problem | {"u0": f"1 + {wave}", "v0": rng.choice([0, 1, 3]).item()}


def factors(seed, tol=1e-3):
    """For each integrator of order p, its error over tol^(p/2)."""
    problem = random_problem(seed) | {"snapshots": [0, 0.25, 0.5, 0.75]}
    true = simulate(**problem | {"k": 1e-3}, integrator="sdirk3")
    runs = {name: simulate(**problem, integrator=name, time_tol=tol) for name in ORDERS}
    assert all(run.ok for run in runs.values())
    return {name: distance(run, true) / tol ** (ORDERS[name] / 2) for name, run in runs.items()}


@pytest.mark.parametrize("seed", range(4))
def test_an_adaptive_run_agrees_with_a_far_finer_fixed_one(seed):
    assert max(factors(seed).values()) < 2


@pytest.mark.parametrize("integrator", ORDERS)
def test_a_small_mode_grows_into_a_peak(integrator):
    options = ATTRACTION | {"cells": 100, "u0": "1 + 1e-4*cos(pi*x)", "t_end": 5}
    run = simulate("uv-sg", **options, time_tol=1e-3, integrator=integrator)
    u, x = run.snapshots["u"][-1], run.snapshots["points"][:, 0]
    assert run.ok
    recorded_peak = 23.05  # a regression value of this package
    assert u.max() == pytest.approx(recorded_peak, rel=2e-3)
    assert x[u.argmax()] == 0


@pytest.mark.parametrize(
    "hidden",
    [
        {"u0": "1 + 1e-12*cos(pi*x)", "k": 9},
        {"u0": "1 + 1e-11*cos(pi*x)", "v0": 0},
        {"u0": "1 + 0.3*cos(3*pi*x) + 1e-11*cos(pi*x)"},
        {"u0": "1 + 0.01*cos(2*pi*x) + 1e-10*cos(pi*x)", "chi": -4},
    ],
    ids=["tiny", "under a moving mean", "under a decaying mode", "under a mode that stays"],
)
def test_a_hidden_mode_grows_at_its_rate(hidden):
    options = ATTRACTION | {"t_end": 9} | hidden
    true = simulate("uv-sg", **options | {"k": 0.03}, integrator="sdirk3")
    run = simulate("uv-sg", **options, time_tol=1e-2, integrator="sdirk2")
    assert np.ptp(true.snapshots["u"][-1]) > 0.02
    assert distance(run, true) < 0.05


def test_a_pattern_that_is_unstable_is_not_taken_for_rest():
    """Two peaks form at the ends, and long afterwards one of them takes the other's mass."""
    options = ATTRACTION | {"u0": "1 + 0.5*cos(2*pi*x) + 1e-11*cos(pi*x)", "t_end": 1e4}
    run = simulate("uv-sg", **options, time_tol=1e-2, integrator="sdirk2")
    u = run.snapshots["u"][-1][run.snapshots["points"][:, 0].argsort()]
    assert u[0] > 1e6 * u[-1]
    assert run.history["k"].max() > 1e3


@pytest.mark.parametrize(("integrator", "error"), [("euler", 0.03), ("sdirk2", 5e-3)])
def test_decay_rates_are_those_of_the_linearised_model(integrator, error):
    options = LINE | {"u0": "1 + 1e-5*cos(pi*x)", "v0": 1.0001, "chi": 0.1, "d_u": 0.3, "t_end": 4}
    history = simulate("uv", **options, time_tol=1e-3, integrator=integrator).history
    mu = 6 * 8**2 * (1 - np.cos(np.pi / 8)) / (2 + np.cos(np.pi / 8))  # of cos(πx) in P1
    slowest = Family(chi=0.1, d_u=0.3).exponents(mu, 1)[0].real
    assert fitted_rate(history, "dist_u_gradv") == pytest.approx(-2 * slowest, rel=error)
    assert fitted_rate(history, "dist_v") == pytest.approx(SIGNAL_RATE, rel=error)


@pytest.mark.parametrize("integrator", ["sdirk2", "sdirk3"])
def test_a_decay_to_round_off_keeps_its_rate_in_few_steps(integrator):
    options = LINE | {"u0": "1 + 0.5*cos(pi*x)", "v0": 2, "chi": 0.1, "d_u": 0.3, "t_end": 40}
    history = simulate("uv", **options, time_tol=1e-3, integrator=integrator).history
    assert fitted_rate(history, "dist_v") == pytest.approx(SIGNAL_RATE, rel=5e-3)
    assert len(history) < 800


@pytest.mark.parametrize("integrator", ORDERS)
def test_no_step_jumps_over_a_source(integrator):
    options = LINE | {"exact_u": "1 + exp(-25*(t - 5)^2)", "exact_v": 1, "t_end": 5}
    history = simulate("uv", **options, time_tol=1e-4, integrator=integrator).history
    assert history["error_u_l2"].iloc[-1] < (2e-3 if integrator == "euler" else 2e-5)


@pytest.mark.parametrize("integrator", ORDERS)
def test_a_small_short_pulse_in_a_long_run_is_seen(integrator):
    options = LINE | {"exact_u": "1 + 1e-6*exp(-1e4*(t - 5)^2)", "exact_v": 1, "t_end": 1000}
    history = simulate("uv", **options, time_tol=1e-3, integrator=integrator).history
    assert history["max_u"].max() - 1 == pytest.approx(1e-6, rel=0.1)
    assert history["k"].max() > 100


@pytest.mark.parametrize("integrator", ORDERS)
@pytest.mark.parametrize(
    ("exact_u", "exact_v"), [("2 + t*cos(pi*x)", "t^2"), ("t^2", "t^3"), ("max(t - 0.5, 0)^2*x", 0)]
)
def test_fields_may_start_at_0_or_constant(integrator, exact_u, exact_v):
    options = LINE | {"exact_u": exact_u, "exact_v": exact_v, "k": 0.01, "t_end": 1}
    run = simulate("uv", **options, time_tol=1e-3, integrator=integrator)
    assert run.status == "finished"
    assert len(run.history) < 200
    assert run.history[["error_u_l2", "error_v_l2"]].iloc[-1].max() < 0.04


@pytest.mark.parametrize(
    "options",
    [
        {"u0": "1.5 + cos(pi*x)", "v0": 0},
        {"u0": "1.5 + cos(pi*x)", "v0": 3, "integrator": "sdirk3", "alpha": 1e-3},
        {"u0": 0, "v0": 1},
        {"u0": 0, "v0": 0},
        {"u0": 1, "v0": 1, "chi": -50},
    ],
)
def test_a_run_that_comes_to_rest_takes_long_steps(options):
    history = simulate("uv", **LINE, **options, t_end=1e7, time_tol=3e-2).history
    assert history["k"].max() > 1e6
    assert len(history) < 700
