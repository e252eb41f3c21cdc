import numpy as np
import pytest

from chemorepel import simulate
from chemorepel.runtime.backend import fd
from chemorepel.simulation import geometry

pytestmark = pytest.mark.xdist_group("1d-3d")


def test_it_is_firedrakes_box_in_another_order(monkeypatch):
    given = {"u0": "1 + x*y^2", "v0": "z^2 + x", "box": [3, 2, 1], "cells": 6, "steps": 3}
    usual = simulate("uv", "energy", **given)
    monkeypatch.setattr(geometry, "_LARGE", 0)
    large = simulate("uv", "energy", **given)
    assert not np.array_equal(usual.snapshots["points"], large.snapshots["points"])
    for column in ("energy", "min_u", "max_v"):
        assert list(large.history[column]) == pytest.approx(list(usual.history[column]), rel=1e-12)

    def sides(run):
        space = run.fields["u"].function_space()
        nodes = [fd.DirichletBC(space, 0, side).nodes for side in [*range(1, 7), "on_boundary"]]
        points = [sorted(run.snapshots["points"][some].tolist()) for some in nodes]
        return points, space.mesh().interior_facets.set.size

    assert sides(large) == sides(usual)
