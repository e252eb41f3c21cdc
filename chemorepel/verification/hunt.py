"""The search for counterexamples: draw problems, steer toward the worst, and shrink what fails."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from chemorepel.models.names import bounds_of
from chemorepel.verification import drawing, edges, scales
from chemorepel.verification.outcomes import Outcome, Target
from chemorepel.verification.problems import TinyProblem
from chemorepel.verification.request import Request
from chemorepel.verification.shrinking import Run, Shrinker

_DRAWN = 0.6  # the share of the trials that is drawn at random. The others are steered
# An equality that holds has only round-off to steer by, so any other target gets more turns.
_TURNS_WITH_ROOM = 4
_UNSTEERED = 5  # one in so many drawn trials is not moved to the edge of a condition
_TRIED_SHORT = 8  # failures that are tried with a short step, before long ones are blamed
_LONG = 0.01  # a step is long from this share of the fastest time scale on


@dataclass(frozen=True)
class Counterexample:
    """A shrunk trial that breaks a target.

    Attributes
    ----------
    least_k, least_ratio
        If the target failed only for long steps: the least k and k/h² at which it did. Else NaN.
    beyond
        As from `edges.least_ratio`.
    """

    outcome: Outcome
    least_k: float
    least_ratio: float
    beyond: float


class Hunt:
    """One search.

    Attributes
    ----------
    outcomes
        Of the trials, in their order.
    """

    def __init__(self, request: Request, run: Run) -> None:
        self._request, self._run = request, run
        self._model = request.sample.model
        self._drawer = drawing.Drawer(request)
        self.outcomes: list[Outcome] = []
        self._worst: dict[Target, Outcome] = {}  # by score, among the finished trials
        self._broken: dict[Target, list[Outcome]] = {}

    def explore(self, tick: Callable[[], object]) -> None:
        """Make the trials. `tick` is called after each."""
        drawn = math.ceil(_DRAWN * self._request.trials)
        turns, random = self._turns(), np.random.default_rng(self._request.seed)
        for number in range(self._request.trials):
            target = next(turns, None) if number >= drawn else None
            if target:
                problem = self._drawer.neighbour(self._worst[target].problem)
            else:
                problem = self._drawer.problem(number)
            outcome = self._run(problem)
            if number % _UNSTEERED and not target and (near := edges.steered(outcome, random)):
                outcome = self._run(near)
            self._note(outcome)
            self._drawer.learn(solved=outcome.status != "unsolved")
            tick()

    def counterexamples(self) -> dict[Target, Counterexample]:
        """One for each target that is broken, by the trials or on the way."""
        found: dict[Target, Counterexample] = {}
        while pending := [target for target in self._broken if target not in found]:
            found[pending[0]] = self._counterexample(pending[0])
        for target in found:  # a claim that fails within its condition has no margin beyond it
            if target._replace(kind="proved") in found:
                found[target] = replace(found[target], beyond=math.nan)
        return found

    def _note(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        for target, score in outcome.scores.items():
            if outcome.breaks(target):
                self._broken.setdefault(target, []).append(outcome)
            worst = self._worst[target].scores[target] if target in self._worst else -math.inf
            if outcome.status == "finished" and score > worst:
                self._worst[target] = outcome

    def _turns(self) -> Iterator[Target]:
        """The targets that still hold, round and round."""
        bounds = bounds_of(self._model.species)
        while standing := [target for target in self._worst if target not in self._broken]:
            for target in standing:
                has_room = target.check in bounds or abs(self._worst[target].excess(target)) > 1
                for _ in range(_TURNS_WITH_ROOM if has_room else 1):
                    if target not in self._broken:
                        yield target

    def _run_aside(self, problem: TinyProblem) -> Outcome:
        """A run that counts as a trial only if it is the first to break something."""
        outcome = self._run(problem)
        if any(outcome.breaks(target) and target not in self._broken for target in outcome.checks):
            self._note(outcome)
        return outcome

    def _counterexample(self, target: Target) -> Counterexample:
        def promise(outcome: Outcome) -> tuple[bool, bool, bool, int, float]:
            """A failure of a step is better than one of the data, and a small mesh than a large."""
            excess = outcome.excess(target)
            is_clear = excess >= math.sqrt(largest) and excess < math.inf
            of_a_step = outcome.checks[target].step != 0
            cells = outcome.problem.grid.cells
            return outcome.status == "finished", of_a_step, is_clear, -cells, excess

        failures = self._broken[target]
        excesses = (outcome.excess(target) for outcome in failures)
        largest = max((excess for excess in excesses if excess < math.inf), default=1.0)
        shape = drawing.shapes(self._request)[0]
        plainest = drawing.grid_of(self._request, shape, 1, drawing.unit(self._model))
        shrunk = Shrinker(self._run_aside, target, max(failures, key=promise), plainest).shrink()
        problems = [outcome.problem for outcome in [*failures, shrunk]]
        beyond = edges.least_ratio(target, [*failures, shrunk], self._run_aside)
        return Counterexample(shrunk, *self._least_steps(target, problems), beyond)

    def _least_steps(self, target: Target, failing: list[TinyProblem]) -> tuple[float, float]:
        """The least k and k/h² that break the target; NaN if a short step does too."""
        for problem in failing[-_TRIED_SHORT:]:
            short = replace(problem, k=problem.k * _LONG / 10 / self._stiffness(problem))
            if self._run_aside(short).breaks(target):
                return math.nan, math.nan
        measures = (self._stiffness, lambda problem: problem.k, _ratio)
        for measure in measures:
            failing.append(self._shortened(target, min(failing, key=measure)))
            if min(map(self._stiffness, failing)) < _LONG:
                return math.nan, math.nan
        return min(problem.k for problem in failing), min(map(_ratio, failing))

    def _shortened(self, target: Target, problem: TinyProblem) -> TinyProblem:
        """The problem with the least k that breaks the target, as k is halved until it is short."""
        shorter = problem
        while self._stiffness(shorter) >= _LONG:
            shorter = replace(shorter, k=scales.rounded(shorter.k / 2))
            if self._run_aside(shorter).breaks(target):
                problem = shorter
        return problem

    def _stiffness(self, problem: TinyProblem) -> float:
        return problem.stiffness(self._model)


def _ratio(problem: TinyProblem) -> float:
    return problem.k / problem.grid.h**2
