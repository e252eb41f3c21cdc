"""The schemes of docs/gallery: their values, their laws and their orders."""

import dataclasses
import math
from pathlib import Path

import pytest

from chemorepel import simulate
from chemorepel.loading import lookup

GALLERY = Path(__file__).parents[1] / "docs/gallery"
ATTRACTION = {"chi": -2, "power": 1}
# Each scheme, with a model that it serves and its law beside the balances.
SCHEMES = {
    "midpoint": ({}, "energy_law"),
    "bdf2": ({}, "energy_law"),
    "penalty": ({}, None),
    "upwind": (ATTRACTION, "free_energy"),
    "log-density": (ATTRACTION, "free_energy"),
    "quadratised": (ATTRACTION, "free_energy"),
    "slotboom": (ATTRACTION, "free_energy"),
    "uv-eps": ({"power": 1}, "energy_law"),
}
ELSEWHERE = {"explicit", "multiplier", "strang"}  # in laws/test_bounds.py, each with a mutant
LINE = {"box": 1, "u0": "4 + 3*cos(pi*x)", "v0": "2 + 2*cos(pi*x)", "cells": 12, "steps": 6}
EXACT = {"exact_u": "2 + exp(-t)*cos(pi*x)", "exact_v": "2 + cos(2*t)*cos(pi*x)/2", "box": 1}
# The mass, min u, max u and max v after ten steps, by separate programs in plain Firedrake.
# The mass is that of the interpolant of u₀: 4 + h² with h = 1/8, or 4 on the crossed mesh.
LAST_ROWS = [
    ("midpoint", {}, [4.015625, 2.987784848, 5.125995317, 3.535354465]),
    ("bdf2", {}, [4.015625, 2.986225548, 5.160419949, 3.533809924]),
    ("penalty", {}, [4.015625, 3.178455599, 4.968704422, 3.497780762]),
    ("upwind", {"diagonal": "crossed"}, [4, 1.252990083, 9.375717095, 2.765403767]),
    ("upwind", {"diagonal": "crossed", "tau": 0}, [4, 3.096891805, 5.064469708, 4.050164013]),
    ("log-density", {}, [4.015625, 1.239668455, 9.86601367, 2.797331354]),
    ("quadratised", {}, [4.015625, 0.8471934016, 9.843416755, 2.798096302]),
]
each_scheme = pytest.mark.parametrize("name", SCHEMES)


def path(name):
    return str(GALLERY / f"{name}.py")


def outcomes(run):
    return {row.check: f"{row.kind} {row.verdict}" for row in run.checks.itertuples()}


def assert_laws_hold(name, run):
    found = outcomes(run)
    for law in filter(None, ("mass", "signal_balance", SCHEMES[name][1])):
        assert found[law] == "proved pass", law
    assert run.ok


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options", "expected"), LAST_ROWS)
def test_values_of_a_separate_program(name, options, expected):
    data = {"u0": "4+3*cos(pi*x)*cos(pi*y)", "v0": "2+cos(pi*x)", "init": "nodal"}
    model = SCHEMES[name][0]
    run = simulate(path(name), **data, **model, **options, box=[1, 1], cells=8, k=0.01, steps=10)
    last = run.history[["mass", "min_u", "max_u", "max_v"]].iloc[-1]
    assert list(last) == pytest.approx(expected, rel=1e-8)
    assert_laws_hold(name, run)


@pytest.mark.slow
@each_scheme
@pytest.mark.parametrize("tau", [0, 2.5])
def test_the_laws_hold_for_any_coefficients(name, tau):
    coefficients = {"d_u": 0.7, "d_v": 1.3, "alpha": 0.4, "beta": 1.9, "tau": tau}
    given = LINE | SCHEMES[name][0] | coefficients
    # A long step takes the u of `quadratised` below zero, where it cannot go on.
    for k in [1e-3] if name == "quadratised" else [1e-3, 0.03]:
        assert_laws_hold(name, simulate(path(name), **given, k=k))


def mutant(name, coefficient, factor):
    """The scheme with one coefficient wrong in its equations. It shares the scheme's kernels."""
    kind = lookup.find(path(name))

    class Mutant(kind):
        serves = kind.serves

        def equations(self, s):
            wrong = {coefficient: factor * float(getattr(s.model, coefficient))}
            model = dataclasses.replace(s.model, **wrong).symbolic(s.constant)
            return super().equations(dataclasses.replace(s, model=model))

    return Mutant


@pytest.mark.parametrize(
    ("name", "coefficient", "factor"),
    [
        ("midpoint", "chi", 1.0001),
        ("bdf2", "chi", 1.0001),
        ("penalty", "tau", 1.0001),
        ("upwind", "chi", 0.9),
        ("log-density", "chi", 0.9),
        ("quadratised", "chi", 1.0001),
        ("slotboom", "chi", -10),
        ("uv-eps", "chi", 1.0001),
    ],
)
def test_a_mutant_fails_its_law(name, coefficient, factor):
    model, law = SCHEMES[name]
    run = simulate(mutant(name, coefficient, factor), **LINE, **model, k=1e-3)
    assert outcomes(run)[law or "signal_balance"] == "proved fail"
    assert not run.ok


def order(name, coarse, fine):
    """Of the error of u in L² at t = 0.5, between two pairs of cells and steps."""
    given = EXACT | SCHEMES[name][0] | {"t_end": 0.5, "init": "l2"}
    if name == "quadratised":  # its diffusion is mostly explicit where u is small
        given["exact_u"] += " + 2"
    runs = (simulate(path(name), **given, cells=n, k=0.5 / steps) for n, steps in (coarse, fine))
    larger, smaller = (run.history["error_u_l2"].iloc[-1] for run in runs)
    return math.log2(larger / smaller)


@pytest.mark.slow
@each_scheme
def test_the_orders_are_those_that_the_scheme_and_the_page_state(name):
    stated = lookup.find(path(name)).orders
    measured = {
        "h": order(name, (16, 64), (32, 64 * 2 ** stated["h"])),
        "k": order(name, (4000, 16), (4000, 32)),
    }
    assert measured == pytest.approx(stated, abs=0.1)
    rows = (GALLERY / "README.md").read_text().splitlines()
    row = next(row for row in rows if row.startswith(f"| [`{name}`]"))
    printed = [float(cell) for cell in row.split("|")[-3:-1]]
    assert printed == pytest.approx(list(measured.values()), abs=0.01)


def test_every_file_is_tested():
    assert {file.stem for file in GALLERY.glob("*.py")} == {*SCHEMES, *ELSEWHERE}
