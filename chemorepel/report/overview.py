"""All studies of a folder together: the page of claims, and the manuscript."""

from pathlib import Path
from urllib.parse import quote

import pandas as pd

from chemorepel.laws.checks import broken, with_context
from chemorepel.legacy import study_checks
from chemorepel.report import claims, manuscript, methods, pages, words
from chemorepel.report.tables import escape_markdown
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError, about

_HEADING = "Verdicts on the paper's theorems and claims"
_TITLE = (
    "Comparison of two finite element schemes for a chemo-repulsion system with quadratic "
    "production"
)
_NOTATION = (
    "The system is ∂_t u − Δu = ∇·(u∇v), ∂_t v − Δv + v = u², with no flux through the boundary, "
    "for a density u of cells and a chemical v that repels them. The scheme UV has the unknowns u "
    "and v. US has σ = ∇v in place of v, and is our reconstruction of a scheme that the paper "
    "takes from another. US_ε adds a regularisation ε. UV-SG, with Scharfetter–Gummel fluxes, is "
    "not in the paper. Further, h is the mesh size, k the time step, m₀ the mean of u, û = u − m₀, "
    "v̂ = v − m₀², and E = ‖u‖₀²/2 + ‖∇v‖₀²/4 the true energy; Kₚ is the lesser of 1 and the "
    "constant of Poincaré's inequality."
)
_MEANING = (
    "Each verdict is computed from the checks of the runs. A statement is called confirmed if it "
    "is consistent with these computations, which is no proof."
)
_OURS = "Measurements of our own, on which the paper makes no statement."
# The files that are written, each with the start by which an earlier one is known to be ours.
_STARTS = {
    "README.md": f"# {_HEADING}",
    "manuscript.tex": manuscript.MARK,
    "claims.csv": ",".join(claims.COLUMNS),
    "findings.csv": ",".join(claims.COLUMNS),
}


def write(folder: Path, statements: Path) -> pd.DataFrame:
    """Write README.md, claims.csv, findings.csv and manuscript.tex. Return the claims."""
    listed = files.read_toml(statements)
    studies = _studies(folder, listed["order"])
    for name, start in _STARTS.items():
        path = folder / name
        if path.exists() and not path.read_bytes().startswith(start.encode()):
            raise InputError(f"{path} was not written by chemorepel; move it away first")
    checks = pd.concat([_checks(study) for study in studies], ignore_index=True)
    paper = claims.judge(listed["claim"], checks)
    ours = claims.measure(listed["finding"], checks)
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
        counts.append(f"{count} {'is' if count == 1 else 'are'} {verdict}")
        if verdict in (claims.REFUTED, claims.NOT_REPRODUCED):
            counts[-1] += f" ({'; '.join(paper['item'][paper['verdict'] == verdict])})"
    return f"Of {len(paper)} statements of the paper, {words.listing(counts)}."


def _studies(folder: Path, order: list[str]) -> list[Path]:
    """The folders of the studies: those named in `order`, and then the others."""
    studies = sorted(path.parent for path in folder.glob("*/report.md"))
    studies = [study for study in studies if (study / "checks.csv").is_file()]
    if not studies:
        raise InputError(f"{folder} holds no study's results; run a study first")
    places = {name: n for n, name in enumerate(order)}
    return sorted(studies, key=lambda study: places.get(study.name, len(order)))


def _checks(study: Path) -> pd.DataFrame:
    with about(study / "checks.csv"):
        try:
            stored = study_checks.with_fields(pd.read_csv(study / "checks.csv"))
            checks = with_context(stored).assign(study=study.name)
            methods.decode(*checks["methods"].unique())  # so that damage shows here
            return checks
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"it is damaged ({error}); run the study again") from error


def _page(
    paper: pd.DataFrame, ours: pd.DataFrame, studies: list[Path], checks: pd.DataFrame, quick: bool
) -> str:
    links = {s.name: f"[{escape_markdown(s.name)}]({quote(s.name)}/report.md)" for s in studies}
    page = [f"# {_HEADING}"]
    if quick:
        page.append(f"**{pages.QUICK}**")
    page.append(f"The paper is *{_TITLE}*, arXiv:1805.00962. {tally(paper)} {_MEANING}")
    page += [escape_markdown(_NOTATION), _table(paper, links)]
    page += ["## Our own findings", _OURS, _table(_as_measurements(ours), links)]
    for study in studies:
        own = checks[checks["study"] == study.name]
        page += [f"## {links[study.name]}", escape_markdown(_abstract(study, own, ours))]
    return "\n\n".join(page) + "\n"


def _as_measurements(ours: pd.DataFrame) -> pd.DataFrame:
    names = {"statement": "what was measured", "evidence": "result"}
    return ours.drop(columns="verdict").rename(columns=names)


def _table(rows: pd.DataFrame, links: dict[str, str]) -> str:
    cells = rows.map(escape_markdown).assign(study=[links.get(s, s) for s in rows["study"]])
    if "verdict" in cells:
        cells["verdict"] = "**" + cells["verdict"] + "**"
    lines = [list(rows.columns), ["---"] * len(rows.columns), *cells.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _captions(study: Path, ours: pd.DataFrame) -> list[pages.Caption]:
    """Those of a study, less its findings if the table of ours has them."""
    tabled = study.name in set(ours["study"][ours["verdict"] == "measured"])
    return [c for c in pages.captions_in(study) if not (tabled and c.what == "finding")]


def _abstract(study: Path, checks: pd.DataFrame, ours: pd.DataFrame) -> str:
    """A study's title, findings and defects."""
    captions = _captions(study, ours)
    titles = [text for _, what, text in captions if what == "title"]
    sentences = [title if title.endswith((".", "?")) else f"{title}." for title in titles]
    sentences += [text for _, what, text in captions if what == "finding"]
    for name in checks[broken(checks)]["check"].unique():
        sentences.append(f"DEFECT: what is proved fails in {name}.")
    return " ".join(sentences)


def _manuscript(paper: pd.DataFrame, ours: pd.DataFrame, studies: list[Path], quick: bool) -> str:
    lines = manuscript.opening(pages.QUICK if quick else "", _NOTATION, _MEANING)
    lines += manuscript.claims_table("claims", tally(paper), paper.drop(columns="study"))
    lines += manuscript.claims_table(
        "findings", _OURS, _as_measurements(ours).drop(columns="study")
    )
    for study in studies:
        lines += manuscript.section(study.name, _captions(study, ours))
    return manuscript.document(lines)
