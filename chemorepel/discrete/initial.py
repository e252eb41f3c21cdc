"""The discrete initial values."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import ufl

from chemorepel.discrete import moments, transfer
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.levels import Levels
from chemorepel.discrete.unknown import Unknown
from chemorepel.loading import statement
from chemorepel.meshes.array_data import GridData, VertexData
from chemorepel.problem import data
from chemorepel.runtime import internals
from chemorepel.runtime.aliases import Expr, Function, Measure, Space
from chemorepel.runtime.backend import fd
from chemorepel.runtime.errors import InputError, about
from chemorepel.runtime.mistakes import blaming
from chemorepel.solvers import assembly
from chemorepel.solvers.linear import Inverse, LinearMethod

_ROUND_OFF = 1e-13  # of a mean
_MASS_CHANGE = 1e-4  # the share of the data's mass that interpolation may change without a warning


class _Discrete(NamedTuple):
    """The values of a species, the `_source` of its data if that was needed, and any warning."""

    values: np.ndarray
    source: tuple[Expr, Measure] | None = None
    warning: str = ""


def discrete_data(
    d: Discretisation, given: Mapping[str, data.Data], init: str
) -> tuple[np.ndarray, list[str]]:
    """The data projected or interpolated, as ``init`` says, with further fields 0; and warnings."""
    state = d.constant({})
    found = {name: _discrete(d, name, given[name], init) for name in d.species}
    for name, each in found.items():
        state[d.parts[name]] = each.values
    if d.gradient:
        source = found["v"].source or _source(d, given["v"], d.v)
        state[d.parts[d.gradient.name]] = _gradient(d, given["v"], *source)
    return state, [each.warning for each in found.values() if each.warning]


def with_further_fields(d: Discretisation, state: np.ndarray, k: float) -> np.ndarray:
    """The state with `Scheme.initial` interpolated, one field after another."""
    further = d.further
    d.load(Levels.at_rest(state, k))
    for name, value in statement.initial_of(d.scheme, d.step, further).items():
        with blaming(d.scheme, "initial"):
            values = fd.Function(d.unknowns[name].space).interpolate(value).dat.data_ro.ravel()
            if not d.ranks.max(np.abs(values)) < np.inf:
                raise InputError(f"{name} is not finite everywhere; the data may touch zero")
        state = state.copy()
        state[d.parts[name]] = values
        d.load(Levels.at_rest(state, k))
    return state


def _discrete(d: Discretisation, name: str, given: data.Data, init: str) -> _Discrete:
    unknown = d.unknowns[name]
    if init == "nodal" and isinstance(given, GridData | VertexData):
        return _from_array(unknown, given)
    with about(f"{name}0"):
        source, dx = _source(d, given, unknown)
        values = _interpolated(d, given, source, unknown, init)
        if values is None:
            load = assembly.vector(source * unknown.test * dx)
            # On a cell of its own the lumped projection is of first order only.
            lumps = unknown.field.continuous or unknown.field.lumped
            lumped = init == "lumped" and unknown.field.degree == 1 and lumps
            values = load / unknown.weights if lumped else _project(d, unknown, load)
        if not d.ranks.max(np.abs(values)) < np.inf:
            raise InputError("it is not finite everywhere; correct it")
    warning = ""
    if data.is_ufl(given) and source is not given:
        how = "from another mesh; use that mesh, a finer one, or an array"
        warning = _change_of_mass(unknown, values, fd.assemble(given * dx), how)
    return _Discrete(values, (source, dx), warning)


def _from_array(unknown: Unknown, given: GridData | VertexData) -> _Discrete:
    """Interpolate an array, whose values have all been checked already."""
    if isinstance(given, VertexData):
        return _Discrete(moments.at_nodes(given, unknown.space))
    values = np.array(data.values(given, unknown.points))
    if not given.is_finer_than_mesh:
        return _Discrete(values)
    mass, how = given.block_masses().sum(), "at the nodes; drop init to keep the mass"
    return _Discrete(values, warning=_change_of_mass(unknown, values, mass, how))


def _source(d: Discretisation, given: data.Data, unknown: Unknown) -> tuple[Expr, Measure]:
    """The data on the run's mesh, and the measure that integrates them against test functions."""
    degree = max(1, *(each.field.degree for each in d.unknowns.values()))
    quadrature = max(12, 2 * degree + 4)
    if data.is_ufl(given):
        return _on_mesh(given, unknown.space), ufl.dx(degree=quadrature)
    if isinstance(given, VertexData):
        return moments.from_vertices(given, d.mesh), ufl.dx
    bounds = d.model.species[unknown.name]
    return moments.cellwise_projection(given, d.mesh, degree, quadrature, bounds), ufl.dx


def _interpolated(
    d: Discretisation, given: data.Data, source: Expr, unknown: Unknown, init: str
) -> np.ndarray | None:
    """The data at the nodes, if the field starts from those; None if it is to be projected."""
    if data.is_ufl(given):
        values = _nodal(d, source, unknown)  # which also checks them
        return values if init == "nodal" or _is_of_kind(source, unknown) else None
    if init != "nodal":
        return None
    bounds = d.model.species[unknown.name]
    return moments.on_all_ranks(d.mesh, data.admissible, given, unknown.points, bounds)


def _change_of_mass(unknown: Unknown, values: np.ndarray, before: float, how: str) -> str:
    """A warning, if interpolation has changed the integral of the data."""
    after = unknown.ranks.dot(unknown.weights, values)
    if not abs(after - before) > _MASS_CHANGE * abs(before):
        return ""
    return (
        f"{unknown.name}0 has the mass {before:.6g}, but {after:.6g} once it is interpolated {how}"
    )


def _gradient(d: Discretisation, v0: data.Data, source: Expr, dx: Measure) -> np.ndarray:
    """The field that stands for ∇v is the L² projection of ∇v₀, unless v₀ brings its own."""
    assert d.gradient is not None
    field = d.gradient
    if (evolved := field.handed_over(v0)) is not None:
        values = _at_nodes(_on_mesh(evolved, field.space), field.space).flatten()
        return field.constraint.free(values)
    if data.is_ufl(v0):  # by parts, so the data need no derivative
        return _project(d, field, assembly.vector(field.weak_gradient(source, dx)))
    return _project(d, field, field.load_of(source))


def _is_of_kind(given: Expr, unknown: Unknown) -> bool:
    """Whether it is a Function of the field's own family and degree."""
    if not isinstance(given, fd.Function):
        return False
    element, own = given.ufl_element(), unknown.space.ufl_element()
    return element.family() == own.family() and element.degree() == own.degree()


def _fits(function: Function, space: Space) -> bool:
    """Whether the function's space is this one, or a copy of it on a mesh that was built again."""
    layouts = _layout(function.function_space()), _layout(space)
    same = function.ufl_element() == space.ufl_element() and all(map(np.array_equal, *layouts))
    return all(space.comm.allgather(same))


def _layout(space: Space) -> list[np.ndarray]:
    """The nodes of each cell, its vertices, and where those lie."""
    x = space.mesh().coordinates
    return [internals.cell_nodes(space), internals.cell_nodes(x.function_space()), x.dat.data_ro]


def _on_mesh(given: Expr, space: Space) -> Expr:
    """A Function or an expression, on the space's mesh: from another, by its nodal values."""
    if ufl.domain.extract_unique_domain(given) is space.mesh():
        return given
    if isinstance(given, fd.Function) and _fits(given, space):
        return fd.Function(space, val=given.dat.data_ro_with_halos.copy())
    return transfer.interpolated(given, space)


def _at_nodes(given: Expr, space: Space) -> np.ndarray:
    own = isinstance(given, fd.Function) and given.ufl_element() == space.ufl_element()
    return (given if own else fd.Function(space).interpolate(given)).dat.data_ro


def _nodal(d: Discretisation, given: Expr, unknown: Unknown) -> np.ndarray:
    """The values at the nodes. A Function may pass a bound, as a scheme's own result does."""
    values, bounds = _at_nodes(given, unknown.space), d.model.species[unknown.name]
    if not isinstance(given, fd.Function):
        moments.on_all_ranks(d.mesh, data.check, values, unknown.points, bounds)
        return values
    (lower, upper), size = data.finite(bounds), d.ranks.max(np.abs(values))
    slack = _ROUND_OFF * size * bool(lower or bounds[1] is not None)
    if not (lower - slack <= unknown.mean(values) <= upper + slack and size < data.LARGEST):
        within = "of at least 0" if bounds == data.NONNEGATIVE else "within the species' bounds"
        raise InputError(f"the Function must be finite (below 1e50), with a mean {within}")
    return values


def _project(d: Discretisation, unknown: Unknown, load: np.ndarray) -> np.ndarray:
    mass = unknown.mass.matrix.copy()
    if unknown.constraint:
        unknown.constraint.both(mass)
        unknown.constraint.free(load)
    return Inverse(mass, LinearMethod(d.method.krylov), symmetric=True)(load, rtol=1e-15)
