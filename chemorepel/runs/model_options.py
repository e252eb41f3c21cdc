"""A user's model among the options of a run: which of them are its, and what it makes of them."""

import dataclasses
from collections.abc import Collection
from typing import Any

from chemorepel.loading import lookup
from chemorepel.models import family, own
from chemorepel.models.base import Model
from chemorepel.models.own import OwnModel
from chemorepel.problem import options
from chemorepel.problem.options import OPTIONS, Options
from chemorepel.runs.scheme_options import own_options, typed
from chemorepel.runtime.errors import InputError, about, unknown
from chemorepel.runtime.mistakes import blaming
from chemorepel.schemes.base import Scheme

_OF_A_STUDY = ("case", "scheme", "schemes", "kind", "title", "format", "part", "quick", "may_fail")
_OF_A_CALL = ("out", "progress", "resume", "callback", "dimension", "trials", "seed")


def kind_of(scheme: type[Scheme], *layers: Options) -> type[Model] | None:
    """The model that the last of these layers of options names; None for the family."""
    named = [layer["model"] for layer in layers if layer.get("model") is not None]
    if not named or "model" in own_options(scheme):
        return None
    kind = lookup.find_model(named[-1])
    data = data_keys(kind)
    for name in names(kind, data=False):
        is_a_runs = name in (*OPTIONS, *_OF_A_STUDY, *_OF_A_CALL) and name not in family.KEYS
        if is_a_runs or name in data or name in own_options(scheme):
            owner = f"scheme {scheme.name}" if name in own_options(scheme) else "every run"
            raise InputError(f"model {kind.name} has an option {name}, as {owner} has; rename it")
    return kind


def data_keys(kind: type[Model]) -> list[str]:
    """The options for the data and the exact solution of each species."""
    return [key for name in own.species_of(kind) for key in (f"{name}0", f"exact_{name}")]


def names(kind: type[Model] | None, data: bool = True) -> list[str]:
    """The options that a model brings: its own, and with `data` those of its further species."""
    if kind is None:
        return []
    further = [key for key in data_keys(kind) if key not in OPTIONS] if data else []
    return [*(field.name for field in own.fields_of(kind)), *further]


def convert(given: Options, kind: type[Model] | None, of_scheme: Collection[str]) -> Options:
    """`options.convert`, for a run of this model by a scheme with such options of its own."""
    if kind is None:
        return options.convert(given, of_scheme)
    known = [*(key for key in OPTIONS if key not in family.KEYS), *names(kind), *of_scheme]
    for key in given:
        if key not in known and hasattr(kind, key) and not hasattr(Model, key):
            raise InputError(
                f"{key} is no option of model {kind.name}; annotate it, as in {key}: float = 1.0, "
                "in a class with @dataclass(frozen=True)"
            )
        if key not in known and key not in family.KEYS:
            raise unknown("option", key, dict.fromkeys(known))
        if key in family.KEYS and key not in (*names(kind), *of_scheme) and given[key] is not None:
            has = ", ".join(names(kind, data=False)) or "none"
            raise InputError(
                f"{key} is an option of the built-in family, and not of model {kind.name}; drop "
                f"it (the model's options are: {has})"
            )
    result = options.convert(given, [*of_scheme, *names(kind)])
    fields = {field.name: field for field in own.fields_of(kind)}
    for key in result.keys() & names(kind):
        with about(key):
            if key in fields:
                result[key] = typed(fields[key], result[key])
            else:
                result[key] = OPTIONS["exact_u" if "_" in key else "u0"].convert(result[key])
    return result


def instance(kind: type[Model], merged: Options, centre: Any) -> OwnModel:
    """The model with these options, for a domain with this centre."""
    given = {}
    for field in own.fields_of(kind):
        if field.name in merged:
            given[field.name] = merged[field.name]
        elif field.default is not dataclasses.MISSING:
            with about(f"the default of {field.name}"):
                given[field.name] = typed(field, field.default)
        elif field.default_factory is dataclasses.MISSING and field.init:
            raise InputError(f"model {kind.name} has no default for {field.name}; give it")
    try:
        with blaming(kind, "__post_init__"):
            stated = kind(**given)
    except TypeError as error:
        raise InputError(f"class {kind.__name__} cannot be made: {error}") from error
    return OwnModel(stated, centre, lookup.origin(kind)).checked()
