"""From one position of a run to the next. Nothing is measured here."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from chemorepel.discrete import probes
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.forms import holds
from chemorepel.discrete.initial import with_further_fields
from chemorepel.discrete.levels import Levels
from chemorepel.legacy.schemes import require_newer_terms
from chemorepel.loading import statement
from chemorepel.problem.options import MAX_STEPS
from chemorepel.runs.parameters import Parameters
from chemorepel.runtime.errors import InputError
from chemorepel.schemes import regularised
from chemorepel.schemes.base import amends
from chemorepel.solvers.stage import StageSolver
from chemorepel.stepping import algebraic_fields
from chemorepel.stepping.algebraic_fields import AlgebraicFields
from chemorepel.stepping.amendment import Amendment
from chemorepel.stepping.control import Adaptive, Fixed
from chemorepel.stepping.error import LocalError
from chemorepel.stepping.forecast import Forecast
from chemorepel.stepping.instability import Instability
from chemorepel.stepping.kinetics import Kinetics
from chemorepel.stepping.projection import Projection
from chemorepel.stepping.roots import Roots
from chemorepel.stepping.stages import Sources, Stages
from chemorepel.stepping.step import Position, TimeStep
from chemorepel.stepping.stepper import Stepper
from chemorepel.stepping.tableaux import TABLEAUX

_PROBE = 0.01  # the share of the first step over which the initial slope is taken


class UnsolvedError(Exception):
    """Why a run cannot take its next step."""


class Integrator:
    """The solvers of a run, and its control of the steps.

    Attributes
    ----------
    control
        That of the run which `begin` has started.
    """

    control: Fixed | Adaptive

    def __init__(
        self,
        d: Discretisation,
        p: Parameters,
        data: np.ndarray,
        sources: Sources | None,
        most_stages: int,
    ) -> None:
        """The scheme writes its forms at these data. `most_stages` is as in `StageSolver`."""
        self._d, self._parameters, self._sources = d, p, sources
        self.tableau = TABLEAUX[p.integrator]
        self._equations = d.equations(
            Levels.at_rest(data, p.times.k), self.tableau.is_euler, hinted=p.solver != "picard"
        )
        require_newer_terms(d, self._equations)
        self.require_fixed_steps()
        if not self.tableau.is_euler:
            probes.require_delta_only(d, self._equations, p.integrator)
        self._amendment = Amendment(d) if amends(type(p.scheme)) else None
        self._kinetics = Kinetics(d) if p.model.formulas() else None
        self._solver = StageSolver(
            self._equations, d.ranks, p.solver, p.tol, not p.times.time_tol, most_stages
        )
        self._elliptic = self._solver_of(algebraic_fields.elliptic_fields(d, self._equations))
        self._static = self._elliptic
        if not self.tableau.ends_at_last_stage:  # which leaves every static field extrapolated
            self._static = self._solver_of(algebraic_fields.static_fields(d, self._equations))

    def begin(self, p: Parameters, data: np.ndarray) -> TimeStep:
        """Start a run from these discrete data. The result ends at its state of step 0.

        Nothing is left of an earlier run, which may have had other data and other fixed steps.
        """
        d, self._parameters = self._d, p
        for solver in (self._solver, self._elliptic, self._static):
            if solver:
                solver.restart()
        lag = 1 - statement.source_time_of(p.scheme) if self.tableau.is_euler else 0.0
        self._stages = Stages(d, self._equations, self._solver, self._sources, lag, self._kinetics)
        self._projection = None
        if p.limiter == "project":
            self._projection = Projection(d.parts["u"], d.u.own_mass, d.method.krylov, d.ranks)
        self._stepper = self._new_stepper()
        first = self._step_0(data)
        self._initial = first.end
        self.control = self._control(first.end)
        return first

    @property
    def start(self) -> Position:
        """That of step 0."""
        previous = self._initial if self._d.has_two_old_levels else None
        return Position(0, 0.0, self._initial, previous=previous)

    def advance(self, at: Position) -> TimeStep:
        """The next step; or `UnsolvedError`."""
        if isinstance(self.control, Adaptive):
            return self._advance_adaptively(self.control, at)
        k, end = self._plan(at)
        if (step := self._stepper.attempt(at, k)) is None:
            advice = self.singularity(at) or regularised.advice(self._parameters.scheme)
            raise UnsolvedError(f"{self._unsolved(',')} at step {at.step + 1}; {advice}")
        return replace(step, t=end)

    def polish(self, step: TimeStep) -> TimeStep:
        """The step, solved to round-off; or else as it is, with `tol` as its noise."""

        def noise(values: np.ndarray) -> dict[str, float]:
            d, tol = self._d, self._parameters.tol
            return {name: tol * d.ranks.max(abs(values[part])) for name, part in d.parts.items()}

        exact = self._stepper.attempt(step.start, step.k, exact=True)
        if exact is None:
            stages = (stage._replace(noise=noise(stage.levels.now)) for stage in step.stages)
            exact = replace(step, stages=tuple(stages))
        return replace(exact, t=step.t, rung=step.rung, singular=self._solver.is_singular())

    def accept(self, step: TimeStep) -> int:
        """Learn from a step that is kept. Return its iterations, with those of failed attempts."""
        self._stepper.accept(step)
        return self.take_iterations()

    def take_iterations(self) -> int:
        """As `StageSolver.take_iterations`."""
        return self._solver.take_iterations()

    def replay(
        self, times: np.ndarray, disturb: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> Iterator[np.ndarray]:
        """The states at these times, from step 0 on, for as long as the steps are solved.

        `disturb` acts after each step.
        """
        given, stepper, at = self._parameters.times, self._new_stepper(), self.start
        yield at.state
        for t, end in pairwise(times.tolist()):
            # Without their round-off, like steps share their factors.
            k = float(f"{end - t:.11g}") if given.time_tol else given.k
            if (step := stepper.attempt(at, k)) is None:
                return
            stepper.accept(step)
            at = step.following._replace(t=end, state=disturb(step.end))
            yield at.state

    def singularity(self, at: Position) -> str:
        """Why no shorter step from here would be solved either, if a formula is the cause."""
        found = self._kinetics and self._kinetics.singularity(at.state, self._initial, at.t)
        if not found:
            return ""
        return f"{found}, so raise the data, or shift the formula, as in ln(u + 1e-12)"

    def columns(self, step: TimeStep) -> dict[str, float]:
        """What the history says of how a step was taken: its root, and its projection."""
        row = {} if step.sure else {"unsure_root": 1.0}
        if self._projection is None:
            return row
        if step.unlimited is None:
            return row | {"projection_defect": 0.0, "projected": 0.0}
        u = step.end[self._projection.part]
        return row | {
            "projection_defect": self._projection.violation(step.unlimited, u),
            "projected": self._d.ranks.max(abs(u - step.unlimited)),
        }

    def require_fixed_steps(self) -> None:
        """Refuse other steps, if a form so far belongs to a method in time of its own."""
        p = self._parameters
        if self.tableau.is_euler and not p.times.time_tol:
            return
        starts_otherwise = any(holds(e.form, self._d.step.first) for e in self._equations)
        if self._d.has_two_old_levels or starts_otherwise:
            raise InputError(
                f"scheme {p.scheme.name} uses two old levels or s.first, so it is a method in time "
                "of its own, for fixed steps; drop time_tol and integrator"
            )

    def _plan(self, at: Position) -> tuple[float, float]:
        plan = self.control.plan(at)
        assert plan is not None
        return plan

    def _advance_adaptively(self, control: Adaptive, at: Position) -> TimeStep:
        while True:
            k, end = self._plan(at)
            if at.step == 0 and len(self.tableau.b) == 1:  # one stage has no slope to compare with
                probe = self._stepper.attempt(at, _PROBE * k)
                at = at._replace(slope=probe.stages[0].slope if probe else np.zeros_like(at.state))
            step = self._stepper.attempt(at, k)
            keep, rung = control.decide(at, k, step)
            if step and keep:
                break
            at = at._replace(rung=rung)
            if control.collapsed(at):
                cause = "the error stays over time_tol" if step else self._unsolved()
                cause = "; ".join(filter(None, [cause, self.singularity(at)]))
                raise UnsolvedError(
                    f"the step collapsed to k = {k:.3g} at t = {at.t:.9g}, step {at.step + 1}: "
                    f"{cause}"
                )
        if at.step >= MAX_STEPS:
            raise UnsolvedError(
                f"t = {at.t:.6g} took the limit of {MAX_STEPS:,} steps; raise time_tol"
            )
        return replace(step, t=end, rung=rung)

    def _unsolved(self, comma: str = "") -> str:
        cause = f"solver {self._parameters.solver} did not converge"
        if self._amendment:
            return f"{cause}, or after_step() left values that are not finite{comma}"
        return f"{cause}, or u could not be projected{comma}" if self._projection else cause

    def _new_stepper(self) -> Stepper:
        roots = None
        if self._kinetics and not self._parameters.times.time_tol:  # which shortens such steps
            roots = Roots(self._d, self._stages, self._kinetics)
        return Stepper(
            self._stages, self.tableau, self._projection, self._static, roots, self._amendment
        )

    def _solver_of(self, names: list[str]) -> AlgebraicFields | None:
        if not names:
            return None
        tol = self._parameters.tol
        return AlgebraicFields(
            self._d, self._equations, names, lambda: self._stages, tol, self._kinetics
        )

    def _step_0(self, data: np.ndarray) -> TimeStep:
        """The discrete data, after the limiter and with the fields that follow from them."""
        k = self._parameters.times.k
        first = self._stepper.limited(TimeStep(Position(0, 0.0, data), 0.0, 0.0, (), data))
        if first is None:
            raise InputError("u has a negative mass at step 0, so no u ≥ 0 is near; drop limiter")
        state = self._elliptic.at_start(first.end, k) if self._elliptic else first.end
        return replace(first, end=with_further_fields(self._d, state, k))

    def _control(self, initial: np.ndarray) -> Fixed | Adaptive:
        d, times, exact = self._d, self._parameters.times, self._parameters.exact
        if times.time_tol is None:
            return Fixed(times)
        forecast = Forecast(d, exact, times.k) if exact else None
        error = LocalError(d, self.tableau, times.time_tol, initial, forecast, self._kinetics)
        instability = None
        if not d.model.is_stable:
            instability = Instability(d, self._equations, self._kinetics, initial)
        return Adaptive(times, error, instability)
