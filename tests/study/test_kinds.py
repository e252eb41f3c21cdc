"""The shipped studies in their quick form, and that each of their verdicts can go both ways."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from chemorepel.report import pages
from chemorepel.study import catalogue, engine, plan, pool, results
from chemorepel.study.kinds import KINDS, assess

pytestmark = pytest.mark.xdist_group("studies")


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """A function from a name to that study, all made by one worker."""
    folder, made = tmp_path_factory.mktemp("quick"), {}
    with pool.local(1) as executor:

        def quick(name):
            if name not in made:
                made[name] = engine.conduct(name, executor, None, True, False, folder / name, False)
            return made[name]

        yield quick


@pytest.mark.filterwarnings("ignore:the domain has a re-entrant")
@pytest.mark.parametrize("name", catalogue.shipped())
def test_the_quick_form_runs_and_says_that_it_is_quick(quick, name):
    study = quick(name)
    assert study.ok and plan.load(name, quick=False).jobs
    figures = list(study.folder.glob("*.png"))
    assert figures and all(f.with_suffix(s).exists() for f in figures for s in (".pdf", ".csv"))
    assert study.tables and "QUICK" in (study.folder / "report.md").read_text()
    assert f"## [{name}]" in pages.write_overview(study.folder.parent).read_text()


def verdicts(study, kind, columns=None):
    rows = study.summary.assign(**columns or {})
    return {c.check: c.verdict for c in assess(kind, results.Results(rows, study.folder)).checks}


def backwards(h):
    return h.assign(**{name: h[name].to_numpy()[::-1] for name in ("dist_u_gradv", "dist_v")})


def rough(arrays):
    noise = np.random.default_rng(len(arrays["points"])).random(arrays["u"].shape)
    return arrays | {"u": arrays["u"] * (1 + noise)}


def flat(arrays):
    return arrays | {"u": np.ones_like(arrays["u"])}


# study, check, and what breaks it: columns of the summary, or the runs' history or snapshots
BREAKS = [
    ("positivity", "exponent[us-eps]", {"negative_part": lambda rows: rows["eps"] ** 0.5}),
    ("positivity", "closer_to_zero[us-eps]", {"min_u": lambda rows: -1e-9 / rows["eps"]}),
    ("positivity", "all_go_negative", ("history", lambda h: h.assign(min_u=1.0))),
    ("positivity", "regularised_depth", {"min_u": -0.5}),
    ("positivity", "plain_depth", {"min_u": -0.5}),
    ("oscillations", "oscillates[uv]", ("snapshots", flat)),
    ("oscillations", "no_oscillation[uv-sg]", ("snapshots", lambda a: rough(flat(a)))),
    ("energy", "true_energy_decrease[uv]", {"energy_rise": 1e-9}),
    ("energy", "residual_negative[uv]", {"max_energy_residual": 1e-3}),
    (
        "energy",
        "uniform_estimate[uv]",
        ("history", lambda h: h.assign(dissipation=2 * h["dissipation"])),
    ),
    ("energy", "negative_control[uv (P1,P1)]", {"energy_law_defect": 1e-9}),
    (
        "energy",
        "solvable[energy]",
        {"status": lambda rows: rows["status"].where(rows["k"] < 1, "unsolved")},
    ),
    ("decay", "exponential_decay[side-8]", ("history", backwards)),
    ("decay", "signal_decay[side-8]", ("history", backwards)),
    ("decay", "signal_rate[paper]", ("history", lambda h: h.assign(t=1.02 * h["t"]))),
    ("decay", "linear_theory[side-8]", ("history", lambda h: h.assign(t=1.03 * h["t"]))),
    (
        "decay",
        "faster_than_signal[paper]",
        ("history", lambda h: h.assign(dist_u_gradv=h["dist_v"] ** 0.5)),
    ),
    ("space", "order_u_l2[uv, exact]", {"h": lambda rows: rows["h"] ** 2}),
    ("time", "order_u_difference[uv]", {"k": lambda rows: rows["k"] ** 0.5}),
    (
        "epsilon",
        "converges[auto, positivity]",
        {"status": lambda rows: rows["status"].where(rows["eps"] > 1e-7, "unsolved")},
    ),
    ("epsilon", "converges_in_eps[us-eps]", {"eps": lambda rows: rows["eps"] ** 3}),
    ("corner", "same_limit[uv-sg, l-shape]", {"h": lambda rows: rows["h"] ** 9}),
]


@pytest.mark.filterwarnings("ignore:the domain has a re-entrant")
@pytest.mark.parametrize(("name", "check", "change"), BREAKS, ids=[row[1] for row in BREAKS])
def test_a_verdict_passes_on_true_runs_and_not_on_broken_ones(
    quick, monkeypatch, name, check, change
):
    study, kind, load = quick(name), plan.load(name, True).kind, results.load_run
    assert study.checks.set_index("check")["verdict"][check] == "pass"
    if isinstance(change, tuple):

        def tampered(folder):
            run = load(folder)
            return dataclasses.replace(run, **{change[0]: change[1](getattr(run, change[0]))})

        monkeypatch.setattr(results, "load_run", tampered)
    broken = verdicts(study, kind, change if isinstance(change, dict) else None)[check]
    assert broken == ("inconclusive" if check.startswith("solvable") else "fail")


def test_runs_that_differ_in_any_parameter_are_kept_apart(quick):
    study = quick("oscillations")
    twice = pd.concat([study.summary, study.summary.assign(u0="1 + x")], ignore_index=True)
    for kind in ("oscillations", "agreement"):
        names = [c.check for c in assess(kind, results.Results(twice, study.folder)).checks]
        assert len(set(names)) == len(names) == (8 if kind == "oscillations" else 6)


def test_the_two_claims_on_a_positive_residual_go_both_ways(quick):
    study = quick("energy")
    low, high = (verdicts(study, "energy", {"max_energy_residual": top}) for top in (-1, 1e9))
    assert (low["residual_positive[us-eps]"], low["residual_small[us-eps]"]) == ("fail", "pass")
    assert (high["residual_positive[us-eps]"], high["residual_small[us-eps]"]) == ("pass", "fail")


@pytest.mark.filterwarnings("ignore:the domain has a re-entrant")
def test_the_sigma_schemes_miss_the_limit_on_an_l_shape(quick):
    found = verdicts(quick("corner"), "agreement")
    assert (found["same_limit[us, square]"], found["same_limit[us, l-shape]"]) == ("pass", "fail")
    assert "re-entrant" in (quick("corner").folder / "report.md").read_text()


@pytest.mark.filterwarnings("ignore:the domain has a re-entrant")
@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_copes_with_runs_that_it_was_not_made_for(quick, kind):
    for name, rows in (("time", [0]), ("corner", [-1]), ("positivity", [0, 2])):
        study = quick(name)
        summary = study.summary.iloc[rows].dropna(axis=1, how="all")
        found = assess(kind, results.Results(summary, study.folder))
        assert {check.verdict for check in found.checks} <= {"pass", "fail", "inconclusive"}
        assert all(len(figure.data()) for figure in found.figures.values() if figure)
    found.figures.clear()
    pages.write_study(Path(), "", summary, study.checks, found, quick=True)
    assert Path("report.md").exists()
