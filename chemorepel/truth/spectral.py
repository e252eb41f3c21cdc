"""The PDE itself on a box: cosine series in space, exponential Runge–Kutta in time.

It shares nothing with the finite element schemes, and needs no Firedrake. A state is an array of
the series of u and of v.

A solution's error is estimated by its change from the one before. That is sound only if each
source of error is at least halved, or made anew, between the two. So each solution has more
modes, loses at most half as much of the data, takes shorter steps, uses the other sampling, and is
disturbed the other way. The two must also agree all along their way, since two wrong paths may
end in the same state. What lies beyond the modes of both is judged by the linearised PDE.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from chemorepel.meshes.domains import Box
from chemorepel.models.family import Family
from chemorepel.problem import data
from chemorepel.problem.expressions import Expression, parse
from chemorepel.truth import cosines, level, sampling, terms
from chemorepel.truth.gains import Gains, Linearisation
from chemorepel.truth.level import Level

MAX_MODES = 2**21
_LEVELS = 13  # which takes the tolerance to round-off
_FIRST_MODES, _LEAST_MODES = 32, 8  # along the longest side, and along any
_MULTIPLE = 4  # of the modes along an axis, so that the grid has the usual symmetries of data
_FIRST_LOSS = 1e-2  # the share of the data's squared variation that the first modes need not hold
_ROOM = 2.2  # times the modes of the data, so that their products have room
_NEGLIGIBLE = 1e-3  # times the tolerance: a part of the data so small needs no modes of its own
_GROWTH = {"smooth": 1.12, "rough": 1.3, "failed": 1.5}  # of the modes along an axis
_NO_DATUM = parse("0")  # of v, for τ = 0
_LINEAR = 0.02  # a disturbance of up to this share of a field is taken to evolve linearly
_SAME_PATH = 1e-3  # the same where errors grow, and may do so in a small part of the box
_FALL = 16  # the most by which the error of a method of order 4 falls from one level to the next
_PATIENCE = 3  # levels that fail to halve their disagreement end the search
_HARMLESS_RISE = math.log(30)  # round-off that grows more may break the symmetry of the data
_HARMLESS_EXCESS = math.log(3)  # a mode that outgrows the tail by more has no witness in it
_BEYOND = 100  # the modes are followed up to so many times the highest that is held

Losses = list[tuple[float, list[np.ndarray]]]


class Estimate(NamedTuple):
    """A solution and its errors, as L² norms by field and by order of derivative (0 to 2)."""

    state: np.ndarray
    errors: np.ndarray
    floors: np.ndarray  # the part of them from the data's sampling, which no further level lowers


Solve = Callable[[list[int], float], Level]


@dataclass(frozen=True)
class Problem:
    """The solution at time t from these data."""

    model: Family
    box: Box
    initial: tuple[data.Data, data.Data]
    t: float

    def estimates(self, solve: Solve) -> Iterator[Estimate]:
        """Ever better solutions, until they cost too much. `solve` may be a store of `solve`."""
        try:
            floors = self._diffused([sampled.error for sampled in self._sampled])
        except sampling.UnresolvedError:
            return
        earlier, earlier_gap, progress = np.full((2, 3), np.inf), math.inf, []
        for last, new in pairwise(self._levels(solve)):
            pairs = zip(new.state, last.state, strict=True)
            change = np.array([self._norms(cosines.difference(*pair)) for pair in pairs])
            sizes = np.array([self._norms(series) for series in new.state])
            gap, doubt = level.disagreement(new, last), new.unseen + _unwitnessed(new)
            if self.model.has_energy and new.gains.rise <= _HARMLESS_RISE:
                own, agree = change, gap <= _LINEAR
            else:  # one growing mode may dominate the error, and its change vanish by chance
                own = np.maximum(change, earlier / _FALL)
                agree = max(gap, earlier_gap / _FALL) <= _SAME_PATH
            neglected = max(doubt, self._lost(new))
            if agree and neglected <= _LINEAR:
                errors = own + doubt * sizes + self._surviving(new) + floors
                yield Estimate(new.state, errors, floors)
            earlier, earlier_gap = change, gap
            progress.append(min(1, max(gap, neglected, change[0, 0] / (sizes[0, 0] or 1))))
            if _has_stalled(progress):
                return

    def solve(self, modes: list[int], tol: float) -> Level:
        """The solution in these modes, by steps whose local error is below tol.

        If the data are mirror images of a part of the box, so is the solution. Only that part is
        computed then, unless an asymmetry at round-off could grow.
        """
        series = [each.coarse if level.number(tol) % 2 else each.fine for each in self._sampled]
        state = np.array([cosines.resized(each, modes) for each in series])
        uncertainty = np.array(
            [cosines.resized(each.error, modes) + each.cut for each in self._sampled]
        )
        certain = [1 if varies else n for n, varies in zip(modes, self._varies, strict=True)]
        for images in (_mirror_images(state), certain):
            present = (slice(None), *(slice(None, None, count) for count in images))
            lengths = [side / count for side, count in zip(self.box.lengths, images, strict=True)]
            linear = self._linearisation(modes)
            most_rise = math.inf if images == certain else _HARMLESS_RISE
            start = state[present], uncertainty[present]
            part = level.advance(self.model, lengths, start, self.t, tol, linear, most_rise)
            if not linear.rise > most_rise:
                break
        if not part.state.size:
            return part
        state[present] = part.state
        return part._replace(state=state)

    def _linearisation(self, modes: list[int]) -> Linearisation:
        first = np.pi / np.array(self.box.lengths)
        highest = first * modes
        of_data = max((first * sampled.fine.shape).max() for sampled in self._sampled)
        top = max(2 * of_data, _BEYOND * highest.max())
        cut = highest[self._varies].min(initial=2 * top)
        return Linearisation(self.model, first.min() ** 2, cut**2, top**2)

    def _levels(self, solve: Solve) -> Iterator[Level]:
        modes, number, wasted = self._first_modes(), 0, 0.0
        while math.prod(modes) <= MAX_MODES and number < _LEVELS and wasted < level.MAX_WORK / 2:
            tol = level.FIRST_TOL / level.TOL_FACTOR**number
            new = solve(modes, tol)
            is_rough = np.maximum(new.tails, new.unseen) * self._varies > tol / 10
            if new.state.size:
                yield new
                number += 1
                wanted = self._wanted(new, tol)
                if new.work > level.MAX_WORK / 2:  # the next takes twice the steps
                    return
            elif is_rough.any():
                wasted += new.work
                wanted = _halving(self._losses, modes, tol)
            else:
                return
            rough = _GROWTH["rough" if new.state.size else "failed"]
            modes = _fast(np.maximum(np.where(is_rough, rough, _GROWTH["smooth"]) * modes, wanted))

    def _wanted(self, last: Level, tol: float) -> np.ndarray:
        """The fewest modes for the next level, given what grows beyond those of the last."""
        modes = list(last.state.shape[1:])
        losses = [
            (1.0, [cosines.beyond(squared, axis) for axis in range(len(modes))])
            for squared in self._amplified(last.gains)
        ]
        result = np.maximum(
            _halving(self._losses, modes, tol), _halving(losses, modes, tol, (_LINEAR / 2) ** 2)
        )
        if _unwitnessed(last) > tol / 100:
            excess = last.gains.excess
            wave = math.sqrt(last.gains.mu[np.argmax(excess > excess.max() - _HARMLESS_EXCESS / 2)])
            needed = _GROWTH["failed"] * wave / np.pi * np.array(self.box.lengths)
            result = np.maximum(result, np.minimum(needed, 2 * MAX_MODES) * self._varies)
        return result

    def _first_modes(self) -> list[int]:
        lengths = np.array(self.box.lengths)
        least = np.maximum(_LEAST_MODES, np.round(_FIRST_MODES * lengths / lengths.max()))
        held = np.ones(len(lengths))
        for variation, losses in self._losses:
            held = np.maximum(held, [np.argmax(lost <= _FIRST_LOSS * variation) for lost in losses])
        roomy = np.maximum(least, _ROOM * held)
        return _fast(roomy if roomy.prod() < MAX_MODES / 4 else np.maximum(least, held))

    @cached_property
    def _data(self) -> list[data.Data]:
        u0, v0 = self.initial
        return [u0, v0 if self.model.tau else _NO_DATUM]

    @cached_property
    def _sampled(self) -> list[sampling.Sampled]:
        return [sampling.sample(datum, self.box) for datum in self._data]

    @cached_property
    def _varies(self) -> np.ndarray:
        """Along each axis, whether the data may vary, if only by less than round-off."""
        names = [each.variables if isinstance(each, Expression) else "xyz" for each in self._data]
        return np.array([any(x in each for each in names) for x in "xyz"[: self.box.dimension]])

    @cached_property
    def _losses(self) -> Losses:
        """For u₀ and v₀: the squared variation, and by axis what n modes lose of it.

        A mode of v acts on u through its Laplacian, until it has decayed or the time is up.
        """
        u, v = (sampled.fine for sampled in self._sampled)
        decay = self.model.d_v * self.t * cosines.eigenvalues(self.box.lengths, v.shape)
        result = []
        for series, importance in ((u, 1), (v, decay / ((self.model.tau or 1) + decay))):
            squared = importance * cosines.squares(series, self.box.lengths)
            squared.flat[0] = 0
            result.append((squared.sum(), [cosines.beyond(squared, a) for a in range(u.ndim)]))
        return result

    def _carried(self, gains: Gains, table: np.ndarray) -> list[np.ndarray]:
        """The size of each mode of u₀ and of v₀, times its entry in this table of the gains."""
        return [
            gains.at(row, cosines.eigenvalues(self.box.lengths, each.fine.shape))
            * np.abs(each.fine)
            for row, each in zip(table, self._sampled, strict=True)
        ]

    @np.errstate(over="ignore")
    def _amplified(self, gains: Gains) -> list[np.ndarray]:
        """For each mode of u₀ and of v₀, the largest share of a field that it becomes, squared."""
        shares = self._carried(gains, np.nan_to_num(gains.peak, nan=np.finfo(float).max))
        return [cosines.weights(each.shape) * np.minimum(each, 1) ** 2 for each in shares]

    def _lost(self, of: Level) -> float:
        """The largest share of a field that the data beyond a level's modes ever become."""
        return math.sqrt(
            sum(_discarded(each, of.state).sum() for each in self._amplified(of.gains))
        )

    def _surviving(self, of: Level) -> np.ndarray:
        """The norms of what becomes, by time t, of the data for which a level has no modes."""
        by_field = [self._carried(of.gains, row) for row in of.gains.final]
        norms = [[self._norms(_discarded(part, of.state)) for part in each] for each in by_field]
        return np.sum(norms, axis=1)

    def _diffused(self, parts: list[np.ndarray]) -> np.ndarray:
        """The norms of what diffusion and decay leave, at time t, of parts of u₀ and v₀."""
        decay = 0.0 if self.model.g else self.model.alpha
        norms = []
        for field, part in enumerate(parts):
            mu = cosines.eigenvalues(self.box.lengths, part.shape)
            rate = terms.rates(self.model, mu, decay)[field]
            norms.append(self._norms(part * np.exp(self.t * rate)))
        return np.array(norms)

    def _norms(self, series: np.ndarray) -> list[float]:
        return [cosines.norm(series, self.box.lengths, order) for order in range(3)]


def _has_stalled(errors: list[float]) -> bool:
    """Whether these relative errors no longer halve, or are small and have met their floor."""
    if len(errors) > 1 and math.isclose(*errors[-2:], rel_tol=0.02) and 0 < errors[-1] < _SAME_PATH:
        return True
    return min(errors[-_PATIENCE:]) > min(errors[:-_PATIENCE], default=math.inf) / 2


def _discarded(series: np.ndarray, state: np.ndarray) -> np.ndarray:
    """The part of the series for which the state has no modes."""
    part = series.copy()
    part[tuple(map(slice, state.shape[1:]))] = 0
    return part


def _unwitnessed(of: Level) -> float:
    """The share of a field that a harmonic beyond the modes may reach unnoticed.

    It starts no larger than the tail. Unless it grows faster, the tail's change shows its effect.
    """
    seed = max(of.tails.max(), cosines.ROUND_OFF)
    excess = of.gains.excess.max()
    return 0.0 if excess <= _HARMLESS_EXCESS else seed * math.exp(excess)


def _halving(losses: Losses, modes: list[int], tol: float, most: float = math.inf) -> np.ndarray:
    """Along each axis, the fewest modes that lose half as much as these do, and at most `most`."""
    result = np.array(modes)
    for whole, by_axis in losses:
        for axis, lost in enumerate(by_axis):
            now = lost[min(modes[axis], len(lost) - 1)]
            allowed = max(min(now / 2, most), (_NEGLIGIBLE * tol) ** 2 * whole)
            result[axis] = max(result[axis], np.argmax(lost <= allowed))
    return result


def _fast(modes: np.ndarray) -> list[int]:
    """At least these numbers of modes, such that the transforms are fast."""
    return [_MULTIPLE * fft.next_fast_len(math.ceil(n / _MULTIPLE), real=True) for n in modes]


def _mirror_images(state: np.ndarray) -> list[int]:
    """Along each axis, the most equal parts of the grid on which the fields mirror each other."""
    _, *present = np.nonzero(state)
    return [math.gcd(n, *np.unique(each)) for n, each in zip(state.shape[1:], present, strict=True)]
