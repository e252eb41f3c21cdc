"""Finding a scheme by its name, or in a user's Python file."""

import ast
import hashlib
import inspect
import itertools
import sys
import types
from pathlib import Path
from typing import NamedTuple

from chemorepel.legacy.checksums import counted
from chemorepel.loading import imports
from chemorepel.loading.mistakes import MistakeError, cause, last_own_line
from chemorepel.problem.options import is_file_name
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError, about, unknown
from chemorepel.schemes import BUILT_IN
from chemorepel.schemes.base import Scheme

_MAX_BYTES = 2**20


class _Origin(NamedTuple):
    path: Path
    checksum: str  # of the file, and of all the user's modules that it imports
    narrow_checksum: str  # as an older state may record it


_LOADS = itertools.count()
_ORIGINS: dict[str, _Origin] = {}  # by the name that the file was imported under


def find(scheme: str | Path | type[Scheme]) -> type[Scheme]:
    """The class that a name, a ``.py`` file or a class stands for."""
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        return scheme
    if isinstance(scheme, str) and scheme in BUILT_IN:
        return BUILT_IN[scheme]
    if not isinstance(scheme, str | Path) or not is_file_name(scheme, ".py"):
        raise unknown("scheme", scheme, BUILT_IN)
    with about(scheme):
        source = files.decode(files.read_bytes(Path(scheme), _MAX_BYTES))
    return _only_scheme(_import(Path(scheme), source), source)


def origin(scheme: type[Scheme]) -> dict[str, str]:
    """For a scheme from a user's file, that file, and a checksum of it and the user's modules."""
    known = _ORIGINS.get(scheme.__module__)
    return {"scheme_file": str(known.path), "scheme_sha256": known.checksum} if known else {}


def has_checksum(scheme: type[Scheme], checksum: str | None) -> bool:
    """Whether a state may record this for the scheme; None if the scheme has no file."""
    known = _ORIGINS.get(scheme.__module__)
    return checksum in (known.checksum, known.narrow_checksum) if known else checksum is None


def _import(path: Path, source: str) -> types.ModuleType:
    """Import the file: it is a program that the user asked to run."""
    folder = path.resolve().parent
    module = types.ModuleType(f"_chemorepel_scheme_{next(_LOADS)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        with imports.afresh(source, folder) as imported:
            exec(compile(source, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        place = last_own_line(error) or path
        raise MistakeError(f"{place}: importing it raised {cause(error)}") from error
    checksums = _checksum(source, imported), _checksum(source, counted(imported, folder))
    _ORIGINS[module.__name__] = _Origin(path, *checksums)
    return module


def _checksum(source: str, modules: dict[str, Path]) -> str:
    contents = [modules[name].read_bytes() for name in sorted(modules)]
    return hashlib.sha256(b"\0".join([source.encode(), *contents])).hexdigest()


def _only_scheme(module: types.ModuleType, source: str) -> type[Scheme]:
    def place(scheme: type[Scheme]) -> str:
        classes = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ClassDef))
        line = next((node.lineno for node in classes if node.name == scheme.__name__), 1)
        return f"{module.__file__}, line {line}"

    defined = {
        item
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, Scheme)
        if item.__module__ == module.__name__
    }
    complete = [scheme for scheme in defined if not inspect.isabstract(scheme)]
    if len(defined) == 1 and not complete:
        (scheme,) = defined
        missing = " and ".join(f"{name}()" for name in sorted(scheme.__abstractmethods__))
        raise MistakeError(f"{place(scheme)}: class {scheme.__name__} lacks {missing}; define that")
    if len(complete) != 1:
        raise InputError(
            f"{module.__file__}: it has {len(complete)} complete subclasses of chemorepel.Scheme; "
            f"define exactly one, with {', '.join(sorted(Scheme.__abstractmethods__))}"
        )
    (scheme,) = complete
    if not isinstance(getattr(scheme, "name", None), str) or scheme.name in BUILT_IN:
        raise MistakeError(f"{place(scheme)}: give it a name of its own, as in name = 'my-scheme'")
    return scheme
