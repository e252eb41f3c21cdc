"""Measures of fields, from their values at the vertices (the arrays of fields.npz)."""

import math
from itertools import pairwise, permutations

import numpy as np
import pandas as pd

Snapshots = dict[str, np.ndarray]
VISIBLE = 1e-4  # of the largest value: anything smaller does not show in a picture
_SAME_PLACE = 9  # the digits, relative to the domain's size, to which equal coordinates agree
_ZIGZAG_EDGES = 5


def array_name(field: str) -> str:
    """That of a field in fields.npz. It is the field's own, unless another array may have that."""
    taken = field in ("points", "cells", "t", "file", "allow_pickle", "u_true")
    return f"{field} (field)" if taken or field.endswith("_cells") else field


def scalar(snapshots: Snapshots, name: str) -> Snapshots:
    """The snapshots with this field replaced by its length, if it is a vector."""
    if np.ndim(snapshots[name]) == 2:
        return snapshots
    keys = [key for key in (name, f"{name}_cells") if key in snapshots]
    return snapshots | {key: np.linalg.norm(snapshots[key], axis=-1) for key in keys}


def on_cells(snapshots: Snapshots, name: str, n: int = -1) -> np.ndarray:
    """A field of snapshot n, with a row for each cell: that cell's own values at its vertices."""
    if is_discontinuous(snapshots, name):
        return snapshots[f"{name}_cells"][n]
    return snapshots[name][n][snapshots["cells"]]


def is_discontinuous(snapshots: Snapshots, name: str) -> bool:
    return f"{name}_cells" in snapshots


def unjoined(snapshots: Snapshots, name: str) -> Snapshots:
    """One field alone. If it is discontinuous, each cell has copies of its vertices to itself."""
    snapshots = scalar(snapshots, name)
    if not is_discontinuous(snapshots, name):
        return {key: snapshots[key] for key in ("points", "cells", "t", name)}
    cells = snapshots["cells"]
    return {
        "points": snapshots["points"][cells.ravel()],
        "cells": np.arange(cells.size).reshape(cells.shape),
        "t": snapshots["t"],
        name: snapshots[f"{name}_cells"].reshape(-1, cells.size),
    }


def distance(coarse: Snapshots, fine: Snapshots, name: str) -> float:
    """The L² distance of two final fields, both interpolated linearly on each coarser cell.

    It is NaN unless each vertex of that mesh is one of the other's.
    """
    from scipy.spatial import KDTree  # slow to import, and few studies need it

    points = coarse["points"]
    # Without subnormal numbers, which a loaded kernel turns off, the tree crashes on many zeros.
    shift = np.ptp(points) - fine["points"].min(axis=0)
    gaps, nearest = KDTree(fine["points"] + shift).query(points + shift)
    if gaps.max() > 10.0**-_SAME_PLACE * np.ptp(points):
        return math.nan
    if is_discontinuous(fine, name):
        of_fine = _from_within(coarse, fine, name, nearest)
    else:
        of_fine = fine[name][-1][nearest][coarse["cells"]]
    return _norm_on_cells(coarse, on_cells(coarse, name) - of_fine)


def _from_within(coarse: Snapshots, fine: Snapshots, name: str, nearest: np.ndarray) -> np.ndarray:
    """The fine field at each corner of each coarse cell, as the fine cells within that have it.

    `nearest` is the fine vertex of each coarse one. A corner without such a cell gets NaN.
    """
    size = coarse["cells"].shape[1]
    pairs = pd.merge(  # of corners that share their vertex
        pd.DataFrame({"vertex": nearest[coarse["cells"]].ravel()}).reset_index(names="coarse"),
        pd.DataFrame({"vertex": fine["cells"].ravel()}).reset_index(names="fine"),
    )
    outer, inner = pairs["coarse"].to_numpy(), pairs["fine"].to_numpy()
    corners = coarse["points"][coarse["cells"]]
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])[outer // size]
    centres = fine["points"][fine["cells"]].mean(axis=1)[inner // size]
    barycentric = np.einsum("ni,nij->nj", centres - corners[outer // size, 0], inverses)
    within = (barycentric > 0).all(axis=1) & (barycentric.sum(axis=1) < 1)
    values = pd.Series(on_cells(fine, name).ravel()[inner[within]])
    means = values.groupby(outer[within]).mean().reindex(range(coarse["cells"].size))
    return means.to_numpy().reshape(-1, size)


def changes(runs: list[Snapshots], name: str) -> list[float]:
    """The distance from each run to the next."""
    return [distance(coarse, fine, name) for coarse, fine in pairwise(runs)]


def norm(snapshots: Snapshots, values: np.ndarray) -> float:
    """The L² norm of the P1 function with these values."""
    return _norm_on_cells(snapshots, values[snapshots["cells"]])


def final_norm(snapshots: Snapshots, name: str) -> float:
    """The L² norm of a final field, interpolated linearly on each cell."""
    return _norm_on_cells(snapshots, on_cells(snapshots, name))


def _norm_on_cells(snapshots: Snapshots, local: np.ndarray) -> float:
    points, cells = snapshots["points"], snapshots["cells"]
    # On a simplex in d dimensions, ∫f² = |det J| (Σfᵢ² + (Σfᵢ)²)/(d + 2)!.
    determinants = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))
    squares = (local**2).sum(axis=1) + local.sum(axis=1) ** 2
    return math.sqrt(determinants @ squares / math.factorial(points.shape[1] + 2))


def speckle(cells: np.ndarray, values: np.ndarray) -> float:
    """The share of vertices that lie visibly below all their neighbours, on any mesh.

    A resolved solution has a few such pits. An oscillation on the scale of the mesh makes one of
    every few vertices, however low it is beside the peaks.
    """
    lowest = np.full(len(values), np.inf)
    for i, j in permutations(range(cells.shape[1]), 2):
        np.minimum.at(lowest, cells[:, i], values[cells[:, j]])
    return float(np.mean(lowest - values > VISIBLE * abs(values).max()))


def zigzag(points: np.ndarray, values: np.ndarray) -> float:
    """The largest alternation of rise and fall over five edges in a row of a box's grid.

    Its height is the least of the five differences. Peaks, fronts and two thin ridges side by
    side, which true solutions have, span four such edges at most. NaN if the points are no grid.
    """
    grid = _on_grid(points, values)
    if grid is None:
        return math.nan
    height = 0.0
    for axis in range(grid.ndim):
        steps = np.moveaxis(np.diff(grid, axis=axis), axis, 0)
        starts = max(len(steps) - _ZIGZAG_EDGES + 1, 0)
        # With every other sign reversed, the differences along a zigzag have one sign.
        signed = np.array([(-1) ** n * steps[n : n + starts] for n in range(_ZIGZAG_EDGES)])
        for sign in (1, -1):
            height = max(height, (sign * signed).min(axis=0).max(initial=0))
    return height


def _on_grid(points: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """The values with an axis for each coordinate; None if the points are no grid."""
    rounded = [np.round(axis / np.ptp(axis), _SAME_PLACE) for axis in points.T]
    indices = tuple(np.unique(axis, return_inverse=True)[1] for axis in rounded)
    shape = [int(index.max()) + 1 for index in indices]
    if math.prod(shape) != len(values):
        return None
    grid = np.empty(shape)
    grid[indices] = values
    return grid
