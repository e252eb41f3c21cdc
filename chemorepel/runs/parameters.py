"""A run's parameters: case, scheme and options merged, and checked before anything is built."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from chemorepel.legacy.options import YIELDING
from chemorepel.loading import lookup
from chemorepel.loading.statement import fields_of, needs_of, orders_of, source_time_of, variant_of
from chemorepel.meshes import array_data, domains
from chemorepel.models import family
from chemorepel.models.base import Model
from chemorepel.models.family import Family
from chemorepel.models.own import species_of
from chemorepel.models.pde import PDE
from chemorepel.problem import cases, data, options, times
from chemorepel.problem.arrays import Array
from chemorepel.problem.data import Data
from chemorepel.problem.expressions import Expression, parse
from chemorepel.problem.functions import PythonFunction
from chemorepel.problem.options import Options
from chemorepel.runs import model_options, scheme_options
from chemorepel.runs.scheme_options import own_options
from chemorepel.runtime import launch
from chemorepel.runtime.aliases import Mesh
from chemorepel.runtime.errors import InputError, about, unknown
from chemorepel.runtime.mistakes import blaming
from chemorepel.schemes import BUILT_IN, NAMED
from chemorepel.schemes.base import Scheme, amends
from chemorepel.stepping.tableaux import TABLEAUX

DEFAULT_TOL = 1e-10
SOLVER_NOISE = 10  # times tol: how far apart the solver alone may leave two runs
_STRATEGY: dict[str, Any] = {
    "integrator": "euler",
    "limiter": "none",
    "init": "lumped",
    "solver": "auto",
    "tol": DEFAULT_TOL,
    "linear_solver": "auto",
}
_DOMAIN_KEYS = {"box", "origin", "cells", "h", "diagonal", "mesh", "refine"}
_UNCHECKED = {
    "time_tol": "its estimate is known to be right only for the built-in family; give k, and "
    "measure the error with a study of the kind time",
    "space_tol": "its estimate is known to be right only for the built-in family; give cells, and "
    "measure the error with a study of the kind space",
    "limiter": "it knows no bound but u ≥ 0, and no given value on the boundary; use a scheme that "
    "keeps the model's bounds",
}
# Bytes of memory, fitted to the benchmark's runs. An entry is one of a cell's matrix.
_BYTES = {"start": 3e8, "cell": 900, "entry": 60, "snapshot value": 16, "step": 600}


@dataclass(frozen=True, eq=False)
class Parameters:
    """All that defines a run. The attributes are named as the options are."""

    scheme: Scheme
    model: PDE
    case: str
    domain: domains.Domain
    data: dict[str, Data]  # of each species
    exact: dict[str, Expression]  # of each species; empty for a run without sources
    times: times.Times
    integrator: str
    limiter: str
    init: str
    solver: str
    tol: float
    linear_solver: str
    petsc_options: dict[str, str]
    reference: str
    space_tol: float | None = None
    references: Path | None = None  # where a study's runs share their spectral solutions
    shared: tuple[str, ...] = ()  # the options that the scheme has from the run
    replaced_defaults: tuple[str, ...] = ()  # a warning for each of the scheme's that gave way

    @property
    def variant(self) -> str:
        """The method's name in tables and legends."""
        parts = [variant_of(self.scheme), self.integrator, self.limiter]
        return " + ".join(part for part in parts if part not in ("euler", "none"))

    @property
    def has_truth(self) -> bool:
        """Whether the run's errors are measured, against an exact solution or a reference."""
        return bool(self.exact) or self.reference != "none"

    @property
    def steps(self) -> int:
        """The number of steps; for adaptive ones a guess, to weigh the run by."""
        if self.times.steps:
            return self.times.steps
        return round((self.times.time_tol or 1) ** -0.5)  # Euler's local error is O(k²)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the run is to warn of."""
        notes = [*self.replaced_defaults, *getattr(self.domain, "notes", ())]
        for name, given in self.data.items():
            if isinstance(given, PythonFunction) and given.note:
                notes.append(f"{name}0: {given.note}")
        return (*notes, *self.model.notes())

    def record(self) -> dict[str, Any]:
        """Every parameter as it is used, in plain values."""
        return scheme_options.as_recorded(self.qualified_record())

    def qualified_record(self) -> dict[str, Any]:
        """The same, with each option that is the scheme's alone as ``scheme.NAME``."""
        formulas = {f"{name}0": given for name, given in self.data.items()}
        formulas |= {f"exact_{name}": formula for name, formula in self.exact.items()}
        record = {
            "scheme": self.scheme.name,
            "variant": self.variant,
            **lookup.origin(type(self.scheme)),
            **scheme_options.qualified(self.scheme, self.shared),
            "case": self.case,
            **{key: data.label(f) for key, f in formulas.items()},
            **self.model.record(),
            "dimension": self.domain.dimension,
            **self.domain.record(),
            **self.times.record(),
            **{key: getattr(self, key) for key in [*_STRATEGY, "petsc_options"]},
        }
        if self.reference != "none":
            record["reference"] = self.reference
        if self.space_tol:
            record["space_tol"] = self.space_tol
        return record

    def sizes(self) -> list[tuple[float, int]]:
        """For each field, about how many unknowns it has, and how many on one cell."""
        d = self.domain.dimension
        result = []
        for field in fields_of(self.scheme, self.model).values():
            components = d if field.vector else 1
            local = math.comb(field.degree + d, d)
            nodes = self.domain.simplices * field.degree**d / math.factorial(d)
            if not field.continuous:
                nodes = self.domain.simplices * local
                local = round(local * math.sqrt(d + 2))  # a cell also meets its d + 1 neighbours
            result.append((components * nodes, components * local))
        return result

    @property
    def unknowns(self) -> float:
        """About how many all fields have together."""
        return sum(count for count, _ in self.sizes())

    def memory(self, simplices: int | None = None) -> float:
        """An estimate of the run's peak memory in bytes, on its own mesh or on so many cells."""
        cells = simplices or self.domain.simplices
        counts = {
            "start": 1,
            "cell": cells,
            "entry": cells * sum(local**2 for _, local in self.sizes()),
            "snapshot value": len(self.times.snapshots)
            * self.unknowns
            * cells
            / self.domain.simplices,
            "step": self.steps,
        }
        return sum(_BYTES[thing] * count for thing, count in counts.items())


def applies(key: str, scheme: type[Scheme], model: type[Model] | None = None) -> bool:
    """Whether a run of this scheme, and of this model of a user's, has the option."""
    if model and (key in family.KEYS or key in model_options.names(model)):
        return key in (*model_options.names(model), *own_options(scheme))
    special = scheme_options.is_built_in(key)
    return key in own_options(scheme) or (key in options.OPTIONS and not special)


def resolve(scheme: str | Path | type[Scheme], case: str | Path, given: Options) -> Parameters:
    """The parameters of a run, with the `given` options over the case's; or `InputError`."""
    kind = lookup.find(scheme)
    name, written = cases.read(case)
    own_model = model_options.kind_of(kind, written, given)
    with about(case):
        defaults = model_options.convert(written, own_model, own_options(kind))
    given = scheme_options.with_types(kind, given)
    given = model_options.convert(given, own_model, own_options(kind))
    _check_applicable(given, kind, own_model)
    kept = {key: value for key, value in defaults.items() if _yields(key, kind)}
    merged = kept | options.overlay(defaults, given)
    own, merged = _split(merged, kind)
    bounds = species_of(own_model) if own_model else Family.species
    keys = {species: f"{species}0" for species in bounds}
    if (mesh := _mesh_of_data(given, own, keys.values())) is not None:
        merged = {key: merged[key] for key in merged.keys() - _DOMAIN_KEYS} | {"mesh": mesh}
    exact = _exact_solution(merged, bounds)
    instance, domain = _instance(kind, own), domains.from_options(merged)
    model: PDE = Family.of({} if own_model else merged)
    if own_model:
        model = model_options.instance(own_model, merged, _centre(domain))
        if case in cases.CASES and domain.dimension == 1:  # whose data are for a plane
            merged = {
                key: x for key, x in merged.items() if key in given or key not in ("u0", "v0")
            }
    merged = _with_data(merged, model, exact)
    for key in (*keys.values(), "k"):
        if key not in merged:
            raise InputError(f"{key} is missing; give it in case {name} or as an option")
    parameters = Parameters(
        scheme=instance,
        model=model,
        case=name,
        domain=domain,
        data={n: _on_domain(key, merged[key], domain, bounds[n]) for n, key in keys.items()},
        exact=exact,
        times=times.from_options(merged, domain.record().get("h")),
        reference=merged.get("reference", "none"),
        space_tol=merged.get("space_tol"),
        petsc_options=merged.get("petsc_options", {}),
        shared=tuple(key for key in own if key in options.OPTIONS and key not in YIELDING),
        replaced_defaults=scheme_options.replaced_defaults(instance, own, given, defaults),
        **{key: merged[key] for key in _STRATEGY},
    )
    if parameters.integrator not in TABLEAUX:
        with about("integrator"):
            raise unknown("value", parameters.integrator, TABLEAUX)
    _check_model(parameters)
    _check_controls(parameters)
    _check_size(parameters)
    _check_data(parameters)
    _check_reference(parameters)
    _check_space_tol(parameters)
    return parameters


def _check_applicable(given: Options, kind: type[Scheme], model: type[Model] | None) -> None:
    for key in given:
        if not applies(key, kind, model):
            owners = [other.name for other in BUILT_IN.values() if applies(key, other)]
            raise InputError(f"scheme {kind.name} has no option {key}; drop it, or use {owners[0]}")


def _mesh_of_data(given: Options, own: Options, keys: Iterable[str]) -> Mesh | None:
    """The mesh that Firedrake data bring, unless a domain is given. `own` is the scheme's."""
    if _DOMAIN_KEYS & (given.keys() - own.keys()):
        return None
    meshes = [data.mesh_of(given[key]) for key in keys if data.is_ufl(given.get(key))]
    return meshes[0] if meshes else None


def _yields(key: str, kind: type[Scheme]) -> bool:
    """Whether the run leaves this option to a scheme that had the name first."""
    return key in YIELDING and key in own_options(kind)


def _split(merged: Options, kind: type[Scheme]) -> tuple[Options, Options]:
    """The scheme's options, and the run's with their defaults.

    An option of both goes to both, unless it is one that the run yields to the scheme.
    """
    yielded = {key: value for key, value in merged.items() if _yields(key, kind)}
    of_run = _STRATEGY | {key: value for key, value in merged.items() if key not in yielded}
    shared = {
        key: of_run[key] for key in own_options(kind) if key in of_run and key not in YIELDING
    }
    return yielded | shared, of_run


def _centre(domain: domains.Domain) -> np.ndarray:
    """The sample that is nearest to their mean, and so lies within the domain."""
    points = domain.samples().T
    return points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]


def _with_data(merged: Options, model: PDE, exact: dict[str, Expression]) -> Options:
    """The options, with the data that an exact solution or an elliptic equation stands for."""
    merged = {f"{name}0": formula for name, formula in exact.items()} | merged
    for name, tau in model.capacities().items():
        if not tau:  # then it follows from the others, and its data are not used
            unused = np.clip(0, *data.finite(model.species[name]))
            merged[f"{name}0"] = exact.get(name, parse(f"{unused:.17g}"))
    return merged


def _exact_solution(merged: Options, species: Iterable[str]) -> dict[str, Expression]:
    keys = {name: f"exact_{name}" for name in species}
    exact = {name: merged[key] for name, key in keys.items() if key in merged}
    if 0 < len(exact) < len(keys):
        them = "both" if len(keys) == 2 else "all"
        raise InputError(f"{' and '.join(keys.values())} go together; give {them}")
    return exact


def _on_domain(
    key: str, given: data.Data, domain: domains.Domain, bounds: data.Bounds
) -> data.Data:
    """The data as a function on this domain."""
    with about(key):
        if isinstance(given, Array):
            return array_data.on_domain(given, domain, bounds)
        if isinstance(given, Expression) or data.is_ufl(given):
            return given
        return PythonFunction(given, domain.samples())


def _instance(kind: type[Scheme], own: Options) -> Scheme:
    try:
        with blaming(kind, "__post_init__"):
            scheme = kind(**own)
    except TypeError as error:
        raise InputError(f"class {kind.__name__} cannot be made: {error}") from error
    if not isinstance(getattr(scheme, "name", None), str):
        raise InputError(f"give class {kind.__name__} a name, as in name = 'my-scheme'")
    orders_of(scheme)
    source_time_of(scheme)
    return scheme


def _check_model(parameters: Parameters) -> None:
    def unmet(scheme: Scheme) -> list[str]:
        return [need.statement for need in needs_of(scheme, parameters.model) if not need.holds]

    parameters.model.require_solvable()
    if needs := unmet(parameters.scheme):
        served = [name for name, kind in NAMED.items() if not unmet(kind())]
        others = [name for name in served if name in BUILT_IN] or served
        raise InputError(
            f"scheme {parameters.scheme.name} needs {' and '.join(needs)}; "
            f"for this model use {' or '.join(others)}"
        )
    fields_of(parameters.scheme, parameters.model)


def _check_controls(p: Parameters) -> None:
    """Refuse them where they are not known to be right."""
    asked = {"time_tol": p.times.time_tol, "space_tol": p.space_tol, "limiter": p.limiter != "none"}
    for key in () if isinstance(p.model, Family) else filter(asked.get, asked):
        raise InputError(f"{key} is not offered for a model of your own, since {_UNCHECKED[key]}")
    asked["integrator"] = p.integrator != "euler"
    for key in filter(asked.get, asked) if amends(type(p.scheme)) else ():
        raise InputError(
            f"scheme {p.scheme.name} has an after_step(), which changes whole steps in a way that "
            f"no other method and no estimate knows; drop {key}"
        )


def _check_reference(p: Parameters) -> None:
    if p.reference != "none" and (need := _unmet_need_of_reference(p)):
        raise InputError(f"reference {p.reference} needs {need}")


def _unmet_need_of_reference(p: Parameters) -> str | None:
    if not isinstance(p.model, Family):
        return (
            "the built-in family; give an exact solution, or run a study of the kind space or time"
        )
    if not isinstance(p.domain, domains.Box):
        return "a box, not a mesh"
    if p.exact:
        return "a run without sources; an exact solution gives the errors already"
    if p.model.jumps:
        return "growth and reaction without comparisons or sign"
    for given in (p.data[name] for name, tau in p.model.capacities().items() if tau):
        if data.is_ufl(given):
            return "data as formulas, arrays or Python functions"
        if isinstance(given, Expression) and given.jumps:
            return "smooth data, without comparisons or sign"
        if isinstance(given, PythonFunction) and given.random:
            return "data that are the same at each call; for random ones use noise or an array"
    return None


def _check_space_tol(p: Parameters) -> None:
    if p.space_tol is None:
        return
    if p.space_tol < SOLVER_NOISE * p.tol:
        raise InputError(
            f"space_tol is below {SOLVER_NOISE} times tol, to which a step is solved; raise it, or "
            "lower tol"
        )
    if isinstance(p.domain, domains.FiredrakeMesh) and p.domain.is_periodic:
        raise InputError("space_tol cannot refine a periodic mesh; drop it, or use another mesh")
    if any(isinstance(given, PythonFunction) and given.random for given in p.data.values()):
        raise InputError(
            "space_tol needs data that are the same at each call; for random ones use noise or an "
            "array"
        )


def _check_size(parameters: Parameters) -> None:
    needed, available = parameters.memory(), launch.memory() * launch.machines()
    if needed > available:
        raise InputError(
            f"{parameters.unknowns:.3g} unknowns need about {needed / 1e9:.3g} GB of memory, and "
            f"there are {available / 1e9:.3g} GB; use a coarser mesh"
        )


def _check_data(p: Parameters) -> None:
    """A first look at the data. They are checked again wherever the mesh takes their values."""
    dimension, points = p.domain.dimension, p.domain.samples()
    for field, initial in p.data.items():
        exact = p.exact.get(field)
        with about(f"exact_{field}"):
            _check_variables(exact, dimension, also="t")
        with about(f"{field}0"):
            if data.is_ufl(initial):
                if exact or data.mesh_of(initial).geometric_dimension != dimension:
                    raise InputError(
                        f"Firedrake data need a {dimension}D mesh, and no exact solution"
                    )
                continue
            if initial is not exact:
                _check_variables(initial, dimension)
            values = _first_values(initial, points, p.model.species[field])
            largest = abs(
                initial.values if isinstance(initial, array_data.GridData) else values
            ).max()
            p.model.require_size(field, largest)
            if exact and not np.allclose(values, data.values(exact, points), 1e-9, 1e-12 * largest):
                raise InputError(f"it differs from exact_{field} at t = 0; drop or correct it")


def _check_variables(given: data.Data, dimension: int, also: str = "") -> None:
    allowed = "xyz"[:dimension] + also
    if isinstance(given, Expression) and (extra := given.variables - set(allowed)):
        raise InputError(
            f"the formula uses {min(extra)}, which it cannot on this {dimension}D domain; "
            f"give one in {', '.join(allowed)}"
        )


def _first_values(initial: data.Data, samples: np.ndarray, bounds: data.Bounds) -> np.ndarray:
    """The data at the domain's samples, which for a mesh file are its vertices."""
    if isinstance(initial, array_data.VertexData):
        return initial.values
    return data.admissible(initial, samples, bounds)
