import numpy as np
import pytest

from chemorepel import InputError, simulate
from chemorepel.schemes import BUILT_IN
from chemorepel.stepping import tableaux

LINE = {"box": 1, "u0": "1.5 + cos(pi*x)", "v0": "3 - 2*cos(pi*x)", "cells": 8}
LAST = ["min_u", "max_u", "max_v", "energy"]
# Those columns after five steps of `positivity`, by a separate program without Firedrake.
LAST_ROWS = [
    ("sdirk2", [-2.891645833, 11.10328548, 99.35681377, 7257.219499]),
    ("sdirk3", [-2.878381991, 11.10914225, 99.35703930, 7257.234170]),
]


def kinds(run):
    return run.checks.set_index("check")["kind"]


@pytest.mark.parametrize(("integrator", "expected"), LAST_ROWS)
def test_values_computed_without_firedrake(integrator, expected):
    run = simulate("uv", cells=12, k=1e-4, steps=5, integrator=integrator)
    assert list(run.history[LAST].iloc[-1]) == pytest.approx(expected, rel=1e-8)
    assert run.ok
    assert run.info["parameters"]["variant"] == f"uv + {integrator}"


@pytest.mark.parametrize("name", tableaux.TABLEAUX)
def test_a_tableau_has_its_order_and_is_stable(name):
    tableau = tableaux.TABLEAUX[name]
    coarse, fine = (abs(tableau.growth(z) - np.exp(z)) for z in (-2e-2, -1e-2))
    assert np.log2(coarse / fine) == pytest.approx(tableau.order + 1, abs=0.05)
    assert tableau.stable
    assert abs(tableau.growth(-1e9)) < 0.74


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize(("integrator", "order"), [("sdirk2", 2), ("sdirk3", 3)])
def test_orders_and_laws(scheme, integrator, order):
    runs = [
        simulate(scheme, **LINE, t_end=0.02, k=0.02 / n, integrator=integrator)
        for n in (64, 128, 256)
    ]
    a, b, c = (run.snapshots["u"][-1] for run in runs)
    assert np.log2(np.abs(a - b).max() / np.abs(b - c).max()) == pytest.approx(order, abs=0.1)
    proved = runs[0].checks.query("kind == 'proved'").set_index("check")["verdict"]
    assert set(proved.drop("signal_law", errors="ignore").items()) == {
        (name, "pass") for name in ("mass", "signal_balance", "energy_law", "energy_decrease")
    }
    assert simulate(scheme, **LINE, k=10, steps=4, integrator=integrator, linear_solver="krylov").ok


@pytest.mark.parametrize(("integrator", "order"), [("sdirk2", 2), ("sdirk3", 3)])
def test_orders_with_sources(integrator, order):
    exact = {"exact_u": "5 + sin(3*t)*x", "exact_v": "2 + exp(-t)*x^2", "box": 4, "cells": 2}
    # both lie in the spaces, so all error is that in time
    runs = [simulate("uv", **exact, t_end=0.1, k=0.1 / n, integrator=integrator) for n in (64, 128)]
    coarse, fine = (run.history["error_u_l2"].iloc[-1] for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


def test_a_tableau_that_is_not_algebraically_stable_loses_the_proof(monkeypatch):
    monkeypatch.setitem(tableaux.TABLEAUX, "weak", tableaux.two_stages(0.2, order=2))
    run = simulate("uv", **LINE, k=1, steps=2, integrator="weak")
    checks = run.checks.set_index("check")
    assert tuple(checks.loc["energy_law", ["kind", "verdict"]]) == ("proved", "pass")
    assert tuple(checks.loc["energy_decrease", ["kind", "verdict"]]) == ("observed", "fail")
    assert "algebraically stable" in checks["note"]["energy_decrease"]


def test_only_a_scheme_with_old_values_outside_delta_is_refused(root, write):
    text = (root / "docs/imex.py").read_text()
    with pytest.raises(InputError, match="outside δ in the equation of u"):
        simulate(write("a.py", text), **LINE, steps=1, integrator="sdirk2")
    text = text.replace("grad(s.old(v))", "grad(v)")
    with pytest.raises(InputError, match="outside δ in the equation of v"):
        simulate(
            write("b.py", text.replace("u**2 * q", "s.old(u)**2 * q")), **LINE, integrator="sdirk2"
        )
    text = text.replace("s.delta(u) * p + dot", "(u - s.old(u)) * p + s.k * dot")
    own, uv = (
        simulate(s, **LINE, k=1e-3, steps=3, integrator="sdirk2")
        for s in (write("c.py", text), "uv")
    )
    assert np.allclose(own.history[LAST], uv.history[LAST], rtol=1e-9)
