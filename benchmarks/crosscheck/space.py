"""The equations on a mesh, as M y′ = F(y) with banded matrices. Only NumPy and SciPy are used."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from benchmarks.crosscheck.equations import Equations

_STEP = 1e-100  # of the complex-step derivative, which subtracts nothing


def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


class System(ABC):
    """The unknowns y are those of the first vertex and its cell, then of the next, and so on.

    A cell's matrices have the axes (row, column, cell), and a band is stored by diagonals.
    """

    stride: int  # unknowns from one vertex to the next; u is the first of them, and v the second

    def __init__(self, equations: Equations, x: np.ndarray) -> None:
        self.equations, self.x, self.h = equations, x, np.diff(x)
        self.size = self.stride * len(self.h) + 2
        self.reach = self.stride + 1
        self.is_u = np.arange(self.size) % self.stride == 0
        self.algebraic = ~self.is_u & (equations.tau == 0)
        offsets = np.arange(self.reach, -self.reach - 1, -1)
        self.rows = np.clip(np.arange(self.size) - offsets[:, None], 0, self.size - 1)
        self.mass_band = self._mass()
        self.mass = sparse.dia_array((self.mass_band, offsets), (self.size, self.size)).tocsr()
        self.mass.eliminate_zeros()

    @abstractmethod
    def rate(self, y: np.ndarray) -> np.ndarray:
        """F(y)."""

    @abstractmethod
    def jacobian(self, y: np.ndarray) -> np.ndarray:
        """The band of F′(y)."""

    @abstractmethod
    def _mass(self) -> np.ndarray:
        """The band of M."""

    def state(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The initial y, with these values at the vertices."""
        y = np.zeros(self.size)
        y[:: self.stride], y[1 :: self.stride] = u, v
        return y

    def at_vertices(self, y: np.ndarray) -> np.ndarray:
        return np.array([y[:: self.stride], y[1 :: self.stride]])

    def inverse(self, band: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        n = self.reach
        room = np.empty((3 * n + 1, self.size), order="F")
        room[n:] = band
        factors, pivots, _ = lapack.dgbtrf(room, n, n, overwrite_ab=True)
        return lambda load: lapack.dgbtrs(factors, n, n, load, pivots)[0]

    def _places(self, i: int) -> slice:
        """Where each cell has its unknown i."""
        return slice(i, i + self.stride * len(self.h), self.stride)

    def _assembled(self, matrices: np.ndarray) -> np.ndarray:
        band = np.zeros((2 * self.reach + 1, self.size))
        for i, j in np.ndindex(matrices.shape[:2]):
            band[self.reach + i - j, self._places(j)] += matrices[i, j]
        return band


class Volumes(System):
    """Vertex-centred finite volumes with the Scharfetter–Gummel flux. In 1D, that is `uv-sg`."""

    stride = 2

    def __init__(self, equations: Equations, x: np.ndarray) -> None:
        self.volumes = np.convolve(np.diff(x), [0.5, 0.5])
        super().__init__(equations, x)

    def means(self, name: str) -> np.ndarray:
        """The initial data's means, weighted with the hat functions."""
        s, weights = gauss(6)
        data = self.equations.initial(name, self.x[:-1, None] + self.h[:, None] * s)
        left, right = (self.h * (data @ (weights * hat)) for hat in (1 - s, s))
        return (np.r_[left, 0] + np.r_[0, right]) / self.volumes

    def rate(self, y: np.ndarray) -> np.ndarray:
        e, u, v = self.equations, y[::2], y[1::2]
        _, forth, back = self._bernoulli(v)
        rate = np.empty_like(y)
        for part, source, flux in (
            (rate[::2], e.f(u, v), e.d_u / self.h * (forth * u[:-1] - back * u[1:])),
            (rate[1::2], e.g(u, v), e.d_v / self.h * (v[:-1] - v[1:])),
        ):
            part[:] = self.volumes * source
            part[:-1] -= flux
            part[1:] += flux
        return rate

    def jacobian(self, y: np.ndarray) -> np.ndarray:
        e, u, v = self.equations, y[::2], y[1::2]
        z, forth, back = self._bernoulli(v)
        small = np.abs(z) < 1e-4
        slope = np.where(small, z / 6 - 0.5, back * (1 - forth) / np.where(small, 1, z))  # B′(z)
        drift = e.chi / self.h * ((1 + slope) * u[:-1] - slope * u[1:])
        of_u, of_v = e.d_u / self.h, e.d_v / self.h
        fluxes = {(0, 0): of_u * forth, (0, 1): drift, (0, 2): -of_u * back, (0, 3): -drift}
        band = np.zeros((7, self.size))
        for (i, j), derivative in (fluxes | {(1, 1): of_v, (1, 3): -of_v}).items():
            band[3 + i - j, self._places(j)] -= derivative
            band[5 + i - j, self._places(j)] += derivative
        for j, moved in enumerate([(u + _STEP * 1j, v), (u, v + _STEP * 1j)]):
            for i, source in enumerate([e.f, e.g]):
                band[3 + i - j, j::2] += self.volumes * (source(*moved).imag / _STEP)
        return band

    def _mass(self) -> np.ndarray:
        band = np.zeros((7, self.size))
        band[3] = self.state(self.volumes, self.equations.tau * self.volumes)
        return band

    def _bernoulli(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """z = χ[v]/d_u on each cell, B(−z) and B(z), where B(z) = z/(eᶻ − 1)."""
        z = self.equations.chi / self.equations.d_u * (v[:-1] - v[1:])
        size = np.minimum(np.abs(z) + 1e-300, 700)
        least = size / np.expm1(size)
        return z, least + np.maximum(z, 0), least - np.minimum(z, 0)


class Elements(System):
    """Galerkin's method with u in P1 and v in P2, which is `uv`."""

    stride = 3  # a cell has u and v on the left, v in the middle, and u and v on the right
    _S, _WEIGHTS = gauss(5)
    _0 = 0 * _S
    _U = np.array([1 - _S, _0, _0, _S, _0])
    _DU = np.array([_0 - 1, _0, _0, _0 + 1, _0])
    _V = np.array([_0, (1 - _S) * (1 - 2 * _S), 4 * _S * (1 - _S), _0, _S * (2 * _S - 1)])
    _DV = np.array([_0, 4 * _S - 3, 4 - 8 * _S, _0, 4 * _S - 1])
    _BASES = np.stack([_U, _DU, _V, _DV], axis=1)  # (unknown, kind, point)
    _TESTS = (_BASES * _WEIGHTS).reshape(5, -1)

    def state(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Between the vertices, v₀ is interpolated."""
        y = super().state(u, v)
        y[2::3] = self.equations.initial("v", self.x[:-1] + self.h / 2)
        return y

    def rate(self, y: np.ndarray) -> np.ndarray:
        rate = np.zeros_like(y)
        for i, part in enumerate(self._on_cells(self._local(y))):
            rate[self._places(i)] += part
        return rate

    def jacobian(self, y: np.ndarray) -> np.ndarray:
        local = self._local(y)
        columns = [self._on_cells(local + _STEP * 1j * unit[:, None]).imag for unit in np.eye(5)]
        return self._assembled(np.stack(columns, axis=1) / _STEP)

    def _mass(self) -> np.ndarray:
        of_u, of_v = ((basis * self._WEIGHTS) @ basis.T for basis in (self._U, self._V))
        return self._assembled((of_u + self.equations.tau * of_v)[:, :, None] * self.h)

    def _local(self, y: np.ndarray) -> np.ndarray:
        return np.array([y[self._places(i)] for i in range(5)])

    def _on_cells(self, local: np.ndarray) -> np.ndarray:
        e, h = self.equations, self.h
        u, du, v, dv = (self._BASES.reshape(5, -1).T @ local).reshape(4, -1, len(h))
        terms = [h * e.f(u, v), -(e.d_u * du + e.chi * u * dv) / h, h * e.g(u, v), -e.d_v * dv / h]
        return self._TESTS @ np.concatenate(terms)
