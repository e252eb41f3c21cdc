"""Files as other programs write them, and files in several pieces."""

import gzip
import hashlib
import math
import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chemorepel import InputError
from chemorepel.meshes import mesh_files, triangulation
from chemorepel.meshes.formats import others, xdmf

FOLDER = Path(__file__).parents[1] / "data/meshes"
SQUARE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], float)
HALVES = np.array([(0, 1, 2), (0, 2, 3)])


def volume(mesh):
    edges = mesh.points[mesh.cells[:, 1:]] - mesh.points[mesh.cells[:, :1]]
    return np.abs(np.linalg.det(edges)).sum() / math.factorial(mesh.points.shape[1])


def read(path):
    notes = []
    return mesh_files.read(Path(path), notes), "; ".join(notes)


VTK = "text.vtu base64.vtu lzma.vtu raw.vtu raw-zlib.vtu appended-zlib.vtu vtk.pvtu blocks.vtm"
VTK += " blocks.xmf text-4.2.vtk binary-5.1.vtk"
GMSH = "text-2.2.msh binary-2.2.msh text-4.1.msh binary-4.1.msh partitioned-2.2.msh"
GMSH += " partitioned-4.1.msh groups.inp plane.mesh plane.su2 binary.vtk"
WHOLE = {  # the numbers of vertices and of cells
    **{f"vtk/{name}": (10, 8) for name in VTK.split()},
    **{f"gmsh/{name}": (21, 28) for name in GMSH.split()},
    **{f"fenics/dolfin{end}": (9, 8) for end in (".xml", ".xdmf", "x.xdmf", "c.pvd")},
    "fenics/dolfin1.xml": (4, 3),
    "netgen/line.vol": (3, 2),
    "netgen/plane.vol.gz": (10, 10),
    "netgen/solid.inp": (13, 17),
    "tetgen/box.1.ele": (8, 6),
    "firedrake/fd.pvd": (20, 24),
    "ff2d.msh": (9, 8),
    "ng2d.vol": (14, 14),
    "gm2.med": (82, 132),
    "mixed.xdmf": (82, 132),
    "series_meshio.xdmf": (16, 18),
    "two_pieces.vtu": (6, 4),
    "vtk_pieces.vtu": (16, 18),
    "two_parts.inp": (6, 4),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WHOLE)
def test_a_file_is_read_whole(name):
    mesh, notes = read(FOLDER / name)
    assert (len(mesh.points), len(mesh.cells)) == WHOLE[name]
    assert volume(mesh) == pytest.approx(2, rel=1e-12)
    assert notes == ""


@pytest.mark.parametrize(
    ("name", "size", "note"),
    [
        ("ff2d.mesh", 2, ""),
        ("ff3d.mesh", 2, ""),
        ("netgen2d.msh", 1, ""),
        ("rect.node", 2, ""),
        ("order2.msh", 2, "higher order"),
        ("gmsh/quadratic.inp", 2, "higher order"),
        ("netgen/quadratic.vol", 2, "higher order"),
        ("side-drawn-twice.msh", 2, "inner wall at (1, "),
        ("vtk/vtk_1.vtu", 1.5, "one piece of vtk.pvtu"),
        ("gmsh/partition-2.2_1.msh", 1.0520833, "one partition"),
        ("gmsh/partition-4.1_1.msh", 1.5566008, "one partition"),
    ],
)
def test_what_is_odd_in_a_file_is_noted(name, size, note):
    mesh, notes = read(FOLDER / name)
    assert volume(mesh) == pytest.approx(size, rel=1e-12 if size in (1, 2) else 1e-7)
    assert note in notes
    assert bool(notes) == bool(note)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("xz.msh", "read as Gmsh: .*lie in xz"),
        ("only_bottom_line.msh", "read as Gmsh: .*only 1D cells"),
        ("vtk/strip.vtu", "triangle strips"),
        ("vtk/strip.vtk", "triangle strips"),
        ("vtk/polydata.vtp", "not an unstructured grid"),
        ("vtk/polydata.vtk", "not an unstructured grid"),
        ("vtk/lz4.vtu", "with zlib"),
    ],
)
def test_a_refusal_of_a_valid_file_names_the_cause(name, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(FOLDER / name)
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "checksum"),
    [
        ("gmsh/text-4.1.msh", "d62f894b"),
        ("gmsh/groups.inp", "59b1eaad"),
        ("netgen/solid.inp", "c310aea4"),
        ("vtk/vtk_1.vtu", "ebf907e1"),
        ("fenics/dolfin.xml", "b5f1cee1"),
    ],
)
def test_a_mesh_has_the_checksum_that_release_2_saved_in_its_states(name, checksum):
    mesh, _ = read(FOLDER / name)
    assert hashlib.sha256(mesh.points.tobytes() + mesh.cells.tobytes()).hexdigest()[:8] == checksum


@pytest.mark.parametrize(
    "names",
    [
        "rect.node rect.ele",
        "tetgen/box.1.ele tetgen/box.1.node",
        "mixed.xdmf mixed.h5",
        "vtk/vtk.pvtu vtk/vtk_0.vtu vtk/vtk_1.vtu",
        "gm2.med",
    ],
)
def test_packed_files_find_each_other(write, names):
    paths = [FOLDER / name for name in names.split()]
    packed = [write(f"{path.name}.gz", gzip.compress(path.read_bytes())) for path in paths]
    assert volume(read(packed[0])[0]) == pytest.approx(2)


def test_a_gzip_file_of_several_members(write):
    data = (FOLDER / "two_parts.inp").read_bytes()
    cut = data.index(b"*Part, name=B")
    path = write("a.inp.gz", gzip.compress(data[:cut]) + gzip.compress(data[cut:]))
    assert volume(read(path)[0]) == 2


def test_a_joined_vertex_has_the_first_of_its_places_in_the_file():
    mesh, _ = read(FOLDER / "two_pieces.vtu")
    assert mesh.file_vertices == 8
    assert mesh.vertex_rows.tolist() == [0, 1, 2, 3, 6, 7]
    assert mesh.points.tolist() == [[0, 0], [0, 1], [1, 0], [1, 1], [2, 0], [2, 1]]


def test_a_missing_piece_is_named():
    for name in ("vtk.pvtu", "vtk_0.vtu"):
        shutil.copy(FOLDER / "vtk" / name, name)
    with pytest.raises(InputError, match=r"its piece 'vtk_1\.vtu': no such file"):
        read("vtk.pvtu")


NODES = "*Node\n7, 0, 0\n5, 1, 0\n3, 1, 1\n1, 0., 1.\n"
ELEMENTS = "*Element, type=CPE3H\n1, 7, 5, 3\n2, 7, 3,\n1\n"
PART = f"*Part, name=Tile\n{NODES}{ELEMENTS}*End Part\n"


def assembly(*placements):
    instances = [f"*Instance, name=i, part=TILE\n{lines}*End Instance\n" for lines in placements]
    unused = PART.replace("Tile", "Spare").replace("3, 1, 1", "3, 9, 9")
    return f"{PART}{unused}*Assembly\n{''.join(instances)}*Node\n1, 5, 5, 5\n*End Assembly\n"


@pytest.mark.parametrize(
    ("text", "vertices", "lowest", "highest"),
    [
        (assembly("3., 4., 0.\n"), 4, [3, 4], [4, 5]),
        (assembly("", "1.00000001, 0, 0\n"), 6, [0, 0], [2, 1]),
        (assembly("1, 0, 0\n", "1, 0, 0\n1, 0, 0, 1, 0, 2, 90.\n"), 6, [0, 0], [2, 1]),
        (NODES.replace("3, 1, 1", "** more\n*NODE\n3, 1, 1") + ELEMENTS, 4, [0, 0], [1, 1]),
        ("*Node, input=nodes.txt\n*Include,\n input=More/cells.inp\n", 4, [0, 0], [1, 1]),
    ],
    ids=["moved", "rounded", "turned", "two-tables", "included"],
)
def test_abaqus_places_its_instances(write, text, vertices, lowest, highest):
    write("model/nodes.txt", NODES.removeprefix("*Node\n"))
    write("model/More/cells.inp", ELEMENTS)
    mesh, _ = read(write("model/a.inp", text))
    assert len(mesh.points) == vertices
    assert mesh.points.min(axis=0) == pytest.approx(lowest)
    assert mesh.points.max(axis=0) == pytest.approx(highest)
    assert volume(mesh) == pytest.approx(np.prod(np.subtract(highest, lowest)))


def test_the_midpoint_of_a_quadratic_line_of_abaqus_is_not_its_end(write):
    text = "*Node\n1, 0\n2, 1\n3, 2\n*Element, type=T3D3\n1, 1, 2, 3\n"
    assert volume(read(write("a.inp", text))[0]) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (assembly("", "1.01, 0, 0\n"), "pieces joined: the mesh is not connected"),
        (assembly("", "0, 0, 0\n.5, .5, 0, .5, .5, 1, 90\n"), "pieces joined: some cells overlap"),
        (NODES + ELEMENTS + "*Elgen\n1, 4\n", "ELGEN generates"),
        ("*Include, input=a.inp\n", "includes itself"),
        (PART.removesuffix("*End Part\n"), "does not end"),
    ],
    ids=["apart", "overlapping", "generated", "circular", "cut"],
)
def test_an_assembly_that_is_not_one_mesh_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write("a.inp", text))


def item(values, attributes=""):
    text = " ".join(map(str, np.ravel(values)))
    return f'<DataItem Dimensions="{np.size(values)}" {attributes}>{text}</DataItem>'


def topology(cells, attributes='TopologyType="Triangle"'):
    return f"<Topology {attributes}>{item(cells, 'DataType=' + repr('Int'))}</Topology>"


def grid(shift, cells=None):
    points = SQUARE + np.array([shift, 0, 0])
    return f"<Grid>{cells or topology(HALVES)}<Geometry>{item(points)}</Geometry></Grid>"


def collection(kind, *grids):
    return f'<Grid GridType="Collection" CollectionType="{kind}">{"".join(grids)}</Grid>'


def read_xdmf(grids):
    """In this process, which is quicker."""
    notes = []
    text = f'<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{grids}</Domain></Xdmf>'
    return triangulation.from_raw(xdmf.read(Path("a.xdmf"), text.encode(), notes), notes), notes


SPATIAL = collection("Spatial", grid(0), grid(1))
INCLUDE = '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'


@pytest.mark.parametrize(
    ("grids", "area", "listed"),
    [
        (grid(0) + grid(1), 2, 8),
        (SPATIAL, 2, 8),
        (collection("Temporal", SPATIAL, SPATIAL), 2, 8),
        (grid(0, topology(HALVES[0])) + f"<Grid>{INCLUDE}{topology(HALVES[1])}</Grid>", 1, 4),
        (grid(0, topology(HALVES + 1, 'TopologyType="Triangle" BaseOffset="1"')), 1, 4),
    ],
    ids=["grids", "spatial", "temporal", "shared-points", "from-1"],
)
def test_every_grid_of_xdmf_counts(grids, area, listed):
    mesh, notes = read_xdmf(grids)
    assert (volume(mesh), mesh.file_vertices, notes) == (area, listed, [])


def test_a_mesh_that_moves_is_taken_at_its_first_time():
    mesh, notes = read_xdmf(collection("Temporal", grid(3), grid(4)))
    assert mesh.points.min(axis=0).tolist() == [3, 0]
    assert "changes with time" in notes[0]


@pytest.mark.parametrize(
    ("kind", "cells"), [("Triangle", HALVES), ("Mixed", [4, 0, 1, 2, 2, 2, 0, 1])]
)
def test_xdmf_must_hold_the_cells_that_it_declares(kind, cells):
    with pytest.raises(InputError, match="holds 2 cells, where it declares 3"):
        read_xdmf(grid(0, topology(cells, f'TopologyType="{kind}" NumberOfElements="3"')))


def by_meshio(name, kind, change, **options):
    path = Path(name)
    meshio.write(path, meshio.Mesh(SQUARE, [("triangle", HALVES)]), kind, **options)
    path.write_bytes(change(path.read_bytes()))
    notes = []
    return others.read(path, path.read_bytes(), kind, notes), notes


def test_a_file_of_which_meshio_reads_one_zone_is_refused():
    assert len(by_meshio("a.dat", "tecplot", lambda data: data)[0].cells()) == 2
    with pytest.raises(InputError, match="2 zones"):
        by_meshio("a.dat", "tecplot", lambda data: data + data[data.index(b"ZONE") :])


def test_meshio_must_return_the_cells_that_a_file_declares():
    def declare_three(data):
        return data.replace(b"(12 (0 1 2 0))", b"(12 (0 1 3 0))")

    with pytest.raises(InputError, match="reads 2 cells, where it declares 3"):
        by_meshio("a.msh", "ansys", declare_three, binary=False)


def test_nodes_that_meshio_leaves_without_cells_are_noted():
    _, notes = by_meshio("a.bdf", "nastran", lambda data: data.replace(b"CTRIA3", b"CPLSTN", 1))
    assert "1 of the file's 4 nodes are in none of the 1 cells" in notes[0]


FUZZED = "two_parts.inp two_pieces.vtu vtk/raw.vtu vtk/appended-zlib.vtu vtk/lzma.vtu"
FUZZED += " fenics/dolfin.xml netgen/line.vol ng2d.vol gmsh/partitioned-4.1.msh"
JUNK = st.binary(max_size=4) | st.sampled_from([b"-1", b"0", b"1e99", b"nan", b"9" * 15, b"\n"])


@settings(max_examples=500)
@given(st.sampled_from(FUZZED.split()), st.randoms(use_true_random=False), st.integers(0, 4), JUNK)
def test_a_damaged_file_gives_a_mesh_or_one_line(write, name, random, length, junk):
    data = (FOLDER / name).read_bytes()
    start = random.randrange(len(data))
    try:
        mesh, _ = read(write(Path(name).name, data[:start] + junk + data[start + length :]))
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert np.isfinite(mesh.points).all()
        assert mesh.cells.max() == len(mesh.points) - 1
