"""Initial data in every form."""

import math

import numpy as np
import pytest
import ufl

from chemorepel import InputError, simulate
from chemorepel.discrete.moments import cellwise_projection
from chemorepel.problem.expressions import parse
from chemorepel.runtime.backend import fd


def test_a_shifted_box_gives_the_shifted_run():
    short = {"box": [2, 1], "cells": 4, "steps": 2}
    here = simulate("us-eps", u0="1 + x*y", v0="x^2", **short)
    there = simulate("us-eps", u0="1 + (x+1)*(y-3)", v0="(x+1)^2", origin=[-1, 3], **short)
    assert list(there.history["energy"]) == pytest.approx(list(here.history["energy"]), rel=1e-12)
    assert there.snapshots["points"] == pytest.approx(here.snapshots["points"] + [-1, 3])


def test_a_disc_has_its_area_for_mass():
    run = simulate("uv-sg", u0="(x-1)^2 + (y-1)^2 < 0.25", steps=1)
    assert run.ok
    assert run.history["mass"][0] == pytest.approx(math.pi / 4, rel=1e-3)


@pytest.mark.parametrize("domain", [{}, {"cells": 6}], ids=["its own mesh", "the same box"])
@pytest.mark.parametrize("scheme", ["uv", "us-eps"])
def test_a_run_goes_on_from_the_fields_of_another(scheme, domain):
    whole, first = (simulate(scheme, "oscillations", cells=6, steps=n) for n in (40, 20))
    start = {"u0": first.fields["u"], "v0": first.fields["v"]}
    second = simulate(scheme, "oscillations", steps=20, **start, **domain)
    columns = ["min_u", "max_v", "scheme_energy"]
    assert list(second.history[columns].iloc[0]) == list(first.history[columns].iloc[-1])
    assert second.ok
    for name, field in whole.fields.items():
        assert second.fields[name].dat.data_ro == pytest.approx(field.dat.data_ro, rel=1e-8)


def test_sigma_is_carried_to_the_same_mesh_in_another_numbering():
    first = simulate("us", "oscillations", cells=6, steps=2)
    mesh = fd.RectangleMesh(6, 6, 2, 2, diagonal="right", reorder=False)
    second = simulate("us", u0=first.fields["u"], v0=first.fields["v"], mesh=mesh, steps=1)
    energies = first.history["scheme_energy"][2], second.history["scheme_energy"][0]
    assert energies[1] == pytest.approx(energies[0], rel=1e-12)


def test_sigma_is_not_carried_over_once_v_has_changed():
    v = simulate("us", "decay-1", cells=4, steps=1).fields["v"]
    v.dat.data[:] = 1
    assert simulate("us", u0=0, v0=v, steps=1).history["scheme_energy"][0] < 1e-25


def test_expressions_and_functions_of_other_meshes():
    mesh = fd.RectangleMesh(4, 4, 2, 2, diagonal="right")
    x, _ = ufl.SpatialCoordinate(mesh)
    formula = simulate("uv-sg", u0="x^2", v0=2, cells=4, steps=1).history["energy"]
    symbolic = simulate("uv-sg", u0=x**2, v0=fd.Constant(2), steps=1).history["energy"]
    assert list(symbolic) == pytest.approx(list(formula), rel=1e-12)
    ramp = fd.Function(fd.FunctionSpace(mesh, "CG", 1, variant="equispaced"))
    ramp.dat.data[:] = mesh.coordinates.dat.data_ro[:, 0]
    finer = simulate("uv-sg", u0=ramp, cells=7, steps=1, snapshots=[0]).snapshots
    assert finer["u"][0] == pytest.approx(finer["points"][:, 0])
    with pytest.raises(InputError, match="does not cover"):
        simulate("uv-sg", u0=ramp, v0=1, box=[5, 5], cells=4, steps=1)
    with pytest.raises(InputError, match="not negative"):
        simulate("uv-sg", u0=x - 1, steps=1)
    with pytest.raises(InputError, match="a scalar"):
        simulate("uv-sg", u0=mesh.coordinates)
    ramp.dat.data[:] *= -1
    with pytest.raises(InputError, match="mean of at least 0"):
        simulate("uv-sg", u0=ramp, steps=1)


def test_rough_data_do_not_depend_on_how_the_cells_are_numbered():
    formula = parse("noise(1, 0.3) + (x + y < 0.7)")
    moments = [
        np.sort(cellwise_projection(formula, mesh, 1, 12).dat.data_ro)
        for mesh in (fd.UnitCubeMesh(2, 2, 2, reorder=reorder) for reorder in (True, False))
    ]
    assert moments[0] == pytest.approx(moments[1], rel=1e-12)


def test_the_moments_of_degree_16_are_exact():
    mesh = fd.UnitSquareMesh(1, 1)
    cellwise = cellwise_projection(parse("1 + x^9*y^7"), mesh, 16, 36)
    element = cellwise.function_space().finat_element.fiat_equivalent
    local = cellwise.dat.data_ro[cellwise.cell_node_map().values]
    at_centres = local @ element.tabulate(0, [(1 / 3, 1 / 3)])[0, 0]
    exact = 1 + np.array([1, 2**16]) / 3**16  # 1 + x⁹y⁷ at the centroids (⅓, ⅓) and (⅔, ⅔)
    assert np.sort(at_centres.ravel()) == pytest.approx(exact, rel=1e-12)


def test_a_function_that_loses_mass_on_the_way_from_another_mesh_says_so():
    fine = fd.RectangleMesh(7, 7, 2, 2, diagonal="right")
    peak = fd.Function(fd.FunctionSpace(fine, "CG", 1, variant="equispaced"))
    peak.dat.data[np.abs(fine.coordinates.dat.data_ro - 2 / 7).max(axis=1) < 1e-9] = 49
    with pytest.warns(UserWarning, match=r"u0 has the mass 4, but 3\.0625 once"):
        run = simulate("uv-sg", u0=peak, cells=4, steps=1)
    coarse_mass = 49 / 4 * (1 / 4)  # 49/4 at one node, of weight 1/4
    assert run.history["mass"][0] == pytest.approx(coarse_mass)
    assert "mass 4" in run.info["warning"]
    assert simulate("uv-sg", u0=peak, cells=14, steps=1).info["warning"] == ""


def test_a_python_function_gives_the_run_of_its_formula():
    formula = simulate("uv-sg", u0="1 + x*y^2", cells=4, steps=1).history["energy"]
    function = simulate("uv-sg", u0=lambda x, y: 1 + x * y**2, cells=4, steps=1).history["energy"]
    assert list(function) == pytest.approx(list(formula), rel=1e-13)


def falling(mesh, formula):
    space = fd.FunctionSpace(mesh, "CG", 1, variant="equispaced")
    return fd.Function(space).interpolate(formula(ufl.SpatialCoordinate(mesh)))


def test_a_function_is_not_extrapolated_beyond_its_mesh():
    mesh = fd.UnitIntervalMesh(4)
    line = {"u0": falling(mesh, lambda x: 1 - x[0]), "v0": 1, "cells": 10, "steps": 1}
    for side in (1.1, 1.001):
        with pytest.raises(InputError, match="does not cover"):
            simulate("uv-sg", **line, box=side)
    with pytest.raises(InputError, match="would be negative"):
        simulate("uv-sg", **line, box=1 + 1e-6)
    assert simulate("uv-sg", **line, box=1 + 1e-12).history["mass"][0] == pytest.approx(0.5)
    assert mesh.tolerance == 0.5


@pytest.mark.filterwarnings("ignore:u0 has the mass")
def test_a_function_passes_between_polygons_for_one_disc(root):
    coarse, fine = (root / f"studies/inputs/disc-{n}.msh" for n in (4, 8))
    for source, target in ((coarse, fine), (fine, coarse)):
        first = simulate("uv-sg", mesh=source, u0=1, v0=1, steps=1)
        ramp = falling(first.fields["u"].function_space().mesh(), lambda x: 5 + x[0])
        taken = simulate("uv-sg", mesh=target, u0=ramp, v0=1, steps=1, snapshots=[0]).snapshots
        assert taken["u"][0] == pytest.approx(5 + taken["points"][:, 0])
