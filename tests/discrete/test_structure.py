import pytest
from ufl import conditional, dot, dx, exp, grad, inner, max_value

from chemorepel import InputError, simulate
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.structure import has_delta_only
from chemorepel.meshes.domains import Box
from chemorepel.models.family import Family
from chemorepel.schemes import BUILT_IN


@pytest.fixture(scope="module")
def d():
    return Discretisation(BUILT_IN["us"](), Family(), Box((1.0,), (4,), (0.0,)))


def diffusion(s):
    return dot(grad(s.u), grad(s.p))


def end(s, field):
    return s.edges[0].ends(field)[0]


ACCEPTED = {
    "delta": lambda s: s.delta(s.u) * s.p + diffusion(s),
    "times k": lambda s: (s.u - s.old(s.u)) * s.p + s.k * diffusion(s),
    "apart": lambda s: s.u * s.p / s.k - s.k**-1 * s.old(s.u) * s.p + diffusion(s),
    "gradients": lambda s: inner(grad(s.u), grad(s.p)) - inner(grad(s.p), grad(s.old(s.u))),
    "vector": lambda s: dot(s.delta(s.sigma) + s.sigma, s.tau),
    "components": lambda s: (s.sigma[0] - s.old(s.sigma)[0] + s.k * s.u) * s.tau[0],
    "ends": lambda s: ((end(s, s.u) - end(s, s.old(s.u))) / s.k + end(s, s.v)) * s.p,
    "switch of delta": lambda s: max_value(s.delta(s.u), s.v) * s.p,
    "theta of 1": lambda s: (s.delta(s.u) + (1 - s.constant(1)) * s.old(s.u)) * s.p,
}
OUTSIDE = {
    "under a switch": lambda s: max_value(100, s.old(s.v)),
    "beside a switch": lambda s: conditional(s.u > 100, 1, 0) * s.old(s.v),
    "in a condition": lambda s: conditional(s.old(s.u) < 0, s.u, 0),
    "at the ends": lambda s: max_value(100, end(s, s.old(s.u))),
    "tiny": lambda s: 1e-20 * s.old(s.u),
    "tiny at the probes": lambda s: exp(-100 * s.u) * s.old(s.u),
    "a difference without k": lambda s: max_value(100, s.u - s.old(s.u)),
    "k": lambda s: max_value(1e9, s.k) * s.u,
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_delta_may_be_spelt_in_any_way(d, name):
    assert has_delta_only(d, ACCEPTED[name](d.step) * dx)


@pytest.mark.parametrize("name", OUTSIDE)
def test_nothing_hides_an_old_value(d, name):
    s = d.step
    assert not has_delta_only(d, (ACCEPTED["delta"](s) + OUTSIDE[name](s) * s.p) * dx)


def test_a_lagged_switch_is_refused_for_a_higher_order(root):
    options = {"box": 1, "cells": 8, "u0": "1.5 + cos(pi*x)", "v0": 1, "steps": 1}
    with pytest.raises(InputError, match="outside δ in the equation of u"):
        simulate(root / "tests/data/lagged.py", **options, integrator="sdirk2")
