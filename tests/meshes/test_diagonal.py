"""The three ways to cut the squares of a box."""

import dataclasses

import numpy as np
import pytest

from chemorepel import InputError, simulate
from chemorepel.runs.parameters import resolve
from chemorepel.schemes import BUILT_IN

SHORT = {"v0": 1, "box": [2, 1], "cells": 4, "k": 1e-3, "steps": 2}


def test_left_is_the_mirror_image_of_right():
    right = simulate("uv", u0="1 + x*y", **SHORT).history["energy"]
    mirrored = simulate("uv", u0="1 + (2 - x)*y", diagonal="left", **SHORT).history["energy"]
    left = simulate("uv", u0="1 + x*y", diagonal="left", **SHORT).history["energy"]
    assert list(mirrored) == pytest.approx(list(right), rel=1e-9)
    assert list(left) != pytest.approx(list(right), rel=1e-5)


def test_a_crossed_mesh_keeps_the_mass_of_an_array():
    values = np.random.default_rng(0).random((14, 6))
    run = simulate("uv", u0=values, diagonal="crossed", **SHORT)
    mass = np.trapezoid(np.trapezoid(values, dx=1 / 5), dx=2 / 13)
    assert run.ok
    assert run.history["mass"][0] == pytest.approx(mass, rel=1e-12)
    assert run.info["facts"]["simplices"] == len(run.snapshots["cells"]) == 4 * 4 * 2


@pytest.mark.parametrize(
    ("diagonal", "box", "kind"),
    [
        ("right", [2, 1.2], "proved"),
        ("left", [2, 1.2], "proved"),
        ("crossed", [2, 1], "proved"),
        ("crossed", [2, 1.2], "observed"),
        ("crossed", [2, 0.9], "observed"),
    ],
)
def test_crossed_cells_meet_the_mesh_condition_only_if_they_are_squares(diagonal, box, kind):
    run = simulate("uv-sg", u0="1 + x", diagonal=diagonal, **SHORT | {"box": box})
    assert run.checks.set_index("check")["kind"]["positivity_u"] == kind


def test_a_run_resumes_only_on_its_own_diagonal():
    simulate("uv", u0="1 + x", diagonal="left", out="a", **SHORT)
    longer = SHORT | {"steps": 3, "u0": "1 + x", "out": "a", "resume": True}
    with pytest.raises(InputError, match="diagonal = 'left'"):
        simulate("uv", **longer)
    assert len(simulate("uv", diagonal="left", **longer).history) == 4


def test_it_is_recorded_unless_it_is_the_default():
    assert "diagonal" not in resolve("uv", "energy", {"diagonal": "right"}).record()
    assert resolve("uv", "energy", {"diagonal": "left"}).record()["diagonal"] == "left"


def test_it_is_refused_where_there_are_no_squares(root):
    for domain in ({"box": 1}, {"box": [1, 1, 1]}, {"mesh": root / "studies/inputs/l-shape.msh"}):
        with pytest.raises(InputError, match="diagonal cuts"):
            resolve("uv", "energy", {"u0": 1, "v0": 1, "diagonal": "crossed"} | domain)


def test_an_older_scheme_keeps_its_option_of_that_name():
    @dataclasses.dataclass(frozen=True)
    class Older(BUILT_IN["uv"]):
        name = "older"
        diagonal: bool = False

    p = resolve(Older, "energy", {"diagonal": True})
    assert p.scheme.diagonal is True
    assert p.domain.diagonal == "right"
