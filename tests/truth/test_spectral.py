"""The spectral reference states its own error truly."""

import math
from itertools import islice

import numpy as np
import pytest

from chemorepel.runs.parameters import resolve
from chemorepel.truth import cosines, sampling, spectral

MULTIPLE = 2  # of the stated error, that the true one may be


def problem(t, **options):
    p = resolve("uv", "energy", {"cells": 1} | options)
    return spectral.Problem(p.model, p.domain, tuple(p.data.values()), t)


def first_estimates(of, count=2):
    estimates = list(islice(of.estimates(of.solve), count))
    assert len(estimates) == count
    return estimates


def true_over_stated(of, estimate, field, true):
    """In L². Errors at round-off count as stated."""
    modes = np.maximum(true.shape, estimate.state.shape[1:])
    gap = cosines.resized(true, modes) - cosines.resized(estimate.state[field], modes)
    stated = max(estimate.errors[field, 0], 1e-13 * cosines.norm(true, of.box.lengths))
    return cosines.norm(gap, of.box.lengths) / stated


def random_modes(seed):
    """Up to three modes without drift, and the series of u and v at the end.

    u follows the heat equation, and each mode of u² feeds the same mode of v.
    """
    rng = np.random.default_rng(seed)
    dimension = (1, 1, 2, 2, 3)[seed % 5]
    box = 10 ** rng.uniform(-1.5, 2, dimension)
    highest = rng.permutation([[3000], [400, 8], [30, 3, 3]][dimension - 1])
    terms = [(np.zeros(dimension, int), 4.0)]
    for _ in range(rng.integers(1, 4)):
        terms.append(((highest ** rng.random(dimension)).astype(int), 10 ** rng.uniform(-5, 0)))

    def mu(n):
        return np.sum((np.pi * n / box) ** 2)

    def u0(*x):
        return sum(
            a * math.prod(np.cos(np.pi * c * y) for c, y in zip(n / box, x, strict=True))
            for n, a in terms
        )

    t = min(1, 10 ** rng.uniform(-2, 2) / mu(terms[1][0]))
    u, v = np.zeros((2, *(2 * np.max([n for n, _ in terms], axis=0) + 1)))
    v.flat[0] = math.exp(-t)
    signs = np.indices([2] * dimension).reshape(dimension, -1).T * 2 - 1
    for n, a in terms:
        u[*n] += a * math.exp(-mu(n) * t) / 2 ** np.count_nonzero(n)
        for m, b in terms:
            for mode in np.abs(n + signs * m):
                slow, fast = sorted([mu(mode) + 1, mu(n) + mu(m)])
                fed = math.exp(-slow * t) * -math.expm1((slow - fast) * t) / (fast - slow)
                v[*mode] += a * b * fed / 2 ** (dimension + np.count_nonzero(mode))
    return problem(t, u0=u0, v0=1, chi=0, box=box), u, v


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 7, 8, 9])
def test_the_true_error_is_within_a_small_multiple_of_the_stated_one(seed):
    of, u, v = random_modes(seed)
    for estimate in first_estimates(of, 2 if of.box.dimension < 3 else 1):
        assert true_over_stated(of, estimate, 0, u) <= MULTIPLE
        assert true_over_stated(of, estimate, 1, v) <= MULTIPLE


@pytest.mark.slow
@pytest.mark.parametrize("t", [1e-9, 1e-5, 1e-1])
@pytest.mark.parametrize("width", [3e-2, 1e-3, 1e-4])
def test_a_narrow_peak_on_a_ramp(width, t):
    """The peak's series is a Gaussian; the ramp's falls slowly, since it misses ∂u/∂n = 0."""
    of = problem(t, u0=f"1 + x + exp(-((x-0.4)/{width})^2)", v0=1, chi=0, box=1)
    wave = np.pi * np.arange(1, 200_000)
    peak = width * math.sqrt(math.pi) * np.exp(-((wave * width / 2) ** 2)) * np.cos(0.4 * wave)
    start = np.r_[1.5 + width * math.sqrt(math.pi), peak + (np.cos(wave) - 1) / wave**2]
    true = start * np.exp(-(np.r_[0, wave] ** 2) * t)
    for estimate in first_estimates(of):
        assert true_over_stated(of, estimate, 0, true) <= MULTIPLE


@pytest.mark.parametrize("place", [0.3, 0.4142, 0.777])
def test_a_jump_in_a_python_function(place):
    of = problem(0.02, u0=lambda x: 1 + (x < place), v0=1, chi=0, box=1)
    wave = np.pi * np.arange(1, 100)
    true = np.r_[1 + place, np.sin(wave * place) / wave * np.exp(-(wave**2) * 0.02)]
    for estimate in first_estimates(of):
        assert true_over_stated(of, estimate, 0, true) <= MULTIPLE


def test_a_mode_that_has_decayed_has_still_acted():
    """By t = 0.01 the fast mode is gone, but its square has fed v, and that has moved u."""
    of = problem(0.01, u0="2 + (1 + cos(pi*x))*cos(150*pi*x)", v0=4, box=1)
    true = of.solve([1024], 1e-7).state
    assert abs(true[0, 1]) > 1e-7
    for estimate in first_estimates(of):
        assert true_over_stated(of, estimate, 0, true[0]) <= MULTIPLE
        assert estimate.state[0, 1] == pytest.approx(true[0, 1], rel=0.02)


@pytest.mark.parametrize(
    ("data", "images"),
    [
        ({"u0": "2 + cos(4*pi*x)*cos(pi*y)", "v0": "3 + cos(8*pi*x)"}, [4, 2]),
        (
            {"u0": "2 + cos(4*pi*x)", "v0": "3 + cos(2*pi*x)", "tau": 0, "growth": "u - u^2"},
            [4, 24],
        ),
        ({"u0": "2 + cos(4*pi*x)", "v0": "3 + cos(pi*y) + 1e-9*cos(pi*x)", "chi": -3}, [1, 2]),
    ],
)
def test_a_part_of_a_symmetric_box_gives_the_series_of_the_whole(monkeypatch, data, images):
    of, found = problem(0.01, box=[1, 2], **data), []
    count = spectral._mirror_images
    monkeypatch.setattr(spectral, "_mirror_images", lambda s: found.append(count(s)) or found[0])
    part = of.solve([48, 24], 1e-4).state
    monkeypatch.setattr(spectral, "_mirror_images", lambda _: [1, 1])
    assert found == [images]
    assert part == pytest.approx(of.solve([48, 24], 1e-4).state, abs=1e-12)


def test_the_series_of_an_array_is_that_of_its_function():
    array = np.random.default_rng(0).random((5, 8))
    of = problem(1, u0=array, v0=1, box=[2, 1], origin=[1, 1])
    exact = sampling.sample(of.initial[0], of.box).fine
    sampled = sampling.sample(lambda x, y: of.initial[0](x, y), of.box).fine
    assert exact[:40, :40] == pytest.approx(sampled[:40, :40], abs=1e-6)


@pytest.mark.parametrize("u0", ["1 + cos(1e7*pi*x)", "1 + x + 9*exp(-1e18*(x-0.5)^2)"])
def test_data_that_no_grid_resolves_give_no_estimate(u0):
    of = problem(1e-3, u0=u0, v0=1, box=1)
    assert not list(of.estimates(of.solve))


def test_a_long_series_on_a_grid_is_its_sum():
    series, n = np.random.default_rng(0).random(3000), np.arange(3000)
    x = (np.arange(51) + 0.3) * 2 / 50
    slope = -np.sin(np.outer(x, n) * np.pi / 2) @ (series * n * np.pi)
    assert cosines.on_grid(series, [2], [50], [0.3], [0]) == pytest.approx(slope, rel=1e-7)
