"""`space_tol` where errors can grow: it is right, or it says that it does not know."""

import pytest

from chemorepel import simulate
from chemorepel.adapt import search

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:the peak of u is under")]
LINE = {"box": 1, "cells": 8, "v0": 1, "chi": 0}
LOGISTIC = LINE | {"growth": "u*(1-u)"}
BISTABLE = LINE | {"growth": "u*(u-0.25)*(1-u)", "k": 2}
HARD = {
    "coarse meshes all carry a front to the end": (
        LOGISTIC | {"u0": "max(0,1-20*x)", "d_u": 1e-5, "k": 0.5, "steps": 80}
    ),
    "a front stalls where the fine cells end": (
        BISTABLE | {"u0": "(1-tanh((x-0.2)/0.01))/2", "d_u": 3e-6, "steps": 60}
    ),
    "a seed that the mesh misses grows": (
        LOGISTIC | {"u0": "1e-8*(1+1500*exp(-((x-0.697)/1e-4)^2))", "d_u": 1e-4,
                    "k": 0.1, "steps": 50}
    ),
    "a spark with next to no mass lights a fire": (
        BISTABLE | {"u0": "(x<0.2) + exp(-((x-0.697)/3e-3)^2)", "d_u": 5e-7, "steps": 60}
    ),
    "a speck of signal that the nodes miss does": (
        LINE | {"u0": 1e-3, "v0": "exp(-((x-0.697)/2e-3)^2)", "growth": "u*v", "reaction": "0*v",
                "d_u": 1e-7, "d_v": 1e-12, "k": 0.25, "steps": 20, "init": "nodal"}
    ),
    "the cells grow in a window of v that lies between the nodes": (
        LINE | {"u0": 1, "v0": "x", "growth": "u*exp(-((v-0.5337)/2e-3)^2)", "reaction": "0*v",
                "d_u": 1e-7, "d_v": 1e-12, "k": 0.25, "steps": 20, "init": "nodal"}
    ),
    "v passes a threshold only between the nodes": (
        LINE | {"u0": 1, "v0": "0.6+0.41*cos(2*pi*(x-0.53))", "growth": "u*(v>1)",
                "reaction": "0*v", "d_u": 1e-3, "d_v": 1e-6, "k": 0.1, "steps": 15}
    ),
    "all nodes miss a periodic window": (
        LINE | {"u0": 1, "v0": "1+100*x", "growth": "50*u*exp(2000*(cos(v)-1))", "reaction": "0*v",
                "d_u": 0.01, "d_v": 1e-9, "k": 0.05, "steps": 10, "cells": 4}
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", HARD)
def test_what_misleads_two_coarse_meshes_alike(name):
    run = simulate("uv-sg", **HARD[name], space_tol=0.03)
    fine = simulate("uv-sg", **HARD[name] | {"cells": 6000})
    assert run.info["facts"]["space"]["met"]
    assert run.history["mass"].iloc[-1] == pytest.approx(fine.history["mass"].iloc[-1], rel=0.015)


def test_a_pattern_that_grows_from_round_off_is_not_known(monkeypatch):
    monkeypatch.setattr(search, "_PATIENCE", 2)  # which saves the two finest checks
    options = {"u0": "1 + 1e-15*cos(3*pi*x)", "chi": -0.1, "d_u": 0.005, "d_v": 0.005, "power": 1}
    with pytest.warns(UserWarning, match="lead to different solutions .* is not known"):
        run = simulate("uv-sg", **LOGISTIC | options, k=0.15, steps=80, space_tol=0.05)
    assert run.info["facts"]["space"]["estimate"] is None


def test_a_check_that_is_resumed_is_compared_along_its_whole_way():
    options, seen = HARD["coarse meshes all carry a front to the end"] | {"space_tol": 0.1}, []
    whole = simulate("uv-sg", **options).info["facts"]["space"]
    first_check = [each["purpose"] for each in whole["rounds"]].index("check")

    def stop_late_in_it(row, _):
        seen.append(row["step"])
        return seen.count(79) > first_check

    assert simulate("uv-sg", **options, out="a", callback=stop_late_in_it).status == "stopped"
    resumed = simulate("uv-sg", **options, out="a", resume=True).info["facts"]["space"]
    assert resumed["estimate"] == pytest.approx(whole["estimate"], rel=1e-4)
