"""What a mesh misses of the data, though it may matter at the end.

A peak between a cell's quadrature points, or a wave much shorter than the cell, leaves no trace in
a run. So the data are also sampled on far more points, and compared there with a polynomial of
high degree that is fitted to the cell's usual ones.

If errors can grow, no size of them is harmless in itself. Then what is missed counts relative to
the data on its own cell, and a feature that the usual points show no sign of counts without limit.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from chemorepel.adapt import piecewise
from chemorepel.discrete import moments
from chemorepel.models.linearised import linearised
from chemorepel.models.pde import PDE
from chemorepel.problem import data
from chemorepel.problem.expressions import Expression
from chemorepel.runtime.errors import InputError

_POINTS = 2**19  # about so many are spread over the domain
_POINTS_AT_ONCE = 200_000
_RULE = 12  # the degree of the rule with which a run projects its data
_FIT = 5  # the degree of the polynomial
_HIDDEN = 5  # times the misfit that the usual points show, on the cell or beside it
_ROUND_OFF = 1e-12  # of the data on a cell
_LEAST_SIZE = 1e-30  # of the data's largest value: less on a cell counts as so much


@dataclass(frozen=True)
class Datum:
    """A function that a run is given, and how an error in it reaches u at the end.

    Attributes
    ----------
    weight
        The error of u that an error of 1 in it can cause; with `times_u`, relative to u.
    diffusivity, time
        Of the smoothing of that error.
    nodal
        The run takes its values at the nodes, and so may miss the mass of whatever is not smooth.
    """

    function: Callable[..., np.ndarray]
    diffusivity: float
    time: float
    nodal: bool = False
    weight: float = 1.0
    times_u: bool = False


class _Residuals(NamedTuple):
    """On each cell, of r, which is the function less its polynomial.

    Attributes
    ----------
    mean, absolute, square
        The means of r, |r| and r².
    low, high
        The function's least and greatest value.
    hidden
        Whether it has a feature of which the points that the run takes show no sign.
    """

    mean: np.ndarray
    absolute: np.ndarray
    square: np.ndarray
    low: np.ndarray
    high: np.ndarray
    hidden: np.ndarray


def data_of(
    model: PDE, given: dict[str, data.Data], exact_u: Expression | None, t: float, nodal: bool
) -> list[Datum]:
    """Those that may hide something. Data that live on a mesh do not."""
    terms = linearised(model)
    u, unit = terms.names.index("u"), np.ones(len(terms.names))
    diffusivities, drifts = terms.diffusivities(unit).diagonal(), terms.drifts(unit)[u]
    found = [Datum(given["u"], diffusivities[u], t, nodal)]
    for n, (name, tau) in enumerate(terms.capacities.items()):
        if tau and n != u:
            # u follows a peak of v as exp(−χv/d_u), unless that peak is gone before.
            slower, faster = sorted([diffusivities[u], diffusivities[n] / tau])
            found.append(Datum(given[name], slower, t, nodal, abs(drifts[n]) / faster, True))
    if exact_u:
        found.append(Datum(partial(exact_u, t=t), 0.0, 0.0))
    return [each for each in found if callable(each.function) and not data.is_ufl(each.function)]


def missed(
    given: list[Datum],
    points: np.ndarray,
    cells: np.ndarray,
    u: piecewise.Piecewise,
    rate: float | None,
    at_worst: bool,
) -> np.ndarray:
    """For each cell of this mesh, the squared error of u at the end that it may hide.

    `rate` is the fastest at which an error was seen to grow, or None if none can. `at_worst`, the
    errors in the mass of nodal data all have one sign.
    """
    corners = points[cells]
    volumes = piecewise.volumes(corners)
    widths = np.ptp(corners, axis=1).max(axis=1)
    typical_u = u.sizes()[0] / math.sqrt(volumes.sum())
    total = np.zeros(len(corners))
    for datum in given:
        r = _residuals(datum, corners, cells)
        weight: np.ndarray | float = datum.weight * typical_u if datum.times_u else datum.weight
        spread = datum.diffusivity * datum.time
        if rate is not None and datum.time:
            weight = np.maximum(weight, typical_u / _scales(r, rate * datum.time))
            spread /= max(1, rate * datum.time)  # diffusion must win before the error has grown
            total[r.hidden] = np.inf
        reach = min(volumes.sum(), (8 * math.pi * spread) ** (corners.shape[2] / 2))
        if datum.nodal and at_worst:
            masses = weight * r.absolute * volumes
            of_mass = masses * masses.sum() / np.maximum(volumes, reach)
            of_mass = np.minimum(of_mass, weight**2 * r.square * volumes)
        else:
            of_mass = (weight * r.mean * volumes) ** 2 / np.maximum(volumes, reach)
        of_waves = weight**2 * r.square * volumes * np.exp(-2 * spread * (math.pi / widths) ** 2)
        total += np.maximum(of_mass, of_waves)
    return total


def _scales(r: _Residuals, growth: float) -> np.ndarray:
    """On each cell, the change of the data that can change u by its own size.

    That is their size there, or their variation, as far as it can grow to their largest value.
    """
    largest = r.high.max()
    small = np.minimum(r.high, largest - r.low.min())
    scales = np.maximum(small, largest * max(math.exp(-growth), _LEAST_SIZE))
    return np.where(scales > 0, scales, np.inf)


def _residuals(datum: Datum, corners: np.ndarray, cells: np.ndarray) -> _Residuals:
    dimension, function = corners.shape[2], datum.function
    usual, weights = piecewise.rule(dimension, _RULE)
    root = np.sqrt(weights)
    fit = np.linalg.pinv(root[:, None] * piecewise.basis(usual, _FIT)) * root
    result = np.zeros((5, len(corners)))
    sight = _Sight(datum, corners, cells)
    hidden = np.zeros(len(corners), bool)
    for some, points, shares in _dense_rules(piecewise.volumes(corners), dimension):
        on_usual = np.nan_to_num(_values(function, usual @ corners[some]), posinf=0)
        polynomial = on_usual @ fit.T @ piecewise.basis(points, _FIT).T
        values = _values(function, points @ corners[some])
        values = np.where(np.isfinite(values), values, polynomial)
        r = values - polynomial
        r[np.abs(r) < _ROUND_OFF * np.abs(values).max(axis=1, keepdims=True)] = 0
        # People put peaks at round places, which are vertices. One counts if it stands alone.
        inner, at_vertices = np.split(r, [-dimension - 1], axis=1)
        alone = np.abs(at_vertices) > 2 * np.abs(inner).max(axis=1, keepdims=True)
        at_vertices *= alone & (np.abs(at_vertices) > np.ptp(on_usual, axis=1, keepdims=True))
        extremes = values.min(axis=1), values.max(axis=1)
        result[:, some] = [r @ shares, np.abs(r) @ shares, r**2 @ shares, *extremes]
        hidden[some] = sight.misses(some, points, values)
    mean, absolute, square, low, high = result
    return _Residuals(mean, absolute, square, low, high, hidden & (high > _LEAST_SIZE * high.max()))


class _Sight:
    """How rough the data look from the points that a run takes, or that its check does.

    A kink or a jump near a cell's boundary shows in the misfit with its neighbours.
    """

    def __init__(self, datum: Datum, corners: np.ndarray, cells: np.ndarray) -> None:
        vertices = np.eye(corners.shape[1])
        if datum.nodal:  # the vertices of the halved cells
            points = np.mean(list(combinations_with_replacement(vertices, 2)), axis=1)
        else:
            points = piecewise.rule(corners.shape[2], _RULE)[0]
        self._degree = 1 if datum.nodal else _FIT - 1
        values = np.nan_to_num(_values(datum.function, points @ corners), posinf=0)
        basis = piecewise.basis(points, self._degree)
        self._coefficients = values @ np.linalg.pinv(basis).T
        own = np.abs(values - self._coefficients @ basis.T).max(axis=1, keepdims=True)
        at_vertices = self._coefficients @ piecewise.basis(vertices, self._degree).T
        low, high = np.full((2, cells.max() + 1), [[np.inf], [-np.inf]])
        np.minimum.at(low, cells, at_vertices - own)
        np.maximum.at(high, cells, at_vertices + own)
        self._misfits = (high - low)[cells].max(axis=1) + _ROUND_OFF * np.abs(values).max(axis=1)

    def misses(self, cells: np.ndarray, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For some cells, whether the values at these points are far rougher than that."""
        seen = self._coefficients[cells] @ piecewise.basis(points, self._degree).T
        return np.abs(values - seen).max(axis=1) > _HIDDEN * self._misfits[cells]


def _dense_rules(
    volumes: np.ndarray, dimension: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Batches of cells, each with barycentric points and their weights. The vertices come last."""
    usual, weights = piecewise.rule(dimension, _RULE)
    copies = _POINTS / len(weights) * volumes / volumes.sum()
    parts = np.ceil(copies ** (1 / dimension)).astype(int)
    for count in np.unique(parts):
        points, shares = moments.repeated_rule(usual[:, 1:], weights, count)
        points = np.vstack([piecewise.barycentric(points), np.eye(dimension + 1)])
        shares = np.r_[shares, np.full(dimension + 1, shares.min())]
        cells = np.flatnonzero(parts == count)
        batches = min(len(cells), 1 + len(cells) * len(shares) // _POINTS_AT_ONCE)
        for some in np.array_split(cells, batches):
            yield some, points, shares


def _values(function: Callable[..., np.ndarray], points: np.ndarray) -> np.ndarray:
    """NaN if a user's function fails where no run has asked it, as sin(r)/r does at a vertex."""
    try:
        return data.values(function, np.moveaxis(points, -1, 0))
    except InputError:
        return np.full(points.shape[:-1], np.nan)
