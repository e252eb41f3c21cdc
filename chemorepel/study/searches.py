"""Verifications as the runs of a study. Each is stored as a run whose history is its trials."""

from pathlib import Path
from typing import Any

from chemorepel.runs.result import RunResult
from chemorepel.study import store
from chemorepel.verification import request

KIND = "counterexamples"
NO_CASE = ""  # the case of such a job, by which a worker tells it from a run


def perform(scheme: str, options: dict[str, Any], folder: Path) -> bool:
    """Make and store a verification; or return False, if it is no longer that of this folder."""
    asked = request.of(scheme, options)
    if store.key(asked.record(), asked.replaced_defaults) != folder.name:
        return False
    from chemorepel.verification.procedure import conduct

    found = conduct(asked)
    solver = found.checks.iloc[-1]
    ending = {} if solver["verdict"] == "pass" else {"status": "unsolved", "reason": solver["note"]}
    store.put(RunResult(found.trials, found.checks, found.info | ending, {}), folder)
    return True


def is_one(run: RunResult) -> bool:
    """Whether a stored run is a verification."""
    return "counterexamples" in run.info
