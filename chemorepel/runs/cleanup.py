"""Removing an earlier run's files from a folder.

Its own record says which it wrote, so a user's files stay, whatever their names are like.
"""

import json
import math
import re
from contextlib import suppress
from pathlib import Path

from chemorepel.analysis.fields import array_name
from chemorepel.meshes.domains import MeshFile
from chemorepel.runs import checkpoints, paraview
from chemorepel.runs.parameters import Parameters
from chemorepel.runs.result import FILES, MESH
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError

_TIMES_A_FIGURE = 6


def remove_pictures(folder: Path) -> None:
    """Remove what was drawn of the run in this folder, which is about to change."""
    counts = _snapshot_counts(folder)
    names = ["run.png"] if counts else []
    for count in filter(None, counts):
        figures = math.ceil(count / _TIMES_A_FIGURE)
        pages = [f"_{n + 1}" for n in range(figures)] if figures > 1 else [""]
        stems = [f"snapshots_{field}{page}" for field in _drawn_fields(folder) for page in pages]
        names += [f"{stem}.{suffix}" for stem in stems for suffix in ("png", "pdf")]
        names.append("animation.gif")
    _remove([folder / name for name in names])


def reads_mesh_of(folder: Path, parameters: Parameters) -> bool:
    """Whether a run is on the refined mesh that lies in this folder."""
    domain = parameters.domain
    return isinstance(domain, MeshFile) and domain.path.resolve() == (folder / MESH).resolve()


def require_mesh_elsewhere(folder: Path, parameters: Parameters) -> None:
    """Refuse a run that would write its refined mesh over the one that it starts from."""
    if parameters.space_tol and reads_mesh_of(folder, parameters):
        raise InputError(f"space_tol would overwrite {folder / MESH}; choose another --out")


def remove_run(folder: Path, keep_mesh: bool = False) -> None:
    """Remove all files of the run in this folder. Its records go last, in case of a kill."""
    counts = _snapshot_counts(folder)
    remove_pictures(folder)
    if any(counts):
        _remove_series(folder / paraview.INDEX, max(counts))
    if _wrote_a_mesh(folder) and not keep_mesh:
        _remove([folder / MESH])
    if counts:
        _remove([folder / name for name in (*FILES, checkpoints.NAME)])


def _drawn_fields(folder: Path) -> list[str]:
    """Those whose pictures the run may have. Every model has u and v."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        facts = json.loads((folder / "run.json").read_bytes())["facts"]
        return [
            files.slug(array_name(name)) for name in (*facts["species"], *facts.get("further", ()))
        ]
    return ["u", "v"]


def _wrote_a_mesh(folder: Path) -> bool:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return "space" in json.loads((folder / "run.json").read_bytes())["facts"]
    return False


def _snapshot_counts(folder: Path) -> list[int]:
    """How many snapshots were asked for, by each record of ours that the folder holds."""
    counts = []
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / "run.json").read_bytes())
        if "chemorepel" in record["versions"]:
            counts.append(len(record["parameters"]["snapshots"]))
    with suppress(checkpoints.StateError):
        counts.append(len(checkpoints.Saved(folder / checkpoints.NAME).parameters["snapshots"]))
    return counts


def _remove_series(index: Path, count: int) -> None:
    """Firedrake writes NAME/NAME_n.vtu, or under MPI NAME_n.pvtu and NAME_n_RANK.vtu."""
    pieces = index.with_suffix("")
    pattern = re.compile(rf"{index.stem}_(\d+)(\.p?vtu|_\d+\.vtu)")
    for path in list(pieces.glob("*")):
        match = pattern.fullmatch(path.name)
        if match and int(match[1]) < count:
            _remove([path])
    _remove([index])
    with suppress(OSError):  # it holds something of the user's
        pieces.rmdir()


def _remove(paths: list[Path]) -> None:
    for path in paths:
        if path.is_file():
            path.unlink()
