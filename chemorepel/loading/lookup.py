"""Finding a scheme by its name; or a scheme or a model in a user's Python file."""

import ast
import hashlib
import inspect
import itertools
import sys
import types
from pathlib import Path
from typing import Any, NamedTuple

from chemorepel.legacy.checksums import counted
from chemorepel.loading import imports
from chemorepel.models.base import Model
from chemorepel.problem.options import is_file_name
from chemorepel.runtime import files, launch
from chemorepel.runtime.errors import InputError, about, brief, unknown
from chemorepel.runtime.mistakes import MistakeError, cause, last_own_line
from chemorepel.schemes import BUILT_IN, NAMED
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
    if isinstance(scheme, str) and scheme in NAMED:
        return NAMED[scheme]
    if not isinstance(scheme, str | Path) or not is_file_name(scheme, ".py"):
        raise unknown("scheme", scheme, NAMED)
    return _only(Scheme, *_load(Path(scheme)))


def find_model(model: object) -> type[Model]:
    """The class that a ``.py`` file or a class stands for."""
    if isinstance(model, str | Path) and is_file_name(model, ".py"):
        return _only(Model, *_load(Path(model)))
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise InputError(
            f"model: expected a Python file, or a subclass of Model, not {brief(model)}; "
            "the options of a model go beside it"
        )
    if not isinstance(getattr(model, "name", None), str):
        raise InputError(f"give class {model.__name__} a name, as in name = 'my-model'")
    return model


def origin(kind: type[Scheme] | type[Model]) -> dict[str, str]:
    """For a class from a user's file, that file, and a checksum of it and the user's modules."""
    known, what = _ORIGINS.get(kind.__module__), "scheme" if issubclass(kind, Scheme) else "model"
    return {f"{what}_file": str(known.path), f"{what}_sha256": known.checksum} if known else {}


def has_checksum(scheme: type[Scheme], checksum: str | None) -> bool:
    """Whether a state may record this for the scheme; None if the scheme has no file."""
    known = _ORIGINS.get(scheme.__module__)
    return checksum in (known.checksum, known.narrow_checksum) if known else checksum is None


def _load(path: Path) -> tuple[types.ModuleType, str]:
    with about(path):
        source = files.decode(files.read_bytes(path, _MAX_BYTES))
    return _import(path, source), source


def _import(path: Path, source: str) -> types.ModuleType:
    """Import the file: it is a program that the user asked to run."""
    folder = path.resolve().parent
    module = types.ModuleType(f"_chemorepel_scheme_{next(_LOADS)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        with launch.without_arguments(), imports.afresh(source, folder) as imported:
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


def _only(base: type, module: types.ModuleType, source: str) -> Any:
    """The one complete subclass of this base that a module defines."""

    def place(kind: type) -> str:
        classes = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ClassDef))
        line = next((node.lineno for node in classes if node.name == kind.__name__), 1)
        return f"{module.__file__}, line {line}"

    defined = {
        item
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, base)
        if item.__module__ == module.__name__
    }
    complete = [kind for kind in defined if not inspect.isabstract(kind)]
    if len(defined) == 1 and not complete:
        (kind,) = defined
        missing = " and ".join(f"{name}()" for name in sorted(vars(kind)["__abstractmethods__"]))
        raise MistakeError(f"{place(kind)}: class {kind.__name__} lacks {missing}; define that")
    if len(complete) != 1:
        needed = sorted(getattr(base, "__abstractmethods__", ["flux", "source"]))
        raise InputError(
            f"{module.__file__}: it has {len(complete)} complete subclasses of "
            f"chemorepel.{base.__name__}; "
            f"define exactly one, with {', '.join(needed)}"
        )
    (kind,) = complete
    name = getattr(kind, "name", None)
    if not isinstance(name, str) or (base is Scheme and name in BUILT_IN):
        example = f"my-{base.__name__.lower()}"
        raise MistakeError(f"{place(kind)}: give it a name of its own, as in name = '{example}'")
    return kind
