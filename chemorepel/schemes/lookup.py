"""Finding a scheme by its name, or in a user's Python file."""

import hashlib
import inspect
import sys
import types
from pathlib import Path

from chemorepel.problem.options import is_file_name
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError, about, unknown
from chemorepel.schemes import BUILT_IN
from chemorepel.schemes.base import Scheme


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
    """For a scheme from a user's file, that file and its checksum."""
    return dict(getattr(sys.modules.get(scheme.__module__), "_origin", {}))


def _load(path: Path) -> type[Scheme]:
    """Import the file: it is a program that the user asked to run."""
    source = files.decode(files.read_bytes(path, 2**20))
    digest = hashlib.sha256(source.encode()).hexdigest()
    module = types.ModuleType(f"_chemorepel_scheme_{digest[:16]}")
    module.__dict__.update(
        __file__=str(path), _origin={"scheme_file": str(path), "scheme_sha256": digest}
    )
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except Exception as error:
        raise InputError(
            f"importing it raised {error!r}; run it with python to see where"
        ) from error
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
