"""What `verify` is asked, checked before anything is built."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

from chemorepel.loading import lookup
from chemorepel.loading.statement import needs_of
from chemorepel.models import family
from chemorepel.problem import options
from chemorepel.problem.expressions import Expression
from chemorepel.problem.options import OPTIONS, Options
from chemorepel.runs import scheme_options
from chemorepel.runs.parameters import Parameters, resolve
from chemorepel.runs.scheme_options import PREFIX, own_options
from chemorepel.runtime.errors import InputError, about, brief, unknown
from chemorepel.schemes.base import Scheme
from chemorepel.verification.options import EFFORT, TAKEN

_CASE = "positivity"  # the default of a run. It lends only its ε
_CHOSEN = ("box", "cells", "mesh", "u0", "v0", "exact_u", "exact_v", "k", "steps", "init")
# What is suggested, alone or together, for a scheme that does not serve the model that is given.
_OTHER_MODELS = {
    "power": 1, "chi": -1, "tau": 0, "alpha": 0, "growth": "u*(1-u)", "reaction": "-u*v",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Request:
    """A scheme with a model and a method, and how hard to try it.

    Attributes
    ----------
    options
        Those that every run gets, in plain values.
    diagonal
        The only way in which squares are to be cut, if one is given.
    sample
        The parameters of some run with these options, for its scheme, its model and its method.
    """

    options: Options
    diagonal: str | None
    sample: Parameters
    dimension: int
    trials: int
    seed: int

    @property
    def cuts_squares(self) -> bool:
        """Whether the option diagonal is that of a run, and not one of the scheme's own."""
        return "diagonal" not in own_options(type(self.sample.scheme))

    @property
    def replaced_defaults(self) -> tuple[str, ...]:
        """A warning for each default of the scheme's own that gives way."""
        scheme = self.sample.scheme
        chosen = [
            f"scheme {scheme.name} has the default {key} = {brief(default)}, but gets the "
            f"{key} that verify chooses for each problem"
            for key, default in scheme_options.own_defaults(type(scheme)).items()
            if key in _CHOSEN and key not in self.options
        ]
        return (*self.sample.replaced_defaults, *chosen)

    def parameters(self, problem: Options) -> Parameters:
        """Those of the run on this problem."""
        return resolve(type(self.sample.scheme), _CASE, problem | self.options)

    def record(self) -> dict[str, Any]:
        """Every parameter as it is used, under the names of a run's record."""
        return scheme_options.as_recorded(self.qualified_record(), taken=EFFORT)

    def qualified_record(self) -> dict[str, Any]:
        """The same, with each option that is the scheme's alone as ``scheme.NAME``."""
        whole = self.sample.qualified_record()
        names = ["scheme", "variant", "scheme_file", "scheme_sha256", *TAKEN]
        names += [*self.sample.shared, *(key for key in whole if key.startswith(PREFIX))]
        record = {name: whole[name] for name in names if name in whole}
        if "init" not in self.options:  # which then differs between trials and orders
            del record["init"]
        if self.diagonal:
            record["diagonal"] = self.diagonal
        return record | {"case": "verify"} | {key: getattr(self, key) for key in EFFORT}


def of(scheme: str | Path | type[Scheme], given: Options) -> Request:
    """The request with these options; or `InputError`."""
    kind = lookup.find(scheme)
    own = own_options(kind)
    given = {key: value for key, value in given.items() if value is not None}
    effort = {}
    for key, option in EFFORT.items():
        with about(key):
            effort[key] = options.whole(option.least, option.most)(given.pop(key, option.default))
    for key in given:
        if key in OPTIONS and key not in (*TAKEN, *own):
            raise InputError(f"verify chooses the data, the meshes and the steps; drop {key}")
        if key not in (*TAKEN, *own):
            raise unknown("option", key, [*TAKEN, *own, *EFFORT])
    fixed: Options = {key: _plain(value) for key, value in options.convert(given, own).items()}
    sample = _sample(kind, fixed, effort["dimension"])
    diagonal = None if "diagonal" in own else fixed.pop("diagonal", None)
    if "eps" in own:  # so that a case file does not depend on the default
        fixed["eps"] = sample.record()["eps"]
    return Request(fixed, diagonal, sample, **effort)


def _plain(value: object) -> object:
    return value.text if isinstance(value, Expression) else value


def _sample(kind: type[Scheme], fixed: Options, dimension: int) -> Parameters:
    problem = {"box": [1] * dimension, "cells": 1, "u0": 1, "v0": 1, "k": 1, "steps": 1}
    try:
        return resolve(kind, _CASE, problem | fixed)
    except InputError:
        _suggest_model(kind, problem | fixed)
        raise


def _suggest_model(kind: type[Scheme], given: Options) -> None:
    """If further options make the model one that the scheme serves, refuse with the fewest."""
    free = [key for key in _OTHER_MODELS if key not in (*given, *own_options(kind))]
    for keys in (keys for count in range(len(free)) for keys in combinations(free, count + 1)):
        served = None
        with suppress(InputError):
            served = resolve(kind, _CASE, given | {key: _OTHER_MODELS[key] for key in keys})
        if served is None:
            continue
        asked = family.Family.of({key: given[key] for key in given if key not in own_options(kind)})
        if needs := [need.statement for need in needs_of(served.scheme, asked) if not need.holds]:
            flags = " ".join(f"--{key} {_OTHER_MODELS[key]!r}" for key in keys)
            raise InputError(
                f"scheme {kind.name} needs {' and '.join(needs)}; "
                f"give the options of its model, such as {flags}"
            )
        return
