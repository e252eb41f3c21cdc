"""One field on one pair of axes, and the colour scale that several can share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm
from matplotlib.tri import Triangulation

from chemorepel.analysis.fields import VISIBLE, Snapshots, unjoined
from chemorepel.laws.limits import POSITIVITY_LIMIT
from chemorepel.report import style, words
from chemorepel.report.typeset import mathtext

NEGATIVE = "#F0604D"
_PEAKED = 10  # a field's largest size over its mean size, from which on the scale is a cube root
# A plane cuts a tetrahedron in one or two triangles. With its vertices sorted by height, each is
# given by the number of vertices below the plane, and by the edges that hold its corners.
_CUTS = [
    (1, [(0, 1), (0, 2), (0, 3)]),
    (2, [(0, 2), (0, 3), (1, 3)]),
    (2, [(0, 2), (1, 2), (1, 3)]),
    (3, [(0, 3), (1, 3), (2, 3)]),
]


class Scale:
    """The colours of some fields, each given by its values, with negative values set apart.

    On a linear scale from 0, tall peaks would leave all else in one colour; so would an offset.
    """

    def __init__(self, name: str, fields: Iterable[np.ndarray]) -> None:
        fields = list(fields)
        self.name = name
        self.top = max(np.abs(values).max() for values in fields) or 1.0
        self.peaked = self.top > _PEAKED * np.mean([np.abs(values).mean() for values in fields])
        self.red_below = -VISIBLE * self.top
        least = min(values.min() for values in fields)
        self.has_red = least < self.red_below
        has_offset = 0.5 * self.top < least < (1 - 1e-9) * self.top  # and is not constant
        self.norm = PowerNorm(1 / 3 if self.peaked else 1, least if has_offset else 0, self.top)

    @property
    def kind(self) -> str:
        return "cube-root" if self.peaked else "linear"

    @property
    def red(self) -> str:
        """What red means."""
        return f"{self.name} < {words.number(self.red_below, 1)}"

    def add_bar(self, axes: Axes | np.ndarray, **where: Any) -> None:
        """Draw the scale beside one pair of axes, or beside a grid of them."""
        canvas = np.ravel(np.array(axes))[0].figure
        label = mathtext(f"{self.name} ({self.kind} scale)")
        bar = canvas.colorbar(ScalarMappable(self.norm, "viridis"), ax=axes, label=label, **where)
        if self.peaked:  # round numbers, about evenly spaced on the bar
            ticks = [float(f"{self.top * (n / 6) ** 3:.1g}") for n in range(6)] + [self.top]
            bar.set_ticks(ticks, labels=[mathtext(words.number(tick)) for tick in ticks])


def dimension(arrays: Snapshots) -> int:
    return arrays["points"].shape[1]


def paint(axes: Axes, arrays: Snapshots, values: np.ndarray, scale: Scale) -> None:
    """Draw a field in 1D; or colour a 2D mesh, or the plane halfway up a 3D one."""
    points, cells = arrays["points"], arrays["cells"]
    if dimension(arrays) == 1:
        axes.set(xlabel=mathtext("x"), ylabel=mathtext(scale.name))
        ends = np.take_along_axis(cells, np.argsort(points[cells, 0], axis=1), axis=1)
        order = ends[np.argsort(points[ends[:, 0], 0])].ravel()  # cell by cell, from the left
        axes.plot(points[order, 0], values[order], style.nth(0)["color"])
        return
    if dimension(arrays) == 3:
        points, values, cells = midplane(points, values, cells)
    axes.set(xlabel=mathtext("x"), ylabel=mathtext("y"))
    width, height = np.ptp(points, axis=0)
    axes.set_aspect("equal" if 0.1 < width / height < 10 else "auto")
    axes.margins(0)
    mesh = Triangulation(points[:, 0], points[:, 1], cells)
    axes.tripcolor(
        mesh, values, shading="gouraud", cmap="viridis", norm=scale.norm, rasterized=True
    )
    if values.min() < scale.red_below:
        axes.tricontourf(mesh, values, levels=[2 * values.min(), scale.red_below], colors=NEGATIVE)


def paint_snapshot(
    axes: Axes, arrays: Snapshots, name: str, n: int, letter: str, among_all: bool = False
) -> None:
    """Draw a field of snapshot n with its title; if `among_all`, on the scale of all snapshots."""
    arrays = unjoined(arrays, name)
    values = arrays[name][n]
    compared = arrays[name] if among_all else arrays[name][[n]]
    scale = Scale(name, compared)
    paint(axes, arrays, values, scale)
    title = f"{letter} {name} at t = {words.number(arrays['t'][n])}"
    if dimension(arrays) == 1:
        x = arrays["points"][0, 0]
        axes.update_datalim([(x, compared.min()), (x, compared.max())])
    else:
        scale.add_bar(axes)
        if dimension(arrays) == 3:
            title += ", middle z"
    if _mark_negative(axes, arrays, values, scale):
        title += f"; red: {name} < 0"
    axes.set_title(mathtext(title), loc="left")


def _mark_negative(axes: Axes, arrays: Snapshots, values: np.ndarray, scale: Scale) -> bool:
    """Put dots where a field is below zero by too little for `paint`. Return whether it is red."""
    points = arrays["points"]
    if dimension(arrays) == 3:
        points, values, _ = midplane(points, values, arrays["cells"])
    negative = values < -POSITIVITY_LIMIT * scale.top
    if dimension(arrays) == 1:
        dots = np.column_stack([points, values])[negative]
    else:
        dots = points[negative & (values >= scale.red_below)]
    if len(dots):
        axes.plot(*dots.T, ".", color=NEGATIVE, markersize=2.5, scalex=False, rasterized=True)
    return bool(negative.any())


def midplane(
    points: np.ndarray, values: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, values and triangles in which the plane of middle z cuts the tetrahedra."""
    # The height over a plane just off the middle, so that no vertex lies in it.
    z = points[:, 2] - points[:, 2].min() - (0.5 + 1e-7) * np.ptp(points[:, 2])
    cells = np.take_along_axis(cells, np.argsort(z[cells], axis=1), axis=1)
    below = (z[cells] < 0).sum(axis=1)
    nodal = np.column_stack([points[:, :2], values])
    corners = []
    for count, edges in _CUTS:
        a, b = (cells[below == count][:, ends].ravel() for ends in np.transpose(edges))
        share = z[a] / (z[a] - z[b])
        corners.append(nodal[a] + share[:, None] * (nodal[b] - nodal[a]))
    cut = np.concatenate(corners)
    return cut[:, :2], cut[:, 2], np.arange(len(cut)).reshape(-1, 3)
