"""The shipped studies in their quick form, and that each of their verdicts can go both ways."""

import dataclasses
import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from chemorepel.analysis import expected
from chemorepel.problem.cases import CASES
from chemorepel.report import claims, outcomes, overview, pages, style, words
from chemorepel.runs import judging as checks_of_a_run
from chemorepel.runtime import files
from chemorepel.study import catalogue, engine, plan, pool, results, tasks
from chemorepel.study.kinds import KINDS, accuracy, assess

pytestmark = pytest.mark.slow
# The steps that refute Theorem 4.7 as printed (docs/departures.md), by a separate program without
# Firedrake: ½‖u‖² + ¼‖σ‖² before and after, and for two cells the same with the lumped norm of u.
TWO_CELLS_ENERGIES = [5650, 5717.647, 6325, 6270.184]
FOUR_CELLS_ENERGIES = [50233.604, 50249.498]


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """A function from a name to that study, all made by one worker."""
    folder, made = tmp_path_factory.mktemp("quick"), {}
    content = style.Picture.content

    def sketch(self, suffix):  # laying out and printing would take longer than the runs
        return content(self, "png", 20) if suffix == "png" else b""

    with pool.local(1) as executor, pytest.MonkeyPatch.context() as patch:
        patch.setattr(style.Picture, "settle", lambda self: self.set_layout_engine("none"))
        patch.setattr(style.Picture, "content", sketch)

        def quick(name):
            if name not in made:
                made[name] = engine.conduct(name, executor, None, True, False, folder / name, False)
            return made[name]

        yield quick


@pytest.mark.filterwarnings("ignore:the domain has a re-entrant")
@pytest.mark.parametrize("name", catalogue.shipped())
def test_the_quick_form_runs_and_says_that_it_is_quick(quick, name):
    study = quick(name)
    assert study.ok
    assert plan.load(name, quick=False).jobs
    figures = list(study.folder.glob("*.png"))
    assert figures
    assert all(f.with_suffix(s).exists() for f in figures for s in (".pdf", ".csv"))
    assert study.tables
    assert "QUICK" in (study.folder / "report.md").read_text()
    overview.write(study.folder.parent, catalogue.CLAIMS)
    page = (study.folder.parent / "README.md").read_text()
    assert f"## [{name}]" in page
    assert "QUICK" in page
    assert study.findings[0] in html.unescape(study._repr_html_())


def verdicts(study, kind, columns=None):
    rows = study.summary.assign(**columns or {})
    measured = KINDS[kind].measure(results.Results(rows, study.folder))
    return {check.check: check.verdict for check in KINDS[kind].judge(measured)}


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
    ("oscillations", "speckled[uv]", ("snapshots", flat)),
    ("oscillations", "smooth[uv-sg]", ("snapshots", lambda a: rough(flat(a)))),
    ("energy", "true_energy_decrease[us]", {"energy_rise": 1e-9}),
    (
        "energy",
        "true_energy_decrease[uv]",
        ("history", lambda h: h.assign(energy_decrease_defect=1e-9)),
    ),
    (
        "energy",
        "weak_strong_estimate[uv]",
        ("history", lambda h: h.assign(dist_v=1e4 * h["dist_v"])),
    ),
    ("epsilon", "mobility_bounds[us-eps]", ("history", lambda h: h.assign(min_mobility=0.0))),
    (
        "energy",
        "modified_energy_decrease[us-eps]",
        ("history", lambda h: h.assign(energy_law_l2=1.01 * h["dissipation"])),
    ),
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
    ("time", "follows_tolerance[uv + sdirk2]", {"time_tol": lambda rows: 1e-9 / rows["time_tol"]}),
    ("production", "linear_theory[uv-sg]", ("history", lambda h: h.assign(t=1.05 * h["t"]))),
    ("accuracy", "error_falls[uv + sdirk3, decay-1]", {"h": lambda rows: 1 / rows["h"]}),
    ("corner", "same_limit[uv-sg, l-shape]", {"h": lambda rows: rows["h"] ** 9}),
]


@pytest.mark.filterwarnings("ignore:the domain has a re-entrant")
@pytest.mark.parametrize(("name", "check", "change"), BREAKS, ids=[row[1] for row in BREAKS])
def test_a_verdict_passes_on_true_runs_and_not_on_broken_ones(
    quick, monkeypatch, name, check, change
):
    study, kind, load = quick(name), plan.load(name, True).kind, results.read_run
    assert study.checks.set_index("check")["verdict"][check] == "pass"
    if isinstance(change, tuple):

        def tampered(folder):
            run = load(folder)
            return dataclasses.replace(run, **{change[0]: change[1](getattr(run, change[0]))})

        monkeypatch.setattr(results, "read_run", tampered)
    broken = verdicts(study, kind, change if isinstance(change, dict) else None)[check]
    assert broken == ("inconclusive" if check.startswith("solvable") else "fail")


def test_runs_that_differ_in_any_parameter_are_kept_apart(quick):
    study = quick("oscillations")
    twice = pd.concat([study.summary, study.summary.assign(u0="1 + x")], ignore_index=True)
    for kind in ("oscillations", "agreement"):
        names = [c.check for c in assess(kind, results.Results(twice, study.folder))[0]]
        assert len(set(names)) == len(names) == (16 if kind == "oscillations" else 6)


@pytest.mark.parametrize("change", [{"model": "χ = 2"}, {"limiter": "project"}, {"time_tol": 1e-3}])
def test_another_model_or_method_says_nothing_of_the_paper(quick, change):
    for name, gone in (("energy", "residual_negative[uv]"), ("positivity", "plain_depth")):
        study = quick(name)
        assert study.checks.set_index("check")["paper"][gone] == "method and data"
        rows = results.Results(study.summary.assign(**change), study.folder)
        checks, _ = assess(name, rows)
        assert checks
        assert not any(check.paper or check.check == gone for check in checks)


def test_the_true_energy_is_proved_to_fall_only_where_the_law_has_it(quick):
    kinds = quick("energy").checks.set_index("check")["kind"]
    assert [kinds[f"true_energy_decrease[{s}]"] for s in ("uv", "us")] == ["proved", "observed"]
    table = quick("comparison").tables["properties"].set_index("property")
    assert list(table.loc["energy_in_law"])[::3] == ["true", "true, lumped"]
    assert list(table["uv"][["positivity_u", "positivity_v"]]) == ["fails", "initial value"]


def test_theorem_4_7_is_false_as_printed_and_true_with_the_lumped_norm(quick):
    study = quick("energy")
    steps = study.tables["single_steps"].set_index("part").filter(regex="_before|_after")
    assert list(steps.loc["two-cells"]) == pytest.approx(TWO_CELLS_ENERGIES, abs=5e-4)
    assert list(steps.loc["four-cells"])[:2] == pytest.approx(FOUR_CELLS_ENERGIES, abs=5e-4)
    assert (steps["lumped_after"] < steps["lumped_before"]).all()
    claim = claims_on(study).loc["Theorem 4.7"]
    assert claim["verdict"] == "false as printed"
    assert "5650 to 5717.647" in claim["evidence"]
    full, short = (
        [job.record for job in plan.load("energy", form).jobs if job.part in steps.index]
        for form in (False, True)
    )
    assert full == short


def claims_on(study):
    listed = files.read_toml(catalogue.CLAIMS)["claim"]
    return claims.judge(listed, study.checks.assign(study=study.folder.name)).set_index("item")


def test_the_single_steps_stand_apart_from_the_rest_of_their_study(quick):
    study = quick("energy")
    everything = results.Results(study.summary, study.folder)
    single = study.summary["part"].str.endswith("-cells")
    (checks, found), (own, alone), (others, rest) = (
        assess("energy", runs) for runs in (everything, *map(everything.where, (single, ~single)))
    )
    assert repr(checks) == repr(others + own)
    assert list(alone.tables) == ["single_steps"]
    for name, figure in rest.figures.items():
        assert figure.data().equals(found.figures[name].data())
        assert figure.described() == found.figures[name].described()


def test_a_step_in_which_the_printed_energy_falls_refutes_nothing(quick, write):
    content = """kind = "energy"
        schemes = "us-eps"
        box = [2]
        u0 = "1 + x"
        v0 = 1
        k = 1e-3
        steps = 1
        snapshots = [0, 1e-3]
        init = "nodal"
        [quick]
        cells = 2"""
    study = quick(write("falling.toml", content))
    assert study.checks.set_index("check")["verdict"]["printed_energy_decrease[us-eps]"] == "pass"
    initial_energy = 13 / 3  # ½∫(1 + x)² on (0, 2), since σ⁰ = 0
    assert study.tables["single_steps"]["printed_before"][0] == pytest.approx(initial_energy)
    assert "Theorem 4.7" not in " ".join(study.findings)


def test_the_law_in_l2_norms_goes_both_ways(quick, monkeypatch):
    study, load = quick("energy"), results.read_run
    for value, verdict in ((-1.0, "pass"), (1.0, "fail")):

        def tampered(folder, value=value):
            run = load(folder)
            return dataclasses.replace(run, history=run.history.assign(energy_law_l2=value))

        monkeypatch.setattr(results, "read_run", tampered)
        assert verdicts(study, "energy")["law_in_l2_norms[us-eps]"] == verdict


@pytest.mark.parametrize(
    ("dimension", "m", "of_u", "of_v"),
    [(2, 1, (2, False), 2), (2, 2, (3, True), 4), (2, 3, (4, False), 6), (1, 3, (6, False), 6)],
)
def test_the_expected_order_at_vertices(dimension, m, of_u, of_v):
    info = {"facts": {"degrees": {"u": m, "v": 2 * m}}, "parameters": {"dimension": dimension}}
    found = [
        expected.in_h(expected.Discretised.of(info, pd.DataFrame()), f, "difference")[:2]
        for f in "uv"
    ]
    assert found == [of_u, (of_v, False)]


def test_mesh_files_of_one_domain_are_a_series_and_others_are_not(quick, write):
    def square(n, side):
        points = [f"{side * i / n} {side * j / n} 0" for j in range(n + 1) for i in range(n + 1)]
        corners = [1 + i + j * (n + 1) for j in range(n) for i in range(n)]
        cells = [f"{a} {a + b} {a + n + 2} 0" for a in corners for b in (1, n + 1)]
        return "\n".join([f"{len(points)} {len(cells)} 0", *points, *cells, ""])

    meshes = [
        write(f"{n}/mesh.msh", square(n, side)) for n, side in ((8, 1), (12, 1), (20, 1), (10, 2))
    ]
    content = f"""kind = "space"
        case = "{catalogue.FOLDER}/inputs/manufactured.toml"
        schemes = "uv"
        mesh = {list(map(str, meshes))}
        [quick]
        steps = 2"""
    study = quick(write("meshes.toml", content))
    found = study.checks.set_index("check")
    assert found["value"]["order_u_l2[uv, 8/mesh.msh]"] == pytest.approx(2, abs=0.05)
    assert found["verdict"]["order_u_l2[uv, 10/mesh.msh]"] == "inconclusive"


def test_the_advice_is_the_least_work_that_is_enough_whatever_the_timings(quick, monkeypatch):
    study, load = quick("accuracy"), results.read_run
    assert verdicts(study, "accuracy")["ten_percent[decay-1]"] == "fail"

    def better(folder):  # errors of about 14% on the coarse mesh and 6% on the fine one
        run = load(folder)
        return dataclasses.replace(run, history=run.history.eval("error_u_l2 = error_u_l2 / 3"))

    monkeypatch.setattr(results, "read_run", better)
    assert verdicts(study, "accuracy")["ten_percent[decay-1]"] == "pass"

    def advice(unknowns, **columns):
        rows = study.summary.assign(unknowns=unknowns, **columns)
        return assess("accuracy", results.Results(rows, study.folder))

    for wanted in ("uv + sdirk2", "uv + project"):
        monkeypatch.setattr(accuracy, "cost", lambda row, run: {"seconds": 1 / row["unknowns"]})
        _, found = advice(np.where(study.summary["variant"] == wanted, 1, 100))
        ten, one = (row for _, row in found.tables["advice"].stored().iterrows())
        assert (ten["scheme"], ten["h"], one["target"]) == (wanted, 2 / 20, "1% (not met)")
    assert "would need about" in " ".join(found.sentences)
    swapped = study.summary["limiter"].map({"none": "project", "project": "none"})
    prices = [advice(1, **change)[0][-1] for change in ({}, {"limiter": swapped})]
    assert [(c.check, c.verdict) for c in prices] == [
        ("limiter_has_a_price", v) for v in ("pass", "fail")
    ]


def test_attraction_gets_no_verdict_on_energy_or_decay(quick):
    study = quick("keller-segel")
    for kind in ("energy", "decay", "production"):
        assert verdicts(study, kind) == {}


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
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != tasks.VERIFYING])
def test_a_kind_copes_with_runs_that_it_was_not_made_for(quick, kind):
    for name, rows in (("time", [0]), ("corner", [-1]), ("positivity", [0, 2])):
        study = quick(name)
        summary = study.summary.iloc[rows].dropna(axis=1, how="all")
        checks, found = assess(kind, results.Results(summary, study.folder))
        assert {check.verdict for check in checks} <= {"pass", "fail", "inconclusive"}
        assert all(len(figure.data()) for figure in found.figures.values() if figure)
    found.figures.clear()
    pages.write_study(Path(), "", summary, study.checks, found, quick=True)
    assert Path("report.md").exists()


@pytest.mark.filterwarnings("ignore:the domain has a re-entrant")
@pytest.mark.parametrize(
    ("name", "kind"), [("energy", "energy"), ("corner", "agreement"), ("accuracy", "accuracy")]
)
def test_no_verdict_and_no_sentence_depends_on_how_a_scheme_is_named(quick, name, kind):
    def found(scheme):
        rows = study.summary[study.summary["scheme"] != "uv-sg"].copy()
        own = rows["scheme"] == "uv"
        rows.loc[own, "variant"] = scheme + rows["variant"][own].str.removeprefix("uv")
        rows.loc[own, "scheme"] = scheme
        checks, shown = assess(kind, results.Results(rows, study.folder))
        table = outcomes.table(pd.DataFrame(checks)).to_numpy().tolist()
        printed = [(c, t.to_dict()) for table in shown.tables.values() for c, t in table.pages()]
        return repr([checks, table, shown.sentences, printed, list(shown.figures)])

    study, odd = quick(name), "my q + r; s [1]"
    expected = found("zzz").replace("zzz", odd).replace("ZZZ", odd.upper())
    assert found(odd) == expected
    assert odd.upper() in expected


@pytest.fixture
def without_energy(quick, monkeypatch):
    """What a quick study finds if `uv` has no energy, but a law of another name."""
    read, judge = results.read_run, checks_of_a_run.judge

    def blanked(folder):
        run = read(folder)
        if run.info["parameters"]["scheme"] != "uv":
            return run
        columns = ["scheme_energy", "scheme_dist", "dissipation", "energy_law_defect"]
        return dataclasses.replace(
            run, history=run.history.assign(**dict.fromkeys(columns, np.nan))
        )

    def judged(history, info):
        rows = judge(history, info)
        if history["scheme_energy"].notna().any():
            return rows
        rows = rows[~rows["check"].isin(["energy_law", "energy_decrease", "decay_bound"])]
        return pd.concat([rows, rows[rows["check"] == "mass"].assign(check="my law [2]")])

    def found(name):
        study = quick(name)
        rows = study.summary[study.summary["scheme"] == "uv"].assign(energy_law_defect=np.nan)
        monkeypatch.setattr(results, "read_run", blanked)
        monkeypatch.setattr(checks_of_a_run, "judge", judged)
        return assess(name, results.Results(rows, study.folder))

    return found


@pytest.mark.parametrize("name", ["energy", "conservation", "decay", "production"])
def test_nothing_is_said_of_an_energy_that_a_scheme_lacks(without_energy, name):
    checks, found = without_energy(name)
    resting_on_it = {"uniform_estimate", "weak_strong_estimate", "negative_control"}
    assert not resting_on_it & {check.name for check in checks}
    assert all(check.kind == "observed" for check in checks)
    assert found.sentences
    assert "not measured" not in " ".join(found.sentences)
    for figure in filter(None, found.figures.values()):
        drawn = figure.data().groupby("panel")["scheme"].max()
        assert figure.described()
        assert (drawn != "").all() or (drawn == "").all()


def test_a_scheme_is_compared_by_the_laws_that_it_has(without_energy):
    table = without_energy("comparison")[1].tables["properties"].data.set_index("property")["uv"]
    assert (table["energy_in_law"], table["my law [2]"]) == ("none", "proved")
    assert "energy_law" not in table


def test_a_positive_residual_is_reported_with_the_space_of_v(quick):
    study = quick("energy")
    rows = study.summary
    rows = rows.assign(max_energy_residual=np.where(rows["v_degree"] == 1, 1.0, -1.0))
    _, found = assess("energy", results.Results(rows, study.folder))
    assert "With v in P1, RE is also positive for US." in found.sentences


def test_re_is_the_papers_residual_also_where_v_is_lumped(quick):
    study = quick("energy")
    table = study.tables["energy"].set_index("scheme")
    checks = study.checks.set_index("check")
    paper, own = table["max_energy_residual_l2"], table["max_energy_residual"]
    assert list(table.index[paper != own]) == ["us-eps", "uv-sg"]
    assert own["uv-sg"] < 0 < paper["uv-sg"]
    (below,) = (sentence for sentence in study.findings if "RE stays below zero" in sentence)
    assert "UV-SG" not in below
    assert f"{words.number(paper['uv-sg'])} for UV-SG. The residual Rʰ" in " ".join(study.findings)
    assert checks["value"]["residual_l2_negative[us-eps]"] == paper["us-eps"]
    assert checks["verdict"]["residual_l2_negative[uv-sg]"] == "fail"


def test_the_projection_leaves_the_first_order(quick):
    check = quick("time").checks.set_index("check").loc["order_u_difference[uv + sdirk2 + project]"]
    assert (check["verdict"], check["limit"]) == ("pass", 1)


def test_the_decay_of_us_eps_needs_the_constant_of_the_lumped_norm(quick):
    found = quick("decay").checks.set_index("check")["verdict"]
    assert found["continuous_constant[us-eps]"] == "fail"
    assert found["exponential_decay[coarse]"] == found["signal_decay[coarse]"] == "pass"


def test_a_caption_gives_each_case_its_own_mesh(quick):
    study = quick("positivity")
    other = study.summary.assign(case="energy", v0=CASES["energy"]["v0"], h=0.5)
    both = results.Results(pd.concat([study.summary, other], ignore_index=True), study.folder)
    assert "the positivity test (h = 1/10) and the energy test (h = 1/2); Ω" in both.setting()


def test_the_decay_table_names_a_case_only_for_its_data(quick):
    study = quick("decay")
    second = study.summary.query("part == 'paper'").assign(
        case="decay-2", v0=CASES["decay-2"]["v0"]
    )
    rows = pd.concat([study.summary, second], ignore_index=True)  # as in the full study
    _, found = assess("decay", results.Results(rows, study.folder))
    names = found.tables["rates"].data.groupby("part")["case"].first()
    assert list(names[["paper", "time-steps"]]) == ["decay-1", "one-mode"]
    assert set(names.drop(["paper", "time-steps"])) == {"own data"}


@pytest.mark.parametrize("name", ["energy", "epsilon"])
def test_nothing_names_a_case_whose_data_were_replaced(quick, name):
    study = quick(name)
    rows = study.summary.assign(case="keller-segel")
    rows.loc[rows.index[::2], "case"] = "decay-2"
    checks, found = assess(name, results.Results(rows, study.folder))
    tables = [(c, t.to_dict()) for table in found.tables.values() for c, t in table.pages()]
    figures = [(f.described(), f.data().to_dict()) for f in found.figures.values() if f]
    said = repr([checks, found.sentences, tables, figures]).lower()
    assert "own data" in said
    assert not re.search("keller|decay-2|decay test", said)


@pytest.mark.parametrize(
    ("height", "outcome"), [(2, ["proved", "pass"]), (1.2, ["observed", "fail"])]
)
def test_the_bounds_of_the_mobility_need_crossed_cells_to_be_squares(quick, write, height, outcome):
    content = f"""kind = "epsilon"
        schemes = "us-eps"
        box = [2, {height}]
        diagonal = "crossed"
        u0 = "100*max(x + y - 2, 0)"
        v0 = 1
        init = "nodal"
        steps = 1
        [quick]
        cells = 2"""
    study = quick(write(f"crossed-{height}.toml", content))
    check = study.checks.set_index("check").loc["mobility_bounds[us-eps]"]
    assert list(check[["kind", "verdict"]]) == outcome
    assert study.ok
