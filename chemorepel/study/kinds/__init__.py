"""One module for each kind of study. Each measures the stored runs, then judges, then shows.

A kind reads what was swept from the runs themselves, so it also serves a user's own study file.
"""

from typing import Any, Protocol

from chemorepel.laws.checks import Check
from chemorepel.report.pages import Findings
from chemorepel.study import tasks
from chemorepel.study.kinds import (
    accuracy,
    agreement,
    comparison,
    conservation,
    counterexamples,
    decay,
    energy,
    epsilon,
    in_space,
    in_time,
    oscillations,
    positivity,
    production,
)
from chemorepel.study.results import Results


class Kind(Protocol):
    """The three functions of such a module. What `measure` returns is the kind's own affair."""

    def measure(self, results: Results, /) -> Any:
        """The numbers. At least one of the runs has finished."""

    def judge(self, measured: Any, /) -> list[Check]:
        """The study's own verdicts on those numbers."""

    def show(self, measured: Any, checks: list[Check], /) -> Findings:
        """Sentences, tables and figures."""


KINDS: dict[str, Kind] = {
    "positivity": positivity,
    "oscillations": oscillations,
    "energy": energy,
    "decay": decay,
    "conservation": conservation,
    "space": in_space,
    "time": in_time,
    "epsilon": epsilon,
    "comparison": comparison,
    "agreement": agreement,
    "accuracy": accuracy,
    "production": production,
    tasks.VERIFYING: counterexamples,
}
FOR_ANY_MODEL = ("space", "time", "conservation", tasks.VERIFYING)
ON_GIVEN_MESHES = {"space", "time", "epsilon", "comparison", "agreement"}
WITHOUT_SOURCES = {"positivity", "oscillations", "energy", "decay", "production", "accuracy"}


def assess(name: str, results: Results) -> tuple[list[Check], Findings]:
    """What a study of this kind finds; nothing, if none of its runs finished."""
    if not len(results.finished()):
        return [], Findings()
    kind = KINDS[name]
    measured = kind.measure(results)
    checks = kind.judge(measured)
    return checks, kind.show(measured, checks)
