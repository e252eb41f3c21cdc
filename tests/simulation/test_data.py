"""Initial data in every form."""

import math

import pytest

from chemorepel import simulate

pytestmark = pytest.mark.xdist_group("2d")


def test_a_shifted_box_gives_the_shifted_run():
    short = {"box": [2, 1], "cells": 4, "steps": 2}
    here = simulate("us-eps", u0="1 + x*y", v0="x^2", **short)
    there = simulate("us-eps", u0="1 + (x+1)*(y-3)", v0="(x+1)^2", origin=[-1, 3], **short)
    assert list(there.history["energy"]) == pytest.approx(list(here.history["energy"]), rel=1e-12)
    assert there.snapshots["points"] == pytest.approx(here.snapshots["points"] + [-1, 3])


def test_a_disc_has_its_area_for_mass():
    run = simulate("uv-sg", u0="(x-1)^2 + (y-1)^2 < 0.25", steps=1)
    assert run.ok and run.history["mass"][0] == pytest.approx(math.pi / 4, rel=1e-3)
