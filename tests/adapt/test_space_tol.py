"""`space_tol` reaches its tolerance and knows its error, also where a coarse mesh is misled."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
import ufl

from chemorepel import InputError, load_run, simulate
from chemorepel.adapt import search
from chemorepel.runs.parameters import Parameters, resolve
from chemorepel.runtime import launch
from chemorepel.runtime.backend import fd
from chemorepel.schemes import BUILT_IN
from chemorepel.study import plan

pytestmark = pytest.mark.slow
LINE = {"case": "energy", "box": 1, "cells": 8, "v0": 1, "steps": 4}
BUMPS = LINE | {"u0": "1 + 5*exp(-100*(x-0.5)^2)", "v0": "1 + 10*exp(-50*(x-0.4)^2)", "k": 2e-4}
HARD = {
    "a peak between the quadrature points": (
        "uv", {"u0": "1 + 300*exp(-((x-0.4137)/5e-4)^2)", "k": 1e-6},
    ),
    "a wave that is constant on the nodes": (
        "uv", {"u0": "2 + cos(64*pi*x)", "init": "nodal", "k": 1e-3},
    ),
    "v needs the cells": (
        "uv", {"u0": 1, "v0": "3*exp(-((x-0.4137)/3e-3)^2)", "d_v": 1e-5, "k": 1e-3},
    ),
    "upwinding lowers the order": (
        "uv-sg",
        {"u0": "1 + exp(-50*(x-0.4)^2)", "v0": "2 + cos(pi*x)", "d_u": 1e-6, "d_v": 1e-3,
         "beta": 1e-6, "k": 5e-3, "init": "nodal"},
    ),
    "a pattern that is finer than the mesh": (
        "uv-sg",
        {"u0": "1 + 1e-3*cos(60*pi*x)", "chi": -3e-4, "d_u": 3e-5, "d_v": 3e-5, "power": 1,
         "growth": "u*(1-u)", "k": 0.5, "steps": 10},
    ),
}  # fmt: skip


def true_error(run, scheme, options):
    """Of a P1 function in 1D, beside that on a much finer mesh with the same steps."""
    x = np.linspace(0, 1, 200_001)

    def values(each):
        order = each.snapshots["points"].ravel().argsort()
        return np.interp(x, each.snapshots["points"].ravel()[order], each.snapshots["u"][-1][order])

    fine = values(simulate(scheme, **LINE | options | {"cells": 8000}))
    return np.linalg.norm(values(run) - fine) / np.linalg.norm(fine)


def assert_trustworthy(run, true):
    space = run.info["facts"]["space"]
    assert run.ok
    assert space["met"]
    assert true <= 1.5 * run.info["parameters"]["space_tol"]
    assert 1 / 3 < space["estimate"] / true < 3


@pytest.mark.parametrize("name", HARD)
def test_what_misleads_a_coarse_mesh(name):
    scheme, options = HARD[name]
    run = simulate(scheme, **LINE | options, space_tol=0.05)
    assert_trustworthy(run, true_error(run, scheme, options))


def test_the_estimate_of_a_mesh_too_large_to_halve_twice(monkeypatch):
    monkeypatch.setattr(search, "_CHEAP", 0)
    monkeypatch.setattr(search, "_LARGE", 0)
    for scheme, options in (("uv", BUMPS), HARD["upwinding lowers the order"]):
        run = simulate(scheme, **LINE | options, space_tol=0.02)
        assert_trustworthy(run, true_error(run, scheme, options))


def test_adaptive_steps_put_none_of_their_error_into_the_estimate():
    """They err by over ten times the tolerance, and differ from mesh to mesh."""
    options = BUMPS | {"steps": None, "t_end": 2e-3, "time_tol": 0.1, "reference": "spectral"}
    run = simulate("uv", **options, space_tol=2e-3)
    facts = run.info["facts"]
    assert run.history["error_u_l2"].iloc[-1] > 2e-2 * facts["reference"]["norm_u_l2"]
    assert facts["space"]["met"]
    assert facts["unknowns"] < 3000


def test_a_singular_corner(root):
    corner = "((x-1)^2 + (y-1)^2)^(1/3)*sin(2/3*atan2(x - y, 2 - x - y))"
    run = simulate(
        "uv", mesh=root / "studies/inputs/l-shape.msh", exact_u=f"1.5 + t*{corner}",
        exact_v=f"2 + t*{corner}", k=0.5, steps=2, space_tol=0.003,
    )  # fmt: skip
    assert_trustworthy(run, run.history["error_u_l2"].iloc[-1] / fd.norm(run.fields["u"]))


@pytest.mark.parametrize(
    "domain",
    [{}, {"box": [1, 1], "cells": 2, "diagonal": "crossed", "u0": "2 + cos(pi*x)", "v0": 1}],
)
def test_a_field_of_degree_0_against_the_spectral_reference(root, domain):
    """In 2D it needs crossed cells, so all of them are halved."""
    options = BUMPS | {"chi": -1, "power": 1, "k": 1e-5, "reference": "spectral"} | domain
    run = simulate(root / "docs/gallery/upwind.py", **options, space_tol=0.03)
    if domain:
        assert math.log(run.info["facts"]["simplices"], 4) % 1 == pytest.approx(0)
    norm = run.info["facts"]["reference"]["norm_u_l2"]
    assert_trustworthy(run, run.history["error_u_l2"].iloc[-1] / norm)
    assert run.snapshots["u_true"] == pytest.approx(run.snapshots["u"][-1], rel=0.1)


@pytest.mark.parametrize("u0", [0, 3])
def test_a_constant_has_no_error(u0):
    space = simulate("uv", **LINE, u0=u0, k=0.1, space_tol=1e-6).info["facts"]["space"]
    assert space["estimate"] < 1e-9
    assert len(space["rounds"]) == 2


def test_an_unsolved_round_leads_to_a_finer_one():
    front = {"u0": "1/(1 + exp(20*(x-2)))", "box": 20, "cells": 20, "chi": 0, "d_u": 0.01}
    front |= {"growth": "10*u*(1-u)", "k": 0.05, "steps": 12}
    run = simulate("uv", **LINE | front, space_tol=0.2)
    assert run.ok
    assert run.info["warning"] == ""
    assert not run.info["facts"]["space"]["rounds"][0]["solved"]


@pytest.mark.parametrize("limit", ["rounds", "memory"])
def test_a_limit_keeps_the_best_result_and_says_so(monkeypatch, limit):
    if limit == "rounds":
        monkeypatch.setattr(search, "MAX_ROUNDS", 4)
    else:
        monkeypatch.setattr(Parameters, "memory", lambda self, simplices=0: simplices)
        monkeypatch.setattr(launch, "memory", lambda: 40)
    with pytest.warns(UserWarning, match=f"space_tol = 0.0001 is missed, since .* {limit}"):
        run = simulate("uv", **BUMPS, space_tol=1e-4)
    check = run.checks.set_index("check").loc["space_error"]
    assert check["verdict"] == "fail"
    assert run.info["facts"]["simplices"] <= 40
    assert 1 / 3 < check["value"] / true_error(run, "uv", BUMPS) < 3


def test_the_command_states_its_rounds_and_saves_a_mesh_that_repeats_the_run(command):
    words = ["run", "--scheme", "uv", "--case", "energy", "--steps", 2, "--out", "a"]
    status, out, _ = command(*words, "--cells", 4, "--space-tol", 0.1)
    assert status == 0
    unknowns = 5**2 + 9**2  # the nodes of P1 and of P2 on 4 × 4 squares
    assert f"Unknowns in each round: {unknowns};" in out
    assert "error in time" in out
    energy = load_run("a").history["energy"]
    assert "overwrite" in command(*words, "--mesh", "a/refined.msh", "--space-tol", 0.1)[2]
    assert command(*words, "--mesh", "a/refined.msh")[0] == 0
    assert Path("a/refined.msh").exists()
    assert list(load_run("a").history["energy"]) == pytest.approx(list(energy), rel=1e-6)


def test_a_later_run_removes_the_mesh():
    simulate("uv", **BUMPS, space_tol=0.1, out="a")
    saved = resolve("uv", "energy", {"mesh": "a/refined.msh", "u0": 1, "v0": 1}).domain
    assert saved.simplices == load_run("a").info["facts"]["simplices"]
    simulate("uv", **BUMPS, out="a")
    assert not Path("a/refined.msh").exists()


def test_a_run_resumes_in_the_middle_of_a_round():
    options, seen = BUMPS | {"space_tol": 0.01}, []

    def count(row, _):
        seen.append(row["step"])
        return len(seen) == 13

    assert simulate("uv", **options, out="a", callback=count).status == "stopped"
    with pytest.raises(InputError, match="refined for t_end"):
        simulate("uv", **options | {"steps": 5}, out="a", resume=True)
    whole = simulate("uv", **options)
    for _ in range(2):
        resumed = simulate("uv", **options, out="a", resume=True, callback=count)
        assert (resumed.snapshots["points"] == whole.snapshots["points"]).all()
        assert resumed.checks["value"].iloc[-2] == pytest.approx(whole.checks["value"].iloc[-2])
    assert seen == [0, 1, 2, 3, 4] * len(whole.info["facts"]["space"]["rounds"])


def test_two_ranks_find_the_same_mesh(python):
    options = {"scheme": "uv", "case": "energy", "steps": 2, "cells": 4, "space_tol": 0.1}
    script = f"import chemorepel; chemorepel.simulate(**{options}, out='a')"
    status, _, err = python("-c", script, ranks=2)
    assert status == 0, err
    one = simulate(**options).info["facts"]
    two = load_run("a").info["facts"]
    assert two["unknowns"] == one["unknowns"]
    assert math.isclose(two["space"]["estimate"], one["space"]["estimate"], rel_tol=1e-4)


def test_what_it_cannot_work_with(root, write):
    @dataclasses.dataclass(frozen=True)
    class Leaky(BUILT_IN["uv"]):
        name = "leaky"

        def equations(self, s):
            forms = super().equations(s)
            return forms | {"v": forms["v"] + s.v * s.q * ufl.ds(1)}

    short = {"u0": 1, "v0": 1, "steps": 1, "space_tol": 0.1}
    for scheme, options, reason in [
        ("us", {"mesh": root / "studies/inputs/l-shape.msh"}, "re-entrant"),
        ("uv", {"mesh": fd.PeriodicUnitIntervalMesh(4)}, "periodic"),
        ("uv", {"u0": lambda x, y: np.random.default_rng().random(np.shape(x))}, "same at each"),
        ("uv", {"tol": 0.05}, "below 10 times tol"),
        (root / "docs/gallery/upwind.py", {"cells": 2, "power": 1}, "degree 0"),
        (Leaky, {"box": 1, "cells": 4}, "labelled part"),
    ]:
        with pytest.raises(InputError, match=reason):
            simulate(scheme, **short | options)
    with pytest.raises(InputError, match="given meshes"):
        plan.load(write("a.toml", 'kind = "space"\ncells = [4, 8]\nspace_tol = 0.1'), False)
