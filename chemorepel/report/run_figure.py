"""The picture of one run: its history, and its last state."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from chemorepel.analysis.fields import Snapshots
from chemorepel.laws.limits import POSITIVITY_LIMIT
from chemorepel.models.family import Family
from chemorepel.models.names import total_of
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
    """Mass, energy, extrema and decay against time, the fields at the end, and a refined mesh."""
    has_state = len(run.snapshots["t"]) > 0  # an interrupted run may have kept none
    has_mesh = has_state and "space" in run.info["facts"]
    panels, names = _panels(run), run.saved_fields if has_state else []
    of_curves, of_fields = math.ceil(len(panels) / 3), math.ceil(len(names) / 2)
    heights = [1.0] * of_curves + [1.5] * of_fields + [2.2] * has_mesh
    inches = 1 + 1.8 * of_curves + 2.8 * of_fields + 4 * has_mesh
    with style.printing(quick=True):
        canvas = style.Picture(figsize=(9, inches))
        canvas.quick = True
        canvas.suptitle(mathtext(f"{words.headline(run)}. Domain: {words.domain(run)}."))
        # Six columns, for three panels of curves abreast or for two fields.
        grid = canvas.add_gridspec(len(heights), 6, height_ratios=heights, **_LAYOUT)
        for n, panel in enumerate(panels):
            row, column = divmod(n, 3)
            _draw(canvas.add_subplot(grid[row, 2 * column : 2 * column + 2]), panel, n)
        for n, name in enumerate(names):
            row, column = divmod(n, 2)
            axes = canvas.add_subplot(grid[of_curves + row, 3 * column : 3 * column + 3])
            paint_snapshot(axes, run.snapshots, name, -1, style.letter(len(panels) + n))
        if has_mesh:
            letter = style.letter(len(panels) + len(names))
            _draw_mesh(canvas.add_subplot(grid[-1, :]), run.snapshots, letter)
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


def _panels(run: RunResult) -> list[Panel]:
    h = run.history

    def panel(label: str, curves: dict[str, pd.Series], scale: str = "linear") -> Panel:
        result = Panel("t", label, yscale=scale)
        for name, values in curves.items():
            result.guide(name, h["t"], values)
        return result

    drift = (h["mass"] - h["mass"].iloc[0]) / (abs(h["mass"].iloc[0]) or 1)
    least_u = panel("min u", {"": h["min_u"]})
    if run.info["facts"].get("species", {"u": [0]})["u"][0] == 0:
        _show_undershoot(least_u, h)
    if Family.in_record(run.info["facts"].get("model", {})):
        distances = {"‖(û, ∇v)‖₀²": h["dist_u_gradv"], "‖v̂‖₀²": h["dist_v"]}
        overall = [
            panel("energy", {"E": h["energy"], "the scheme's own": h["scheme_energy"]}),
            panel("distance to rest", distances, "log"),
        ]
    else:
        overall = [panel("integrals", {f"∫{name}": h[total_of(name)] for name in run.species})]
        if h["scheme_energy"].notna().any():
            overall.append(panel("the scheme's energy", {"": h["scheme_energy"]}))
    others = [
        panel(f"extrema of {name}", {f"{end} {name}": h[f"{end}_{name}"] for end in ("max", "min")})
        for name in run.species[1:]
    ]
    of_mass = panel("relative change of mass", {"": drift})
    return [of_mass, *overall, least_u, panel("max u", {"": h["max_u"]}), *others]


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
