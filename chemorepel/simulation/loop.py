"""The time loop. It yields a history, and neither judges nor draws."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from chemorepel.simulation import probes
from chemorepel.simulation.diagnostics import Diagnostics
from chemorepel.simulation.discretisation import Discretisation
from chemorepel.simulation.initial import set_initial_values
from chemorepel.simulation.manufactured import Manufactured
from chemorepel.simulation.parameters import DEFAULT_TOL, Parameters
from chemorepel.simulation.poincare import poincare
from chemorepel.simulation.theorems import unmet_hypotheses
from chemorepel.solvers.stage import StageSolver
from chemorepel.stepping.stepper import Move, Stepper
from chemorepel.stepping.tableaux import TABLEAUX


class Simulation:
    """A run, set up and ready for its first step."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = p = parameters
        self.d = d = Discretisation(p)
        set_initial_values(d, p)
        self.manufactured = Manufactured(d, p.exact) if p.exact else None
        if self.manufactured:
            self.manufactured.check_boundary(p.k * p.steps)
        self._equations = d.equations()
        self.tableau = TABLEAUX["euler"]
        self._solver = StageSolver(self._equations, d.ranks, p.solver, p.tol)
        self._stepper = Stepper(self._solver, self.tableau, self._pose)
        self._diagnostics = Diagnostics(d, self.tableau)
        self._length, self._scalings = 0.0, [1.0]
        self._strict = p.tol <= DEFAULT_TOL and not p.exact
        self._broken: set[str] = set()

    def facts(self) -> dict[str, Any]:
        """What the checks need to know beside the history. To be taken before the first step."""
        d = self.d
        return {
            "unknowns": d.size,
            "degrees": {name: unknown.field.degree for name, unknown in d.unknowns.items()},
            "krylov": d.method.krylov,
            "ranks": d.mesh.comm.size,
            "volume": self._diagnostics.volume,
            "m0": self._diagnostics.m0,
            "poincare": poincare(d),
            "theorems": unmet_hypotheses(d, self.parameters),
        }

    def rows(self) -> Iterator[dict[str, float]]:
        """The history, a row a step. It ends early at a step that is not solved."""
        d, k, state = self.d, self.parameters.k, self.d.get()
        yield self._diagnostics.row(0, 0.0, None)
        for step in range(1, self.parameters.steps + 1):
            self._diagnostics.accept()
            move = self._stepper.attempt((step - 1) * k, k, state)
            if move is None:
                d.set(state)
                return
            move, row = self._measured(step, (step - 1) * k, step * k, state, move)
            self._stepper.accept(move)
            state = move.end
            yield row | {"iterations": self._solver.take_iterations()}

    def _measured(
        self, step: int, t: float, end: float, state: np.ndarray, move: Move
    ) -> tuple[Move, dict[str, float]]:
        """The step and its row. If it comes near a limit, it is first solved to round-off.

        So a defect is never the solver's. A law that the exact step breaks is not watched again.
        """
        row = self._diagnostics.row(step, end, move)
        strains = self._diagnostics.strains(row) if self._strict else {}
        if any(strain > 0.3 for law, strain in strains.items() if law not in self._broken):
            move = self._stepper.attempt(t, move.k, state, exact=True) or move
            self.d.set(move.end)
            row = self._diagnostics.row(step, end, move)
            self._broken |= {law for law, x in self._diagnostics.strains(row).items() if x > 100}
        return move, row

    def _pose(self, t: float, length: float, old: np.ndarray) -> None:
        """Make the equations those of a backward Euler step that ends at time t."""
        if length != self._length:
            self._length = length
            if self.manufactured:
                self._scalings = probes.scalings(self.d, self._equations)
        self.d.set(old, old=True)
        if self.manufactured:
            loads = zip(self._scalings, self.manufactured.loads(t), strict=True)
            for equation, (scaling, load) in zip(self._equations, loads, strict=True):
                equation.load = scaling * load
