import pytest

from chemorepel import simulate
from chemorepel.laws.splitting import magnitude
from chemorepel.models.translation import symbols


def test_the_magnitude_of_a_term_leaves_its_absolute_values_whole():
    y = symbols("uv", 1)
    inner = abs(y.u)
    magnitude(y.v * inner + inner)
    assert inner.ufl_operands == (y.u,)


def test_a_formula_may_nest_absolute_values():
    options = {"box": 1, "cells": 2, "u0": 1, "v0": 1, "k": 0.5, "steps": 1}
    run = simulate("uv", growth="-abs(abs(u))", **options)
    assert run.history["mass"].iloc[-1] == pytest.approx(1 / 1.5)
