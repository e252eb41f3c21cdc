"""Random problems, and random neighbours of one. All their numbers are round."""

import math
from dataclasses import replace

import numpy as np

from chemorepel.models.family import Family
from chemorepel.models.pde import PDE
from chemorepel.problem.data import finite
from chemorepel.verification import scales
from chemorepel.verification.problems import SHAPES, Grid, TinyProblem
from chemorepel.verification.request import Request

# Below this k, in units of the fastest time scale, round-off begins to hide the terms of order k.
_SHORTEST = 1e-4
# The longest k, in units of the time scale of u. It falls after each trial that is not solved, and
# rises after each that is, by factors that balance where one trial in twenty is not.
_LONGEST, _LEAST_LONGEST = 1e3, 0.1
_UNKNOWN = 30  # times lower for a user's model, whose boundary and sources may set a faster pace
_AFTER_UNSOLVED, _AFTER_SOLVED = 0.2, 1.09
_MOST_STEPS = 3
_CELLS = {1: (3, 4, 6), 2: (2, 3, 4), 3: (1, 2)}  # along each axis, by dimension
# The powers of ten of a signal's size, in units of that at which drift and diffusion balance:
_OF_SIGNAL = -1, 2  # of v₀
_OF_PRODUCED = -2, 5  # of the v that u₀ would produce in the end
_OF_PRODUCED_AT_ONCE = -2, 2  # the same for τ = 0
_OF_DENSITY = -1, 2  # and the powers of u₀ itself, if g is a formula
_DIGITS = 2  # of the data
_LIFT = 0.01  # the least value of data that stay off zero, over their amplitude
_FACTORS = 0.1, 0.3, 0.5, 2, 3, 10  # by which a neighbour differs


def unit(model: PDE) -> float:
    """The plainest h: the power of ten that is nearest to the model's own length."""
    return 10.0 ** round(math.log10(scales.length(model)))


def shapes(request: Request) -> list[str]:
    """Those that the request allows, the simplest first."""
    usual = [
        shape for shape in SHAPES[request.dimension] if not (request.box and shape == "obtuse")
    ]
    if request.diagonal and request.dimension == 2:
        return [request.diagonal, *usual[2:]]
    return [shape for shape in usual if request.cuts_squares or shape != "crossed"]


def grid_of(request: Request, shape: str, cells: int, h: float) -> Grid:
    """A mesh with cells of this width, unless the request has a box to fill."""
    box = request.box
    return Grid(request.dimension, shape, cells, box.lengths[0] / cells if box else h, box)


class Drawer:
    """Draws problems on a few meshes, since each new mesh needs a set-up of its own.

    Every shape comes twice: with the model's own length for h, and ten times finer or coarser.
    """

    def __init__(self, request: Request) -> None:
        self._model = request.sample.model
        self._random = random = np.random.default_rng(request.seed)
        self._longest = _LONGEST
        self._is_singular = scales.is_singular(self._model)
        d, h = request.dimension, unit(self._model)
        others = random.permutation([0.1, 10])
        self.grids = [
            grid_of(request, shape, int(random.choice(_CELLS[d])), scales.rounded(h * factor))
            for n, shape in enumerate(shapes(request))
            for factor in (1, others[n % len(others)])
        ]

    def problem(self, number: int) -> TinyProblem:
        """The problem of this trial. The trials take the meshes in turn."""
        grid, model = self.grids[number % len(self.grids)], self._model
        positive = self._random.random() < 1 / 2 or self._is_singular
        data = {}
        for name, tau in model.capacities().items():
            values = self._between(*self._amplitudes(name, grid)) * self._pattern(grid, positive)
            data[name] = self._placed(name, values if tau else 0 * values)  # or they are not used
        steps = int(self._random.integers(1, _MOST_STEPS, endpoint=True))
        problem = TinyProblem(grid, data, 1.0, steps)
        return replace(problem, k=scales.rounded(self._between(*self._range_of_k(problem))))

    def neighbour(self, problem: TinyProblem) -> TinyProblem:
        """The problem with a few things changed, but still within the ranges that are drawn."""
        random, model = self._random, self._model
        stiffness = problem.stiffness(model)
        other, capacities = problem, model.capacities()
        for _ in range(random.integers(1, 3, endpoint=True)):
            name = list(capacities)[int(random.random() * len(capacities))]
            name = name if capacities[name] else "u"
            base, _ = scales.base(model, name)
            heights = np.abs(other.data[name] - base)
            values = self._changed(heights, self._amplitudes(name, problem.grid))
            other = other.having(name, self._placed(name, values))
        if random.random() < 1 / 2:
            stiffness *= random.choice(_FACTORS)
        k = np.clip(stiffness / max(other.rates(model).values()), *self._range_of_k(other))
        return replace(other, k=scales.rounded(k))

    def learn(self, solved: bool) -> None:
        """Keep most steps within the reach of the solvers, since an unsolved one shows nothing."""
        factor = _AFTER_SOLVED if solved else _AFTER_UNSOLVED
        least = _LEAST_LONGEST / (1 if isinstance(self._model, Family) else _UNKNOWN)
        self._longest = min(max(factor * self._longest, least), _LONGEST)

    def _placed(self, name: str, heights: np.ndarray) -> np.ndarray:
        """The data that are so far from a species' bound."""
        base, sign = scales.base(self._model, name)
        return np.clip(base + sign * _rounded(heights), *finite(self._model.species[name]))

    def _changed(self, values: np.ndarray, amplitudes: tuple[float, float]) -> np.ndarray:
        """The data scaled, turned upside down, or with one other value."""
        random, top = self._random, values.max() or amplitudes[0]
        how = random.choice(["scaled", "turned", "one"], p=[0.4, 0.1, 0.5])
        if how == "scaled":
            return _rounded(values * np.clip(top * random.choice(_FACTORS), *amplitudes) / top)
        if how == "turned":
            return _rounded(top + values.min() - values)
        result = values.copy()
        result.flat[random.integers(result.size)] = random.choice(
            [values.min(), top, top * random.random()]
        )
        return _rounded(result)

    def _pattern(self, grid: Grid, positive: bool) -> np.ndarray:
        """Values from 0 to 1: rough, sparse, a spike, a hole, a ramp, or nearly constant."""
        random = self._random
        shape = [grid.cells + 1] * grid.dimension
        noise = random.random(shape)
        spike = (noise == noise.max()).astype(float)
        ramp = np.indices(shape)[random.integers(grid.dimension)] / grid.cells
        patterns = [
            noise,
            noise * (random.random(shape) < 1 / 2),
            _LIFT**noise,
            spike,
            1 - spike,
            ramp if random.random() < 1 / 2 else 1 - ramp,
            1 - noise / 10,
        ]
        return np.maximum(patterns[random.integers(len(patterns))], _LIFT if positive else 0)

    def _range_of_k(self, problem: TinyProblem) -> tuple[float, float]:
        rates = problem.rates(self._model)
        return _SHORTEST / max(rates.values()), self._longest / rates["u"]

    def _amplitudes(self, name: str, grid: Grid) -> tuple[float, float]:
        """The least and the largest of a species' data, from its bound."""
        least, largest = self._usual_amplitudes(name, grid)
        room = scales.room(self._model, name) * (1 - _LIFT * self._is_singular)
        return min(least, room / 10), min(largest, room)

    def _usual_amplitudes(self, name: str, grid: Grid) -> tuple[float, float]:
        model = self._model
        if name != "u":
            least, largest = (scales.signal(model, name) * 10.0**power for power in _OF_SIGNAL)
            return least, largest
        if "v" in model.formulas():
            return 10.0 ** _OF_DENSITY[0], 10.0 ** _OF_DENSITY[1]
        powers = _OF_PRODUCED if model.capacities()["v"] else _OF_PRODUCED_AT_ONCE
        signals = (scales.signal(model) * 10.0**power for power in powers)
        least, largest = (scales.density(model, v, grid.h) for v in signals)
        return least, largest

    def _between(self, least: float, largest: float) -> float:
        """A number whose logarithm is uniform."""
        return float(least * (largest / least) ** self._random.random())


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.reshape([scales.rounded(x, _DIGITS) for x in values.flat], values.shape)
