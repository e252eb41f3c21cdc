import numpy as np
import pytest
import ufl

from chemorepel import InputError, simulate
from chemorepel.runtime.backend import fd
from chemorepel.runtime.ranks import Ranks
from chemorepel.schemes import BUILT_IN
from chemorepel.solvers import assembly, newton, sweeps
from chemorepel.solvers.predictor import Predictor

COLUMNS = ["min_u", "max_u", "max_v", "energy", "energy_residual", "dist_v"]


def differ(a, b):
    return ((a.history - b.history)[COLUMNS].abs().max() / a.history[COLUMNS].abs().max()).max()


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize(
    "method",
    [
        {"solver": "newton"},
        {"solver": "picard"},
        {"linear_solver": "krylov"},
        {"linear_solver": "krylov", "solver": "newton"},
    ],
    ids=lambda method: "-".join(method.values()),
)
def test_every_method_finds_the_same_solution(scheme, method):
    size = {"cells": 12, "k": 1e-4, "steps": 6}
    run = simulate(scheme, "decay-2", **size, **method)
    assert run.ok
    assert differ(run, simulate(scheme, "decay-2", **size)) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
def test_multigrid_keeps_the_laws_at_long_steps(scheme):
    size = {"cells": 20, "k": 0.5, "steps": 3}
    run = simulate(scheme, "energy", **size, linear_solver="krylov")
    assert run.ok
    assert run.info["facts"]["krylov"]
    assert differ(run, simulate(scheme, "energy", **size)) < 1e-8


def test_krylov_solves_a_step_in_which_the_drift_dominates():
    size = {"cells": 20, "k": 1e-3, "steps": 2}
    run = simulate("us-eps", "oscillations", **size, linear_solver="krylov")
    assert run.ok
    assert differ(run, simulate("us-eps", "oscillations", **size)) < 1e-8


@pytest.mark.filterwarnings("ignore:solver auto did not converge")
def test_a_preconditioner_that_blows_up_never_passes_for_convergence(monkeypatch):
    monkeypatch.setattr(newton, "_MAX_STAGE_ITERATIONS", 0)  # the continuation would take long
    run = simulate("uv", "oscillations", cells=20, k=1e-2, steps=1, linear_solver="krylov")
    assert run.ok or run.info["status"] == "unsolved"


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize("case", ["energy", "decay-1", "oscillations"])
def test_every_step_size_is_solved(scheme, case):
    runs = {k: simulate(scheme, case, cells=14, k=k, steps=3) for k in (1e-3, 1e-2, 0.1, 10)}
    assert [k for k, run in runs.items() if not run.ok] == []


@pytest.mark.slow
@pytest.mark.parametrize("eps", [1e-2, 1e-10])
@pytest.mark.parametrize("solver", ["auto", "newton"])
def test_us_eps_converges_where_u_touches_zero(eps, solver):
    run = simulate("us-eps", "oscillations", cells=18, eps=eps, solver=solver)
    assert run.ok
    assert -300 * eps < run.history["min_u"].min() < 0


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
def test_the_laws_hold_all_the_way_into_round_off(scheme):
    run = simulate(scheme, "decay-1", cells=10, k=0.1, steps=400)
    assert run.ok
    assert run.history["dist_u_gradv"].iloc[-1] < 1e-22


def test_a_step_that_did_not_converge_is_not_accepted(monkeypatch):
    monkeypatch.setattr(sweeps, "_MAX_SWEEPS", 1)
    monkeypatch.setattr(newton, "_MAX_ITERATIONS", 1)
    monkeypatch.setattr(newton, "_MAX_STAGE_ITERATIONS", 0)
    with pytest.warns(UserWarning, match="did not converge at step 1"):
        run = simulate("uv", cells=8, steps=3)
    assert (run.status, run.ok) == ("unsolved", False)
    assert len(run.history) == 1
    assert run.fields["u"].dat.data_ro.min() == run.history["min_u"].iloc[0]
    assert set(run.checks["verdict"]) == {"inconclusive", "fail"}


def test_petsc_options_reach_the_solver(capfd):
    run = simulate("uv", cells=4, steps=1, petsc_options="-ksp_type bcgs -pc_type sor -ksp_view")
    assert run.ok
    assert "type: bcgs" in capfd.readouterr().out
    with pytest.raises(InputError, match="petsc_options"):
        simulate("uv", cells=4, steps=1, petsc_options={"pc_type": "nonsense"})


def test_kernels_called_directly_agree_with_firedrake():
    space = fd.FunctionSpace(fd.UnitSquareMesh(3, 3), "CG", 1)
    f, p, a = fd.Function(space), fd.TestFunction(space), fd.TrialFunction(space)
    forms = [f * f * g * ufl.dx + f * g * ufl.ds for g in (1, p, a * p)]
    kept = [assembly.Assembler(form) for form in forms]
    for seed in (1, 2):
        f.dat.data[:] = np.random.default_rng(seed).random(space.dim())
        assert kept[0].scalar() == pytest.approx(fd.assemble(forms[0]))
        assert kept[1].vector() == pytest.approx(assembly.vector(forms[1]))
        assert kept[2].matrix()[:, :] == pytest.approx(assembly.matrix(forms[2])[:, :])


def test_the_predictor_follows_a_smooth_curve_and_not_noise():
    def error(times, curve):
        predictor = Predictor(Ranks(fd.COMM_SELF))
        for t, x in zip(times[:-1], curve, strict=False):
            predictor.record(t, x)
        return np.abs(predictor.guess(times[-1]) - curve[-1]).max()

    even, rng = np.arange(15) / 100, np.random.default_rng(0)
    for times in (even, np.cumsum(rng.choice([0.005, 0.01, 0.02], 15))):
        assert error(times, np.exp(np.outer(times, [1, -2]))) < 1e-9
    assert error(even, rng.random((15, 50))) < 1
