"""What a study found, and the files that hold it."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from chemorepel.report import outcomes, tables
from chemorepel.report.curves import Curves
from chemorepel.report.snapshots import FieldGrid
from chemorepel.report.tables import Table, escape_markdown, markdown
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError
from chemorepel.verification.verdicts import Check

QUICK = "QUICK: a coarse version for trying things out. Do not quote its numbers or verdicts."
_LISTED = re.compile(r"^## (?:Table|Figure) `([\w.+-]+)`$", re.MULTILINE)
_DIGITS = 10  # what the solver's tolerance supports
_READING = (
    "A row gives the worst case of its runs; [checks.csv](checks.csv) has them all. Only `FAILS` "
    "is a defect: there a theorem covers the run. `not so` is a finding."
)


@dataclass
class Findings:
    """What a study found in sentences, its own verdicts, and its tables and figures by name."""

    sentences: list[str] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    figures: dict[str, Curves | FieldGrid] = field(default_factory=dict)


def unfinished(summary: pd.DataFrame) -> pd.DataFrame:
    """The runs that did not reach their end, and why."""
    return summary.loc[summary["status"] != "finished", ["run", "status", "reason"]]


def warnings_of(summary: pd.DataFrame) -> list[str]:
    """The runs' warnings, each once."""
    return [text for text in summary["warning"].unique() if text]


def lead(summary: pd.DataFrame, checks: pd.DataFrame, found: Findings) -> list[str]:
    """The sentences that a study's report and its terminal output open with."""
    stopped = summary[summary["status"] != "finished"]
    allowed = ", which this study allows" if stopped["may_fail"].all() else ""
    count = [f"{len(stopped)} of {len(summary)} runs did not finish{allowed}."] * bool(len(stopped))
    return [*found.sentences, *outcomes.summary(checks), *count]


def write_study(
    folder: Path,
    title: str,
    summary: pd.DataFrame,
    checks: pd.DataFrame,
    found: Findings,
    quick: bool,
) -> None:
    """Write every table and figure of a study, their captions, and report.md."""
    files.write(folder / "summary.csv", files.csv(summary))
    files.write(folder / "checks.csv", files.csv(checks))
    sentences = lead(summary, checks, found)
    captions = [("", "title", title), *(("", "finding", text) for text in found.sentences)]
    page = [f"# {escape_markdown(title)}", *([f"**{QUICK}**"] if quick else [])]
    page.append("\n".join(f"- {escape_markdown(text)}" for text in sentences))
    page += [f"**Warning:** {escape_markdown(text)}." for text in warnings_of(summary)]
    for name, table in found.tables.items():
        if len(table.data):
            files.write(folder / f"{name}.csv", files.csv(table.data, _DIGITS))
        for n, (caption, cells) in enumerate(table.pages()):
            piece = f"{name}_{n + 1}" if n else name
            files.write(folder / f"{piece}.tex", f"% {QUICK}\n" * quick + tables.latex(cells))
            captions.append((piece, "table", caption))
            page += [f"## Table `{piece}`", escape_markdown(caption), markdown(cells)]
    variants = list(summary["variant"].unique())
    for name, figure in found.figures.items():
        if figure:
            files.write(folder / f"{name}.csv", files.csv(figure.data(), 7))
            figure.draw(folder / name, variants)
            captions.append((name, "figure", caption := figure.described()))
            page += [f"## Figure `{name}`", escape_markdown(caption), f"![{name}]({name}.png)"]
    page += ["## Verdicts", _READING, markdown(outcomes.table(checks))]
    if len(stopped := unfinished(summary)):
        page += ["## Runs that did not finish", markdown(stopped)]
    report = "\n\n".join(page) + "\n"
    # A table or figure of an earlier study in this folder must not pass for one of this study.
    for name in set(_LISTED.findall(report_in(folder))) - set(_LISTED.findall(report)):
        for suffix in ("csv", "tex", "pdf", "png"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    listed = pd.DataFrame(captions, columns=["name", "what", "caption"])
    files.write(folder / "captions.csv", files.csv(listed))
    files.write(folder / "report.md", report)


def protect_full_results(folder: Path) -> None:
    """Refuse to put a quick study where a full one is."""
    if (report := report_in(folder)) and QUICK not in report:
        raise InputError(f"{folder} holds the results of a full study; choose another --out")


def report_in(folder: Path) -> str:
    """The text of a study's report.md; empty if there is none."""
    path = folder / "report.md"
    return files.decode(path.read_bytes()) if path.is_file() else ""
