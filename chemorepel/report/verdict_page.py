"""What `verify` found, for the terminal and in its files."""

import html
import math
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chemorepel.laws.checks import broken, inapplicable
from chemorepel.report import words
from chemorepel.report.tables import escape_markdown, markdown
from chemorepel.runtime import files, folders
from chemorepel.runtime.errors import InputError
from chemorepel.verification.result import FOLDER, LOWER_LIMITS, ONLY_CROSSED, Verdicts, write_cases

_OUTCOMES = {
    ("proved", "pass"): "claim survives",
    ("proved", "fail"): "FAILS (a defect)",
    ("observed", "pass"): "survives (no claim)",
    ("observed", "fail"): "fails (no claim)",
}
_OF_OTHERS = {  # the outcomes of the checks that are no search, if they pass and if they fail
    "consistency": ("the error vanishes", "FAILS (a defect)"),
    "order_h": ("as stated", "lower than stated"),
    "order_k": ("as stated", "lower than stated"),
    "solver": ("enough solved", "TOO FEW SOLVED"),
}
_TITLE = folders.VERIFICATION_TITLE
_NO_PROOF = "A property that survives had no counterexample in these trials, which is no proof."
_SERIES = {
    "consistency": "The errors in L² at the end time, as h is halved and k is quartered:",
    "order_h": "The errors that give the order in h. In a steady solution the steps add none:",
    "order_k": "The relative change of u in L² on one coarse mesh, as k is halved:",
}
_HISTORY_DIGITS = 10


def headline(found: Verdicts) -> str:
    """The scheme and the effort."""
    return f"{found.info['parameters']['variant']}: {found.info['reason']}"


def summary(found: Verdicts) -> list[str]:
    """Sentences on the model, the claims and their hypotheses."""
    checks = found.checks
    claims = checks[checks["kind"] == "proved"]
    if broken(checks).any():
        lead = f"DEFECT: what is claimed fails in {words.listing(checks[broken(checks)]['check'])}."
    elif len(undecided := claims[claims["verdict"] != "pass"]):
        lead = f"No claim fails, but the verdict on {words.listing(undecided['check'])} is open."
    else:
        lead = "The scheme is consistent, and no counterexample to a claim was found."
    sentences = [words.model(found.info, "Model: "), lead, *_reservations(checks)]
    if needed := needing_hypotheses(checks):
        sentences.append(f"The hypotheses are needed for {words.listing(needed)}.")
    return [*filter(None, sentences), _NO_PROOF]


def _reservations(checks: pd.DataFrame) -> Iterator[str]:
    """What is no defect, but must not be missed."""
    rows = checks.drop_duplicates("check").set_index("check")
    if ONLY_CROSSED in rows["note"]["consistency"]:
        yield "It is consistent only on crossed squares."
    for size in "k" if rows["verdict"]["consistency"] == "fail" else "hk":
        if (row := rows.loc[f"order_{size}"])["verdict"] == "fail":
            yield f"Its order in {size} is {row['value']:.1f}, which is lower than stated."


def needing_hypotheses(checks: pd.DataFrame) -> list[str]:
    """The claims that survive, but fail in trials that do not meet their hypotheses."""
    held = checks[(checks["kind"] == "proved") & (checks["verdict"] == "pass")]
    failed = checks[(checks["kind"] == "observed") & (checks["verdict"] == "fail")]
    return [name for name in failed["check"] if name in set(held["check"])]


def table(checks: pd.DataFrame) -> pd.DataFrame:
    """A row for each of the checks."""
    rows = [
        [row["check"], outcome(row), _number(row["value"]), _limit(row), row["note"]]
        for _, row in checks.assign(inapplicable=inapplicable(checks)).iterrows()
    ]
    return pd.DataFrame(rows, columns=["check", "outcome", "value", "limit", "evidence"])


def outcome(row: pd.Series) -> str:
    """The verdict of a check in words."""
    if row["verdict"] == "inconclusive":
        is_foreign = row["inapplicable"] and row["check"] not in _OF_OTHERS
        return "does not apply" if is_foreign else "undecided"
    if row["check"] in _OF_OTHERS:
        return _OF_OTHERS[row["check"]][row["verdict"] == "fail"]
    return _OUTCOMES[row["kind"], row["verdict"]]


def _number(value: float) -> str:
    return "" if math.isnan(value) else words.number(value + 0.0)


def _heading(column: str) -> str:
    """``error_u_l2`` is the error of u."""
    return " of ".join(column.split("_")[:2])


def _limit(row: pd.Series) -> str:
    sense = "≥" if row["check"] in LOWER_LIMITS else "≤"
    return "" if math.isnan(row["limit"]) else f"{sense} {_number(row['limit'])}"


def described(example: dict[str, Any]) -> str:
    """A counterexample's problem on one line."""
    data = [f"{key} = {_array(example[key])}" for key in example if key.endswith("0")]
    steps = "1 step" if example["steps"] == 1 else f"{example['steps']} steps"
    return f"{example['mesh']}, {steps} of k = {example['k']:g}, {', '.join(data)}"


def _array(values: list[Any] | float) -> str:
    if np.ptp(values) == 0:
        return f"{np.max(values):g}"
    return _nested(values)


def _nested(values: list[Any] | float) -> str:
    return f"[{', '.join(map(_nested, values))}]" if isinstance(values, list) else f"{values:g}"


def as_html(found: Verdicts) -> str:
    """What a notebook shows."""
    title, sentences = html.escape(headline(found)), html.escape(" ".join(summary(found)))
    rows = table(found.checks).to_html(index=False, justify="left", border=0)
    return f"<p><b>{title}</b><br>{sentences}</p>{rows}"


@contextmanager
def reserved(folder: Path) -> Iterator[None]:
    """Hold the folder, unless its checks.csv or its report.md is that of something else."""
    from chemorepel.report import pages  # it imports Matplotlib, which `simulate` can do without

    with folders.reserved(folder, folders.VERIFICATION):
        report = pages.report_in(folder)
        if (report or (folder / "checks.csv").exists()) and not report.startswith(_TITLE):
            raise InputError(
                f"{folder} holds other results, which would be lost; choose another --out"
            )
        yield


def write(found: Verdicts, folder: Path) -> None:
    """Write report.md, checks.csv, trials.csv and the counterexamples."""
    files.write(folder / "report.md", _page(found))
    files.write(folder / "checks.csv", files.csv(found.checks))
    files.write(folder / "trials.csv", files.csv(found.trials))
    write_cases(found.files, folder / FOLDER)


def _page(found: Verdicts) -> str:
    parameters = found.info["parameters"]
    scheme = parameters.get("scheme_file", parameters["scheme"])
    page = [f"{_TITLE}{escape_markdown(headline(found))}"]
    page.append("\n".join(f"- {escape_markdown(text)}" for text in summary(found)))
    if found.info["warning"]:
        page.append(f"**Warning:** {escape_markdown(found.info['warning'])}.")
    page += [markdown(table(found.checks)), *_orders(found)]
    for example in found.info["counterexamples"]:
        page += _counterexample(example, scheme)
    return "\n\n".join(page) + "\n"


def _orders(found: Verdicts) -> list[str]:
    exact, stated = found.info["manufactured"], found.info["stated_orders"]
    if not exact:
        return []
    formulas = ", ".join(f"`{key[6:]} = {x}`" for key, x in exact.items() if key[:6] == "exact_")
    data = ", ".join(f"`{key} = {x}`" for key, x in exact.items() if key.endswith("0"))
    problem = f"The manufactured solution is {formulas}"
    if not formulas:
        problem = f"The orders come from a problem without sources, with the data {data}"
    sides = words.listing(f"{side:g}" for side in exact["box"])
    page = [
        "## Consistency and orders",
        f"{problem}, on a box with sides of {sides}, up to "
        f"t = {exact['k'] * exact['steps']:g}. The "
        f"stated orders of u are {stated['h']:g} in h and {stated['k']:g} in k.",
    ]
    for name, rows in found.info["series"].items():
        shown = pd.DataFrame(rows).map(_number).rename(columns=_heading)
        page += [_SERIES[name], markdown(shown)] if rows else []
    return page


def _counterexample(example: dict[str, Any], scheme: str) -> list[str]:
    claimed = "which is claimed" if example["kind"] == "proved" else "where it is not claimed"
    result = f"The check's value is {words.number(example['value'])} ({example['meaning']})."
    if not math.isnan(example["least_k"]):
        result += (
            f" It was seen to fail only for long steps: the least k was {example['least_k']:g}, "
            f"and the least k/h² was {example['least_k_over_h2']:g}."
        )
    history = pd.DataFrame(example["history"]).map(
        lambda value: "" if math.isnan(value) else f"{value:.{_HISTORY_DIGITS}g}"
    )
    command = ["chemorepel", "run", "--scheme", scheme, "--case", f"{FOLDER}/{example['file']}"]
    return [
        f"## A counterexample to {escape_markdown(example['check'])}, {claimed}",
        escape_markdown(f"The problem has {described(example)}. {result}"),
        markdown(history),
        f"To run it again, with the case file taken from this folder:\n\n    {shlex.join(command)}",
    ]
