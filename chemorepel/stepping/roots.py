"""Which of a stage's solutions is meant, if a formula gives it several.

A stage of length ℓ has a fold only where a disturbance grows at a rate of 1/ℓ or more, or at a
pole. So a solution counts if the chord to it from the old values has neither. Otherwise it is
approached by stages that are short enough for that. Each is the stage itself, held back towards
the last iterate a, which makes it a backward Euler step of a length ℓ′ ≤ ℓ:

    (y − old)/ℓ + (1/ℓ′ − 1/ℓ)(y − a) = F(y)

The first of them is a short step from the old values, as in a continuation in k. Unlike that, they
also get past the sharp bend that the path has where a tiny value takes off.
"""

from typing import NamedTuple

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.levels import Levels
from chemorepel.solvers.stage import Solved
from chemorepel.stepping.kinetics import Kinetics
from chemorepel.stepping.stages import Stages

_SAFE, _AIM = 0.999, 0.98  # of a stage's length times the rate
_MOST_STAGES = 3  # times those that the solver allows its own continuation
_SHORTEST = 1e-12  # share of the stage
_SETTLED = 1e-2  # a change of each value, relative to itself, from which the full stage is tried
_NEAR = 0.1  # and by how much that may then move it
_ROUND_OFF = 1e-13  # of a field's size
_NOISE = 1e-9  # a relative change that the solver's tolerance explains


class Root(NamedTuple):
    """A solution, and whether it is known to be the one that the old values lead to."""

    solved: Solved | None
    sure: bool = True


class Roots:
    """Solves stages of a model with a formula."""

    def __init__(self, d: Discretisation, stages: Stages, kinetics: Kinetics) -> None:
        self._d, self._stages, self._kinetics = d, stages, kinetics

    def choose(self, levels: Levels, first: Solved | None) -> Root:
        """For the stage at these levels, which has the `first` solution if one was found."""
        if first is not None and self._is_safe(levels, first.values):
            return Root(first)
        found = self._approach(levels)
        if found is None:
            return Root(first, sure=first is None)
        return Root(Solved(found, {}))

    def passes_a_pole(self, start: np.ndarray, end: np.ndarray, t: float) -> bool:
        """The end of several stages is extrapolated, and so can lie beyond a pole."""
        return self._kinetics.has_pole(start, end, t)

    def _is_safe(self, levels: Levels, end: np.ndarray) -> bool:
        rate = self._kinetics.survey(levels.now, end, t=levels.t).rate
        return levels.k * rate < _SAFE and not self._kinetics.has_pole(levels.now, end, levels.t)

    def _approach(self, levels: Levels) -> np.ndarray | None:
        anchor, length = levels.now, levels.k
        share, direction = 1 / 2, np.zeros_like(anchor)
        for _ in range(_MOST_STAGES * self._stages.solver.most_stages):
            rate = self._kinetics.survey(anchor, anchor, t=levels.t).rate
            share = min(share, _AIM / (length * rate) if rate else 1, 1)
            held = anchor + share * (levels.old - anchor)
            new = self._safe_stage(
                levels._replace(now=anchor, old=held, k=share * length), direction
            )
            if new is None:
                if (share := share / 2) < _SHORTEST:
                    break
                continue
            if share == 1:
                return new
            # Diffusion can hold a node at rest whose own rate stays over 1/ℓ.
            if self._change(anchor, new) < _SETTLED * share:
                whole = self._stage(levels, new)
                if whole is not None and self._leads_to(whole, anchor, new):
                    return whole
            anchor, share, direction = new, 2 * share, np.sign(new - anchor)
        return None

    def _safe_stage(self, levels: Levels, direction: np.ndarray) -> np.ndarray | None:
        """Its solution that is safe from the last iterate, which moved in this direction.

        Next to a fold, Newton's method may go the other way. Its mirror image is then a good guess.
        """
        anchor = levels.now
        new = self._stage(levels, anchor)
        if new is None or self._is_safe(levels, new):
            return new
        new = self._stage(levels, anchor + direction * np.abs(new - anchor))
        return new if new is not None and self._is_safe(levels, new) else None

    def _leads_to(self, whole: np.ndarray, anchor: np.ndarray, new: np.ndarray) -> bool:
        """Whether the last iterate is near this solution, and nearer than the one before."""
        return self._change(new, whole) < min(_NEAR, self._change(anchor, whole) + _NOISE)

    def _stage(self, levels: Levels, start: np.ndarray) -> np.ndarray | None:
        solved = self._stages.solve(levels._replace(now=start), start, patient=False)
        return solved.values if solved else None

    def _change(self, before: np.ndarray, after: np.ndarray) -> float:
        """The largest of any value of a species, relative to it. A tiny one counts if it grows."""
        d, changes = self._d, []
        for a, b in zip(d.of_species(before), d.of_species(after), strict=True):
            floor = np.where((b > a) & (a > 0), 0, _ROUND_OFF * d.ranks.max(np.abs(a)))
            size = np.abs(a) + floor
            changes.append(d.ranks.max(np.abs(b - a)[size > 0] / size[size > 0]))
        return max(changes)
