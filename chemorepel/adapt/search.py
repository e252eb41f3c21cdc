"""Which mesh to run next, and when to stop.

Rounds are refined where their need is greatest, which is cheap but may stall. So their agreement
only tells when a check is worth its cost. A check halves the cells of the latest such round, all
over the domain, and only a check gives an estimate.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chemorepel.adapt import data_oscillation, estimate
from chemorepel.adapt.companions import Companions
from chemorepel.adapt.estimate import FIRST_ORDER
from chemorepel.adapt.piecewise import Piecewise
from chemorepel.adapt.rounds import Course, NextMesh, Round

MAX_ROUNDS = 60
MARGIN = 0.7  # of the tolerance, which the estimate must be within
_AIM = 0.6  # of the tolerance
_USUAL_ERROR = 1 / 30  # over the need, until two rounds tell better
_USUAL_GAIN = 0.8  # of 2^order, until a check tells better
_LEAST_SHARE, _MOST_SHARE, _NEARLY_ALL = 0.5, 0.75, 0.99  # of the need, in the marked cells
_CHEAP = 6000  # unknowns, on which a step costs little more than on none
# If nothing can grow, the first check of a large mesh spares the cells that add next to no error.
_LARGE = 1000  # cells
_SPARED_SHARE = 1e-2  # of the squared need, at most
_SPARED_ERROR = 0.3  # of the tolerance, at most
_ERROR_OF_SMOOTH = 0.1  # over the need, where u is smooth: about that of linear interpolation
_TIE = 1e-6  # cells whose needs agree so well are marked together, which keeps a symmetry
_BASELINE = 2  # an earlier round shows the order if it has so many times the need
_PROGRESS = 0.7  # if a check's distance is not so much lower than the last, the marking has stalled
_PATIENCE = 4  # unsolved rounds that get no further, before the mesh is taken not to be the cause
_RESOLVED = 0.5  # of the variation of u: if waves can grow, a greater distance is no evidence
_FAR = 0.5  # of the allowed gap: if two rounds part, the cells with so much are marked
_SMOOTH = 0.02  # a need so small shows a solution that its mesh resolves
_DATA_PASSES = 4  # of refinement for the data's sake, between two rounds


Beside = Callable[[Round, Round], Course]  # of a check and its parent


@dataclass(frozen=True)
class Goal:
    """The tolerance, and what is known of the problem.

    Attributes
    ----------
    order
        The most that can be expected of u in L².
    noise
        The relative distance that the solver's tolerance and round-off explain.
    stable
        No disturbance of the solution can grow.
    """

    tolerance: float
    order: float
    noise: float
    stable: bool
    data: list[data_oscillation.Datum]


class Search:
    """The rounds so far.

    Attributes
    ----------
    obstacle
        Why the search has ended without meeting the tolerance, if it has.
    """

    def __init__(
        self, goal: Goal, companions: Companions, rounds: list[Round], obstacle: str = ""
    ) -> None:
        self._goal, self._companions = goal, companions
        self.rounds = rounds
        self.obstacle = obstacle

    def after(self, new: Round, beside: Beside | None) -> NextMesh | None:
        """Take a round in, and plan the next; None if this one is the result.

        `beside` is needed where errors can grow.
        """
        self.rounds.append(new)
        if not new.solved:
            return self._after_unsolved(new)
        if new.purpose == "check":
            return self._after_check(new, beside)
        self._forecast(new)
        return self._after_local(new)

    def _forecast(self, new: Round) -> None:
        """Take the error to be in proportion to the need, by the factor of the last change."""
        new.gain = _USUAL_GAIN * 2**self._goal.order
        new.forecast = _USUAL_ERROR * new.need
        parent = self.rounds[new.parent]
        if parent is new or not parent.solved:
            return
        new.gain = parent.gain
        fall = _ratio(new.need, parent.need)
        if self._was_checked(new.parent):
            new.forecast = parent.forecast * fall
        elif fall < 1:
            new.forecast = self._compare(new, parent).distance * fall / math.sqrt(1 - fall**2)
        else:
            new.forecast = self._compare(new, parent).distance

    def _after_local(self, new: Round) -> NextMesh | None:
        goal, index = self._goal, len(self.rounds) - 1
        if new.hides_growth.any():
            return self._local(index, new.hides_growth | _largest(new.needs, _LEAST_SHARE))
        gain = new.gain if self._baselines(index) else FIRST_ORDER
        if new.forecast > MARGIN * goal.tolerance * gain:
            return self._local(index, _largest(new.needs, self._share(new)))
        return self._for_the_data(index) or self._check(index)

    def _after_check(self, new: Round, beside: Beside | None) -> NextMesh | None:
        """If it falls short, go back to its parent, which is smaller; unless that has stalled."""
        parent = self.rounds[new.parent]
        if beside:
            course = beside(new, parent)
        else:
            course = Course(self._solution_of(parent, new.times), np.zeros(1), math.inf)
        gaps = new.u.gaps(course.u)
        new.distance = _relative(gaps, new.u)
        new.gap, new.parting = float(course.gaps.max()), course.parting
        self._estimate(new)
        checks = [each for each in self.rounds if each.purpose == "check"]
        if self._is_too_sensitive(checks):
            self.obstacle = (
                f"ever finer meshes lead to different solutions by t = {new.parting:.3g}"
            )
        if self.obstacle:
            return self._best()
        if new.estimate <= MARGIN * self._goal.tolerance:
            return None
        parted = new.parting < math.inf
        share = self._share(parent)
        if parted:
            changed = new.u.summed_over(parent.u, course.gaps > _FAR) > 0
        else:
            changed = _largest(new.u.summed_over(parent.u, gaps), share)
        marked = _largest(parent.needs, share) | changed
        falling = [each.gap if parted else each.distance for each in checks[-2:]]
        if marked.all() or (len(falling) > 1 and not falling[1] < _PROGRESS * falling[0]):
            return self._local(len(self.rounds) - 1, _largest(new.needs, _LEAST_SHARE))
        return self._local(new.parent, marked)

    def _is_too_sensitive(self, checks: list[Round]) -> bool:
        """Whether meshes that resolve the solution keep parting, and hardly any later.

        Then it grows from round-off, or is chaotic, and no mesh within reach would do.
        """
        resolved = [each for each in checks if each.need < _SMOOTH][-_PATIENCE:]
        if len(resolved) < _PATIENCE or resolved[-1] is not checks[-1]:
            return False
        first, last = resolved[0], resolved[-1]
        if any(each.parting == math.inf for each in resolved) or last.gap < first.gap / 2:
            return False
        return last.parting + (last.parting - first.parting) < last.times[-1]

    def _estimate(self, check: Round) -> None:
        """Give a check its estimate, and correct the forecast of the round that it halves."""
        goal, parent = self._goal, self.rounds[check.parent]
        halving = estimate.EarlierRound(check.distance, _ratio(parent.need, check.need))
        earlier = [self._compare(check, each) for each in self._baselines(check.parent)]
        gain = estimate.gain(halving, earlier, goal.order)
        check.gain = parent.gain = max(gain, FIRST_ORDER)
        check.forecast = check.distance / (check.gain - 1)
        parent.forecast = check.distance + check.forecast
        if not self._is_evidence(check):
            return
        error = estimate.error(check.distance, gain)
        if check.distance <= goal.noise:
            error = check.distance
        elif (to_finer := self._halved_again(check)) is not None:
            error = estimate.error_between(check.distance, to_finer, goal.order)
        elif not earlier and check.distance > goal.tolerance:
            return  # with nothing to show the order, even the first must do
        missed = self._missed(check, check.u.points, check.u.cells, at_worst=False)
        check.estimate = max(error, _relative(missed, check.u))

    def _missed(
        self, latest: Round, points: np.ndarray, cells: np.ndarray, at_worst: bool = True
    ) -> np.ndarray:
        """For each cell of this mesh, the squared error at the end that its data may hide."""
        goal = self._goal
        rate = None if goal.stable else max(each.fastest for each in self.rounds if each.solved)
        return data_oscillation.missed(goal.data, points, cells, latest.u, rate, at_worst)

    def _is_evidence(self, check: Round) -> bool:
        """Whether a check's distance from its parent says anything of its error."""
        if check.parting < math.inf or check.hides_growth.any():
            return False
        size, variation = check.u.sizes()
        near = check.distance <= self._goal.noise or check.distance * size <= _RESOLVED * variation
        return near or self._goal.stable

    def _halved_again(self, check: Round) -> float | None:
        """Its distance to the solution on cells of half the size, if that is cheap and may help."""
        goal, u = self._goal, check.u
        hopeless = check.distance > 4**goal.order * goal.tolerance
        if hopeless or check.unknowns * 2**u.dimension > _CHEAP:
            return None
        mesh = self._companions.refined(u.points, u.cells, np.ones(len(u.cells), bool))
        finer = self._companions.solution(*mesh, check.times)
        check.halved_again = finer is not None
        return _relative(finer.gaps(u), finer) if finer else None

    def _after_unsolved(self, new: Round) -> NextMesh | None:
        """Cut up where it was rough, for as long as that gets the run any further."""
        reached = [each.times[-1] for each in self.rounds]
        recent = self.rounds[-_PATIENCE:]
        if len(reached) > _PATIENCE and not any(each.solved for each in recent):
            before = [each.times[-1] for each in self.rounds[:-_PATIENCE] if not each.solved]
            if max(reached[-_PATIENCE:]) <= max(before, default=0.0):
                self.obstacle = "finer meshes leave a step unsolved too"
        if self.obstacle:
            return self._best()
        return self._local(len(self.rounds) - 1, _largest(new.needs, _NEARLY_ALL))

    def _local(self, index: int, marked: np.ndarray) -> NextMesh | None:
        u = self.rounds[index].u
        return self._within_limits(index, *self._companions.refined(u.points, u.cells, marked))

    def _for_the_data(self, index: int) -> NextMesh | None:
        """A finer mesh, if this round's hides too much of the data."""
        u = self.rounds[index].u
        allowed = (_AIM * self._goal.tolerance * u.sizes()[0]) ** 2
        points, cells = u.points, u.cells
        for _ in range(_DATA_PASSES):
            missed = self._missed(self.rounds[index], points, cells)
            if missed.sum() <= allowed or not self._can_check(len(cells)):
                break
            marked = np.isinf(missed) if np.isinf(missed).any() else _largest(missed, _MOST_SHARE)
            points, cells = self._companions.refined(points, cells, marked)
        return None if cells is u.cells else self._within_limits(index, points, cells)

    def _within_limits(self, index: int, points: np.ndarray, cells: np.ndarray) -> NextMesh | None:
        """A round on this mesh, if a check of it is in reach; or else the best end that is."""
        if len(self.rounds) + 2 > MAX_ROUNDS:
            self.obstacle = f"the limit is {MAX_ROUNDS} rounds"
        elif not self._can_check(len(cells)):
            self.obstacle = "a finer mesh would not fit the memory"
        else:
            return NextMesh(points, cells, index, "local")
        latest = self.rounds[index]
        if latest.solved and latest.purpose != "check" and not self._was_checked(index):
            return self._check(index)
        return self._best()

    def _check(self, index: int) -> NextMesh | None:
        latest = self.rounds[index]
        marked = np.ones(len(latest.needs), bool)
        is_first = not any(each.purpose == "check" for each in self.rounds)
        if self._goal.stable and is_first and len(marked) > _LARGE:
            error = max(latest.forecast, _ERROR_OF_SMOOTH * latest.need)
            spared = _ratio(_SPARED_ERROR * self._goal.tolerance, error) ** 2
            marked = _largest(latest.needs, 1 - min(spared, _SPARED_SHARE))
        if self._companions.fits(len(marked) + marked.sum() * (2**latest.u.dimension - 1)):
            points, cells = self._companions.refined(latest.u.points, latest.u.cells, marked)
            if self._companions.fits(len(cells)):
                return NextMesh(points, cells, index, "check")
        self.obstacle = "a finer mesh would not fit the memory"
        return self._best()

    def _best(self) -> NextMesh | None:
        """The solved round with the least estimate, or else the most unknowns, to be run again."""
        solved = [n for n, each in enumerate(self.rounds) if each.solved]
        last = len(self.rounds) - 1
        best = min(
            solved, key=lambda n: (self.rounds[n].estimate, -self.rounds[n].unknowns), default=last
        )
        u = self.rounds[best].u
        return None if best == last else NextMesh(u.points, u.cells, best, "keep")

    def _can_check(self, simplices: int) -> bool:
        return self._companions.fits(simplices * 2 ** self.rounds[0].u.dimension)

    def _was_checked(self, index: int) -> bool:
        return any(each.parent == index and each.purpose == "check" for each in self.rounds)

    def _baselines(self, index: int) -> list[Round]:
        """The two nearest solved forebears of this round whose needs are well above its own."""
        need, found = self.rounds[index].need, []
        while (index := self.rounds[index].parent) >= 0:
            forebear = self.rounds[index]
            if forebear.solved and forebear.need > _BASELINE * need:
                found.append(forebear)
        return found[:2]

    def _compare(self, new: Round, earlier: Round) -> estimate.EarlierRound:
        gaps = new.u.gaps(self._solution_of(earlier, new.times))
        return estimate.EarlierRound(_relative(gaps, new.u), _ratio(earlier.need, new.need))

    def _solution_of(self, earlier: Round, times: np.ndarray) -> Piecewise:
        """With these steps. Adaptive ones differ, and would put their error into a comparison."""
        if np.array_equal(earlier.times, times):
            return earlier.u
        return self._companions.solution(earlier.u.points, earlier.u.cells, times) or earlier.u

    def _share(self, latest: Round) -> float:
        """How much of its need must go, for a check of the next round to meet the aim."""
        if not self._goal.stable and latest.unknowns * 4**latest.u.dimension <= _CHEAP:
            return _NEARLY_ALL  # a round then costs more than its cells, and a front needs many
        fall = _ratio(_AIM * self._goal.tolerance * latest.gain, latest.forecast)
        share = (1 - min(fall, 1) ** 2) / (1 - 4**-self._goal.order)
        return min(max(share, _LEAST_SHARE), _MOST_SHARE)


def _largest(values: np.ndarray, share: float) -> np.ndarray:
    """The fewest cells that hold this share of the sum (Dörfler's marking); all, if that is 0."""
    falling = np.sort(values)[::-1]
    sums = np.cumsum(falling)
    return values >= falling[np.searchsorted(sums, share * sums[-1])] * (1 - _TIE)


def _relative(squares: np.ndarray, u: Piecewise) -> float:
    """The root of their sum, over the norm of u."""
    return _ratio(math.sqrt(squares.sum()), u.sizes()[0])


def _ratio(a: float, b: float) -> float:
    """a/b, where 0/0 is 0."""
    if b:
        return a / b
    return math.inf if a else 0.0
