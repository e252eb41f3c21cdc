"""The time loop. It yields a history, and neither judges nor draws."""

from collections.abc import Callable, Generator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.initial import set_initial_values
from chemorepel.discrete.poincare import poincare
from chemorepel.loading import statement
from chemorepel.problem.data import Data
from chemorepel.problem.times import Times
from chemorepel.runs.diagnostics import Diagnostics
from chemorepel.runs.history import History
from chemorepel.runs.integration import Integrator, UnsolvedError
from chemorepel.runs.parameters import DEFAULT_TOL, Parameters
from chemorepel.runs.theorems import unmet_hypotheses
from chemorepel.runs.watch import Row, Watch
from chemorepel.runtime.errors import InputError
from chemorepel.solvers.newton import MAX_STAGES
from chemorepel.stepping.stepper import Position
from chemorepel.truth.manufactured import Manufactured


class WholeRun(NamedTuple):
    """A whole run's history, its last position, and why that is not the end, if it is not."""

    history: History
    at: Position
    failure: str


class Simulation:
    """A run, set up and ready for its first step.

    Attributes
    ----------
    start
        Its position at step 0.
    """

    def __init__(
        self,
        parameters: Parameters,
        start: Callable[[Discretisation], np.ndarray] | None = None,
        most_stages: int = MAX_STAGES,
    ) -> None:
        """`start` gives initial values to take in place of those of the data.

        `most_stages` is as in `StageSolver`.
        """
        self.parameters = p = parameters
        self.d = d = Discretisation(p.scheme, p.model, p.domain, p.linear_solver, p.petsc_options)
        self._set_data()
        data = start(d) if start else d.get()
        self.manufactured = Manufactured(d, p.exact) if p.exact else None
        if self.manufactured:
            self.manufactured.check_boundary(p.times.t_end)
        sources = self.manufactured.loads if self.manufactured else None
        self.integrator = Integrator(d, p, sources, most_stages)
        self._kept_diagnostics: dict[bool, Diagnostics] = {}  # by whether the mass is proved
        self._begin(data)

    def rows(
        self, at: Position, known: Row | None = None
    ) -> Generator[tuple[Position, Row], None, None]:
        """Each position from this one on, with its row, up to the end or an `UnsolvedError`.

        `known` is the row of this position, if the run is resumed.
        """
        integrator, diagnostics, watch = self.integrator, self._diagnostics, self._watch
        try:
            row, sample = diagnostics.first_row(at, known)
            yield at, row | integrator.columns(self._first)
            while integrator.control.plan(at):
                move, after = integrator.advance(at)
                new, end = diagnostics.row(after, sample, move, watch.settled)
                if self.parameters.tol <= DEFAULT_TOL and watch.doubts(new, row):
                    move = integrator.polish(at, move)
                    self.d.set(move.stages[-1].new)
                    new, end = diagnostics.row(after, sample, move, watch.settled)
                    self._require_known_error(at, new, watch.note_exact(new, row))
                at, sample = after._replace(state=move.end), end
                row = new | {"iterations": integrator.accept(move)}
                yield at, row | integrator.columns(move)
        except OverflowError:
            if at.step == 0:
                raise InputError("the energy or the production overflows; scale the data") from None
            reason = f"the values overflow at step {at.step + 1}; try a smaller k"
            raise UnsolvedError(reason) from None

    def run(self) -> WholeRun:
        """All rows from step 0 on, with nothing else kept."""
        history, at = History(), self.start
        try:
            for at, row in self.rows(self.start):  # noqa: B007 (the last one is returned)
                history.append(row)
        except UnsolvedError as error:
            return WholeRun(history, at, str(error))
        return WholeRun(history, at, "")

    def _require_known_error(self, at: Position, row: Row, broken: set[str]) -> None:
        """A polished step whose own error is unknown says nothing against a theorem."""
        proved = any(self._theorems.get(law) == [] for law in broken)
        if proved and (self._watch.hides_sign(row, broken) or self.integrator.is_singular()):
            advice = self.integrator.singularity(at) or "try a smaller k"
            raise UnsolvedError(
                f"the equations of step {at.step + 1} are singular to working precision; {advice}"
            )

    def restart(self, data: dict[str, Data], times: Times) -> None:
        """Become the run with these data and fixed steps, on the same mesh and with the same forms.

        The history is then that of a new `Simulation`, which takes far longer to set up.
        """
        self.parameters = replace(self.parameters, data=data, times=times)
        for variable in self.d.variables():
            variable.set(np.zeros_like(variable.values))
        self.integrator.restart(self.parameters)
        self._set_data()
        self._begin(self.d.get())

    def _set_data(self) -> None:
        d, p = self.d, self.parameters
        d.step.k.assign(p.times.k)
        set_initial_values(d, p.data, p.init)

    def _begin(self, data: np.ndarray) -> None:
        """Put the run at step 0. All that is made here depends on the data or on the steps."""
        d = self.d
        self._first = self.integrator.begin(data)
        initial = self._first.end
        d.set(initial)
        d.set(initial, old=True)
        self._start_measuring()
        self.integrator.require_fixed_steps()  # a law may be the first to ask for the second level
        d.set_older(initial)
        self.start = Position(0, 0.0, initial, previous=initial if d.has_two_old_levels else None)

    def _start_measuring(self) -> None:
        """Set up the diagnostics, and decide what is proved. The fields hold the initial values."""
        d, p = self.d, self.parameters
        stated = statement.theorems_of(p.scheme, d.hypotheses())
        keeps_mass = "mass" in stated and all(need.holds for need in stated["mass"])
        self._diagnostics = diagnostics = self._new_diagnostics(keeps_mass)
        self._theorems = unmet_hypotheses(stated, p, diagnostics.ledger)
        proved = [check for check, unmet in self._theorems.items() if not unmet]
        laws = diagnostics.ledger.with_defects()
        # The laws assume no sources.
        idle = {*laws, *proved, *diagnostics.ledger.balances} if p.exact else set()
        self._watch = Watch(laws, proved, idle, diagnostics.scales, diagnostics.norms.m0)

    def _new_diagnostics(self, keeps_mass: bool) -> Diagnostics:
        """Those of an earlier start serve again, unless their matrices hold its k."""
        if kept := self._kept_diagnostics.get(keeps_mass):
            kept.restart()
            return kept
        k_varies = self.parameters.times.steps is None or not self.integrator.tableau.is_euler
        diagnostics = Diagnostics(self.d, self.integrator.tableau, k_varies, keeps_mass)
        if not diagnostics.ledger.has_k_built_in:
            self._kept_diagnostics[keeps_mass] = diagnostics
        return diagnostics

    @cached_property
    def _poincare(self) -> float:
        return poincare(self.d)

    def facts(self) -> dict[str, Any]:
        """What the checks need to know beside the history. To be taken before the first step."""
        d = self.d
        return {
            "unknowns": d.size,
            "simplices": self.parameters.domain.simplices,
            "degrees": {name: unknown.field.degree for name, unknown in d.unknowns.items()},
            "discontinuous": [name for name, f in d.unknowns.items() if not f.field.continuous],
            "orders": statement.orders_of(d.scheme),
            "krylov": d.method.krylov,
            "ranks": d.mesh.comm.size,
            "volume": d.u.volume,
            "m0": self._diagnostics.norms.m0,
            "model": d.model.record(),
            "species": {name: list(bounds) for name, bounds in d.model.species.items()},
            "poincare": self._poincare,
            "theorems": self._theorems,
            **self._diagnostics.ledger.facts(),
        }
