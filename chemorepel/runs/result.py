"""A run's result, and its files."""

import io
import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chemorepel.analysis.fields import array_name
from chemorepel.laws.checks import as_checks, broken
from chemorepel.meshes.export import as_gmsh
from chemorepel.runtime import files
from chemorepel.runtime.aliases import Function
from chemorepel.runtime.errors import InputError, about

FILES = ("history.csv", "checks.csv", "fields.npz", "run.json")
MESH = "refined.msh"  # of a run with space_tol
# Before 3.1, pandas rounds the last digit unless told not to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


@dataclass(frozen=True, eq=False, repr=False)
class RunResult:
    """What a run found. `chemorepel.Run` describes the attributes, and adds ways to show them."""

    history: pd.DataFrame
    checks: pd.DataFrame
    info: dict[str, Any]
    snapshots: dict[str, np.ndarray]
    fields: dict[str, Function] = field(default_factory=dict)

    @property
    def status(self) -> str:
        """``finished``, ``unsolved``, ``interrupted``, or ``stopped`` by a callback."""
        return str(self.info["status"])

    @property
    def species(self) -> list[str]:
        return list(self.info["facts"].get("species", ("u", "v")))

    @property
    def saved_fields(self) -> list[str]:
        """The names in `snapshots` of the species, and of the scheme's further fields."""
        further = map(array_name, self.info["facts"].get("further", ()))
        return [name for name in (*self.species, *further) if name in self.snapshots]

    @property
    def ok(self) -> bool:
        """Whether every step was solved and no proved property fails."""
        return self.status in ("finished", "stopped") and not broken(self.checks).any()


def save_run(run: RunResult, folder: Path) -> None:
    """Write the run's files into an existing folder."""
    arrays = io.BytesIO()
    np.savez(arrays, allow_pickle=False, **run.snapshots)
    info = json.dumps(run.info, indent=2, ensure_ascii=False, default=repr) + "\n"
    files.write(folder / "history.csv", files.csv(run.history))
    files.write(folder / "checks.csv", files.csv(run.checks))
    files.write(folder / "fields.npz", arrays.getvalue())
    if "space" in run.info["facts"]:
        files.write(folder / MESH, as_gmsh(run.snapshots["points"], run.snapshots["cells"]))
    files.write(folder / "run.json", info)  # last, since it marks the run as whole


def read_table(path: Path) -> pd.DataFrame:
    """A CSV file, to the last digit."""
    return pd.read_csv(path, **_EXACT)


def read_run(folder: str | Path) -> RunResult:
    """Open a stored run. This needs no Firedrake."""
    history, checks, arrays, info = (Path(folder) / name for name in FILES)
    with about(folder):
        try:
            record = json.loads(info.read_bytes())
            files.check_format(record["format"])
            with np.load(io.BytesIO(arrays.read_bytes())) as stored:
                snapshots = dict(stored)
            return RunResult(read_table(history), as_checks(read_table(checks)), record, snapshots)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"this is not a whole stored run ({error}); run it again") from error
