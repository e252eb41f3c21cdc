"""Checks in words: what was found, for the terminal, reports and notebooks."""

import html
import re

import pandas as pd

from chemorepel.report import words
from chemorepel.verification.verdicts import broken, with_context, worst

_OUTCOMES = {
    ("proved", "pass"): "holds (proved)",
    ("proved", "fail"): "FAILS (a defect)",
    ("observed", "pass"): "holds (observed)",
    ("observed", "fail"): "not so (no theorem)",
}
_SIGNS = ("positivity_u", "positivity_v")  # stored as a depth below zero, shown as a height


def summary(checks: pd.DataFrame) -> list[str]:
    """Sentences on what is proved, and on the properties of runs that do not hold."""
    rows = with_context(checks)
    proved = rows[rows["kind"] == "proved"]
    hold, defects = (proved["verdict"] == "pass").sum(), rows[broken(rows)]
    undecided = len(proved) - hold - len(defects)
    if len(defects):
        lines = [f"DEFECT: what is proved fails in {words.listing(defects['check'])}."]
    elif undecided:
        lines = [f"No check of a proved property fails; {undecided} of {len(proved)} stay open."]
    else:
        lines = [f"All {hold} checks of proved properties hold." if hold else "No theorem applies."]
    for name in _SIGNS:
        negative = rows.query("check == @name and kind == 'observed' and verdict == 'fail'")
        late = negative[negative["step"] > 0]
        for group, how in ((late, "goes"), (negative.drop(late.index), "starts")):
            if len(group):
                who = f" for {words.schemes(group['scheme'])}" if group["scheme"].any() else ""
                lines.append(f"{name[-1]} {how} below zero{who}, which no theorem rules out.")
    return lines


def table(checks: pd.DataFrame) -> pd.DataFrame:
    """A row for each check and outcome, by its worst case: the study's own, then the runs'."""
    rows, lines = with_context(checks), []
    own = (rows["run"] == "") & (rows["run"] != "").any()
    rows["name"] = rows["check"].str.replace(r"\[.*", "", regex=True)
    rows["target"] = rows["limit"].where(own & (rows["limit_is"] == "target"), 0)
    keys = [own, "name", "kind", "verdict", "target"]
    for (of_study, name, kind, verdict, _), group in rows.groupby(keys, sort=False):
        row = worst(group)
        value, limit, sense, note = row[["value", "limit", "limit_is", "note"]]
        if name in _SIGNS:
            value, limit, sense = -value, -limit, "at least"
            note = re.sub(r"^depth below zero, −", "", note)
        if verdict == "fail" and pd.notna(row["step"]) and name != "solver":
            note += f"; from step {row['step']}"
        about = words.schemes(name for names in group["scheme"] for name in names.split("; "))
        if of_study and len(group) <= 4 and group["check"].str.contains("[", regex=False).all():
            about = "; ".join(group["check"].str.replace(r"^[^[]*\[|\]$", "", regex=True))
        elif len(group) > 1:
            about += f" ({len(group)} {'checks' if of_study else 'runs'})"
        outcome = _OUTCOMES.get((kind, verdict), "undecided")
        outcome = "step not solved" if (name, verdict) == ("solver", "fail") else outcome
        outcome = "does not apply" if "does not apply" in note else outcome
        asked = "" if pd.isna(limit) else f"{sense} {words.number(limit, 4)}"
        lines.append([name, about, outcome, words.number(value, 4), asked, note])
    shown = pd.DataFrame(lines, columns="check about outcome value limit meaning".split())
    order = {name: n for n, name in enumerate(shown["check"].unique())}
    shown = shown.sort_values("check", key=lambda names: names.map(order), kind="stable")
    return shown if shown["about"].any() else shown.drop(columns="about")


def as_html(title: str, sentences: list[str], checks: pd.DataFrame) -> str:
    """What a notebook shows."""
    lead = f"<p><b>{html.escape(title)}</b><br>{html.escape(' '.join(sentences))}</p>"
    return lead + table(checks).to_html(index=False, justify="left", border=0)
