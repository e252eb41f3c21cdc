"""Initial data as arrays."""

import json
import math

import numpy as np
import pytest

from chemorepel import InputError, run_study, simulate
from chemorepel.discrete import moments
from chemorepel.problem.expressions import parse
from chemorepel.runs.parameters import resolve
from chemorepel.runtime.backend import FIAT, fd
from chemorepel.study import plan, store

# A square of side 2 in Gmsh's format. Its tags are out of order, and its second vertex is unused.
SQUARE = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n6\n9 2 2 0\n7 5 5 0\n1 0 0 0\n4 0.2 0.6 0\n3 0 2 0\n2 2 0 0\n$EndNodes
$Elements\n4\n1 2 0 1 2 4\n2 2 0 2 9 4\n3 2 0 9 3 4\n4 2 0 3 1 4\n$EndElements\n"""


def trapezoids(values, box):
    for side in box:
        values = np.trapezoid(values, dx=side / (len(values) - 1), axis=0)
    return values


@pytest.mark.filterwarnings("ignore:u0 has the mass")
@pytest.mark.parametrize("init", ["lumped", "nodal"])
@pytest.mark.parametrize(
    ("formula", "shape"), [("2 + x", [30]), ("3 + x*y + y", [3, 40]), ("9 + x*y*z + y", [9, 2, 14])]
)
def test_the_array_of_a_multilinear_formula_gives_its_run(formula, shape, init):
    box, origin = [2, 1, 1][: len(shape)], [-1, 0.5, 2][: len(shape)]
    axes = [np.linspace(a, a + side, n) for a, side, n in zip(origin, box, shape, strict=True)]
    array = parse(formula)(*np.meshgrid(*axes, indexing="ij"))
    runs = [
        simulate("uv-sg", u0=given, v0=given, box=box, origin=origin, cells=4, steps=1, init=init)
        for given in (formula, array)
    ]
    for name in "uv":
        assert runs[1].snapshots[name] == pytest.approx(runs[0].snapshots[name], rel=1e-11)


@pytest.mark.parametrize("shape", [[2], [100_003], [7, 3], [211, 97], [5000, 2], [23, 30, 17]])
def test_an_array_keeps_its_mass_and_its_sign(shape):
    rng, box = np.random.default_rng(1), [2, 1, 1][: len(shape)]
    spike = np.zeros(shape)
    spike[tuple(rng.integers(shape))] = 1
    for array in (rng.random(shape), spike):
        first = simulate("uv-sg", u0=array, v0=1, box=box, cells=4, steps=1).history.iloc[0]
        assert first["mass"] == pytest.approx(trapezoids(array, box), rel=1e-12)
        assert first["min_u"] >= 0


def test_a_fine_spike_stays_in_its_place():
    spike = np.zeros((201, 201))
    spike[37, 120] = 1e4  # of mass 1, at (0.37, 1.2)
    run = simulate("uv-sg", u0=spike, v0=1, cells=4, steps=1, snapshots=[0]).snapshots
    weights = np.bincount(run["cells"].ravel()) / 24
    assert (weights * run["u"][0]) @ run["points"] == pytest.approx([0.37, 1.2], abs=2e-3)
    with pytest.warns(UserWarning, match="u0 has the mass 1, but 0 once"):
        simulate("uv-sg", u0=spike, v0=1, cells=4, steps=1, init="nodal")


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_repeated_rule_keeps_its_degree(dimension):
    rule = FIAT.create_quadrature(FIAT.ufc_simplex(dimension), 4)
    points, weights = moments.repeated_rule(rule.get_points(), rule.get_weights(), 3)
    assert len(weights) == 3**dimension * len(rule.get_weights())
    integral = math.factorial(4) / math.factorial(4 + dimension)  # of x⁴ on the unit simplex
    assert weights @ points[:, -1] ** 4 == pytest.approx(integral)


@pytest.mark.parametrize("refine", [0, 2])
def test_values_at_the_vertices_of_a_file(write, refine):
    short = {"mesh": write("square.msh", SQUARE), "refine": refine, "v0": 1, "steps": 1}
    ramp = simulate("uv-sg", u0=[7, np.nan, 1, 2.4, 5, 3], **short).snapshots["u"]
    assert ramp == pytest.approx(simulate("uv-sg", u0="1 + x + 2*y", **short).snapshots["u"])
    hat = simulate("uv-sg", u0=[0, 0, 0, 3, 0, 0], init="nodal", snapshots=[0], **short)
    x, y = hat.snapshots["points"].T
    pyramid = 3 * np.min([x / 0.2, y / 0.6, (2 - x) / 1.8, (2 - y) / 1.4], axis=0)
    assert hat.snapshots["u"][0] == pytest.approx(pyramid, abs=1e-12)
    volume = 2 * 2 * 3 / 3  # of the pyramid: a third of its base times its height
    assert hat.history["mass"][0] == pytest.approx(volume)
    assert hat.history["min_u"][0] >= 0


def test_the_record_tells_arrays_apart_by_values_and_shape(write):
    def key(given, case="energy"):
        return store.key(resolve("uv", case, given).record() | {"case": ""})

    array = np.arange(6000.0).reshape(60, 100)
    changed = array.copy()
    changed[30, 50] += 1e-9
    assert len({key({"u0": a}) for a in (array, changed, array.T, array.reshape(100, 60))}) == 4
    assert key({"u0": np.asfortranarray(array, dtype=int)}) == key({"u0": array})
    case = write(
        "a.toml", "u0 = [[1, 2], [3, 4]]\nv0 = 1\nbox = [2, 2]\ncells = 2\nk = 1\nsteps = 1"
    )
    assert key({}, case) == key({"u0": np.array([[1, 2], [3, 4]])}, case)
    assert "array of 2×2 values" in json.dumps(resolve("uv", case, {}).record(), ensure_ascii=False)


@pytest.mark.parametrize(
    ("keys", "data"),
    [
        ("box = 1\nu0 = [1, 2]", ["1.0", "2.0"]),
        ("box = 1\nu0 = [[1, 2, 3]]", ["array of 3 "]),
        ("box = 1\nu0 = [[1, 2], [3, 4]]", ["array of 2 "] * 2),
        ("u0 = [[1, 2], [3, 4]]", ["array of 2×2"]),
        ("u0 = [[[1, 2], [3, 4]], [[1], [3]], 'x']", ["array of 2×2", "array of 2×1", "x"]),
        ("box = [[1, 1, 1]]\ncells = 2\nu0 = [[[1, 2]], [[3, 4]]]", ["array of 2×1×2"]),
        ("mesh = 'square.msh'\nu0 = [[1, 1, 1, 1, 1, 1], [2, 1, 1, 1, 1, 1]]", ["array of 6"] * 2),
    ],
)
def test_a_study_tells_an_array_from_a_sweep(write, keys, data):
    write("square.msh", SQUARE)
    study = write("a.toml", f"kind = 'positivity'\nschemes = 'uv'\nv0 = 1\n{keys}")
    jobs = plan.load(study, quick=False).jobs
    assert len({job.label for job in jobs}) == len(data)
    assert all(job.record["u0"].startswith(text) for job, text in zip(jobs, data, strict=True))


@pytest.mark.slow
def test_a_study_of_arrays_is_run_and_shown(write):
    keys = "box = 1\ncells = 4\nsteps = 1\nu0 = [[1, 2, 0], [1, 2, 4]]\nv0 = '1 + x'"
    study = run_study(write("a.toml", f"kind = 'positivity'\nschemes = 'uv-sg'\n{keys}"), jobs=1)
    assert study.ok
    means = [(1 + 2 * 2 + 0) / 4, (1 + 2 * 2 + 4) / 4]  # of each u0, by the trapezoidal rule
    assert list(study.summary["m0"]) == pytest.approx(means)
    assert "given as arrays are not drawn" in (study.folder / "report.md").read_text()


def test_an_array_that_does_not_fit_is_refused(write):
    dip = np.ones((101, 101))
    dip[1, 3] = -1
    for options, message in [
        ({"u0": [1, 2]}, "1 axes and the box 2"),
        ({"u0": [[1, 2], [3]]}, "differ in length"),
        ({"u0": [["x", "y"]]}, "real numbers"),
        ({"u0": [[1j]]}, "real numbers"),
        ({"u0": []}, "at least one"),
        ({"u0": np.ma.masked_less(dip, 0)}, "masked"),
        ({"v0": dip}, r"v0: the value at \(0.02, 0.06\) is -1"),
        ({"u0": [1] * 5, "mesh": write("square.msh", SQUARE)}, "lists 6 vertices"),
        ({"u0": [1] * 4, "mesh": fd.UnitSquareMesh(1, 1)}, "into a Function"),
    ]:
        with pytest.raises(InputError, match=message):
            resolve("uv", "energy", options)


def test_two_ranks_give_the_serial_values(python, write):
    write("square.msh", SQUARE)
    grid = {"u0": np.random.default_rng(0).random((50, 31)).tolist(), "cells": 5}
    file = {"u0": [1, 0, 2, 9, 3, 0], "mesh": "square.msh", "refine": 2}
    runs = {"grid": grid, "file": file}
    script = f"""
import chemorepel
for name, options in {runs}.items():
    chemorepel.simulate("uv-sg", v0=1, steps=1, out=name, **options)
"""
    status, _, err = python(write("a.py", script), ranks=2)
    assert status == 0, err
    for name, options in runs.items():
        one = simulate("uv-sg", v0=1, steps=1, **options).snapshots["u"]
        assert np.sort(np.load(f"{name}/fields.npz")["u"]) == pytest.approx(np.sort(one), rel=1e-9)
