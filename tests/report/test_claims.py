"""The page of claims, from the committed results."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from chemorepel.laws.checks import Check, at_most, with_context
from chemorepel.report import claims

NUMBERED = (
    "Theorem 3.1, Lemma 3.3, Lemma 3.4, Theorem 3.5, Theorem 3.7, Corollary 3.8, Lemma 4.3, "
    "Theorem 4.4, Lemma 4.5, Theorem 4.7, Corollary 4.8, Theorem 4.9, Corollary 4.10, Lemma 4.11, "
    "Theorem 4.12"
).split(", ")


@pytest.fixture
def judge(root, command):
    """The verdicts by item, after a change to some rows of the energy study's checks."""
    unneeded = shutil.ignore_patterns("*.png", "*.pdf", "runs", "quick")
    shutil.copytree(root / "results", "results", ignore=unneeded)

    def judge(check="", **changes):
        checks = pd.read_csv(root / "results/energy/checks.csv")
        for column, value in changes.items():
            checks.loc[checks["check"] == check, column] = value
        checks.to_csv("results/energy/checks.csv", index=False)
        assert command("verdicts")[0] == 0
        return pd.read_csv("results/claims.csv").set_index("item")["verdict"]

    return judge


def test_every_result_of_the_paper_has_a_verdict(judge, root):
    verdicts = judge()
    assert [item for item in verdicts.index if item in NUMBERED] == NUMBERED
    assert len(verdicts) <= 35
    assert "not tested" not in set(verdicts)
    refuted = verdicts[verdicts == "false as printed"]
    assert list(refuted.index) == ["Theorem 4.7", "Theorem 4.7 (inequality)"]
    assert verdicts["5 (Picard)"] == "not reproduced"
    corrected = verdicts[verdicts == "confirmed with a correction"]
    assert list(corrected.index) == ["Theorem 4.9", "Corollary 4.10", "Lemma 4.11"]
    assert set(pd.read_csv("results/findings.csv")["verdict"]) == {"measured"}
    assert "UV-SG" not in Path("results/claims.csv").read_text()
    for name in ("README.md", "claims.csv", "findings.csv", "manuscript.tex"):
        assert Path("results", name).read_text() == (root / "results" / name).read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({}, "confirmed"),
        ({"verdict": "fail"}, "false as printed"),
        ({"verdict": "inconclusive"}, "not tested"),
        ({"verdict": "fail", "paper": ""}, "not tested"),
        ({"verdict": "fail", "paper": "method"}, "not tested"),
    ],
)
def test_a_verdict_changes_with_its_data(judge, change, verdict):
    assert judge("residual_negative[us (v in P2)]", **change)["5.3 (b)"] == verdict


@pytest.mark.slow
def test_a_run_outside_a_theorem_does_not_refute_it(judge):
    assert judge("decay_bound", verdict="fail")["Theorem 4.9"] == "false as printed"
    assert judge("decay_bound", verdict="fail", kind="observed")["Theorem 4.9"].startswith(
        "confirmed"
    )


def test_studies_of_release_1_are_gathered_but_decide_no_claim(write, command):
    write("results/a/report.md", "# A")
    write(
        "results/a/checks.csv",
        "check,kind,verdict,value,limit,step,note,run\nmass,proved,fail,1,0,1,,uv",
    )
    assert command("verdicts")[0] == 0
    assert set(pd.read_csv("results/claims.csv")["verdict"]) == {"not tested", "not testable"}
    assert "DEFECT" in Path("results/README.md").read_text()
    mine = write("results/manuscript.tex", "mine")
    assert command("verdicts")[0] == 2
    assert mine.read_text() == "mine"


def test_a_damaged_list_of_methods_is_refused(write, command):
    write("results/a/report.md", "# A")
    write("results/a/checks.csv", "check,kind,verdict,value,limit,step,note,methods\na,,,,,,,[[")
    status, _, err = command("verdicts")
    assert status == 2
    assert "damaged" in err


def test_what_is_only_used_quoted_or_measured_refutes_nothing():
    rows = pd.DataFrame([at_most("a", 2, 1, ""), at_most("b", 0, 1, "")], columns=Check._fields)
    checks = with_context(rows).assign(study="s")
    failing, passing = ({"check": name, "says": "It is {value}."} for name in "ab")
    entry = {"item": "", "statement": "", "study": "s", "tests": [failing]}
    quoting = entry | {"tests": [failing | {"only_quoted": True}, passing]}
    judged = claims.judge([entry, entry | {"only_used": True}, quoting], checks)
    assert list(judged["verdict"]) == ["false as printed", "not reproduced", "confirmed"]
    assert judged["evidence"][2] == "It is 2. It is 0."
    assert list(claims.measure([entry], checks).iloc[0, 2:4]) == ["measured", "It is 2."]
