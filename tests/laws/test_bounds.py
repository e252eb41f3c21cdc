"""`Bound`, claims that hold under a condition, and `after_step`."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from ufl import conditional, dx, grad, ln

from chemorepel import Bound, InputError, load_run, simulate, verify
from chemorepel.loading import lookup
from chemorepel.schemes.uv_sg import UVSG

GALLERY = Path(__file__).parents[2] / "docs" / "gallery"
Explicit, Multiplier, Strang = (
    lookup.find(GALLERY / f"{name}.py") for name in ("explicit", "multiplier", "strang")
)
# Without a drift the condition of `explicit` is k ≤ h²/2 = 0.005, and this spike shows it sharp.
SPIKE = {"box": 1, "cells": 10, "u0": [0] * 5 + [1] + [0] * 5, "v0": 0, "init": "nodal", "steps": 3}
DRIFT = SPIKE | {"v0": "50*x", "chi": 1, "k": 0.002}


def stating(bound, claims=None):
    class Stating(UVSG):
        def laws(self, s):
            return {"mine": bound(s)}

        def proved(self, given):
            return claims(given) if claims else {"mine": []}

    return Stating


def row(run, check):
    return run.checks.drop_duplicates("check").set_index("check").loc[check]


def outcome(run, check):
    return tuple(row(run, check)[["kind", "verdict"]])


@dataclass(frozen=True)
class Generous(Explicit):
    factor: float = 10.0

    def laws(self, s):
        return {"cfl": Bound(super().laws(s)["cfl"].left, s.constant(self.factor))}


@pytest.mark.parametrize(
    ("bound", "verdict"),
    [
        (lambda s: Bound(0, s.u), "pass"),
        (lambda s: Bound(s.u, 1), "pass"),
        (lambda s: Bound(s.u, s.old(s.u)), "fail"),
        (lambda s: Bound(s.old(s.u), 1 - 1e-11), "fail"),
        (lambda s: Bound(ln(s.u - 2), 0), "fail"),
        (lambda s: Bound(s.u, conditional(s.x[0] < 0.1, 1e15, 0.5)), "fail"),
        (lambda s: Bound(s.k, 1 / abs(grad(s.old(s.v))[0])), "pass"),
        (lambda s: Bound(s.delta(s.u) * s.k + s.old(s.u), s.u), "pass"),
    ],
)
def test_a_bound_is_judged_at_every_vertex(bound, verdict):
    assert outcome(simulate(stating(bound), **SPIKE, k=1e-3), "mine") == ("proved", verdict)


def test_round_off_in_a_gradient_breaks_no_bound():
    run = simulate(stating(lambda s: Bound(grad(s.u)[0], 0)), **SPIKE | {"u0": 0.3, "k": 0.1})
    assert run.ok


def test_the_ratio_of_a_cfl_condition_is_that_by_hand():
    history = simulate(Explicit, **DRIFT).history
    assert history["cfl_ratio"][1] == pytest.approx(2 * 0.002 * (1 + 5) / 0.1**2)


@pytest.mark.parametrize(
    ("scheme", "k", "expected"),
    [
        (Explicit, 0.005, ("proved", "pass")),
        (Explicit, 0.0051, ("observed", "fail")),
        (Generous, 0.0051, ("proved", "fail")),
    ],
)
def test_a_claim_is_judged_only_under_its_condition(scheme, k, expected):
    simulate(scheme, **SPIKE, k=k, chi=0, out="here")
    assert outcome(load_run("here"), "positivity_u") == expected


@pytest.mark.parametrize(("last", "expected"), [(1, "observed fail"), (2, "proved fail")])
def test_a_claim_is_judged_up_to_the_step_before_its_condition_fails(last, expected):
    class Timed(UVSG):
        def laws(self, s):
            return {"early": Bound(s.t, last + 0.5), "first": Bound(s.t, 1.5)}

        def proved(self, given):
            return {"first": [given.holds("early")]}

    found = " ".join(outcome(simulate(Timed, **SPIKE, k=1), "first"))
    assert found == expected


@pytest.mark.parametrize(
    ("bound", "claims", "message"),
    [
        (lambda s: Bound(s.u * dx, 1), None, "each side of a bound"),
        (lambda s: Bound(grad(s.u), 1), None, "each side of a bound"),
        (lambda s: Bound(s.p, 1), None, "each side of a bound"),
        (lambda s: Bound(s.u, 1), lambda g: {"mass": [g.holds("a") and g.holds("b")]}, "no truth"),
        (
            lambda s: Bound(s.u, 1),
            lambda given: {"mass": [given.holds("cfl")]},
            "unknown condition",
        ),
        (
            lambda s: Bound(s.u, 1),
            lambda given: {"mine": [given.holds("mine")]},
            "unknown condition",
        ),
    ],
)
def test_a_mistake_in_a_bound_or_a_condition_is_told(bound, claims, message):
    with pytest.raises(InputError, match=message):
        simulate(stating(bound, claims), **SPIKE, k=0.1)


def test_with_another_integrator_a_bound_is_only_observed():
    run = simulate(stating(lambda s: Bound(s.u, 1)), **SPIKE, k=1e-4, integrator="sdirk2")
    assert outcome(run, "mine") == ("observed", "pass")


@pytest.mark.slow
@pytest.mark.parametrize("factor", [10, 1.2])
def test_verify_refutes_a_condition_that_is_too_generous(factor):
    checks = verify(Generous, factor=factor, dimension=1, trials=100).checks
    assert ["positivity_u", "proved", "fail"] in checks[
        ["check", "kind", "verdict"]
    ].values.tolist()


@pytest.mark.slow
def test_verify_says_how_far_beyond_its_condition_a_claim_first_fails():
    """A condition that is twice too strict."""
    checks = verify(Generous, factor=0.5, dimension=1, trials=100).checks
    claim, beyond = checks[checks["check"] == "positivity_u"].itertuples()
    assert claim.verdict == "pass"
    assert 2 <= float(re.search(r"first seen at (\S+) times", beyond.note)[1]) < 2.3


def test_the_correction_gives_the_nearest_function_with_that_mass():
    class Plain(Multiplier):
        def after_step(self, new, old, k):
            pass

    plain, corrected = (simulate(x, **DRIFT | {"steps": 1}) for x in (Plain, Multiplier))
    before, after = plain.snapshots["u"][-1], corrected.snapshots["u"][-1]
    assert outcome(plain, "positivity_u") == ("proved", "fail")
    assert after == pytest.approx(np.maximum(before - (before - after).max(), 0))
    assert corrected.ok


def test_laws_are_judged_after_the_change():
    class Clipping(Multiplier):
        def after_step(self, new, old, k):
            new["u"].dat.data.clip(min=0, out=new["u"].dat.data)

    run = simulate(Clipping, **DRIFT)
    assert outcome(run, "positivity_u") == ("proved", "pass")
    assert outcome(run, "mass") == ("proved", "fail")


def test_a_change_that_is_not_made_in_place_is_refused():
    class Rebinding(Multiplier):
        def after_step(self, new, old, k):
            new["u"] = old["u"]

    with pytest.raises(InputError, match="in place"):
        simulate(Rebinding, **DRIFT)


@pytest.mark.parametrize(
    "option", [{"integrator": "sdirk2"}, {"limiter": "project"}, {"space_tol": 0.1}]
)
def test_after_step_refuses_other_methods(option):
    with pytest.raises(InputError, match="has an after_step"):
        simulate(Multiplier, **DRIFT | option)


def test_resuming_compares_the_code_of_after_step(write):
    text = (GALLERY / "multiplier.py").read_text()
    simulate(write("mine.py", text), **DRIFT, out="here")
    resumed = simulate("mine.py", **DRIFT | {"steps": 5}, out="here", resume=True)
    whole = simulate("mine.py", **DRIFT | {"steps": 5})
    assert resumed.snapshots["u"][-1] == pytest.approx(whole.snapshots["u"][-1])
    write("mine.py", text.replace("(u - shift) * kept", "u * kept"))
    with pytest.raises(InputError, match="after_step"):
        simulate("mine.py", **DRIFT | {"steps": 7}, out="here", resume=True)


def test_the_balance_of_strangs_splitting_fails_if_a_half_step_is_off():
    class Slipped(Strang):
        def equations(self, s):
            forms = super().equations(s)
            return forms | {"half": forms["half"] + s["half"] / 100 * s.test("half") * dx}

        serves = Strang.serves

    options = DRIFT | {"power": 1, "alpha": 0.4, "beta": 1.9, "tau": 2.5}
    assert outcome(simulate(Strang, **options), "signal_balance") == ("proved", "pass")
    with pytest.warns(UserWarning, match="on constant fields"):
        assert outcome(simulate(Slipped, **options), "signal_balance") == ("proved", "fail")


def test_a_file_that_imports_firedrake_does_not_hand_it_our_flags(python):
    words = "-m chemorepel run --cells 2 --steps 1 --scheme".split()
    status, out, _ = python(*words, GALLERY / "multiplier.py")
    assert status == 0
    assert "Option left" not in out


def test_two_ranks_give_the_serial_history(python, write):
    options = {"box": [1, 1], "cells": 6, "u0": "x > 0.5", "v0": "30*x*y", "k": 1e-3, "steps": 3}
    files = {name: str(GALLERY / f"{name}.py") for name in ("explicit", "multiplier")}
    script = "from chemorepel import simulate\n"
    for name, file in files.items():
        script += f"assert simulate({file!r}, out={name!r}, **{options}).ok\n"
    status, _, err = python(write("runs.py", script), ranks=2)
    assert status == 0, err
    for name, file in files.items():
        one, two = (
            run.history.filter(regex="^(min_|max_|mass$|cfl_ratio)").to_numpy()[1:]
            for run in (simulate(file, **options), load_run(name))
        )
        assert two == pytest.approx(one, rel=1e-7, abs=1e-12), name
