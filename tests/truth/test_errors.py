"""The distance of any field, on any mesh of a box, from a cosine series."""

import numpy as np
import pytest
import ufl

from chemorepel import Field, simulate
from chemorepel.discrete.unknown import Unknown
from chemorepel.meshes import geometry
from chemorepel.meshes.domains import Box
from chemorepel.runtime.backend import fd
from chemorepel.runtime.ranks import Ranks
from chemorepel.truth import cosines, errors


def random_field(field, mesh):
    unknown = Unknown("w", field, mesh, Ranks(mesh.comm))
    unknown.now.set(np.random.default_rng(0).random(len(unknown.now.values)))
    return unknown


@pytest.mark.slow
@pytest.mark.parametrize(
    ("counts", "field", "orders"),
    [
        ((3,), Field(0), [0]),
        ((3, 2), Field(1, continuous=False), [0, 1]),
        ((3, 2), Field(1, vector=True), [1, 2]),
        ((2, 1, 2), Field(1), [0, 1]),
    ],
)
def test_both_ways_agree_on_the_mesh_of_a_box(counts, field, orders):
    dimension = len(counts)
    diagonal = "crossed" if dimension == 2 else "right"
    box = Box((2, 1, 3)[:dimension], counts, (-1, 2, 0)[:dimension], diagonal)
    unknown = random_field(field, geometry.build(box))
    series = np.random.default_rng(1).random((5, 3, 2)[:dimension]) / 30
    for order in orders:
        expected = errors.on_blocks(unknown, unknown.now.function, box, series, order)
        assert errors.on_any_mesh(
            unknown, unknown.now.function, box, series, order
        ) == pytest.approx(expected, rel=2e-3)


def test_a_graded_mesh_has_the_error_that_firedrake_measures():
    mesh = fd.UnitSquareMesh(5, 5)
    mesh.coordinates.dat.data[:] **= 3
    unknown, series = random_field(Field(1), mesh), np.zeros((12, 3))
    series[11, 2] = 0.25
    x, y = ufl.SpatialCoordinate(mesh)
    error = unknown.now.function - ufl.cos(11 * ufl.pi * x) * ufl.cos(2 * ufl.pi * y)
    found = errors.on_any_mesh(
        unknown, unknown.now.function, Box((1, 1), (5, 5), (0, 0)), series, 0
    )
    assert found == pytest.approx(fd.assemble(error**2 * ufl.dx(degree=40)), rel=2e-3)


def test_the_spline_of_a_series_is_the_series():
    box, series = Box((2, 1), (7, 5), (1, 1)), np.random.default_rng(0).random((9, 6))
    points = np.stack(np.meshgrid(np.linspace(1, 3, 8), np.linspace(1, 2, 6), indexing="ij"), -1)
    for derivative in [(), (1,), (0, 1), (0, 0)]:
        true = cosines.on_grid(series, box.lengths, box.counts, derivative=derivative)
        found = errors.Spline(series, box, derivative)(points)
        assert found == pytest.approx(true, abs=1e-10 * np.abs(true).max())


def test_a_field_of_degree_0_has_an_error_in_l2_only(root):
    """The cell means of a cosine miss it by h‖∇u‖/√12."""
    run = simulate(
        root / "docs/gallery/upwind.py", u0="2 + cos(pi*x)", v0=1, chi=-1, power=1, box=1,
        cells=50, k=1e-7, steps=1, reference="spectral",
    )  # fmt: skip
    found = run.history.filter(like="error_").iloc[-1]
    assert list(found.index) == ["error_u_l2", "error_v_l2", "error_v_h1"]
    h, gradient_norm = 1 / 50, np.pi / 2**0.5  # ‖π sin πx‖ on (0, 1)
    assert found["error_u_l2"] == pytest.approx(h * gradient_norm / 12**0.5, rel=1e-3)
