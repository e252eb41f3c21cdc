"""What `verify` is asked, checked before anything is built."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

from chemorepel.loading import lookup
from chemorepel.loading.statement import needs_of
from chemorepel.meshes.domains import Box
from chemorepel.models import family
from chemorepel.models.base import Model
from chemorepel.models.own import OwnModel, species_of
from chemorepel.problem import options
from chemorepel.problem.data import typical
from chemorepel.problem.expressions import Expression
from chemorepel.problem.options import OPTIONS, Options
from chemorepel.runs import model_options, scheme_options
from chemorepel.runs.parameters import Parameters, resolve
from chemorepel.runs.scheme_options import is_qualified, own_options
from chemorepel.runtime.errors import InputError, about, brief, unknown
from chemorepel.schemes.base import Scheme
from chemorepel.schemes.galerkin import Galerkin
from chemorepel.verification.options import EFFORT, OF_A_BOX, TAKEN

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
    box
        The domain of every run, if the model reads x or one is given.
    """

    options: Options
    diagonal: str | None
    sample: Parameters
    box: Box | None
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
        return resolve(type(self.sample.scheme), _CASE, problem | self.options | self.classes)

    @property
    def classes(self) -> Options:
        """The option for a user's model, which is then not imported anew for each run."""
        model = self.sample.model
        return {"model": type(model.stated)} if isinstance(model, OwnModel) else {}

    def coefficients(self) -> dict[str, float]:
        """The real numbers of the model, but for those whose names the scheme has taken."""
        own = own_options(type(self.sample.scheme))
        return {key: x for key, x in self.sample.model.coefficients().items() if key not in own}

    def having(self, changes: Options) -> "Request":
        """With other options of the model; or `InputError`, as if the scheme does not serve it."""
        return self._changed(type(self.sample.scheme), self.options | changes)

    def for_galerkin(self, changes: Options) -> "Request":
        """The same for `galerkin`, which serves any."""
        model, own = self.classes.get("model"), own_options(type(self.sample.scheme))
        keys = ["model", *(model_options.names(model) if model else family.KEYS)]
        kept = {key: x for key, x in self.options.items() if key in keys and key not in own}
        return self._changed(Galerkin, kept | changes)

    def allows(self, changes: Options) -> bool:
        """Whether the model can have these options."""
        with suppress(InputError):
            return bool(self.for_galerkin(changes))
        return False

    def _changed(self, kind: type[Scheme], fixed: Options) -> "Request":
        model = self.classes.get("model")
        place = {"box": self.box.lengths, "origin": self.box.origin} if self.box else {}
        problem = _plain_problem(model, self.dimension) | place
        return replace(
            self, options=fixed, sample=resolve(kind, _CASE, problem | fixed | self.classes)
        )

    def record(self) -> dict[str, Any]:
        """Every parameter as it is used, under the names of a run's record."""
        return scheme_options.as_recorded(self.qualified_record(), taken=EFFORT)

    def qualified_record(self) -> dict[str, Any]:
        """The same, with each option that is the scheme's alone as ``scheme.NAME``."""
        whole = self.sample.qualified_record()
        names = ["scheme", "variant", "scheme_file", "scheme_sha256", *TAKEN]
        names += ["model_name", "model_file", "model_sha256", *(OF_A_BOX if self.box else ())]
        names += [*self.sample.shared, *(key for key in whole if is_qualified(key))]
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
    given = scheme_options.with_types(kind, given)
    model = model_options.kind_of(kind, given)
    place = options.convert(
        {key: given.pop(key) for key in OF_A_BOX if model and key in given and key not in own}
    )
    effort = _effort(given, place)
    allowed = [*TAKEN, *own, *model_options.names(model, data=False)]
    for key in given:
        if key in (*OPTIONS, *model_options.names(model)) and key not in allowed:
            raise InputError(f"verify chooses the data, the meshes and the steps; drop {key}")
        if key not in allowed:
            raise unknown("option", key, [*allowed, *EFFORT])
    fixed: Options = {
        key: _plain(value) for key, value in model_options.convert(given, model, own).items()
    }
    if model and not isinstance(fixed["model"], type):  # a case file must find it from anywhere
        fixed["model"] = str(Path(str(fixed["model"])).absolute())
    sample = _sample(kind, model, place | fixed, effort["dimension"])
    box = None
    if isinstance(sample.model, OwnModel) and (place or sample.model.reads_x):
        assert isinstance(sample.domain, Box)
        box = sample.domain
    diagonal = None if "diagonal" in own else fixed.pop("diagonal", None)
    if "eps" in own:  # so that a case file does not depend on the default
        fixed["eps"] = sample.record()["eps"]
    return Request(fixed, diagonal, sample, box, **effort)


def _effort(given: Options, place: Options) -> dict[str, int]:
    """Take those options out of the given ones. A box or an origin brings its dimension."""
    for lengths in place.values():
        if str(given.setdefault("dimension", len(lengths))).strip() != str(len(lengths)):
            raise InputError("box and origin need a number for each dimension; correct or drop one")
    effort = {}
    for key, option in EFFORT.items():
        with about(key):
            effort[key] = options.whole(option.least, option.most)(given.pop(key, option.default))
    return effort


def _plain(value: object) -> object:
    return value.text if isinstance(value, Expression) else value


def _plain_problem(model: type[Model] | None, dimension: int) -> Options:
    data = {f"{name}0": typical(bounds) for name, bounds in species_of(model or Model).items()}
    return {"box": [1] * dimension, "cells": 1, **data, "k": 1, "steps": 1}


def _sample(
    kind: type[Scheme], model: type[Model] | None, fixed: Options, dimension: int
) -> Parameters:
    problem = _plain_problem(model, dimension)
    try:
        return resolve(kind, _CASE, problem | fixed)
    except InputError:
        if model is None:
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
