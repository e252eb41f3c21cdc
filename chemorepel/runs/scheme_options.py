"""A scheme's own options, which may have any name, beside those of a run."""

import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

from chemorepel.legacy.options import YIELDING
from chemorepel.problem.expressions import Expression
from chemorepel.problem.options import OPTIONS, Options
from chemorepel.runtime.errors import brief
from chemorepel.schemes import BUILT_IN
from chemorepel.schemes.base import Scheme

PREFIX = "scheme."  # no option's name has a dot, so with this it is no other's
_DERIVED = (
    *("scheme", "variant", "scheme_file", "scheme_sha256", "case", "dimension"),
    *("cells_per_side", "mesh_sha256", "k_formula"),
)
# The keys of run.json that are always the run's. Headlines read the origin from there.
_OF_THE_RUN = {*OPTIONS, *_DERIVED} - {*YIELDING} | {"origin"}


def own_options(scheme: type[Scheme]) -> list[str]:
    """The options that are the scheme's own."""
    return [field.name for field in _fields(scheme)]


def _fields(scheme: type[Scheme]) -> tuple[dataclasses.Field, ...]:
    return dataclasses.fields(scheme) if dataclasses.is_dataclass(scheme) else ()


def is_built_in(name: str) -> bool:
    """Whether a built-in scheme has this option, which then means the same for every scheme."""
    return any(name in own_options(scheme) for scheme in BUILT_IN.values())


def qualified(scheme: Scheme, shared: Collection[str]) -> dict[str, Any]:
    """The scheme's options as ``scheme.NAME``, except those that it has `shared` with the run."""
    return {
        name if is_built_in(name) else PREFIX + name: getattr(scheme, name)
        for name in own_options(type(scheme))
        if is_built_in(name) or name not in shared
    }


def plain(key: str, taken: Collection[str]) -> str:
    """A key without the prefix, unless that name is taken."""
    name = key.removeprefix(PREFIX)
    return key if name in taken else name


def as_recorded(record: dict[str, Any], taken: Collection[str] = ()) -> dict[str, Any]:
    """A qualified record with the keys of run.json. Further names may be `taken`."""
    taken = {*_OF_THE_RUN, *taken}
    keys = {key: plain(key, taken) for key in record}
    own = {keys[key]: value for key, value in record.items() if key.startswith(PREFIX)}
    return {keys[key]: value for key, value in record.items()} | own


def own_defaults(scheme: type[Scheme]) -> Options:
    """The defaults that the scheme's author wrote. Those that it inherits from us yield freely."""
    defaults: Options = {}
    for field in _fields(scheme):
        for kind in scheme.__mro__:
            if field.name in vars(kind) or field.name in vars(kind).get("__annotations__", ()):
                break
        if kind.__module__.startswith("chemorepel."):
            continue
        if "__dataclass_fields__" not in vars(kind):
            defaults[field.name] = getattr(kind, field.name, field.default)
        elif field.default_factory is not dataclasses.MISSING:
            defaults[field.name] = field.default_factory()
        elif field.default is not dataclasses.MISSING:
            defaults[field.name] = field.default
    return defaults


def replaced_defaults(
    scheme: Scheme, passed: Options, given: Collection[str], case: Options
) -> tuple[str, ...]:
    """A warning for each default of the scheme's own that gave way without the user's word.

    The scheme was made with the `passed` options. They come from those that the user has `given`,
    from the `case`, or from the defaults of a run.
    """
    notes = []
    fields = {field.name: field for field in _fields(type(scheme))}
    for name, default in own_defaults(type(scheme)).items():
        if name in given or (name in case and name not in OPTIONS):
            continue
        if name in passed:
            used, source = passed[name], "the case" if name in case else "the default of every run"
        elif fields[name].default is not dataclasses.MISSING:
            used, source = fields[name].default, "its base class, as it is no dataclass itself"
        else:
            continue
        if not _same(default, used):
            notes.append(
                f"scheme {scheme.name} has the default {name} = {brief(default)}, but gets "
                f"{name} = {brief(_value(used))} from {source}; give {name} to choose"
            )
    return tuple(notes)


def _value(option: Any) -> Any:
    return option.text if isinstance(option, Expression) else option


def _same(default: Any, used: Any) -> bool:
    if default is used or str(default) == str(_value(used)):
        return True
    return isinstance(used, tuple | float | int) and np.array_equal(
        np.array(default, object, ndmin=1), np.array(used, object, ndmin=1)
    )
