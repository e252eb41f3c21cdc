"""What a run is compared with, and how far that can be trusted. Solutions are kept on disk."""

import hashlib
import itertools
import os
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks.crosscheck import stepping
from benchmarks.crosscheck.equations import Equations
from benchmarks.crosscheck.space import Elements, Volumes, gauss
from benchmarks.crosscheck.stepping import UnsolvedError

STORE = Path(__file__).parents[2] / "build" / "crosscheck"
_MOST_CELLS = 20_000
_LOOKS = 6  # times at which two resolutions are compared
_ON_THE_WAY = 0.05  # how far they may then differ, relative to u
_ROUND_OFF = 1e-12

Profile = Callable[[np.ndarray], np.ndarray]


class Steps(NamedTuple):
    """A run's integrator, and the ends of its steps."""

    integrator: str
    times: tuple[float, ...]


class Start(NamedTuple):
    """A run's scheme, its vertices, and u and v there at t = 0."""

    scheme: str
    x: np.ndarray
    u: np.ndarray
    v: np.ndarray


class Solution(NamedTuple):
    """u at the vertices x at some times up to the end, the last v, and the range of u."""

    x: np.ndarray
    u: np.ndarray
    v: np.ndarray
    span: float


@dataclass(frozen=True)
class Truth:
    """u and v at the end, with a mesh `x` that resolves them.

    Attributes
    ----------
    span
        The range of u over all of space and time.
    doubt, doubt_of_max
        The uncertainty of u, in L² and at any point. It is infinite if the resolutions differed
        along the way.
    """

    x: np.ndarray
    u: Profile
    v: Profile
    span: float
    doubt: float
    doubt_of_max: float

    @property
    def norm(self) -> float:
        return norm(self.u, self.x)


def norm(function: Profile, *meshes: np.ndarray) -> float:
    """The L² norm of a function that is smooth between the vertices of these meshes."""
    x, (s, weights) = np.unique(np.concatenate(meshes)), gauss(3)
    h = np.diff(x)
    return float(np.sqrt(h @ function(x[:-1, None] + h[:, None] * s) ** 2 @ weights))


def linear(x: np.ndarray, values: np.ndarray) -> Profile:
    return lambda points: np.interp(points, x, values)


def on_fine_meshes(equations: Equations, steps: Steps | None) -> Iterator[Truth]:
    """Ever better limits as h → 0: with these steps, or else of the PDE itself.

    Each is Richardson's extrapolation from two meshes, and its doubt the distance from the last.
    """
    coarsest = int(np.clip(1 / equations.width, 40, _MOST_CELLS / 8))
    levels = range(int(np.log2(_MOST_CELLS / coarsest)) + 1)
    solutions = (_stored(_on_mesh, equations, coarsest * 2**n, steps, n) for n in levels)
    limits = itertools.starmap(_extrapolated, itertools.pairwise(_from_first_solved(solutions)))
    for old, new in itertools.pairwise(limits):
        doubts = _doubts(new.x, new.u, CubicSpline(old.x, old.u, axis=1)(new.x))
        yield Truth(
            new.x, CubicSpline(new.x, new.u[-1]), CubicSpline(new.x, new.v), new.span, *doubts
        )


def on_own_mesh(equations: Equations, start: Start, steps: Steps | None) -> Iterator[Truth]:
    """Ever better solutions on a run's mesh: with these steps, or else exact in time."""
    solutions = (_stored(_from_start, equations, start, steps, n) for n in (1, 3, 5, 7))
    for old, new in itertools.pairwise(_from_first_solved(solutions)):
        doubts = _doubts(new.x, new.u, old.u)
        yield Truth(new.x, linear(new.x, new.u[-1]), linear(new.x, new.v), new.span, *doubts)


def _from_first_solved(solutions: Iterator[Solution | str]) -> Iterator[Solution]:
    """The coarsest resolution may fail, and no other."""
    for n, solution in enumerate(solutions):
        if not isinstance(solution, str):
            yield solution
        elif n:
            raise UnsolvedError(solution)


def _extrapolated(coarse: Solution, fine: Solution) -> Solution:
    u, v = (
        (4 * b - CubicSpline(coarse.x, a, axis=-1)(fine.x)) / 3
        for a, b in ((coarse.u, fine.u), (coarse.v, fine.v))
    )
    return fine._replace(u=u, v=v)


def _doubts(x: np.ndarray, new: np.ndarray, old: np.ndarray) -> tuple[float, float]:
    distances, sizes = (np.array([norm(linear(x, u), x) for u in us]) for us in (new - old, new))
    if not (distances <= _ON_THE_WAY * sizes).all():
        return np.inf, np.inf
    largest = (np.abs(new - old) + _ROUND_OFF * np.abs(new))[-1].max()
    return distances[-1] + _ROUND_OFF * sizes[-1], largest


def _on_mesh(equations: Equations, cells: int, steps: Steps | None, level: int) -> Solution:
    system = Volumes(equations, _vertices(equations, cells))
    return _solution(system, system.state(system.means("u"), system.means("v")), steps, level, 1)


def _from_start(equations: Equations, start: Start, steps: Steps | None, level: int) -> Solution:
    system = (Elements if start.scheme == "uv" else Volumes)(equations, start.x)
    return _solution(system, system.state(start.u, start.v), steps, level, 1 / level)


def _vertices(equations: Equations, cells: int) -> np.ndarray:
    """A uniform mesh. Around a narrow seed it has more cells, which grow smoothly."""
    if not equations.seed:
        return np.linspace(0, 1, cells + 1)
    place, width = equations.seed

    def count(x: np.ndarray) -> np.ndarray:
        return x + 3 * min(equations.width, 1 / 40) * np.arcsinh((x - place) / width)

    ends = count(np.array([0.0, 1.0]))
    wanted = np.linspace(ends[0], ends[1], 2 * cells + 1)
    x = np.full_like(wanted, 0.5)
    for n in range(2, 54):  # bisection
        x += np.sign(wanted - count(x)) / 2**n
    return np.r_[0, x[1:-1], 1]


def _solution(
    system: Volumes | Elements, y: np.ndarray, steps: Steps | None, level: int, advance: float
) -> Solution:
    if steps:
        times = np.array(steps.times)
        looks = times[np.linspace(0, len(times) - 1, _LOOKS + 1).round().astype(int)[1:]]
        path = stepping.stepped(system, y, times, steps.integrator, advance)
    else:
        looks = np.linspace(0, system.equations.t_end, _LOOKS + 1)[1:]
        path = stepping.exact(system, y, looks, level)
    u, v = system.at_vertices(y)
    seen, low, high = [], u.min(), u.max()
    for t, state in path:
        u, v = system.at_vertices(state)
        low, high = min(low, u.min()), max(high, u.max())
        if t in looks:
            seen.append(u)
    return Solution(system.x, np.array(seen), v, high - low)


def _stored(solve: Callable[..., Solution], *arguments: object) -> Solution | str:
    """A solution, or why there is none. It is computed once for these arguments and sources."""
    with np.printoptions(threshold=10**9, floatmode="unique"):
        key = hashlib.sha256(repr([_sources(), solve.__name__, arguments]).encode())
    path = STORE / key.hexdigest()[:24]
    if path.exists():
        return pickle.loads(path.read_bytes())
    result: Solution | str
    try:
        with np.errstate(all="ignore"):
            result = solve(*arguments)
    except UnsolvedError as error:
        result = str(error)
    STORE.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_bytes(pickle.dumps(result))
    draft.replace(path)
    return result


@cache
def _sources() -> str:
    names = "equations", "space", "stepping", "truth"
    texts = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in names)
    return hashlib.sha256(texts).hexdigest()
