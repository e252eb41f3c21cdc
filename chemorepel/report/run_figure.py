"""The picture of one run: its history, and its last state."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from chemorepel.analysis.fields import Snapshots
from chemorepel.laws.limits import POSITIVITY_LIMIT
from chemorepel.report import style, words
from chemorepel.report.painting import NEGATIVE, midplane, paint_snapshot
from chemorepel.report.panels import Panel, frame
from chemorepel.report.typeset import mathtext
from chemorepel.runs.result import RunResult

_EDGE_WIDTH = 0.15  # points
_SLENDER = 10  # a domain with a greater ratio of sides is not drawn to scale
_FEW_POINTS = 30  # a curve with fewer has them marked
_PLAIN_DEPTH = 0.1  # of the range of min u: a shallower undershoot needs a logarithmic scale
# A fixed layout, since finding one would take longer than many a run.
_LAYOUT: dict[str, Any] = {
    "left": 0.09, "right": 0.96, "top": 0.9, "bottom": 0.1, "hspace": 0.5, "wspace": 1.3,
}  # fmt: skip


def run_figure(run: RunResult) -> style.Picture:
    """Mass, energy, extrema and decay against time, u and v at the end, and a refined mesh."""
    has_state = len(run.snapshots["t"]) > 0  # an interrupted run may have kept none
    has_mesh = has_state and "space" in run.info["facts"]
    inches, heights = 4.6, [1.0, 1.0]
    if has_mesh:
        inches, heights = 11.4, [1, 1, 1.5, 2.2]
    elif has_state:
        inches, heights = 7.4, [1, 1, 1.5]
    with style.printing(quick=True):
        canvas = style.Picture(figsize=(9, inches))
        canvas.quick = True
        canvas.suptitle(mathtext(f"{words.headline(run)}. Domain: {words.domain(run)}."))
        # Six columns, for three panels of curves abreast or for two fields.
        grid = canvas.add_gridspec(len(heights), 6, height_ratios=heights, **_LAYOUT)
        panels = _panels(run.history)
        for n, panel in enumerate(panels):
            row, column = divmod(n, 3)
            _draw(canvas.add_subplot(grid[row, 2 * column : 2 * column + 2]), panel, n)
        if has_state:
            left, right = canvas.add_subplot(grid[2, :3]), canvas.add_subplot(grid[2, 3:])
            paint_snapshot(left, run.snapshots, "u", -1, style.letter(len(panels)))
            paint_snapshot(right, run.snapshots, "v", -1, style.letter(len(panels) + 1))
        if has_mesh:
            _draw_mesh(canvas.add_subplot(grid[3, :]), run.snapshots, style.letter(len(panels) + 2))
    return canvas


def _draw_mesh(axes: Axes, arrays: Snapshots, letter: str) -> None:
    """The lengths of its cells in 1D; or else its edges, in 3D on the plane of middle z."""
    points, cells = arrays["points"], arrays["cells"]
    title = f"{letter} the refined mesh"
    if points.shape[1] == 1:
        x = np.sort(points[:, 0])
        axes.stairs(np.diff(x), x, baseline=None, color=style.nth(0)["color"])
        axes.set(xlabel=mathtext("x"), ylabel=mathtext("h"), yscale="log")
    else:
        if points.shape[1] == 3:
            points, _, cells = midplane(points, points[:, 2], cells)
            title += ", middle z"
        axes.triplot(*points.T, cells, color="black", linewidth=_EDGE_WIDTH, rasterized=True)
        width, height = np.ptp(points, axis=0)
        axes.set(xlabel=mathtext("x"), ylabel=mathtext("y"))
        axes.set_aspect("equal" if 1 / _SLENDER < width / height < _SLENDER else "auto")
        axes.margins(0)
    axes.set_title(mathtext(title), loc="left")


def _panels(h: pd.DataFrame) -> list[Panel]:
    def panel(label: str, curves: dict[str, pd.Series], scale: str = "linear") -> Panel:
        result = Panel("t", label, yscale=scale)
        for name, values in curves.items():
            result.guide(name, h["t"], values)
        return result

    drift = (h["mass"] - h["mass"].iloc[0]) / (abs(h["mass"].iloc[0]) or 1)
    least_u = panel("min u", {"": h["min_u"]})
    _show_undershoot(least_u, h)
    return [
        panel("relative change of mass", {"": drift}),
        panel("energy", {"E": h["energy"], "the scheme's own": h["scheme_energy"]}),
        panel("distance to rest", {"‖(û, ∇v)‖₀²": h["dist_u_gradv"], "‖v̂‖₀²": h["dist_v"]}, "log"),
        least_u,
        panel("max u", {"": h["max_u"]}),
        panel("extrema of v", {"max v": h["max_v"], "min v": h["min_v"]}),
    ]


def _show_undershoot(panel: Panel, h: pd.DataFrame) -> None:
    """If u goes below zero, say how far, and choose a scale on which that can be seen."""
    depth = -h["min_u"].min()
    if depth > POSITIVITY_LIMIT * h["max_u"].max():
        panel.title = f"least value {words.number(-depth, 2)}"
        if depth < _PLAIN_DEPTH * h["min_u"].max():
            panel.yscale = "symlog"
            panel.linthresh = 10.0 ** math.floor(math.log10(depth))


def _label_ticks_plainly(axes: Axes) -> None:
    """Matplotlib would typeset the powers of ten."""

    low, high = axes.get_ylim()
    if axes.get_yscale() == "log" and high < 10 * low:  # it may hold no power of ten
        axes.set_yscale("linear")
    else:
        axes.yaxis.set_major_formatter(lambda value, _: words.number(value))
        axes.yaxis.set_minor_formatter("")


def _draw(axes: Axes, panel: Panel, place: int) -> None:
    for n, (entry, points) in enumerate(panel.curves):
        look = style.nth(n)
        look["marker"] = "." if len(points) < _FEW_POINTS else None
        axes.plot(points["x"], points["y"], label=mathtext(entry.label), **look)
    if panel.title:  # only an undershoot has one
        axes.axhline(0, color=NEGATIVE, linewidth=0.6)
    frame(axes, panel, style.letter(place))
    axes.locator_params(axis="x", nbins=3)
    if panel.yscale != "linear":
        _label_ticks_plainly(axes)
    if any(entry.label for entry, _ in panel.curves):
        axes.legend()
