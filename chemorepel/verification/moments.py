"""The means of a field times cosines. Unlike a norm they have signs, and can be extrapolated."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
import ufl

from chemorepel.meshes.domains import Box
from chemorepel.runs.loop import Simulation
from chemorepel.runtime.backend import fd
from chemorepel.solvers.assembly import Assembler
from chemorepel.stepping.step import Position

_MOST_WAVES = 2  # half waves along an axis
_POINTS = 8  # along an axis, of a midpoint rule that is exact for the solution times such a cosine


def change(simulation: Simulation, name: str, end: Position) -> np.ndarray:
    """A species less its start, if it has data, so that their error is left out."""
    part = simulation.d.parts[name]
    has_data = simulation.d.model.capacities()[name] > 0
    return end.state[part] - simulation.start.state[part] if has_data else end.state[part]


def of_change(simulation: Simulation, name: str, values: np.ndarray) -> np.ndarray:
    """Those of such nodal values."""
    box, d = _box(simulation), simulation.d
    unknown, numbers = d.unknowns[name], [fd.Constant(0.0) for _ in box.lengths]
    axes = zip(numbers, ufl.SpatialCoordinate(d.mesh) - fd.Constant(box.origin), strict=True)
    wave = math.prod(ufl.cos(number * x) for number, x in axes)
    against = Assembler(wave * unknown.test * ufl.dx(degree=unknown.field.degree + 3))
    result = []
    for wave_numbers in _wave_numbers(box):
        for number, value in zip(numbers, wave_numbers, strict=True):
            number.assign(value)
        result.append(against.vector() @ values / unknown.volume)
    return np.array(result)


def of_exact_change(simulation: Simulation, name: str, t: float) -> tuple[np.ndarray, float]:
    """Those of the manufactured solution's change up to t, and the size of that change."""
    box, exact = _box(simulation), simulation.parameters.exact[name]
    sides, origin = np.array(box.lengths)[:, None], np.array(box.origin)[:, None]
    points = (np.indices([_POINTS] * len(sides)).reshape(len(sides), -1) + 0.5) / _POINTS * sides
    places = dict(zip("xyz", points + origin, strict=False))
    first, last = (exact.at(t=time, **places) + 0 * points[0] for time in (0, t))
    truth = last - first if simulation.d.model.capacities()[name] else last
    waves = (np.cos(each[:, None] * points).prod(axis=0) for each in _wave_numbers(box))
    size = np.std(truth) if np.ptp(truth) else abs(truth[0] or np.mean(last))
    return np.array([np.mean(wave * truth) for wave in waves]), float(size)


def _box(simulation: Simulation) -> Box:
    box = simulation.parameters.domain
    assert isinstance(box, Box)
    return box


def _wave_numbers(box: Box) -> Iterator[np.ndarray]:
    for counts in product(range(_MOST_WAVES + 1), repeat=len(box.lengths)):
        yield np.pi * np.array(counts) / np.array(box.lengths)
