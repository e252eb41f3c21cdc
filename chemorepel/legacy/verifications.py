"""Release 3 stored a study's verifications as runs, so `load_run` opens them still."""

from pathlib import Path

from chemorepel.runs.result import RunResult
from chemorepel.verification.result import RECORD, read_verdicts


def as_run(folder: Path) -> RunResult | None:
    """A stored verification, with its trials for a history; None if the folder holds none."""
    if not (folder / RECORD).is_file():
        return None
    found = read_verdicts(folder)
    return RunResult(found.trials, found.checks, found.info | found.ending, {})
