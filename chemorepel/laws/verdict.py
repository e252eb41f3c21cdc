"""From the columns of a history to the verdict on a law or a bound. This needs no Firedrake."""

import math
from typing import Any, NamedTuple

import numpy as np

from chemorepel.laws import limits
from chemorepel.laws.checks import DEPTH, Check
from chemorepel.laws.round_off import NOUGHT
from chemorepel.models.names import SpeciesBound

_AS_LOW = 10  # a floor within this factor of the lowest counts as one of the lowest

# A history's columns by name. On a short one, arrays are ten times as fast as a DataFrame.
Columns = dict[str, np.ndarray]


class Property(NamedTuple):
    """A value at some steps, and its upper limit. `seen` is whether it could have been exceeded."""

    steps: np.ndarray
    values: np.ndarray
    limit: float
    meaning: str
    seen: bool = True


def law(h: Columns, name: str, limit: float, meaning: str, every_step: bool) -> Property:
    """Any law, from its columns NAME_defect and NAME_floor.

    It is seen to hold if a step meets it by more than its floor, or if it needs no floor in the
    steps where that is lowest. A run may go on from one that did not have the law.
    """
    missing = np.full(len(h["step"]), math.nan)
    defect, floor = (h.get(f"{name}_{column}", missing) for column in ("defect", "floor"))
    judged = ~np.isnan(defect)
    if every_step:
        judged = np.logical_or.accumulate(judged)
    known = (floor < np.inf) & ~np.isnan(defect)
    floor = floor[known]
    bare = defect[known] * (1 + floor / limit)  # the defect without the floor
    best = abs(bare[floor <= max(_AS_LOW * floor.min(initial=np.inf), limit)])
    seen = (bare + floor <= limit).any() or (len(best) > 0 and np.median(best) <= limit)
    return Property(h["step"][judged], defect[judged], limit, meaning, bool(seen))


def bound(h: Columns, stated: SpeciesBound) -> Property:
    """No nodal value of a species is beyond this bound."""
    name, is_upper, level = stated
    meaning = f"{DEPTH}min {name} / max {name}"
    if is_upper or level:
        side = f"height of max {name} above" if is_upper else f"depth of min {name} below"
        meaning = f"{side} {level:g}, relative to the size of {name}"
    return Property(h["step"], excess(h, stated), limits.POSITIVITY_LIMIT, meaning)


def excess(h: Any, stated: SpeciesBound) -> Any:
    """How far a species is beyond a bound, relative to its size, in a history or in one row."""
    name, is_upper, level = stated
    least, largest = h[f"min_{name}"], h[f"max_{name}"]
    size = np.maximum(abs(least if is_upper else largest), abs(level))
    return (largest - level if is_upper else level - least) / (
        size + NOUGHT / limits.POSITIVITY_LIMIT
    )


def projection(h: Columns) -> Property:
    """The limiter's result is the nearest u ≥ 0."""
    meaning = "violation of the conditions for the nearest u ≥ 0, over max u"
    return Property(h["step"], h["projection_defect"], limits.PROJECTION_LIMIT, meaning)


def conditional(
    name: str,
    found: Property,
    unmet: list[str] | None,
    steps: int,
    others: dict[str, Property | None],
) -> Check:
    """`verdict`, for a theorem that covers only the steps before one of the `others` fails."""
    ends = {other: _first_failure(each) for other, each in others.items()}
    other = min(ends, key=ends.__getitem__, default="")
    if unmet != [] or not other or ends[other] == math.inf:
        return verdict(name, found, unmet, steps)
    covered = found.steps < ends[other]
    early = found._replace(steps=found.steps[covered], values=found.values[covered])
    within = verdict(name, early, [], steps)
    if within.verdict == "fail":
        return within
    whole = verdict(
        name, found, [f"the check {other}, which fails at step {ends[other]:.0f}"], steps
    )
    if whole.verdict == "fail" or not (early.steps > 0).any():
        return whole
    return within._replace(
        note=f"{within.note}; judged until {other} fails at step {ends[other]:.0f}"
    )


def _first_failure(found: Property | None) -> float:
    """A check that does not apply has never held."""
    if found is None:
        return 0
    return float(found.steps[~(found.values <= found.limit)].min(initial=math.inf))


def verdict(name: str, found: Property, unmet: list[str] | None, steps: int) -> Check:
    """On a property of a run of so many steps. `unmet` is what its theorem lacks, if it has one."""
    values, limit, note = found.values, found.limit, found.meaning
    kind = "proved" if unmet == [] else "observed"
    if unmet is None:
        note += "; no theorem"
    elif unmet:
        note += f"; the proof needs {' and '.join(unmet)}"
    if steps == 0 or not len(values):
        cause = "no step is late enough to be judged" if steps else "no step was solved"
        return Check(name, kind, "inconclusive", limit=limit, note=f"{note}; {cause}")
    worst = float(values.max())
    offending = found.steps[~(values <= limit)]  # NaN offends too
    if len(offending):
        note += "; a term of it is not finite" if not math.isfinite(worst) else ""
        return Check(name, kind, "fail", worst, limit, int(offending[0]), note)
    if not found.seen:
        note += "; round-off, or a larger term, would hide a defect in every step"
        return Check(name, kind, "inconclusive", worst, limit, None, note)
    return Check(name, kind, "pass", worst, limit, None, note)
