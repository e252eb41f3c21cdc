"""Evaluating a law at other values, which serves for any forms but costs several kernels."""

import math

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.laws.limits import THREE_DIGITS
from chemorepel.laws.round_off import TINY
from chemorepel.laws.sampler import Sampler
from chemorepel.laws.samples import SampledStep
from chemorepel.laws.terms import LawTerms
from chemorepel.stepping.step import TimeStep

_MAGNIFIED = 1e30  # a field so many times larger shows in any quantity that depends on it


class LawTrials:
    """Beside the steps of a run, which learns nothing from them."""

    def __init__(self, d: Discretisation, sampler: Sampler) -> None:
        self._d, self._sampler = d, sampler

    def sampled(self, other: TimeStep, step: SampledStep) -> SampledStep:
        """Another step from the start of this one."""
        return self._sampler.step(other, step.start, aside=True)

    def turnover(self, law: LawTerms, step: SampledStep) -> list[float]:
        """For each field that moves, how fast its rising and its falling values alone change Q."""
        d, start, end = self._d, step.step.start.state, step.step.end

        def quantity(values: np.ndarray) -> float:
            levels = step.end.levels._replace(now=values, old=values)
            return law.quantity(self._sampler.state(levels, step.start))

        base, result = quantity(start), []
        for part in (d.parts[name] for name in law.quantity.fields):
            if d.ranks.max(np.abs(end[part] - start[part])) > 0:
                risen, fallen, magnified = start.copy(), start.copy(), start.copy()
                risen[part] = np.maximum(start[part], end[part])
                fallen[part] = np.minimum(start[part], end[part])
                magnified[part] = _MAGNIFIED * end[part]
                change = sum(abs(quantity(x) - base) for x in (risen, fallen))
                # A field whose factor in Q is 0, as that of v is for τ = 0, has nothing to hide.
                if change or quantity(magnified) != base:
                    result.append(change / step.step.k)
        return result

    def rate_scale(self, law: LawTerms, step: SampledStep) -> float:
        """How large a balance's rate is before its terms cancel, as those of u(1 − u) do at rest.

        It is the rate's change, for each field in turn, as that field falls by a share of itself.
        """
        assert law.rate is not None
        base, result = law.rate(step.end), 0.0
        for name in law.rate.fields:
            values = step.step.end.copy()
            values[self._d.parts[name]] *= 1 - THREE_DIGITS
            lowered = self._sampler.state(step.end.levels._replace(now=values), step.start)
            result += abs(law.rate(lowered) - base) / THREE_DIGITS
        return result if math.isfinite(result) else 0.0

    def length_factor(self, law: LawTerms, step: SampledStep) -> float:
        """The share of a law's terms that tells one consistent scheme from another.

        In a short step it is the relative change of the fields, since schemes differ by terms of
        order k. In a long one it is what remains of their variation, since δQ cancels in the rate.
        """
        d, changes = self._d, np.abs(step.step.end - step.step.start.state)
        moved, remaining = 0.0, 0.0
        for name in law.quantity.fields:
            before, after = step.start.fields[name], step.end.fields[name]
            change = d.ranks.max(changes[d.parts[name]])
            variation = max(before.spread, after.spread, change) + TINY
            moved = max(moved, change / variation)
            remaining = max(remaining, after.spread / variation)
        return moved if law.is_balance else min(moved, remaining)
