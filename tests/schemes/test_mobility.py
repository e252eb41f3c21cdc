"""Λ, as the compiled kernels compute it, against F′ in 60 digits."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st

from chemorepel.runtime.backend import MPI, fd
from chemorepel.schemes.edges import cell_edges
from chemorepel.schemes.regularised import mobility
from chemorepel.schemes.us_eps import USEps
from chemorepel.solvers.assembly import Assembler
from chemorepel.solvers.variable import Variable

RIGHT = [[0, 0], [0.5, 0], [0.5, 0.25]]
OBLIQUE = [
    [[0.1], [0.8]],
    [[0, 0], [1, 0.2], [-0.7, 0.9]],
    [[0, 0, 0], [1, 0, 0.3], [-0.4, 1, 0], [0.2, 0.3, 1]],
]
EPS = st.sampled_from([0.5, 1e-2, 1e-6, 1e-10])


def reals(low, high):
    """Loading a fast-maths kernel turns subnormal numbers off for the whole process."""
    return st.floats(low, high, allow_subnormal=False)


@st.composite
def nodal(draw, eps):
    """Four values, equal, nearly equal or far apart, on all branches of F and at its joints."""
    powers = reals(-14, 14).map(lambda p: 10**p)
    anywhere = powers | powers.map(lambda value: -value) | st.sampled_from([0, eps, 1 / eps])
    first = draw(anywhere)
    close = st.tuples(reals(-16, -1), st.sampled_from([-1, 1])).map(
        lambda p: first * (1 + p[1] * 10 ** p[0])
    )
    return np.array([first, *(draw(st.just(first) | close | anywhere) for _ in range(3))], float)


def potentials(values, eps):
    """F′(uᵢ) − F′(u₀)."""
    with localcontext(prec=60):
        low = Decimal(eps)
        clipped = [min(max(Decimal(s), low), 1 / low) for s in values]
        exact = [c.ln() + Decimal(s) / c - 1 for s, c in zip(values, clipped, strict=True)]
        return np.array([[float(a - b) for b in exact] for a in exact])


class Cell:
    def __init__(self, vertices):
        self.d = d = len(vertices) - 1
        mesh = fd.Mesh(
            fd.mesh.plex_from_cell_list(d, [range(d + 1)], vertices, MPI.COMM_SELF),
            comm=MPI.COMM_SELF,
        )
        self.x = mesh.coordinates.dat.data_ro.reshape(-1, d)
        self.u, self.eps = Variable(fd.FunctionSpace(mesh, "CG", 1), "u"), fd.Constant(1.0)
        tensor = mobility(cell_edges(mesh, lambda _: self.u.corners()), self.u.function, self.eps)
        test = fd.TestFunction(fd.TensorFunctionSpace(mesh, "DG", 0))
        self.form = Assembler(ufl.inner(tensor, test) / ufl.CellVolume(mesh) * ufl.dx(degree=0))

    def __call__(self, values, eps):
        self.u.set(values[: self.d + 1])
        self.eps.assign(eps)
        return self.form.vector().reshape(self.d, self.d).copy()


@pytest.fixture(scope="module")
def right():
    return Cell(RIGHT)


@pytest.fixture(scope="module", params=OBLIQUE, ids=["1d", "2d", "3d"])
def oblique(request):
    return Cell(request.param)


@settings(max_examples=400)
@given(st.data(), EPS)
def test_on_a_right_angled_cell_each_leg_has_its_mean_within_the_bounds(right, data, eps):
    u = data.draw(nodal(eps))
    tensor, jumps = right(u, eps), potentials(u[:3], eps)
    assert tensor[0, 1] == tensor[1, 0] == 0
    eigenvalues = tensor.diagonal()
    assert (eps * (1 - 1e-12) <= eigenvalues).all()
    assert (eigenvalues <= (1 + 1e-12) / eps).all()
    for i, j in ((0, 1), (1, 2), (0, 2)):
        for axis in np.flatnonzero(right.x[i] == right.x[j]):  # a leg along the other axis
            mean = (u[i] - u[j]) / jumps[i, j] if jumps[i, j] else np.clip(u[i], eps, 1 / eps)
            assert eigenvalues[1 - axis] == pytest.approx(mean, rel=1e-12, abs=0)


@settings(max_examples=200)
@given(st.data(), EPS)
def test_on_any_simplex_it_is_symmetric_and_has_the_chain_rule(oblique, data, eps):
    u = data.draw(nodal(eps))[: oblique.d + 1]
    tensor, edges = oblique(u, eps), oblique.x[1:] - oblique.x[0]
    grad_u = np.linalg.solve(edges, u[1:] - u[0])
    grad_w = np.linalg.solve(edges, potentials(u, eps)[1:, 0])
    size = np.abs(tensor).max()
    assert np.abs(tensor - tensor.T).max() <= 1e-14 * size
    assert np.abs(tensor @ grad_w - grad_u).max() <= 1e-11 * size * np.abs(grad_w).max()


@given(st.data(), EPS, reals(-30, 0))
def test_a_falling_node_moves_in_the_entropy_variable(data, eps, change):
    u = data.draw(nodal(eps))[:1]
    (new,) = USEps(eps).update(u, change * np.clip(u, eps, 1 / eps))
    resolved = 1e-14 * (1 + abs(u[0]) / np.clip(u[0], eps, 1 / eps)) / eps**0.5
    assert potentials([new, u[0]], eps)[0, 1] == pytest.approx(change, abs=1e-12 + resolved)
