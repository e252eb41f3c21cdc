"""A large box in 3D on one rank: the cells of BoxMesh, numbered by planes, in half the time.

Firedrake walks the closure of every cell several times, to learn what is known here in advance.
"""

from itertools import permutations
from typing import Any
from unittest import mock

import numpy as np

from chemorepel.problem.domains import Box
from chemorepel.runtime.backend import MPI, PETSc, fd


def build(box: Box) -> Any:
    axes = [np.linspace(0, side, n + 1) for side, n in zip(box.lengths, box.counts, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    numbers = np.arange(points.size // 3).reshape(points.shape[:3])
    strides = np.array(numbers.strides) // numbers.itemsize
    paths = np.cumsum([[0, *steps] for steps in permutations(strides)], axis=1)  # Kuhn's cells
    cells = (numbers[:-1, :-1, :-1, None, None] + paths).reshape(-1, 4)
    plex = fd.mesh.plex_from_cell_list(3, cells, points.reshape(-1, 3), MPI.COMM_WORLD)
    strata = [np.arange(*plex.getDepthStratum(depth)) for depth in range(4)]

    def label_sides(plex: Any) -> None:
        for face in plex.getStratumIS("exterior_facets", 1).indices:
            place = plex.computeCellGeometryFVM(face)[1] / box.lengths
            axis = np.abs(place - 0.5).argmax()
            plex.setLabelValue("Face Sets", face, 1 + 2 * axis + (place[axis] > 0.5))
        for name in ("Face Sets", "exterior_facets"):
            plex.labelComplete(plex.getLabel(name))

    # Edges and faces are numbered as the cells meet them, so like shares lie side by side.
    shares = np.concatenate([np.linspace(0, 1, len(stratum)) for stratum in strata])
    order = np.concatenate(strata)[shares.argsort(kind="stable")].astype(PETSc.IntType)
    with mock.patch.multiple(
        fd.mesh.dmcommon,
        validate_mesh=lambda _: None,
        complete_facet_labels=label_sides,
        get_entity_classes=lambda _: np.array([[len(stratum)] * 3 for stratum in strata]),
        plex_renumbering=lambda *_: PETSc.IS().createGeneral(order, plex.comm),
    ):
        return fd.Mesh(plex, reorder=False)
