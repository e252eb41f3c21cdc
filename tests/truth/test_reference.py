"""The spectral reference, and the errors against it."""

import math
from pathlib import Path

import numpy as np
import pytest
import ufl

from chemorepel import InputError, simulate
from chemorepel.runs.parameters import resolve
from chemorepel.runtime.backend import fd
from chemorepel.truth import cosines, reference, spectral

SMOOTH = {"u0": "2 + cos(pi*x)", "v0": "3 + cos(pi*x)*cos(pi*y)", "k": 0.01, "steps": 2}
# Values of the PDE's solution, by a separate spectral program. Its energies agree to ten digits
# between resolutions, and its peak agrees to four with a radial finite volume program.
WELL_ENERGY = 4309.368130  # E of `positivity` at t = 3e-3
BOARD_ENERGY = 549015.2723  # E of `oscillations` at t = 2.4e-4
BOARD_CORNER = 187.8595  # its u(0, 0) at that time
KELLER_SEGEL_PEAK = 2686.910  # u(0, 0) of `keller-segel` at t = 1e-5


def problem(case, t, **options):
    p = resolve("uv", case, options)
    return spectral.Problem(p.model, p.domain, tuple(p.data.values()), t)


def energy(of, state):
    u, v = state
    return cosines.norm(u, of.box.lengths) ** 2 / 2 + cosines.norm(v, of.box.lengths, 1) ** 2 / 4


def test_the_true_values_of_a_separate_program():
    well = problem("positivity", 3e-3)
    assert energy(well, well.solve([72, 72], 2e-5)[0]) == pytest.approx(WELL_ENERGY, rel=1e-8)
    board = problem("oscillations", 2.4e-4, box=[0.5, 0.5])  # a sixteenth, by symmetry
    state = board.solve([100, 100], 2e-5)[0]
    assert 16 * energy(board, state) == pytest.approx(BOARD_ENERGY, rel=1e-8)
    corner = cosines.on_grid(state[0], [0.5, 0.5], [1, 1])[0, 0]
    assert corner == pytest.approx(BOARD_CORNER, rel=1e-5)
    peak = problem("keller-segel", 1e-5)
    u = peak.solve([96, 96], 2e-5)[0][0]
    assert cosines.on_grid(u, [1, 1], [2, 2])[1, 1] == pytest.approx(KELLER_SEGEL_PEAK, rel=1e-6)


@pytest.mark.parametrize("box", [[2], [2, 1], [2, 1, 1]])
def test_a_small_mode_follows_linear_theory(box):
    model = {"chi": 2, "d_u": 0.5, "d_v": 3, "alpha": 2, "beta": 0.7, "power": 1.5}
    mode = "*".join(f"cos(pi*({x} - 1)/{side})" for x, side in zip("xyz", box, strict=False))
    data = {"u0": f"4 + 1e-6*{mode}", "v0": 2.8, "box": box, "origin": [1] * len(box), "cells": 2}
    state = problem("energy", 0.1, **data, **model).solve([8] * len(box), 1e-6)[0]
    mu = sum((math.pi / side) ** 2 for side in box)
    # The linearisation about u = m₀ = 4: [[−d_u μ, −χm₀μ], [βp m₀ᵖ⁻¹, −d_v μ − α]].
    rates, modes = np.linalg.eig([[-0.5 * mu, -8 * mu], [2.1, -3 * mu - 2]])
    expected = (modes * np.exp(0.1 * rates) @ np.linalg.inv(modes))[:, 0].real
    assert state[:, *[1] * len(box)] * 2 ** len(box) * 1e6 == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("diagonal", ["right", "left", "crossed"])
def test_the_errors_are_those_that_firedrake_measures(diagonal):
    """Without drift and production, the solution is known."""
    mode, fall = "2 + cos(pi*x)*cos(pi*y)", math.exp(-2 * math.pi**2 * 0.03)
    run = simulate(
        "uv", u0=mode, v0=mode, chi=0, beta=1e-12, box=[2, 1], origin=[-1, 2],
        cells=6, k=0.01, steps=3, reference="spectral", diagonal=diagonal,
    )  # fmt: skip
    x, y = ufl.SpatialCoordinate(run.fields["u"].function_space().mesh())
    heat = 2 + fd.Constant(fall) * ufl.cos(ufl.pi * x) * ufl.cos(ufl.pi * y)
    error = run.fields["v"] - math.exp(-0.03) * heat
    squares = [fd.assemble(e**2 * ufl.dx(degree=12)) for e in (error, ufl.grad(error))]
    found = run.history[["error_v_l2", "error_v_h1"]].iloc[-1]
    assert list(found) == pytest.approx(np.sqrt(np.cumsum(squares)), rel=1e-4)
    true = 2 + fall * np.cos(np.pi * run.snapshots["points"]).prod(axis=1)
    assert run.ok
    assert run.snapshots["u_true"] == pytest.approx(true)
    assert run.info["facts"]["reference"]["max_u"] == pytest.approx(2 + fall)


def test_the_errors_of_sigma_fall_with_their_orders():
    runs = [
        simulate(
            "us", **SMOOTH | {"k": 0.64 / n**2, "steps": n**2 // 32}, cells=n, reference="spectral"
        )
        for n in (16, 32)
    ]
    coarse, fine = (run.history.filter(like="error_").iloc[-1] for run in runs)
    assert list(np.log2(coarse / fine)) == pytest.approx([2, 1] * 3, abs=0.15)


def test_a_reference_that_cannot_be_resolved_gives_no_number(monkeypatch):
    monkeypatch.setattr(spectral, "MAX_MODES", 50**2)
    with pytest.warns(UserWarning, match="gives no errors"):
        run = simulate("uv", "oscillations", cells=4, steps=20, reference="spectral")
    assert run.history.filter(like="error_").empty
    assert "u_true" not in run.snapshots


def test_a_stored_solution_is_computed_once_unless_it_is_damaged(monkeypatch):
    small, calls, solve = problem("energy", 1e-3, **SMOOTH), [], spectral.Problem.solve
    monkeypatch.setattr(spectral.Problem, "solve", lambda *a: calls.append(a) or solve(*a))
    first, again = (reference.stored(small, Path("a"), [8, 8], 1e-3)[0] for _ in range(2))
    assert len(calls) == 1
    assert (first == again).all()
    for path in Path("a").iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert (reference.stored(small, Path("a"), [8, 8], 1e-3)[0] == first).all()
    assert len(calls) == 2


def test_where_it_cannot_apply(root):
    for options, reason in [
        ({"mesh": root / "studies/inputs/l-shape.msh", "u0": 1, "v0": 1}, "a box"),
        ({"exact_u": "1 + t", "exact_v": 1}, "without sources"),
        ({"u0": "x < 1"}, "smooth data"),
    ]:
        with pytest.raises(InputError, match=reason):
            resolve("uv", "energy", options | {"reference": "spectral"})


def test_a_long_box_keeps_the_modes_of_its_data():
    """The run is 20 copies of that on one period, whose few modes the reference always had."""
    wave = {"u0": "5+5*cos(2*pi*x)", "v0": "24-15*cos(2*pi*x)", "k": 1e-5, "steps": 20}
    one, twenty = (
        simulate("uv", **wave, box=n, cells=20 * n, reference="spectral").history["error_u_l2"][20]
        for n in (1, 20)
    )
    assert twenty == pytest.approx(math.sqrt(20) * one, rel=1e-3)
    recorded_error = 0.27  # a regression value of this package
    assert twenty == pytest.approx(recorded_error, abs=0.01)


@pytest.mark.parametrize("waves", [48, 1000])
def test_a_small_fast_mode_that_the_mesh_misses_is_all_error(waves):
    u0 = f"100 + 1e-3*cos(pi*x) + 0.01*cos({waves}*pi*x)"
    run = simulate("uv", u0=u0, v0=1, chi=0, box=1, cells=4, k=1e-9, steps=1, reference="spectral")
    x = np.linspace(0, 1, 100_001)
    fall = math.exp(-((waves * math.pi) ** 2) * 1e-9)
    true = 100 + 1e-3 * np.cos(np.pi * x) + 0.01 * fall * np.cos(waves * np.pi * x)
    order = run.snapshots["points"].ravel().argsort()
    error = np.interp(x, np.linspace(0, 1, 5), run.snapshots["u"][-1][order]) - true
    assert run.history["error_u_l2"][1] == pytest.approx(np.sqrt(np.mean(error**2)), rel=1e-3)


def test_an_array_has_the_errors_of_its_formula():
    short = {"v0": 1, "box": 1, "cells": 8, "k": 1e-3, "steps": 5, "reference": "spectral"}
    formula, array = (
        simulate("uv", u0=u0, **short).history.filter(like="error_").iloc[-1]
        for u0 in ("1 + 4*abs(x - 0.5)", [3, 1, 3])
    )
    assert len(array) == 4
    assert list(array) == pytest.approx(list(formula), rel=1e-3)


def test_a_field_that_is_exact_has_an_error_of_round_off_and_no_warning():
    options = {"box": 1, "cells": 8, "u0": "2 + cos(pi*x)", "v0": 0, "reaction": 1, "chi": 0}
    run = simulate("uv-sg", **options, k=0.01, steps=5, reference="spectral")
    assert run.info["warning"] == ""
    assert run.history["error_v_l2"].iloc[-1] < 1e-12  # v = t
