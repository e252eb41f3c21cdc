"""A scheme's own options, which may have any name, beside those of a run."""

import dataclasses
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from chemorepel.legacy.options import YIELDING
from chemorepel.models import own
from chemorepel.problem import options
from chemorepel.problem.expressions import Expression
from chemorepel.problem.options import OPTIONS, Options
from chemorepel.runtime.errors import InputError, about, brief
from chemorepel.schemes import BUILT_IN
from chemorepel.schemes.base import Scheme

PREFIX = "scheme."  # no option's name has a dot, so with this it is no other's
_TRUTHS = {"true": True, "false": False}
_DERIVED = (
    *("scheme", "variant", "scheme_file", "scheme_sha256", "case", "dimension"),
    *("cells_per_side", "mesh_sha256", "k_formula"),
    *("model_name", "model_file", "model_sha256"),
)
# The keys of run.json that are always the run's. Headlines read the origin from there.
_OF_THE_RUN = {*OPTIONS, *_DERIVED} - {*YIELDING} | {"origin"}


def own_options(scheme: type[Scheme]) -> list[str]:
    """The options that are the scheme's own."""
    return [field.name for field in _fields(scheme)]


def _fields(scheme: type[Scheme]) -> tuple[dataclasses.Field, ...]:
    return dataclasses.fields(scheme) if dataclasses.is_dataclass(scheme) else ()


def typed(field: dataclasses.Field, value: Any) -> Any:
    """A value for this option, as the number or the truth that its annotation or default is."""
    kinds = {kind.__name__: kind for kind in (bool, int, float)}
    kind = kinds.get(getattr(field.type, "__name__", str(field.type)), type(field.default))
    if kind is bool and not isinstance(value, bool):
        if (truth := _TRUTHS.get(str(value).strip().lower())) is None:
            raise InputError(f"expected true or false, not {brief(value)}")
        return truth
    if kind is int:
        return options.whole(-(10**15), 10**15)(value)
    if kind is float:
        return options.number(value)
    if isinstance(value, options.Text) and kind is not str:
        with suppress(InputError):
            return options.number(value)
    return str(value) if isinstance(value, options.Text) else value


def with_types(scheme: type[Scheme], given: Options) -> Options:
    """The options, with each of the scheme's own that came as `Text` in its own type."""
    result = dict(given)
    for field in _fields(scheme):
        is_its_alone = field.name not in OPTIONS or field.name in YIELDING
        if is_its_alone and isinstance(given.get(field.name), options.Text):
            with about(field.name):
                result[field.name] = typed(field, given[field.name])
    return result


def is_qualified(key: object) -> bool:
    """Whether a key of a record is an option of the scheme's or of a user's model."""
    return isinstance(key, str) and key.startswith((PREFIX, own.PREFIX))


def unqualified(key: str) -> str:
    return key.partition(".")[2] if is_qualified(key) else key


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
    name = unqualified(key)
    return key if name in taken else name


def as_recorded(record: dict[str, Any], taken: Collection[str] = ()) -> dict[str, Any]:
    """A qualified record with the keys of run.json. Further names may be `taken`."""
    taken = {*_OF_THE_RUN, *taken}
    keys = {key: plain(key, taken) for key in record}
    users = {keys[key]: value for key, value in record.items() if is_qualified(key)}
    return {keys[key]: value for key, value in record.items()} | users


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
