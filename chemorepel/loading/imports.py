"""The modules of a user's own that a scheme's file imports."""

import ast
import importlib
import sys
import sysconfig
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType

# These are never a user's own, even where they are installed from a checkout.
_LIBRARIES = {
    *sys.stdlib_module_names,
    *"__main__ chemorepel firedrake ufl FIAT finat pyop2 petsc4py mpi4py".split(),
}
_FOLDERS_OF_PIP = {"site-packages", "dist-packages"}


@contextmanager
def afresh(source: str, folder: Path) -> Iterator[dict[str, Path]]:
    """Let the block run this source with the modules in its folder, read anew and for it alone.

    When the block has ended, the dictionary has the file of each module of the user's that the
    source imports, directly or not, from whichever folder.
    """
    found: dict[str, Path] = {}
    shadowed = {top for top in set(map(_top, sys.modules)) if _is_shadowed(top, folder)}
    namesakes = _withdraw([name for name in sys.modules if _top(name) in shadowed])
    known, search_path, writing = set(sys.modules), Counter(sys.path), sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # cached bytecode can miss an edit within the same second
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield found
    finally:
        added = [Path(entry).resolve() for entry in Counter(sys.path) - search_path]
        own = [name for name in set(sys.modules) - known if _comes_from(name, added)]
        found |= _closure(source, own, folder)
        _withdraw(own)
        sys.modules.update(namesakes)
        sys.dont_write_bytecode = writing
        with suppress(ValueError):  # the source may have removed it
            sys.path.remove(str(folder))


def _withdraw(names: list[str]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in names}


def _top(name: str) -> str:
    return name.partition(".")[0]


def _is_shadowed(top: str, folder: Path) -> bool:
    """Whether a top-level module that is loaded already must give way to one in the folder."""
    if top in _LIBRARIES or not any(_is_users(place, folder) for place in _places(top)):
        return False
    return (folder / f"{top}.py").is_file() or any((folder / top).rglob("*.py"))


def _comes_from(name: str, folders: list[Path]) -> bool:
    top = _top(name)
    return top not in _LIBRARIES and any(place.parent in folders for place in _places(top))


def _places(top: str) -> list[Path]:
    """Where a loaded module lies: a package's folders, or else its file."""
    attributes = getattr(sys.modules.get(top), "__dict__", {})
    entries = attributes.get("__path__") or [attributes.get("__file__") or top]
    return [Path(entry).parent.resolve() / Path(entry).name for entry in entries]


def _is_users(place: Path, folder: Path) -> bool:
    """Whether no installer put this there. What lies beside the scheme is always the user's."""
    if place.is_relative_to(folder):
        place = place.relative_to(folder)
    elif place.is_relative_to(sysconfig.get_path("stdlib")):
        return False
    return _FOLDERS_OF_PIP.isdisjoint(place.parts)


def _closure(source: str, loaded: list[str], folder: Path) -> dict[str, Path]:
    """The user's files among the loaded modules and those that import statements lead to.

    Statements show what a method will import later, and what this process had loaded before.
    """
    found: dict[str, Path] = {}
    seen: set[str] = set()
    pending = [*loaded, *_imported_names(source, package="")]
    while pending:
        name = pending.pop()
        if name in seen or _top(name) in _LIBRARIES:
            continue
        seen.add(name)
        parent = name.rpartition(".")[0]
        if parent:
            pending.append(parent)
        file, submodules = _locate(name)
        if file and file.is_file() and _is_users(file.resolve(), folder):
            found[name] = file
            pending += _imported_names(file.read_bytes(), name if submodules else parent)
    return found


def _locate(name: str) -> tuple[Path | None, list[str]]:
    """A module's file, and the folders of its submodules. Nothing is imported."""
    if name in sys.modules:
        attributes = getattr(sys.modules[name], "__dict__", {})
        file = attributes.get("__file__")
        return Path(file) if file else None, list(attributes.get("__path__", []))
    parent, _, last = name.rpartition(".")
    spec = PathFinder.find_spec(last, _locate(parent)[1] if parent else sys.path)
    if spec is None:
        return None, []
    return Path(spec.origin) if spec.origin else None, list(spec.submodule_search_locations or [])


def _imported_names(source: str | bytes, package: str) -> list[str]:
    """All that the import statements name which may be a module."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # a compiled module, or a mistake that importing it reports
        return []
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # it reaches above its package
                module = resolve_name("." * node.level + (node.module or ""), package)
                names += [f"{module}.{alias.name}" for alias in node.names]
    return names
