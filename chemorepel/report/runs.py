"""A run's result, and its files."""

import io
import json
import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from chemorepel.report import outcomes, words
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError, about
from chemorepel.verification.verdicts import as_checks, broken

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("history.csv", "checks.csv", "fields.npz", "run.json")
# Before 3.1, pandas rounds the last digit unless told not to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """One run.

    Attributes
    ----------
    history, checks
        As in history.csv and checks.csv.
    info
        As in run.json.
    snapshots
        As in fields.npz: u and v at the vertices, at the snapshots' times and at the end.
    fields
        The last state, as Firedrake Functions. Empty for a run that was loaded or unpickled.
    """

    history: pd.DataFrame
    checks: pd.DataFrame
    info: dict[str, Any]
    snapshots: dict[str, np.ndarray]
    fields: dict[str, Any] = field(default_factory=dict)

    @property
    def status(self) -> str:
        """``finished``, ``unsolved``, ``interrupted``, or ``stopped`` by a callback."""
        return str(self.info["status"])

    @property
    def ok(self) -> bool:
        """Whether every step was solved and no proved property fails."""
        return self.status in ("finished", "stopped") and not broken(self.checks).any()

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """Pickling leaves out `fields`, which belong to a mesh in this process."""
        return Run, (self.history, self.checks, self.info, self.snapshots)

    def __copy__(self) -> "Run":
        return replace(self)

    @property
    def headline(self) -> str:
        """The scheme, what it ran on, and how it ended."""
        parameters = self.info["parameters"]
        return f"{parameters['variant']} on {words.subject(parameters)}: {self.info['reason']}"

    def plot(self) -> "Figure":
        """A Matplotlib figure of the history (mass, energy, decay, extrema) and the last state."""
        from chemorepel.report.portrait import portrait  # matplotlib is slow to import

        return portrait(self)

    def __repr__(self) -> str:
        return f"<Run {self.headline}>"

    def _repr_html_(self) -> str:
        return outcomes.as_html(self.headline, outcomes.summary(self.checks), self.checks)


def save_run(run: Run, folder: Path) -> None:
    """Write the run's files into an existing folder."""
    arrays = io.BytesIO()
    np.savez(arrays, allow_pickle=False, **run.snapshots)
    info = json.dumps(run.info, indent=2, ensure_ascii=False, default=repr) + "\n"
    contents: tuple[str | bytes, ...] = (
        files.csv(run.history),
        files.csv(run.checks),
        arrays.getvalue(),
        info,
    )
    for name, content in zip(FILES, contents, strict=True):
        files.write(folder / name, content)


def load_run(folder: str | Path) -> Run:
    """Open a stored run. This needs no Firedrake."""
    history, checks, arrays, info = (Path(folder) / name for name in FILES)
    with about(folder):
        try:
            record = json.loads(info.read_bytes())
            files.check_format(record["format"])
            with np.load(io.BytesIO(arrays.read_bytes())) as stored:
                snapshots = dict(stored)
            return Run(
                pd.read_csv(history, **_EXACT),
                as_checks(pd.read_csv(checks, **_EXACT)),
                record,
                snapshots,
            )
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"this is not a whole stored run ({error}); run it again") from error
