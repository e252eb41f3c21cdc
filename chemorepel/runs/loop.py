"""The time loop. It yields a history, and neither judges nor draws."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from chemorepel.discrete import probes
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.forms import holds
from chemorepel.discrete.initial import set_further_fields, set_initial_values
from chemorepel.discrete.poincare import poincare
from chemorepel.loading import statement
from chemorepel.measures.diagnostics import Diagnostics
from chemorepel.problem.data import Data
from chemorepel.problem.linearised import may_be_unstable
from chemorepel.problem.options import MAX_STEPS
from chemorepel.problem.times import Times
from chemorepel.runs import consistency
from chemorepel.runs.parameters import DEFAULT_TOL, Parameters
from chemorepel.runs.theorems import unmet_hypotheses
from chemorepel.runs.watch import Row, Watch
from chemorepel.runtime.errors import InputError
from chemorepel.schemes import regularised
from chemorepel.solvers.newton import MAX_STAGES
from chemorepel.solvers.stage import StageSolver
from chemorepel.stepping import algebraic_fields
from chemorepel.stepping.algebraic_fields import AlgebraicFields
from chemorepel.stepping.control import Adaptive, Fixed
from chemorepel.stepping.error import LocalError
from chemorepel.stepping.forecast import Forecast
from chemorepel.stepping.instability import Instability
from chemorepel.stepping.kinetics import Kinetics
from chemorepel.stepping.posing import Posing
from chemorepel.stepping.projection import Projection
from chemorepel.stepping.roots import Roots
from chemorepel.stepping.stepper import Move, Stepper
from chemorepel.stepping.tableaux import TABLEAUX
from chemorepel.truth.manufactured import Manufactured

_PROBE = 0.01  # the share of the first step over which the initial slope is taken


class Position(NamedTuple):
    """Where a run is, after the last step that was kept.

    Attributes
    ----------
    state
        The values of all fields.
    rung, slope
        What sets the next adaptive step.
    previous
        For a scheme with two old levels, the state a step earlier.
    """

    step: int
    t: float
    state: np.ndarray
    rung: int = 0
    slope: np.ndarray | None = None
    previous: np.ndarray | None = None


class Simulation:
    """A run, set up and ready for its first step.

    Attributes
    ----------
    initial
        The state at step 0.
    at
        Where the run is. `rows` goes on from there.
    failure
        Why the history ended before the end time, if it did.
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
        self._tableau = TABLEAUX[p.integrator]
        self._equations = d.equations(self._tableau.is_euler)
        self._require_fitting_forms()
        self._set_up_solvers(most_stages)
        self._kept_diagnostics: dict[bool, Diagnostics] = {}  # by whether the mass is proved
        self._begin(data)

    def restart(self, u0: Data, v0: Data, times: Times) -> None:
        """Become the run with these data and fixed steps, on the same mesh and with the same forms.

        The history is then that of a new `Simulation`, which takes far longer to set up.
        """
        self.parameters = replace(self.parameters, u0=u0, v0=v0, times=times)
        for variable in self.d.variables():
            variable.set(np.zeros_like(variable.values))
        self._pose.restart()
        for solver in (self._solver, self._settle, self._settle_signal):
            if solver:
                solver.restart()
        self._set_data()
        self._begin(self.d.get())

    def _set_data(self) -> None:
        d, p = self.d, self.parameters
        d.step.k.assign(p.times.k)
        set_initial_values(d, p.u0, p.v0, p.init)

    def _begin(self, data: np.ndarray) -> None:
        """Put the run at step 0. All that is made here depends on the data or on the steps."""
        d = self.d
        self.failure = ""
        self._projection = None
        if self.parameters.limiter == "project":
            self._projection = Projection(d.parts["u"], d.u.own_mass, d.method.krylov, d.ranks)
        self._stepper = self._new_stepper()
        self._first = self._step_0(data)
        self.initial = initial = self._first.end
        d.set(initial)
        d.set(initial, old=True)
        self.control = self._control(initial)
        self._start_measuring()
        self._require_fixed_steps()  # a law may be the first to ask for the second level
        d.set_older(initial)
        self.at = Position(0, 0.0, initial, previous=initial if d.has_two_old_levels else None)

    def _new_stepper(self) -> Stepper:
        roots = None
        if self._kinetics and not self.parameters.times.time_tol:  # which shortens such steps
            roots = Roots(self.d, self._solver, self._pose, self._kinetics)
        return Stepper(
            self._solver, self._tableau, self._pose, self._projection, self._settle, roots
        )

    def _require_fitting_forms(self) -> None:
        """Refuse forms that do not go with the model or the method."""
        d, p = self.d, self.parameters
        consistency.require_newer_terms(d, self._equations)
        self._require_fixed_steps()
        if not self._tableau.is_euler:
            probes.require_delta_only(d, self._equations, p.integrator)
            d.step.k.assign(p.times.k)

    def _require_fixed_steps(self) -> None:
        p = self.parameters
        if self._tableau.is_euler and not p.times.time_tol:
            return
        starts_otherwise = any(holds(e.form, self.d.step.first) for e in self._equations)
        if self.d.has_two_old_levels or starts_otherwise:
            raise InputError(
                f"scheme {p.scheme.name} uses two old levels or s.first, so it is a method in time "
                "of its own, for fixed steps; drop time_tol and integrator"
            )

    def _set_up_solvers(self, most_stages: int) -> None:
        d, p, euler = self.d, self.parameters, self._tableau.is_euler
        sources = self.manufactured.loads if self.manufactured else None
        lag = 1 - statement.source_time_of(p.scheme) if euler else 0.0
        self._kinetics = None if p.model.has_energy else Kinetics(d)
        self._pose = Posing(d, self._equations, sources, lag, self._kinetics)
        self._solver = StageSolver(
            self._equations, d.ranks, p.solver, p.tol, not p.times.time_tol, most_stages
        )
        self._settle_signal = self._solver_of(algebraic_fields.fields_of_signal(d, self._equations))
        self._settle = self._settle_signal
        if not self._tableau.ends_at_last_stage:  # which leaves every static field extrapolated
            self._settle = self._solver_of(algebraic_fields.static_fields(d, self._equations))

    def _solver_of(self, names: list[str]) -> AlgebraicFields | None:
        if not names:
            return None
        loads, tol = self._pose.loads, self.parameters.tol
        return AlgebraicFields(self.d, self._equations, names, loads, tol, self._kinetics)

    def _step_0(self, data: np.ndarray) -> Move:
        """The discrete data, after the limiter and with the fields that follow from them."""
        d = self.d
        first = self._stepper.limited(Move(0.0, [], data))
        if first is None:
            raise InputError("u has a negative mass at step 0, so no u ≥ 0 is near; drop limiter")
        d.set(first.end)
        if self._settle_signal:
            level = algebraic_fields.level_of_signal(d.model, d.u.mean(d.u.now.values))
            d.v.now.set(np.full_like(d.v.now.values, level))
        set_further_fields(d)
        if self._settle_signal:
            state = d.get()
            self._pose(0.0, self.parameters.times.k, state)
            constant = state.copy()
            constant[d.parts["u"]] = d.u.mean(d.u.now.values)
            if self._settle_signal(0.0, state, constant) is None:
                raise InputError(
                    "with tau = 0, the equation of v has no solution that could be found at step "
                    "0; it needs ∂g/∂v < 0"
                )
            algebraic_fields.require_falling_reaction(d)
            set_further_fields(d)
        return replace(first, end=d.get())

    def _start_measuring(self) -> None:
        """Set up the diagnostics, and decide what is proved. The fields hold the initial values."""
        d, p = self.d, self.parameters
        stated = statement.theorems_of(p.scheme, d.hypotheses())
        keeps_mass = "mass" in stated and all(need.holds for need in stated["mass"])
        self._diagnostics = diagnostics = self._new_diagnostics(keeps_mass)
        self._theorems = unmet_hypotheses(stated, p, diagnostics.ledger)
        proved = [check for check, unmet in self._theorems.items() if not unmet]
        laws = diagnostics.ledger.with_defects()
        self._watch = Watch(laws, proved, diagnostics.scales, diagnostics.norms.m0)
        if p.exact:  # the laws assume no sources
            self._watch.failed |= {*laws, *proved, *diagnostics.ledger.balances}

    def _new_diagnostics(self, keeps_mass: bool) -> Diagnostics:
        """Those of an earlier start serve again, unless their matrices hold its k."""
        if kept := self._kept_diagnostics.get(keeps_mass):
            kept.restart()
            return kept
        k_varies = self.parameters.times.steps is None or not self._tableau.is_euler
        diagnostics = Diagnostics(self.d, self._tableau, k_varies, keeps_mass)
        if not diagnostics.ledger.has_k_built_in:
            self._kept_diagnostics[keeps_mass] = diagnostics
        return diagnostics

    @cached_property
    def _poincare(self) -> float:
        return poincare(self.d)

    def _control(self, initial: np.ndarray) -> Fixed | Adaptive:
        d, times, exact = self.d, self.parameters.times, self.parameters.exact
        if times.time_tol is None:
            return Fixed(times)
        forecast = Forecast(d, exact, times.k) if exact else None
        error = LocalError(d, self._tableau, times.time_tol, initial, forecast, self._kinetics)
        instability = None
        if may_be_unstable(d.model):
            instability = Instability(d, self._equations, self._pose, self._kinetics, initial)
        return Adaptive(times, error, instability)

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
            "poincare": self._poincare,
            "theorems": self._theorems,
            **self._diagnostics.ledger.facts(),
        }

    def rows(self, known: Row | None = None) -> Generator[Row, None, None]:
        """The history from the present step on. At each row the fields hold its state.

        `known` is the row of the present step, if the run is resumed.
        """
        control = self.control
        control.rung, control.slope = self.at.rung, self.at.slope
        try:
            self.d.set(self.at.state)
            row = self._diagnostics.first_row(self.at.step, self.at.t, known)
            yield row | self._optimality(self._first)
            while not self.failure and (plan := control.plan(self.at.step, self.at.t)):
                k, end = plan
                if move := self._attempt(k):
                    self._diagnostics.accept()
                    move, row = self._measured(move, end, row)
                    if self.failure:
                        break
                    self._stepper.accept(move)
                    previous = None if self.at.previous is None else self.at.state
                    step = self.at.step + 1
                    self.at = Position(step, end, move.end, control.rung, control.slope, previous)
                    row |= {"iterations": self._solver.take_iterations()}
                    row |= {} if move.sure else {"unsure_root": 1.0}
                    yield row | self._optimality(move)
        except OverflowError:
            if self.at.step == 0:
                raise InputError("the energy or the production overflows; scale the data") from None
            self.failure = f"the values overflow at step {self.at.step + 1}; try a smaller k"
        finally:
            self.d.set(self.at.state)

    def replay(
        self, times: np.ndarray, disturb: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> Iterator[np.ndarray]:
        """The states at these times, from step 0 on, for as long as the steps are solved.

        Nothing is measured, and the run stays where it is. `disturb` acts after each step.
        """
        given, stepper = self.parameters.times, self._new_stepper()
        state = self.initial
        previous = state if self.d.has_two_old_levels else None
        try:
            yield state
            for t, end in pairwise(times.tolist()):
                if self._pose.begin_step(t == 0, previous):
                    self._solver.forget()
                # Without their round-off, like steps share their factors.
                k = float(f"{end - t:.11g}") if given.time_tol else given.k
                if (move := stepper.attempt(t, k, state)) is None:
                    return
                stepper.accept(move)
                previous = None if previous is None else state
                state = disturb(move.end)
                yield state
        finally:
            self.d.set(self.at.state)

    def take_iterations(self) -> int:
        """Those of a `replay`."""
        return self._solver.take_iterations()

    def _attempt(self, k: float) -> Move | None:
        """A step that may be kept; or None, after which there is a shorter one or a `failure`."""
        at = self.at
        if self._pose.begin_step(at.step == 0, at.previous):
            self._solver.forget()
        if isinstance(self.control, Adaptive):
            return self._attempt_adaptive(self.control, k)
        move = self._stepper.attempt(at.t, k, at.state)
        if move is None:
            advice = self._singularity() or regularised.advice(self.parameters.scheme)
            self.failure = f"{self._unsolved(',')} at step {at.step + 1}; {advice}"
        return move

    def _attempt_adaptive(self, control: Adaptive, k: float) -> Move | None:
        step, t, state = self.at.step, self.at.t, self.at.state
        if step == 0 and len(self._tableau.b) == 1:  # one stage has no slope to compare with
            probe = self._stepper.attempt(t, _PROBE * k, state)
            control.slope = probe.stages[0].slope if probe else np.zeros_like(state)
        move = self._stepper.attempt(t, k, state)
        if control.accepts(step, t, state, k, move):
            if step < MAX_STEPS:
                return move
            self.failure = f"t = {t:.6g} took the limit of {MAX_STEPS:,} steps; raise time_tol"
        elif control.collapsed(t):
            cause = "the error stays over time_tol" if move else self._unsolved()
            cause = "; ".join(filter(None, [cause, self._singularity()]))
            self.failure = (
                f"the step collapsed to k = {k:.3g} at t = {t:.9g}, step {step + 1}: {cause}"
            )
        return None

    def _unsolved(self, comma: str = "") -> str:
        cause = f"solver {self.parameters.solver} did not converge"
        return f"{cause}, or u could not be projected{comma}" if self._projection else cause

    def _singularity(self) -> str:
        """Why no shorter step would be solved either, if a formula is the cause."""
        found = self._kinetics and self._kinetics.singularity(self.at.state, self.initial)
        if not found:
            return ""
        return f"{found}, so raise the data, or shift the formula, as in ln(u + 1e-12)"

    def _measured(self, move: Move, end: float, before: Row) -> tuple[Move, Row]:
        """The step and its row. If it comes near a limit, it is first solved to round-off."""
        step, watch = self.at.step + 1, self._watch
        row = self._diagnostics.row(step, end, move, watch.failed)
        if self.parameters.tol > DEFAULT_TOL or not watch.doubts(row, before):
            return move, row
        exact = self._stepper.attempt(self.at.t, move.k, self.at.state, exact=True)
        if exact is None:  # so the step is known only to the tolerance
            for stage, (name, part) in product(move.stages, self.d.parts.items()):
                stage.noise[name] = self.parameters.tol * self.d.ranks.max(abs(stage.new[part]))
        move = exact or move
        self.d.set(move.stages[-1].new)
        row = self._diagnostics.row(step, end, move, watch.failed)
        broken = watch.note_exact(row, before)
        proved = any(self._theorems.get(law) == [] for law in broken)
        if proved and (watch.hides_sign(row, broken) or self._solver.is_singular()):
            # So the step's error is unknown, and says nothing against a theorem.
            advice = self._singularity() or "try a smaller k"
            self.failure = (
                f"the equations of step {step} are singular to working precision; {advice}"
            )
        return move, row

    def _optimality(self, move: Move) -> Row:
        if self._projection is None:
            return {}
        if move.unlimited is None:
            return {"projection_defect": 0.0, "projected": 0.0}
        u = move.end[self._projection.part]
        defect = self._projection.violation(move.unlimited, u)
        return {"projection_defect": defect, "projected": self.d.ranks.max(abs(u - move.unlimited))}
