"""Initial data as Python functions, and what is mistaken for data."""

import math
import random
from pathlib import Path

import numpy as np
import pytest

from chemorepel import InputError
from chemorepel.problem import data
from chemorepel.problem.functions import PythonFunction
from chemorepel.runs.parameters import resolve

LINE = np.linspace([0, 0], [1, 1], 1000).T
RNG = np.random.default_rng(0)


def bump(x, y):
    return np.exp(-50 * ((x - 1) ** 2 + (y - 1) ** 2))


def stacked_bump(x, y):
    return np.exp(-np.sum(np.stack([x, y]) ** 2, axis=0))


def centred_noise(x, y):
    draws = RNG.random(np.shape(x))
    return 1 + draws - np.mean(draws)


def shifting(x, y):
    x -= 0.5
    return x**2 + y


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: 0.63 + 0.02 * random.random(),
        lambda x, y: 0.63 + 0 * x + 0.02 * random.random(),
        lambda x, y: 0.63 + 0.02 * RNG.random(len(x)),
        lambda x, y: 0.63 + 0.02 * np.max([x, y]),
    ],
)
def test_a_function_of_scalars_is_evaluated_point_by_point(function):
    random.seed(0)
    values = data.values(PythonFunction(function, LINE), LINE)
    uniform_std = 0.02 / math.sqrt(12)  # of the uniform distribution of width 0.02
    assert values.std() == pytest.approx(uniform_std, rel=0.1)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: bump(x, y) / bump(x, y).max(),
        lambda x, y: bump(x, y) / bump(x, y).mean(),
        lambda x, y: y + bump(x, y) / np.sum(bump(x, y)),
        lambda x, y: np.minimum(bump(x, y), 0.9 * np.max(bump(x, y))),
        lambda x, y: stacked_bump(x, y) / stacked_bump(x, y).max(),
        lambda x, y: bump(x, y) / bump(x, y).max() + 0.01 * RNG.random(np.shape(x)),
        lambda x, y: 1e3 + 1e-7 * bump(x, y) / bump(x, y).max(),
        lambda x, y: np.cumsum(x),
        lambda x, y: x / len(x),
        lambda x, y: np.random.default_rng(0).random(np.shape(x)),
        centred_noise,
    ],
)
def test_a_value_that_depends_on_the_other_points_is_refused(function):
    with pytest.raises(InputError, match=r"u0: .* depends on the other points"):
        resolve("uv", "energy", {"u0": function})


def test_a_dependence_that_the_first_look_misses_is_refused_later():
    function = PythonFunction(lambda x, y: np.where(x > 2, x - x.mean(), 0), LINE)
    with pytest.raises(InputError, match="depends on the other points"):
        data.values(function, 3 * LINE)


def test_round_off_is_no_dependence_even_where_the_values_are_tiny():
    function = PythonFunction(lambda x, y: x + 1e-8 * np.ndim(x), LINE)
    assert data.values(function, 1e-9 * LINE) == pytest.approx(0, abs=2e-8)


def test_a_function_of_a_list_of_the_coordinates_is_taken_point_by_point_with_a_warning():
    p = resolve("uv", "energy", {"u0": lambda x, y: x * np.linalg.norm([x, y])})
    assert data.values(p.data["u"], LINE) == pytest.approx(math.sqrt(2) * LINE[0] ** 2)
    assert "point by point" in p.notes[0]


@pytest.mark.parametrize(
    "function",
    [
        shifting,
        lambda x, y: math.pow(x - 0.5, 2) + y,
        lambda x, y: ((x - 0.5) ** 2 + y).reshape(len(x), 1),
        np.vectorize(lambda x, y: np.sum([(x - 0.5) ** 2, y])),
    ],
)
def test_functions_in_many_styles_give_their_values(function):
    p, points = resolve("uv", "energy", {"u0": function}), LINE.reshape(2, 10, 100).copy()
    assert data.values(p.data["u"], points) == pytest.approx((points[0] - 0.5) ** 2 + points[1])
    assert not p.notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"u0": lambda x: 1 + x[0], "v0": 1, "box": 1}, "lambda x: 1 + x, and not x[0]"),
        ({"u0": lambda x: 1 + x[0]}, "must map (x, y)"),
        ({"u0": lambda x, y: {}["a"]}, "KeyError"),
        ({"u0": lambda x, y: None}, "returns None"),
        ({"u0": lambda x, y: np.exp(1j * x)}, "a real number"),
        ({"u0": lambda x, y: (x, y)}, "returns 2 values"),
        ({"u0": "u0.npy"}, "numpy.load('u0.npy')"),
        ({"v0": "my data/signal 1.CSV"}, "numpy.loadtxt("),
        ({"u0": Path("cells")}, "names a file"),
        ({"u0": "2*np.pi"}, "unknown name"),
        ({"u0": "[1, 2]"}, "without quotes"),
        ({"d_u": "1+x"}, "d_u: expected a number, but '1+x' varies"),
        ({"k": "t"}, "varies"),
        ({"box": ["noise(1, 2)"]}, "varies"),
        ({"chi": np.ones((3, 3))}, "not an array"),
        ({"exact_u": np.ones((3, 3)), "exact_v": 1}, "not an array"),
        ({"u0": lambda x, y: random.random(), "reference": "spectral"}, "same at each call"),
    ],
)
def test_a_slip_gets_one_line_with_its_remedy(options, message):
    with pytest.raises(InputError) as error:
        resolve("uv", "energy", options)
    assert message in str(error.value)
    assert "\n" not in str(error.value)
