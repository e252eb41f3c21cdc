"""One solve of the spectral reference, with the evidence that it gathers on its way."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from chemorepel.models.family import Family
from chemorepel.truth import cosines, terms
from chemorepel.truth.gains import Gains, Linearisation
from chemorepel.truth.krogstad import Krogstad

MAX_WORK = 4e8  # of one solve: its modes times its steps
FIRST_TOL, TOL_FACTOR = 1e-3, 8  # the local error is O(k³), so each level halves the steps
_STEP_WORK = 3000  # what a step costs beside its modes
_FORMULA_WORK = 6000  # and what formulas add to that
_ROUGH = 3e-2  # a tail that holds more of the variation ends a solve
_FINEST = 60  # time is counted in 2⁶⁰ parts, and a step is t/2ⁿ with n up to this
_BIRTH = 40  # a field that starts from 0 has no relative error in a first step so short
_LONGEST_RISE = 12  # a rate of growth over 2¹²/t, as of √u at 0, cannot last and bounds no step
_EPSILON = float(np.finfo(float).eps)
_PER_MODE = 1 / 16  # the part of the round-off in a field's values that falls on one mode
_SIGNS = (1, -3)  # of the disturbances of even and odd levels; no symmetry makes these alike
_KEPT_STEPS = 6  # without formulas the linearisation changes slowly, and serves for so many steps
_GAP_STEPS = 4  # after so many steps, the formulas are examined between the points of the grid


class Level(NamedTuple):
    """The result of one solve.

    Attributes
    ----------
    state
        It is empty if the modes were too few, or the steps too many.
    tails
        The most of the variation in the tail of each axis.
    work
        As for `MAX_WORK`.
    unseen
        What features of f and g between the points of the grid may add, as a share of the fields.
    times, path
        The end of each step, and there the means and the standard deviations of u and v.
    """

    state: np.ndarray
    tails: np.ndarray
    work: float
    unseen: float = 0.0
    times: np.ndarray = np.empty(0)
    path: np.ndarray = np.empty(0)
    gains: Gains = Gains(np.empty(0), np.empty(0), np.empty(0), np.empty(0), 0.0)


def number(tol: float) -> int:
    """Of the level with this tolerance."""
    return max(0, round(math.log(FIRST_TOL / tol, TOL_FACTOR)))


@np.errstate(all="ignore")
def advance(
    model: Family,
    lengths: Sequence[float],
    start: tuple[np.ndarray, np.ndarray],
    t: float,
    tol: float,
    linear: Linearisation,
    most_rise: float,
) -> Level:
    """To the time t, by steps t/2ⁿ whose local error is below tol.

    `start` is a state and the uncertainty of its coefficients. The state is disturbed by that, and
    by round-off in each step in which a mode can grow, so that levels part if the PDE amplifies
    either. The solve ends without a state once `linear.rise` is over `most_rise`.
    """
    level, solve = number(tol), _Solve(model, lengths, start, t, tol, linear)
    if not np.isfinite(solve.at.state).all():
        return solve.failure()
    # A step that is accurate enough for two levels would leave its error out of their change.
    halvings, least_halvings, done = 10 + level, 2 + level, 0
    while done < 2**_FINEST and t:
        if solve.work > MAX_WORK or halvings > _FINEST or linear.rise > most_rise:
            return solve.failure()
        new, error = solve.attempt(halvings)
        if not error <= 1:
            halvings += 1
            continue
        done += 2 ** (_FINEST - halvings)
        tail = solve.accept(new, done)
        is_rough = tail > _ROUGH and done > 2**_FINEST // 64  # the data's own tail may decay
        if is_rough or solve.unseen > _ROUGH:
            return solve.failure()
        can_double = done % 2 ** (_FINEST + 1 - halvings) == 0 and halvings > least_halvings
        if can_double and error < 0.08:  # which leaves a margin when it grows eightfold
            halvings -= 1
    return solve.result()


class _Point(NamedTuple):
    """A state, its values on the grid, and its linearisation with the fastest rate of growth."""

    state: np.ndarray
    fields: np.ndarray
    coefficients: np.ndarray
    rate: float


class _Solve:
    """The steps of `advance`, and what they leave for its `Level`."""

    def __init__(
        self,
        model: Family,
        lengths: Sequence[float],
        start: tuple[np.ndarray, np.ndarray],
        t: float,
        tol: float,
        linear: Linearisation,
    ) -> None:
        state, uncertainty = start
        self._t, self._tol, self._linear = t, tol, linear
        self._pde = terms.SpectralTerms(model, lengths, state.shape[1:])
        self._noise = _SIGNS[number(tol) % 2] * _pattern(state.shape[1:])
        self._from_zero = ~state.reshape(2, -1).any(axis=1)
        disturbance = self._noise * (uncertainty / 2 + _round_off(state, 1))
        state = self._pde.settled(state + disturbance)
        self._method = Krogstad(self._pde, state, tol)
        self.at = self._point(state)
        self._rest: np.ndarray | None = None
        self._times, self._path = [0], [self._summary()]
        self._attempts, self._examined, self._tails = 0, 0, np.zeros(len(lengths))
        self.unseen = 0.0

    @property
    def work(self) -> float:
        """So far. To bound the formulas doubles a step, and a correction of v is like a step."""
        pde = self._pde
        plain = pde.mu.size + _STEP_WORK
        step = plain if pde.model.has_energy else (plain + _FORMULA_WORK) * (1 + pde.has_features)
        return self._attempts * step + pde.corrections * plain

    def attempt(self, halvings: int) -> tuple[_Point, float]:
        """The end of a step t/2ⁿ, and its error in units of the tolerance."""
        pde, k, level = self._pde, self._t / 2**halvings, number(self._tol)
        self._attempts += 1
        if pde.renew_decay(self.at.fields, k) or self._rest is None:
            self._rest = pde.rest(self.at.state)
        state, errors = self._method.step(self.at.state, self._rest, k)
        if not np.isfinite(state).all():
            return self.at, math.inf
        is_kept = pde.model.has_energy and self._attempts % _KEPT_STEPS
        new = self.at._replace(state=state) if is_kept else self._point(state)
        if pde.has_features:
            passed = pde.passed(self.at.fields, new.fields, k, self._tol)
            errors = np.maximum(errors, passed / self._method.scales(state))
        if halvings >= _BIRTH and not self._times[-1]:
            errors[self._from_zero] = 0
        if halvings < _LONGEST_RISE + level:  # what is below the tolerance must grow truly too
            errors = np.maximum(errors, (2**level * k * new.rate) ** 3)
        return new, errors.max()

    def accept(self, new: _Point, done: int) -> float:
        """Move to the end of a step, at so many parts of the time. Return its largest tail."""
        sizes, is_last = self._method.sizes(new.state), done == 2**_FINEST
        coefficients = (self.at.coefficients + new.coefficients) / 2
        k = self._span(self._times[-1], done)
        self._linear.follow(coefficients, k, sizes, is_last)
        if self._pde.has_features and (len(self._times) % _GAP_STEPS == 0 or is_last):
            between = self._pde.between(new.fields, self._span(self._examined, done))
            self.unseen, self._examined = self.unseen + np.max(between / sizes), done
        if new.rate > 0:
            round_off = _round_off(new.state, min(1, k * new.rate)) + cosines.UNDERFLOW
            new = new._replace(state=new.state + self._noise * round_off)
        self.at, self._rest = new, None
        self._times.append(done)
        self._path.append(self._summary())
        tails = self._method.tails(new.state)
        self._tails = np.maximum(self._tails, tails)
        return tails.max()

    def failure(self) -> Level:
        return Level(np.empty(0), self._tails, self.work, self.unseen)

    def result(self) -> Level:
        way = np.array(self._times), np.array(self._path), self._linear.gains()
        return Level(self.at.state, self._tails, self.work, self.unseen, *way)

    def _point(self, state: np.ndarray) -> _Point:
        fields = terms.values(state)
        coefficients = self._linear.coefficients(fields)
        return _Point(state, fields, coefficients, self._linear.fastest(coefficients))

    def _summary(self) -> list[np.ndarray]:
        return [cosines.means(self.at.state), self._method.variations(self.at.state)]

    def _span(self, first: int, last: int) -> float:
        return self._t * ((last - first) / 2**_FINEST)


def disagreement(first: Level, second: Level) -> float:
    """The most by which the paths of two levels differ at the times that they share.

    It counts against how far a field varies on the whole way, or its size from then on if that is
    less.
    """
    _, these, those = np.intersect1d(first.times, second.times, return_indices=True)
    path, other = first.path[these], second.path[those]
    to_come = np.maximum.accumulate(np.hypot(path[::-1, 0], path[::-1, 1]))[::-1]
    extent = np.ptp(path[:, 0], axis=0) + path[:, 1].max(axis=0)
    scales = np.minimum(to_come, extent + math.sqrt(cosines.ROUND_OFF) * to_come)
    least = cosines.UNDERFLOW / cosines.ROUND_OFF
    return float((np.abs(path - other).max(axis=1) / (scales + least)).max())


def _pattern(modes: Sequence[int]) -> np.ndarray:
    """Numbers near ±1 without order. Each depends only on its mode, so all levels share it."""
    factors = []
    for axis, count in enumerate(modes):
        uniform = np.random.default_rng(axis).uniform(-0.5, 0.5, count)
        factors.append(uniform + 0.75 * np.sign(uniform))
    return reduce(np.multiply.outer, factors)


def _round_off(state: np.ndarray, share: float) -> np.ndarray:
    """Of each coefficient: its own, and that of the values of this share of its field."""
    largest = np.abs(state).max(axis=tuple(range(1, state.ndim)), keepdims=True)
    return _EPSILON * (np.abs(state) + share * _PER_MODE * largest)
