"""Verdicts on statements, from the checks of the studies that bear on them.

The statements are data: see the head of studies/inputs/claims.toml.
"""

from collections.abc import Callable
from typing import Any

import pandas as pd

from chemorepel.laws.checks import worst
from chemorepel.report import methods, words

COLUMNS = ["item", "statement", "verdict", "evidence", "study"]
REFUTED = "false as printed"
NOT_REPRODUCED = "not reproduced"  # of a method that the paper uses, and claims nothing of
Entry = dict[str, Any]  # a claim of that file, or one of its tests


def judge(claims: list[Entry], checks: pd.DataFrame) -> pd.DataFrame:
    """A row for each claim. `checks` are those of all studies, each named in column ``study``."""
    rows = [[c["item"], c["statement"], *_judge(c, checks), c["study"]] for c in claims]
    return pd.DataFrame(rows, columns=COLUMNS)


def measure(findings: list[Entry], checks: pd.DataFrame) -> pd.DataFrame:
    """A row for each finding of our own. It quotes the values of checks, whatever their limits."""
    rows = [[f["item"], f["statement"], *_measure(f, checks), f["study"]] for f in findings]
    return pd.DataFrame(rows, columns=COLUMNS)


def _judge(claim: Entry, checks: pd.DataFrame) -> tuple[str, str]:
    """The verdict and the evidence."""
    failed = undecided = False
    evidence = []
    for test in claim.get("tests", []):
        deciding = _deciding(_bearing(claim | test, checks))
        decides = not test.get("only_quoted")
        if deciding.empty:
            undecided |= decides
        else:
            failed |= decides and (deciding["verdict"] != "pass").any()
            evidence.append(test["says"].format_map(_quotable(deciding)))
    evidence += [claim[key] for key in ("untestable", "correction", "remark") if key in claim]
    if "untestable" in claim:
        verdict = "not testable"
    elif failed:
        verdict = NOT_REPRODUCED if claim.get("only_used") else REFUTED
    elif undecided:
        return "not tested", f"This needs decided checks of the study {claim['study']}."
    else:
        verdict = "confirmed with a correction" if "correction" in claim else "confirmed"
    return verdict, " ".join(evidence)


def _measure(finding: Entry, checks: pd.DataFrame) -> tuple[str, str]:
    sentences = []
    for test in finding["tests"]:
        rows = _bearing(finding | test, checks).dropna(subset="value")
        if rows.empty:
            return "not measured", f"This needs the full study {(finding | test)['study']}."
        sentences.append(test["says"].format_map(_quotable(rows)))
    return "measured", " ".join(sentences)


def _bearing(test: Entry, checks: pd.DataFrame) -> pd.DataFrame:
    """The checks that a test is about."""
    rows = checks[checks["name"] == test["check"]]
    counts = rows["kind"] == "proved"
    if not test.get("proved"):
        counts |= rows["run"] == ""  # a study's own checks count without a theorem
    rows = rows[counts]
    for column in ("about", "subject"):
        if column in test:
            rows = rows[rows[column] == test[column]]
    if "paper" in test:
        rows = rows[rows["paper"].isin([test["paper"], "method and data"])]
    if test.get("paper") != "method":  # a theorem answers for the runs of every study
        rows = rows[rows["study"] == test["study"]]
    if "schemes" in test:
        judged = [set(map(str, methods.decode(cell))) for cell in rows["methods"]]
        rows = rows.loc[[bool(names) and names <= set(test["schemes"]) for names in judged]]
    return rows


def _deciding(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that decide a test. Some runs may be undecided, but no check of a study's own."""
    decided = rows["verdict"] != "inconclusive"
    if (rows["run"] == "").all() and not decided.all():
        return rows.iloc[:0]
    return rows[decided]


def _quotable(rows: pd.DataFrame) -> dict[str, str]:
    """What a test's sentence can name in braces."""
    row = worst(rows)
    digits = 4 if 0.99 < row["value"] < 1 else 3  # so that it is not rounded up to 1
    passed = (rows["verdict"] == "pass").sum()
    return {
        "value": words.number(row["value"], digits),
        "limit": words.number(row["limit"]),
        "percent": words.percent(row["value"]),
        "order": f"{row['value']:.2f}",
        "fold": words.fold(row["value"]),
        "each": _for_each_method(rows, words.number),
        "each_percent": _for_each_method(rows, words.percent),
        "held": f"all {passed} runs" if passed == len(rows) else f"{passed} of {len(rows)} runs",
        "note": row["note"],
    }


def _for_each_method(rows: pd.DataFrame, shown: Callable[[float], str]) -> str:
    return words.listing(
        f"{shown(worst(group)['value'])} for {methods.listing(methods.decode(cell))}"
        for cell, group in rows.groupby("methods", sort=False)
    )
