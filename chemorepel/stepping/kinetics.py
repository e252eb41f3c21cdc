"""What the sources do between two states, which no stage of a step sees.

Their rates of growth are sampled at each node, along the chord from one state to the other. Their
values are bounded there by interval arithmetic, for which no window or switch is too narrow.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.unknown import Unknown
from chemorepel.models.linearised import linearised
from chemorepel.problem import calculus, intervals
from chemorepel.problem.expressions import Expression
from chemorepel.runtime import internals
from chemorepel.solvers.variable import Variable

_ROUNDED = 1e-13  # by which a value that should be constant may be off
_PARTS = 32  # of a chord along which a field changes by its own size
_VALUES_AT_ONCE = 200_000
_NEARLY_0 = 1e-8  # of a field's size, now or at the start


class Survey(NamedTuple):
    """Of a chord.

    Attributes
    ----------
    rate
        The fastest at which a disturbance of one node can grow, anywhere along it; or 0.
    passing_rate
        The most by which a node's rate along it exceeds that at its end.
    """

    rate: float = 0.0
    passing_rate: float = 0.0


class Kinetics:
    """For a model with a formula.

    Attributes
    ----------
    finer
        The name of the species at whose nodes all are taken.
    features
        By field, the formulas that may do something between two values which neither shows.
    """

    def __init__(self, d: Discretisation) -> None:
        self._d, self._ranks = d, d.ranks
        self._linearised = terms = linearised(d.model)
        self.finer = max(d.species, key=lambda name: d.unknowns[name].space.dim())
        self._values = [_AtNodes(d.unknowns[name], d.unknowns[self.finer]) for name in d.species]
        self._formulas = {name: terms.sources[name] for name in d.model.formulas()}
        self._magnitudes = {name: calculus.magnitude(term) for name, term in self._formulas.items()}
        self.features = {
            name: term for name, term in self._formulas.items() if not intervals.is_plain(term.tree)
        }
        self._divisors = [
            part for term in self._formulas.values() for part in calculus.divisors(term)
        ]

    @np.errstate(all="ignore")
    def survey(
        self, start: np.ndarray, end: np.ndarray, still: Collection[str] = (), t: float = 0.0
    ) -> Survey:
        """The fields that are `still` are taken to have no disturbance."""
        a, b = self._nodal(start, t), self._nodal(end, t)
        along, at_end = np.zeros((2, a.shape[1]))
        shares = self._shares(a, b)[:, None]
        batch = _VALUES_AT_ONCE // len(shares)
        for first in range(0, a.shape[1], batch):
            some = slice(first, first + batch)
            y = (1 - shares) * a[:, None, some] + shares * b[:, None, some]
            rates = self._rates(y, still)
            along[some], at_end[some] = rates.max(axis=0), rates[-1]
        return Survey(self._ranks.max(along), self._ranks.max(along - at_end))

    @np.errstate(all="ignore")
    def has_pole(self, start: np.ndarray, end: np.ndarray, t: float = 0.0) -> bool:
        """Whether a formula has one between these states, or within round-off of the second."""
        if not self._divisors:
            return False
        states = [self._nodal(x, t) for x in (start, end * (1 - _ROUNDED), end * (1 + _ROUNDED))]
        signs = (np.sign([self.value(part, y) for y in states]) for part in self._divisors)
        pole = any((each.min(axis=0) * each.max(axis=0) < 0).any() for each in signs)
        return bool(self._ranks.sum(int(pole)))

    @np.errstate(all="ignore")
    def errors(self, start: np.ndarray, end: np.ndarray, k: float) -> dict[str, np.ndarray]:
        """For each field whose formula may have features, what a step k can miss at each node.

        That is k times the formula's unevenness, less what decays meanwhile.
        """
        if not self.features:
            return {}
        a, b = self._nodal(start), self._nodal(end)
        slopes = self._linearised.slopes(b)
        return {
            name: self.unevenness(term, a, b) * self.response(name, slopes, k)
            for name, term in self.features.items()
        }

    @np.errstate(all="ignore")
    def round_off_sizes(self, state: np.ndarray, k: float, t: float = 0.0) -> dict[str, float]:
        """For each field with a formula, what the terms of that can move it by in a step.

        Their round-off is relative to this, even where they cancel and the field is far smaller.
        """
        y = self._nodal(state, t)
        slopes, sizes = self._linearised.slopes(y), {}
        for name, magnitude in self._magnitudes.items():
            n = self._d.species.index(name)
            by_others = np.delete(np.abs(slopes[n] * y[: len(slopes)]), n, axis=0).sum(axis=0)
            moves = (self.value(magnitude, y) + by_others) * self.response(name, slopes, k)
            sizes[name] = max(0.0, self._ranks.max(moves[np.isfinite(moves)]))
        return sizes

    def response(self, name: str, slopes: np.ndarray, k: float) -> np.ndarray:
        """What a source of 1 adds to a field in a step of length k."""
        n = self._d.species.index(name)
        return k / (self._linearised.capacities[name] + k * np.maximum(-slopes[n, n], 0))

    def value(self, formula: Expression, y: np.ndarray) -> np.ndarray:
        """Of a formula, where the species have the values in the rows of y."""
        return formula.at(**self._linearised.arguments(y)) + np.zeros_like(y[0])

    def unevenness(self, formula: Expression, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """As `intervals.uneven`; but 0 where an end is itself singular, as nothing cures that."""
        found, _ = intervals.uneven(formula.tree, self._d.species, a, b)
        if np.isinf(found).any():
            for end in (a, b):
                found[np.isinf(intervals.spread(formula.tree, self._d.species, end, end))] = 0
        return found

    @np.errstate(all="ignore")
    def singularity(self, state: np.ndarray, initial: np.ndarray, t: float) -> str:
        """In words, a formula that has no value or no slope at this state, or next to it."""
        now = self._nodal(state, t)
        sizes = [
            self._ranks.max(np.abs(pair)) for pair in zip(now, self._nodal(initial, t), strict=True)
        ]
        y = np.where((now > 0) & (now < _NEARLY_0 * np.c_[sizes]), 0, now)
        slopes = self._linearised.named(self._linearised.exact_slopes(y).sum(axis=1))
        found = ""
        for name, option in self._d.model.formulas().items():
            value = self.value(self._formulas[name], y)
            for what, values in (("slope", slopes[name]), ("value", value)):
                for node in np.flatnonzero(~np.isfinite(values))[:1]:
                    there = self._linearised.named(y[:, node])
                    place = ", ".join(f"{species} = {x:.3g}" for species, x in there.items())
                    found = f"{option} has no finite {what} at {place}"
        return max(self._ranks.comm.allgather(found))

    def _nodal(self, state: np.ndarray, t: float = 0.0) -> np.ndarray:
        """The species at the nodes, a row each; and x and t, if a source depends on those."""
        parts = zip(self._values, self._d.of_species(state), strict=True)
        rows = [at_nodes(part) for at_nodes, part in parts]
        if self._linearised.varies:
            rows += [*self._d.unknowns[self.finer].points, np.full_like(rows[0], t)]
        return np.array(rows)

    def _rates(self, y: np.ndarray, still: Collection[str]) -> np.ndarray:
        slopes = self._linearised.slopes(y)
        for name in still:
            slopes[self._d.species.index(name)] = 0
        return np.fmax(self._linearised.rate(slopes), 0)

    def _shares(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Of the chord, at which it is sampled."""
        largest = self._ranks.max
        pairs = zip(np.abs(b - a), np.maximum(np.abs(a), np.abs(b)), strict=True)
        change = max(largest(moves) / (largest(sizes) or 1) for moves, sizes in pairs)
        parts = 2 + math.floor(_PARTS * change)
        return np.arange(parts + 1) / parts


class _AtNodes:
    """A field's values at this rank's nodes of another."""

    def __init__(self, field: Unknown, other: Unknown) -> None:
        self._variable = None
        if field.field.degree == other.field.degree and field.space.dim() == other.space.dim():
            return
        self._variable = Variable(field.space, "sampled")
        own, theirs = (internals.cell_nodes(each.space, with_halo=True) for each in (field, other))
        first = np.unique(theirs, return_index=True)[1][: len(other.now.values)]
        cells, places = np.unravel_index(first, theirs.shape)
        duals = internals.scalar_element(other.space).dual_basis()
        points = [next(iter(node.get_point_dict())) for node in duals]
        (table,) = internals.scalar_element(field.space).tabulate(0, points).values()
        self._nodes, self._weights = own[cells], table.T[places].round(14)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self._variable is None:
            return values
        self._variable.set(values)
        return np.vecdot(self._variable.function.dat.data_ro_with_halos[self._nodes], self._weights)
