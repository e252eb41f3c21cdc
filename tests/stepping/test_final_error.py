"""Adaptive steps where errors need not fade: right, or openly unsure.

In most of these v = t, and u is constant in space, so that it solves an ordinary equation.
"""

import math

import pytest
from scipy.special import i0e

from chemorepel import simulate

pytestmark = pytest.mark.slow
CLOCK = {"box": 1, "cells": 2, "u0": 1, "v0": 0, "reaction": 1, "k": 1e-3}
CLOCK |= {"integrator": "sdirk2", "time_tol": 1e-2}


def last(run):
    return run.history["max_u"].iloc[-1]


def test_a_field_that_has_all_but_died_grows_again():
    run = simulate("uv-sg", **CLOCK, growth="u*(v-10)", t_end=20)
    assert last(run) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(
    ("growth", "integral"),
    [
        ("5*u*exp(-((v-5)/0.2)^2)", math.sqrt(math.pi)),
        ("1e4*u*exp(-((v-5.0137)/1e-4)^2)", math.sqrt(math.pi)),
        ("5*u*exp(2000*(cos(2*v+1)-1))", 3 * 5 * math.pi * i0e(2000)),  # three pulses
        ("1000*u*(5 < v < 5.001)", 1),
    ],
)
def test_no_step_crosses_a_window_unseen(growth, integral):
    run = simulate("uv-sg", **CLOCK, growth=growth, t_end=10)
    assert run.info["warning"] == ""
    assert last(run) == pytest.approx(math.exp(integral), rel=0.02)


def test_the_estimate_is_the_final_error_and_is_warned_of_if_that_is_large():
    with pytest.warns(UserWarning, match="added up or grown"):
        run = simulate(
            "uv-sg",
            **CLOCK | {"integrator": "euler", "time_tol": 1e-3},
            growth="u*(v-10)",
            t_end=0.7,
        )
    true = math.exp(0.7**2 / 2 - 7)
    assert run.info["facts"]["time"]["estimate"] == pytest.approx(1 - true / last(run), rel=0.1)


def test_a_result_that_hangs_on_round_off_is_not_established():
    """1 − u falls to e⁻⁵⁰, which u cannot hold, and truly ends where it began."""
    with pytest.warns(UserWarning, match="error in time is not established"):
        run = simulate("uv-sg", **CLOCK | {"u0": 0.5}, growth="u*(1-u)*(10-v)", t_end=20)
    assert run.info["facts"]["time"]["estimate"] is None


def test_waves_that_hardly_fade_are_judged_under_repulsion_too():
    waves = {"box": 1, "cells": 8, "u0": "1 + 0.01*cos(pi*x)", "v0": 1, "d_u": 1e-4, "d_v": 1e-4}
    with pytest.warns(UserWarning, match="lower time_tol"):
        simulate("uv-sg", **waves, alpha=1e-3, t_end=5, time_tol=3e-3)


def test_errors_that_fade_need_no_second_solution():
    options = {"box": 1, "cells": 8, "u0": "1.5 + cos(pi*x)", "v0": "3 - 2*cos(pi*x)", "t_end": 1}
    assert "time" not in simulate("uv-sg", **options, time_tol=1e-2).info["facts"]


def test_a_field_that_is_0_stays_at_rest_though_it_is_unstable():
    options = CLOCK | {"u0": 0, "v0": 1, "reaction": None}
    run = simulate("uv-sg", **options | {"alpha": 0}, growth="u*(1-u)", t_end=1e7)
    assert run.info["warning"] == ""
    assert len(run.history) < 100


def test_the_second_solution_leaves_the_fields_alone_and_a_resumed_run_gets_it_too():
    options = CLOCK | {"growth": "u*(v-10)", "t_end": 0.5}
    simulate("uv-sg", **options, out="a", callback=lambda row, _: row["step"] == 9)
    resumed, whole = (
        simulate("uv-sg", **options, out="a", resume=True),
        simulate("uv-sg", **options),
    )
    assert whole.fields["u"].dat.data_ro.max() == last(whole)
    assert resumed.info["facts"]["time"] == pytest.approx(whole.info["facts"]["time"], rel=1e-4)


@pytest.mark.usefixtures("without_pictures")
def test_the_command_states_the_estimate(command):
    words = [f"--{key.replace('_', '-')}={value}" for key, value in CLOCK.items()]
    _, out, _ = command("run", "--scheme=uv-sg", *words, "--growth=u*(v-10)", "--t-end=0.5")
    assert "The estimated final error in time is 0." in out
