"""The discrete Poincaré constant."""

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.meshes.geometry import node_points
from chemorepel.solvers.linear import Inverse, LinearMethod


def poincare(d: Discretisation) -> float:
    """Cₚ: the first non-zero eigenvalue of Kx = μMx, from below, by LOBPCG.

    On a square or a cube it is nearly multiple, which one vector would take long to resolve. So
    there is a vector for each axis, and a random one.
    """
    ranks, u = d.ranks, d.continuous("u")
    points = node_points(u.space)
    sides = [(ranks.min(axis), ranks.max(axis) - ranks.min(axis)) for axis in points]
    shift = 1 / sum(side**2 for _, side in sides)
    shifted = u.stiffness.matrix.copy()
    shifted.axpy(shift, u.own_mass.matrix)
    inverse = Inverse(shifted, LinearMethod(d.method.krylov), symmetric=True)
    weights = u.weights / ranks.sum(u.weights.sum())

    def products(x: np.ndarray) -> np.ndarray:
        """The rows of x, less their means, with their products by M and by K."""
        x = x - ranks.sum(x @ weights)[:, None]
        return np.array([x, [*map(u.own_mass, x)], [*map(u.stiffness, x)]])

    noise = np.random.default_rng(ranks.comm.rank).standard_normal(points.shape)[0]
    waves = [np.cos(np.pi * (x - low) / side) for x, (low, side) in zip(points, sides, strict=True)]
    basis = products(np.array([*waves, inverse(u.own_mass(noise), rtol=1e-2)]))
    count, best = basis.shape[1], 0.0
    for _ in range(60):
        mass, stiffness = ranks.sum(basis[1:] @ basis[0].T)
        scale = 1 / np.sqrt(np.abs(mass.diagonal()) + 1e-300)
        sizes, axes = np.linalg.eigh(mass * np.outer(scale, scale))
        frame = scale[:, None] * axes[:, sizes > 1e-8] / np.sqrt(sizes[sizes > 1e-8])
        mixtures = (frame @ np.linalg.eigh(frame.T @ stiffness @ frame)[1][:, :count]).T
        moves = mixtures[:, count:] @ basis[:, count:]
        x, mx, kx = block = products(mixtures @ basis[0])
        mu = ranks.sum(np.einsum("in,in->i", x, kx)) / ranks.sum(np.einsum("in,in->i", x, mx))
        residuals = kx - mu[:, None] * mx
        corrections = np.array([inverse(residual, rtol=1e-2) for residual in residuals])
        # μ is too high by at most a residual's size, or by its square over the gap to the rest.
        square = np.abs(ranks.sum(np.einsum("in,in->i", corrections, residuals)))
        square = square[mu < 1.1 * mu[0]].max() * (mu[-1] + shift)
        excess = 2 * square / (mu[-1] - mu[0] + np.sqrt(square) + 1e-300)
        best = max(mu[0] - excess, 0.0)
        if not excess > 1e-10 * mu[0]:
            break
        basis = np.concatenate([block, products(corrections), moves], axis=1)
    return float(best)
