"""`verify` on right schemes that take no sources, and on wrong ones whose faults hide."""

from pathlib import Path

import pytest
from ufl import dot, grad

from chemorepel import Field, InputError, Scheme, simulate, verify
from chemorepel.report.verdict_page import summary
from chemorepel.schemes.uv import UV

SCHEMES = Path(__file__).parents[1] / "data" / "misjudged"
STRANG = Path(__file__).parents[2] / "docs" / "gallery" / "strang.py"
LIE, ROOT = SCHEMES / "lie.py", SCHEMES / "root.py"
LINEAR = {"chi": -1, "power": 1}
CONSUMPTION = {"chi": -1, "reaction": "-u*v"}
EXACT = {"box": 1, "cells": 4, "exact_u": "2+t", "exact_v": "1+t", "k": 0.1, "steps": 1}
pytestmark = pytest.mark.slow


def judged(scheme, **options):
    found = verify(scheme, **{"dimension": 1, "trials": 2} | options)
    return found, found.checks.drop_duplicates("check").set_index("check")


def slipped(key, factor):
    class Slipped(Scheme):
        name = "slipped"

        def fields(self):
            return {"u": Field(), "v": Field()}

        def equations(self, s):
            m, u, v = s.model, s.u, s.v
            c = {
                k: s.constant(factor if k == key else 1) * getattr(m, k)
                for k in ("chi", "d_u", "d_v")
            }
            flux = c["d_u"] * grad(u) + c["chi"] * u * grad(v)
            of_u = (s.delta(u) - m.growth(u, v)) * s.p + dot(flux, grad(s.p))
            of_v = (m.tau * s.delta(v) - m.reaction(u, v)) * s.q + c["d_v"] * dot(
                grad(v), grad(s.q)
            )
            return {"u": of_u * s.fine, "v": of_v * s.fine}

        def serves(self, model):
            return []

    return Slipped


@pytest.mark.parametrize(
    ("file", "model", "in_k"), [(STRANG, LINEAR, 2), (LIE, LINEAR, 1), (ROOT, CONSUMPTION, 1)]
)
def test_a_splitting_or_a_change_of_variable_is_consistent_and_has_its_orders(file, model, in_k):
    _, checks = judged(file, **model, out="out")
    assert checks["verdict"]["consistency"] == "pass"
    assert list(checks["value"][["order_h", "order_k"]]) == pytest.approx([2, in_k], abs=0.1)
    assert "without sources, with the data" in Path("out/report.md").read_text()


@pytest.mark.parametrize(("file", "model"), [(STRANG, LINEAR), (ROOT, CONSUMPTION)])
def test_a_run_with_an_exact_solution_says_that_it_cannot_serve_them(file, model):
    with pytest.warns(UserWarning, match="does not take a source of v"):
        simulate(file, **model, **EXACT)


@pytest.mark.parametrize("name", ["midpoint", "bdf2", "penalty"])
def test_it_serves_other_schemes_without_a_word(name, root):
    assert simulate(root / f"docs/gallery/{name}.py", **EXACT).info["warning"] == ""


def test_transport_shows_beside_fast_reactions():
    slow = {"growth": "u*(1-u)", "reaction": "u-v", "d_u": 1e-4, "d_v": 1e-4, "chi": -1e-4}
    _, checks = judged(SCHEMES / "no_transport.py", **slow)
    assert checks["verdict"]["consistency"] == "fail"
    assert "as if" not in checks["note"]["consistency"]  # no one coefficient explains three faults


def test_a_slow_diffusion_shows_beside_a_fast_one():
    model = {"growth": "u*(1-u)", "d_u": 1e-6, "chi": 1e-6, "d_v": 1}
    assert judged(slipped("d_u", 2), **model)[1]["verdict"]["consistency"] == "fail"
    assert judged(slipped("d_u", 1), **model)[1]["verdict"]["consistency"] == "pass"


def test_a_missing_coefficient_and_a_lost_order_are_in_the_headline():
    found, checks = judged(SCHEMES / "forgetful.py", out="out")
    assert "as if d_u were 0.63 times" in checks["note"]["consistency"]  # 1 in place of 1.6
    assert "Its order in k is 1.0, which is lower than stated." in summary(found)
    replay = simulate(SCHEMES / "forgetful.py", "out/counterexamples/consistency.toml")
    assert replay.info["parameters"]["d_u"] == 1.6


def test_a_coefficient_that_is_given_is_not_varied():
    assert judged(SCHEMES / "forgetful.py", d_u=1)[1]["verdict"]["consistency"] == "pass"


@pytest.mark.parametrize(("key", "factor"), [("chi", -1), ("chi", 1.1), ("d_v", 0.5), ("d_u", 3)])
def test_the_coefficient_that_is_off_is_named_with_its_factor(key, factor):
    note = judged(slipped(key, factor))[1]["note"]["consistency"]
    assert f"as if {key} were {factor:g} times" in note


def test_the_headline_says_that_a_scheme_needs_crossed_squares(root):
    found, _ = judged(root / "docs/gallery/upwind.py", dimension=2, **LINEAR)
    assert "It is consistent only on crossed squares." in summary(found)


def test_a_subclass_is_told_to_state_serves_again():
    class Changed(UV):
        def equations(self, s):
            return super().equations(s)

    with pytest.raises(
        InputError, match=r"Changed changes the forms and does not state serves\(\)"
    ):
        simulate(Changed, chi=2)
