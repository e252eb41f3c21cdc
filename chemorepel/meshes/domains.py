"""Domains: a box, a mesh file, or a Firedrake mesh. Each knows its size before it is built."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from chemorepel.meshes import mesh_files, triangulation
from chemorepel.problem import options
from chemorepel.runtime.aliases import Mesh
from chemorepel.runtime.errors import InputError, about

_SAMPLES_A_SIDE = 41  # of a box
_SAMPLES_A_RANK = 10_000  # at most, of a Firedrake mesh
_FARTHEST_ORIGIN = 10_000  # sides from 0, which costs four digits


@dataclass(frozen=True)
class Box:
    """`origin` + [0, L₁] × … with `counts` intervals along its sides, cut into simplices.

    In 2D a rectangle is cut along the `diagonal` that rises to the right or to the left, or along
    both.
    """

    lengths: tuple[float, ...]
    counts: tuple[int, ...]
    origin: tuple[float, ...]
    diagonal: str = "right"

    @property
    def dimension(self) -> int:
        return len(self.lengths)

    @property
    def simplices(self) -> int:
        a_block = 4 if self.diagonal == "crossed" else math.factorial(self.dimension)
        return math.prod(self.counts) * a_block

    def samples(self) -> np.ndarray:
        """Points for a first look at the data, one row a coordinate."""
        axes = [
            np.linspace(low, low + side, _SAMPLES_A_SIDE)
            for low, side in zip(self.origin, self.lengths, strict=True)
        ]
        return np.reshape(np.meshgrid(*axes), (self.dimension, -1))

    def record(self) -> dict[str, Any]:
        h = self.lengths[0] / self.counts[0]
        return {
            "box": list(self.lengths),
            **({"origin": list(self.origin)} if any(self.origin) else {}),
            "cells": self.counts[0],
            "h": h,
            "cells_per_side": list(self.counts),
            **({"diagonal": self.diagonal} if self.diagonal != "right" else {}),
        }


@dataclass(frozen=True, eq=False)
class MeshFile:
    """The mesh in a file, to be refined uniformly `refine` times."""

    path: Path
    points: np.ndarray
    cells: np.ndarray
    refine: int
    notes: tuple[str, ...]  # on what is odd in the file, or ignored
    file_vertices: int  # how many vertices the file lists, unused ones too
    vertex_rows: np.ndarray  # for each row of `points`, its position among those

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def simplices(self) -> int:
        return len(self.cells) * 2 ** (self.dimension * self.refine)

    def samples(self) -> np.ndarray:
        return self.points.T

    def record(self) -> dict[str, Any]:
        """Here h is the longest edge in the file, halved at each refinement."""
        digest = hashlib.sha256(self.points.tobytes() + self.cells.tobytes()).hexdigest()
        h = float(triangulation.longest_edges(self.points, self.cells).max()) / 2**self.refine
        return {"mesh": str(self.path), "mesh_sha256": digest, "refine": self.refine, "h": h}


@dataclass(frozen=True, eq=False)
class FiredrakeMesh:
    """A mesh that the user made in Python."""

    mesh: Mesh

    def __post_init__(self) -> None:
        if not self.mesh.ufl_cell().is_simplex:
            raise InputError("the mesh is not simplicial; use intervals, triangles or tetrahedra")
        element = self.mesh.ufl_coordinate_element()
        if self.mesh.geometric_dimension != self.dimension or element.embedded_superdegree != 1:
            raise InputError("the mesh is curved or a surface; use straight cells that fill space")

    @property
    def dimension(self) -> int:
        return int(self.mesh.topological_dimension)

    @property
    def is_periodic(self) -> bool:
        return bool(self.mesh.ufl_coordinate_element().family() != "Lagrange")

    @property
    def simplices(self) -> int:
        from chemorepel.runtime.internals import cell_count  # other domains need no Firedrake

        return int(self.mesh.comm.allreduce(cell_count(self.mesh)))

    def samples(self) -> np.ndarray:
        vertices = np.reshape(self.mesh.coordinates.dat.data_ro, (-1, self.dimension))
        stride = 1 + len(vertices) // _SAMPLES_A_RANK
        return np.concatenate(self.mesh.comm.allgather(vertices[::stride])).T

    def record(self) -> dict[str, Any]:
        return {"mesh": "<Firedrake mesh>"}


@dataclass(frozen=True, eq=False)
class Refined:
    """A `given` domain with cells of its mesh cut up. A run's record names the given one."""

    given: Box | MeshFile | FiredrakeMesh
    points: np.ndarray
    cells: np.ndarray

    @property
    def dimension(self) -> int:
        return self.given.dimension

    @property
    def simplices(self) -> int:
        return len(self.cells)

    @property
    def notes(self) -> tuple[str, ...]:
        return getattr(self.given, "notes", ())

    def samples(self) -> np.ndarray:
        return self.given.samples()

    def record(self) -> dict[str, Any]:
        return self.given.record()


Domain = Box | MeshFile | FiredrakeMesh | Refined


def from_options(given: dict[str, Any]) -> Domain:
    """The domain that converted options describe."""
    mesh = given.get("mesh")
    if "refine" in given and not isinstance(mesh, Path):
        raise InputError("refine applies to a mesh file only; for a box, raise cells")
    if mesh is None:
        return _box(given)
    for key in ("box", "origin", "cells", "h"):
        if key in given:
            raise InputError(f"{key} does not go with mesh; drop one (refine makes a mesh finer)")
    if "diagonal" in given:
        raise InputError("diagonal cuts the squares of a box, and a mesh has its cells; drop one")
    if not isinstance(mesh, Path):
        return FiredrakeMesh(mesh)
    notes: list[str] = []
    with about(mesh):
        found = mesh_files.read(mesh, notes)
    return MeshFile(
        path=mesh,
        points=found.points,
        cells=found.cells,
        refine=given.get("refine", 0),
        notes=tuple(notes),
        file_vertices=found.file_vertices,
        vertex_rows=found.vertex_rows,
    )


def _box(given: dict[str, Any]) -> Box:
    if "box" not in given:
        raise InputError("the domain is missing; give box or mesh")
    if ("cells" in given) == ("h" in given):
        raise InputError("give exactly one of cells and h")
    lengths = given["box"]
    h = given.get("h") or lengths[0] / given["cells"]
    if "h" in given and not all(options.multiple(length, h) for length in lengths):
        raise InputError(f"h = {h:g} does not divide every side of the box; give cells instead")
    origin = given.get("origin", (0.0,) * len(lengths))
    if len(origin) != len(lengths):
        raise InputError(f"origin needs {len(lengths)} number(s), one for each side of the box")
    if (np.abs(origin) > _FARTHEST_ORIGIN * np.array(lengths)).any():
        raise InputError(
            f"origin is over {_FARTHEST_ORIGIN:,} sides from 0, which costs digits; shift the data"
        )
    diagonal = given.get("diagonal", "right")
    if diagonal != "right" and len(lengths) != 2:
        raise InputError(f"diagonal cuts squares, and a {len(lengths)}D box has none; drop it")
    return Box(lengths, tuple(max(1, round(length / h)) for length in lengths), origin, diagonal)
