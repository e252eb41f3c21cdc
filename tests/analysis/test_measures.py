from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from chemorepel.analysis import decay, fields, orders
from chemorepel.models.family import Family

H = 0.5 ** np.arange(5)
# The worked example of Celik et al., J. Fluids Eng. 130 (2008) 078001, as public codes quote it.
EXAMPLE_ORDER = 1.53
EXAMPLE_LIMIT = 6.1685
EXAMPLE_GCI = 0.0217  # there 2.2%; the further digit is from 1.25 |limit − finest| / finest


def test_the_published_example_of_the_grid_convergence_index():
    result = orders.richardson(np.array([18000, 8000, 4500]) ** -0.5, [6.063, 5.972, 5.863])
    assert result.order == pytest.approx(EXAMPLE_ORDER, abs=0.005)
    assert result.limit == pytest.approx(EXAMPLE_LIMIT, abs=5e-5)
    assert result.gci == pytest.approx(EXAMPLE_GCI, abs=5e-5)


@pytest.mark.parametrize(
    ("values", "flag"),
    [([1, 2, 1.5], "not monotone"), ([1, 1, 1], "round-off floor"), ([1, 2, 4], "not converging")],
)
def test_richardson_does_not_extrapolate_what_does_not_converge(values, flag):
    result = orders.richardson(H[:3], values)
    assert result.flag == flag
    assert np.isnan(result.limit)


@pytest.mark.parametrize(
    ("errors", "verdict", "flag"),
    [
        (H**2.05, "pass", ""),
        (H**1.85, "fail", ""),
        (H**2.15, "fail", ""),
        (np.maximum(1e-8 * H**2, 2e-10), "pass", "round-off floor"),
        (H**2 * [0.1, 1, 1, 1, 1], "inconclusive", "not monotone"),
        (0 * H, "inconclusive", "round-off floor"),
    ],
)
def test_an_order_is_judged_from_both_sides(errors, verdict, flag):
    table = orders.convergence(H, errors, floor=3e-10)
    assert (orders.judge_order("order", table, 2).verdict, max(table["flag"])) == (verdict, flag)


def test_self_convergence_allows_for_uneven_ratios():
    sizes = np.array([1e-2, 5e-3, 2e-3, 1e-3, 1e-4])
    table = orders.self_convergence(sizes, -np.diff(sizes**1.5), floor=0)
    assert [*table["order"][1:], table["fitted_order"][0]] == pytest.approx([1.5] * 4)


def test_a_run_that_never_goes_negative_does_not_spoil_the_fit():
    assert orders.fitted_order([1e-2, 1e-3, 1e-4], [1e-4, 1e-6, 0]) == pytest.approx(2)


@pytest.mark.parametrize("phase", np.linspace(0, 3, 5))
def test_the_decay_fit_sees_through_oscillation_and_stops_above_the_floor(phase):
    t = np.linspace(0, 20, 2001)
    curve = np.exp(-6 * t) * (1.05 + np.cos(5 * t + phase)) + 50 * np.exp(-40 * t) + 1e-28
    history = pd.DataFrame({"t": t, "g": curve, "round_off": 1e-28})
    assert decay.fitted_rate(history, "g") == pytest.approx(6, rel=0.01)
    assert np.isnan(decay.fitted_rate(history.iloc[:5], "g"))


@pytest.mark.parametrize(("mu", "m0"), [(2.5, 5), (0.15, 0.1)])
def test_linear_theory_is_the_spectrum_of_the_linearised_step(mu, m0):
    step = np.linalg.inv(np.eye(2) + 0.1 * np.array([[mu, m0 * mu], [-2 * m0, mu + 1]]))
    assert decay.linear_rate(mu, m0, 0.1) == pytest.approx(
        -20 * np.log(max(abs(np.linalg.eigvals(step))))
    )


def test_zigzag_sees_a_grid_wave_and_not_two_thin_ridges():
    points = np.arange(9.0)[:, None]
    assert fields.zigzag(points, 3 * (points[:, 0] % 2)) == 3
    assert fields.zigzag(points, np.array([0, 0, 0, 9, 1, 9, 0, 0, 0])) == 0
    assert np.isnan(fields.zigzag(np.array([[0, 0], [1, 0], [0, 1.0]]), np.zeros(3)))


def test_speckle_sees_a_low_ripple_beside_a_tall_peak():
    x, first = np.linspace(-1, 1, 101), np.arange(100)
    cells, peak = np.column_stack([first, first + 1]), 200 * np.exp(-100 * x**2)
    assert fields.speckle(cells, peak) == 0
    assert 0.3 < fields.speckle(cells, peak + 0.5 * (np.arange(101) % 2)) < 0.5


def test_the_decay_fit_weighs_time_and_not_steps():
    t = np.r_[np.linspace(0, 4, 3000), np.linspace(4.05, 10, 120)]
    curve = np.exp(-6 * t) * (1.05 + np.cos(5 * t)) + 50 * np.exp(-9 * t)
    history = pd.DataFrame({"t": t, "g": curve, "round_off": 1e-60})
    assert decay.fitted_rate(history, "g") == pytest.approx(6, rel=0.005)


def test_linear_theory_follows_the_model_the_integrator_and_the_steps():
    model, mu, m0 = Family(2, 0.5, 3, 0.7, 1.5, 3), 2.0, 0.4
    matrix = np.array([[-0.5 * mu, -2 * m0 * mu], [1.5 * 3 * m0**2, -3 * mu - 0.7]])
    both = np.eye(2)
    for k in (0.1, 0.1, 0.3):  # the midpoint rule
        both = np.linalg.solve(np.eye(2) - k * matrix / 2, both + k * matrix @ both / 2)
    rate = decay.linear_rate(mu, m0, [0.1, 0.1, 0.3], model, lambda z: (2 + z) / (2 - z))
    assert rate == pytest.approx(-2 / 0.5 * np.log(max(abs(np.linalg.eigvals(both)))))


def test_distance_is_an_l2_norm_on_nested_meshes_only():
    def line(cells, slope):
        x, first = np.linspace(0, 1, cells + 1), np.arange(cells)
        return {
            "points": x[:, None],
            "cells": np.column_stack([first, first + 1]),
            "u": [slope * x],
        }

    norm_of_x = 3**-0.5  # the two differ by x, and ∫x² = 1/3 on (0, 1)
    assert fields.distance(line(2, 1), line(4, 2), "u") == pytest.approx(norm_of_x)
    assert np.isnan(fields.distance(line(2, 1), line(3, 2), "u"))


def cellwise(d, n, degree):
    """A smooth function on the unit cube's Kuhn mesh: at the centroids, or with a jump of O(h²)."""
    shape = (n + 1,) * d
    paths = np.array(
        [np.cumsum([np.zeros(d), *order], axis=0) for order in permutations(np.eye(d))]
    )
    corners = (np.array(list(np.ndindex((n,) * d)))[:, None, None] + paths).reshape(-1, d + 1, d)
    cells = np.ravel_multi_index(tuple(corners.astype(int).T), shape).T
    points = np.array(list(np.ndindex(shape))) / n
    centres = points[cells].mean(axis=1, keepdims=True)
    centred = np.exp(centres.sum(axis=2))
    tangent = centred * (1 + degree * (points[cells] - centres).sum(axis=2))
    return {"points": points, "cells": cells, "u_cells": tangent[None]}


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_distances_of_discontinuous_fields_have_the_order_of_their_degree(d, degree):
    runs = [cellwise(d, n, degree) for n in (4, 8, 16)]
    first, second = fields.changes(runs, "u")
    assert np.log2(first / second) == pytest.approx(degree + 1, abs=0.05)
    shuffled = runs[0] | {
        "cells": runs[0]["cells"][::-1, ::-1],
        "u_cells": runs[0]["u_cells"][:, ::-1, ::-1] + 0.25,
    }
    assert fields.distance(runs[0], shuffled, "u") == pytest.approx(0.25)
