"""A tiny problem: its mesh, its data and its steps, and the files that state it."""

import json
import math
from dataclasses import dataclass, replace
from itertools import permutations, product
from pathlib import Path

import numpy as np

from chemorepel.meshes.domains import Box
from chemorepel.models.pde import PDE
from chemorepel.problem.options import Options
from chemorepel.verification import scales
from chemorepel.verification.result import MARK

# By dimension, the simplest first. The last two are no boxes, and have cells of unequal sizes.
SHAPES = {
    1: ("uniform", "graded"),
    2: ("right", "crossed", "graded", "obtuse"),
    3: ("uniform", "graded", "obtuse"),
}
_SHEAR = 0.5  # of an obtuse mesh: x grows by this share of y
_DIGITS = 12  # of a coordinate, so that 3 · 0.1 is 0.3


@dataclass(frozen=True)
class Grid:
    """A mesh with so many cells along each axis, of width h.

    In a graded mesh every second row of cells is twice as wide. An obtuse one is sheared as well.
    A mesh that is to fill a given `box` is stretched to that.
    """

    dimension: int
    shape: str
    cells: int
    h: float
    box: Box | None = None

    def coarser(self) -> "Grid":
        """With one row of cells less."""
        cells = self.cells - 1
        return replace(self, cells=cells, h=self.box.lengths[0] / cells if self.box else self.h)

    @property
    def is_box(self) -> bool:
        return self.shape not in ("graded", "obtuse")

    def options(self, file: str | Path) -> Options:
        """Those that give a run this mesh. Unless it is a box, `file` must hold its `text`."""
        if not self.is_box:
            return {"mesh": str(file)}
        side = scales.rounded(self.cells * self.h, _DIGITS)
        cut = {"diagonal": self.shape} if self.shape in ("left", "crossed") else {}
        return placed(self.box, side, self.dimension) | {"cells": self.cells} | cut

    def text(self) -> str:
        """The mesh in Medit's format. Its vertices are in the order of a flattened array."""
        d = self.dimension
        places = np.indices([self.cells + 1] * d).reshape(d, -1).T
        points = self.h * (places + places // 2)
        if self.shape == "obtuse":
            points[:, 0] += _SHEAR * points[:, 1]
        if self.box:
            points = self.box.origin + points / points.max() * self.box.lengths
        # Each simplex of a block follows its edges, along one axis after another.
        strides = (self.cells + 1) ** np.arange(d)[::-1]
        simplices = [
            1 + np.cumsum([strides @ corner, *order])
            for corner in product(range(self.cells), repeat=d)
            for order in permutations(strides)
        ]
        lines = ["MeshVersionFormatted 2", f"Dimension {d}"]
        name = {1: "Edges", 2: "Triangles", 3: "Tetrahedra"}[d]
        for keyword, rows in (("Vertices", points), (name, simplices)):
            lines += [keyword, str(len(rows))]
            lines += [" ".join(f"{x:.{_DIGITS}g}" for x in [*row, 0]) for row in rows]
        return "\n".join([*lines, "End", ""])

    def __str__(self) -> str:
        counts = "×".join([str(self.cells)] * self.dimension)
        shape = {"right": "right-angled", "left": "right-angled"}.get(self.shape, self.shape)
        return f"{counts} {shape} {'cell' if counts == '1' else 'cells'} with h = {self.h:g}"


@dataclass(frozen=True, eq=False)
class TinyProblem:
    """So many steps of length k, from each species' data at the corners of a grid's blocks."""

    grid: Grid
    data: dict[str, np.ndarray]
    k: float
    steps: int

    def options(self, file: str | Path) -> Options:
        """Those of its run. `file` is as in `Grid.options`."""
        arrays = {f"{name}0": a if self.grid.is_box else a.ravel() for name, a in self.data.items()}
        run = {key: array.tolist() for key, array in arrays.items()}
        return self.grid.options(file) | run | {"init": "nodal", "k": self.k, "steps": self.steps}

    def having(self, name: str, values: np.ndarray) -> "TinyProblem":
        """The problem with other data for one species."""
        return replace(self, data=self.data | {name: values})

    def rates(self, model: PDE) -> dict[str, float]:
        """As `scales.rates`."""
        moving = {name: self.data[name] for name, tau in model.capacities().items() if tau}
        sizes = dict.fromkeys(self.data, 0) | {name: abs(x).max() for name, x in moving.items()}
        return scales.rates(model, sizes, self.grid.h)

    def stiffness(self, model: PDE) -> float:
        """k, in units of the fastest time scale."""
        return self.k * max(self.rates(model).values())


def placed(box: Box | None, side: float, dimension: int) -> Options:
    """The options for a given box; or else for a cube with this side."""
    if box is None:
        return {"box": [side] * dimension}
    return {"box": list(box.lengths)} | ({"origin": list(box.origin)} if any(box.origin) else {})


def case_file(options: Options, comments: list[str]) -> str:
    """The text of a case file."""
    lines = [MARK, *(f"# {comment}" for comment in comments), "format = 1"]
    for key, value in options.items():
        try:
            lines.append(f"{key} = {_toml(value)}")
        except TypeError:
            lines.append(f"# The option {key} has no form in TOML; give it in Python.")
    return "\n".join([*lines, ""])


def _toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml(str(key))} = {_toml(item)}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float):
        short = f"{value:g}"
        return short if float(short) == value or math.isnan(value) else repr(value)
    return json.dumps(value, ensure_ascii=False)
