"""The models of the gallery, against another program, closed forms and exact solutions."""

import math
from pathlib import Path

import numpy as np
import pytest

from chemorepel import simulate, verify
from chemorepel.runtime.backend import fd

GALLERY = Path(__file__).parents[2] / "docs" / "models"
MODELS = sorted(case.stem for case in GALLERY.glob("*.toml"))
# In L² at the end of each case, by central finite volumes and SciPy's BDF in a separate program,
# extrapolated from 400 and 800 cells. Beside them is the relative tolerance.
NORMS = {
    "volume-filling": ({"u": 0.659272, "v": 0.572593}, 1e-5),
    "oxygen": ({"u": 1.66813, "v": 0.747204}, 2e-5),
    "haptotaxis": ({"u": 0.245850, "v": 0.175130, "w": 0.769160}, 3e-5),
    "stream": ({"u": 1.55708, "v": 0.278969}, 3e-5),
    "attraction-repulsion": ({"u": 3.547, "v": 1.0178, "w": 1.0022}, 1e-3),
}
SHAPES = {"u": "0.5 + 0.2*{}", "v": "0.6 - 0.1*{}", "w": "0.4 + 0.1*{}"}  # within all bounds
WAVES = {1: "sin(2*x+1)", 2: "sin(2*x+1)*cos(y+x)", 3: "sin(x+1)*cos(y+z)"}  # with a normal flux
THREE_SPECIES = ("attraction-repulsion", "competition", "haptotaxis")


def case(name, scheme="galerkin", **options):
    return simulate(scheme, GALLERY / f"{name}.toml", **options)


def errors(name, wave, **options):
    species = "uvw" if name in THREE_SPECIES else "uv"
    exact = {f"exact_{y}": SHAPES[y].format(wave) for y in species}
    run = simulate("galerkin", model=GALLERY / f"{name}.py", init="l2", **exact, **options)
    return np.array([run.history[f"error_{y}_l2"].iloc[-1] for y in species])


@pytest.mark.parametrize("name", NORMS)
def test_the_norms_are_those_of_a_separate_program(name):
    run = case(name, degree=2)
    expected, tolerance = NORMS[name]
    assert {y: fd.norm(run.fields[y]) for y in expected} == pytest.approx(expected, rel=tolerance)
    assert run.ok


def test_the_band_travels_as_its_closed_form():
    last = case("band", degree=2).snapshots
    e = np.exp(1 - last["points"].ravel())
    assert last["u"][-1] == pytest.approx(e / 2 * (1 + e) ** -1.5, abs=2e-4)
    assert last["v"][-1] == pytest.approx((1 + e) ** -0.5, abs=2e-4)


def test_the_porous_medium_spreads_as_barenblatts_solution():
    last = case("porous-medium").snapshots
    exact = np.maximum(0, 2 ** (-1 / 3) - last["points"].ravel() ** 2 / 24)
    assert np.abs(last["u"][-1] - exact).mean() < 1e-4


def test_competitors_come_to_rest_where_both_sources_vanish():
    last = case("competition", cells=20, k=0.25, t_end=60, integrator="euler").history.iloc[-1]
    rest = {"u": 4 / 7, "v": 10 / 7, "w": 6 / 7}
    assert {y: last[f"max_{y}"] for y in rest} == pytest.approx(rest, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("name", MODELS)
def test_the_order_in_space_is_two(name, dimension):
    wave, steps = f"{WAVES[dimension]}*(1+t)", {"k": 0.01, "steps": 2, "box": [1] * dimension}
    coarse, fine = (errors(name, wave, cells=cells, **steps) for cells in (12, 24))
    assert np.log2(coarse / fine).min() > 1.8


@pytest.mark.slow
def test_the_order_in_3d_is_two():
    steps = {"k": 0.01, "steps": 2, "box": [1, 1, 1]}
    coarse, fine = (errors("stream", f"{WAVES[3]}*(1+t)", cells=n, **steps) for n in (4, 8))
    assert np.log2(coarse / fine).min() > 1.8


@pytest.mark.slow
def test_the_order_on_a_mesh_file_is_two(write):
    """A quadrilateral whose right side is at x = 1, where v is given."""
    text = "5 4 0\n0 0 0\n1 0 0\n1 0.8 0\n0.2 1 0\n0.6 0.4 0\n1 2 5 0\n2 3 5 0\n3 4 5 0\n4 1 5 0\n"
    steps = {"k": 0.01, "steps": 2, "mesh": write("kite.msh", text)}
    coarse, fine = (errors("oxygen", f"{WAVES[2]}*(1+t)", refine=n, **steps) for n in (3, 4))
    assert np.log2(coarse / fine).min() > 1.8


@pytest.mark.parametrize(("integrator", "order"), [("euler", 1), ("sdirk2", 2), ("sdirk3", 2.5)])
def test_a_model_that_reads_t_has_the_order_of_the_integrator(integrator, order):
    runs = [
        case("stream", cells=4, t_end=0.25, k=k, integrator=integrator)
        for k in (1 / 128, 1 / 256, 1 / 512)
    ]
    coarse, middle, fine = (run.snapshots["u"][-1] for run in runs)
    assert math.log2(math.dist(coarse, middle) / math.dist(middle, fine)) > order - 0.1


def test_the_filling_scheme_keeps_the_bounds_that_galerkin_breaks():
    hard = {"u0": "x < 1", "chi": 40, "cells": 10, "k": 0.05, "t_end": 0.5, "integrator": "euler"}
    kept, broken = (
        case("volume-filling", scheme, **hard).checks.set_index("check").loc["upper_bound_u"]
        for scheme in (GALLERY / "filling-scheme.py", "galerkin")
    )
    assert (kept["kind"], kept["verdict"]) == ("proved", "pass")
    assert (broken["kind"], broken["verdict"]) == ("observed", "fail")


@pytest.mark.slow
def test_the_claims_of_the_filling_scheme_survive_a_search():
    scheme, model = GALLERY / "filling-scheme.py", GALLERY / "volume-filling.py"
    checks = verify(scheme, model=model, dimension=1, trials=60).checks
    assert set(checks[checks["kind"] == "proved"]["verdict"]) == {"pass"}
