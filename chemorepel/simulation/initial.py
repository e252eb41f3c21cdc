"""The discrete initial values."""

from typing import Any

import numpy as np
import ufl

from chemorepel.problem import data
from chemorepel.runtime.backend import FIAT, fd
from chemorepel.runtime.errors import InputError, about
from chemorepel.simulation import geometry
from chemorepel.simulation.discretisation import Discretisation, Unknown
from chemorepel.simulation.parameters import Parameters
from chemorepel.solvers import assembly
from chemorepel.solvers.linear import Inverse, Method

_POINTS_AT_ONCE = 200_000


def set_initial_values(d: Discretisation, parameters: Parameters) -> None:
    """Project the data, or interpolate them, as ``init`` says. σ is always ∇v₀ projected in L²."""
    degree = max(unknown.field.degree for unknown in d.unknowns.values())
    for name, formula in (("u", parameters.u0), ("v", parameters.v0)):
        unknown = d.unknowns[name]
        with about(f"{name}0"):
            moments = _cellwise_projection(formula, d.mesh, degree)
            if parameters.init == "nodal":
                points = geometry.node_points(unknown.space)
                values = _on_all_ranks(d.mesh, data.admissible, formula, points)
            else:
                load = assembly.vector(moments * unknown.test * ufl.dx)
                lumped = parameters.init == "lumped" and unknown.field.degree == 1
                values = load / unknown.weights if lumped else _project(d, unknown, load)
        unknown.now.set(values)
    if sigma := d.unknowns.get("sigma"):
        load = assembly.vector(d.weak_gradient(moments, ufl.dx))  # the data need no derivative
        sigma.now.set(_project(d, sigma, load))


def _project(d: Discretisation, unknown: Unknown, load: np.ndarray) -> np.ndarray:
    mass = unknown.mass.matrix.copy()
    if unknown.constraint:
        unknown.constraint.both(mass)
        unknown.constraint.free(load)
    return Inverse(mass, Method(d.method.krylov), symmetric=True)(load, rtol=1e-15)


def _cellwise_projection(formula: data.Data, mesh: Any, degree: int) -> Any:
    """The discontinuous function with the data's moments up to `degree` on every cell.

    The data are evaluated in NumPy, where NaN shows and a new formula needs no new kernel.
    """
    space = fd.FunctionSpace(mesh, "DG", degree, variant="equispaced")
    element = space.finat_element.fiat_equivalent
    cell, dimension = element.get_reference_element(), mesh.topological_dimension
    rule = FIAT.create_quadrature(cell, max(12, 2 * degree + 4))
    points, weights = rule.get_points(), rule.get_weights()
    basis = element.tabulate(0, points)[(0,) * dimension]
    projector = np.linalg.solve((basis * weights) @ basis.T, basis * weights).T
    barycentric = np.column_stack([1 - points.sum(axis=1), points]).T
    vertices = np.reshape(mesh.coordinates.dat.data_ro_with_halos, (-1, dimension)).T
    corners = mesh.coordinates.cell_node_map().values
    nodes, result = space.cell_node_map().values, fd.Function(space)
    values, chunk = result.dat.data_wo, _POINTS_AT_ONCE // len(weights) + 1

    def fill() -> None:
        for start in range(0, len(nodes), chunk):
            where = vertices[:, corners[start : start + chunk]] @ barycentric
            values[nodes[start : start + chunk]] = data.admissible(formula, where) @ projector

    _on_all_ranks(mesh, fill)
    return result


def _on_all_ranks(mesh: Any, function: Any, *arguments: Any) -> Any:
    """Call the function; if it refuses the input on one rank, refuse on all."""
    result, message = None, ""
    try:
        result = function(*arguments)
    except InputError as error:
        message = str(error)
    if message := max(mesh.comm.allgather(message)):
        raise InputError(message)
    return result
