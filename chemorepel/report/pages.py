"""What a study found, and the files and pages that hold it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from chemorepel.report import tables
from chemorepel.report.curves import Curves
from chemorepel.report.snapshots import FieldGrid
from chemorepel.report.tables import escape_markdown, markdown
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError
from chemorepel.verification.verdicts import Check, as_checks

QUICK = "QUICK: a coarse version for trying things out. Do not quote its numbers or verdicts."
_LISTED = re.compile(r"^## (?:Table|Figure) `([\w.+-]+)`$", re.MULTILINE)
_DIGITS = 10  # what the solver's tolerance supports
_READING = (
    "`proved`: a theorem covers the run, so a failure is a defect. "
    "`observed`: a numerical claim, or a property with no proof here; a failure is a finding."
)


@dataclass
class Findings:
    """A study's own verdicts, its tables with their captions, and its figures, by file name."""

    checks: list[Check] = field(default_factory=list)
    tables: dict[str, tuple[str, pd.DataFrame]] = field(default_factory=dict)
    figures: dict[str, Curves | FieldGrid] = field(default_factory=dict)


def verdicts(checks: pd.DataFrame) -> pd.DataFrame:
    """A study's checks in short: the runs' own, by their worst case, and then the study's."""
    rows = []
    for (name, kind), group in checks[checks["run"] != ""].groupby(["check", "kind"], sort=False):
        passed = int((group["verdict"] == "pass").sum())
        closeness = group["value"] / group["limit"].where(group["limit"] > 0, 1)
        gravity = group["verdict"].map({"pass": 0, "inconclusive": 1, "fail": 2})
        order = pd.DataFrame({"a": gravity, "b": closeness}).sort_values(["a", "b"], kind="stable")
        worst = group.loc[order.index[-1]]
        note = f"holds in {passed} of {len(group)} runs"
        note += "" if passed == len(group) else f"; worst: {worst['run']}"
        rows.append(Check(name, kind, worst["verdict"], worst["value"], worst["limit"], None, note))
    own = checks[checks["run"] == ""].drop(columns="run")
    short = pd.concat([as_checks(rows).sort_values("kind", ascending=False, kind="stable"), own])
    return short.drop(columns="step").reset_index(drop=True)


def unfinished(summary: pd.DataFrame) -> pd.DataFrame:
    """The runs that did not reach their end, and why."""
    return summary.loc[summary["status"] != "finished", ["run", "status", "reason"]]


def warnings_of(summary: pd.DataFrame) -> list[str]:
    """The runs' warnings, each once."""
    return [text for text in summary["warning"].unique() if text]


def write_study(
    folder: Path,
    title: str,
    summary: pd.DataFrame,
    checks: pd.DataFrame,
    found: Findings,
    quick: bool,
) -> None:
    """Write every table and figure of a study, and report.md."""
    files.write(folder / "summary.csv", files.csv(summary))
    files.write(folder / "checks.csv", files.csv(checks))
    page = [f"# {escape_markdown(title)}", *([f"**{QUICK}**"] if quick else [])]
    page += ["## Verdicts", _READING, markdown(verdicts(checks))]
    page += [f"**Warning:** {escape_markdown(text)}." for text in warnings_of(summary)]
    stopped = unfinished(summary)
    if len(stopped):
        page += ["## Runs that did not finish", markdown(stopped)]
    for name, (caption, table) in found.tables.items():
        if len(table):
            files.write(folder / f"{name}.csv", files.csv(table, _DIGITS))
            files.write(
                folder / f"{name}.tex", (f"% {QUICK}\n" if quick else "") + tables.latex(table)
            )
            page += [f"## Table `{name}`", caption, markdown(table)]
    variants = list(summary["variant"].unique())
    for name, figure in found.figures.items():
        if figure:
            files.write(folder / f"{name}.csv", files.csv(figure.data(), 7))
            figure.draw(folder / name, variants)
            page += [f"## Figure `{name}`", figure.caption, f"![{name}]({name}.png)"]
    report = "\n\n".join(page) + "\n"
    # A table or figure of an earlier study in this folder must not pass for one of this study.
    for name in set(_LISTED.findall(_report_in(folder))) - set(_LISTED.findall(report)):
        for suffix in ("csv", "tex", "pdf", "png"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    files.write(folder / "report.md", report)


def protect_full_results(folder: Path) -> None:
    """Refuse to put a quick study where a full one is."""
    if (report := _report_in(folder)) and QUICK not in report:
        raise InputError(f"{folder} holds the results of a full study; choose another --out")


def _report_in(folder: Path) -> str:
    path = folder / "report.md"
    return files.decode(path.read_bytes()) if path.is_file() else ""


def write_overview(folder: Path) -> Path:
    """Gather the verdicts of all studies in `folder` on one page, README.md."""
    reports = sorted(
        path for path in folder.glob("*/report.md") if (path.parent / "checks.csv").is_file()
    )
    if not reports:
        raise InputError(f"{folder} holds no study's results; run a study first")
    heading = "# Verdicts on the paper's theorems and claims"
    target = folder / "README.md"
    if target.exists() and not target.read_bytes().startswith(heading.encode()):
        raise InputError(f"{target} was not written by chemorepel; move it away first")
    page = [
        heading,
        "*Comparison of two finite element schemes for a chemo-repulsion system with quadratic "
        "production*, arXiv:1805.00962. `chemorepel verdicts` generates this page from each "
        "study's `checks.csv`.",
        _READING,
    ]
    for report in reports:
        checks = as_checks(pd.read_csv(report.parent / "checks.csv")).fillna({"run": ""})
        name = report.parent.name
        page.append(f"## [{escape_markdown(name)}]({quote(name)}/report.md)")
        page += [f"**{QUICK}**"] if QUICK in _report_in(report.parent) else []
        page.append(markdown(verdicts(checks)))
    files.write(target, "\n\n".join(page) + "\n")
    return target
