"""Schemes with further fields, with discontinuous ones, and with two old levels."""

from pathlib import Path

import numpy as np
import pytest
from ufl import dot, dx, grad

from chemorepel import Field, InputError, Scheme, load_run, simulate
from chemorepel.discrete import discretisation

GALLERY = Path(__file__).parents[2] / "docs/gallery"
LINE = {"box": 1, "u0": "4 + 3*cos(pi*x)", "v0": "2 + cos(pi*x)", "cells": 24, "k": 0.005}
EXTREMA = ["min_u", "max_u", "min_v", "max_v"]


def assert_same_history(a, b):
    np.testing.assert_allclose(a.history[EXTREMA], b.history[EXTREMA], rtol=1e-8)


class Multiplier(Scheme):
    """UV with v in P1. A copy w of u diffuses, and a multiplier holds the two together."""

    name = "multiplier"

    def fields(self):
        return {name: Field(1) for name in "uwlv"}

    def equations(self, s):
        u, v, w, multiplier, r = s.u, s.v, s["w"], s["l"], s.test("w")
        return {
            "u": ((s.delta(u) + multiplier) * s.p + u * dot(grad(v), grad(s.p))) * dx,
            "w": (dot(grad(w), grad(r)) - multiplier * r) * dx,
            "l": (w - u) * s.test("l") * dx,
            "v": ((s.delta(v) + v - u**2) * s.q + dot(grad(v), grad(s.q))) * dx,
        }


def test_a_multiplier_is_solved_directly_however_large_the_problem(monkeypatch):
    plain = simulate("uv", **LINE, steps=4, v_degree=1)
    monkeypatch.setattr(discretisation, "_DIRECT_UP_TO", {1: 0})
    run = simulate(Multiplier, **LINE, steps=4)
    assert_same_history(run, plain)
    assert not run.info["facts"]["krylov"]


@pytest.mark.parametrize("method", [{"linear_solver": "krylov"}, {"solver": "picard"}])
def test_a_multiplier_is_refused_by_solvers_that_invert_its_block(method):
    with pytest.raises(InputError, match="absent from its own equation"):
        simulate(Multiplier, **LINE, **method, steps=1)


def test_a_written_law_is_judged_although_a_field_has_the_factor_zero_in_it():
    checks = simulate(GALLERY / "midpoint.py", **LINE, steps=4, tau=0).checks.set_index("check")
    assert list(checks["verdict"][["signal_balance", "energy_law"]]) == ["pass", "pass"]


def test_two_ranks_resume_two_old_levels_and_a_discontinuous_u(python, write):
    files = {name: str(GALLERY / f"{name}.py") for name in ("bdf2", "penalty")}
    script = "from chemorepel import simulate\n"
    for name, file in files.items():
        simulate(file, **LINE, steps=3, out=name)
        script += f"assert simulate({file!r}, **{LINE}, steps=6, out={name!r}, resume=True).ok\n"
    status, _, err = python(write("resume.py", script), ranks=2)
    assert status == 0, err
    for name, file in files.items():
        assert_same_history(load_run(name), simulate(file, **LINE, steps=6))
