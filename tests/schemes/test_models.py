"""An elliptic signal, α = 0, growth and reaction."""

import math

import numpy as np
import pytest
from ufl import dot, dx, grad

from chemorepel import Field, Hypothesis, InputError, Scheme, simulate
from chemorepel.schemes.uv import UV

LINE = {"box": 1, "u0": "1.5 + cos(pi*x)", "v0": "3 - 2*cos(pi*x)", "cells": 12, "k": 1e-2}
EXACT = {"exact_u": "2 + (1 + t)*cos(pi*x)/2", "exact_v": "2 + (1 - t)*cos(pi*x)/2", "box": 1}
MODELS = {
    "elliptic": {"tau": 0},
    "slow": {"tau": 3, "alpha": 0},
    "growth": {"growth": "u*(1-u)"},
    "consumption": {"reaction": "-u*v", "chi": -2},
    "nonlinear elliptic": {"tau": 0, "reaction": "u - v^3"},
}
# The mass, min u, max u and max v of `uv` after ten steps, by a separate program in plain
# Firedrake. Without growth the mass is that of the interpolant of u₀: 4 + h² with h = 1/8.
LAST_ROWS = [
    ({"tau": 0}, [4.015625, 3.963794373, 4.061253677, 16.14352358]),
    (
        {"chi": -2, "power": 1, "alpha": 0, "growth": "u*(1-u)"},
        [3.004039956, 1.171855293, 6.059166509, 2.880421683],
    ),
    ({"chi": -2, "reaction": "-u*v"}, [4.015625, 2.159090264, 5.955294359, 1.486575286]),
]


def outcomes(run):
    return {row.check: f"{row.kind} {row.verdict}" for row in run.checks.itertuples()}


@pytest.mark.parametrize(("model", "expected"), LAST_ROWS)
def test_values_of_a_separate_program(model, expected):
    data = {"u0": "4+3*cos(pi*x)*cos(pi*y)", "v0": "2+cos(pi*x)", "init": "nodal"}
    run = simulate("uv", **data, **model, box=[1, 1], cells=8, k=0.01, steps=10)
    last = run.history[["mass", "min_u", "max_u", "max_v"]].iloc[-1]
    assert list(last) == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["uv", "uv-sg"])
@pytest.mark.parametrize("model", MODELS)
def test_the_balances_are_proved_and_the_orders_hold(scheme, model):
    for method in ({}, {"integrator": "sdirk2"}):
        found = outcomes(simulate(scheme, **LINE, **MODELS[model], **method, steps=6))
        assert found["mass"] == found["signal_balance"] == "proved pass"
        has_law = not {"growth", "reaction"} & set(MODELS[model])
        assert found["energy_law"] == ("proved pass" if has_law else "observed inconclusive")
        assert "proved fail" not in found.values()
    coarse, fine = (
        simulate(scheme, **EXACT, **MODELS[model], cells=n, k=0.05, steps=3, init="l2").history
        for n in (32, 64)
    )
    for column in ("error_u_l2", "error_v_l2"):
        assert np.log2(coarse[column][3] / fine[column][3]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("scheme", ["us", "us-eps"])
def test_the_sigma_schemes_keep_their_laws_or_refuse(scheme):
    found = outcomes(simulate(scheme, **LINE, **MODELS["slow"], steps=6))
    assert found["energy_law"] == found["signal_law"] == "proved pass"
    for model in ("elliptic", "growth", "consumption"):
        with pytest.raises(InputError, match=r"needs .*use uv or uv-sg"):
            simulate(scheme, **LINE, **MODELS[model], steps=1)


def test_an_elliptic_signal_follows_from_u_at_every_step():
    def v_of_u(run):  # for linear production and χ = 0, mode by mode
        u, x = run.snapshots["u"][-1], run.snapshots["points"][:, 0]
        return 1.5 + (u[x == 0] - 1.5) / (1 + math.pi**2) * np.cos(math.pi * x)

    given = LINE | {"tau": 0, "power": 1, "chi": 0, "cells": 200, "steps": 1, "k": 0.1}
    for method in ("euler", "sdirk3"):
        run = simulate("uv-sg", **given, integrator=method)
        assert run.history["max_v"][0] == pytest.approx(1.5 + 1 / (1 + math.pi**2), rel=1e-5)
        assert run.snapshots["v"][-1] == pytest.approx(v_of_u(run), rel=1e-5)
    other = simulate("uv-sg", **given | {"v0": "100*x"}, integrator="sdirk3")
    assert other.history["max_v"].equals(run.history["max_v"])


@pytest.mark.parametrize("u0", [0, "1 + x"])
def test_adaptive_steps_do_not_chase_the_noise_of_an_elliptic_signal(u0):
    given = {"box": 0.01, "cells": 50, "u0": u0, "k": 1e-10, "t_end": 1e-9, "time_tol": 1e-3}
    run = simulate("uv-sg", **given, tau=0, integrator="sdirk3", linear_solver="krylov")
    assert run.ok
    assert len(run.history) < 30
    assert u0 or run.history["max_v"].max() == 0


def test_adaptive_steps_follow_a_population_that_starts_tiny():
    given = LINE | {"u0": 1e-9, "v0": 0, "growth": "u*(1-u)", "t_end": 21}
    run = simulate("uv-sg", **given, time_tol=1e-3, integrator="sdirk2")
    true = 1 / (1 + (1e9 - 1) * math.exp(-21))
    assert run.ok
    assert run.history["mass"].iloc[-1] == pytest.approx(true, rel=2e-3)


def test_a_wrong_growth_or_reaction_fails_its_balance():
    class Off(UV):
        def equations(self, s):
            forms = super().equations(s)
            terms = {"u": s.model.growth(s.u, s.v) * s.p, "v": s.model.reaction(s.u, s.v) * s.q}
            return {name: forms[name] - 1e-5 * terms[name] * s.fine for name in forms}

        def serves(self, model):
            return []

    found = outcomes(simulate(Off, **LINE, growth="u*(1-u)", reaction="-u*v", steps=3))
    assert found["mass"] == found["signal_balance"] == "proved fail"


class Older(Scheme):
    """It reads the coefficients, has a growth of its own, and claims to serve every model."""

    name = "older"

    def fields(self):
        return {"u": Field(1), "v": Field(2)}

    def equations(self, s):
        m, u, v = s.model, s.u, s.v
        flux = m.d_u * grad(u) + m.chi * u * grad(v)
        local = s.delta(v) + m.alpha * v - m.production(u)
        return {
            "u": ((s.delta(u) - u * (1 - u)) * s.p + dot(flux, grad(s.p))) * dx,
            "v": (local * s.q + m.d_v * dot(grad(v), grad(s.q))) * dx,
        }

    def serves(self, model):
        return []


@pytest.mark.parametrize("term", [{"tau": 2}, {"growth": "u*(1-u)"}, {"reaction": "-u*v"}], ids=str)
def test_a_scheme_is_refused_a_term_that_its_forms_do_not_read(term):
    with pytest.raises(InputError, match=f"do not read {next(iter(term))}"):
        simulate(Older, **LINE, **term, steps=1)


def test_a_scheme_for_another_equation_is_warned_of(recwarn):
    class Logistic(Older):
        def serves(self, model):
            return [Hypothesis(model.f is not None, "growth")]

    right = simulate(Logistic, **EXACT, growth="u*(1-u)", cells=32, k=0.05, steps=3, init="l2")
    assert not recwarn
    assert right.history["error_u_l2"].iloc[-1] < 1e-3
    # The check tries the constant u = 0.7, where u(1 − u) = 0.21 and u(2 − u) = 0.91.
    with pytest.warns(
        UserWarning, match=r"not the model's: .* ∂t u is 0.21, where f is 0, and its"
    ):
        simulate(Older, **EXACT, cells=12, steps=1)
    with pytest.warns(UserWarning, match="where f is 0.91"):
        simulate(Logistic, **LINE, growth="u*(2-u)", steps=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tau": -1}, "0 or positive"),
        ({"tau": 0, "alpha": 0}, "∂g/∂v < 0"),
        ({"tau": 0, "reaction": "u"}, "∂g/∂v < 0"),
        ({"tau": 0, "reaction": "v - u"}, "∂g/∂v < 0"),
        ({"growth": "x*u"}, "unknown name 'x'"),
        ({"growth": "u(1-u)"}, r"write u\*\(1-u\)"),
    ],
)
def test_a_model_that_cannot_be_run_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate("uv-sg", **LINE, **options, steps=1)
