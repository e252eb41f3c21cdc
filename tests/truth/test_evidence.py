"""The spectral reference is right, or gives no estimate, whatever grows and in whatever units."""

import math
import re

import numpy as np
import pytest
from scipy.linalg import expm

from chemorepel.problem import intervals
from chemorepel.problem.expressions import parse
from chemorepel.runs.parameters import resolve
from chemorepel.truth import level, spectral

CLOCK = {"u0": 1, "v0": 0, "reaction": "1"}  # v is the time
TURING = {"chi": -3e-4, "d_u": 3e-5, "d_v": 3e-5, "power": 1, "growth": "u*(1-u)"}


def problem(t, **options):
    p = resolve("uv", "energy", {"cells": 1, "box": 1, "v0": 1, "chi": 0} | options)
    return spectral.Problem(p.model, p.domain, tuple(p.data.values()), t)


def first_estimate(t, **options):
    of = problem(t, **options)
    return next(of.estimates(of.solve), None)


def assert_mean(estimate, true):
    assert abs(estimate.state[0].flat[0] - true) <= 3 * estimate.errors[0, 0] < 1e-2 * true


def test_a_tiny_fast_mode_that_grows_is_held():
    """Thirty-two modes hold the rest of the data, and end flat."""
    of = problem(7, u0="1 + 0.01*cos(pi*x) + 1e-8*cos(70*pi*x)", **TURING)
    mu = (70 * math.pi) ** 2
    matrix = 7 * np.array([[-1 - 3e-5 * mu, 3e-4 * mu], [1, -1 - 3e-5 * mu]])
    found = next(of.estimates(of.solve)).state[0, 70]
    assert found == pytest.approx(0.5e-8 * expm(matrix)[0, 0], rel=0.01)


def test_a_tiny_mode_of_v_that_moves_u_is_held():
    """Nothing diffuses, so u changes by χΔv times the time."""
    still = {"d_u": 1e-15, "d_v": 1e-15, "alpha": 0, "beta": 1e-20, "chi": 1}
    estimate = first_estimate(0.5, u0=1, v0="1 + 1e-10*cos(200*pi*x)", **still)
    true = -0.5e-10 * (200 * math.pi) ** 2 / 2
    assert estimate.state[0, 200] == pytest.approx(true, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("growth", "true"),
    [
        ("1e6*u*exp(-((v-4.321)/1e-6)^2)", math.exp(math.sqrt(math.pi))),
        ("0.1*u + 1000*u*max(0, 1 - abs(v-3.3)/1e-3)", math.exp(2)),
    ],
)
def test_no_step_crosses_a_window_unseen(growth, true):
    """Since v = t and u₀ = 1, the true u is exp(∫ growth/u dt)."""
    assert_mean(first_estimate(10, growth=growth, **CLOCK), true)


def test_a_window_between_the_points_of_the_grid_is_found():
    frozen = {"u0": 1, "v0": "1 + cos(pi*x)", "reaction": "0*v", "d_v": 1e-15}
    growth = "300*exp(-((v-0.3)/1e-3)^2)"
    v = 1 + np.cos(np.pi * (np.arange(10**5) + 0.5) / 10**5)
    assert_mean(first_estimate(1, growth=growth, **frozen), 1 + parse(growth, "uv").at(v=v).mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("t", "options"),
    [
        # u is within 10⁻³¹ of 1 on the way, and all levels end at 2 and not near 1.
        (23, CLOCK | {"u0": 1.5, "growth": "(u-1)*(2-u)*(v-12)"}),
        # The seed is lost in the first sum, and the data seem symmetric.
        (40, {"u0": "1 + 1e-18*cos(pi*x)", "d_u": 1e-3, "growth": "(u-1)*(1-(u-1)^2)"}),
    ],
)
def test_round_off_that_takes_over_leaves_no_estimate(monkeypatch, t, options):
    monkeypatch.setattr(level, "MAX_WORK", 8e6)
    assert first_estimate(t, **options) is None


@pytest.mark.parametrize("unit", ["1e-9", "1e12"])
def test_an_elliptic_signal_is_the_same_in_other_units(unit):
    def state(scale):
        def formula(text):
            return re.sub("v", f"(v/{scale})", text)

        of = problem(
            0.1, tau=0, d_u=0.01, chi=-0.3 / float(scale), u0="0.5 + exp(-50*(x-0.3)^2)",
            growth=formula("u*(v/(1+v) - 0.3*u)"),
            reaction=f"{scale}*({formula('1 - v - 2*u*v/(1+v)')})",
        )  # fmt: skip
        return of.solve([32], 1e-3).state / [[1], [float(scale)]]

    assert state(unit) == pytest.approx(state("1"), abs=1e-10)


def test_an_elliptic_signal_with_two_stable_values_has_no_reference():
    assert first_estimate(1, u0=1, tau=0, reaction="u*(1-v)*(2-v)*(3-v)") is None


def test_a_decay_that_is_steep_only_at_first_does_not_freeze_v():
    v = problem(1, u0=1, v0=0, reaction="2 - v/(1e-9+v)").solve([8], 1e-3).state[1, 0]
    assert v == pytest.approx(1, rel=1e-4)


def test_a_field_far_below_the_root_of_the_least_number_keeps_its_accuracy():
    u = problem(1, u0=1e-200, growth="5*u").solve([8], 1e-4).state[0, 0]
    assert u * 1e200 == pytest.approx(math.exp(5), rel=1e-4)


def test_a_low_peak_that_no_grid_meets_leaves_no_estimate():
    assert first_estimate(1, u0="1 + x + 1e-2*exp(-1e18*(x-0.5)^2)", growth="u") is None


@pytest.mark.parametrize(
    "text",
    [
        "sin(9*u)*cos(7*v) - tan(u*v/5)",
        "asin(u/3) + acos(v/3)*atan(u - v) + atan2(u, v)",
        "cosh(u - v)/sinh(v) - tanh(-u)",
        "u^v + (u - 1)^2 - (v - 1)^3 + 2^u + v^-2 + sqrt(u)*ln(v)",
        "abs(u - v) + max(u, 1)*min(v, exp(-u))",
    ],
)
def test_the_spread_of_a_formula(text):
    formula = parse(text, "uv")
    first, second = np.random.default_rng(0).uniform(0.2, 2, (2, 2, 50))
    u, v = np.moveaxis(np.linspace(first, second, 500), 1, 0)
    true = np.ptp(formula.at(u=u, v=v), axis=0)
    assert (true <= intervals.spread(formula.tree, "uv", first, second) + 1e-12).all()
    assert intervals.spread(formula.tree, "uv", first, first + 1e-9).max() < 1e-5
