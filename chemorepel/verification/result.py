"""What `verify` found."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from chemorepel.family import true_energy
from chemorepel.laws.checks import as_checks, broken
from chemorepel.runs.result import read_table
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError

TRUE_ENERGY = true_energy.CHECK  # the check that a trial has beside those of a run
ONLY_CROSSED = "with diagonal crossed only"  # in the note of the check of consistency
LOWER_LIMITS = ("order_h", "order_k", "solver")  # the checks whose limit is the least value
FOLDER = "counterexamples"  # of the case files, within that of the results
RECORD = "verification.json"  # of one that a study has stored
MARK = "# Found by chemorepel verify."  # the first line of each


@dataclass(frozen=True, eq=False, repr=False)
class Verdicts:
    """`api.Verification` describes the attributes, and adds ways to show them."""

    checks: pd.DataFrame
    trials: pd.DataFrame
    info: dict[str, Any]

    @property
    def ok(self) -> bool:
        """Whether no proved property fails, and enough was solved to tell."""
        unsolved = (self.checks["check"] == "solver") & (self.checks["verdict"] != "pass")
        return not (broken(self.checks).any() or unsolved.any())

    @property
    def ending(self) -> dict[str, str]:
        """The `status` and the `reason` of its row in a study."""
        solver = self.checks.iloc[-1]
        if solver["verdict"] == "pass":
            return {key: self.info[key] for key in ("status", "reason")}
        return {"status": "unsolved", "reason": solver["note"]}

    @property
    def files(self) -> dict[str, str]:
        """The text of each case file and mesh file, by its name."""
        return dict(self.info["files"])


def save_verdicts(found: Verdicts, folder: Path) -> None:
    """Write all of it into an existing folder."""
    files.write(folder / "trials.csv", files.csv(found.trials))
    files.write(folder / "checks.csv", files.csv(found.checks))
    files.write(folder / RECORD, json.dumps(found.info, indent=2, ensure_ascii=False, default=repr))


def read_verdicts(folder: Path) -> Verdicts:
    """The inverse of `save_verdicts`."""
    try:
        info = json.loads((folder / RECORD).read_bytes())
        checks, trials = (read_table(folder / name) for name in ("checks.csv", "trials.csv"))
        return Verdicts(as_checks(checks), trials, info)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{folder} is not a whole stored verification ({error})") from error


def write_cases(texts: dict[str, str], folder: Path) -> None:
    """Write these files. Earlier counterexamples go, since they must not pass for present ones."""
    for path in folder.glob("*.toml"):
        if path.is_file() and path.read_bytes().startswith(MARK.encode()):
            path.unlink()
            path.with_suffix(".mesh").unlink(missing_ok=True)
    for name, text in texts.items():
        files.make_folder(folder)
        files.write(folder / name, text)
