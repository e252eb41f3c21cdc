"""How much of a law's defect may be round-off, and what could hide beneath that."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.laws import round_off
from chemorepel.laws.functionals import Functional
from chemorepel.laws.limits import LAW_LIMIT, THREE_DIGITS
from chemorepel.laws.round_off import Errors
from chemorepel.laws.sampler import Sampler
from chemorepel.laws.samples import Passage
from chemorepel.laws.terms import Account, Terms
from chemorepel.stepping.stepper import TimeStep

_MAGNIFIED = 1e30  # a field so many times larger shows in any quantity that depends on it


def tested(size: float, must_show: list[float]) -> float:
    """What a law's defect must be small against, if it is to pass.

    That is the size of its terms; or less, so that each of `must_show` is right to three digits.
    """
    return min([size, *(THREE_DIGITS * share / LAW_LIMIT for share in must_show)])


def shares_of_fields(terms: Terms) -> list[float]:
    """The size of each field's own terms in a `StageLaw`. A field with none has nothing to hide."""
    sizes = (abs(power) + abs(terms.rates.get(name, 0)) for name, power in terms.powers.items())
    return [size for size in sizes if size]


def rounding(account: Account, step: Passage, terms: Terms) -> float:
    """The error of evaluating a law's integrals, which is the least noise that it has."""
    ends = abs(account.quantity(step.start)) + abs(account.quantity(step.end))
    return round_off.INTEGRAL * (ends / step.move.k + terms.gross_rate)


class Examiner:
    """Finds a law's floor by trial, which serves for any forms but costs several evaluations.

    Each method leaves the fields at the end of the step, where it found them.
    """

    def __init__(self, d: Discretisation, sampler: Sampler) -> None:
        self._d, self._sampler = d, sampler

    def noise(self, account: Account, step: Passage, errors: Errors) -> float:
        """What errors of these sizes in the new values, and round-off, can do to the left side."""
        totals = []
        for disturbance in self._disturbances(step.move.end, errors):
            for move in _disturbed(step.move, disturbance):
                self._d.set(move.stages[-1].new)
                other = self._sampler.step(move, step.start, [account], aside=True)
                totals.append(account.terms(other).total)
        self._d.set(step.move.end)
        changes = np.subtract(totals, account.terms(step).total)
        in_quantity = round_off.INTEGRAL * account.quantity.magnitude_of_rest() / step.move.k
        return round_off.SAFETY * float(np.abs(changes).max()) + in_quantity

    def turnover(self, account: Account, step: Passage) -> list[float]:
        """For each field that moves, how fast its rising and its falling values alone change Q."""
        d, move, start = self._d, step.move, step.start_values
        base, result = self._quantity(account, start), []
        for part in (d.parts[name] for name in account.quantity.fields):
            if d.ranks.max(np.abs(move.end[part] - start[part])) > 0:
                risen, fallen, magnified = start.copy(), start.copy(), start.copy()
                risen[part] = np.maximum(start[part], move.end[part])
                fallen[part] = np.minimum(start[part], move.end[part])
                magnified[part] = _MAGNIFIED * move.end[part]
                change = sum(abs(self._quantity(account, x) - base) for x in (risen, fallen))
                # A field whose factor in Q is 0, as that of v is for τ = 0, has nothing to hide.
                if change or self._quantity(account, magnified) != base:
                    result.append(change / move.k)
        d.set(move.stages[-1].old, old=True)
        d.set(move.end)
        return result

    def rate_scale(self, account: Account, step: Passage) -> float:
        """How large a balance's rate is before its terms cancel, as those of u(1 − u) do at rest.

        It is the rate's change, for each field in turn, as that field falls by a share of itself.
        """
        d, end = self._d, step.move.end
        assert account.rate is not None
        base, result = self._value(account.rate, end), 0.0
        for name in account.rate.fields:
            values = end.copy()
            values[d.parts[name]] *= 1 - THREE_DIGITS
            result += abs(self._value(account.rate, values) - base) / THREE_DIGITS
        d.set(end)
        return result if math.isfinite(result) else 0.0

    def length_factor(self, account: Account, step: Passage) -> float:
        """The share of a law's terms that tells one consistent scheme from another.

        In a short step it is the relative change of the fields, since schemes differ by terms of
        order k. In a long one it is what remains of their variation, since δQ cancels in the rate.
        """
        d, move = self._d, step.move
        moved, remaining = 0.0, 0.0
        for name in account.quantity.fields:
            before, after = step.start.fields[name], step.end.fields[name]
            change = d.ranks.max(np.abs(move.end[d.parts[name]] - step.start_values[d.parts[name]]))
            variation = max(before.spread, after.spread, change) + round_off.TINY
            moved = max(moved, change / variation)
            remaining = max(remaining, after.spread / variation)
        return moved if account.is_balance else min(moved, remaining)

    def _disturbances(self, values: np.ndarray, errors: Errors) -> Iterator[np.ndarray]:
        d = self._d
        by_field = [
            round_off.disturbances(values[part], errors[name], seed=n)
            for n, (name, part) in enumerate(d.parts.items())
        ]
        return map(np.concatenate, zip(*by_field, strict=True))

    def _quantity(self, account: Account, values: np.ndarray) -> float:
        if account.quantity_looks_back:
            self._d.set(values, old=True)
        return self._value(account.quantity, values)

    def _value(self, functional: Functional, values: np.ndarray) -> float:
        self._d.set(values)
        sample = self._sampler.state()
        functional.read(sample)
        return functional(sample)


def _disturbed(move: TimeStep, disturbance: np.ndarray) -> list[TimeStep]:
    """The step with this error in the values of each stage, and in those of its end.

    The end of several stages is rounded anew, so it also has the error alone. One that it shares
    with the stages can cancel in a law.
    """
    stages = [
        stage._replace(new=stage.new + disturbance, slope=stage.slope + disturbance / stage.length)
        for stage in move.stages
    ]
    if move.end is move.stages[-1].new:
        return [replace(move, stages=stages, end=stages[-1].new)]
    end = move.end + disturbance
    everywhere = replace(move, stages=stages, end=end)
    return [everywhere, replace(move, end=end)] if len(stages) > 1 else [everywhere]
