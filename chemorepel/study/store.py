"""The runs and verifications of a study on disk: a folder each, whole or absent."""

import hashlib
import json
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from chemorepel.runtime import files, folders

# All code counts in a run's key, except these parts, which only ask for runs, or show them.
# A test holds that a worker imports none of them.
_NOT_IN_KEY = (
    *("report", "study/kinds", "study/engine.py", "study/summary.py", "study/results.py"),
    *("study/mesh_series.py", "study/regularised.py", "study/sigma.py", "api.py", "cli.py"),
    *("study/option_columns.py", "legacy/study_checks.py", "legacy/verifications.py"),
)
_LOCATIONS = ("mesh", "scheme_file", "model_file")  # these files count by their checksums


def keyed_files() -> list[Path]:
    """The package's files that a history may depend on."""
    package = Path(__file__).parents[1]
    return sorted(
        path
        for path in package.rglob("[!.]*.py")
        if not any(path.is_relative_to(package / part) for part in _NOT_IN_KEY)
    )


@cache
def _code() -> str:
    digest = hashlib.sha256()
    for path in keyed_files():
        digest.update(path.read_bytes())
    with suppress(metadata.PackageNotFoundError):
        digest.update(metadata.version("firedrake").encode())
    return digest.hexdigest()


def key(record: dict[str, Any], notes: Sequence[str] = ()) -> str:
    """The name of the folder for these parameters under the present code.

    `notes` are warnings that the run is stored with, and that do not follow from its record.
    """
    content = {name: value for name, value in record.items() if name not in _LOCATIONS}
    text = json.dumps([content, _code(), *notes], sort_keys=True, default=repr)
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    return f"{files.slug(record['case'])}_{files.slug(record['scheme'])}_{digest}"


def references(folder: Path) -> Path:
    """Where the runs beside this one share their spectral solutions, under the present code."""
    return folder.with_name(".references") / _code()[:16]


def _checksums(folder: Path, names: list[str]) -> bytes:
    digests = {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in names}
    return "".join(f"{digest}  {name}\n" for name, digest in digests.items()).encode()


def is_whole(folder: Path) -> bool:
    """Whether the folder holds all that was stored in it, unchanged."""
    try:
        seal = (folder / folders.SEAL).read_bytes()
        names = [line.partition("  ")[2] for line in seal.decode().splitlines()]
        return bool(names) and names[-1].endswith(".json") and seal == _checksums(folder, names)
    except (OSError, ValueError):
        return False


def put(write: Callable[[Path], None], folder: Path) -> None:
    """Store what this function writes into a folder, by one rename."""
    draft = folder.with_name(f".draft-{uuid.uuid4().hex}")
    try:
        draft.mkdir()
        write(draft)
        # The record comes last, so a seal that is cut short has none.
        names = sorted((path.name for path in draft.iterdir()), key=lambda n: (".json" in n, n))
        (draft / folders.SEAL).write_bytes(_checksums(draft, names))
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold a study's folder, and clear away what a killed study had half written."""
    with folders.reserved(folder, folders.STUDY):
        files.make_folder(folder / "runs")
        for draft in (folder / "runs").glob(".draft-*"):
            shutil.rmtree(draft, ignore_errors=True)
        for draft in folder.glob(".draft-*"):
            draft.unlink(missing_ok=True)
        yield
