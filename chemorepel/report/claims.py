"""Verdicts on statements, from the checks of the studies that bear on them.

The statements are data: see the head of studies/inputs/claims.toml.
"""

from typing import Any

import pandas as pd

from chemorepel.report import words
from chemorepel.verification.verdicts import worst

COLUMNS = ["item", "statement", "verdict", "evidence", "study"]


def judge(claims: list[dict[str, Any]], checks: pd.DataFrame, refuted: str) -> pd.DataFrame:
    """A row for each claim. `checks` are those of all studies, each named in column ``study``."""
    rows = [[c["item"], c["statement"], *_judge(c, checks, refuted), c["study"]] for c in claims]
    return pd.DataFrame(rows, columns=COLUMNS)


def _judge(claim: dict[str, Any], checks: pd.DataFrame, refuted: str) -> tuple[str, str]:
    verdicts, evidence = set(), []
    for test in claim.get("tests", []):
        rows = _bearing(claim | test, checks)
        decided = rows[rows["verdict"] != "inconclusive"]
        if not len(decided) or (len(decided) < len(rows) and (rows["run"] == "").all()):
            verdicts.add("open")
            continue
        verdicts.add("pass" if (decided["verdict"] == test.get("expect", "pass")).all() else "fail")
        row = worst(decided)
        each = [worst(group) for _, group in decided.groupby("scheme", sort=False)]
        values = {
            "value": words.number(row["value"], 4 if 0.99 < row["value"] < 1 else 3),
            "limit": words.number(row["limit"]),
            "percent": words.percent(row["value"]),
            "each": words.listing(f"{words.number(r['value'])} for {_who(r)}" for r in each),
            "held": f"{(decided['verdict'] == 'pass').sum()} of {len(decided)} runs",
            "note": row["note"],
        }
        evidence.append(test["says"].format_map(values))
    evidence += [claim[key] for key in ("untestable", "correction", "remark") if key in claim]
    if "untestable" in claim:
        verdict = "not testable"
    elif "fail" in verdicts:
        verdict = refuted
    elif "open" in verdicts:
        return "not tested", f"This needs decided checks of the study {claim['study']}."
    else:
        verdict = "confirmed with a correction" if "correction" in claim else "confirmed"
    return verdict, " ".join(evidence)


def _who(row: pd.Series) -> str:
    return words.schemes(row["scheme"].split("; "))


def _bearing(test: dict[str, Any], checks: pd.DataFrame) -> pd.DataFrame:
    """The checks that a test is about."""
    keep = checks["check"].str.fullmatch(rf"{test['check']}(\[.*\])?")
    if "schemes" in test:
        keep &= checks["scheme"].map(lambda names: set(names.split("; ")) <= set(test["schemes"]))
    if "paper" in test:
        keep &= checks["paper"].isin([test["paper"], "method and data"])
    if test.get("paper") != "method":  # a theorem answers for every run; the rest, for their own
        keep &= checks["study"] == test["study"]
    keep &= (checks["kind"] == "proved") | ((checks["run"] == "") & (not test.get("proved")))
    return checks[keep.astype(bool)]
