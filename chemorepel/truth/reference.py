"""A run's true errors, against the spectral solution of the PDE."""

import fcntl
import hashlib
import io
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.unknown import Unknown
from chemorepel.meshes.domains import Box, Domain, Refined
from chemorepel.models.family import Family
from chemorepel.problem import data
from chemorepel.runtime import files
from chemorepel.runtime.aliases import Comm
from chemorepel.truth import cosines, errors, spectral
from chemorepel.truth.gains import Gains
from chemorepel.truth.level import Level

_SHARE = 0.02  # of a reported error, that the reference's own may be
_EXACT = 1e-11  # of a field's norm: two solutions so close differ by round-off, whatever its digits
_ROUND_OFF = 1e-13  # of the norm of u: the least error that the reference states


class Comparison(NamedTuple):
    """What a run gains by the reference."""

    errors: dict[str, float]
    facts: dict[str, Any]
    arrays: dict[str, np.ndarray]
    warning: str


def compare(
    d: Discretisation,
    domain: Domain,
    initial: dict[str, data.Data],
    state: np.ndarray,
    t: float,
    points: np.ndarray,
    store: Path | None,
) -> Comparison:
    """The errors of the state of time t, as far as the reference's own are smaller."""
    assert isinstance(d.model, Family)
    problem = spectral.Problem(d.model, _box_of(domain), (initial["u"], initial["v"]), t)
    solve = partial(stored, problem, store) if store else problem.solve
    found = Comparison({}, {}, {}, "")
    measured: dict[str, float] = {}
    for estimate in _from_first_rank(d.ranks.comm, problem.estimates(solve)):
        measured = _errors(d, domain, state, estimate.state)
        own, floors = _columns(d, estimate.errors), _columns(d, estimate.floors)
        sizes = _norms(d, partial(_square, estimate.state, problem.box))
        sure = {
            key: error
            for key, error in measured.items()
            if own[key] <= _SHARE * error or own[key] + error <= _EXACT * sizes[key]
        }
        found = _comparison(domain, estimate.state[0], sure, own["error_u_l2"], points)
        if sure == measured:
            return found
        if any(floors[key] > _SHARE * error for key, error in measured.items()):
            break
    unsure = ", ".join(key for key in measured if key not in found.errors)
    return found._replace(
        warning=f"the spectral reference cannot resolve this solution well enough, so it gives no "
        f"{unsure if found.errors else 'errors'}; try smoother data or an earlier end time"
    )


def _from_first_rank(
    comm: Comm, estimates: Iterator[spectral.Estimate]
) -> Iterator[spectral.Estimate]:
    """The estimates on all ranks. Only one computes them."""
    while estimate := comm.bcast(next(estimates, None) if comm.rank == 0 else None):
        yield estimate


def _comparison(
    domain: Domain, u: np.ndarray, found: dict[str, float], own: float, points: np.ndarray
) -> Comparison:
    if "error_u_l2" not in found:
        return Comparison({}, {}, {}, "")
    box = _box_of(domain)
    norm = cosines.norm(u, box.lengths)
    points_a_mode = {1: 8, 2: 4, 3: 2}[box.dimension]
    facts = {
        "modes": list(u.shape),
        "error": max(own, _ROUND_OFF * norm),
        "norm_u_l2": norm,
        "max_u": float(cosines.on_grid(u, box.lengths, [points_a_mode * n for n in u.shape]).max()),
    }
    if domain is box:
        halved = [2 * count for count in box.counts]
        at_vertices = cosines.on_grid(u, box.lengths, halved)[*errors.grid_places(box, points).T]
    else:
        at_vertices = errors.Spline(u, box)(points)
    return Comparison(found, {"reference": facts}, {"u_true": at_vertices}, "")


def _box_of(domain: Domain) -> Box:
    box = domain.given if isinstance(domain, Refined) else domain
    assert isinstance(box, Box)
    return box


def _errors(
    d: Discretisation, domain: Domain, state: np.ndarray, true: np.ndarray
) -> dict[str, float]:
    """The history's columns for a run's state, against that of the reference."""
    box, fields = _box_of(domain), d.functions(state)
    square = errors.on_blocks if domain is box else errors.on_any_mesh
    return _norms(d, lambda f, n, order: square(f, fields[f.name], box, true[n], order))


def _square(state: np.ndarray, box: Box, _: Unknown, field: int, order: int) -> float:
    return float(cosines.squares(state[field], box.lengths, order).sum())


def _columns(d: Discretisation, norms: np.ndarray) -> dict[str, float]:
    """The history's columns, from norms by field and by order of derivative."""
    return _norms(d, lambda _, field, order: norms[field, order] ** 2)


def _norms(d: Discretisation, square: Callable[[Unknown, int, int], float]) -> dict[str, float]:
    """The history's columns. H¹ is taken cell by cell, and a field of degree 0 has no such error.

    `square` takes an unknown, the place in a state of the field that it stands for, and an order
    of derivatives.
    """
    result: dict[str, float] = {}
    for name, (true, order) in d.truths().items():
        unknown, field = d.unknowns[name], d.species.index(true)
        l2 = square(unknown, field, order)
        result[f"error_{name}_l2"] = math.sqrt(l2)
        if unknown.field.degree:
            result[f"error_{name}_h1"] = math.sqrt(l2 + square(unknown, field, order + 1))
    return result


def stored(problem: spectral.Problem, store: Path, modes: list[int], tol: float) -> Level:
    """`Problem.solve`, made once for all the workers of a study."""
    box = problem.box
    texts = [data.label(datum) for datum in problem.initial]
    model = problem.model.record()
    key = repr([texts, model, box.lengths, box.origin, f"{problem.t:.14g}", modes, tol])
    path = store / hashlib.sha256(key.encode()).hexdigest()[:24]
    store.mkdir(parents=True, exist_ok=True)
    with path.with_suffix(".lock").open("a") as lock:
        with suppress(OSError):  # without locks, two workers may both compute it
            fcntl.flock(lock, fcntl.LOCK_EX)
        with suppress(Exception), np.load(path) as arrays:  # absent or damaged
            gains = Gains(*(arrays[name][()] for name in Gains._fields))
            return Level._make([*(arrays[name][()] for name in Level._fields[:-1]), gains])
        level = problem.solve(modes, tol)
        content = io.BytesIO()
        parts = level._asdict() | level.gains._asdict()
        del parts["gains"]
        np.savez(content, **parts)
        files.write(path, content.getvalue())
        return level
