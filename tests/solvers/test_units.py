"""One problem in other units has the same solution, in about as many iterations."""

import numpy as np
import pytest

from chemorepel import InputError, simulate

UNITS = [{"length": 1e-9, "time": 1e9, "u": 1e-12}, {"length": 1e12, "time": 1e9, "v": 1e-12}]
KRYLOV = {"linear_solver": "krylov"}
WAYS = {
    "multigrid": ("uv-sg", KRYLOV),
    "incomplete factors": ("uv-sg", KRYLOV | {"k": 1e-4}),
    "fields split": ("uv-sg", KRYLOV | {"solver": "newton"}),
    "mumps": ("uv-sg", {"solver": "newton"}),
    "an expert's": ("uv-sg", {"petsc_options": "-pc_type ilu"}),
    "projection": ("uv", KRYLOV | {"limiter": "project", "init": "l2", "cells": 12, "k": 1e-4}),
}


def solved(scheme, length=1.0, time=1.0, u=1.0, v=1.0, k=0.01, cells=60, exact=False, **options):
    """The history in the units 1, the Poincaré constant, and the iterations."""
    x = f"x/{length}"
    data = {"u0": f"{u}*(0.001+4*exp(-90*({x}-0.3)^2))", "v0": f"{v}*(1+9*exp(-30*({x}-0.4)^2))"}
    if exact:
        wave = f"(2+cos(pi*{x})*exp(-t/{time}))"
        data = {"exact_u": f"{u}*{wave}", "exact_v": f"{v}*{wave}"}
    d = length**2 / time
    model = {"d_u": d, "d_v": d, "chi": d / v, "alpha": 1 / time, "beta": v / u / u / time}
    run = simulate(scheme, box=length, cells=cells, k=k * time, steps=2, **data | model | options)
    assert run.ok
    h = run.history
    values = [*h["max_u"] / u, *h["max_v"] / v, run.info["facts"]["poincare"] * length**2]
    return np.array(values), h["iterations"].sum()


@pytest.mark.parametrize("way", WAYS)
def test_units_change_nothing(way):
    scheme, options = WAYS[way]
    expected, iterations = solved(scheme, **options)
    for units in UNITS:
        values, count = solved(scheme, **units, **options)
        assert values == pytest.approx(expected, rel=1e-8)
        assert count <= 1.3 * iterations


@pytest.mark.slow
def test_sources_are_sized_in_any_units():
    values, _ = solved("us", **UNITS[0], exact=True)
    exact_peak = 2 + np.exp(-0.02)  # of u and v = 2 + cos(πx) exp(−t), after two steps of 0.01
    assert values[[2, 5]] == pytest.approx(exact_peak, rel=1e-3)


def test_small_data_must_agree_with_the_exact_solution_too():
    with pytest.raises(InputError, match="differs from exact_u"):
        simulate("uv", exact_u="1e-15*(1+t)", exact_v=1, u0=2e-15)
