"""What the growth and the reaction do between two states, which no stage of a step sees.

Their rates of growth are sampled at each node, along the chord from one state to the other. Their
values are bounded there by interval arithmetic, for which no window or switch is too narrow.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.unknown import Unknown
from chemorepel.models.family import FIELDS
from chemorepel.models.linearised import Linearised, Slopes
from chemorepel.problem import calculus, intervals
from chemorepel.problem.expressions import Expression
from chemorepel.runtime import internals
from chemorepel.solvers.variable import Variable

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
        The name of the field, u or v, at whose nodes both are taken.
    features
        By field, the formulas that may do something between two values which neither shows.
    """

    def __init__(self, d: Discretisation) -> None:
        self._d, self._model, self._ranks = d, d.model, d.ranks
        self._linearised = Linearised(d.model)
        self.finer = "v" if d.v.space.dim() > d.u.space.dim() else "u"
        self._values = {name: _AtNodes(d.unknowns[name], d.unknowns[self.finer]) for name in FIELDS}
        self._formulas = {
            name: term for name, term in zip(FIELDS, (d.model.f, d.model.g), strict=True) if term
        }
        self._magnitudes = {name: calculus.magnitude(term) for name, term in self._formulas.items()}
        self.features = {
            name: term for name, term in self._formulas.items() if not intervals.is_plain(term.tree)
        }
        terms = self._formulas.values()
        self._divisors = [part for term in terms for part in calculus.divisors(term)]

    @np.errstate(all="ignore")
    def survey(self, start: np.ndarray, end: np.ndarray, still: Collection[str] = ()) -> Survey:
        """The fields that are `still` are taken to have no disturbance."""
        a, b = self._pair(start), self._pair(end)
        along, at_end = np.zeros((2, a.shape[1]))
        shares = self._shares(a, b)[:, None]
        batch = _VALUES_AT_ONCE // len(shares)
        for first in range(0, a.shape[1], batch):
            some = slice(first, first + batch)
            u, v = (1 - shares) * a[:, None, some] + shares * b[:, None, some]
            rates = self._rates(u, v, still)
            along[some], at_end[some] = rates.max(axis=0), rates[-1]
        return Survey(self._ranks.max(along), self._ranks.max(along - at_end))

    @np.errstate(all="ignore")
    def has_pole(self, start: np.ndarray, end: np.ndarray) -> bool:
        """Whether a formula has one between these states."""
        if not self._divisors:
            return False
        a, b = self._pair(start), self._pair(end)
        pole = any((_signs(part, *a) * _signs(part, *b) < 0).any() for part in self._divisors)
        return bool(self._ranks.sum(int(pole)))

    @np.errstate(all="ignore")
    def errors(self, start: np.ndarray, end: np.ndarray, k: float) -> dict[str, np.ndarray]:
        """For each field whose formula may have features, what a step k can miss at each node.

        That is k times the formula's unevenness, less what decays meanwhile.
        """
        if not self.features:
            return {}
        a, b = self._pair(start), self._pair(end)
        slopes = self._linearised.slopes(*b)
        return {
            name: unevenness(term, a, b) * self.response(name, slopes, k)
            for name, term in self.features.items()
        }

    @np.errstate(all="ignore")
    def round_off_sizes(self, state: np.ndarray, k: float) -> dict[str, float]:
        """For each field with a formula, what the terms of that can move it by in a step.

        Their round-off is relative to this, even where they cancel and the field is far smaller.
        """
        u, v = self._pair(state)
        slopes, sizes = self._linearised.slopes(u, v), {}
        for name, magnitude in self._magnitudes.items():
            by_other = slopes.f_v * v if name == "u" else slopes.g_u * u
            moves = (_at(magnitude, u, v) + np.abs(by_other)) * self.response(name, slopes, k)
            sizes[name] = max(0.0, self._ranks.max(moves[np.isfinite(moves)]))
        return sizes

    def response(self, name: str, slopes: Slopes, k: float) -> np.ndarray:
        """What a source of 1 adds to a field in a step of length k."""
        capacity, own = (1.0, slopes.f_u) if name == "u" else (self._model.tau, slopes.g_v)
        return k / (capacity + k * np.maximum(-own, 0))

    @np.errstate(all="ignore")
    def singularity(self, state: np.ndarray, initial: np.ndarray) -> str:
        """In words, a formula that has no value or no slope at this state, or next to it."""
        now = self._pair(state)
        sizes = [
            self._ranks.max(np.abs(pair)) for pair in zip(now, self._pair(initial), strict=True)
        ]
        u, v = np.where((now > 0) & (now < _NEARLY_0 * np.c_[sizes]), 0, now)
        slopes = self._linearised.exact_slopes(u, v)
        found = ""
        for name, term in self._formulas.items():
            option, own = ("growth", slopes[:2]) if name == "u" else ("reaction", slopes[2:])
            for what, values in (("slope", sum(own)), ("value", _at(term, u, v))):
                for node in np.flatnonzero(~np.isfinite(values))[:1]:
                    found = f"{option} has no finite {what} at u = {u[node]:.3g}, v = {v[node]:.3g}"
        return max(self._ranks.comm.allgather(found))

    def _pair(self, state: np.ndarray) -> np.ndarray:
        """u and v at the nodes, a row each."""
        return np.array([self._values[name](state[self._d.parts[name]]) for name in FIELDS])

    def _rates(self, u: np.ndarray, v: np.ndarray, still: Collection[str]) -> np.ndarray:
        slopes = self._linearised.slopes(u, v)
        if "u" in still:
            slopes = Slopes(0 * u, 0 * u, *slopes[2:])
        if "v" in still:
            slopes = Slopes(*slopes[:2], 0 * u, 0 * u)
        return np.fmax(self._linearised.rate(u, slopes), 0)

    def _shares(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Of the chord, at which it is sampled."""
        largest = self._ranks.max
        pairs = zip(np.abs(b - a), np.maximum(np.abs(a), np.abs(b)), strict=True)
        change = max(largest(moves) / (largest(sizes) or 1) for moves, sizes in pairs)
        parts = 2 + math.floor(_PARTS * change)
        return np.arange(parts + 1) / parts


def unevenness(formula: Expression, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """As `intervals.uneven`; but 0 where an end is itself singular, since nothing cures that."""
    found, _ = intervals.uneven(formula.tree, a, b)
    if np.isinf(found).any():
        for end in (a, b):
            found[np.isinf(intervals.spread(formula.tree, end, end))] = 0
    return found


def _at(formula: Expression, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return formula.at(u=u, v=v) + np.zeros_like(u)


def _signs(formula: Expression, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.sign(_at(formula, u, v))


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
