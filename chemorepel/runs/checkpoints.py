"""state.npz: all that a run needs to go on, also on another number of ranks.

Firedrake's `CheckpointFile` would bring its own copy of the mesh, and is not replaced in one step.

The file has the arrays `head` (JSON) and `history`, and for each field its values, `points_NAME`
and `initial_NAME`, and for a scheme with two old levels `previous_NAME`.
The data at the nodes are `samples_*`, the snapshots so far `taken_*`, and a
mesh from Python has `cell_centres`. With `space_tol`, the state is that of the present round, and
`rounds_*` hold its mesh and the earlier rounds. Release 2 wrote no initial values, samples or
centres, and its head has neither `forms` nor `ranks`.
"""

import io
import json
import time
import warnings
import zipfile
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from chemorepel.analysis.fields import Snapshots
from chemorepel.meshes.domains import FiredrakeMesh
from chemorepel.runs import fingerprints, nodes
from chemorepel.runs.history import History
from chemorepel.runs.loop import Simulation
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError
from chemorepel.stepping.step import Position

NAME = "state.npz"
_LEAST_SECONDS = 2.0  # between two saves
_SHARE = 0.01  # of a run's time that saving may take
_DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile)
_REMEDY = "nothing was overwritten; drop --resume to start anew, or choose another --out"


class StateError(InputError):
    """A state that this run cannot go on from."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"cannot resume from {path}: {cause}; {_REMEDY}")


def _key(field: str) -> str:
    """A field's array has its name, unless that may be another's, or an argument of `savez`."""
    return f"field_{field}" if "_" in field or field in ("head", "history", "file") else field


class Saved:
    """The content of a state's file.

    Attributes
    ----------
    parameters, ranks, t, rung, history
        Its run's record and number of ranks, and where that run was.
    forms
        The checksums of its scheme; None unless they can be compared with today's.
    taken
        Its snapshots, if it has any.
    rounds
        What it holds of the rounds of `space_tol`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with np.load(io.BytesIO(path.read_bytes())) as stored:
                self._arrays = dict(stored)
            head = json.loads(self._arrays["head"].tobytes())
            files.check_format(head["format"])
            self.parameters: dict[str, Any] = head["parameters"]
            self.t: float = head["t"]
            self.rung: int = head["rung"]
            self.history = History(head["columns"], self._arrays["history"])
        except InputError as error:
            raise StateError(path, str(error)) from None
        except _DAMAGE:
            raise StateError(path, "the file is damaged") from None
        comparable = head.get("spelling") == fingerprints.spelling()
        self.forms: dict[str, str] | None = head["forms"] if comparable else None
        self.ranks: int | None = head.get("ranks")
        self.cell_centres: np.ndarray | None = self._arrays.get("cell_centres")
        self.taken: Snapshots = self._group("taken_")
        self.rounds = self._group("rounds_")

    def _group(self, prefix: str) -> dict[str, np.ndarray]:
        return {
            key.removeprefix(prefix): array
            for key, array in self._arrays.items()
            if key.startswith(prefix)
        }

    def points(self, field: str) -> np.ndarray | None:
        """Where the field's nodes lie; None if its run had no such field."""
        return self._arrays.get(f"points_{field}")

    def vectors(self, field: str) -> np.ndarray:
        """The field's values at those nodes, and after them perhaps its slope."""
        return self._arrays[_key(field)]

    def initial(self, field: str) -> np.ndarray | None:
        """Its values there at step 0."""
        return self._arrays.get(f"initial_{field}")

    def previous(self, field: str) -> np.ndarray | None:
        """Its values there a step earlier, if its scheme has two old levels."""
        return self._arrays.get(f"previous_{field}")

    def samples(self, field: str) -> np.ndarray:
        """The values there of the data that those were projected from."""
        return self._arrays[f"samples_{field}"]


def find(folder: Path) -> Saved | None:
    """The state in this folder; None if no run has got far enough to leave anything."""
    if (folder / NAME).exists():
        return Saved(folder / NAME)
    if (folder / "run.json").exists():
        raise StateError(folder, f"its run has no {NAME}")
    return None


class Checkpoints:
    """Saves a run's state, and says when it is time to. It is made at step 0."""

    def __init__(self, folder: Path, simulation: Simulation) -> None:
        self._folder, self._d = folder, simulation.d
        self._initial = simulation.start.state
        self._parameters = simulation.parameters
        self._head = {
            "format": files.FORMAT,
            "parameters": simulation.parameters.record(),
            "ranks": self._d.ranks.comm.size,
            "forms": fingerprints.of_scheme(self._d, simulation.levels),
            "spelling": fingerprints.spelling(),
        }
        if not self._d.ranks.serial:
            _ = self._lasting  # now, since there may be no time after a signal
        self._next = time.perf_counter() + _LEAST_SECONDS

    @property
    def due(self) -> bool:
        return time.perf_counter() > self._next

    def save(
        self, at: Position, history: History, taken: Snapshots, rounds: dict[str, np.ndarray]
    ) -> None:
        """Replace the file in one step. If that fails the run goes on, and the old file stays."""
        arrays = dict(self._lasting)
        start = time.perf_counter()
        arrays |= {f"taken_{key}": array for key, array in taken.items()}
        arrays |= {f"rounds_{key}": array for key, array in rounds.items()}
        vectors = [at.state] if at.slope is None else [at.state, at.slope]
        for name in self._d.unknowns:
            arrays[_key(name)] = np.array([self._nodal(name, vector) for vector in vectors])
            if at.previous is not None:
                arrays[f"previous_{name}"] = self._nodal(name, at.previous)
        if self._d.ranks.comm.rank == 0:
            head = self._head | {"t": at.t, "rung": at.rung, "columns": history.columns}
            text = json.dumps(head, default=repr).encode()
            self._write(arrays | {"head": np.frombuffer(text, np.uint8), "history": history.values})
        end = time.perf_counter()
        self._next = end + max(_LEAST_SECONDS, (end - start) / _SHARE)

    @cached_property
    def _lasting(self) -> dict[str, np.ndarray]:
        """The arrays that are the same in every save."""
        d, arrays = self._d, {}
        for name, unknown in d.unknowns.items():
            arrays[f"points_{name}"] = nodes.gathered(d.ranks.comm, nodes.places(unknown.space))
            arrays[f"initial_{name}"] = self._nodal(name, self._initial)
        for name, given in self._parameters.data.items():
            local = nodes.samples(given, d.unknowns[name].space)
            arrays[f"samples_{name}"] = nodes.gathered(d.ranks.comm, local)
        if isinstance(self._parameters.domain, FiredrakeMesh):  # its record says nothing of it
            arrays["cell_centres"] = nodes.gathered(d.ranks.comm, nodes.cell_centres(d.mesh))
        return arrays

    def _nodal(self, name: str, vector: np.ndarray) -> np.ndarray:
        """One field's part of a vector, from all ranks, with a row for each node."""
        d = self._d
        local = vector[d.parts[name]].reshape(-1, *d.unknowns[name].test.ufl_shape)
        return nodes.gathered(d.ranks.comm, local)

    def _write(self, arrays: dict[str, np.ndarray]) -> None:
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        try:
            self._folder.mkdir(exist_ok=True)
            files.write(self._folder / NAME, content.getvalue())
        except OSError as error:
            warnings.warn(f"the run's state could not be saved ({error.strerror})", stacklevel=1)
