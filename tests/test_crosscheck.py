import math
from dataclasses import replace

import numpy as np
import pytest

import chemorepel
from benchmarks.crosscheck import stepping, trials, truth
from benchmarks.crosscheck.equations import Equations
from benchmarks.crosscheck.judging import judge
from benchmarks.crosscheck.problems import Problem, Units, draw
from benchmarks.crosscheck.space import Elements, Volumes
from benchmarks.crosscheck.truth import Steps

SEEDS = [6, 15]
UNITS = Units(x=1e-3, t=50.0, u=1e-6, v=1e4)
STILL = Equations("1", "1", d_u=0.1, d_v=0.1, chi=0, t_end=1, pace=0.25, width=0.05)
MOVING = replace(STILL, u0="1+0.5*cos(pi*x)", v0="1+0.5*cos(2*pi*x)", chi=0.1, power=2)
PEAK = "the peak of u is under 3 cells wide at t = 1, so from then on it is not resolved"


@pytest.fixture(autouse=True)
def _own_store(tmp_path, monkeypatch):
    monkeypatch.setattr(truth, "STORE", tmp_path / "truths")


def certified(equations, steps=None, doubt=1e-4):
    return next(t for t in truth.on_fine_meshes(equations, steps) if t.doubt < doubt * t.norm)


def assert_within_its_doubt(true, exact):
    assert truth.norm(lambda x: true.u(x) - exact(x), true.x) <= true.doubt


def test_the_truth_has_the_exact_bistable_front():
    width, speed = math.sqrt(2e-4), math.sqrt(5e-5) * (1 - 2 * 0.25)
    changes = {"u0": "1/(1+exp((x-0.4)/w))", "growth": "u*(u-0.25)*(1-u)", "numbers": {"w": width}}
    true = certified(replace(STILL, **changes, d_u=1e-4, t_end=20, pace=2, width=0.01))
    assert_within_its_doubt(true, lambda x: 1 / (1 + np.exp((x - 0.4 - 20 * speed) / width)))


def test_the_truth_comes_back_from_near_extinction():
    changes = {"u0": "1+0.5*cos(pi*x)", "v0": "0", "growth": "100*u*(v-1)", "reaction": "1"}
    true = certified(replace(STILL, **changes, t_end=2, pace=0.01), doubt=1e-3)  # through e⁻⁵⁰
    assert_within_its_doubt(true, lambda x: 1 + 0.5 * np.cos(np.pi * x) * np.exp(-0.2 * np.pi**2))


def test_the_truth_keeps_a_narrow_seed():
    changes = {"u0": "exp(-((x-0.6)/1e-4)^2)", "growth": "u", "seed": (0.6, 1e-4)}
    true = certified(replace(STILL, **changes, d_u=1e-4, width=0.01))
    square = 1e-8 + 4e-4
    assert_within_its_doubt(
        true, lambda x: 1e-4 * np.exp(1 - (x - 0.6) ** 2 / square) / square**0.5
    )


@pytest.mark.parametrize("kind", [Volumes, Elements])
@pytest.mark.parametrize("tau", [0, 1])
def test_a_small_mode_grows_at_the_rate_of_the_linearised_equations(kind, tau):
    mu = np.pi**2
    # The largest root of (s + d_u μ)(τs + d_v μ + 1) = −χμ.
    rate = -0.1 * mu + (math.sqrt(0.25 + mu) - 0.5 if tau else mu / (0.1 * mu + 1))
    numbers = {"b": 1e-8 / (tau * rate + 0.1 * mu + 1)}
    equations = replace(STILL, v0="1+b*cos(pi*x)", numbers=numbers, chi=-1, tau=tau)
    system = kind(equations, x := np.linspace(0, 1, 101))
    start = system.state(1 + 1e-8 * np.cos(np.pi * x), equations.initial("v", x))
    *_, (_, y) = stepping.exact(system, start, np.array([1.0]), level=4)
    assert y[0] - 1 == pytest.approx(1e-8 * math.exp(rate), rel=2e-3)


def test_long_steps_take_the_root_that_continuation_reaches():
    def positive_root(a, b, c):
        return (-b + math.sqrt(b * b - 4 * a * c)) / (2 * a)

    one_step = Steps("euler", (2.0,))
    logistic = certified(replace(STILL, u0="1e-3", growth="u*(1-u)"), one_step)
    # u − u₀ = k u(1 − u), with k = 2 and u₀ = 1e-3.
    assert logistic.u(0.5) == pytest.approx(positive_root(2, -1, -1e-3))
    consumed = certified(replace(STILL, reaction="-4*u*v/(0.01+v)", pole=-0.01), one_step)
    # (v − 1)(0.01 + v) = −4kuv, with k = 2 and u = 1.
    assert consumed.v(0.5) == pytest.approx(positive_root(1, 7.01, -0.01))


def test_there_is_no_truth_beyond_a_fold():
    with pytest.raises(stepping.UnsolvedError, match="fold"):
        certified(replace(STILL, growth="u^2"), Steps("euler", (0.3,)))  # k > ¼ has no root


def simulated(**method):
    method = {"scheme": "uv-sg", "integrator": "euler", "cells": 16} | method
    problem = Problem("plain", MOVING, method, 0.125, UNITS)
    return problem, chemorepel.simulate(**problem.options(UNITS), snapshots=[0])


@pytest.mark.parametrize(
    ("scheme", "integrator"), [("uv-sg", "euler"), ("uv-sg", "sdirk3"), ("uv", "sdirk2")]
)
def test_the_independent_solver_has_the_schemes_own_solution(scheme, integrator):
    problem, run = simulated(scheme=scheme, integrator=integrator, init="nodal")
    findings = judge(problem, UNITS, run).findings
    assert [finding.error for finding in findings] == pytest.approx([0, 0], abs=1e-8)


@pytest.mark.parametrize(
    "method",
    [{}, {"space_tol": 0.02}, {"time_tol": 1e-3}, {"space_tol": 0.02, "time_tol": 1e-3}],
    ids=str,
)
def test_a_doctored_solution_is_wrong_unless_the_run_warns(method):
    problem, run = simulated(**method)

    def outcome(warning):
        return judge(problem, UNITS, replace(run, info=run.info | {"warning": warning})).outcome

    assert outcome("") == "right"
    run.snapshots["u"][-1] *= 1.2
    assert outcome("") == "wrong"
    assert outcome(PEAK) == ("unsure" if "space_tol" in method else "wrong")
    assert outcome(f"{PEAK}; the error is not established") == "unsure"


@pytest.mark.parametrize("subject", ["error_u_l2", "u_true", "max_u"])
def test_a_doctored_reference_is_wrong(subject):
    problem, run = simulated(reference="spectral")
    places = run.info["facts"]["reference"], run.snapshots, run.history
    next(place for place in places if subject in place)[subject] *= 1.2
    verdict = judge(problem, UNITS, run)
    assert verdict.outcome == "wrong"
    assert [finding.subject for finding in verdict.findings if finding.ratio > 3] == [subject]


def test_a_crash_is_wrong_and_a_refusal_and_an_endless_run_are_not(monkeypatch):
    def outcomes(simulate):
        monkeypatch.setattr(chemorepel, "simulate", lambda **_: simulate())
        return {trial.verdict.outcome for trial in trials.trials(0, limit=0.1)}

    def refuse():
        raise chemorepel.InputError("no")

    assert outcomes(lambda: 1 / 0) == {"wrong"}
    assert outcomes(refuse) == {"unsure"}
    assert outcomes(lambda: all(True for _ in iter(int, 1))) == {"too slow"}


def test_each_family_meets_each_set_of_options():
    families, option_sets = 8, 2**3  # with or without space_tol, time_tol and the reference
    pairs = {(p.family, p.controls) for p in map(draw, range(100, 196))}
    assert len(pairs) == families * option_sets


@pytest.mark.parametrize("seed", SEEDS)
def test_a_sample_is_right_in_both_units(seed):
    assert [trial.verdict.outcome for trial in trials.trials(seed)] == ["right", "right"]
