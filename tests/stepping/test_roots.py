"""A step with a formula takes the solution that its old values lead to."""

import numpy as np
import pytest
from scipy.optimize import brentq

from chemorepel import simulate
from chemorepel.stepping import roots

LINE = {"box": 1, "cells": 4, "v0": 1, "chi": 0}
LOGISTIC = LINE | {"growth": "u*(1-u)"}
POLE = {"box": 5, "cells": 100, "u0": "0.1+5*exp(-x^2)", "v0": 100, "d_u": 0.003, "d_v": 0.036}
POLE |= {"chi": -2e-4, "reaction": "-8*u*v/(0.5+v)", "k": 0.05, "t_end": 10}
POLE_PEAK = 4.60  # max u at the end of that problem, by finite volumes


def positive_root(old, k):
    """Of u − old = k u(1 − u)."""
    return (k - 1 + np.sqrt((k - 1) ** 2 + 4 * k * old)) / (2 * k)


@pytest.mark.parametrize(("u0", "k"), [(0.01, 2), (1e-30, 2), (1e-8, 1.1), (0.01, 1), (1e-3, 1e4)])
@pytest.mark.parametrize("solver", ["auto", "newton"])
def test_logistic_growth_takes_the_positive_root(u0, k, solver):
    run = simulate("uv-sg", **LOGISTIC, u0=u0, k=k, steps=3, solver=solver)
    u = run.history["max_u"].to_numpy()
    assert run.info["warning"] == ""
    assert u[1:] == pytest.approx(positive_root(u[:-1], k), rel=1e-8)


@pytest.mark.parametrize("u0", ["exp(-60*x)", "0.01*(x < 0.3)"])
def test_a_tail_takes_off_too(u0):
    run = simulate("uv-sg", **LOGISTIC | {"cells": 50}, u0=u0, d_u=1e-6, k=2, steps=1)
    assert run.history["min_u"].iloc[-1] == pytest.approx(positive_root(0, 2), rel=1e-6)


@pytest.mark.parametrize(("u0", "bracket"), [(0.2501, (0.5, 1)), (0.2499, (0, 0.2))])
def test_a_root_of_the_right_sign_can_be_wrong_too(u0, bracket):
    """Newton's method finds the one that lies just across the threshold."""
    run = simulate("uv-sg", **LINE, growth="u*(u-0.25)*(1-u)", u0=u0, k=20, steps=1)
    root = brentq(lambda u: u - u0 - 20 * u * (u - 0.25) * (1 - u), *bracket)
    assert run.history["max_u"].iloc[-1] == pytest.approx(root)


def test_no_step_jumps_a_pole():
    history = simulate("uv-sg", **POLE).history
    assert history["min_v"].min() >= 0
    assert history["max_u"].iloc[-1] == pytest.approx(POLE_PEAK, abs=0.005)


def test_stages_whose_end_lies_beyond_a_pole_are_warned_of():
    with pytest.warns(UserWarning, match="pass a pole"):
        simulate("uv-sg", **POLE | {"cells": 8, "k": 1}, integrator="sdirk2")


def test_a_scheme_that_goes_negative_is_still_seen_to():
    run = simulate("uv", **LOGISTIC, u0="x < 0.3", d_u=1e-3, k=0.01, steps=2, init="l2")
    assert run.info["warning"] == ""
    assert run.history["min_u"].iloc[-1] < -0.01


def test_a_root_that_is_not_established_is_warned_of_also_after_resuming(monkeypatch):
    monkeypatch.setattr(roots, "_MOST_STAGES", 0)
    for steps in (1, 2):
        with pytest.warns(UserWarning, match="step 1 is too long"):
            run = simulate(
                "uv-sg", **LOGISTIC, u0=0.01, k=2, steps=steps, out="a", resume=steps > 1
            )
    assert "several solutions" in run.info["warning"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"growth": "-u*ln(u)", "u0": "max(0, 1-2*x)"}, "growth has no finite value at u = 0"),
        ({"reaction": "u-sqrt(v)", "u0": 1, "v0": 0}, "reaction has no finite slope at .* v = 0"),
    ],
)
@pytest.mark.parametrize("steps", [{}, {"time_tol": 1e-2}])
def test_a_singular_formula_is_named_as_the_cause(options, cause, steps):
    with pytest.warns(UserWarning, match=cause):
        run = simulate("uv-sg", **LINE | options, k=0.1, t_end=1, **steps)
    assert "smaller k" not in run.info["reason"]


@pytest.mark.parametrize("integrator", ["euler", "sdirk2"])
def test_an_elliptic_signal_does_not_jump_a_pole(integrator):
    """Where the cells are, they use up all that is supplied: 1 − v = 3uv/(0.01 + v)."""
    options = {"cells": 40, "u0": "0.02 + 0.5*(x < 0.3)", "d_u": 1e-9, "d_v": 1e-7, "tau": 0}
    options |= {"reaction": "1 - v - 3*u*v/(0.01+v)", "k": 0.1, "steps": 1}
    history = simulate("uv-sg", **LINE | options, integrator=integrator).history
    least = brentq(lambda v: 1 - v - 3 * 0.52 * v / (0.01 + v), 0, 1)
    assert history["min_v"].to_numpy() == pytest.approx(least, rel=1e-4)
