"""All studies of a folder together: the page of claims, and the manuscript."""

from pathlib import Path
from urllib.parse import quote

import pandas as pd

from chemorepel.report import claims, pages, typeset
from chemorepel.report.tables import escape_markdown
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError, about
from chemorepel.verification.verdicts import broken, with_context

_HEADING = "Verdicts on the paper's theorems and claims"
_TITLE = (
    "Comparison of two finite element schemes for a chemo-repulsion system with quadratic "
    "production"
)
_NOTATION = (
    "The system is ∂_t u − Δu = ∇·(u∇v), ∂_t v − Δv + v = u², with no flux through the boundary. "
    "Here h is the mesh size, k the time step, m₀ the mean of u, û = u − m₀, v̂ = v − m₀², and "
    "E = ‖u‖₀²/2 + ‖∇v‖₀²/4 the true energy. US is our reconstruction of a scheme that the paper "
    "only cites. UV-SG, with Scharfetter–Gummel fluxes, is not in the paper. Each verdict is "
    "computed from the checks of the runs."
)
_MARK = "% Written by chemorepel verdicts."
_PREAMBLE = r"""
\documentclass[a4paper]{article}
\usepackage[margin=1.8cm,bottom=2.2cm,footskip=0.9cm]{geometry}
\usepackage{array,booktabs,graphicx,longtable}
\newcolumntype{P}[1]{>{\raggedright\arraybackslash}p{#1}}
\newcommand{\fit}[1]{\sbox0{#1}%
  \ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi
  \ifdim\ht0>.88\textheight\sbox0{\resizebox{!}{.88\textheight}{\usebox0}}\fi\usebox0}
\setcounter{totalnumber}{5}\setcounter{topnumber}{4}\setcounter{bottomnumber}{4}
\renewcommand{\topfraction}{1}\renewcommand{\bottomfraction}{1}\renewcommand{\textfraction}{0}
\setlength{\belowcaptionskip}{5pt}\setlength{\tabcolsep}{5pt}\setlength{\emergencystretch}{3em}
\setlength{\LTcapwidth}{\linewidth}
\begin{document}"""


def write(folder: Path, statements: Path) -> pd.DataFrame:
    """Write README.md, claims.csv, findings.csv and manuscript.tex. Return the claims."""
    studies = sorted(path.parent for path in folder.glob("*/report.md"))
    studies = [study for study in studies if (study / "checks.csv").is_file()]
    if not studies:
        raise InputError(f"{folder} holds no study's results; run a study first")
    columns = ",".join(claims.COLUMNS)
    starts = {"README.md": f"# {_HEADING}", "manuscript.tex": _MARK}
    for name, start in (starts | {"claims.csv": columns, "findings.csv": columns}).items():
        if (folder / name).exists() and not (folder / name).read_bytes().startswith(start.encode()):
            raise InputError(f"{folder / name} was not written by chemorepel; move it away first")
    listed = files.read_toml(statements)
    order = listed["order"]
    studies.sort(key=lambda study: order.index(study.name) if study.name in order else len(order))
    checks = pd.concat([_checks(study) for study in studies], ignore_index=True)
    paper = claims.judge(listed["claim"], checks, "false as printed")
    ours = claims.judge(listed["finding"], checks, "not confirmed")
    quick = any(pages.QUICK in pages.report_in(study) for study in studies)
    files.write(folder / "claims.csv", files.csv(paper))
    files.write(folder / "findings.csv", files.csv(ours))
    files.write(folder / "README.md", _page(paper, ours, studies, checks, quick))
    files.write(folder / "manuscript.tex", _manuscript(paper, ours, studies, quick))
    return paper


def tally(paper: pd.DataFrame) -> str:
    """The outcome in one sentence."""
    counts = []
    for verdict, count in paper["verdict"].value_counts().items():
        items = f" ({'; '.join(paper.query('verdict == @verdict')['item'])})"
        counts.append(f"{count} {verdict}{items if str(verdict).startswith('false') else ''}")
    return f"Of {len(paper)} statements of the paper: {', '.join(counts)}."


def _checks(study: Path) -> pd.DataFrame:
    with about(study / "checks.csv"):
        try:
            return with_context(pd.read_csv(study / "checks.csv")).assign(study=study.name)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"it is damaged ({error}); run the study again") from error


def _captions(study: Path) -> list[list[str]]:
    """Name, kind and text of a study's title, findings, tables and figures. Release 1 had none."""
    path = study / "captions.csv"
    stored = pd.read_csv(path, dtype=str, keep_default_na=False) if path.is_file() else None
    return [["", "title", study.name]] if stored is None else stored.to_numpy().tolist()


def _page(
    paper: pd.DataFrame, ours: pd.DataFrame, studies: list[Path], checks: pd.DataFrame, quick: bool
) -> str:
    links = {s.name: f"[{escape_markdown(s.name)}]({quote(s.name)}/report.md)" for s in studies}

    def table(rows: pd.DataFrame) -> str:
        lines = [claims.COLUMNS, ["---"] * len(claims.COLUMNS)]
        for *texts, study in rows.to_numpy():
            item, statement, verdict, evidence = map(escape_markdown, texts)
            lines.append([item, statement, f"**{verdict}**", evidence, links.get(study, study)])
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)

    page = [f"# {_HEADING}", *[f"**{pages.QUICK}**"] * quick]
    page += [f"The paper is *{_TITLE}*, arXiv:1805.00962. {tally(paper)}", table(paper)]
    page += [escape_markdown(_NOTATION), "## Our own findings", table(ours)]
    for study in studies:
        said = [text for _, what, text in _captions(study) if what in ("title", "finding")]
        defects = checks[broken(checks) & (checks["study"] == study.name)]["check"].unique()
        said += [f"DEFECT: what is proved fails in {name}." for name in defects]
        page += [f"## {links[study.name]}", escape_markdown(" ".join([f"{said[0]}.", *said[1:]]))]
    return "\n\n".join(page) + "\n"


def _manuscript(paper: pd.DataFrame, ours: pd.DataFrame, studies: list[Path], quick: bool) -> str:
    """Figures are named without a suffix, so that TeX takes the PNG where there is no PDF."""
    tex = typeset.latex
    lines = [_MARK + _PREAMBLE, rf"\section*{{{_HEADING}}}", tex(pages.QUICK) * quick]
    lines += [rf"The paper is \emph{{{_TITLE}}}, arXiv:1805.00962.", tex(_NOTATION)]
    for label, caption, rows in (
        ("claims", tally(paper), paper),
        ("findings", "Findings of our own, on which the paper makes no statement.", ours),
    ):
        head = r"\toprule item & statement & verdict & evidence \\ \midrule"
        lines += [
            r"{\small\begin{longtable}{P{2.1cm}P{5.3cm}P{1.9cm}P{6.6cm}}",
            rf"\caption{{{tex(caption)}}}\label{{tab:{label}}}\\ {head}\endfirsthead",
            rf"{head}\endhead \bottomrule\endfoot",
            *(" & ".join(map(tex, row[:4])) + r" \\ \addlinespace" for row in rows.to_numpy()),
            r"\end{longtable}}",
        ]
    for study in studies:
        for name, what, text in _captions(study):
            path, caption = f"{study.name}/{name}", rf"\caption{{{tex(text)}}}"
            label = rf"\label{{{what[:3]}:{study.name}:{name}}}"
            if what in ("title", "finding"):
                lines.append(
                    rf"\clearpage\section{{{tex(text)}}}" if what == "title" else tex(text)
                )
            elif any(files.slug(part) != part for part in (study.name, name)):
                lines.append(tex(f"{path} is left out: TeX cannot read a file of that name."))
            elif what == "table":
                body = rf"{caption}{label}\small\fit{{\input{{{path}}}}}"
                lines.append(rf"\begin{{table}}[!htbp]\centering{body}\end{{table}}")
            else:
                body = rf"\fit{{\includegraphics{{{path}}}}}{caption}{label}"
                lines.append(rf"\begin{{figure}}[!htbp]\centering{body}\end{{figure}}")
    return "\n".join([*lines, r"\end{document}", ""])
