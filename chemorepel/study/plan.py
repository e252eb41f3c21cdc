"""From a study file to the list of its runs, every one of them checked."""

import itertools
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from chemorepel.loading import lookup
from chemorepel.models.base import Model
from chemorepel.problem import cases, options
from chemorepel.runs import model_options
from chemorepel.runs.parameters import Parameters, applies, resolve
from chemorepel.runs.scheme_options import is_qualified, own_options, unqualified
from chemorepel.runtime import files, launch
from chemorepel.runtime.errors import InputError, about, brief, unknown
from chemorepel.schemes import BUILT_IN
from chemorepel.schemes.base import Scheme
from chemorepel.study import catalogue, store, tasks
from chemorepel.study.kinds import FOR_ANY_MODEL, KINDS, ON_GIVEN_MESHES, WITHOUT_SOURCES
from chemorepel.verification import request
from chemorepel.verification.options import EFFORT

MAX_RUNS = 10_000
_DEFAULT_CASE = "positivity"
_OWN_KEYS = ["case", "schemes", "may_fail"]
_FILES = ("case", "mesh")
_TOP_KEYS = ["format", "title", "kind", "part", "quick"]
# A step over this length may need Newton's method. Up to ten such cost 300 short steps each.
_LONG_STEP, _NEWTON_STEPS, _NEWTON_COST = 1e-3, 10, 300

Sweep = dict[str, list[Any]]  # of one scheme: the values of each key


@dataclass(frozen=True)
class Job:
    """One row of a study: its task, and what the study knows of it."""

    task: tasks.StudyTask
    part: str
    label: str
    may_fail: bool
    record: dict[str, Any]  # with the scheme's own options as ``scheme.NAME``
    key: str  # in the store
    names: dict[str, str]  # of its case and mesh, short but distinct within the study
    memory: float
    cost: float


JobsOf = Callable[[str, Sweep, dict[str, str]], Iterator[Job]]  # as `_jobs`


@dataclass(frozen=True)
class Plan:
    name: str
    title: str
    kind: str
    jobs: list[Job]


def load(study: str | Path, quick: bool) -> Plan:
    """The plan of a shipped study or a study file."""
    shipped = catalogue.shipped()
    if study not in shipped and not options.is_file_name(study, ".toml"):
        raise unknown("study", str(study), shipped)
    path = shipped.get(study, Path(study)) if isinstance(study, str) else study
    with about(path):
        top = options.with_plain_keys(files.read_toml(path))
        kind = _kind(top)
        title = top.pop("title", path.stem)
        searching = kind == tasks.VERIFYING
        sweeps = _parts(top, path.parent.absolute(), quick, list(EFFORT) if searching else [])
        jobs = _all_jobs(sweeps, _searches if searching else _jobs)
        for job in jobs:
            if kind in WITHOUT_SOURCES and "exact_u" in job.record:
                raise InputError(f"kind {kind} assumes no sources; drop exact_u and exact_v")
            if kind not in FOR_ANY_MODEL and "model_name" in job.record:
                kinds = ", ".join(FOR_ANY_MODEL)
                raise InputError(
                    f"kind {kind} is for the built-in family; for a model, use {kinds}"
                )
            if kind in ON_GIVEN_MESHES and "space_tol" in job.record:
                raise InputError(f"kind {kind} compares runs on the given meshes; drop space_tol")
            if job.memory > launch.memory():
                raise InputError(f"run {job.label} does not fit one machine; use a coarser mesh")
    return Plan(path.stem, str(title), kind, jobs)


def _all_jobs(sweeps: list[tuple[str, Sweep]], jobs_of: JobsOf) -> list[Job]:
    """The runs of all parts. A run that a part lists twice is kept once."""
    runs = sum(math.prod(map(len, sweep.values())) for _, sweep in sweeps)
    if runs > MAX_RUNS:
        raise InputError(f"it has {runs:,} runs, over the limit of {MAX_RUNS:,}; split it")
    paths = [path for _, sweep in sweeps for key in _FILES for path in sweep.get(key, [])]
    names = _short_names(paths)
    jobs = [job for part, sweep in sweeps for job in jobs_of(part, sweep, names)]
    for what, key in (("scheme", "scheme"), ("model", "model_name")):
        known = {(job.record.get(key), job.record.get(f"{what}_sha256")) for job in jobs}
        if len({name for name, _ in known}) < len(known):
            raise InputError(f"two of the {what}s have one name; rename one")
    distinct = {(job.part, repr([job.record, job.names])): job for job in jobs}
    return list(distinct.values())


def _kind(top: dict[str, Any]) -> str:
    if "kind" not in top:
        if misspelt := get_close_matches("kind", top):
            raise unknown("key", misspelt[0], ["kind"])
        raise InputError(f"kind is missing; choose from {', '.join(KINDS)}")
    kind = str(top.pop("kind"))
    if kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    return kind


def _parts(
    top: dict[str, Any], folder: Path, quick: bool, further: list[str]
) -> list[tuple[str, Sweep]]:
    """A sweep for each part and scheme. Both forms are checked, whichever is to run.

    `further` are the keys that this kind of study has beside the options of a run.
    """
    parts = _table(top, "part") or {"main": {}}
    coarse = _table(top, "quick")
    in_full: list[tuple[str, Sweep]] = []
    in_short: list[tuple[str, Sweep]] = []
    keys: list[str] = []
    for name in list(parts):
        own = _table(parts, name)
        own_coarse = _table(own, "quick")
        if quick and not coarse and not own_coarse:
            raise InputError("it has no [quick] table; add one, or run the study in full")
        full = _settings([top, own], folder)
        short = _settings([top, own, coarse, own_coarse], folder)
        in_full += [(name, sweep) for sweep in _sweeps(full, further)]
        in_short += [(name, sweep) for sweep in _sweeps(short, further)]
        keys += [*full, *short]
    _check_used(keys, [sweep for _, sweep in in_full + in_short])
    return in_short if quick else in_full


def _settings(tables: list[dict[str, Any]], folder: Path) -> options.Options:
    """The tables of a study file merged, later over earlier."""
    layers = [options.relative_to(folder, options.with_plain_keys(table)) for table in tables]
    return options.overlay(*layers)


def _check_used(keys: list[str], sweeps: list[Sweep]) -> None:
    used = {key for sweep in sweeps for key in sweep if key != "scheme"} | {"schemes"}
    unused = [key for key in keys if key not in used]
    if not unused:
        return
    if unused[0] in options.OPTIONS:
        raise InputError(f"none of the schemes has {unused[0]}; drop it")
    raise unknown("key", unused[0], [*_OWN_KEYS, *options.OPTIONS, *_TOP_KEYS, *used])


def _table(parent: dict[str, Any], key: str) -> dict[str, Any]:
    table = parent.pop(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{key} must be a table, as in [quick] or [part.NAME]")
    return table


def _sweeps(settings: dict[str, Any], further: list[str]) -> list[Sweep]:
    """For each scheme, the values of every key that applies to it."""
    lists = {key: _values(key, value) for key, value in settings.items()}
    names = lists.pop("schemes", ["all"])
    names = [one for name in names for one in (BUILT_IN if name == "all" else [name])]
    of_all = [*_OWN_KEYS, *further]
    sweeps = []
    for name in dict.fromkeys(map(str, names)):
        scheme = lookup.find(name)
        for chosen, model in _models(scheme, lists):
            sweep = {
                key: lists[key] for key in lists if key in of_all or applies(key, scheme, model)
            }
            for key in (f"{species}0" for species in (model or Model).species):
                if key in sweep and _is_one_array(settings[key], sweep):
                    sweep[key] = [settings[key]]
            sweeps.append({"scheme": [name]} | sweep | chosen)
    return sweeps


def _models(scheme: type[Scheme], lists: Sweep) -> list[tuple[Sweep, type[Model] | None]]:
    """The parts of a sweep that have one model each, since each has options of its own."""
    if "model" in lists and "model" not in own_options(scheme):
        return [
            ({"model": [x]}, model_options.kind_of(scheme, {"model": x})) for x in lists["model"]
        ]
    listed = [case for case in lists.get("case", []) if isinstance(case, str)]
    kinds = [model_options.kind_of(scheme, cases.read(case)[1]) for case in listed]
    if not any(kinds):
        return [({}, None)]
    return [({"case": [case]}, kind) for case, kind in zip(listed, kinds, strict=True)]


def _is_one_array(value: Any, sweep: Sweep) -> bool:
    """Whether lists of lists are nested as deep as every box of the sweep has sides.

    A flat list of numbers is always a sweep of constants.
    """
    depth = 0
    while isinstance(value, list) and value:
        value = value[0]
        depth += 1
    if depth < 2 or "mesh" in sweep:
        return False
    boxes = sweep.get("box") or [
        cases.read(str(case))[1].get("box") for case in sweep.get("case", [_DEFAULT_CASE])
    ]
    return all(isinstance(box, list | tuple) and len(box) == depth for box in boxes)


def _values(key: str, value: Any) -> list[Any]:
    """A list is a sweep, except where one value is itself a list."""
    if not isinstance(value, list):
        return [value]
    if key in options.OPTIONS and options.OPTIONS[key].several:
        return value if any(isinstance(item, list) for item in value) else [value]
    if not value:
        raise InputError(f"the list {key} is empty; give a value or drop it")
    return value


def _short_names(values: Iterable[Any]) -> dict[str, str]:
    """For each file, the shortest end of its path that no other has. A case drops its suffix."""
    paths = {
        str(value): Path(os.path.normpath(re.sub(r"(?i)\.toml$", "", str(value)))).parts
        for value in values
    }
    names = {}
    for value, parts in paths.items():
        others = set(paths.values()) - {parts}
        free = (n for n in range(1, len(parts)) if all(o[-n:] != parts[-n:] for o in others))
        names[value] = "/".join(parts[-next(free, len(parts)) :])
    return names


def _jobs(part: str, sweep: Sweep, short: dict[str, str]) -> Iterator[Job]:
    for values in itertools.product(*sweep.values()):
        given = dict(zip(sweep, values, strict=True))
        scheme = given.pop("scheme")
        case = given.pop("case", _DEFAULT_CASE)
        may_fail = given.pop("may_fail", False)
        if not isinstance(may_fail, bool) or not isinstance(case, str):
            raise InputError(
                f"case must be text and may_fail true or false: {brief((case, may_fail))}"
            )
        parameters = resolve(scheme, case, given)
        record = parameters.qualified_record()
        names = {"case": short.get(case, record["case"])}
        if "mesh" in record:  # it may come from the case's file
            names["mesh"] = short.get(given.get("mesh", ""), Path(record["mesh"]).name)
        shown = given | record | names
        shown["k"] = record.get("k_formula", record["k"])
        shown |= {unqualified(key): value for key, value in record.items() if is_qualified(key)}
        swept = [f"{key}={shown.get(key)}" for key in sweep if len(sweep[key]) > 1]
        label = " ".join([record["variant"], *filter(None, [record.get("model_name")]), *swept])
        yield Job(
            task=tasks.RunTask(scheme, case, given),
            part=part,
            label=label if part == "main" else f"{part}: {label}",
            may_fail=may_fail,
            record=record,
            key=store.key(parameters.record(), parameters.replaced_defaults),
            names=names,
            memory=parameters.memory(),
            cost=_cost(parameters),
        )


def _searches(part: str, sweep: Sweep, short: dict[str, str]) -> Iterator[Job]:
    """The jobs of a study of verifications."""
    if "case" in sweep:
        raise InputError("verify chooses the data, the meshes and the steps; drop case")
    for values in itertools.product(*sweep.values()):
        given = dict(zip(sweep, values, strict=True))
        scheme, may_fail = given.pop("scheme"), given.pop("may_fail", False)
        if not isinstance(may_fail, bool):
            raise InputError(f"may_fail must be true or false, not {brief(may_fail)}")
        asked = request.of(scheme, given)
        swept = [f"{key}={given[key]}" for key in given if len(sweep[key]) > 1]
        named = asked.qualified_record().get("model_name")
        label = " ".join([asked.sample.variant, *filter(None, [named]), *swept])
        yield Job(
            task=tasks.VerificationTask(scheme, given),
            part=part,
            label=label if part == "main" else f"{part}: {label}",
            may_fail=may_fail,
            record=asked.qualified_record(),
            key=store.key(asked.record(), asked.replaced_defaults),
            names={},
            memory=asked.sample.memory(),
            cost=asked.trials * asked.sample.unknowns,
        )


def _cost(parameters: Parameters) -> float:
    """A guess at a run's time, by which the longest are started first."""
    steps = parameters.steps
    if parameters.times.k > _LONG_STEP:
        steps += _NEWTON_COST * min(steps, _NEWTON_STEPS)
    return parameters.unknowns * steps
