import io

import pandas as pd
import pytest

from chemorepel.laws.checks import Check, as_checks, at_most, with_context
from chemorepel.legacy import study_checks
from chemorepel.report import claims, methods, outcomes
from chemorepel.report.methods import Method

ODD = "a + b; c [1]"


@pytest.mark.parametrize(
    ("record", "symbol", "alone"),
    [
        ({"scheme": "us-eps", "variant": "us-eps (v in P2)"}, "US_ε (v in P2)", "us-eps (v in P2)"),
        ({"scheme": "uv", "variant": "uv + sdirk2", "integrator": "sdirk2"}, "UV + SDIRK2", "uv"),
        (
            {"scheme": ODD, "variant": f"{ODD} + project", "limiter": "project"},
            "A + B; C [1] + projection",
            ODD,
        ),
        ({"scheme": "old", "variant": "old", "limiter": "its own option"}, "OLD", "old"),
    ],
)
def test_a_method_is_known_by_its_fields(record, symbol, alone):
    method = Method.of(record)
    assert (str(method), method.symbol, str(method.scheme)) == (record["variant"], symbol, alone)
    assert methods.decode(methods.encode([method]), "") == [method]


def test_methods_that_share_their_additions_are_named_together():
    added = [Method(name, name, (more,)) for name in ("uv", ODD) for more in ("sdirk2", "sdirk3")]
    assert methods.listing([Method("us", "us"), *added]) == (
        "US; UV and A + B; C [1] with SDIRK2 and SDIRK3"
    )


def test_the_labels_of_release_2_become_fields():
    stored = (
        "check,scheme\n"
        '"same_limit[us (v in P2) + sdirk2, k = 1, disc]",us (v in P2) + sdirk2\n'
        '"converges[picard, positivity]",uv; us\n'
        "mass,\n"
    )
    fields = study_checks.with_fields(pd.read_csv(io.StringIO(stored)))
    assert fields[["name", "about", "subject"]].to_numpy().tolist() == [
        ["same_limit", "us (v in P2) + sdirk2, k = 1, disc", "disc"],
        ["converges", "picard, positivity", ""],
        ["mass", "", ""],
    ]
    assert [methods.decode(cell) for cell in fields["methods"]] == [
        [Method("us", "us (v in P2)", ("sdirk2",))],
        [Method("uv", "uv"), Method("us", "us")],
        [],
    ]
    assert study_checks.with_fields(fields.assign(name="kept"))["name"].eq("kept").all()


def test_a_users_names_do_not_pass_for_those_in_a_claim():
    def verdict(name, scheme):
        row = as_checks([at_most(name, 2, 1, "", "proved")])
        row = row.assign(run="a", methods=methods.encode([Method(scheme, scheme)]))
        claim = {"item": "", "statement": "", "study": "s", "schemes": ["uv", "us"]}
        claim["tests"] = [{"check": "mass", "says": ""}]
        return claims.judge([claim], with_context(row).assign(study="s"))["verdict"][0]

    assert verdict("mass", "uv") == "false as printed"
    assert verdict("mass", "uv; us") == verdict("mass[2]", "uv") == "not tested"


def test_an_outcome_follows_from_the_numbers_and_not_from_the_note():
    rows = [
        at_most("law[1]", 0, 1, "the limiter does not apply here"),
        Check("decay_bound", "observed", "inconclusive", note="only for repulsion"),
        Check("solver", "observed", "inconclusive", note="crashed"),
    ]
    assert outcomes.table(as_checks(rows))[["check", "outcome"]].to_numpy().tolist() == [
        ["law[1]", "holds (observed)"],
        ["decay_bound", "does not apply"],
        ["solver", "undecided"],
    ]
