"""Studies of other schemes and models than the paper's, and with k as a formula in h."""

import math

import pandas as pd
import pytest

from chemorepel.analysis import expected
from chemorepel.report import pages, typeset
from chemorepel.study import engine, pool, results, tasks
from chemorepel.study.kinds import KINDS, assess

pytestmark = pytest.mark.slow
LINE = """box = [1]
u0 = "2 + cos(pi*x)"
v0 = "2 + cos(pi*x)/2"
t_end = 0.1
"""
STUDIES = {
    "midpoint": f"""kind = "time"
        schemes = "GALLERY/midpoint.py"
        cells = 8
        k = ["1/200", "1/400", "1/800"]
        {LINE}""",
    "tied": f'''kind = "space"
        cells = [32, 64, 128]
        {LINE}
        [part.uv]
        schemes = "uv"
        k = ["h/5", "2*h^2"]
        [part.upwind]
        schemes = "GALLERY/upwind.py"
        chi = -1
        power = 1
        k = "h/20"''',
    "models": '''kind = "decay"
        schemes = "uv"
        box = [2]
        cells = 16
        u0 = "0.1 + 0.01*cos(pi*x/2)"
        v0 = "0.12345"
        k = 0.02
        t_end = 6
        [part.a]
        tau = [0, 1, 3]
        [part.b]
        alpha = 0
        [part.c]
        growth = "u*(1-u)"
        reaction = "-u*v"''',
}


@pytest.fixture(scope="module")
def study(root, tmp_path_factory):
    """A function from a name to that study, with no figure drawn."""
    folder, made = tmp_path_factory.mktemp("other"), {}

    def study(name):
        if name not in made:
            path = folder / f"{name}.toml"
            path.write_text(STUDIES[name].replace("GALLERY", str(root / "docs/gallery")))
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(pages.Curves, "draw", lambda *_: None)
                made[name] = engine.conduct(
                    path, executor, None, False, False, folder / name, False
                )
        return made[name]

    with pool.local(1) as executor:
        yield study


def orders(study):
    rows = study.checks[study.checks["name"] == "order_u_difference"]
    return {row.about: (row.value, row.verdict) for row in rows.itertuples()}


def test_a_scheme_is_judged_by_the_order_that_it_states(study):
    assert orders(study("midpoint")) == {"midpoint": (pytest.approx(2, abs=0.02), "pass")}
    assert "2 of 2 orders" in study("midpoint").findings[0]


def test_a_formula_for_k_gives_one_series_with_the_order_of_both_errors(study):
    tied = study("tied")
    assert orders(tied) == {
        "uv, k = h/5": (pytest.approx(1, abs=0.1), "pass"),
        "uv, k = 2h²": (pytest.approx(2, abs=0.1), "pass"),
        "upwind": (pytest.approx(1, abs=0.1), "pass"),
    }
    table = tied.tables["orders"].query("series == 'k = 2h²' and field == 'u'")
    steps = [math.ceil(0.1 / (2 * h**2)) for h in (1 / 32, 1 / 64)]  # the fewest with k ≤ 2h²
    assert list(table["k"]) == [0.1 / n for n in steps]
    assert set(table["expected"]) == {2}
    assert "k = h/5, 2h² and h/20, shortened to divide T" in (tied.folder / "report.md").read_text()


def run(degrees, history=None, **facts):
    info = {"facts": {"degrees": degrees} | facts, "parameters": {"dimension": 2}}
    return expected.Discretised.of(info, pd.DataFrame(history))


def test_what_is_expected_of_further_fields_and_of_norms_without_a_statement():
    further = run({"u": 2, "w": 0, "z": 1, "v": 4}, discontinuous=["w"])
    assert expected.in_h(further, "u", "l2") == (3, False, True)
    volumes = run({"u": 0, "v": 1}, discontinuous=["u"])
    assert expected.in_h(volumes, "u", "l2") == (1, False, True)
    assert not expected.in_h(volumes, "v", "l2").known
    stated = run({"u": 1, "v": 1}, {"projected": [1, 0]}, orders={"h": 1, "k": 2})
    assert expected.in_h(stated, "u", "l2") == (1, False, True)
    assert expected.in_k(stated, "u", "l2") == (2, False, True)
    assert not expected.in_h(stated, "u", "h1").known
    projected = run({"u": 1, "v": 1}, {"projected": [0, 1]}, orders={"k": 2})
    assert expected.in_k(projected, "u", "l2") == (1, False, False)


def test_decay_rates_follow_tau_and_a_model_without_a_state_of_rest_has_none(study):
    models = study("models")
    rates = models.tables["rates"].query("part == 'a'").set_index("tau")
    assert list(rates.index) == [0, 1, 3]
    k, tau = 0.02, 3
    rate = 2 / k * math.log(1 + k / tau)  # each step divides the mean of v̂ by 1 + kα/τ, and α = 1
    assert rates["rate_v"][tau] == pytest.approx(rate, rel=1e-3)
    assert list(rates["rate_v"]) == pytest.approx(list(rates["linear_v"]), rel=0.01)
    said = " ".join(models.findings)
    assert "no known state of rest" in said
    assert "With α = 0" in said


def test_a_caption_has_the_model_and_no_data_that_are_not_used(study):
    every = results.Results(study("models").summary, study("models").folder)
    elliptic, parabolic = (every.where(every.rows["tau"] == tau).setting() for tau in (0, 3))
    assert "τ = 0" in elliptic
    assert "v₀" not in elliptic
    assert "v₀ = 0.12345" in parabolic
    assert "f = u(1−u); g = −uv" in every.where(every.rows["part"] == "c").setting()


@pytest.mark.parametrize("name", ["tied", "models"])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != tasks.VERIFYING])
def test_every_kind_has_something_to_say_that_tex_can_set(study, kind, name):
    _, found = assess(kind, results.Results(study(name).summary, study(name).folder))
    texts = [caption for table in found.tables.values() for caption, _ in table.pages()]
    texts += found.sentences + [figure.described() for figure in found.figures.values() if figure]
    assert texts
    assert "U+" not in typeset.latex(" ".join(texts))
