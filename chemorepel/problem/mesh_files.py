"""Gmsh 2.2 and 4.1 (text and binary) and FreeFem meshes, told apart by their content.

The general readers trust the counts in a file, so a damaged one costs gigabytes or ends in a
crash, and they know no FreeFem. This one checks every count against the bytes that remain.
"""

import re
from itertools import combinations
from pathlib import Path

import numpy as np

from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError

MAX_BYTES = 2**30
_GMSH_VERTICES = {15: 1, 1: 2, 2: 3, 4: 4}  # element type: point, line, triangle, tetrahedron
_DAMAGED = "the mesh file is truncated or damaged ({}); export it again"

Raw = tuple[np.ndarray, np.ndarray, list[np.ndarray]]  # node tags, points, blocks of elements


def read(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The points and the simplices of a valid, connected mesh."""
    data = files.read_bytes(path, MAX_BYTES)
    if not re.search(rb"\$MeshFormat\s+\S+\s+1\s", data[:4096]):
        data = files.decode(data).encode()
    points, cells = _compact(*(_gmsh(data) if b"$MeshFormat" in data else _freefem(data)))
    _validate(points, cells)
    return points, cells


def longest_edges(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Each cell's diameter."""
    edges = [points[a] - points[b] for a, b in combinations(cells.T, 2)]
    return np.linalg.norm(edges, axis=2).max(axis=0)


class _Numbers:
    """A cursor over text, or over binary data of the given byte order."""

    def __init__(self, data: bytes, order: str = "") -> None:
        self.order, self.position = order, 0
        try:
            self.data = np.frombuffer(data, np.uint8) if order else np.array(data.split(), float)
        except ValueError:
            raise InputError(_DAMAGED.format("text where a number should be")) from None

    def take(self, count: int, dtype: str) -> np.ndarray:
        size = count * (np.dtype(dtype).itemsize if self.order else 1)
        if not 0 <= size <= len(self.data) - self.position:
            raise InputError(_DAMAGED.format("it holds fewer entries than it declares"))
        chunk = self.data[self.position : self.position + size]
        self.position += size
        if self.order:
            return chunk.view(np.dtype(dtype).newbyteorder("<" if self.order == "<" else ">"))
        return chunk if dtype == "f8" else _integers(chunk)

    def counts(self, count: int, dtype: str) -> list[int]:
        return [int(value) for value in self.take(count, dtype)]

    def table(self, rows: int, columns: int, dtype: str) -> np.ndarray:
        return self.take(rows * columns, dtype).reshape(rows, columns)

    def finish(self) -> None:
        rest = self.data[self.position :]
        if rest.tobytes().strip() if self.order else rest.size:
            raise InputError(_DAMAGED.format("it holds more entries than it declares"))


def _integers(values: np.ndarray) -> np.ndarray:
    if not ((np.abs(values) < 2**53) & (values == np.floor(values))).all():
        raise InputError(_DAMAGED.format("an index is not a whole number"))
    return values.astype(np.int64)


def _section(data: bytes, name: bytes) -> bytes:
    start, end = re.search(rb"\$" + name + rb"[ \t\r]*\n", data), data.rfind(b"$End" + name)
    if start is None or end < start.end():
        raise InputError(_DAMAGED.format(f"no complete ${name.decode()} section"))
    return data[start.end() : end]


def _vertices(element_type: int) -> int:
    if element_type not in _GMSH_VERTICES:
        raise InputError(
            f"the mesh is not simplicial or not of first order (Gmsh element type {element_type});"
            " use straight intervals, triangles or tetrahedra only"
        )
    return _GMSH_VERTICES[element_type]


def _gmsh(data: bytes) -> Raw:
    header, _, one = _section(data, b"MeshFormat").lstrip().partition(b"\n")
    version, binary, size = [*header.split(), b"", b"", b""][:3]
    if version not in (b"2", b"2.0", b"2.1", b"2.2", b"4.1") or size != b"8":
        raise InputError("this Gmsh format is not supported; save the mesh as version 2.2 or 4.1")
    if b"$ParametricNodes" in data:
        raise InputError("version 2.2 with parametric nodes is not supported; save it as 4.1")
    order = "" if binary == b"0" else "<" if one.startswith(b"\1") else ">"
    reader = _gmsh4 if version == b"4.1" else _gmsh2
    return reader(_section(data, b"Nodes"), _section(data, b"Elements"), order)


def _gmsh2(node_data: bytes, element_data: bytes, order: str) -> Raw:
    def counted(section: bytes) -> tuple[int, _Numbers]:
        line, _, rest = (section if order else section.lstrip()).partition(b"\n")
        return _Numbers(line).counts(1, "i4")[0], _Numbers(rest, order)

    count, nodes = counted(node_data)
    if order:
        records = nodes.take(count, "i4,(3,)f8")
        tags, points = records["f0"], records["f1"]
    else:
        table = nodes.table(count, 4, "f8")
        tags, points = _integers(table[:, 0]), table[:, 1:]
    nodes.finish()
    count, elements = counted(element_data)
    blocks = []
    while count > 0:
        if order:
            element_type, rows, labels = elements.counts(3, "i4")
            labels += 1  # the element's own number
        else:
            rows, (_, element_type, labels) = 1, elements.counts(3, "i4")
        if labels < 0 or rows < 1:
            raise InputError(_DAMAGED.format("a negative count"))
        blocks.append(elements.table(rows, labels + _vertices(element_type), "i4")[:, labels:])
        count -= rows
    elements.finish()
    return tags, points, blocks


def _gmsh4(node_data: bytes, element_data: bytes, order: str) -> Raw:
    nodes, elements = _Numbers(node_data, order), _Numbers(element_data, order)
    tags, points, blocks = [np.empty(0, int)], [np.empty((0, 3))], []
    for _ in range(nodes.counts(4, "i8")[0]):
        (dimension, _, parametric), (rows,) = nodes.counts(3, "i4"), nodes.counts(1, "i8")
        tags.append(nodes.take(rows, "i8"))
        points.append(nodes.table(rows, 3 + (dimension % 4 if parametric else 0), "f8")[:, :3])
    for _ in range(elements.counts(4, "i8")[0]):
        element_type, (rows,) = elements.counts(3, "i4")[2], elements.counts(1, "i8")
        blocks.append(elements.table(rows, 1 + _vertices(element_type), "i8")[:, 1:])
    nodes.finish()
    elements.finish()
    return np.concatenate(tags), np.concatenate(points), blocks


def _freefem(data: bytes) -> Raw:
    if not re.match(rb"\s*\d+\s+\d+\s+\d+\s", data):
        raise InputError("this is neither a Gmsh nor a FreeFem mesh; export it as one of them")
    numbers = _Numbers(data)
    nodes, cells, facets = numbers.counts(3, "i8")
    d = 3 if len(numbers.data) == 3 + 4 * nodes + 5 * cells + 4 * facets else 2
    points = numbers.table(nodes, d + 1, "f8")[:, :d]
    simplices = numbers.table(cells, d + 2, "i8")[:, :-1]
    numbers.table(facets, d + 1, "i8")
    numbers.finish()
    return np.arange(1, nodes + 1), points, [simplices]


def _compact(
    tags: np.ndarray, points: np.ndarray, blocks: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The cells of the highest dimension, once each, and only the points that they use."""
    d = max((block.shape[1] for block in blocks if len(block)), default=1) - 1
    if d == 0:
        raise InputError("the mesh has no cells; in Gmsh, put the domain in a physical group")
    cells = np.concatenate([block for block in blocks if block.shape[1] == d + 1])
    cells = np.unique(np.sort(cells, axis=1), axis=0)
    used, renumbered = np.unique(cells, return_inverse=True)
    if len(np.unique(tags)) < len(tags) or not np.isin(used, tags).all():
        raise InputError(_DAMAGED.format("a node is missing or numbered twice"))
    order = np.argsort(tags)
    points = points[order[np.searchsorted(tags[order], used)]].astype(float)
    if not (np.abs(points) < 1e30).all():
        raise InputError(_DAMAGED.format("a coordinate is not finite"))
    if (np.ptp(points[:, d:], axis=0) > 1e-12 * np.ptp(points, axis=0).max()).any():
        raise InputError(
            f"the {d}D cells leave the {'x axis' if d == 1 else 'xy plane'}; "
            "in Gmsh, put the whole domain in a physical group"
        )
    return np.ascontiguousarray(points[:, :d]), renumbered.reshape(cells.shape).astype(np.int32)


def _validate(points: np.ndarray, cells: np.ndarray) -> None:
    from scipy.sparse import coo_array, csgraph  # slow to import, and only mesh files need it

    d = points.shape[1]
    volumes = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])
    flat = np.abs(volumes) <= 1e-12 * longest_edges(points, cells) ** d
    if flat.any():
        place = ", ".join(f"{x:.4g}" for x in points[cells[np.argmax(flat)]].mean(axis=0))
        raise InputError(f"the cell at ({place}) is degenerate; mesh the domain again")
    # Two cells that share a facet must lie on its two sides.
    facets = np.concatenate([np.delete(cells, i, axis=1) for i in range(d + 1)])
    sides = np.concatenate([(-1) ** i * np.sign(volumes) for i in range(d + 1)])
    if len(np.unique(np.column_stack([facets, sides]), axis=0)) < len(facets):
        raise InputError("some cells overlap; mesh the domain again")
    links = (np.repeat(cells[:, 0], d), cells[:, 1:].ravel())
    graph = coo_array((np.ones(len(links[0])), links), shape=(len(points),) * 2)
    if csgraph.connected_components(graph, directed=False)[0] > 1:
        raise InputError("the mesh is not connected; merge doubled nodes, or run each piece alone")
