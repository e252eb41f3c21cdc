"""The time loop. It yields a history, and neither judges nor draws."""

from collections.abc import Callable, Generator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.initial import discrete_data
from chemorepel.discrete.levels import Levels
from chemorepel.discrete.poincare import poincare
from chemorepel.laws.entrance import Laws
from chemorepel.loading import statement
from chemorepel.models.names import bounds_of
from chemorepel.problem.data import Data
from chemorepel.problem.times import Times
from chemorepel.runs.diagnostics import Diagnostics
from chemorepel.runs.history import History, Row
from chemorepel.runs.integration import Integrator, UnsolvedError
from chemorepel.runs.parameters import DEFAULT_TOL, Parameters
from chemorepel.runs.theorems import conditions, unmet_hypotheses
from chemorepel.runs.watch import Watch
from chemorepel.runtime.errors import InputError
from chemorepel.solvers.newton import MAX_STAGES
from chemorepel.stepping.step import Position, TimeStep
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
    start, levels
        Its position at step 0, and that as the forms read it.
    notes
        What it is to warn of, about its data.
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
        data, self.notes = discrete_data(d, p.data, p.init)
        data = start(d) if start else data
        self.manufactured = Manufactured(d, p.exact) if p.exact else None
        if self.manufactured:
            self.manufactured.check_boundary(data, p.times.t_end)
        self.integrator = Integrator(d, p, data, self.manufactured, most_stages)
        self._kept_diagnostics: dict[bool, Diagnostics] = {}  # by whether the mass is proved
        self._begin(data)

    def rows(
        self, at: Position, past: History | None = None
    ) -> Generator[tuple[Position, Row], None, None]:
        """Each position from this one on, with its row, up to the end or an `UnsolvedError`.

        `past` is the history up to there, if the run is resumed.
        """
        integrator, measure, watch = self.integrator, self._diagnostics.row, self._watch
        try:
            row, sample = self._diagnostics.first_row(at, past.row(at.step) if past else None)
            yield at, row | integrator.columns(self._first)
            first, before = (past.row(0), past.row(at.step)) if past else (row, row)
            while integrator.control.plan(at):
                step = integrator.advance(at)
                row, end = measure(step, sample, first, before, watch.settled)
                if self.parameters.tol <= DEFAULT_TOL and watch.doubts(row, before):
                    step = integrator.polish(step)
                    row, end = measure(step, sample, first, before, watch.settled)
                    self._require_known_error(step, row, watch.note_exact(row))
                at, sample, before = step.following, end, row
                yield at, row | integrator.columns(step) | {"iterations": integrator.accept(step)}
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

    def _require_known_error(self, step: TimeStep, row: Row, broken: set[str]) -> None:
        """A polished step whose own error is unknown says nothing against a theorem."""
        proved = any(self._theorems.get(law) == [] for law in broken)
        if proved and (self._watch.hides_bound(row, broken) or step.singular):
            at = step.start
            advice = self.integrator.singularity(at) or "try a smaller k"
            raise UnsolvedError(
                f"the equations of step {at.step + 1} are singular to working precision; {advice}"
            )

    def restart(self, data: dict[str, Data], times: Times) -> None:
        """Become the run with these data and fixed steps, on the same mesh and with the same forms.

        The history is then that of a new `Simulation`, which takes far longer to set up.
        """
        self.parameters = p = replace(self.parameters, data=data, times=times)
        self._begin(discrete_data(self.d, data, p.init)[0])

    @property
    def laws(self) -> Laws:
        return self._diagnostics.laws

    def _begin(self, data: np.ndarray) -> None:
        """Put the run at step 0. All that is made here depends on the data or on the steps."""
        d, p = self.d, self.parameters
        self._first = self.integrator.begin(p, data)
        self.levels = Levels.at_rest(self._first.end, p.times.k)
        stated = statement.theorems_of(p.scheme, d.hypotheses(self._first.end))
        keeps_mass = "mass" in stated and all(need.holds for need in stated["mass"])
        keeps_mass = keeps_mass and "mass" not in conditions(stated)
        self._diagnostics = self._new_diagnostics(keeps_mass)
        self._theorems = unmet_hypotheses(stated, p, self.laws)
        self._conditions = conditions(stated)
        proved = [check for check, unmet in self._theorems.items() if not unmet]
        self._watch = Watch(
            self.laws, bounds_of(d.model.species), proved, idle=bool(p.exact)
        )  # laws have no sources
        self.integrator.require_fixed_steps()  # a law may be the first to ask for the second level
        self.start = self.integrator.start

    def _new_diagnostics(self, keeps_mass: bool) -> Diagnostics:
        """Those of an earlier start serve again, unless their matrices hold its k."""
        if kept := self._kept_diagnostics.get(keeps_mass):
            kept.restart(self.levels)
            return kept
        tableau = self.integrator.tableau
        k_varies = self.parameters.times.steps is None or not tableau.is_euler
        diagnostics = Diagnostics(self.d, tableau, self.levels, k_varies, keeps_mass)
        if not diagnostics.laws.has_k_built_in:
            self._kept_diagnostics[keeps_mass] = diagnostics
        return diagnostics

    @cached_property
    def _poincare(self) -> float:
        return poincare(self.d)

    def facts(self) -> dict[str, Any]:
        """What the checks need to know beside the history."""
        d = self.d
        return {
            "unknowns": d.size,
            "simplices": self.parameters.domain.simplices,
            "degrees": {name: unknown.field.degree for name, unknown in d.unknowns.items()},
            "discontinuous": [name for name, f in d.unknowns.items() if not f.field.continuous],
            "orders": statement.orders_of(d.scheme),
            "further": d.further,
            "krylov": d.method.krylov,
            "ranks": d.mesh.comm.size,
            "volume": d.u.volume,
            "m0": d.ranks.dot(d.u.weights, self.start.state[d.parts["u"]]) / d.u.volume,
            "model": d.model.record(),
            "species": {name: list(bounds) for name, bounds in d.model.species.items()},
            "poincare": self._poincare,
            "theorems": self._theorems,
            **({"conditions": self._conditions} if self._conditions else {}),
            **self.laws.facts(),
        }
