"""Making a counterexample small enough to check by hand."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from chemorepel.verification import scales
from chemorepel.verification.outcomes import Outcome, Target
from chemorepel.verification.problems import Grid, TinyProblem

Run = Callable[[TinyProblem], Outcome]
Move = Callable[
    [TinyProblem], Iterator[TinyProblem]
]  # the simpler problems of one sort, the best first
_MOST_TRIALS = 80
_CLEAR = 1e6  # a value that is so many times its limit need not be any larger


class Shrinker:
    """Takes any simpler problem that still breaks the target, until there is none.

    The failure must stay clear: it may lose only half of the digits by which it is over the limit.
    """

    def __init__(self, run: Run, target: Target, outcome: Outcome, plainest: Grid) -> None:
        """`outcome` breaks the target. `plainest` has the shape and the h that are preferred."""
        self._run, self._target, self._plainest = run, target, plainest
        self._best = outcome
        self._least_excess = min(math.sqrt(outcome.excess(target)), _CLEAR)
        self._left = _MOST_TRIALS
        self._tried: set[str] = set()

    def shrink(self) -> Outcome:
        """The simplest outcome that is found."""
        moves = [_fewer_steps, _fewer_cells, self._plainer_mesh, _plainer_data, _rounder_k]
        before = None
        while self._best is not before:
            before = self._best
            for move in moves:
                self._exhaust(move)
        self._exhaust(_plainer_values)
        return self._best

    def _exhaust(self, move: Move) -> None:
        """Make the move for as long as it succeeds."""
        while any(map(self._accepts, move(self._best.problem))):
            pass

    def _accepts(self, problem: TinyProblem) -> bool:
        key = repr([problem.grid, problem.options("")])
        if key in self._tried or not self._left:
            return False
        self._tried.add(key)
        self._left -= 1
        outcome = self._run(problem)
        solved = outcome.status == "finished" or self._best.status != "finished"
        breaks = solved and outcome.breaks(self._target)
        if breaks and outcome.excess(self._target) >= self._least_excess:
            self._best = outcome
            return True
        return False

    def _plainer_mesh(self, problem: TinyProblem) -> Iterator[TinyProblem]:
        grid, plainest = problem.grid, self._plainest
        if grid.shape != plainest.shape:
            yield replace(problem, grid=replace(grid, shape=plainest.shape))
        if grid.h != plainest.h and not grid.box:
            k = scales.rounded(problem.k * (plainest.h / grid.h) ** 2)
            yield replace(problem, grid=replace(grid, h=plainest.h), k=k)


def _fewer_steps(problem: TinyProblem) -> Iterator[TinyProblem]:
    for steps in range(1, problem.steps):
        yield replace(problem, steps=steps)
    if problem.steps > 1:
        yield replace(problem, steps=1, k=scales.rounded(problem.k * problem.steps))


def _fewer_cells(problem: TinyProblem) -> Iterator[TinyProblem]:
    """Each corner of the mesh, with one row of cells less."""
    grid = problem.grid
    if grid.cells > 1:
        smaller = grid.coarser()
        for part in product([slice(None, -1), slice(1, None)], repeat=grid.dimension):
            data = {name: values[part] for name, values in problem.data.items()}
            yield replace(problem, grid=smaller, data=data)


def _plainer_data(problem: TinyProblem) -> Iterator[TinyProblem]:
    """A field made constant, or given two values, or rounded."""
    for name, values in reversed(problem.data.items()):
        top = _power_of_ten(values.max())
        candidates = [
            0 * values,
            np.ones_like(values),
            np.full_like(values, top),
            np.where(values > values.max() / 2, top, 0.0),
            np.vectorize(_power_of_ten)(values),
            np.vectorize(scales.rounded)(values),
        ]
        for other in candidates:
            if _complexity(other) < _complexity(values):
                yield problem.having(name, other)


def _plainer_values(problem: TinyProblem) -> Iterator[TinyProblem]:
    """One value made 0, or a power of ten."""
    for name, values in reversed(problem.data.items()):
        for index in np.ndindex(values.shape):
            for value in (0.0, _power_of_ten(float(values[index]))):
                other = values.copy()
                other[index] = value
                if _complexity(other) < _complexity(values):
                    yield problem.having(name, other)


def _rounder_k(problem: TinyProblem) -> Iterator[TinyProblem]:
    if problem.k != _power_of_ten(problem.k):
        below = math.floor(math.log10(problem.k))
        for power in (below, below + 1):
            yield replace(problem, k=float(f"1e{power}"))


def _power_of_ten(value: float) -> float:
    return math.copysign(float(f"1e{round(math.log10(abs(value)))}"), value) if value else 0.0


def _complexity(values: np.ndarray) -> int:
    """A count of what a reader must keep in mind: 0 is simplest, and then 1, 10ⁿ and one digit."""

    def of(value: float) -> int:
        plainer = (0, 1, _power_of_ten(value), scales.rounded(value))
        return plainer.index(value) if value in plainer else len(plainer)

    return sum(map(of, values.flat)) + len(np.unique(values))
