"""`verify` passes correct schemes, finds every wrong one, and its counterexamples replay."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest
from ufl import dot, dx, grad

import chemorepel
from chemorepel import Field, InputError, Law, Scheme, simulate, verify
from chemorepel.laws.checks import broken
from chemorepel.schemes import BUILT_IN
from chemorepel.schemes.uv import UV
from chemorepel.stepping.stepper import Stepper

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:on constant fields")]
LINE = {"dimension": 1, "trials": 40}
TERMS = ["δu", "diffusion of u", "drift", "δv", "diffusion of v", "decay", "production"]
# Regression values of this package. docs/studies.md quotes the rises, and the README the minimum.
US_EPS_RISE, US_RISE = 1.5e-5, 3e-6  # the largest relative rise of the true energy in a step
OBTUSE_MIN_U = -1.5e-4  # after one step of `uv-sg` on two obtuse triangles


def verdicts(checks):
    return {(row.check, row.kind): row.verdict for row in checks.itertuples()}


def assert_all_replay(scheme, found, folder):
    """Each failure has a case file, with which an ordinary run has the same failure."""
    failed = found.checks[found.checks["verdict"] == "fail"]
    assert len(failed)
    for name, kind, value in failed[["check", "kind", "value"]].drop_duplicates("check").to_numpy():
        run = simulate(scheme, Path(folder, "counterexamples", f"{name}.toml"))
        if name == "true_energy_decrease":
            assert run.history["energy"].pct_change().max() == pytest.approx(value)
        elif name in ("consistency", "order_h", "order_k"):
            assert run.history["error_u_l2"].iloc[-1] > 0
        else:
            again = run.checks.set_index("check").loc[name]
            assert (again["kind"], again["verdict"], again["value"]) == (kind, "fail", value)


def weighted(wrong=None, factor=1.0, claims=None, explicit=0.0):
    """Lumped P1 with one term off by a factor, and with a share of u's diffusion at the old u."""

    class Weighted(Scheme):
        name = "weighted"

        def fields(self):
            return {"u": Field(lumped=True), "v": Field(lumped=True)}

        def equations(self, s):
            w = [s.constant(factor if term == wrong else 1.0) for term in TERMS]
            u, v, p, q = s.u, s.v, s.p, s.q
            diffused = u + s.constant(explicit) * (s.old(u) - u)
            return {
                "u": w[0] * s.delta(u) * p * s.lumped
                + dot(w[1] * grad(diffused) + w[2] * u * grad(v), grad(p)) * dx,
                "v": (w[3] * s.delta(v) + w[5] * v - w[6] * u**2) * q * s.lumped
                + w[4] * dot(grad(v), grad(q)) * dx,
            }

        def production(self, s):
            return s.u**2 * s.lumped

        def proved(self, given):
            return {check: [] for check in claims or ["mass"]}

    return Weighted


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_a_built_in_scheme_raises_no_alarm(scheme):
    found = verify(scheme, **LINE, out="out")
    claims = found.checks[found.checks["kind"] == "proved"]
    assert found.ok
    assert set(claims["verdict"]) == {"pass"}
    assert len(claims) >= 6
    orders = found.checks.set_index("check")["value"]
    assert orders["order_h"] == pytest.approx(2, abs=0.1)
    assert orders["order_k"] == pytest.approx(1, abs=0.1)
    if found.files:
        assert_all_replay(scheme, found, "out")


@pytest.mark.parametrize(
    ("name", "model", "in_k"), [("bdf2", {}, 2), ("log-density", {"chi": -2, "power": 1}, 1)]
)
def test_a_scheme_of_the_gallery_raises_no_alarm(name, model, in_k, root):
    found = verify(root / f"docs/gallery/{name}.py", **LINE, **model)
    assert found.ok
    assert found.checks.set_index("check")["value"]["order_k"] == pytest.approx(in_k, abs=0.15)
    assert (found.trials["status"] == "refused").any() == (name == "log-density")


@pytest.mark.parametrize("term", TERMS)
def test_a_term_that_is_a_tenth_off_fails_consistency(term):
    found = verify(weighted(term, 1.1), dimension=1, trials=1)
    assert verdicts(found.checks)["consistency", "proved"] == "fail"
    assert not found.ok
    assert "exact_u" not in tomllib.loads(found.files["consistency.toml"])


def test_a_false_claim_is_broken_by_a_small_example_that_replays():
    scheme = weighted(claims=["mass", "positivity_u"])
    found = verify(scheme, **LINE, out="out")
    assert list(found.checks[broken(found.checks)]["check"]) == ["positivity_u"]
    case = tomllib.loads(Path("out/counterexamples/positivity_u.toml").read_text())
    assert case["steps"] == 1
    assert len(case["u0"]) <= 3
    assert all(float(f"{x:.0e}") == x for x in [*case["u0"], *case["v0"], case["k"]])
    assert_all_replay(scheme, found, "out")


def test_a_failure_of_long_steps_only_comes_with_the_least_one():
    class Explicit(weighted(explicit=1.0)):
        """Without a drift, u keeps its sign and its norm falls just if k/h² ≤ 1/2."""

        def equations(self, s):
            of_u = s.delta(s.u) * s.p * s.lumped + dot(grad(s.old(s.u)), grad(s.p)) * dx
            return super().equations(s) | {"u": of_u}

        def laws(self, s):
            return {"square": Law(s.u**2 * s.lumped, relation="<=")}

    found = verify(Explicit, dimension=1, trials=60)
    (example,) = (e for e in found.info["counterexamples"] if e["check"] == "square")
    assert 0.5 < example["least_k_over_h2"] <= 2
    assert "k/h² ≥" in found.checks.set_index("check")["note"]["square"]


def test_the_true_energy_can_rise_with_us():
    found = verify("us", v_degree=2, **LINE, out="out")
    assert verdicts(found.checks)["true_energy_decrease", "observed"] == "fail"
    assert found.ok
    assert_all_replay("us", found, "out")


@pytest.mark.parametrize(
    ("scheme", "u0", "v0", "rise"),
    [
        ("us-eps", "300*(1+cos(pi*x/4))", "30*(1+cos(pi*x/4))", US_EPS_RISE),
        ("us", "75*x", "10*x", US_RISE),
    ],
)
def test_it_also_rises_where_sigma_has_free_values(scheme, u0, v0, rise):
    run = simulate(scheme, u0=u0, v0=v0, v_degree=2, box=4, cells=4, k=1e-5, steps=3)
    assert run.ok
    assert run.history["energy"].pct_change().max() == pytest.approx(rise, rel=0.1)


def test_the_mesh_condition_of_uv_sg_is_needed():
    found = verify("uv-sg", trials=100, out="out")  # as in the README
    signs = verdicts(found.checks[found.checks["check"] == "positivity_u"])
    assert found.ok
    assert list(signs.values()) == ["pass", "fail"]
    history = simulate("uv-sg", "out/counterexamples/positivity_u.toml").history
    assert history["min_u"][1] == pytest.approx(OBTUSE_MIN_U, rel=0.01)


def test_several_ranks_are_refused(python):
    status, _, err = python("-m", "chemorepel", "verify", "uv", ranks=2)
    assert status == 2
    assert "run it without mpiexec" in err


def test_forms_that_hold_a_value_of_k_get_a_new_set_up_for_each_trial():
    class Frozen(UV):
        name = "frozen"

        def equations(self, s):
            forms = super().equations(s)
            nothing = (s.constant(float(s.k)) / s.k - 1) * s.u * s.p * dx
            return forms | {"u": forms["u"] + nothing}

    checks = verify(Frozen, dimension=1, trials=6).checks
    assert verdicts(checks)["mass", "proved"] == "pass"


def test_too_many_unsolved_trials_decide_nothing(monkeypatch):
    attempt = Stepper.attempt
    monkeypatch.setattr(
        Stepper,
        "attempt",
        lambda self, at, *more, **named: None if at.t else attempt(self, at, *more, **named),
    )
    found = verify("uv", **LINE | {"trials": 20})
    assert not found.ok
    assert not broken(found.checks).any()
    assert set(found.checks[found.checks["kind"] == "proved"]["verdict"]) == {"inconclusive"}
    assert found.checks["value"].iloc[-1] == (found.trials["steps"] == 1).sum()


def test_the_command_writes_the_same_report_for_the_same_seed(command, write):
    words = ["verify", "uv", "--dimension", 1, "--trials", 20]
    write("a/report.md", "# Verification of another")
    stale = write("a/counterexamples/mass.toml", "# Found by chemorepel verify.\n")
    own = write("a/counterexamples/mine.toml", "k = 1")
    status, out, _ = command(*words, "--out", "a")
    assert status == 0
    assert "which is no proof" in out
    assert "no counterexample in 20 trials" in out
    assert own.exists()
    assert not stale.exists()
    assert command(*words, "--out", "b")[0] == command(*words, "--seed", 1, "--out", "c")[0] == 0
    a, b, c = (Path(name, "report.md").read_text() for name in "abc")
    assert a == b != c
    run = simulate("uv", box=1, cells=2, u0=1, v0=1, steps=1)
    assert list(pd.read_csv("a/checks.csv").columns) == list(run.checks.columns)


@pytest.mark.parametrize(
    ("scheme", "options", "message"),
    [
        ("uv", {"k": 0.1}, "verify chooses the data, the meshes and the steps; drop k"),
        ("uv", {"trails": 5}, "did you mean 'trials'"),
        ("uv", {"dimension": 4}, "dimension: must be a whole number from 1 to 3"),
        ("uv", {"eps": 0.1}, "has no option eps"),
        ("uv", {"dimension": 1, "diagonal": "crossed"}, "a 1D box has none"),
        ("us", {"power": 1}, "needs power 2"),
        ("docs/gallery/upwind.py", {}, "needs linear production; .* such as --power 1$"),
        ("docs/gallery/bdf2.py", {"integrator": "sdirk2", "dimension": 1}, "two old levels"),
    ],
)
def test_bad_input_is_refused(scheme, options, message, root):
    with pytest.raises(InputError, match=message):
        chemorepel.verify(root / scheme if "/" in scheme else scheme, **options)


def test_other_results_are_not_overwritten(write):
    write("run/checks.csv", "check")
    with pytest.raises(InputError, match="holds other results"):
        verify("uv", out="run")
