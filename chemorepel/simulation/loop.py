"""The time loop. It yields a history, and neither judges nor draws."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from chemorepel.schemes.base import Hypothesis
from chemorepel.simulation.diagnostics import Diagnostics
from chemorepel.simulation.discretisation import Discretisation
from chemorepel.simulation.initial import set_initial_values
from chemorepel.simulation.manufactured import Manufactured
from chemorepel.simulation.parameters import DEFAULT_TOL, Parameters
from chemorepel.simulation.poincare import poincare
from chemorepel.solvers.stage import StageSolver
from chemorepel.stepping.stepper import Stepper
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

    def facts(self) -> dict[str, Any]:
        """What the checks need to know beside the history. To be taken before the first step."""
        d, tight = self.d, self.parameters.tol <= DEFAULT_TOL
        solved = Hypothesis(tight, f"steps solved to a tolerance of {DEFAULT_TOL:g} or less")
        unmet = {
            check: [need.statement for need in [*needs, solved] if not need.holds]
            for check, needs in d.scheme.proved(d.hypotheses()).items()
        }
        return {
            "unknowns": d.size,
            "degrees": {name: unknown.field.degree for name, unknown in d.unknowns.items()},
            "krylov": d.method.krylov,
            "ranks": d.mesh.comm.size,
            "volume": self._diagnostics.volume,
            "m0": self._diagnostics.m0,
            "poincare": poincare(d),
            "theorems": unmet,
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
            self._stepper.accept(move)
            state = move.end
            row = self._diagnostics.row(step, step * k, move)
            yield row | {"iterations": self._solver.take_iterations()}

    def _pose(self, t: float, length: float, old: np.ndarray) -> None:
        """Make the equations those of a backward Euler step that ends at time t."""
        self.d.set(old, old=True)
        if self.manufactured:
            for equation, load in zip(self._equations, self.manufactured.loads(t), strict=True):
                equation.load = load
