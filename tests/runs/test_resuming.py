"""A state is resumed by the run that saved it, however that is spelt, and by no other."""

import json
from pathlib import Path

import numpy as np
import pytest
import ufl

from chemorepel import InputError, simulate
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.levels import Levels
from chemorepel.runs import fingerprints, nodes
from chemorepel.runs.parameters import resolve
from chemorepel.runtime.backend import fd
from chemorepel.schemes import BUILT_IN
from chemorepel.schemes.uv import UV

RUN = {"case": "decay-2", "cells": 6, "k": 1e-3, "out": "a"}
RISING, FALLING = (lambda x, y: 1 + x), (lambda x, y: 3 - x)  # mirror images on [0, 2]


def of_scheme(d):
    return fingerprints.of_scheme(d, Levels.at_rest(d.constant({}), 1.0))


@pytest.fixture(autouse=True)
def _without_pictures(monkeypatch):
    monkeypatch.setattr("chemorepel.report.snapshots.draw_run", lambda run, folder: None)


def edited(diffusion=1.0, energy=1.0):
    """A class as a notebook defines it again and again. Only its constants differ."""

    class Mine(UV):
        name = "mine"

        def equations(self, s):
            forms = super().equations(s)
            extra = s.constant(diffusion) * ufl.dot(ufl.grad(s.u), ufl.grad(s.p)) * ufl.dx
            return forms | {"u": forms["u"] + extra}

        def energy(self, s):
            return s.constant(energy) * s.u**2 * ufl.dx

    return Mine


def as_of_release_2():
    with np.load("a/state.npz") as stored:
        arrays = {key: stored[key] for key in stored if not key.startswith("initial_")}
    head = json.loads(arrays["head"].tobytes())
    del head["forms"], head["spelling"]
    arrays["head"] = np.frombuffer(json.dumps(head).encode(), np.uint8)
    np.savez("a/state.npz", **arrays)


def refused(message, scheme, **options):
    with pytest.raises(InputError, match=message):
        simulate(scheme, **options, resume=True)


def test_data_count_by_their_values():
    options = RUN | {"v0": 1, "steps": 4}
    simulate("uv", **options | {"steps": 2}, u0=RISING)
    refused("other initial values of u", "uv", **options, u0=FALLING)
    refused("other initial values of v", "uv", **options | {"v0": "1 + 1e-10*x"}, u0=RISING)
    assert simulate("uv", **options, u0="x + 1", resume=True).ok


def test_a_run_in_3d_goes_on_from_its_own_initial_values_on_other_ranks(python):
    peak = "1 + exp(-60*((x - 0.4)^2 + (y - 0.3)^2 + z^2))"
    options = RUN | {"box": [1, 1, 1], "cells": 2, "u0": peak, "v0": 1}
    script = f"import chemorepel; chemorepel.simulate('uv-sg', **{options}, steps=2)"
    assert python("-c", script, ranks=2)[0] == 0
    refused("other initial values of u", "uv-sg", **options | {"u0": f"{peak} + 1e-6*x"}, steps=4)
    run = simulate("uv-sg", **options, steps=4, resume=True)
    assert run.ok
    assert run.info["facts"]["m0"] == pytest.approx(run.history["mass"][0], rel=1e-13)


def test_a_class_counts_by_its_forms():
    simulate(edited(), **RUN, steps=2)
    refused(r"differs from this one in equations\(\);", edited(diffusion=1.001), **RUN, steps=4)
    refused(r"differs from this one in energy\(\);", edited(energy=2), **RUN, steps=4)
    assert simulate(edited(), **RUN, steps=4, resume=True).status == "finished"


def test_a_file_counts_by_its_forms(write, root):
    source = (root / "docs/imex.py").read_text()
    simulate(write("a.py", source), **RUN, steps=2)
    refused("equations", write("a.py", source.replace("s.old(v)", "v")), **RUN, steps=4)
    assert simulate(write("b.py", source + "# A remark."), **RUN, steps=4, resume=True).ok


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_checksums_do_not_depend_on_what_the_process_has_done(scheme):
    p, found = resolve(scheme, "decay-2", {"cells": 2}), []
    for _ in range(4):
        found.append(of_scheme(Discretisation(p.scheme, p.model, p.domain)))
        for _ in range(37):
            fd.Constant(1.0), ufl.Index()
    assert all(checksums == found[0] for checksums in found)


def test_a_function_in_a_form_counts_by_its_values():
    def checksums(values):
        class Mine(UV):
            def energy(self, s):
                weight = fd.Function(s.u.function_space())
                weight.dat.data[:] = values(*nodes.places(s.u.function_space()).T)
                return weight * s.u**2 * ufl.dx

        p = resolve("uv", "decay-2", {"cells": 2})
        return of_scheme(Discretisation(Mine(), p.model, p.domain))

    assert checksums(RISING) == checksums(RISING) != checksums(FALLING)


def test_a_mesh_from_python_counts_by_its_cells():
    left, right = (fd.UnitSquareMesh(3, 3, diagonal=side) for side in ("left", "right"))
    options = {"u0": 1, "v0": 1, "out": "a"}
    simulate("uv-sg", mesh=left, steps=1, **options)
    refused("its cells are not", "uv-sg", mesh=right, steps=2, **options)


def test_the_nodes_of_a_discontinuous_field_are_told_apart():
    points = nodes.places(fd.FunctionSpace(fd.UnitSquareMesh(3, 3), "DG", 1, variant="equispaced"))
    order = np.random.default_rng(0).permutation(len(points))
    assert list(nodes.matching(points, points[order])) == list(order)


def test_a_state_of_release_2_is_compared_by_what_it_holds():
    options = RUN | {"v0": 1, "snapshots": [0], "steps": 4}
    simulate(edited(), **options | {"steps": 2}, u0=RISING)
    as_of_release_2()
    refused("other initial values", edited(), **options, u0=FALLING)
    refused("first step", edited(diffusion=1.001), **options, u0=RISING)
    refused("first step", edited(energy=2), **options, u0=RISING)
    with pytest.warns(UserWarning, match="only its first step shows its scheme$"):
        assert simulate(edited(), **options, u0=RISING, resume=True).status == "finished"


def test_adaptive_steps_of_release_2_are_not_passed_off_as_ours():
    simulate("uv", **RUN, time_tol=1e-2, t_end=0.001)
    as_of_release_2()
    with pytest.warns(UserWarning, match="release 2 chose the steps up to t = 0.001"):
        simulate("uv", **RUN, time_tol=1e-2, t_end=0.002, resume=True)


@pytest.mark.parametrize("steps", [{"k": 0.05}, {"time_tol": 1e-2}], ids=["fixed", "adaptive"])
def test_times_that_differ_by_round_off_are_the_same(steps):
    short, long = np.linspace(0, 0.3, 4), np.linspace(0, 0.5, 6)
    assert list(short) != list(long[:4])
    options = RUN | steps
    simulate("uv", **options, t_end=0.3, snapshots=short)
    assert simulate("uv", **options, t_end=long[3], snapshots=long[:4], resume=True).ok
    resumed = simulate("uv", **options, t_end=0.5, snapshots=long, resume=True)
    whole = simulate("uv", **options | {"out": None}, t_end=0.5, snapshots=long)
    assert list(resumed.snapshots["t"]) == list(whole.snapshots["t"])
    assert list(resumed.history["t"]) == pytest.approx(list(whole.history["t"]), rel=1e-12)
    assert np.allclose(resumed.snapshots["u"], whole.snapshots["u"], rtol=1e-8)
    assert resumed.checks["verdict"].equals(whole.checks["verdict"])
    if Path("a/snapshots.pvd").exists():
        assert Path("a/snapshots.pvd").read_text().count("<DataSet") == 6
