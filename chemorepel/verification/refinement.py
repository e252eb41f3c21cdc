"""Runs toward a manufactured solution, on ever finer meshes or with ever shorter steps."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import ufl

from chemorepel.meshes.domains import Box
from chemorepel.problem.options import Options
from chemorepel.runs.integration import UnsolvedError
from chemorepel.runs.loop import Simulation
from chemorepel.runtime.backend import fd
from chemorepel.solvers.assembly import Assembler
from chemorepel.stepping.step import Position
from chemorepel.verification.request import Request
from chemorepel.verification.solution import ExactSolution

_CELLS = {1: (4, 8, 16, 32, 64), 2: (4, 8, 16, 32), 3: (3, 6, 12)}  # by dimension
_LEAST_MESHES = 3
_MOST_UNKNOWNS = 25_000  # of any further mesh
_FIRST_STEPS = 2  # on the coarsest mesh. They grow as 1/h², so that an error of order k falls as h²
_STEPS = (8, 16, 32, 64, 128, 256, 512)  # of the runs on one mesh
_CELLS_FOR_STEPS = {1: 4, 2: 3, 3: 2}  # few, so that the equations are not stiff
_TIGHT = 1e-13  # the tolerance of those runs, whose differences are small
_MOST_WAVES = 2  # half waves along an axis, of the cosines that an error is tested with
_POINTS = 8  # along an axis, of a midpoint rule that is exact for the solution times such a cosine


class MeshRun(NamedTuple):
    """A run on one mesh.

    Attributes
    ----------
    errors, norms
        Of each species at the end, in L².
    moments
        For each, the integrals of the error against some cosines, as a share of those of the
        exact solution's change. Unlike a norm they have signs, and so can be extrapolated.
    """

    options: Options
    h: float
    errors: dict[str, float]
    norms: dict[str, float]
    moments: dict[str, np.ndarray]


def in_space(
    request: Request, solution: ExactSolution, diagonal: str, shorter: int
) -> Iterator[MeshRun]:
    """Runs on meshes that are each twice as fine. `shorter` divides the usual steps."""
    for n, cells in enumerate(_CELLS[request.dimension]):
        options = solution.options(cells, shorter * _FIRST_STEPS * 4**n, diagonal)
        parameters = request.parameters(options)
        if n >= _LEAST_MESHES and (shorter > 1 or parameters.unknowns > _MOST_UNKNOWNS):
            return
        simulation = Simulation(parameters)
        end, failure = _run(simulation)
        if failure:
            raise UnsolvedError(f"on {cells} cells a side, {failure}")
        assert simulation.manufactured is not None
        errors = simulation.manufactured.errors(end.state, end.t)
        moments = {name: _moments(simulation, solution, name, end) for name in solution.formulas}
        of_fields = {name: errors[f"error_{name}_l2"] for name in solution.formulas}
        fields = simulation.d.unknowns.values()
        values = {field: end.state[simulation.d.parts[field.name]] for field in fields}
        norms = {field.name: math.sqrt(x @ field.mass(x)) for field, x in values.items()}
        yield MeshRun(options, solution.side / cells, of_fields, norms, moments)


def in_time(
    request: Request, solution: ExactSolution, diagonal: str, reuses: bool
) -> Iterator[tuple[Options, float]]:
    """Runs on one coarse mesh, each with the relative change of u since one with twice its k.

    The change is NaN if either is not solved. `reuses` is as in `Trials`.
    """
    simulation, before = None, None
    for steps in _STEPS:
        options = solution.options(_CELLS_FOR_STEPS[request.dimension], steps, diagonal)
        options["tol"] = _TIGHT
        p = request.parameters(options)
        if simulation is None or not reuses:
            simulation = Simulation(p)
        else:
            simulation.restart(p.data, p.times)
        d, change = simulation.d, math.nan
        end, failure = _run(simulation)
        u = None if failure else end.state[d.parts["u"]]
        if u is not None and before is not None:
            change = math.sqrt((u - before) @ d.u.mass(u - before) / (u @ d.u.mass(u)))
        before = u
        yield options, change


def _run(simulation: Simulation) -> tuple[Position, str]:
    """Its last position, and why that is not the end, if it is not."""
    with np.errstate(all="ignore"):
        _, end, failure = simulation.run()
    return end, failure


def _moments(
    simulation: Simulation, solution: ExactSolution, name: str, end: Position
) -> np.ndarray:
    """Those of `MeshRun`. Of a field that has data, the error of their projection is left out."""
    d, box, dimension = simulation.d, simulation.parameters.domain, solution.dimension
    assert isinstance(box, Box)
    sides, origin = np.array(box.lengths), np.array(box.origin)
    unknown, exact = d.unknowns[name], simulation.parameters.exact[name]
    numbers = [fd.Constant(0.0) for _ in range(dimension)]
    axes = zip(numbers, ufl.SpatialCoordinate(d.mesh) - fd.Constant(origin), strict=True)
    wave = math.prod(ufl.cos(number * x) for number, x in axes)
    against = Assembler(wave * unknown.test * ufl.dx(degree=unknown.field.degree + 3))
    points = (np.indices([_POINTS] * dimension).reshape(dimension, -1) + 0.5) / _POINTS
    points *= sides[:, None]
    places = dict(zip("xyz", points + origin[:, None], strict=False))
    first, last = (exact.at(t=t, **places) + 0 * points[0] for t in (0, end.t))
    has_data = d.model.capacities()[name] > 0
    values = (end.state - simulation.start.state if has_data else end.state)[d.parts[name]]
    truth = last - first if has_data else last
    errors = []
    for counts in product(range(_MOST_WAVES + 1), repeat=dimension):
        wave_numbers = np.pi / sides * np.array(counts)
        for number, value in zip(numbers, wave_numbers, strict=True):
            number.assign(value)
        weights = np.cos(wave_numbers[:, None] * points).prod(axis=0)
        errors.append(against.vector() @ values / sides.prod() - np.mean(weights * truth))
    return np.array(errors) / (np.std(truth) if np.ptp(truth) else abs(truth[0] or np.mean(last)))
