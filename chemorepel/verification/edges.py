"""Trials at the edge of a claim's condition, and how far beyond it the claim first fails."""

import math
from dataclasses import replace

import numpy as np

from chemorepel.verification import scales
from chemorepel.verification.outcomes import Outcome, Target
from chemorepel.verification.problems import TinyProblem
from chemorepel.verification.shrinking import Run

_WITHIN = 0.99  # of its bound, the share that a condition is steered to, if not to a further one
_SHARES = (0.7, _WITHIN, _WITHIN, _WITHIN, 1.1, 1.5, 3, 10)
_TRIED_WITHIN = 20  # failures beyond the condition that are tried again just within it
_DIGITS = 3
_HALVINGS = 8


def steered(outcome: Outcome, random: np.random.Generator) -> TinyProblem | None:
    """The problem with a k that takes a condition near its bound, if that is proportional to k."""
    ratios = [ratio for ratio in outcome.ratios.values() if 0 < ratio < math.inf]
    if not ratios:
        return None
    return _at_share(outcome.problem, random.choice(_SHARES) / random.choice(ratios))


def _at_share(problem: TinyProblem, share: float) -> TinyProblem:
    return replace(problem, k=scales.rounded(share * problem.k, _DIGITS))


def least_ratio(target: Target, failures: list[Outcome], run: Run) -> float:
    """The least left side of a condition over its right one at which a claim was seen to fail.

    It is NaN unless the claim fails somewhere for want of that condition alone.
    """

    def ratio(outcome: Outcome) -> float:
        found = outcome.ratios.get(target.check, math.nan)
        return found if outcome.breaks(target) and found > 1 else math.inf

    best = min(failures, key=ratio)
    if ratio(best) == math.inf:
        return math.nan
    for each in sorted(failures, key=ratio)[:_TRIED_WITHIN]:  # which may break the claim itself
        if ratio(each) < math.inf:
            run(_at_share(each.problem, _WITHIN / ratio(each)))
    problem = best.problem
    low, high = problem.k / ratio(best), problem.k
    for _ in range(_HALVINGS):
        k = math.sqrt(low * high)
        other = run(replace(problem, k=k))
        low, high = (low, k) if other.breaks(target) else (k, high)
        best = min(best, other, key=ratio)
    return ratio(best)
