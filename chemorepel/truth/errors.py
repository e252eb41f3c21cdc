"""The distance of a finite element field from a cosine series, on any mesh of the box."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import fft, ndimage

from chemorepel.discrete import moments
from chemorepel.discrete.unknown import Unknown
from chemorepel.meshes.domains import Box
from chemorepel.runtime import internals
from chemorepel.runtime.aliases import Function
from chemorepel.runtime.backend import FIAT
from chemorepel.truth import cosines

_PHASES = {1: 240, 2: 60, 3: 26}  # by dimension, the radians across a cell that a rule can follow
_UNSEEN = 1e-3  # the share of a squared error that may lie in modes too fast for the rule
_EXTRA_DEGREE = 6  # of a rule, beyond what the square of the field needs
_PHASE_A_PART = 10  # radians across the part of a cell that gets one such rule
_POINTS_AT_ONCE = 500_000
_SPLINE = 5  # its degree
_SPLINE_POINTS = 2**18  # at least, and at least two for each mode along each axis


def on_blocks(
    unknown: Unknown, function: Function, box: Box, series: np.ndarray, order: int
) -> float:
    """The squared error in the series' derivatives of this order, on the box's own mesh.

    The rule follows all the modes that matter to it. A mode that is too fast for any rule is
    nearly orthogonal to the field, and counts in full.
    """
    squares = cosines.squares(series, box.lengths, order)
    radians = sum(cosines.waves(box.counts, series.shape))  # that a mode turns across a cell
    phases = np.ceil(radians).astype(int)
    too_fast = phases > _PHASES[box.dimension] + 2 * unknown.field.degree
    slow = np.where(too_fast, 0, series)
    square = _following(
        phases[~too_fast],
        squares[~too_fast],
        lambda phase: _by_like_cells(unknown, function, box, slow, order, phase),
    )
    return square + squares[too_fast].sum()


def on_any_mesh(
    unknown: Unknown, function: Function, box: Box, series: np.ndarray, order: int
) -> float:
    """The same on any mesh of the box. A large cell is cut into parts, with a rule on each."""
    longest = max(box.lengths)
    radians = longest * np.sqrt(cosines.eigenvalues(box.lengths, series.shape))
    splines = lru_cache(lambda derivative: Spline(series, box, derivative))
    return _following(
        np.ceil(radians).astype(int).ravel(),
        cosines.squares(series, box.lengths, order).ravel(),
        lambda phase: _by_parts(unknown, function, splines, order, phase / longest),
        first=0,
    )


def _following(
    phases: np.ndarray,
    squares: np.ndarray,
    integrate: Callable[[int], float],
    first: int | None = None,
) -> float:
    """The squared error by a rule for the least phase that leaves next to nothing of it unseen.

    Each mode has its phase, and its part in the series' square. The `first` phase to try is by
    default the one that would do if the field were zero.
    """
    # Entry n is the part of the modes that turn by more than n radians.
    faster = cosines.beyond(np.bincount(phases, squares), 0)[1:]
    phase = int(np.argmax(faster <= _UNSEEN * faster[0])) if first is None else first
    square = integrate(phase)
    needed = int(np.argmax(faster <= _UNSEEN * square))
    return integrate(needed) if needed > phase else square


def grid_places(box: Box, points: np.ndarray) -> np.ndarray:
    """The places of vertices of the box's own mesh in its grid, in half intervals."""
    return np.rint(2 * (points - box.origin) / box.lengths * box.counts).astype(int)


def _by_like_cells(
    unknown: Unknown, function: Function, box: Box, series: np.ndarray, order: int, phase: int
) -> float:
    """The squared error, if the series turns by at most `phase` radians across a cell.

    Like points of like cells form a grid, on which a series is cheap.
    """
    dim, h = box.dimension, np.divide(box.lengths, box.counts)
    element, vector = internals.scalar_element(unknown.space), unknown.field.vector
    points, weights = _rule(unknown, phase)
    corners = grid_places(box, moments.cell_corners(unknown.space.mesh()))
    low = corners.min(axis=1) // 2  # of each cell's block
    nodal = _cell_values(function)
    codes = (corners - 2 * low[:, None]) @ 3 ** np.arange(dim)  # where in its block a corner lies
    kinds = codes @ 27 ** np.arange(dim + 1)  # like cells have the same corners, in the same order
    _, first, which = np.unique(kinds, return_index=True, return_inverse=True)
    barycentric = np.column_stack([1 - points.sum(axis=1), points])

    @lru_cache(dim**order)
    def true(outline: tuple[int, ...], derivative: tuple[int, ...]) -> np.ndarray:
        """The series at the rule's points in all cells that have these corners in their blocks."""
        offsets = barycentric @ (np.array(outline)[:, None] // 3 ** np.arange(dim) % 3) / 2
        grids = [cosines.on_grid(series, box.lengths, box.counts, x, derivative) for x in offsets]
        return np.stack(grids, axis=-1)

    total = 0.0
    for n, cell in sorted(enumerate(first), key=lambda pair: sorted(codes[pair[1]])):
        cells = which == n
        rank = np.argsort(np.argsort(codes[cell]))  # cells of one outline then share their points
        tables = element.tabulate(1, barycentric[:, rank[1:]])
        edges = (corners[cell, 1:] - corners[cell, 0]) * h / 2
        slopes = np.tensordot(np.linalg.inv(edges), _slopes(tables, dim), 1)
        for axes in product(range(dim), repeat=order):  # for a gradient the first is the component
            table = slopes[axes[-1]] if order > vector else tables[(0,) * dim]
            error = nodal[cells, :, axes[0] if vector else 0] @ table
            error -= true(tuple(sorted(codes[cell])), tuple(sorted(axes)))[*low[cells].T]
            total += abs(np.linalg.det(edges)) * np.sum(error**2 @ weights)
    return float(unknown.ranks.sum(total))


def _by_parts(
    unknown: Unknown,
    function: Function,
    splines: Callable[[tuple[int, ...]], "Spline"],
    order: int,
    wave: float,
) -> float:
    """The squared error, if the series has no wave number above this."""
    corners, nodal = moments.cell_corners(unknown.space.mesh()), _cell_values(function)
    dim, vector = corners.shape[2], unknown.field.vector
    edges = corners[:, 1:] - corners[:, :1]
    inverses, scales = np.linalg.inv(edges), np.abs(np.linalg.det(edges))
    widths = np.ptp(corners, axis=1).max(axis=1)
    parts = np.maximum(1, np.ceil(wave * widths / _PHASE_A_PART)).astype(int)
    rule, total = _rule(unknown, 0), 0.0
    for count in np.unique(parts):
        points, weights = moments.repeated_rule(*rule, count)
        tables = internals.scalar_element(unknown.space).tabulate(1, points)
        cells = np.flatnonzero(parts == count)
        for some in np.array_split(cells, math.ceil(len(cells) * len(weights) / _POINTS_AT_ONCE)):
            places = corners[some, :1] + points @ edges[some]
            for axes in product(range(dim), repeat=order):
                values = nodal[some, :, axes[0] if vector else 0]
                if order > vector:
                    slopes = values @ _slopes(tables, dim)
                    field = np.einsum("ca,acp->cp", inverses[some, axes[-1]], slopes)
                else:
                    field = values @ tables[(0,) * dim]
                error = field - splines(tuple(sorted(axes)))(places)
                total += scales[some] @ (error**2 @ weights)
    return float(unknown.ranks.sum(total))


def _rule(unknown: Unknown, phase: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights on the reference cell."""
    cell = internals.scalar_element(unknown.space).get_reference_element()
    rule = FIAT.create_quadrature(cell, 2 * unknown.field.degree + _EXTRA_DEGREE + phase)
    return rule.get_points(), rule.get_weights()


def _slopes(tables: dict[tuple[int, ...], np.ndarray], dim: int) -> np.ndarray:
    """The first derivatives among FIAT's tables, by reference axis, basis function and point."""
    return np.array([tables[tuple(row)] for row in np.eye(dim, dtype=int)])


def _cell_values(function: Function) -> np.ndarray:
    """Its values, by cell, node and component."""
    nodal = function.dat.data_ro_with_halos
    return nodal.reshape(len(nodal), -1)[internals.cell_nodes(function.function_space())]


class Spline:
    """A series, or its derivative along some axes, at any points.

    It is the B-spline on a finer grid that has the series' own coefficients in the series' modes.
    On N intervals, mode n then has a relative error of about (n/(2N − n))⁶.
    """

    def __init__(self, series: np.ndarray, box: Box, derivative: Sequence[int] = ()) -> None:
        finer = max(2, (_SPLINE_POINTS / series.size) ** (1 / series.ndim))
        counts = [fft.next_fast_len(math.ceil(finer * n)) for n in series.shape]
        for radians in cosines.waves(counts, series.shape):  # across an interval
            series = series / np.sinc(radians / (2 * np.pi)) ** (_SPLINE + 1)
        values = cosines.on_grid(series, box.lengths, counts, derivative=derivative)
        for axis in range(series.ndim):
            margins = [(_SPLINE, _SPLINE) if a == axis else (0, 0) for a in range(series.ndim)]
            if derivative.count(axis) % 2:
                values = np.pad(values, margins, "reflect", reflect_type="odd")
            else:
                values = np.pad(values, margins, "reflect")
        self._values = values
        self._origin = np.array(box.origin)
        self._spacing = np.divide(box.lengths, counts)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The last axis of `points` runs over the coordinates."""
        places = np.moveaxis((points - self._origin) / self._spacing + _SPLINE, -1, 0)
        return ndimage.map_coordinates(self._values, places, order=_SPLINE, prefilter=False)
