"""A run with `space_tol`: ordinary runs on ever finer meshes, of which the last is the result."""

import dataclasses
import json
import math
import sys
import time
from collections import deque
from typing import Any

import numpy as np

from chemorepel.adapt import data_oscillation, piecewise
from chemorepel.adapt.indicators import Indicators
from chemorepel.adapt.piecewise import Overlay, Piecewise
from chemorepel.adapt.search import Course, Goal, Plan, Round, Search
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.loading import statement
from chemorepel.measures.round_off import TINY
from chemorepel.meshes import refinement
from chemorepel.meshes.domains import Box, FiredrakeMesh, Refined
from chemorepel.problem.linearised import may_be_unstable
from chemorepel.problem.model import FIELDS
from chemorepel.runs import nodes
from chemorepel.runs.checkpoints import Saved, StateError
from chemorepel.runs.disturbance import Disturbance
from chemorepel.runs.history import History
from chemorepel.runs.loop import Simulation
from chemorepel.runs.parameters import SOLVER_NOISE, Parameters
from chemorepel.runs.snapshots import VertexValues
from chemorepel.runs.trace import Trace
from chemorepel.runtime import launch
from chemorepel.runtime.backend import MPI
from chemorepel.runtime.errors import InputError

_EARLY = 1 / 16  # of the end time
_OF_SOLUTION = ("points", "cells", "coefficients")
_ARRAYS = ("needs", "hidden_growth", "times")
_WHOLE_DOMAIN = {"everywhere", "otherwise"}  # UFL's names for an integral without a label


class Rounds:
    """The rounds so far, and the one that is under way.

    Attributes
    ----------
    parameters
        Those of the present round.
    """

    def __init__(self, given: Parameters, saved: Saved | None, progress: bool) -> None:
        self._given = given
        domain = given.domain
        self._comm = domain.mesh.comm if isinstance(domain, FiredrakeMesh) else MPI.COMM_WORLD
        self._progress = progress and self._comm.rank == 0
        self._saved = saved
        rounds, self._plan, obstacle = _restored(saved.rounds) if saved else ([], None, "")
        self._search = Search(_goal(given), self, rounds, obstacle)
        self._result: Round | None = None
        self._work = 0  # of the round that is being judged
        self._start = time.perf_counter()
        if saved and rounds and isinstance(domain, FiredrakeMesh):
            centres = nodes.gathered(self._comm, nodes.cell_centres(domain.mesh))
            if nodes.matching(rounds[0].u.corners.mean(axis=1), centres) is None:
                raise StateError(saved.path, "its cells are not those of this mesh")

    @property
    def parameters(self) -> Parameters:
        return self._on(self._plan.points, self._plan.cells) if self._plan else self._given

    @property
    def is_first(self) -> bool:
        return self._plan is None

    def begin(self, simulation: Simulation, trace: Trace | None) -> None:
        """Follow this run of the present round. Its fields are still those of step 0."""
        d = simulation.d
        if self.is_first:
            _require_convergence(self._given, d)
        self._simulation, self._trace = simulation, trace
        self._needs = Indicators(d, self._given.times.t_end, self._search_tolerance)
        self._centres = nodes.gathered(self._comm, nodes.cell_centres(d.mesh))
        if self._saved:
            stored = self._saved.rounds
            rows = nodes.matching(stored["centres"], self._centres)
            if rows is None:
                raise StateError(self._saved.path, "its cells are not those of this mesh")
            end = self._comm.scan(len(self._needs.cells))
            self._needs.cells = stored["needs"][rows[end - len(self._needs.cells) : end]]
            self._needs.fastest = float(stored.get("fastest", 0.0))
            self._saved = None

    def watch(self, t: float) -> None:
        """Take note of the fields at a new step."""
        self._needs.watch(t)

    def go_on(self, history: History) -> bool:
        """End the present round, which has run as far as it can. Return whether one follows."""
        if self._plan and self._plan.purpose == "keep":
            self._result = self._search.rounds[self._plan.parent]
            return False
        new = self._round(history)
        self._work = new.unknowns * int(history.table()["iterations"].sum())
        del self._needs
        plan = self._search.after(new)
        del self._simulation, self._trace
        new.work = self._work
        new.seconds = time.perf_counter() - self._start
        if self._progress:
            print(_in_words(len(self._search.rounds), new), file=sys.stderr, flush=True)
        if plan is None:
            self._result = new
            return False
        self._plan = plan
        self._start = time.perf_counter()
        return True

    def _round(self, history: History) -> Round:
        d, table = self._simulation.d, history.table()
        cells = nodes.gathered(self._comm, self._needs.cells)
        new = Round(
            u=_solution(d, "u", self._simulation.at.state),
            needs=cells["need"],
            hidden_growth=cells["hidden_growth"],
            times=table["t"].to_numpy(),
            solved=not self._simulation.failure,
            unknowns=int(d.size),
            fastest=self._needs.fastest,
        )
        if self._plan:
            new.parent = self._plan.parent
            new.purpose = self._plan.purpose
        return new

    def facts(self) -> dict[str, Any]:
        """What run.json says of the rounds."""
        result, tolerance = self._result, self._search_tolerance
        return {
            "estimate": _finite(result.estimate) if result else None,
            "met": bool(result and result.estimate <= tolerance),
            "obstacle": self._search.obstacle,
            "rounds": [
                {
                    "purpose": each.purpose,
                    "unknowns": each.unknowns,
                    "simplices": len(each.u.cells),
                    "solved": each.solved,
                    "work": each.work,
                    "estimate": _finite(each.estimate),
                    "halved_again": each.halved_again,
                }
                for each in self._search.rounds
            ],
        }

    @property
    def seconds(self) -> list[float]:
        """What each round took."""
        return [each.seconds for each in self._search.rounds]

    @property
    def warning(self) -> str:
        """That the tolerance is missed, if the search has ended so."""
        result = self._result
        if result is None or result.estimate <= self._search_tolerance:
            return ""
        outcome = "the error in space is not known"
        if math.isfinite(result.estimate):
            outcome = f"the best round is kept, with an estimated error of {result.estimate:.2g}"
        return (
            f"space_tol = {self._search_tolerance:g} is missed, since {self._search.obstacle}; "
            f"{outcome}"
        )

    @property
    def _search_tolerance(self) -> float:
        assert self._given.space_tol is not None
        return self._given.space_tol

    def arrays(self) -> dict[str, np.ndarray]:
        """All that a state must hold of the rounds."""
        search, plan = self._search, self._plan
        arrays = {"centres": self._centres, "needs": nodes.gathered(self._comm, self._needs.cells)}
        arrays["fastest"] = np.array(self._needs.fastest)
        rounds = []
        for n, each in enumerate(search.rounds):
            arrays |= {f"{n}_{name}": getattr(each.u, name) for name in _OF_SOLUTION}
            arrays |= {f"{n}_{name}": getattr(each, name) for name in _ARRAYS}
            rounds.append({k: v for k, v in vars(each).items() if k not in ("u", *_ARRAYS)})
        head: dict[str, Any] = {"rounds": rounds, "obstacle": search.obstacle}
        if plan:
            arrays |= {"points": plan.points, "cells": plan.cells}
            head |= {"parent": plan.parent, "purpose": plan.purpose}
        return arrays | {"head": np.frombuffer(json.dumps(head).encode(), np.uint8)}

    # The means of the search.

    def refined(
        self, points: np.ndarray, cells: np.ndarray, marked: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        box, mesh = self._given.domain, None
        if self._comm.rank == 0 and isinstance(box, Box) and _needs_crossed_cells(self._given):
            finer = 2 * math.isqrt(len(cells) // box.simplices)
            counts = tuple(finer * count for count in box.counts)
            mesh = refinement.of_box(dataclasses.replace(box, counts=counts))
        elif self._comm.rank == 0:
            mesh = refinement.refined(points, cells, marked)
        return self._comm.bcast(mesh)

    def fits(self, simplices: int) -> bool:
        needed = self._given.memory(simplices)
        return all(self._comm.allgather(needed <= launch.memory() * launch.machines()))

    def solution(
        self, points: np.ndarray, cells: np.ndarray, times: np.ndarray
    ) -> Piecewise | None:
        simulation = Simulation(self._on(points, cells))
        steps, state = deque(enumerate(simulation.replay(times)), maxlen=1).pop()
        self._work += int(simulation.d.size * simulation.take_iterations())
        return _solution(simulation.d, "u", state) if steps + 1 == len(times) else None

    def course(self, check: Round, parent: Round) -> Course:
        own, trace, times = self._simulation, self._trace, check.times
        assert trace is not None
        if not trace.is_whole:
            trace = Trace.of(own.d, times, own.replay(times))
        # Before that, nothing has had the time to grow, and the data may still jump.
        begin = min(_EARLY * times[-1], 1 / check.fastest if check.fastest else math.inf)
        pairs = trace.with_allowed_gaps(self._search_tolerance)
        frames = {frame.step: (frame, allowed) for frame, allowed in pairs if frame.t >= begin}
        other = Simulation(self._on(parent.u.points, parent.u.cells))
        overlays = [
            Overlay(*(_solution(each.d, name, each.at.state) for each in (own, other)))
            for name in FIELDS
        ]
        gaps, parting = np.zeros(len(check.u.cells)), math.inf
        for step, state in enumerate(other.replay(times, Disturbance(other.d, other.initial))):
            if step not in frames:
                continue
            frame, allowed = frames[step]
            for name, overlay, limit in zip(FIELDS, overlays, allowed, strict=True):
                fine = _coefficients(own.d, name, frame.values[name])
                coarse = _coefficients(other.d, name, state[other.d.parts[name]])
                gaps = np.maximum(gaps, overlay.largest_gaps(fine, coarse) / (limit + TINY))
            parting = min(parting, frame.t) if gaps.max() > 1 else parting
        self._work += int(other.d.size * other.take_iterations())
        if step + 1 < len(times):
            return Course(parent.u, gaps, min(parting, times[step]))
        return Course(_solution(other.d, "u", state), gaps, parting)

    def _on(self, points: np.ndarray, cells: np.ndarray) -> Parameters:
        domain = self._given.domain
        assert not isinstance(domain, Refined)
        return dataclasses.replace(self._given, domain=Refined(domain, points, cells))


def _goal(p: Parameters) -> Goal:
    assert p.space_tol is not None
    degrees = {name: field.degree for name, field in statement.fields_of(p.scheme).items()}
    order = min(degrees["u"], degrees["v"]) + 1
    return Goal(
        tolerance=p.space_tol,
        order=statement.orders_of(p.scheme).get("h", order),
        noise=SOLVER_NOISE * p.tol,
        stable=not may_be_unstable(p.model),
        data=data_oscillation.data_of(
            p.model, p.u0, p.v0, p.exact.get("u"), p.times.t_end, nodal=p.init == "nodal"
        ),
    )


def _needs_crossed_cells(p: Parameters) -> bool:
    """Whether all squares must be halved, to keep the lines between centres normal to the facets.

    A flux between two cells' values is consistent only so, and local refinement spoils that.
    """
    crossed = isinstance(p.domain, Box) and p.domain.diagonal == "crossed"
    return crossed and statement.fields_of(p.scheme)["u"].degree == 0


def _require_convergence(p: Parameters, d: Discretisation) -> None:
    """Refuse a scheme whose solutions on finer meshes would not approach the true one."""
    if d.gradient and d.gradient.warning:
        raise InputError(f"space_tol cannot be met: {d.gradient.warning}")
    if d.u.field.degree == 0 and p.domain.dimension > 1 and not _needs_crossed_cells(p):
        raise InputError(
            "with u of degree 0, refinement can lead to a wrong limit, so space_tol needs an "
            "interval, or a rectangle with diagonal crossed"
        )
    for equation in d.equations(euler=True):
        if {integral.subdomain_id() for integral in equation.form.integrals()} - _WHOLE_DOMAIN:
            raise InputError(
                f"scheme {d.scheme.name} integrates over a labelled part, and space_tol keeps no "
                "labels; select that part by its coordinates, or drop space_tol"
            )


def _solution(d: Discretisation, name: str, state: np.ndarray) -> Piecewise:
    """One field of a state."""
    vertices = VertexValues(d)
    return Piecewise(vertices.points, vertices.cells, _coefficients(d, name, state[d.parts[name]]))


def _coefficients(d: Discretisation, name: str, values: np.ndarray) -> np.ndarray:
    return nodes.gathered(d.ranks.comm, piecewise.coefficients_of(d.unknowns[name], values))


def _restored(arrays: dict[str, np.ndarray]) -> tuple[list[Round], Plan | None, str]:
    """The rounds, the plan and the obstacle, from `Rounds.arrays`."""
    head = json.loads(arrays["head"].tobytes())
    for numbers in head["rounds"]:
        numbers.pop("resolved", None)  # which release 3 stored
    rounds = [
        Round(
            u=Piecewise(*(arrays[f"{n}_{name}"] for name in _OF_SOLUTION)),
            **numbers | {name: arrays[f"{n}_{name}"] for name in _ARRAYS},
        )
        for n, numbers in enumerate(head["rounds"])
    ]
    plan = None
    if "purpose" in head:
        plan = Plan(arrays["points"], arrays["cells"], head["parent"], head["purpose"])
    return rounds, plan, head["obstacle"]


def _finite(estimate: float) -> float | None:
    return estimate if math.isfinite(estimate) else None


def _in_words(number: int, each: Round) -> str:
    outcome = "" if each.solved else f", unsolved after t = {each.times[-1]:.4g}"
    if math.isfinite(each.estimate):
        outcome = f", estimated error {each.estimate:.2g}"
    return f"round {number}: {each.unknowns:,} unknowns{outcome}"
