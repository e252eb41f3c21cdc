"""What a study found, and the files that hold it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from chemorepel.report import outcomes, tables
from chemorepel.report.curves import Curves
from chemorepel.report.snapshots import FieldGrid
from chemorepel.report.tables import Table, escape_markdown, markdown
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError
from chemorepel.verification.result import FOLDER, write_cases

QUICK = "QUICK: a coarse version for trying things out. Do not quote its numbers or verdicts."
_LISTED = re.compile(r"^## (?:Table|Figure) `([\w.+-]+)`$", re.MULTILINE)
_TABLE_DIGITS = 10  # what the solver's tolerance supports
_FIGURE_DIGITS = 7
_READING = (
    "A row gives the worst case of its runs; [checks.csv](checks.csv) has them all. Only `FAILS` "
    "is a defect: there a theorem covers the run. `not so` is a finding."
)


@dataclass
class Findings:
    """What a study shows: sentences, tables and figures by name, and case files by folder."""

    sentences: list[str] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    figures: dict[str, Curves | FieldGrid] = field(default_factory=dict)
    cases: dict[str, dict[str, str]] = field(default_factory=dict)

    def __add__(self, other: "Findings") -> "Findings":
        sentences = self.sentences + other.sentences
        tables, figures = self.tables | other.tables, self.figures | other.figures
        return Findings(sentences, tables, figures, self.cases | other.cases)


class Caption(NamedTuple):
    """A row of captions.csv. `what` is ``title``, ``finding``, ``table`` or ``figure``."""

    name: str
    what: str
    caption: str


class _Exhibit(NamedTuple):
    """A table or a figure in report.md."""

    caption: Caption
    markdown: str


def unfinished(summary: pd.DataFrame) -> pd.DataFrame:
    """The runs that did not reach their end, and why."""
    return summary.loc[summary["status"] != "finished", ["run", "status", "reason"]]


def warnings_of(summary: pd.DataFrame) -> list[str]:
    """The runs' warnings, each once."""
    return [text for text in summary["warning"].unique() if text]


def lead(summary: pd.DataFrame, checks: pd.DataFrame, found: Findings) -> list[str]:
    """The sentences that a study's report and its terminal output open with."""
    sentences = [*found.sentences, *outcomes.summary(checks)]
    stopped = summary[summary["status"] != "finished"]
    if len(stopped):
        allowed = ", which this study allows" if stopped["may_fail"].all() else ""
        sentences.append(f"{len(stopped)} of {len(summary)} runs did not finish{allowed}.")
    return sentences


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
    _write_cases(folder / FOLDER, found.cases)
    exhibits = []
    for name, table in found.tables.items():
        exhibits += _write_table(folder, name, table, quick)
    variants = list(summary["variant"].unique())
    for name, figure in found.figures.items():
        if figure:
            exhibits.append(_write_figure(folder, name, figure, variants))

    page = [f"# {escape_markdown(title)}"]
    if quick:
        page.append(f"**{QUICK}**")
    page.append("\n".join(f"- {escape_markdown(text)}" for text in lead(summary, checks, found)))
    page += [f"**Warning:** {escape_markdown(text)}." for text in warnings_of(summary)]
    for (name, what, caption), body in exhibits:
        page += [f"## {what.capitalize()} `{name}`", escape_markdown(caption), body]
    page += ["## Verdicts", _READING, markdown(outcomes.table(checks))]
    if len(stopped := unfinished(summary)):
        page += ["## Runs that did not finish", markdown(stopped)]

    _remove_earlier_exhibits(folder, {exhibit.caption.name for exhibit in exhibits})
    captions = [Caption("", "title", title)]
    captions += [Caption("", "finding", text) for text in found.sentences]
    captions += [exhibit.caption for exhibit in exhibits]
    files.write(folder / "captions.csv", files.csv(pd.DataFrame(captions)))
    files.write(folder / "report.md", "\n\n".join(page) + "\n")


def _write_cases(folder: Path, cases: dict[str, dict[str, str]]) -> None:
    """The counterexamples of each run, in place of all earlier ones."""
    for name in {path.name for path in folder.glob("*/")} | cases.keys():
        write_cases(cases.get(name, {}), folder / name)


def _write_table(folder: Path, name: str, table: Table, quick: bool) -> list[_Exhibit]:
    if len(table.data):
        files.write(folder / f"{name}.csv", files.csv(table.stored(), _TABLE_DIGITS))
    comment = f"% {QUICK}\n" if quick else ""
    exhibits = []
    for number, (caption, cells) in enumerate(table.pages(), start=1):
        piece = name if number == 1 else f"{name}_{number}"
        files.write(folder / f"{piece}.tex", comment + tables.latex(cells))
        exhibits.append(_Exhibit(Caption(piece, "table", caption), markdown(cells)))
    return exhibits


def _write_figure(
    folder: Path, name: str, figure: Curves | FieldGrid, variants: list[str]
) -> _Exhibit:
    files.write(folder / f"{name}.csv", files.csv(figure.data(), _FIGURE_DIGITS))
    if isinstance(figure, Curves):
        figure.draw(folder / name, variants)
    else:
        figure.draw(folder / name)
    return _Exhibit(Caption(name, "figure", figure.described()), f"![{name}]({name}.png)")


def _remove_earlier_exhibits(folder: Path, present: set[str]) -> None:
    """A table or figure of an earlier study in this folder must not pass for one of this study."""
    for name in set(_LISTED.findall(report_in(folder))) - present:
        for suffix in ("csv", "tex", "pdf", "png"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)


def captions_in(folder: Path) -> list[Caption]:
    """The rows of a study's captions.csv. Without that file, the folder gives the title."""
    path = folder / "captions.csv"
    if not path.is_file():
        return [Caption("", "title", folder.name)]
    return [Caption(*row) for row in pd.read_csv(path, dtype=str, keep_default_na=False).to_numpy()]


def protect_full_results(folder: Path) -> None:
    """Refuse to put a quick study where a full one is."""
    if (report := report_in(folder)) and QUICK not in report:
        raise InputError(f"{folder} holds the results of a full study; choose another --out")


def report_in(folder: Path) -> str:
    """The text of a study's report.md; empty if there is none."""
    path = folder / "report.md"
    return files.decode(path.read_bytes()) if path.is_file() else ""
