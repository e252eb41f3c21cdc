"""From one position of a run to the next. Nothing is measured here."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from chemorepel.discrete import probes
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.forms import holds
from chemorepel.discrete.initial import set_further_fields
from chemorepel.legacy.schemes import require_newer_terms
from chemorepel.loading import statement
from chemorepel.problem.options import MAX_STEPS
from chemorepel.runs.parameters import Parameters
from chemorepel.runtime.errors import InputError
from chemorepel.schemes import regularised
from chemorepel.solvers.stage import StageSolver
from chemorepel.stepping import algebraic_fields
from chemorepel.stepping.algebraic_fields import AlgebraicFields
from chemorepel.stepping.control import Adaptive, Fixed
from chemorepel.stepping.error import LocalError
from chemorepel.stepping.forecast import Forecast
from chemorepel.stepping.instability import Instability
from chemorepel.stepping.kinetics import Kinetics
from chemorepel.stepping.posing import Posing, Sources
from chemorepel.stepping.projection import Projection
from chemorepel.stepping.roots import Roots
from chemorepel.stepping.stepper import Position, Stepper, TimeStep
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
        self, d: Discretisation, parameters: Parameters, sources: Sources | None, most_stages: int
    ) -> None:
        """`most_stages` is as in `StageSolver`."""
        self._d, self._parameters = d, parameters
        self.tableau = TABLEAUX[parameters.integrator]
        self._equations = d.equations(self.tableau.is_euler)
        self._require_fitting_forms()
        self._set_up_solvers(sources, most_stages)

    def restart(self, parameters: Parameters) -> None:
        """Forget the run so far. The next has other data and fixed steps."""
        self._parameters = parameters
        self._pose.restart()
        for solver in (self._solver, self._settle, self._settle_signal):
            if solver:
                solver.restart()

    def begin(self, data: np.ndarray) -> TimeStep:
        """Start a run from these discrete data. The result ends at its state of step 0."""
        d = self._d
        self._projection = None
        if self._parameters.limiter == "project":
            self._projection = Projection(d.parts["u"], d.u.own_mass, d.method.krylov, d.ranks)
        self._stepper = self._new_stepper()
        first = self._step_0(data)
        self._initial = first.end
        self.control = self._control(first.end)
        return first

    def advance(self, at: Position) -> tuple[TimeStep, Position]:
        """The next step, and the position that it leads to; or `UnsolvedError`."""
        self._begin_step(at.step == 0, at.previous)
        if isinstance(self.control, Adaptive):
            return self._advance_adaptively(self.control, at)
        k, end = self._plan(at)
        if (move := self._stepper.attempt(at.t, k, at.state)) is None:
            advice = self.singularity(at) or regularised.advice(self._parameters.scheme)
            raise UnsolvedError(f"{self._unsolved(',')} at step {at.step + 1}; {advice}")
        previous = None if at.previous is None else at.state
        return move, Position(at.step + 1, end, move.end, previous=previous)

    def polish(self, at: Position, move: TimeStep) -> TimeStep:
        """The step from here, solved to round-off; or else as it is, with `tol` as its noise."""
        if exact := self._stepper.attempt(at.t, move.k, at.state, exact=True):
            return exact

        def noise(values: np.ndarray) -> dict[str, float]:
            d, tol = self._d, self._parameters.tol
            return {name: tol * d.ranks.max(abs(values[part])) for name, part in d.parts.items()}

        return replace(move, stages=[each._replace(noise=noise(each.new)) for each in move.stages])

    def accept(self, move: TimeStep) -> int:
        """Learn from a step that is kept. Return its iterations, with those of failed attempts."""
        self._stepper.accept(move)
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
        given, stepper, state = self._parameters.times, self._new_stepper(), self._initial
        previous = state if self._d.has_two_old_levels else None
        yield state
        for t, end in pairwise(times.tolist()):
            self._begin_step(t == 0, previous)
            # Without their round-off, like steps share their factors.
            k = float(f"{end - t:.11g}") if given.time_tol else given.k
            if (move := stepper.attempt(t, k, state)) is None:
                return
            stepper.accept(move)
            previous = None if previous is None else state
            state = disturb(move.end)
            yield state

    def is_singular(self) -> bool:
        """Whether the step that was last polished is beyond working precision."""
        return self._solver.is_singular()

    def singularity(self, at: Position) -> str:
        """Why no shorter step from here would be solved either, if a formula is the cause."""
        found = self._kinetics and self._kinetics.singularity(at.state, self._initial)
        if not found:
            return ""
        return f"{found}, so raise the data, or shift the formula, as in ln(u + 1e-12)"

    def columns(self, move: TimeStep) -> dict[str, float]:
        """What the history says of how a step was taken: its root, and its projection."""
        row = {} if move.sure else {"unsure_root": 1.0}
        if self._projection is None:
            return row
        if move.unlimited is None:
            return row | {"projection_defect": 0.0, "projected": 0.0}
        u = move.end[self._projection.part]
        return row | {
            "projection_defect": self._projection.violation(move.unlimited, u),
            "projected": self._d.ranks.max(abs(u - move.unlimited)),
        }

    def _begin_step(self, is_first: bool, previous: np.ndarray | None) -> None:
        if self._pose.begin_step(is_first, previous):
            self._solver.forget()

    def _plan(self, at: Position) -> tuple[float, float]:
        plan = self.control.plan(at)
        assert plan is not None
        return plan

    def _advance_adaptively(self, control: Adaptive, at: Position) -> tuple[TimeStep, Position]:
        while True:
            k, end = self._plan(at)
            if at.step == 0 and len(self.tableau.b) == 1:  # one stage has no slope to compare with
                probe = self._stepper.attempt(at.t, _PROBE * k, at.state)
                at = at._replace(slope=probe.stages[0].slope if probe else np.zeros_like(at.state))
            move = self._stepper.attempt(at.t, k, at.state)
            keep, rung = control.decide(at, k, move)
            if move and keep:
                break
            at = at._replace(rung=rung)
            if control.collapsed(at):
                cause = "the error stays over time_tol" if move else self._unsolved()
                cause = "; ".join(filter(None, [cause, self.singularity(at)]))
                raise UnsolvedError(
                    f"the step collapsed to k = {k:.3g} at t = {at.t:.9g}, step {at.step + 1}: "
                    f"{cause}"
                )
        if at.step >= MAX_STEPS:
            raise UnsolvedError(
                f"t = {at.t:.6g} took the limit of {MAX_STEPS:,} steps; raise time_tol"
            )
        return move, Position(at.step + 1, end, move.end, rung, move.stages[-1].slope)

    def _unsolved(self, comma: str = "") -> str:
        cause = f"solver {self._parameters.solver} did not converge"
        return f"{cause}, or u could not be projected{comma}" if self._projection else cause

    def _new_stepper(self) -> Stepper:
        roots = None
        if self._kinetics and not self._parameters.times.time_tol:  # which shortens such steps
            roots = Roots(self._d, self._solver, self._pose, self._kinetics)
        return Stepper(
            self._solver, self.tableau, self._pose, self._projection, self._settle, roots
        )

    def _require_fitting_forms(self) -> None:
        """Refuse forms that do not go with the model or the method."""
        d, p = self._d, self._parameters
        require_newer_terms(d, self._equations)
        self.require_fixed_steps()
        if not self.tableau.is_euler:
            probes.require_delta_only(d, self._equations, p.integrator)
            d.step.k.assign(p.times.k)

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

    def _set_up_solvers(self, sources: Sources | None, most_stages: int) -> None:
        d, p, euler = self._d, self._parameters, self.tableau.is_euler
        lag = 1 - statement.source_time_of(p.scheme) if euler else 0.0
        self._kinetics = Kinetics(d) if p.model.formulas() else None
        self._pose = Posing(d, self._equations, sources, lag, self._kinetics)
        self._solver = StageSolver(
            self._equations, d.ranks, p.solver, p.tol, not p.times.time_tol, most_stages
        )
        self._settle_signal = self._solver_of(algebraic_fields.elliptic_fields(d, self._equations))
        self._settle = self._settle_signal
        if not self.tableau.ends_at_last_stage:  # which leaves every static field extrapolated
            self._settle = self._solver_of(algebraic_fields.static_fields(d, self._equations))

    def _solver_of(self, names: list[str]) -> AlgebraicFields | None:
        if not names:
            return None
        loads, tol = self._pose.loads, self._parameters.tol
        return AlgebraicFields(self._d, self._equations, names, loads, tol, self._kinetics)

    def _step_0(self, data: np.ndarray) -> TimeStep:
        """The discrete data, after the limiter and with the fields that follow from them."""
        d = self._d
        first = self._stepper.limited(TimeStep(0.0, [], data))
        if first is None:
            raise InputError("u has a negative mass at step 0, so no u ≥ 0 is near; drop limiter")
        state = first.end.copy()
        if self._settle_signal:
            levels = algebraic_fields.constant_state(d, state)
            for name, tau in d.model.capacities().items():
                if not tau:
                    state[d.parts[name]] = levels[name]
        d.set(state)
        set_further_fields(d)
        if self._settle_signal:
            state = d.get()
            self._pose(0.0, self._parameters.times.k, state)
            constant = state.copy()
            for name, level in levels.items():
                constant[d.parts[name]] = level
            if self._settle_signal(0.0, state, constant) is None:
                raise InputError(
                    "with tau = 0, the equation of v has no solution that could be found at step "
                    "0; it needs ∂g/∂v < 0"
                )
            algebraic_fields.require_falling_sources(d, d.get())
            set_further_fields(d)
        return replace(first, end=d.get())

    def _control(self, initial: np.ndarray) -> Fixed | Adaptive:
        d, times, exact = self._d, self._parameters.times, self._parameters.exact
        if times.time_tol is None:
            return Fixed(times)
        forecast = Forecast(d, exact, times.k) if exact else None
        error = LocalError(d, self.tableau, times.time_tol, initial, forecast, self._kinetics)
        instability = None
        if not d.model.is_stable:
            instability = Instability(d, self._equations, self._pose, self._kinetics, initial)
        return Adaptive(times, error, instability)
