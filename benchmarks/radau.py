"""The forms of scheme UV, stepped by Irksome's RadauIIA(2) with Newton and MUMPS.

``python radau.py CASE IN.npy OUT.npy`` steps through the times in IN, saves u at each of them in
OUT, and prints the seconds from the end of the first step, which compiles, to the end.
"""

import sys
import time

import numpy as np


def main(case: str, times: str, out: str) -> None:
    del sys.argv[1:]
    # isort: off
    import irksome  # before any form is processed, since it adds a type to UFL
    import firedrake as fd
    from firedrake import dot, dx, grad
    import chemorepel

    # isort: on
    start = chemorepel.simulate("uv", case, callback=lambda row, fields: True).fields
    space = start["u"].function_space() * start["v"].function_space()
    state = fd.Function(space)
    for part, name in zip(state.subfunctions, "uv", strict=True):
        part.assign(start[name])
    (u, v), (p, q), Dt = fd.split(state), fd.TestFunctions(space), irksome.Dt
    form = (Dt(u) * p + dot(grad(u) + u * grad(v), grad(p))) * dx
    form += ((Dt(v) + v - u**2) * q + dot(grad(v), grad(q))) * dx
    t, k = fd.Constant(0.0), fd.Constant(1.0)
    options = {"snes_rtol": 1e-6, "snes_atol": 1e-9, "ksp_type": "preonly", "pc_type": "lu"}
    options |= {"mat_type": "aij", "pc_factor_mat_solver_type": "mumps"}
    stepper = irksome.TimeStepper(form, irksome.RadauIIA(2), t, k, state, solver_parameters=options)
    values, clock = [], []
    for end in np.load(times):
        k.assign(end - float(t))
        stepper.advance()
        t.assign(end)
        values.append(state.subfunctions[0].dat.data_ro.copy())
        clock.append(time.perf_counter())
    np.save(out, values)
    print(clock[-1] - clock[0])


if __name__ == "__main__":
    main(*sys.argv[1:])
