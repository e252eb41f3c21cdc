"""Users' own data, meshes and schemes."""

import math
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import ufl

import chemorepel
from chemorepel import InputError, simulate
from chemorepel.runs.diagnostics import Diagnostics
from chemorepel.runtime.backend import fd

SHORT = {"u0": "2 + cos(x)", "v0": "1 + x*y", "k": 1e-3, "steps": 3}
# Two obtuse angles face the shared edge.
NOT_DELAUNAY = "4 2 0\n0 0 0\n2 0 0\n1 0.2 0\n1 -0.2 0\n1 2 3 0\n1 2 4 0\n"


def kinds(run):
    return run.checks.set_index("check")["kind"]


@pytest.mark.parametrize(
    "u0",
    [lambda x, y: 2 + np.cos(x), lambda x, y: 2 + math.cos(x), lambda x, y: 2 + ufl.cos(x)],
    ids=["numpy", "math", "ufl"],
)
def test_a_function_gives_what_its_formula_gives(u0):
    energies = [
        simulate("us", **SHORT | {"u0": f}, cells=4).history["energy"] for f in (u0, SHORT["u0"])
    ]
    assert list(energies[0]) == pytest.approx(list(energies[1]), rel=1e-13)


def test_data_that_are_negative_between_the_samples_are_refused():
    with pytest.raises(InputError, match=r"u0: .* not negative"):
        simulate("uv", u0="0.5 + cos(40*pi*x)", cells=4)


def test_the_initial_projections():
    first = {
        init: simulate("us", steps=1, init=init).history.iloc[0]
        for init in ("lumped", "l2", "nodal")
    }
    assert first["lumped"]["mass"] == pytest.approx(first["l2"]["mass"], rel=1e-13)
    undershoot = -0.09  # of the L² projection on the case's mesh; held as a regression value
    least_u0 = 1e-4  # the case has u₀(1, 1) = 10.0001 − 10, at a vertex
    assert first["l2"]["min_u"] == pytest.approx(undershoot, abs=0.005)
    assert first["nodal"]["min_u"] == pytest.approx(least_u0)
    assert kinds(simulate("uv-sg", steps=1, init="l2"))["positivity_u"] == "observed"


def test_a_firedrake_mesh_gives_what_the_box_gives():
    given = simulate("us-eps", **SHORT, mesh=fd.RectangleMesh(4, 4, 2, 2, diagonal="right"))
    assert given.history["energy"].equals(simulate("us-eps", **SHORT, cells=4).history["energy"])
    assert isinstance(given.fields["u"], fd.Function)
    with pytest.raises(InputError, match="not simplicial"):
        simulate("uv", mesh=fd.UnitSquareMesh(2, 2, quadrilateral=True))


def test_positivity_is_not_called_proved_on_a_mesh_that_is_not_delaunay(write):
    run = simulate("uv-sg", **SHORT, mesh=write("a.msh", NOT_DELAUNAY))
    assert (kinds(run)["positivity_u"], kinds(run)["energy_law"]) == ("observed", "proved")
    assert "off-diagonal" in run.checks.set_index("check")["note"]["positivity_u"]
    assert run.ok


def test_large_eps_and_loose_tolerances_void_the_theorems():
    assert (
        kinds(simulate("us-eps", **SHORT, cells=4, eps=0.2))["approximate_positivity"] == "observed"
    )
    assert set(kinds(simulate("uv", **SHORT, cells=4, tol=1e-4))) == {"observed"}


def test_sigma_warns_of_a_corner(root):
    with pytest.warns(UserWarning, match="re-entrant corner"):
        run = simulate("us", **SHORT, mesh=root / "studies/inputs/l-shape.msh", refine=1)
    assert run.ok
    area = 3  # the L is three unit squares
    assert run.info["facts"]["volume"] == pytest.approx(area)
    assert len(run.snapshots["cells"]) == 24
    with pytest.raises(InputError, match="∂v/∂n = 0"):
        simulate("us", exact_u="2 + t", exact_v="1 + x", cells=4, steps=1)


@pytest.mark.parametrize(("scheme", "lumped"), [("uv", False), ("uv-sg", True)])
def test_the_poincare_constant_is_that_of_the_schemes_own_matrices(root, scheme, lumped):
    run = simulate(scheme, **SHORT, mesh=root / "studies/inputs/l-shape.msh", refine=2)
    space = run.fields["u"].function_space()
    a, b = fd.TrialFunction(space), fd.TestFunction(space)
    stiffness, mass = (
        fd.assemble(f * ufl.dx).M.values for f in (ufl.inner(ufl.grad(a), ufl.grad(b)), a * b)
    )
    eigenvalues = scipy.linalg.eigvalsh(stiffness, np.diag(mass.sum(1)) if lumped else mass)
    assert run.info["facts"]["poincare"] == pytest.approx(eigenvalues[1], rel=1e-8)


@pytest.mark.parametrize(
    ("old", "new", "check"),
    [
        ('"u": (s.delta(u) * p', '"u": (1e-6 * u * p + s.delta(u) * p', "mass"),
        ("- u**2 * q", "- 1.001 * u**2 * q", "signal_balance"),
        ('{"mass": []', '{"energy_law": [], "mass": []', "energy_law"),
    ],
)
@pytest.mark.usefixtures("without_pictures")
def test_a_broken_scheme_fails_its_proved_check(command, write, root, old, new, check):
    path = write("broken.py", (root / "docs/imex.py").read_text().replace(old, new))
    status = command(*f"run --scheme {path} --case decay-2 --cells 8 --steps 5 --out a".split())[0]
    failed = chemorepel.load_run("a").checks.query("kind == 'proved' and verdict == 'fail'")
    assert status == 1
    assert list(failed["check"]) == [check]


@pytest.mark.parametrize(
    ("source", "message"), [("x = (", "SyntaxError"), ("x = 1", "define exactly one")]
)
def test_a_file_without_a_scheme_is_refused(write, source, message):
    with pytest.raises(InputError, match=message):
        simulate(write("a.py", source))


def test_ctrl_c_keeps_the_history(command, monkeypatch):
    row = Diagnostics.row

    def interrupt(self, step, *rest):
        if step.start.step == 2:
            raise KeyboardInterrupt
        return row(self, step, *rest)

    monkeypatch.setattr(Diagnostics, "row", interrupt)
    assert command(*"run --scheme uv --cells 4 --out a".split())[0] == 130
    run = chemorepel.load_run("a")
    assert run.status == "interrupted"
    assert len(run.history) == 3


@pytest.mark.slow
def test_snapshots_for_paraview():
    pytest.importorskip("vtkmodules", reason="optional: make paraview")
    simulate("us", **SHORT, cells=4, snapshots=[0, 2e-3], out="a")
    assert Path("a/snapshots.pvd").read_text().count("<DataSet") == 2
    assert all(b'Name="sigma"' in path.read_bytes() for path in Path("a").rglob("*.vtu"))
