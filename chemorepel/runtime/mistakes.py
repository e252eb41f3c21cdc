"""A mistake in a user's scheme or model is bad input, and is told with its file and line."""

import linecache
import re
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from chemorepel.runtime.errors import InputError

_PACKAGE = Path(__file__).parents[1]
_LONGEST_CAUSE = 300  # characters; UFL's messages may quote a whole form


@contextmanager
def blaming(scheme: object, method: str) -> Iterator[None]:
    """Put an error in this block down to this method of a scheme or model, unless it is ours.

    The place is the last line of the user's that ran. If none did, what the method returned is
    at fault, and the place is its first line.
    """
    try:
        yield
    except (KeyboardInterrupt, GeneratorExit, MemoryError):
        raise
    except BaseException as error:  # UFL's ArityMismatch is no Exception, and nor is SystemExit
        place = last_own_line(error)
        if place is None and not _is_of_the_machine(error):
            place = _definition(scheme, method)
        if place is None or isinstance(error, MistakeError):
            raise
        called = "" if isinstance(getattr(scheme, method, None), Mapping | list | tuple) else "()"
        raise MistakeError(f"{place}, in {method}{called}: {cause(error)}") from error


class MistakeError(InputError):
    """A mistake whose place is named already."""


def last_own_line(error: BaseException) -> str | None:
    """The file and line of the user's that ran last before this error, below the present block."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}"
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if not _is_library(frame.f_code.co_filename):
            return f"{frame.f_code.co_filename}, line {line}"
    return None


def cause(error: BaseException) -> str:
    """An error's message on one line, after its type unless it is ours."""
    text = " ".join((error.msg if isinstance(error, SyntaxError) else str(error)).split())
    if len(text) > _LONGEST_CAUSE:
        text = f"{text[:_LONGEST_CAUSE]}…"
    if isinstance(error, InputError):
        return text
    if "missing an integration domain" in text:
        return "an integrand holds no field, as in 0*dx; leave that term out"
    if "__float__ returned non-float" in text:
        return "a term is no number; write ufl.exp, ufl.sin and so on, and not those of math"
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def _is_of_the_machine(error: BaseException) -> bool:
    """Whether it is a full disk, a missing compiler or the like."""
    return isinstance(error, OSError) or type(error).__name__ == "CompilationError"


def _definition(scheme: object, method: str) -> str | None:
    """Where a user defined the method. None if it is ours."""
    kind = scheme if isinstance(scheme, type) else type(scheme)
    function = getattr(kind, method, None)
    if not (callable(function) or isinstance(function, property)) and method in vars(kind):
        return _assignment(kind, method)
    code = getattr(getattr(function, "fget", function), "__code__", None)
    if code is None or Path(code.co_filename).is_relative_to(_PACKAGE):
        return None
    return f"{code.co_filename}, line {code.co_firstlineno}"


def _assignment(kind: type, name: str) -> str:
    """Where a user's class gives an attribute its value."""
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    linecache.checkcache(file)
    lines = enumerate(linecache.getlines(file or ""), start=1)
    line = next((n for n, text in lines if re.match(rf"\s+{name}\b.*=", text)), None)
    return f"{file}, line {line}" if line else f"class {kind.__name__}"


def _is_library(filename: str) -> bool:
    path = Path(filename)
    if filename.startswith(("<string>", "<frozen")) or path.suffix == ".pyx":
        return True
    if {"site-packages", "dist-packages"} & set(path.parts):
        return True
    return path.is_relative_to(_PACKAGE) or path.is_relative_to(sysconfig.get_path("stdlib"))
