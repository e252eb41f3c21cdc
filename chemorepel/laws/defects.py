"""A law's defect in a step, and what that is relative to. Every law comes this way."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from chemorepel.laws import limits, noise, round_off
from chemorepel.laws.limits import LAW_LIMIT, NEAR, THREE_DIGITS
from chemorepel.laws.noise import Errors
from chemorepel.laws.samples import SampledStep
from chemorepel.laws.terms import LawTerms, Terms
from chemorepel.laws.trials import LawTrials
from chemorepel.models.names import total_of
from chemorepel.schemes.laws import Balance, Conservation, Decrease, Law, Recovery, StageLaw

_LIMITS = {
    Conservation: limits.MASS_LIMIT,
    Balance: limits.BALANCE_LIMIT,
    Decrease: limits.DECREASE_LIMIT,
}
# Data without mass leave values of both signs. Their drift is relative to this share of √|Ω| ‖y₋‖.
_SHARE_OF_NEGATIVE_PART = 0.01


@dataclass(frozen=True, slots=True)
class Defect:
    """The left side of a law in one step.

    Attributes
    ----------
    size
        That of its terms.
    noise
        What round-off can do to the value.
    tested
        What the value must be small against, if the step is to show that the law holds. It is NaN
        where only trials could tell.
    """

    value: float
    size: float
    noise: float
    tested: float
    limit: float

    @property
    def relative(self) -> float:
        """The value of the check, which noise alone keeps under the limit. It is never NaN."""
        value = round_off.relative(self.value, self.size, self.noise, self.limit)
        return math.inf if math.isnan(value) else value

    @property
    def floor(self) -> float:
        """The defect that can hide in a step that passes, relative to what is tested."""
        if not self.tested:
            return math.inf
        hidden = self.size + self.noise / self.limit + round_off.TINY
        return self.limit * (hidden / self.tested - 1)


def limit_of(law: Law) -> float:
    """That of its relative defect."""
    return _LIMITS.get(type(law), LAW_LIMIT)


def defect(
    law: LawTerms, step: SampledStep, errors: Errors, trials: LawTrials | None, due: bool
) -> Defect:
    """Of a step. Trials are made near the limit; and, if they are `due`, to find what is tested."""
    terms = law.of(step)
    value = abs(terms.total) if law.law.relation == "=" else terms.total
    known = noise.of_law(law, step, errors)
    size, tested = _scales(law, step, terms, known)
    found = Defect(value, size, known, tested, limit_of(law.law))
    needed = found.relative > NEAR * found.limit or (due and math.isnan(tested))
    if not (trials and needed and math.isfinite(value)):
        return found
    if math.isnan(tested):
        size, tested = _scales_by_trial(law, step, terms, trials)
    whole = found.noise + noise.of_kernels(law, step, errors, trials)
    return replace(found, size=size, noise=whole, tested=tested)


def drift(
    law: LawTerms, step: SampledStep, errors: Errors, first: Mapping[str, float], carried: float
) -> Defect:
    """Of a `Conservation`, from the `first` row on. `carried` is its noise a step earlier."""
    (name,), limit = law.quantity.fields, limit_of(law.law)
    initial, now = first[total_of(name)], step.end.fields[name]
    size = max(abs(initial), round_off.SAFETY * law.volume * round_off.NOUGHT / limit)
    negative = _SHARE_OF_NEGATIVE_PART * math.sqrt(law.volume * step.end.negative_part(name))
    tested = max(size, negative)
    own = law.volume * errors[name].mean
    # A leak shows only once time has passed, or the species has moved, and only above the noise.
    moved = abs(now.high - first[f"max_{name}"]) / (now.size + round_off.TINY)
    shows = max(step.step.t, moved) > limit / THREE_DIGITS and own < limit * tested
    whole = noise.accumulated(carried, own, limit * (tested - size))
    return Defect(abs(law.quantity(step.end) - initial), size, whole, tested * shows, limit)


def _scales(law: LawTerms, step: SampledStep, terms: Terms, known: float) -> tuple[float, float]:
    """`Defect.size` and `Defect.tested`, if the noise is at least what is `known`."""
    k, flow = step.step.k, terms.gross_rate
    match law.law:
        case Balance():  # in a short step δQ all but cancels, and must not hide the rate
            ends = abs(law.quantity(step.start)) + abs(law.quantity(step.end))
            size = min(ends / k + flow, flow / THREE_DIGITS)
            # A wrong rate that is lost as the new values are rounded leaves no defect at all.
            return size, size if known < limit_of(law.law) * size else 0.0
        case Decrease():
            return abs(law.quantity(step.start)) / k, abs(terms.change)
        case Recovery():
            return terms.size, terms.size
        case StageLaw():
            shares = (abs(power) + abs(terms.rates.get(f, 0)) for f, power in terms.powers.items())
            must_show = [share for share in shares if share]
            if law.tableau.is_euler:  # in a short step any consistent scheme has the law but for N
                must_show.append(abs(terms.numerical))
            # In a long step δQ and N cancel, whatever the scheme is, so only their sum counts.
            return terms.size, _tested(abs(terms.change + terms.numerical) + flow, must_show)
    return terms.size, math.nan


def _scales_by_trial(
    law: LawTerms, step: SampledStep, terms: Terms, trials: LawTrials
) -> tuple[float, float]:
    """The same for a law that is judged as it is written, of whose forms nothing is known."""
    if law.law.relation != "=":
        return terms.size, terms.size
    if law.rate is None:  # δQ is the only term, and is no scale for itself
        turnover = trials.turnover(law, step)
        size = terms.size + sum(turnover)
        return size, _tested(size, turnover)
    if law.is_balance:
        size, of_fields = terms.size + trials.rate_scale(law, step), []
    else:
        size, of_fields = terms.size, trials.turnover(law, step)
    return size, _tested(size, [*of_fields, size * trials.length_factor(law, step)])


def _tested(size: float, must_show: list[float]) -> float:
    """The size; or less, so that each of `must_show` is right to three digits."""
    return min([size, *(THREE_DIGITS * share / LAW_LIMIT for share in must_show)])
