"""Coefficients, other powers, and attraction."""

import dataclasses
import random

import numpy as np
import pytest
from ufl import dot, dx, grad

from chemorepel import Field, InputError, Scheme, simulate
from chemorepel.family.regularised import positivity_constant
from chemorepel.models.family import COEFFICIENTS, Family
from chemorepel.runs.diagnostics import Diagnostics
from chemorepel.schemes import BUILT_IN

LINE = {"box": 1, "u0": "3*max(0, 2*x - 1)", "v0": "4 + 4*cos(pi*x)", "cells": 12, "k": 1e-3}
OTHER = {"chi": 2.0, "d_u": 0.5, "d_v": 1.7, "alpha": 0.6, "beta": 1.3}
PAIRS = [*((name, 2) for name in BUILT_IN), ("uv-sg", 1), ("uv-sg", 1.5)]
# For each power: min u, max u and max v after ten steps, by a separate program without Firedrake.
LAST_ROWS = [
    (1, [2.722217721e-4, 110.4064747, 29.94764777]),
    (1.5, [2.760315104e-4, 71.90758993, 29.95996040]),
]
# The PDE's u(0, 0) at the end of `keller-segel`, t = 1e-5, by a separate spectral program.
KELLER_SEGEL_PEAK = 2686.910


def table(run):
    return run.checks.set_index("check")


@pytest.mark.parametrize(("power", "expected"), LAST_ROWS)
def test_values_computed_without_firedrake(power, expected):
    run = simulate("uv-sg", "decay-1", cells=12, steps=10, chi=2, d_u=0.5, power=power)
    last = run.history[["min_u", "max_u", "max_v"]].iloc[-1]
    assert list(last) == pytest.approx(expected, rel=1e-7)
    assert run.ok


@pytest.mark.parametrize(("scheme", "power"), PAIRS)
def test_the_laws_hold_for_random_coefficients_from_data_that_touch_zero(scheme, power):
    rng = random.Random(1)
    for _ in range(3):
        model = {key: 10 ** rng.uniform(-1, 1) for key in COEFFICIENTS}
        p = rng.uniform(1, 4) if power == 1.5 else power
        run = simulate(scheme, **LINE, **model, power=p, steps=6)
        proved = table(run).query("kind == 'proved'")
        assert {"energy_law", "energy_decrease"} <= set(proved.index)
        assert ("decay_bound" in proved.index) == (power == 2)
        assert set(proved["verdict"]) == {"pass"}


@pytest.mark.parametrize(("scheme", "power"), [*PAIRS, ("uv", 1.5)])
def test_a_run_with_coefficients_is_a_rescaled_run_without_them(scheme, power):
    chi, d, alpha, beta = 2.0, 0.5, 3.0, 1.3
    length, a = (d / alpha) ** 0.5, (alpha * d / chi / beta) ** (1 / power)
    u0, v0 = "2 + cos(pi*x/{0})".format, "3 - 2*cos(pi*x/{0})".format
    same = {"cells": 12, "steps": 5, "power": power}
    plain = simulate(scheme, **same, u0=u0(1), v0=v0(1), box=1, k=1e-2).history
    scaled = simulate(
        scheme,
        **same,
        **{"chi": chi, "d_u": d, "d_v": d, "alpha": alpha, "beta": beta},
        **{"u0": f"{a}*({u0(length)})", "v0": f"{d / chi}*({v0(length)})"},
        box=length,
        k=1e-2 / alpha,
    ).history
    for column, factor in (("min_u", a), ("max_u", a), ("max_v", d / chi)):
        assert np.allclose(scaled[column], factor * plain[column], rtol=1e-9, atol=0)


@pytest.mark.parametrize(("scheme", "power"), [*PAIRS[:4], ("uv-sg", 1.5)])
def test_orders_hold_away_from_the_papers_model(scheme, power):
    exact = {"exact_u": "2 + (1 + t)*cos(pi*x)/2", "exact_v": "2 + (1 - t)*cos(pi*x)/2", "box": 1}
    coarse, fine = (
        simulate(scheme, **exact, **OTHER, power=power, cells=n, k=0.05, steps=3, init="l2").history
        for n in (32, 64)
    )
    for column in ("error_u_l2", "error_v_l2"):
        assert np.log2(coarse[column][3] / fine[column][3]) == pytest.approx(2, abs=0.1)


def test_a_sweep_of_coefficients_compiles_nothing(monkeypatch):
    import pyop2.compilation

    simulate("uv-sg", **LINE, steps=2), simulate("uv-sg", **LINE, power=1.5, steps=2)
    loaded, load = [], pyop2.compilation.make_so
    monkeypatch.setattr(
        pyop2.compilation, "make_so", lambda *a, **k: loaded.append(a) or load(*a, **k)
    )
    simulate("uv-sg", **LINE, **OTHER, steps=2), simulate("uv-sg", **LINE, power=2.5, steps=2)
    assert loaded == []


def test_the_positivity_constant_has_the_coefficients():
    run = simulate("us-eps", **LINE, **OTHER, steps=2)
    entropy, distance = run.history[["entropy", "scheme_dist"]].iloc[0]
    c0 = 2 * entropy + (2 * 1.3 / 0.5 / 0.6) ** 0.5 * distance
    assert positivity_constant(run.history, Family(**OTHER)) == pytest.approx(c0)
    assert table(run)["limit"]["approximate_positivity"] == pytest.approx(c0 * 1e-6)


def test_nothing_is_proved_of_what_has_no_proof():
    def proved(scheme, **options):
        run = simulate(scheme, **LINE, steps=3, **options)
        assert run.ok
        return set(table(run).query("kind == 'proved'").index) - {"mass", "signal_balance"}, run

    assert proved("uv", power=1.5)[0] == proved("uv-sg", power=1.5, integrator="sdirk2")[0] == set()
    names, run = proved("uv-sg", chi=-0.1)
    assert names == {"energy_law", "positivity_u", "positivity_v"}
    assert set(table(run)["verdict"][["energy_decrease", "decay_bound"]]) == {"inconclusive"}
    with pytest.raises(InputError, match=r"needs power 2.*use uv or uv-sg"):
        simulate("us-eps", power=1)


def test_keller_segel_warns_only_once_its_peak_is_unresolved(recwarn):
    run = simulate("uv-sg", "keller-segel", cells=64)
    assert run.ok
    assert not run.info["warning"]
    assert not recwarn
    assert run.history["max_u"].iloc[-1] == pytest.approx(KELLER_SEGEL_PEAK, rel=0.15)
    with pytest.warns(UserWarning, match="not resolved"):
        run = simulate("uv-sg", "keller-segel", cells=32, k=1e-6, t_end=1e-4)
    assert run.ok
    assert "depend on the mesh" in run.info["warning"]


def test_a_scheme_that_does_not_state_its_models_is_refused_any_other(root):
    class Changed(BUILT_IN["uv"]):
        def equations(self, s):
            return super().equations(s)

    for scheme in (root / "docs/imex.py", Changed):
        with pytest.raises(InputError, match="needs the paper's model"):
            simulate(scheme, chi=2)


@dataclasses.dataclass(frozen=True)
class Heat(Scheme):
    """∂t u = alpha Δu, with an energy that is not quadratic, and its own option `alpha`."""

    name = "heat"
    alpha: float = 1
    wrong: float = 1

    def fields(self):
        return {"u": Field(), "v": Field()}

    def equations(self, s):
        of_u = (
            s.delta(s.u) * s.p * s.lumped + s.constant(self.alpha) * dot(grad(s.u), grad(s.p)) * dx
        )
        return {"u": of_u, "v": (s.delta(s.v) + s.v - s.u**2) * s.q * dx}

    def energy(self, s):
        return s.u**4 / 4 * s.lumped

    def dissipation(self, s):
        cubes = [(e, *e.ends(s.u)) for e in s.edges]
        rate = sum(e.weight * (a - b) * (a**3 - b**3) for e, a, b in cubes)
        return s.constant(self.alpha * self.wrong) * rate * dx


def test_a_users_law_need_not_be_quadratic_and_an_own_option_keeps_its_name():
    right, wrong = (simulate(Heat, **LINE, steps=3, alpha=3, wrong=w) for w in (1, 1.0001))
    assert [table(run)["verdict"]["energy_law"] for run in (right, wrong)] == ["pass", "fail"]
    assert right.info["parameters"]["alpha"] == 3
    assert right.info["facts"]["model"]["alpha"] == 1
    assert table(right)["verdict"]["signal_balance"] == "pass"


def test_values_that_overflow_are_refused_or_end_the_run(monkeypatch):
    with pytest.raises(InputError, match="production is over 1e100"):
        simulate("uv-sg", u0=1e4, power=100)
    row = Diagnostics.row
    monkeypatch.setattr(
        Diagnostics,
        "row",
        lambda d, step, *a: row(d, step, *a) if step.start.step < 1 else 1e300**2,
    )
    with pytest.warns(UserWarning, match="overflow at step 2"):
        assert simulate("uv-sg", **LINE, steps=3).status == "unsolved"
