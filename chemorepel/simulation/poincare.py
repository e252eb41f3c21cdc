"""The discrete Poincaré constant."""

import numpy as np

from chemorepel.simulation.discretisation import Discretisation
from chemorepel.simulation.geometry import node_points
from chemorepel.solvers.linear import Inverse, Method


def poincare(d: Discretisation) -> float:
    """Cₚ: the first non-zero eigenvalue of Kx = μMx, by Lanczos on (K + sM)⁻¹M."""
    mass, ranks, points = d.u.own_mass, d.ranks, node_points(d.u.space)
    shift = 1 / sum((ranks.max(axis) - ranks.min(axis)) ** 2 for axis in points)
    shifted = d.u.stiffness.matrix.copy()
    shifted.axpy(shift, mass.matrix)
    inverse = Inverse(shifted, Method(d.method.krylov), symmetric=True)
    noise = np.random.default_rng(ranks.comm.rank).standard_normal(points.shape[1])
    x: np.ndarray = np.ones_like(noise)
    basis: list[tuple[np.ndarray, np.ndarray]] = []  # pairs (q, Mq); the first is the constant
    alphas: list[float] = []
    betas: list[float] = []
    theta = tail = 1.0
    for _ in range(100):
        for q, mq in basis * 2:
            x = x - ranks.dot(mq, x) * q
        mx = mass(x)
        beta = np.sqrt(max(ranks.dot(x, mx), 0))
        if alphas and beta * tail < 1e-5 * theta:  # the eigenvalue's error is the square of this
            break
        basis.append((x / beta, mx / beta))
        if len(basis) == 1:
            x = inverse(mass(np.asarray(noise)), rtol=1e-3)
            continue
        x = inverse(basis[-1][1], rtol=1e-8)
        alphas.append(ranks.dot(x, basis[-1][1]))
        betas.append(beta)
        values, vectors = np.linalg.eigh(np.diag(alphas) + np.diag(betas[1:], -1))
        theta, tail = values[-1], abs(vectors[-1, -1])
    return float(max(1 / theta - shift, 0))
