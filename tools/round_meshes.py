"""Writes the meshes of a disc and of a ball in studies/inputs.

A cube is cut into simplices whose diagonals point away from its centre, and each point then moves
along its ray until the cube is a ball. So every mesh has its boundary vertices on the sphere.
"""

import itertools
from pathlib import Path

import meshio
import numpy as np

FOLDER = Path(__file__).parents[1] / "studies/inputs"


def ball(d: int, n: int) -> meshio.Mesh:
    """The unit ball in d dimensions, with n cells along a radius."""
    corners = []
    for start in itertools.product(range(n), repeat=d):
        for axes in itertools.permutations(np.eye(d, dtype=int)):
            path = np.cumsum([start, *axes], axis=0)
            corners += [path * signs for signs in itertools.product((1, -1), repeat=d)]
    points, cells = np.unique(np.reshape(corners, (-1, d)), axis=0, return_inverse=True)
    shrink = abs(points).max(axis=1) / np.linalg.norm(points, axis=1).clip(1) / n
    cells = {"triangle" if d == 2 else "tetra": cells.reshape(-1, d + 1)}
    return meshio.Mesh(np.pad(points * shrink[:, None], ((0, 0), (0, 3 - d))), cells)


if __name__ == "__main__":
    for name, d, sizes in (("disc", 2, (4, 8, 16)), ("ball", 3, (3, 4, 5))):
        for n in sizes:
            path = FOLDER / f"{name}-{n}.msh"
            meshio.gmsh.write(path, ball(d, n), "2.2", binary=False, float_fmt=".9g")
