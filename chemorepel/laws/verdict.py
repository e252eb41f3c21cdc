"""From the columns of a history to the verdict on a law or a bound. This needs no Firedrake."""

import math
from typing import Any, NamedTuple

import numpy as np

from chemorepel.laws import limits
from chemorepel.laws.checks import DEPTH, Check
from chemorepel.laws.round_off import NOUGHT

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


def positivity(h: Columns, species: str) -> Property:
    """No nodal value of this species is negative."""
    meaning = f"{DEPTH}min {species} / max {species}"
    return Property(h["step"], depth(h, species), limits.POSITIVITY_LIMIT, meaning)


def depth(h: Any, species: str) -> Any:
    """How far a species is below zero, relative to its maximum, in a history or in one row."""
    return (0 - h[f"min_{species}"]) / (abs(h[f"max_{species}"]) + NOUGHT / limits.POSITIVITY_LIMIT)


def projection(h: Columns) -> Property:
    """The limiter's result is the nearest u ≥ 0."""
    meaning = "violation of the conditions for the nearest u ≥ 0, over max u"
    return Property(h["step"], h["projection_defect"], limits.PROJECTION_LIMIT, meaning)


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
