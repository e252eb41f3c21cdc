"""The second baseline: scheme UV on case `positivity`, as a Firedrake tutorial would write it.

``python textbook.py CELLS STEPS`` prints the history as CSV; `clock` is the time so far.
"""

import sys
import time
from typing import Any


def main(cells: int, steps: int) -> None:
    del sys.argv[1:]
    import firedrake as fd
    from firedrake import dot, dx, grad

    mesh = fd.SquareMesh(cells, cells, 2, diagonal="right")
    x, y = fd.SpatialCoordinate(mesh)

    def bump(a: float) -> Any:
        return x * y * (2 - x) * (2 - y) * fd.exp(-a * ((x - 1) ** 2 + (y - 1) ** 2))

    U, V = fd.FunctionSpace(mesh, "CG", 1), fd.FunctionSpace(mesh, "CG", 2)
    new, old = fd.Function(U * V), fd.Function(U * V)
    p, q = fd.TestFunction(U), fd.TestFunction(V)
    load = fd.assemble((10.0001 - 10 * bump(10)) * p * dx(degree=10))
    new.subfunctions[0].dat.data[:] = load.dat.data_ro / fd.assemble(p * dx).dat.data_ro
    v0 = 100 * bump(30) + 0.0001
    fd.solve(fd.TrialFunction(V) * q * dx == v0 * q * dx(degree=10), new.subfunctions[1])

    (u, v), (u_old, v_old), (p, q) = fd.split(new), fd.split(old), fd.TestFunctions(U * V)
    k = fd.Constant(1e-5)
    residual = ((u - u_old) / k * p + dot(grad(u) + u * grad(v), grad(p))) * dx
    residual += (((v - v_old) / k + v - u**2) * q + dot(grad(v), grad(q))) * dx
    problem = fd.NonlinearVariationalProblem(residual, new)
    solver = fd.NonlinearVariationalSolver(problem, solver_parameters={"snes_rtol": 1e-10})
    energy = (u**2 / 2 + dot(grad(v), grad(v)) / 4) * dx

    print("step,min_u,energy,clock")
    for step in range(steps + 1):
        if step:
            old.assign(new)
            solver.solve()
        least = new.subfunctions[0].dat.data_ro.min()
        print(step, least, fd.assemble(energy), time.perf_counter(), sep=",")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
