import gzip
import struct
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chemorepel import InputError
from chemorepel.meshes import domains, mesh_files

POINTS = [(0, 0, 0), (2, 0, 0), (2, 1, 0), (0, 1, 0)]
CELLS = [(1, 2, 3), (1, 4, 3)]  # one of each orientation


def _pack(order, layout, *values):
    return (
        struct.pack(order + layout, *values)
        if order
        else f"{' '.join(map(str, values))}\n".encode()
    )


def _gmsh(version, order, nodes, elements):
    head = f"$MeshFormat\n{version} {int(bool(order))} 8\n".encode()
    head += _pack(order, "i", 1) + b"\n" if order else b""
    return b"%b$EndMeshFormat\n$Nodes\n%b\n$EndNodes\n$Elements\n%b\n$EndElements\n" % (
        head,
        nodes,
        elements,
    )


def gmsh2(points=POINTS, cells=CELLS, order="", kind=2):
    nodes = b"".join(_pack(order, "iddd", n + 1, *p) for n, p in enumerate(points))
    elements = b""
    for n, (own, cell) in enumerate([(1, (1, 2)), *((kind, cell) for cell in cells)]):
        start = (own, 1, 2, n + 1) if order else (n + 1, own, 2)
        elements += _pack(order, "i" * (len(start) + 2 + len(cell)), *start, 7, 7, *cell)
    return _gmsh(2.2, order, b"%d\n" % len(points) + nodes, b"%d\n" % (len(cells) + 1) + elements)


def gmsh4(order=""):
    nodes = _pack(order, "4Q", 1, 4, 10, 40) + _pack(order, "3iQ", 2, 1, 0, 4)
    nodes += _pack(order, "4Q", 10, 20, 30, 40) + b"".join(_pack(order, "3d", *p) for p in POINTS)
    elements = _pack(order, "4Q", 1, 2, 1, 2) + _pack(order, "3iQ", 2, 1, 2, 2)
    elements += b"".join(_pack(order, "4Q", 1, *(10 * n for n in cell)) for cell in CELLS)
    return _gmsh(4.1, order, nodes, elements)


FREEFEM = b"4 2 1\n0 0 1\n2 0 1\n2 1 1\n0 1 1\n1 2 3 0\n1 4 3 0\n1 2 1\n"
MEDIT = b"""MeshVersionFormatted 1 Dimension 2 # Vertices
Vertices 4\n0 0 1\n2.0E0 0 1\n2 1 1\n0 1 1\nCorners 1 1 Triangles\n2\n1 2 3 0\n1 4 3 0\nEnd\n"""
TEXT = {"gmsh2": gmsh2(), "gmsh4": gmsh4(), "freefem": FREEFEM, "medit": MEDIT}
FILES = TEXT | {f"{make.__name__}{o}": make(order=o) for make in (gmsh2, gmsh4) for o in "<>"}
for name, content in TEXT.items():
    windows = content.decode().replace("\n", "\r\n")
    FILES |= {
        f"{name} {code}": windows.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be")
    }


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_mesh(write, name):
    points, cells, *_ = mesh_files.read(write("maillé 1/square.msh", FILES[name]))
    assert points.tolist() == [[0, 0], [2, 0], [2, 1], [0, 1]]
    assert cells.tolist() == [[0, 1, 2], [0, 2, 3]]


@pytest.mark.parametrize(
    ("content", "shape"),
    [
        (gmsh2([(0, 0, 0), (1, 0, 0), (3, 0, 0)], [(3, 2)], kind=1), (3, 1)),
        (gmsh2([*POINTS, (0, 0, 1)], [(1, 2, 3, 5)], kind=4), (4, 3)),
        (b"4 1 1\n0 0 0 1\n1 0 0 1\n0 1 0 1\n0 0 1 1\n1 2 3 4 0\n1 2 3 1\n", (4, 3)),
    ],
    ids=["lines", "tetrahedra", "freefem-3d"],
)
def test_other_dimensions_and_unused_points(write, content, shape):
    assert mesh_files.read(write("a.msh", content))[0].shape == shape


def test_each_point_knows_its_place_in_the_file(write):
    listed = {30: POINTS[2], 5: (9, 9, 0), 10: POINTS[0], 40: POINTS[3], 20: POINTS[1]}
    nodes = b"5\n" + b"".join(_pack("", "", tag, *point) for tag, point in listed.items())
    path = write("a.msh", _gmsh(2.2, "", nodes, b"2\n1 2 0 10 20 30\n2 2 0 10 40 30"))
    mesh = domains.from_options({"mesh": path})
    assert mesh.file_vertices == 5
    assert mesh.vertex_rows.tolist() == [2, 4, 0, 3]
    assert (np.array(list(listed.values()))[mesh.vertex_rows, :2] == mesh.points).all()


BAD = {
    "not simplicial": gmsh2(cells=[(1, 2, 3, 4)], kind=3),
    "degenerate": gmsh2(cells=[(1, 2, 2)]),
    "overlap": gmsh2(cells=[(1, 2, 3), (1, 2, 4)]),
    "missing": gmsh2(cells=[(1, 2, 9)]),
    "not finite": gmsh2([*POINTS[:3], (0, np.nan, 0)]),
    "xy plane": gmsh2([*POINTS[:3], (0, 1, 1)]),
    "not connected": gmsh2([*POINTS, (5, 0, 0), (5, 1, 0)], [(1, 2, 4), (3, 5, 6)]),
    "fewer entries": b"4000000000000 2 1\n0 0 1\n",
    "version 2.2 or 4.1": gmsh4().replace(b"4.1", b"4.0"),
    "parametric nodes": gmsh2().replace(b"Nodes", b"ParametricNodes"),
    "2 sections": gmsh2() + gmsh2(),
    "2 tables of Triangles": MEDIT.replace(b"Corners 1 1", b"Triangles 1 1 2 3 0"),
    "known format": b"solid cube\n",
    "Medit: .* quadrilaterals": MEDIT.replace(b"Corners 1 1", b"Quadrilaterals 1 1 2 3 4 0"),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_mesh_is_refused(write, message):
    with pytest.raises(InputError, match=message):
        mesh_files.read(write("bad.msh", BAD[message]))


@pytest.mark.parametrize("name", list(FILES)[:8])
def test_every_truncation_is_refused(write, name):
    for length in range(len(FILES[name]) - 1):
        with pytest.raises(InputError):
            mesh_files.read(write("cut.msh", FILES[name][:length]))


JUNK = st.binary(max_size=8) | st.sampled_from([b"-1 ", b"1e99 ", b"nan ", b"9" * 15, b"\xff" * 8])


@settings(max_examples=600)
@given(st.sampled_from(list(FILES.values())[:8]), st.integers(0, 400), st.integers(0, 8), JUNK)
def test_a_damaged_file_gives_a_mesh_or_one_line(write, content, start, length, junk):
    start %= len(content)
    try:
        points, cells, *_ = mesh_files.read(
            write("a.msh", content[:start] + junk + content[start + length :])
        )
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert np.isfinite(points).all()
        assert cells.max() == len(points) - 1


def measure(path):
    points, cells, *_ = mesh_files.read(path, notes := [])
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    return np.abs(np.linalg.det(edges)).sum() / [1, 2, 6][points.shape[1] - 1], "; ".join(notes)


NOTED = {
    "Periodic is ignored": gmsh2() + b"$Periodic\n1\n1 2 4\n0\n$EndPeriodic\n",
    "problem is 1D": gmsh2(POINTS[:2], [], kind=1),
    "problem is 2D": gmsh2([(x, y, 1) for x, y, _ in POINTS]),
    "inner wall": gmsh2([*POINTS, (0.6, 0.3, 0)], [(1, 2, 3), (1, 5, 4), (5, 3, 4)]),
}


@pytest.mark.parametrize("note", NOTED)
def test_what_is_odd_or_ignored_is_noted(write, note):
    assert note in measure(write("a.msh", NOTED[note]))[1]


def written(name, kind=None, cell="triangle", **options):
    cells = np.array(CELLS if cell == "triangle" else [(1, 2, 3, 4)]) - 1
    meshio.write(name, meshio.Mesh(np.array(POINTS, float), [(cell, cells)]), kind, **options)
    return Path(name)


@pytest.mark.parametrize("name", ["a.vtu", "a.vol", "a.msh"])
def test_the_formats_that_meshio_writes(name):
    assert measure(written(name)) == (2, "")


def test_a_packed_file_and_one_with_tags_from_fenics(write):
    assert measure(write("a.xml.gz", gzip.compress(written("a.xml").read_bytes()))) == (2, "")
    text = written("a.xdmf", data_format="XML").read_text()
    assert measure(write("a.xdmf", text.replace("</Domain>", "<Grid/></Domain>"))) == (2, "")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("a.msh", lambda data: data[:-30], "Fluent: the reader fails"),  # meshio loops for ever
        ("a.xml", lambda data: data.replace(b'index="3"', b'index="2"'), "fewer entries"),
        ("a.xdmf", lambda data: data.replace(b"a.h5", b"b.h5"), "b.h5.: no such file"),
    ],
)
def test_a_file_that_meshio_cannot_read_gets_one_line(write, name, damage, message):
    with pytest.raises(InputError, match=rf"\A.*{message}.*\Z"):
        mesh_files.read(write(name, damage(written(name).read_bytes())))


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.xdmf", "a.inp", "a.obj"])
def test_meshio_s_quadrilaterals_are_refused(name):
    with pytest.raises(InputError, match="not simplicial"):
        mesh_files.read(written(name, cell="quad"))
