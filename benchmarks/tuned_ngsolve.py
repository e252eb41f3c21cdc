"""Scheme UV on case `positivity` in NGSolve, tuned as an expert would.

Constant blocks are factorised once, the nonlinear terms are applied without a matrix, and the
first guess is extrapolated. ``python tuned_ngsolve.py CELLS STEPS`` prints the history as CSV.
"""

import sys
import time
from typing import Any

import numpy as np


def main(cells: int, steps: int, k: float = 1e-5, tol: float = 1e-10) -> None:
    import ngsolve as ng
    from ngsolve import dx, exp, grad, x, y
    from ngsolve.meshes import MakeStructured2DMesh

    def matrix(form: Any) -> Any:
        return ng.BilinearForm(form).Assemble().mat

    def load(form: Any) -> Any:
        return ng.LinearForm(form).Assemble().vec

    def bump(a: float) -> Any:
        return x * y * (2 - x) * (2 - y) * exp(-a * ((x - 1) ** 2 + (y - 1) ** 2))

    ng.SetNumThreads(1)
    mesh = MakeStructured2DMesh(
        False, cells, cells, flip_triangles=True, mapping=lambda a, b: (2 * a, 2 * b)
    )
    U, V = ng.H1(mesh, order=1), ng.H1(mesh, order=2)
    (a, p), (b, q) = U.TnT(), V.TnT()
    u, v = ng.GridFunction(U), ng.GridFunction(V)
    mass_u, mass_v, stiff_v = matrix(a * p * dx), matrix(b * q * dx), matrix(grad(b) * grad(q) * dx)
    solve_u = matrix((a * p / k + grad(a) * grad(p)) * dx).Inverse(inverse="sparsecholesky")
    solve_v = matrix((b * q * (1 / k + 1) + grad(b) * grad(q)) * dx).Inverse(
        inverse="sparsecholesky"
    )
    fine, values = dx(bonus_intorder=12), u.vec.FV().NumPy()
    moments, weights = load((10.0001 - 10 * bump(10)) * p * fine), load(p * dx)
    values[:] = moments.FV().NumPy() / weights.FV().NumPy()
    v.vec.data = mass_v.Inverse() * load((100 * bump(30) + 1e-4) * q * fine)
    drift = ng.LinearForm((u * grad(v) * grad(p)).Compile() * dx)
    source = ng.LinearForm((u * u * q).Compile() * dx)
    old_u, old_v, past = u.vec.CreateVector(), v.vec.CreateVector(), list[np.ndarray]()

    print("step,min_u,energy,clock")
    for step in range(steps + 1):
        if step:
            old_u.data, old_v.data = (1 / k) * (mass_u * u.vec), (1 / k) * (mass_v * v.vec)
            past = [values.copy(), *past[:3]]
            if len(past) == 4:
                values[:] = 4 * past[0] - 6 * past[1] + 4 * past[2] - past[3]
            change = np.inf
            while change > tol * np.ptp(values):
                before = values.copy()
                v.vec.data = solve_v * (old_v + source.Assemble().vec)
                u.vec.data = solve_u * (old_u - drift.Assemble().vec)
                change = np.abs(values - before).max()
        energy = ng.InnerProduct(u.vec, mass_u * u.vec) / 2
        energy += ng.InnerProduct(v.vec, stiff_v * v.vec) / 4
        print(step, values.min(), energy, time.perf_counter(), sep=",")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
