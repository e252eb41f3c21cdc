"""The meshes and the further solutions by which a round is judged."""

import dataclasses
import math
from collections import deque

import numpy as np

from chemorepel.adapt import piecewise
from chemorepel.adapt.piecewise import Overlay, Piecewise
from chemorepel.adapt.rounds import Course, Round
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.laws.round_off import TINY
from chemorepel.loading import statement
from chemorepel.meshes import refinement
from chemorepel.meshes.domains import Box, FiredrakeMesh, Refined
from chemorepel.runs import nodes
from chemorepel.runs.disturbance import Disturbance
from chemorepel.runs.loop import Simulation
from chemorepel.runs.parameters import Parameters
from chemorepel.runs.snapshots import VertexValues
from chemorepel.runs.trace import Trace
from chemorepel.runtime import launch
from chemorepel.runtime.backend import MPI

_EARLY = 1 / 16  # of the end time


class Companions:
    """For a run with these parameters.

    Attributes
    ----------
    work
        The unknowns times the iterations of all solutions so far.
    """

    def __init__(self, given: Parameters) -> None:
        self._given, domain = given, given.domain
        self.comm = domain.mesh.comm if isinstance(domain, FiredrakeMesh) else MPI.COMM_WORLD
        self.work = 0

    def on(self, points: np.ndarray, cells: np.ndarray) -> Parameters:
        """The parameters, on this mesh."""
        domain = self._given.domain
        assert not isinstance(domain, Refined)
        return dataclasses.replace(self._given, domain=Refined(domain, points, cells))

    def refined(
        self, points: np.ndarray, cells: np.ndarray, marked: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mesh with the marked cells halved."""
        box, mesh = self._given.domain, None
        if self.comm.rank == 0 and isinstance(box, Box) and needs_crossed_cells(self._given):
            finer = 2 * math.isqrt(len(cells) // box.simplices)
            counts = tuple(finer * count for count in box.counts)
            mesh = refinement.of_box(dataclasses.replace(box, counts=counts))
        elif self.comm.rank == 0:
            mesh = refinement.refined(points, cells, marked)
        return self.comm.bcast(mesh)

    def fits(self, simplices: int) -> bool:
        """Whether the memory allows a run with so many cells."""
        needed = self._given.memory(simplices)
        return all(self.comm.allgather(needed <= launch.memory() * launch.machines()))

    def solution(
        self, points: np.ndarray, cells: np.ndarray, times: np.ndarray
    ) -> Piecewise | None:
        """u at the end, on this mesh and with these steps; None if one is unsolved."""
        simulation = Simulation(self.on(points, cells))
        steps, state = deque(enumerate(simulation.integrator.replay(times)), maxlen=1).pop()
        self.work += int(simulation.d.size * simulation.integrator.take_iterations())
        return field_of(simulation.d, "u", state) if steps + 1 == len(times) else None

    def course(self, own: Simulation, trace: Trace, check: Round, parent: Round) -> Course:
        """How the parent's solution runs beside a check, which has this simulation and trace."""
        times, tolerance = check.times, self._given.space_tol
        assert tolerance is not None
        if not trace.is_whole:
            trace = Trace.of(own.d, times, own.integrator.replay(times))
        # Before that, nothing has had the time to grow, and the data may still jump.
        begin = min(_EARLY * times[-1], 1 / check.fastest if check.fastest else math.inf)
        pairs = trace.with_allowed_gaps(tolerance)
        frames = {frame.step: (frame, allowed) for frame, allowed in pairs if frame.t >= begin}
        other = Simulation(self.on(parent.u.points, parent.u.cells))
        overlays = [
            Overlay(*(field_of(each.d, name, each.start.state) for each in (own, other)))
            for name in own.d.species
        ]
        gaps, parting = np.zeros(len(check.u.cells)), math.inf
        for step, state in enumerate(
            other.integrator.replay(times, Disturbance(other.d, other.start.state))
        ):
            if step not in frames:
                continue
            frame, allowed = frames[step]
            for name, overlay, limit in zip(own.d.species, overlays, allowed, strict=True):
                fine = _coefficients(own.d, name, frame.values[name])
                coarse = _coefficients(other.d, name, state[other.d.parts[name]])
                gaps = np.maximum(gaps, overlay.largest_gaps(fine, coarse) / (limit + TINY))
            parting = min(parting, frame.t) if gaps.max() > 1 else parting
        self.work += int(other.d.size * other.integrator.take_iterations())
        if step + 1 < len(times):
            return Course(parent.u, gaps, min(parting, times[step]))
        return Course(field_of(other.d, "u", state), gaps, parting)


def needs_crossed_cells(p: Parameters) -> bool:
    """Whether all squares must be halved, to keep the lines between centres normal to the facets.

    A flux between two cells' values is consistent only so, and local refinement spoils that.
    """
    crossed = isinstance(p.domain, Box) and p.domain.diagonal == "crossed"
    return crossed and statement.fields_of(p.scheme, p.model)["u"].degree == 0


def field_of(d: Discretisation, name: str, state: np.ndarray) -> Piecewise:
    """One field of a state, from all ranks."""
    vertices = VertexValues(d)
    return Piecewise(vertices.points, vertices.cells, _coefficients(d, name, state[d.parts[name]]))


def _coefficients(d: Discretisation, name: str, values: np.ndarray) -> np.ndarray:
    return nodes.gathered(d.ranks.comm, piecewise.coefficients_of(d.unknowns[name], values))
