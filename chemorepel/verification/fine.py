"""The truth of a problem without sources: `galerkin` of a higher degree, with short steps."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import ufl

from chemorepel.loading import statement
from chemorepel.runs.integration import UnsolvedError
from chemorepel.runs.loop import Simulation
from chemorepel.runs.parameters import DEFAULT_TOL
from chemorepel.runtime.aliases import Function
from chemorepel.runtime.backend import fd
from chemorepel.schemes.galerkin import Galerkin
from chemorepel.verification import moments
from chemorepel.verification.request import Request
from chemorepel.verification.solution import ExactSolution

_CELLS = {1: 16, 2: 4, 3: 3}  # by dimension, of the coarser of two solutions
_STEPS = 12
_HIGHEST_DEGREE = {1: 4, 2: 4, 3: 2}
_LEAST_CHANGE = 1e-3  # of a species' size. A smaller change is no scale for an error


class Solved(NamedTuple):
    """By species: the last values, `moments.of_change`, and the size of that change."""

    fields: dict[str, Function]
    moments: dict[str, np.ndarray]
    sizes: dict[str, float]


def solve(request: Request, solution: ExactSolution, finer: int = 1) -> Solved:
    """From the data of this solution; or `UnsolvedError`."""
    dimension, model = request.dimension, request.sample.model
    p = request.parameters(solution.options(finer * _CELLS[dimension], finer * _STEPS, "right"))
    degree = 2 + statement.fields_of(p.scheme, model)["u"].degree
    method = {"integrator": "sdirk3", "limiter": "none", "init": "l2", "tol": DEFAULT_TOL}
    solvers = {"solver": "auto", "linear_solver": "direct", "petsc_options": {}}
    scheme = Galerkin(min(degree, _HIGHEST_DEGREE[dimension]))
    simulation = Simulation(replace(p, scheme=scheme, **method, **solvers))  # type: ignore[arg-type]
    with np.errstate(all="ignore"):
        _, end, failure = simulation.run()
    if failure:
        raise UnsolvedError(f"for galerkin, which gives the truth, {failure}")
    d, found, sizes = simulation.d, {}, {}
    for name in d.species:
        change, unknown = moments.change(simulation, name, end), d.unknowns[name]
        found[name] = moments.of_change(simulation, name, change)
        last = end.state[d.parts[name]]
        squares = (x @ unknown.mass(x) for x in (change, _LEAST_CHANGE * last))
        sizes[name] = math.sqrt(max(squares) / unknown.volume) or 1.0
    return Solved(d.hand_over(end.state), found, sizes)


class FineSolution:
    """It is solved twice, so that it knows its own error."""

    def __init__(self, request: Request, solution: ExactSolution) -> None:
        self._request, self._solution = request, solution

    @cached_property
    def coarse(self) -> Solved:
        return solve(self._request, self._solution)

    @cached_property
    def fine(self) -> Solved:
        return solve(self._request, self._solution, finer=2)

    def doubt(self, name: str) -> float:
        """A bound on the error of a species' moments, as a share of its change."""
        return math.dist(self.fine.moments[name], self.coarse.moments[name]) / self.fine.sizes[name]

    def distance(self, name: str, other: Function) -> float:
        """In L², from a species on another mesh."""
        truth, mesh = self.fine.fields[name], other.function_space().mesh()
        degree = truth.ufl_element().degree()
        there = fd.Function(fd.FunctionSpace(mesh, "CG", degree)).interpolate(truth)
        return math.sqrt(fd.assemble((other - there) ** 2 * ufl.dx))
