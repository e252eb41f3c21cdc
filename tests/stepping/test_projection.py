import numpy as np
import pytest
import scipy.optimize

from chemorepel import simulate
from chemorepel.runtime.backend import fd
from chemorepel.runtime.ranks import Ranks
from chemorepel.schemes import BUILT_IN
from chemorepel.solvers import assembly
from chemorepel.solvers.linear import Operator
from chemorepel.stepping.projection import Projection

# min u, max u, max v and the energy after 40 projected steps of `oscillations` on 20 cells,
# by a separate program without Firedrake.
LAST_ROW = [0, 260.2538146, 335.1002534, 534674.7242]


def test_values_computed_without_firedrake():
    run = simulate("uv", "oscillations", cells=20, steps=40, limiter="project")
    last = run.history[["min_u", "max_u", "max_v", "energy"]].iloc[-1]
    assert list(last) == pytest.approx(LAST_ROW, rel=1e-8, abs=0)
    assert run.ok
    assert run.info["parameters"]["variant"] == "uv + project"


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_second_order_and_variable_steps_keep_sign_mass_and_energy(scheme):
    method = {"integrator": "sdirk2", "time_tol": 1e-2, "limiter": "project", "init": "l2"}
    run = simulate(scheme, cells=12, t_end=2e-3, **method)
    passed = run.checks.query("kind == 'proved' and verdict == 'pass'")["check"]
    assert {"mass", "energy_law", "energy_decrease", "positivity_u", "projection"} <= set(passed)
    assert run.ok
    assert run.history["min_u"].min() == 0
    assert run.history["projected"][0] > 0


@pytest.mark.parametrize(("degree", "krylov"), [(1, False), (2, False), (2, True)])
def test_it_is_the_nearest_point(degree, krylov):
    space = fd.FunctionSpace(fd.UnitSquareMesh(3, 3), "CG", degree, variant="equispaced")
    form = fd.inner(fd.TrialFunction(space), fd.TestFunction(space)) * fd.dx
    mass = Operator(assembly.matrix(form))
    projection = Projection(slice(None), mass, krylov, Ranks(fd.COMM_SELF))
    root, w = np.linalg.cholesky(mass.matrix[:, :]).T, mass(np.ones(space.dim()))
    for seed in range(12):
        given = np.random.default_rng(seed).standard_normal(space.dim())
        given += 10.0 ** -(seed % 4) - w @ given
        u, _ = projection(given)
        rows = np.vstack([root, 1e5 * w])  # the mass as a heavy penalty
        assert u == pytest.approx(scipy.optimize.nnls(rows, rows @ given)[0], abs=1e-6)
        assert projection.violation(given, u) < 1e-12
        assert u.min() == 0
    assert projection(given - 1) is None


def test_clipping_and_rescaling_fails_the_check(monkeypatch):
    def clip(self, given):
        u = np.maximum(given, 0)
        return u * (self._weights @ given) / (self._weights @ u), 0.0

    monkeypatch.setattr(Projection, "__call__", clip)
    run = simulate("uv", "oscillations", cells=12, steps=10, limiter="project")
    failed = run.checks.query("kind == 'proved' and verdict == 'fail'")["check"]
    assert set(failed) == {"projection", "energy_law"}
