"""Figures of fields: a grid of snapshots on one colour scale."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm

from chemorepel.report import style
from chemorepel.report.runs import Run
from chemorepel.verification.fields import Snapshots

_NEGATIVE = "#F0604D"
_VISIBLE = 1e-4  # of the largest value: what lies less far below zero is drawn as zero


@dataclass
class FieldGrid:
    """Field `name` with a row for each time and a column for each run, all on one mesh."""

    caption: str
    name: str
    runs: dict[str, Snapshots]  # by the scheme's variant
    times: list[float]

    def __bool__(self) -> bool:
        return bool(self._cells())

    def _cells(self) -> dict[tuple[str, float], np.ndarray]:
        return {
            (variant, t): values
            for variant, arrays in self.runs.items()
            for t in self.times
            for taken, values in zip(arrays["t"], arrays[self.name], strict=True)
            if np.isclose(taken, t, rtol=1e-9, atol=0)
        }

    def data(self) -> pd.DataFrame:
        points = next(iter(self.runs.values()))["points"]
        fields = {f"{variant} t={t:g}": values for (variant, t), values in self._cells().items()}
        return pd.DataFrame(dict(zip("xyz", points.T, strict=False)) | fields)

    def draw(self, path: Path, variants: list[str]) -> None:
        cells, columns = self._cells(), list(self.runs)
        top = max(np.abs(values).max() for values in cells.values()) or 1.0
        # Tall peaks would leave all else in one colour on a linear scale.
        peaked = top > 10 * np.mean([np.abs(values).mean() for values in cells.values()])
        scale = PowerNorm(1 / 3 if peaked else 1, 0, top)
        side = min(2.6, 6.0 / len(columns))
        with style.figure(path, side * len(columns) + 0.9, side * len(self.times) + 0.2) as canvas:
            grid = canvas.subplots(
                len(self.times), len(columns), sharex=True, sharey=True, squeeze=False
            )
            image = None
            for (variant, t), values in cells.items():
                axes = grid[self.times.index(t), columns.index(variant)]
                if self.runs[variant]["points"].shape[1] == 1:
                    x = self.runs[variant]["points"][:, 0]
                    look = style.line(variant, variants) | {"marker": None}
                    axes.plot(np.sort(x), values[np.argsort(x)], **look)
                else:
                    image = _paint(axes, self.runs[variant], values, scale)
                box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}
                least = f"min {values.min():.2g}".replace(" -", " −")
                axes.text(0.03, 0.04, least, transform=axes.transAxes, size=7, bbox=box)
            for axes, variant in zip(grid[0], columns, strict=True):
                axes.set_title(style.symbol(variant))
            for axes, t in zip(grid[:, 0], self.times, strict=True):
                axes.set_ylabel(f"$t$ = {t:g}\n${self.name if image is None else 'y'}$")
            for axes in grid[-1]:
                axes.set_xlabel("$x$")
            if image is not None:
                label = f"${self.name}$ (red: below {-_VISIBLE * top:.1g})".replace(" -", " −")
                bar = canvas.colorbar(
                    image, ax=grid, extend="min", label=label, aspect=10 + 6 * len(grid)
                )
                if peaked:
                    bar.set_ticks([float(f"{top * 0.8 * (n / 6) ** 3:.1g}") for n in range(7)])


def _paint(axes: Any, arrays: Snapshots, values: np.ndarray, scale: PowerNorm) -> Any:
    """Colour a 2D mesh, or the plane halfway up a 3D one."""
    points, cells = arrays["points"], arrays["cells"]
    if points.shape[1] == 3:
        points, values, cells = _midplane(points, values, cells)
    axes.set_aspect("equal")
    axes.margins(0)
    colours = colormaps["viridis"].with_extremes(under=_NEGATIVE)
    image = axes.tripcolor(
        *points.T, cells, values, shading="gouraud", cmap="viridis", norm=scale, rasterized=True
    )
    levels = [2 * values.min(), -_VISIBLE * (scale.vmax or 0)]
    if values.min() < levels[1]:
        axes.tricontourf(*points.T, cells, values, levels=levels, colors=_NEGATIVE)
    return ScalarMappable(image.norm, colours)


def _midplane(
    points: np.ndarray, values: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The triangles in which the plane of middle z cuts the tetrahedra, with their values."""
    z = points[:, 2] - points[:, 2].min() - (0.5 + 1e-7) * np.ptp(points[:, 2])
    cells = np.take_along_axis(cells, np.argsort(z[cells], axis=1), axis=1)
    nodal, below, corners = np.column_stack([points[:, :2], values]), (z[cells] < 0).sum(axis=1), []
    # By the number of vertices below the plane: the edges that hold each triangle's corners.
    for count, edges in ((1, "01 02 03"), (2, "02 03 13"), (2, "02 12 13"), (3, "03 13 23")):
        ends = np.array([list(edge) for edge in edges.split()], int).T
        a, b = (cells[below == count][:, end].ravel() for end in ends)
        corners.append(nodal[a] + (z[a] / (z[a] - z[b]))[:, None] * (nodal[b] - nodal[a]))
    cut = np.concatenate(corners)
    return cut[:, :2], cut[:, 2], np.arange(len(cut)).reshape(-1, 3)


def draw_run(run: Run, folder: Path) -> None:
    """Write a run's snapshots as ``snapshots_u`` and ``snapshots_v``, six times to a figure."""
    variant, times = (run.info["parameters"][key] for key in ("variant", "snapshots"))
    for start in range(0, len(times), 6):
        page = f"_{start // 6 + 1}" if len(times) > 6 else ""
        for name in "uv":
            if grid := FieldGrid("", name, {variant: run.snapshots}, times[start : start + 6]):
                grid.draw(folder / f"snapshots_{name}{page}", [variant])
