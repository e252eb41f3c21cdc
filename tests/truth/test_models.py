"""The spectral reference solves the run's own model."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_bvp, solve_ivp

from chemorepel import InputError, simulate
from chemorepel.runs.parameters import resolve
from chemorepel.truth import cosines, spectral

DATA = {"u0": "2 + cos(pi*x)", "v0": "1 + cos(2*pi*x)/2", "box": 1, "cells": 4}


def problem(t, **options):
    p = resolve("uv", "energy", DATA | options)
    return spectral.Problem(p.model, p.domain, tuple(p.data.values()), t)


def by_differences(t, chi, tau, f, g, n):
    """u and v at the centres of n cells, by central differences."""
    x = (np.arange(n) + 0.5) / n

    def divergence(flux):
        return np.diff(flux, prepend=0, append=0) * n

    def slope(_, w):
        u, v = w.reshape(2, n)
        of_u = divergence(n * (np.diff(u) + chi * (u[1:] + u[:-1]) / 2 * np.diff(v))) + f(u, v)
        return np.r_[of_u, (divergence(n * np.diff(v)) + g(u, v)) / tau]

    start = np.r_[2 + np.cos(np.pi * x), 1 + np.cos(2 * np.pi * x) / 2]
    return solve_ivp(slope, (0, t), start, "BDF", rtol=1e-9, atol=1e-11).y[:, -1].reshape(2, n)


@pytest.mark.parametrize(
    ("options", "f", "g"),
    [
        ({"tau": 0.2, "alpha": 0}, lambda u, v: 0, lambda u, v: u**2),
        ({"growth": "5*u*(1 - u) + v"}, lambda u, v: 5 * u * (1 - u) + v, lambda u, v: u**2 - v),
        ({"tau": 3, "reaction": "-u*v"}, lambda u, v: 0, lambda u, v: -u * v),
        ({"tau": 1e-5, "reaction": "9*(u - v)"}, lambda u, v: 0, lambda u, v: 9 * (u - v)),
        ({"tau": 0, "alpha": 3}, lambda u, v: 0, lambda u, v: u**2 - 3 * v),
        ({"tau": 0, "reaction": "9*u - u*v^3"}, lambda u, v: 0, lambda u, v: 9 * u - u * v**3),
        ({"tau": 0, "reaction": "50*u - exp(v)"}, lambda u, v: 0, lambda u, v: 50 * u - np.exp(v)),
    ],
)
def test_it_agrees_with_finite_differences(options, f, g):
    coarse, fine = (
        by_differences(0.1, -0.5, options.get("tau", 1) or 1e-9, f, g, n) for n in (20, 60)
    )
    true = (9 * fine[:, 1::3] - coarse) / 8
    state = problem(0.1, chi=-0.5, **options).solve([32], 1e-4).state
    found = [cosines.on_grid(series, [1], [20], [0.5])[:-1] for series in state]
    assert np.array(found) == pytest.approx(true, rel=2e-5)


def test_constant_data_follow_the_logistic_curve():
    of = problem(3, u0=0.01, v0=1, growth="2*u*(1 - u)")
    estimate = next(of.estimates(of.solve))
    error = abs(estimate.state[0, 0] - 1 / (1 + 99 * math.exp(-6)))
    assert error <= estimate.errors[0, 0] < 1e-4


def test_an_elliptic_signal_ignores_v0_and_allows_a_root_of_a_vanishing_u():
    options = {"tau": 0, "u0": "exp(-200*x^2)", "v0": "x < 0.5", "reaction": "u^1.5 - v"}
    v = problem(0, reference="spectral", **options).solve([96], 1e-3).state[1]
    x = np.linspace(0, 1, 201)
    true = solve_bvp(
        lambda x, y: [y[1], y[0] - np.exp(-300 * x**2)],
        lambda a, b: [a[1], b[1]],
        x,
        np.zeros((2, len(x))),
        tol=1e-8,
    )
    assert cosines.on_grid(v, [1], [200]) == pytest.approx(true.sol(x)[0], rel=1e-6)


def test_a_run_with_growth_has_the_order_of_its_scheme():
    model = {"growth": "u*(1-u)", "integrator": "sdirk2", "t_end": 0.1, "reference": "spectral"}
    coarse, fine = (
        simulate("uv", **DATA | {"cells": n}, k=0.1 / n, **model).history["error_u_l2"].iloc[-1]
        for n in (16, 32)
    )
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.1)


def test_a_term_that_jumps_is_refused():
    with pytest.raises(InputError, match="growth and reaction without comparisons"):
        problem(1, growth="u < 1", reference="spectral")
