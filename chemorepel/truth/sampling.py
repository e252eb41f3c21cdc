"""The cosine series of initial data, with many more modes than a solution keeps.

A grid takes a mode that is too high for it for a lower one, and nothing in its own series shows
that. So the data are sampled on two grids whose sizes have no common factor, and compared.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import fft

from chemorepel.meshes.array_data import GridData
from chemorepel.meshes.domains import Box
from chemorepel.problem import data
from chemorepel.problem.expressions import Expression
from chemorepel.runtime.errors import InputError
from chemorepel.truth import cosines

# By dimension: the points of the first grid, and those of the second if the first is too coarse.
_FIRST_POINTS = {1: 2**15, 2: 2**19, 3: 2**20}
_MOST_POINTS = {1: 2**20, 2: 2**22, 3: 2**22}
_CHECK = 0.7  # of the grid's size. An error in 1/n² then doubles, so the difference shows it
_ENOUGH = 1e-7  # two series that agree so well, relative to the data's variation, need no more
_USELESS = 0.1  # nor is a solution tried from two that differ by more than this
_LINE_POINTS, _LINES = 2**13, 7  # along one axis and across it, to see how fast the data vary
_MINOR = 1e-6  # the share of the squared variation that sets no demand on the grid's proportions
_NOISE = 1e-12  # of a formula's values, relative to the largest
_STANDS_OUT = 20  # times what the samples nearby vary: a value so far from them is a missed peak
_ROUND_COUNTS = {1: 2400, 2: 240, 3: 60}  # intervals of a grid that holds round coordinates


class UnresolvedError(Exception):
    """Data that no grid within reach resolves."""


class Sampled(NamedTuple):
    """Two series of the same data, and about how far each coefficient is from the true one.

    `cut` is the largest coefficient that was taken for round-off and dropped.
    """

    fine: np.ndarray
    coarse: np.ndarray
    error: np.ndarray
    cut: float


def sample(datum: data.Data, box: Box) -> Sampled:
    """The series of the data; or `UnresolvedError`."""
    if isinstance(datum, GridData):
        return _exactly(*_significant(_of_multilinear(datum)))
    if isinstance(datum, Expression) and isinstance(datum.tree, float):
        return _exactly(np.full([1] * box.dimension, datum.tree), 0.0)
    proportions = np.maximum(np.divide(box.lengths, max(box.lengths)), 1 / 4)
    sampled, doubt = _on_two_grids(datum, box, _counts(proportions, _FIRST_POINTS[box.dimension]))
    if doubt > _ENOUGH:
        needed = [_modes_along(datum, box, axis) for axis in range(box.dimension)]
        proportions = np.maximum(needed, 32 * proportions)
        counts = _counts(proportions, _MOST_POINTS[box.dimension])
        sampled, doubt = _on_two_grids(datum, box, counts)
    if not doubt < _USELESS:
        raise UnresolvedError
    return sampled


def _exactly(series: np.ndarray, cut: float) -> Sampled:
    return Sampled(series, series, np.zeros([1] * series.ndim), cut)


def _counts(proportions: np.ndarray, points: int) -> list[int]:
    """The sizes of a grid in these proportions, with about so many points."""
    scale = (points / np.prod(proportions, dtype=float)) ** (1 / len(proportions))
    return [fft.next_fast_len(max(8, round(n)), real=True) for n in scale * proportions]


def _on_two_grids(datum: data.Data, box: Box, counts: list[int]) -> tuple[Sampled, float]:
    """The series, and their error over the data's variation; infinite if a peak is missed."""
    samples = _values(datum, box, [_midpoints(n) for n in counts])
    others = _values(datum, box, [_midpoints(_coprime(n)) for n in counts])
    (fine, cut), (coarse, _) = (_significant(cosines.coefficients(x)) for x in (samples, others))
    sampled = Sampled(fine, coarse, _error(fine, coarse, counts), cut)
    if _misses_a_peak(datum, box, samples):
        return sampled, math.inf
    error = cosines.norm(sampled.error, box.lengths) / math.sqrt(math.prod(box.lengths))
    return sampled, error / max(samples.std(), others.std()) if error else 0.0


def _error(fine: np.ndarray, coarse: np.ndarray, counts: list[int]) -> np.ndarray:
    """The series' difference, or what aliasing must be expected to add, if that is more.

    At a jump the two may agree by chance. The modes that a grid takes for lower ones are about as
    large as its highest.
    """
    modes = list(np.maximum(fine.shape, coarse.shape))
    error = np.abs(cosines.resized(cosines.difference(fine, coarse), modes))
    for axis, count in enumerate(counts):
        highest = cosines.resized(fine, modes).take(range(count * 3 // 4, modes[axis]), axis)
        if highest.size:
            aliased = np.sqrt((highest**2).sum(axis, keepdims=True) / (count / 4))
            error = np.maximum(error, aliased)
    return error


def _coprime(count: int) -> int:
    return next(n for n in range(round(_CHECK * count), count) if math.gcd(n, count) == 1)


def _midpoints(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def _values(datum: data.Data, box: Box, shares: Sequence[np.ndarray]) -> np.ndarray:
    """The data on the grid of these shares of the sides."""
    axes = [a + side * x for a, side, x in zip(box.origin, box.lengths, shares, strict=True)]
    try:
        values = data.values(datum, np.array(np.meshgrid(*axes, indexing="ij")))
    except InputError:  # a function that fails where the run did not ask it
        raise UnresolvedError from None
    if not (np.abs(values) < data.LARGEST).all():
        raise UnresolvedError
    return values


def _significant(series: np.ndarray) -> tuple[np.ndarray, float]:
    """The series without its round-off, and the largest coefficient of that."""
    sizes = np.abs(series)
    cut = sizes.max(where=sizes <= cosines.ROUND_OFF * sizes.max(), initial=0)
    return cosines.significant(series, sizes.max()), float(cut)


def _modes_along(datum: data.Data, box: Box, axis: int) -> int:
    """How many modes hold the data on a few lines along this axis."""
    shares = [np.arange(1, _LINES + 1) * (math.sqrt(5) - 1) / 2 % 1] * box.dimension
    shares[axis] = _midpoints(_LINE_POINTS)
    lines = np.moveaxis(_values(datum, box, shares), axis, 0)
    lost = cosines.beyond(fft.dct(lines, axis=0) ** 2, 0)
    return int(np.argmax(lost <= _MINOR * lost[1] + cosines.ROUND_OFF**2 * lost[0]))


def _misses_a_peak(datum: data.Data, box: Box, samples: np.ndarray) -> bool:
    """Whether the data stand far out from the samples round some point with round coordinates.

    People put their peaks at such points, and midpoints avoid them.
    """
    shares = np.linspace(0, 1, _ROUND_COUNTS[box.dimension] + 1)
    axes = [a + side * shares for a, side in zip(box.origin, box.lengths, strict=True)]
    try:
        values = data.values(datum, np.array(np.meshgrid(*axes, indexing="ij")))
    except InputError:  # as at the centre of sin(r)/r, where a NaN is passed over too
        return False
    near, wide = (_around(samples, shares, reach) for reach in (0.5, 1.5))
    excess = np.maximum(values - near.max(axis=0), near.min(axis=0) - values)
    usual = np.minimum(np.ptp(samples) / 2, _STANDS_OUT * np.ptp([*near, *wide], axis=0))
    return bool((excess > usual + _NOISE * np.abs(samples).max()).any())


def _around(samples: np.ndarray, shares: np.ndarray, reach: float) -> np.ndarray:
    """The samples at the corners of a cube round each point, whose half side is `reach` cells."""
    sides = [
        [np.clip(np.floor(shares * n + way).astype(int), 0, n - 1) for way in (-reach, reach)]
        for n in samples.shape
    ]
    return np.array([samples[np.ix_(*corner)] for corner in product(*sides)])


def _of_multilinear(datum: GridData) -> np.ndarray:
    """The exact series: that of the trapezoidal rule, times the transform of a hat function."""
    series = datum.values
    counts = _counts(datum.intervals + 8, _MOST_POINTS[series.ndim])
    for intervals, count in zip(datum.intervals, counts, strict=True):
        n = np.arange(count)
        aliases = np.abs((n + intervals) % (2 * intervals) - intervals)
        trapezoidal = fft.dct(np.moveaxis(series, 0, -1), type=1, norm="forward")
        series = trapezoidal[..., aliases] * np.sinc(n / (2 * intervals)) ** 2
    return series
