"""Finding a scheme by its name, or in a user's Python file."""

import hashlib
import importlib
import inspect
import itertools
import sys
import types
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from chemorepel.problem.options import is_file_name
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError, about, unknown
from chemorepel.schemes import BUILT_IN
from chemorepel.schemes.base import Scheme

_LOADS = itertools.count()


def find(scheme: str | Path | type[Scheme]) -> type[Scheme]:
    """The class that a name, a ``.py`` file or a class stands for."""
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        return scheme
    if isinstance(scheme, str) and scheme in BUILT_IN:
        return BUILT_IN[scheme]
    if not isinstance(scheme, str | Path) or not is_file_name(scheme, ".py"):
        raise unknown("scheme", scheme, BUILT_IN)
    with about(scheme):
        return _load(Path(scheme))


def origin(scheme: type[Scheme]) -> dict[str, str]:
    """For a scheme from a user's file, that file, and a checksum of it and its neighbours."""
    return dict(getattr(sys.modules.get(scheme.__module__), "_origin", {}))


def _load(path: Path) -> type[Scheme]:
    """Import the file: it is a program that the user asked to run."""
    source = files.decode(files.read_bytes(path, 2**20))
    module = types.ModuleType(f"_chemorepel_scheme_{next(_LOADS)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        with _neighbours(path.resolve().parent) as sources:
            exec(compile(source, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"importing it raised {error!r}; run it with python to see where"
        ) from error
    digest = hashlib.sha256(b"\0".join([source.encode(), *sources])).hexdigest()
    vars(module)["_origin"] = {"scheme_file": str(path), "scheme_sha256": digest}
    found = {
        item
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, Scheme) and not inspect.isabstract(item)
        if item.__module__ == module.__name__
    }
    if len(found) != 1:
        raise InputError(
            f"it has {len(found)} complete subclasses of chemorepel.Scheme; define exactly one, "
            f"with {', '.join(sorted(Scheme.__abstractmethods__))}"
        )
    scheme = found.pop()
    if not isinstance(getattr(scheme, "name", None), str) or scheme.name in BUILT_IN:
        raise InputError("give the scheme a name of its own, as in name = 'my-scheme'")
    return scheme


@contextmanager
def _neighbours(folder: Path) -> Iterator[list[bytes]]:
    """Let the block import the modules in a folder, afresh and for itself; list their sources."""
    tops = {path.stem for path in folder.glob("*.py")}
    tops |= {path.parent.name for path in folder.glob("*/*.py")}
    tops -= {*sys.stdlib_module_names, "chemorepel", "__main__"}

    def own(name: str) -> bool:
        top = name.partition(".")[0]
        return top in tops and "-packages" not in str(getattr(sys.modules.get(top), "__file__", ""))

    def withdraw() -> dict[str, types.ModuleType]:
        return {name: sys.modules.pop(name) for name in sorted(filter(own, list(sys.modules)))}

    sources: list[bytes] = []
    namesakes, writing = withdraw(), sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # cached bytecode can miss an edit within the same second
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield sources
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = writing
        paths = [getattr(module, "__file__", None) for module in withdraw().values()]
        sources += [Path(path).read_bytes() for path in paths if path]
        sys.modules.update(namesakes)
