"""Runs on ever finer meshes in one setting, and whether their error vanishes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chemorepel.analysis.orders import pairwise_orders
from chemorepel.laws.checks import Check
from chemorepel.runs.integration import UnsolvedError
from chemorepel.verification import refinement, solution
from chemorepel.verification.fine import FineSolution
from chemorepel.verification.refinement import MeshRun
from chemorepel.verification.settings import Setting
from chemorepel.verification.solution import ExactSolution

_SHORTER = 16  # a scheme that is unstable with the usual steps gets so many times more
_SLOWEST = 2**0.5  # the least factor by which an error that vanishes must fall as h is halved
# The error is taken to vanish if its limit is under the first share of it, and not to if the limit
# is over the second. In between, the meshes are too coarse to tell.
_VANISHES, _REMAINS = 0.25, 0.75
# Terms of several orders blur the limit. So moments that still fall by this factor, as at an order
# near 1, count as at least this large.
_STEADY_FALL, _SMALL = 1.75, 0.005
_NEGLIGIBLE = 1e-6  # a moment of the error that the solver's tolerance can explain
_TINY = 1e-12
_DOUBTS = 2  # so many times the doubt of the truth are taken off a limit
_MEANING = "share of the error that would remain as h and k tend to 0"
UNDECIDED = Check("consistency", "proved", "inconclusive", limit=_VANISHES, note=_MEANING)


class Series(NamedTuple):
    """Runs on meshes that are cut in one way, with steps so many times `shorter` than usual.

    Attributes
    ----------
    truth
        Of a setting without sources.
    unsolved
        Why there is no verdict, if a step was not solved.
    """

    setting: Setting
    solution: ExactSolution
    truth: FineSolution | None
    diagonal: str
    shorter: int = 1
    levels: tuple[MeshRun, ...] = ()
    check: Check = UNDECIDED
    unsolved: str = ""

    def noting(self, words: str) -> "Series":
        """With more words in the note of its check."""
        note = "; ".join(filter(None, [self.check.note, words]))
        return self._replace(check=self.check._replace(note=note))


def refined(setting: Setting, diagonal: str, order: float) -> Series:
    """Until the verdict is clear and u has shown this order, or no finer mesh is affordable."""
    chosen = solution.chosen(setting)
    truth = FineSolution(setting.request, chosen) if setting.free else None
    series, trouble = _refined(Series(setting, chosen, truth, diagonal), order)
    if trouble:
        series, trouble = _refined(Series(setting, chosen, truth, diagonal, _SHORTER), order)
    if not trouble:
        return series._replace(check=_judged(series.levels))
    check = UNDECIDED._replace(verdict="inconclusive" if series.unsolved else "fail")
    return series._replace(check=check).noting(f"even with short steps, {trouble}")


def orders(levels: Sequence[MeshRun], species: str) -> list[float]:
    """From each run to the next."""
    return pairwise_orders([each.h for each in levels], [each.errors[species] for each in levels])


def limit_of_moments(levels: Sequence[MeshRun], name: str) -> np.ndarray:
    """Of several extrapolations from the last three runs, the scheme gets the best."""
    coarse, middle, fine = (level.moments[name] for level in levels[-3:])
    factor = math.dist(middle, coarse) / max(math.dist(fine, middle), _TINY)
    limits = [
        fine + (fine - middle) / (max(factor, _SLOWEST) - 1),  # Aitken's, for one term of any order
        (8 * fine - 6 * middle + coarse) / 3,  # Richardson's, for terms in h and h²
        (32 * fine - 12 * middle + coarse) / 21,  # and for terms in h² and h³
    ]
    return limits[np.linalg.norm(limits, axis=1).argmin()]


def _refined(series: Series, order: float) -> tuple[Series, str]:
    """The series with its runs, and what went wrong."""
    runs = refinement.in_space(
        series.setting.request, series.solution, series.diagonal, series.shorter, series.truth
    )
    try:
        for level in runs:
            series = series._replace(levels=(*series.levels, level))
            if len(series.levels) > 1 and _grows(series.levels):
                return series, "the error grows as the mesh is refined"
            if len(series.levels) >= 3 and _is_enough(series.levels, order):
                break
    except UnsolvedError as error:
        return series._replace(unsolved=str(error)), str(error)
    return series, ""


def _grows(levels: Sequence[MeshRun]) -> bool:
    """Whether the last error is so much larger than the one before that the run is unstable."""
    *_, coarse, fine = levels
    return not all(
        error < 2 * coarse.errors[name] or error < _NEGLIGIBLE * fine.norms[name]
        for name, error in fine.errors.items()
    )


def _is_enough(levels: Sequence[MeshRun], order: float) -> bool:
    """A failure is believed only once a fourth mesh has confirmed it, if there can be one."""
    if _remaining(levels) > _VANISHES:
        return len(levels) > 3 and _remaining(levels) > _REMAINS
    return not orders(levels, "u")[-1] < order


def _remaining(levels: Sequence[MeshRun]) -> float:
    """The limit of the error's moments over their last value, for the worst species."""
    return max(_remaining_of(levels, name)[0] for name in levels[0].errors)


def _remaining_of(levels: Sequence[MeshRun], name: str) -> tuple[float, float]:
    """That share, and the limit itself."""
    middle, size = (float(np.linalg.norm(level.moments[name])) for level in levels[-2:])
    if size < _NEGLIGIBLE:
        return 0.0, size
    limit = float(np.linalg.norm(limit_of_moments(levels, name)))
    limit = max(0.0, limit - _DOUBTS * levels[-1].doubts[name])
    still_falls = _STEADY_FALL * size < middle
    return limit / (max(size, _SMALL) if still_falls else size), limit


def _judged(levels: Sequence[MeshRun]) -> Check:
    share = _remaining(levels)
    check = UNDECIDED._replace(value=share)
    if share < _REMAINS and max(levels[-1].doubts.values()) > _SMALL:
        return check._replace(note=f"{_MEANING}; the truth is too rough to tell")
    if share <= _VANISHES:
        return check._replace(verdict="pass")
    if share < _REMAINS:
        return check._replace(note=f"{_MEANING}; the meshes are too coarse to tell")
    limit, name = max((_remaining_of(levels, name)[1], name) for name in levels[0].errors)
    note = f"{_MEANING}; that of {name} tends to {limit:.2g} of the solution's change"
    return check._replace(verdict="fail", note=note)
