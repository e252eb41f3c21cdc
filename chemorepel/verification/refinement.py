"""Runs toward a known solution, on ever finer meshes or with ever shorter steps."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chemorepel.problem.options import Options
from chemorepel.runs.integration import UnsolvedError
from chemorepel.runs.loop import Simulation
from chemorepel.stepping.step import Position
from chemorepel.verification import moments
from chemorepel.verification.fine import FineSolution
from chemorepel.verification.request import Request
from chemorepel.verification.solution import ExactSolution

_CELLS = {1: (4, 8, 16, 32, 64), 2: (4, 8, 16, 32), 3: (3, 6, 12)}  # by dimension
_LEAST_MESHES = 3
_MOST_UNKNOWNS = 25_000  # of any further mesh
_FIRST_STEPS = 2  # on the coarsest mesh. They grow as 1/h², so that an error of order k falls as h²
_STEPS = (8, 16, 32, 64, 128, 256, 512)  # of the runs on one mesh
_CELLS_FOR_STEPS = {1: 4, 2: 3, 3: 2}  # few, so that the equations are not stiff
_TIGHT = 1e-13  # the tolerance of those runs, whose differences are small


class MeshRun(NamedTuple):
    """A run on one mesh.

    Attributes
    ----------
    errors, norms
        Of each species at the end, in L².
    moments
        For each, those of the error, as a share of the size of the true solution's change.
    doubts
        For each, by how much those of the truth itself may be off.
    """

    options: Options
    h: float
    errors: dict[str, float]
    norms: dict[str, float]
    moments: dict[str, np.ndarray]
    doubts: dict[str, float]


def in_space(
    request: Request,
    solution: ExactSolution,
    diagonal: str,
    shorter: int,
    truth: FineSolution | None,
) -> Iterator[MeshRun]:
    """Runs on meshes that are each twice as fine. `shorter` divides the usual steps.

    Without a `truth`, the solution is manufactured.
    """
    for n, cells in enumerate(_CELLS[request.dimension]):
        options = solution.options(cells, shorter * _FIRST_STEPS * 4**n, diagonal)
        parameters = request.parameters(options)
        if n >= _LEAST_MESHES and (shorter > 1 or parameters.unknowns > _MOST_UNKNOWNS):
            return
        simulation = Simulation(parameters)
        end, failure = _run(simulation)
        if failure:
            raise UnsolvedError(f"on {cells} cells a side, {failure}")
        yield _measured(
            simulation, end, truth, MeshRun(options, solution.side / cells, {}, {}, {}, {})
        )


def _measured(
    simulation: Simulation, end: Position, truth: FineSolution | None, run: MeshRun
) -> MeshRun:
    d = simulation.d
    errors = simulation.manufactured.errors(end.state, end.t) if simulation.manufactured else {}
    for name in d.species:
        if truth:
            true, size = truth.fine.moments[name], truth.fine.sizes[name]
            run.errors[name] = truth.distance(name, d.functions(end.state)[name])
        else:
            true, size = moments.of_exact_change(simulation, name, end.t)
            run.errors[name] = errors[f"error_{name}_l2"]
        found = moments.of_change(simulation, name, moments.change(simulation, name, end))
        run.moments[name], run.doubts[name] = (
            (found - true) / size,
            truth.doubt(name) if truth else 0,
        )
        last = end.state[d.parts[name]]
        run.norms[name] = math.sqrt(last @ d.unknowns[name].mass(last))
    return run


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
