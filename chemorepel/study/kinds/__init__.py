"""One module for each kind of study: a function from stored runs to verdicts, tables and figures.

A kind reads what was swept from the runs themselves, so it also serves a user's own study file.
"""

from chemorepel.report.pages import Findings
from chemorepel.study.kinds import (
    accuracy,
    agreement,
    comparison,
    conservation,
    convergence,
    decay,
    energy,
    epsilon,
    oscillations,
    positivity,
    production,
)
from chemorepel.study.results import Results

KINDS = {
    "positivity": positivity.assess,
    "oscillations": oscillations.assess,
    "energy": energy.assess,
    "decay": decay.assess,
    "conservation": conservation.assess,
    "space": convergence.in_space,
    "time": convergence.in_time,
    "epsilon": epsilon.assess,
    "comparison": comparison.assess,
    "agreement": agreement.assess,
    "accuracy": accuracy.assess,
    "production": production.assess,
}
WITHOUT_SOURCES = {"positivity", "oscillations", "energy", "decay", "production", "accuracy"}


def assess(kind: str, results: Results) -> Findings:
    """What a study of this kind finds; nothing, if none of its runs finished."""
    return KINDS[kind](results) if len(results.finished()) else Findings()
