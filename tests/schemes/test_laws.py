"""Each scheme keeps its laws and has its order, in every dimension."""

import numpy as np
import pytest

from chemorepel import simulate
from chemorepel.runtime.backend import fd
from chemorepel.schemes import BUILT_IN

DIMENSIONS = [3, 2, 1]
LAWS = {"mass", "signal_balance", "energy_law", "energy_decrease", "decay_bound"}
OWN = {
    "us": {"signal_law"},
    "us-eps": {"signal_law", "entropy_law", "approximate_positivity", "positivity_v"},
    "uv-sg": {"positivity_u", "positivity_v"},
}


def wave(d):
    return "*".join(f"cos(pi*{axis})" for axis in "xyz"[:d])


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize("d", DIMENSIONS)
def test_laws(scheme, d):
    data = {"u0": f"1.01 + {wave(d)}", "v0": "9 - 8*cos(pi*x)", "box": [1, 1, 0.5][:d]}
    run = simulate(scheme, **data, cells=6, k=1e-3, steps=10)
    proved = run.checks[run.checks["kind"] == "proved"]
    assert set(proved["check"]) == LAWS | OWN.get(scheme, set())
    assert run.status == "finished"
    assert (proved["verdict"] == "pass").all()
    first_eigenvalue = np.pi**2  # (π/L)² for a box whose longest side is L = 1
    assert run.info["facts"]["poincare"] == pytest.approx(first_eigenvalue, rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize("d", DIMENSIONS)
def test_orders_in_space(scheme, d):
    exact = {"exact_u": f"2 + (1 + t)*{wave(d)}/2", "exact_v": "2 + (1 - t)*cos(pi*x)/2"}
    sizes = (12, 16) if d == 3 else (16, 32)
    method = {"init": "l2", "linear_solver": "krylov" if d == 3 else "direct"}
    runs = [
        simulate(scheme, **exact, **method, box=[1] * d, cells=n, k=0.05, steps=3) for n in sizes
    ]
    coarse, fine = (run.history.iloc[-1].filter(like="error_") for run in runs)
    expected = {name: 2 if name.endswith("l2") else 1 for name in fine.index}
    expected["error_v_h1"] = 2 if scheme == "uv" else 1
    orders = np.log(coarse / fine) / np.log(sizes[1] / sizes[0])
    assert orders.to_dict() == pytest.approx(expected, abs=0.1)
    assert fine["error_u_l2"] < 0.01
    assert list(runs[0].checks["check"]) == ["solver"]  # the laws assume no sources


@pytest.mark.parametrize(("degrees", "holds"), [((2, 4), True), ((1, 2), True), ((1, 1), False)])
def test_the_energy_law_needs_u_squared_in_the_space_of_v(degrees, holds):
    run = simulate("uv", "decay-1", cells=12, steps=20, degree=degrees[0], v_degree=degrees[1])
    law = run.checks.set_index("check").loc["energy_law"]
    if holds:
        assert (law["kind"], law["verdict"]) == ("proved", "pass")
        assert law["value"] < 1e-8
    else:
        assert (law["kind"], law["verdict"]) == ("observed", "fail")
        assert law["value"] > 1e-4
    assert run.ok


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize(("u0", "v0"), [(3, 9), (3, 0), (0, 0), (0, "2 + cos(pi*x)")])
def test_constant_and_zero_data_raise_no_false_alarm(scheme, u0, v0):
    assert simulate(scheme, u0=u0, v0=v0, cells=6, k=0.01, steps=5).ok


@pytest.mark.parametrize("scheme", ["us-eps", "uv-sg"])
@pytest.mark.parametrize("method", [{"linear_solver": "krylov"}, {"solver": "picard"}], ids=str)
def test_inexact_solvers_keep_what_is_proved_of_the_sign(scheme, method):
    data = {"u0": "max(0, x - 1)", "v0": "max(0, x - 1)"}
    assert simulate(scheme, **data, cells=16, k=1e-4, steps=10, **method).ok


@pytest.mark.parametrize("k", [1e-5, 1e-2, 10])
@pytest.mark.parametrize("v0", ["5000*(1 + sign(x - 0.5))", "20000*abs(sin(3*x)*cos(2*y))"])
def test_uv_sg_stays_positive_from_vanishing_data_and_huge_jumps(k, v0):
    run = simulate("uv-sg", u0="10*max(0, 1 - x)", v0=v0, cells=12, k=k, steps=6)
    assert run.ok
    assert run.history["min_u"].iloc[0] == 0
    assert (run.history["min_u"] >= -1e-13 * run.history["max_u"]).all()


def test_the_recovery_of_v_leaves_u_alone_and_changes_the_residual():
    lumped, p2 = (simulate("us-eps", "energy", cells=12, steps=5, v_degree=n) for n in (1, 2))
    assert p2.ok
    assert p2.info["parameters"]["variant"] == "us-eps (v in P2)"
    assert p2.checks.set_index("check")["kind"]["positivity_v"] == "observed"
    a, b = lumped.history.iloc[1:], p2.history.iloc[1:]
    assert list(a["min_u"]) == pytest.approx(list(b["min_u"]))
    assert b["energy_residual_l2"].equals(b["energy_residual"])
    assert (a["energy_residual_l2"] > a["energy_residual"] + 1).all()  # lumping lowers ‖Δₕv‖
    assert 1e-5 <= lumped.history["min_mobility"][0] < lumped.history["max_mobility"][0] < 10.01


def test_the_law_in_l2_norms_is_what_its_terms_add_up_to():
    run = simulate("us-eps", "energy", cells=12, steps=1, snapshots=[0])
    h, u, k = run.history, run.snapshots["u"], 1e-4
    space = run.fields["u"].function_space()
    old, new = (fd.Function(space, val=values) for values in u)
    lumping = [new * (new - old) / k * m for m in (fd.dx, fd.dx(scheme="KMV", degree=1))]
    assert h["energy_law_l2"][1] == pytest.approx(fd.assemble(lumping[0] - lumping[1]), rel=1e-7)


def test_noise_of_the_solver_leaves_no_negative_value_in_uv_sg():
    assert simulate("uv-sg", steps=800).history["min_u"].min() > 0
