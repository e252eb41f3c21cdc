"""A folder of results serves one command at a time, and one kind of command.

A run, a study and a verification each write a checks.csv, so none may use another's folder.
"""

import fcntl
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError

RUN, STUDY, VERIFICATION = "a run", "a study", "a verification"
SEAL = "SHA256SUMS"  # of a run that a study has stored
VERIFICATION_TITLE = "# Verification of "
_LOCK = ".lock"
# The files by which each kind is known, with how they begin. A user's may have such a name too.
_MARKS = {
    STUDY: {"summary.csv": "run,part,", f"runs/*/{SEAL}": ""},
    VERIFICATION: {"report.md": VERIFICATION_TITLE},
    RUN: {"run.json": '{\n  "format":', "state.npz": "PK"},
}


@contextmanager
def reserved(folder: Path, kind: str) -> Iterator[None]:
    """Provide a folder for this kind of results, and keep other commands out of it.

    A study waits for its turn, since it can use the runs of the one before. The others are refused.
    """
    files.make_folder(folder)
    lock = _lock(folder, wait=kind == STUDY)
    try:
        if other := _other_content(folder, kind):
            raise InputError(
                f"{folder} holds other results, those of {other}, which would be lost; "
                "choose another --out"
            )
        yield
    finally:
        if lock:
            with lock, suppress(OSError):
                (folder / _LOCK).unlink()


def _other_content(folder: Path, kind: str) -> str | None:
    """The kind of results in the folder, if it is not this one."""
    if (folder / SEAL).is_file() and any(folder.glob("*.json")):
        return "one run of a study"
    for other, marks in _MARKS.items():
        found = (
            _begins(path, start) for name, start in marks.items() for path in folder.glob(name)
        )
        if other != kind and any(found):
            return other
    return None


def _begins(path: Path, start: str) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(start)) == start.encode()
    return False


def _lock(folder: Path, wait: bool) -> BinaryIO | None:
    """A file whose lock ends with this process at the latest; None if there can be none."""
    path = folder / _LOCK
    try:
        while True:
            file = path.open("ab")
            try:
                _acquire(file, folder, wait)
                with suppress(FileNotFoundError):  # its last holder may just have removed it
                    if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                        return file
            except BaseException:
                file.close()
                raise
            file.close()
    except OSError as error:  # some cluster file systems have no locks; each file is still atomic
        print(
            f"{folder} cannot be locked ({error.strerror}); run one command at a time in it.",
            file=sys.stderr,
        )
        return None


def _acquire(file: BinaryIO, folder: Path, wait: bool) -> None:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        if not wait:
            raise InputError(
                f"another command is writing to {folder}; wait for it, or choose another --out"
            ) from None
        print(f"Another command is writing to {folder}; waiting for it.", file=sys.stderr)
        fcntl.flock(file, fcntl.LOCK_EX)
