"""σ·n = 0 off the box, and what else a run must know of its mesh."""

import numpy as np
import pytest

from chemorepel import InputError, simulate
from chemorepel.analysis.fields import norm
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.meshes import boundary, domains, geometry
from chemorepel.runs.parameters import resolve
from chemorepel.runs.snapshots import Album
from chemorepel.runtime.backend import fd

DATA = {"u0": "2 + cos(2*x + y)", "v0": "3 + sin(x - y)", "k": 0.02, "steps": 5}


def mesh_of(points, cells, refine=0):
    arrays = np.array(points, float), np.array(cells, np.int32)
    return geometry.build(domains.MeshFile(None, *arrays, refine, (), len(points), None))


def fan(corners, refine=0):
    n = len(corners)
    return mesh_of([*corners, (0, 0)], [(i, (i + 1) % n, n) for i in range(n)], refine)


def annulus(n, refine=0):
    ring = np.exp(2j * np.pi * np.arange(n) / n)
    cells = [c for i in range(n) for j in [(i + 1) % n] for c in ((i, j, n + i), (j, n + i, n + j))]
    return mesh_of(np.concatenate([ring, 2 * ring]).view(float).reshape(-1, 2), cells, refine)


def survey(mesh, degree=1):
    space = fd.VectorFunctionSpace(mesh, "CG", degree, variant="equispaced")
    found = boundary.survey(space)
    held = np.trace(found.projectors, axis1=1, axis2=2).round().astype(int)
    return np.bincount(held)[1:].tolist(), found.reentrant


@pytest.mark.parametrize(
    ("mesh", "degree", "held", "warns"),
    [
        (lambda: fd.UnitIntervalMesh(3), 2, [2], False),
        (lambda: fd.UnitCubeMesh(1, 1, 1), 2, [6, 12, 8], False),
        (lambda: fd.UnitDiskMesh(0), 3, [24], False),
        (lambda: fd.UnitBallMesh(1), 2, [66], False),
        (lambda: fan([(-1, -1), (2, -0.5), (0, 1)], 1), 1, [3, 3], False),
        (lambda: annulus(7), 1, [14], False),
        (lambda: annulus(7, 2), 1, [56], True),
        (lambda: annulus(4), 1, [0, 8], True),
        (lambda: fan([(-1, -1), (1, -1), (1, 1), (0, 0.8), (-1, 1)], 1), 1, [5, 5], True),
        (lambda: mesh_of([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)],
                         [(0, n, n + 1) for n in range(1, 5)]), 1, [1, 5], True),
    ],
    ids="line cube disc ball triangle annulus refined frame dent slit".split(),
)  # fmt: skip
def test_the_nodes_that_hold_one_two_or_three_directions(mesh, degree, held, warns):
    assert survey(mesh(), degree) == (held, warns)


@pytest.mark.parametrize(
    ("name", "refine", "warns"),
    [
        ("tests/data/meshes/chamfer16.msh", 0, True),
        ("tests/data/meshes/ramp3d.msh", 0, True),
        ("tests/data/meshes/ramp3d.msh", 1, True),
        ("studies/inputs/disc-4.msh", 1, False),
        ("studies/inputs/ball-3.msh", 0, False),
    ],
)
def test_the_re_entrant_corners_of_a_file(root, name, refine, warns):
    mesh = geometry.build(domains.from_options({"mesh": root / name, "refine": refine}))
    assert survey(mesh)[1] == warns


@pytest.mark.parametrize(
    "mesh",
    [fd.UnitDiskMesh, lambda refine: fan([(-1, -0.5), (1, -0.7), (0, 1)], refine + 1)],
    ids=["disc", "triangle"],
)
def test_the_sigma_schemes_converge_to_uv(mesh):
    gaps = []
    for fine in map(mesh, (2, 3)):
        true, *runs = (simulate(name, mesh=fine, **DATA) for name in ("uv", "us", "us-eps"))
        assert all(run.ok and not run.info["warning"] for run in runs)
        u = true.snapshots["u"][-1]
        gaps.append([norm(true.snapshots, run.snapshots["u"][-1] - u) for run in runs])
    assert np.log2(np.divide(*gaps)) == pytest.approx([2, 2], abs=0.2)
    assert np.max(gaps[1]) < 1e-2


def test_a_manufactured_solution_on_a_disc():
    exact = {"exact_u": "2 + t*x", "exact_v": "2 + (1 + t)*x*(1 - (x^2 + y^2)/3)", "steps": 2}
    errors = [
        simulate("us", mesh=fd.UnitDiskMesh(n), k=0.1, **exact).history["error_sigma_l2"].iloc[-1]
        for n in (3, 4)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)
    with pytest.raises(InputError, match="∂v/∂n = 0"):
        simulate("us", mesh=fd.UnitDiskMesh(2), **exact | {"exact_v": "2 + x"})


def test_a_right_angled_mesh_meets_the_condition_with_twelve_digits():
    def proved(digits):
        mesh = fd.UnitSquareMesh(40, 40)
        turned = 3 + mesh.coordinates.dat.data_ro @ [[0.8, 0.6], [-0.6, 0.8]] / 3
        mesh.coordinates.dat.data[:] = turned.round(digits - 1)
        return not simulate("uv-sg", mesh=mesh, **DATA).info["facts"]["theorems"]["positivity_u"]

    assert proved(12)
    assert not proved(7)


def test_a_run_warns_of_its_mesh(root):
    with pytest.warns(UserWarning, match="inner wall"):
        run = simulate("uv", mesh=root / "tests/data/meshes/side-drawn-twice.msh", **DATA)
    assert "inner wall" in run.info["warning"]
    triangles = 66 + 68  # the file lists these for its two surfaces
    assert run.info["facts"]["simplices"] == triangles


def test_the_snapshots_of_a_periodic_mesh_cover_it_once():
    p = resolve("uv-sg", "energy", DATA | {"mesh": fd.PeriodicUnitSquareMesh(6, 6)})
    d = Discretisation(p.scheme, p.model, p.domain)
    wave = np.sin(2 * np.pi * geometry.node_points(d.u.space)[0])
    snapshots = Album(d, earlier={})
    snapshots.take(0, d.constant({"u": wave}))
    arrays = snapshots.arrays()
    assert len(arrays["points"]) == 49
    assert norm(arrays, np.ones(49)) == pytest.approx(1)
    assert arrays["u"][0] == pytest.approx(np.sin(2 * np.pi * arrays["points"][:, 0]))
