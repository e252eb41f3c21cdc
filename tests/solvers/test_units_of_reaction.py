"""A reaction is solved as well in any units of v."""

import pytest

from chemorepel import simulate

LINE = {"box": 1, "cells": 10, "u0": "2 + cos(pi*x)", "chi": 0, "d_v": 0.1, "k": 0.1, "steps": 5}


def consumed(unit, **method):
    options = {"v0": f"{unit}*(1 + x)", "reaction": f"-{2 * unit}*u*v/({unit}+v)"}
    return simulate("uv-sg", **LINE | options | method).history["max_v"].to_numpy() / unit


@pytest.mark.parametrize("solver", ["auto", "newton", "picard"])
@pytest.mark.parametrize("unit", [1e-18, 1e12])
def test_the_unit_of_v_changes_nothing(unit, solver):
    assert consumed(unit, solver=solver) == pytest.approx(consumed(1), rel=1e-8)


@pytest.mark.parametrize("method", [{}, {"solver": "newton", "linear_solver": "krylov"}])
def test_a_signal_that_is_used_up_is_still_solved_for(method):
    run = simulate("uv-sg", **LINE | {"k": 10, "steps": 40}, v0=1, reaction="-u*v", **method)
    assert run.ok
    assert run.history["max_v"].iloc[-1] < 1e-14


def test_a_signal_that_is_all_round_off_is_still_solved_for():
    run = simulate("uv-sg", **LINE | {"u0": 1, "chi": 1}, v0=0, reaction="u-v-1")
    assert run.ok
    assert run.history["max_v"].max() < 1e-14
