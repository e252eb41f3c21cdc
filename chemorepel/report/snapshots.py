"""Figures of fields: a grid of snapshots on one colour scale, and an animation."""

import io
import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from matplotlib.patches import Patch
from PIL import Image

from chemorepel.analysis.fields import Snapshots, unjoined
from chemorepel.report import style, words
from chemorepel.report.methods import Method
from chemorepel.report.painting import NEGATIVE, Scale, dimension, paint, paint_snapshot
from chemorepel.report.typeset import mathtext
from chemorepel.runs.result import RunResult
from chemorepel.runtime import files

_MOST_ABREAST = 4  # panels, where they are wrapped
_TIMES_A_FIGURE = 6
_MOST_FRAMES = 100
# In milliseconds: the whole animation, as far as the limits for one frame allow.
_DURATION = 5000
_FRAME = (80, 700)


class Solution(NamedTuple):
    """Snapshots, with their name in the CSV file and their title in the figure.

    A run's `history` has the extrema over all nodes, of which the snapshots hold only the vertices.
    """

    name: str
    title: str
    arrays: Snapshots
    history: pd.DataFrame | None = None

    @classmethod
    def of(cls, method: Method, label: str, run: RunResult) -> Self:
        """Those of a run. The label tells it from the others of its method."""
        title = f"{method.symbol} {words.spelt(label)}".strip()
        return cls(f"{method} {label}".strip(), title, run.snapshots, run.history)

    def extrema(self, name: str, n: int) -> tuple[float, float]:
        """The least and the largest nodal value of a field in snapshot n."""
        if self.history is None or f"min_{name}" not in self.history:
            values = unjoined(self.arrays, name)[name][n]
            return values.min(), values.max()
        row = self.history.loc[(self.history["t"] - self.arrays["t"][n]).abs().idxmin()]
        return row[f"min_{name}"], row[f"max_{name}"]


class _Cell(NamedTuple):
    row: int
    column: int
    mesh: Snapshots
    values: np.ndarray
    extrema: tuple[float, float]


@dataclass
class FieldGrid:
    """Field `name`, with a row for each time and a column for each solution.

    A single row or column is wrapped.
    """

    caption: str
    name: str
    solutions: list[Solution]
    times: list[float]

    def __bool__(self) -> bool:
        return bool(self._cells())

    def _cells(self) -> list[_Cell]:
        cells = {}
        drawn = [unjoined(solution.arrays, self.name) for solution in self.solutions]
        for row, t in enumerate(self.times):
            for column, arrays in enumerate(drawn):
                for n in np.flatnonzero(np.isclose(arrays["t"], t, rtol=1e-9, atol=0)):
                    if np.isnan(arrays[self.name][n]).all():  # it was not saved then
                        continue
                    extrema = self.solutions[column].extrema(self.name, int(n))
                    cells[row, column] = _Cell(row, column, arrays, arrays[self.name][n], extrema)
        return list(cells.values())

    def _scale(self) -> Scale:
        return Scale(self.name, [cell.values for cell in self._cells()])

    def _dimension(self) -> int:
        return dimension(self.solutions[0].arrays)

    def data(self) -> pd.DataFrame:
        """A column for each field, after the coordinates of each mesh that is new."""
        columns: dict[str, pd.Series] = {}
        points = np.empty(0)
        for cell in self._cells():
            solution = self.solutions[cell.column]
            if not np.array_equal(points, cell.mesh["points"]):
                points = cell.mesh["points"]
                owner = f"{solution.name} " if columns else ""
                for axis, coordinates in zip("xyz", points.T, strict=False):
                    columns[owner + axis] = pd.Series(coordinates)
            columns[f"{solution.name} t={self.times[cell.row]:g}"] = pd.Series(cell.values)
        return pd.DataFrame(columns)

    def described(self) -> str:
        """The caption, with the scale."""
        scale = self._scale()
        sentences = [
            self.caption,
            "Above each panel are the least and the largest nodal value; each cell is drawn from "
            "the values at its vertices.",
        ]
        if self._dimension() > 1:
            sentences.append(f"All share one {scale.kind} colour scale.")
            if scale.has_red:
                sentences.append(f"Red marks {scale.red}.")
        if self._dimension() == 3:
            sentences.append("The plane halfway up in z is shown.")
        return " ".join(sentences)

    def draw(self, path: Path) -> None:
        """Save the figure."""
        cells, scale = self._cells(), self._scale()
        wrapped = len(self.solutions) == 1 or len(self.times) == 1
        if wrapped:
            rows = math.ceil(len(cells) / _MOST_ABREAST)
            columns = math.ceil(len(cells) / rows)
        else:
            rows, columns = len(self.times), len(self.solutions)
        with style.figure(path, *_inches(rows, columns, wrapped)) as canvas:
            grid = canvas.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
            for n, cell in enumerate(cells):
                axes = grid.flat[n] if wrapped else grid[cell.row, cell.column]
                solution = self.solutions[cell.column]
                paint(axes, cell.mesh, cell.values, scale)
                when = f"t = {words.number(self.times[cell.row])}"
                title = [f"{style.letter(n)} {_range(*cell.extrema)}"]
                if wrapped or cell.row == 0:
                    title.insert(0, when if len(self.solutions) == 1 else solution.title)
                axes.set_title("\n".join(map(mathtext, title)), size=8)
                if not wrapped:
                    axes.set_ylabel(f"{mathtext(when)}\n{axes.get_ylabel()}")
                axes.label_outer()
            for axes in grid.flat:
                axes.set_visible(axes.has_data())
            if self._dimension() > 1:
                scale.add_bar(grid, location="bottom", aspect=45, pad=0.01)
                if scale.has_red:
                    red = Patch(color=NEGATIVE, label=mathtext(scale.red))
                    canvas.legend(handles=[red], loc="outside lower center")


def _inches(rows: int, columns: int, wrapped: bool) -> tuple[float, float]:
    """The width and height of a grid, with room for the labels and the colour bar."""
    side = min(2.4, 6.0 / columns)
    title = 0.25 if wrapped else 0.02
    return max(side * columns + 0.8, style.COLUMN), (side + title) * rows + 1.1


def _range(least: float, largest: float) -> str:
    return f"{words.number(least, 2)} to {words.number(largest)}"


def draw_run(run: RunResult, folder: Path) -> None:
    """Write a run's snapshots as ``snapshots_NAME`` for each field, and as ``animation.gif``."""
    times = run.info["parameters"]["snapshots"]
    solution = Solution.of(Method.of(run.info["parameters"]), "", run)
    pages = [times[n : n + _TIMES_A_FIGURE] for n in range(0, len(times), _TIMES_A_FIGURE)]
    for number, page in enumerate(pages, start=1):
        suffix = f"_{number}" if len(pages) > 1 else ""
        for name in run.saved_fields:
            if grid := FieldGrid("", name, [solution], page):
                grid.draw(folder / f"snapshots_{files.slug(name)}{suffix}")
    if len(run.snapshots["t"]) > 1:
        files.write(folder / "animation.gif", _animation(run.snapshots, run.saved_fields))


def _animation(arrays: Snapshots, names: list[str]) -> bytes:
    """A GIF of fields, with a frame for each snapshot, or for a hundred spread among them."""
    names = [name for name in names if not np.isnan(arrays[name]).any()]
    frames, rows = [], math.ceil(len(names) / 2)
    places = None
    for n in np.unique(np.linspace(0, len(arrays["t"]) - 1, _MOST_FRAMES).round().astype(int)):
        with style.printing():
            canvas = style.Picture(figsize=(2.2 * style.COLUMN, 3 * rows))
            for i, name in enumerate(names):
                axes = canvas.add_subplot(rows, 2, i + 1)
                paint_snapshot(axes, arrays, name, n, style.letter(i), among_all=True)
            if places is None:  # later frames keep this layout, so that nothing jumps
                canvas.settle()
                places = [axes.get_position(original=True) for axes in canvas.axes]
            canvas.set_layout_engine("none")
            for axes, place in zip(canvas.axes, places, strict=True):
                axes.set_position(place)
        frames.append(Image.open(io.BytesIO(canvas.content("png", 110))).convert("RGB"))
    content = io.BytesIO()
    pause = int(np.clip(_DURATION / len(frames), *_FRAME))
    frames[0].save(content, "GIF", save_all=True, append_images=frames[1:], duration=pause, loop=0)
    return content.getvalue()
