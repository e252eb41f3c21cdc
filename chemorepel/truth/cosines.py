"""Cosine series on a box.

A series is the array of a function's coefficients in the modes Π cₙ, one factor for each axis,
with c₀ = 1 and cₙ = 2 cos(nπ(x − origin)/L).
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import fft

ROUND_OFF = 1e-14  # of a coefficient, relative to the largest
UNDERFLOW = 1e-290  # what a coefficient may lose however small it is
_LARGEST_TABLE = 100_000  # of modes times points along an axis; beyond it an FFT is faster


def waves(lengths: Sequence[float], modes: Sequence[int]) -> tuple[np.ndarray, ...]:
    """nπ/L along each axis, shaped to broadcast."""
    return np.ix_(*(np.arange(n) * np.pi / side for n, side in zip(modes, lengths, strict=True)))


def eigenvalues(lengths: Sequence[float], modes: Sequence[int]) -> np.ndarray:
    """μ of each mode, under −Δ."""
    return reduce(np.add, (wave**2 for wave in waves(lengths, modes)))


def weights(modes: Sequence[int]) -> np.ndarray:
    """The mean square of each mode."""
    return reduce(np.multiply.outer, (np.r_[1, np.full(n - 1, 2.0)] for n in modes))


def means(state: np.ndarray) -> np.ndarray:
    """Of each series in an array of them."""
    return state.reshape(len(state), -1)[:, 0].copy()


def squares(series: np.ndarray, lengths: Sequence[float], derivatives: int = 0) -> np.ndarray:
    """Each mode's part in the squared L² norm of all derivatives of this order."""
    mu = eigenvalues(lengths, series.shape)
    return math.prod(lengths) * weights(series.shape) * mu**derivatives * series**2


def norm(series: np.ndarray, lengths: Sequence[float], derivatives: int = 0) -> float:
    """The L² norm of all derivatives of this order."""
    return math.sqrt(squares(series, lengths, derivatives).sum())


def beyond(squared: np.ndarray, axis: int) -> np.ndarray:
    """For n from 0 to all modes, the sum of `squared` over the modes from n on along the axis."""
    along = squared.sum(axis=tuple(a for a in range(squared.ndim) if a != axis))
    return np.r_[np.cumsum(along[::-1])[::-1], 0]


def resized(series: np.ndarray, modes: Sequence[int]) -> np.ndarray:
    """The series cut to these modes, or filled up with zeros."""
    shared = tuple(map(slice, np.minimum(series.shape, modes)))
    result = np.zeros(modes)
    result[shared] = series[shared]
    return result


def difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of two series, less what is round-off."""
    modes = list(np.maximum(first.shape, second.shape))
    return significant(resized(first, modes) - resized(second, modes), np.abs(first).max())


def significant(series: np.ndarray, largest: float) -> np.ndarray:
    """The series without what is round-off beside this coefficient, and cut to what is left."""
    kept = np.abs(series) > ROUND_OFF * largest
    modes = [indices.max(initial=0) + 1 for indices in np.nonzero(kept)]
    return resized(series * kept, modes)


def values(series: np.ndarray, sine: int | None = None) -> np.ndarray:
    """At the midpoints of a grid. Along the axis `sine` the modes are sines."""
    for a in range(series.ndim):
        if a == sine:
            series = fft.idst(np.roll(series, -1, a), axis=a, norm="forward", overwrite_x=True)
        else:
            series = fft.idct(series, axis=a, norm="forward")
    return series


def coefficients(samples: np.ndarray, sine: int | None = None) -> np.ndarray:
    """The inverse of `values`."""
    for a in range(samples.ndim):
        samples = (fft.dst if a == sine else fft.dct)(samples, axis=a, norm="forward")
    return samples if sine is None else np.roll(samples, 1, sine)


def on_grid(
    series: np.ndarray,
    lengths: Sequence[float],
    counts: Sequence[int],
    shifts: Sequence[float] = (0, 0, 0),
    derivative: Sequence[int] = (),
) -> np.ndarray:
    """The series, differentiated along the given axes, at the vertices of a regular grid.

    The grid has `counts` intervals along the sides, and is moved by `shifts` of an interval.
    """
    for a, (side, count) in enumerate(zip(lengths, counts, strict=True)):
        n, order = np.arange(len(series)), derivative.count(a)
        amplitudes = weights([len(n)]) * (n * np.pi / side) ** order
        phases = np.pi * (n * shifts[a] / count + order / 2)
        if len(n) * count <= _LARGEST_TABLE:
            table = amplitudes * np.cos(np.outer(np.arange(count + 1) * np.pi / count, n) + phases)
            series = np.tensordot(series, table, (0, 1))
        else:
            series = _summed(np.moveaxis(series, 0, -1) * (amplitudes * np.exp(1j * phases)), count)
    return series


def _summed(terms: np.ndarray, count: int) -> np.ndarray:
    """Re Σₙ termsₙ exp(iπnj/count) along the last axis, for j from 0 to count."""
    period = 2 * count
    folded = np.zeros((*terms.shape[:-1], period), complex)
    for start in range(0, terms.shape[-1], period):
        part = terms[..., start : start + period]
        folded[..., : part.shape[-1]] += part
    return fft.ifft(folded, norm="forward")[..., : count + 1].real
