"""The verdict on each property, from all trials."""

import math
from collections import Counter

from chemorepel.laws.checks import Check, at_least
from chemorepel.verification.hunt import Counterexample
from chemorepel.verification.outcomes import Outcome, Target
from chemorepel.verification.result import TRUE_ENERGY

_LEAST_SOLVED = 0.75  # of the trials that are not refused. With fewer, nothing passes


def targets(outcomes: list[Outcome]) -> list[Target]:
    """All that were tried, in the order of a run's checks, and each claim before its fellow."""
    tried = list(dict.fromkeys(target for outcome in outcomes for target in outcome.checks))
    names = list(dict.fromkeys(target.check for target in tried))

    def place(target: Target) -> tuple[bool, int, bool]:
        return target.check == TRUE_ENERGY, names.index(target.check), target.kind != "proved"

    return sorted(tried, key=place)


def standing(target: Target, outcomes: list[Outcome]) -> Check:
    """The verdict on a target that no trial broke. Its value is the worst that was seen."""
    tried = [outcome for outcome in outcomes if target in outcome.checks]
    held = [outcome for outcome in tried if outcome.checks[target].verdict == "pass"]
    if not held:
        return tried[0].checks[target]
    worst = max(held, key=lambda outcome: outcome.excess(target))
    check, note = worst.checks[target], f"no counterexample in {_trials(len(held))}"
    ratios = [outcome.ratios[target.check] for outcome in tried if target.check in outcome.ratios]
    if ratios and all(map(math.isnan, ratios)):
        note += ", of which none was steered to the edge of its condition"
    unsolved = sum(outcome.status == "unsolved" for outcome in tried)
    if unsolved > (1 - _LEAST_SOLVED) * len(tried):
        note += f", but {unsolved} of {len(tried)} were not solved"
        return check._replace(verdict="inconclusive", note=note)
    return check._replace(note=note + _needs(target, worst))


def fallen(
    target: Target, outcomes: list[Outcome], found: Counterexample, replay: Outcome
) -> Check:
    """The verdict on a broken target. Its value is that of a new run of the case file."""
    tried = [outcome for outcome in outcomes if target in outcome.checks]
    note = f"fails in {sum(outcome.breaks(target) for outcome in tried)} of {_trials(len(tried))}"
    if not replay.breaks(target):
        note += ", but not in a new run of one; the scheme may keep a state between runs"
        return found.outcome.checks[target]._replace(verdict="inconclusive", note=note)
    if not math.isnan(found.beyond):
        note += f", first seen at {found.beyond:.3g} times what its condition allows"
    elif not math.isnan(found.least_k):
        note += f", all with long steps: k ≥ {found.least_k:g} and k/h² ≥ {found.least_ratio:g}"
    return replay.checks[target]._replace(note=note + _needs(target, replay))


def _needs(target: Target, outcome: Outcome) -> str:
    """The end of a note, if the trial lies outside the hypotheses of a theorem."""
    unmet = outcome.unmet.get(target.check)
    return f"; the proof needs {' and '.join(unmet)}" if unmet else ""


def solver(outcomes: list[Outcome], unsolved: str) -> Check:
    """Whether enough was solved. `unsolved` is why the test problem of consistency was not."""
    counts = Counter(outcome.status for outcome in outcomes)
    run = counts["finished"] + counts["unsolved"]
    note = f"trials solved, of {run}"
    if refused := [outcome.reason for outcome in outcomes if outcome.status == "refused"]:
        note += f"; {len(refused)} more were refused: {Counter(refused).most_common(1)[0][0]}"
    check = at_least("solver", counts["finished"], max(math.ceil(_LEAST_SOLVED * run), 1), note)
    if unsolved:
        return check._replace(verdict="fail", note=f"{note}; with sources, {unsolved}")
    return check


def _trials(count: int) -> str:
    return f"{count} trial" if count == 1 else f"{count} trials"
