"""Checks in words: what was found, for the terminal, reports and notebooks."""

import html
import re

import pandas as pd

from chemorepel.laws.checks import DEPTH, broken, inapplicable, with_context, worst
from chemorepel.report import methods, words

_OUTCOMES = {
    ("proved", "pass"): "holds (proved)",
    ("proved", "fail"): "FAILS (a defect)",
    ("observed", "pass"): "holds (observed)",
    ("observed", "fail"): "not so (no theorem)",
}
_COLUMNS = ["check", "about", "outcome", "value", "limit", "meaning"]
_MOST_NAMED = 4  # checks that share a row of the table; more are only counted


def summary(checks: pd.DataFrame) -> list[str]:
    """Sentences on what is proved, and on the species that leave their bounds."""
    rows = with_context(checks)
    return [_on_theorems(rows), *_on_signs(rows)]


def _on_theorems(rows: pd.DataFrame) -> str:
    if broken(rows).any():
        return f"DEFECT: what is proved fails in {words.listing(rows[broken(rows)]['check'])}."
    proved = rows[rows["kind"] == "proved"]
    if proved.empty:
        return "No theorem applies."
    if undecided := (proved["verdict"] != "pass").sum():
        return f"No check of a proved property fails; {undecided} of {len(proved)} stay open."
    return f"All {len(proved)} checks of proved properties hold."


def _on_signs(rows: pd.DataFrame) -> list[str]:
    sentences = []
    failed = rows[(rows["kind"] == "observed") & (rows["verdict"] == "fail")]
    for name, negative in failed.groupby("name", sort=True):
        if not (bound := re.fullmatch(r"(positivity|upper_bound)_(\w+)", str(name))):
            continue
        field, beyond = bound[2], "above its upper bound"
        if bound[1] == "positivity":
            is_sign = not negative["note"].str.startswith("depth of min").any()
            beyond = "below zero" if is_sign else "below its lower bound"
        late = negative[negative["step"] > 0]
        for group, verb in ((late, "goes"), (negative.drop(late.index), "starts")):
            if len(group):
                who = _who(group, joint=", and for ")
                where = f" for {who}" if who else ""
                sentences.append(f"{field} {verb} {beyond}{where}. No theorem rules that out.")
    return sentences


def _who(rows: pd.DataFrame, joint: str = "; ") -> str:
    return methods.listing(methods.decode(*rows["methods"]), joint)


def table(checks: pd.DataFrame) -> pd.DataFrame:
    """A row for each check and outcome, by its worst case: the study's own, then the runs'."""
    rows = with_context(checks)
    in_a_study = (rows["run"] != "").any()
    rows["of_study"] = (rows["run"] == "") & in_a_study
    rows["target"] = rows["limit"].where(rows["of_study"] & (rows["limit_is"] == "target"), 0)
    rows["inapplicable"] = inapplicable(rows)
    keys = ["of_study", "name", "kind", "verdict", "target", "inapplicable"]
    lines = [_line(group) for _, group in rows.groupby(keys, sort=False)]
    shown = pd.DataFrame(lines, columns=_COLUMNS)
    order = {name: n for n, name in enumerate(shown["check"].unique())}
    shown = shown.sort_values("check", key=lambda names: names.map(order), kind="stable")
    return shown if shown["about"].any() else shown.drop(columns="about")


def _line(group: pd.DataFrame) -> list[str]:
    row = worst(group)
    value, limit, sense, meaning = row[["value", "limit", "limit_is", "note"]]
    if meaning.startswith(DEPTH):  # stored as a depth below zero, and shown as a height
        value, limit = -value, -limit
        sense = "at least"
        meaning = meaning.removeprefix(DEPTH)
    if row["verdict"] == "fail" and pd.notna(row["step"]) and row["name"] != "solver":
        meaning += f"; from step {row['step']}"
    asked = "" if pd.isna(limit) else f"{sense} {words.number(limit, 4)}"
    return [row["name"], _about(group), _outcome(row), words.number(value, 4), asked, meaning]


def _about(group: pd.DataFrame) -> str:
    if len(group) <= _MOST_NAMED and (group["about"] != "").all():
        return "; ".join(group["about"])
    if len(group) == 1:
        return _who(group)
    return f"{_who(group)} ({len(group)} {'checks' if group['of_study'].all() else 'runs'})"


def _outcome(row: pd.Series) -> str:
    if row["inapplicable"]:
        return "does not apply"
    if row["name"] == "solver" and row["verdict"] == "fail":
        return "step not solved"
    if row["name"] == "space_error" and row["verdict"] == "fail":
        return "tolerance missed"
    return _OUTCOMES.get((row["kind"], row["verdict"]), "undecided")


def as_html(title: str, sentences: list[str], checks: pd.DataFrame) -> str:
    """What a notebook shows."""
    lead = f"<p><b>{html.escape(title)}</b><br>{html.escape(' '.join(sentences))}</p>"
    return lead + table(checks).to_html(index=False, justify="left", border=0)
