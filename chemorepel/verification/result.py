"""What `verify` found."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from chemorepel.family import true_energy
from chemorepel.laws.checks import broken
from chemorepel.runtime import files

TRUE_ENERGY = true_energy.CHECK  # the check that a trial has beside those of a run
LOWER_LIMITS = ("order_h", "order_k", "solver")  # the checks whose limit is the least value
FOLDER = "counterexamples"  # of the case files, within that of the results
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
    def files(self) -> dict[str, str]:
        """The text of each case file and mesh file, by its name."""
        return dict(self.info["files"])


def write_cases(texts: dict[str, str], folder: Path) -> None:
    """Write these files. Earlier counterexamples go, since they must not pass for present ones."""
    for path in folder.glob("*.toml"):
        if path.is_file() and path.read_bytes().startswith(MARK.encode()):
            path.unlink()
            path.with_suffix(".mesh").unlink(missing_ok=True)
    for name, text in texts.items():
        files.make_folder(folder)
        files.write(folder / name, text)
