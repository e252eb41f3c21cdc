"""What the growth and the reaction do between two states, which no stage of a step sees.

They are sampled at each node along the chord from one state to the other: evenly, and wherever a
part of a formula changes its sign, since a narrow window or a switch lies at such a place.
"""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.unknown import Unknown
from chemorepel.problem import calculus
from chemorepel.problem.expressions import Expression
from chemorepel.problem.linearised import Linearised, Slopes
from chemorepel.problem.model import FIELDS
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


class _Samples(NamedTuple):
    """Points on the chords of some nodes."""

    nodes: np.ndarray
    shares: np.ndarray
    u: np.ndarray
    v: np.ndarray


class Kinetics:
    """For a model with a formula.

    Attributes
    ----------
    finer
        The name of the field, u or v, at whose nodes both are taken.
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
        terms = self._formulas.values()
        self._turning = [part for term in terms for part in calculus.turning_points(term)]
        self._divisors = [part for term in terms for part in calculus.divisors(term)]

    @np.errstate(all="ignore")
    def survey(self, start: np.ndarray, end: np.ndarray, still: Collection[str] = ()) -> Survey:
        """The fields that are `still` are taken to have no disturbance."""
        a, b = self._pair(start), self._pair(end)
        along, at_end = np.zeros((2, a.shape[1]))
        for nodes, shares, u, v in self._samples(a, b):
            rates = self._rates(u, v, still)
            np.maximum.at(along, nodes, rates)
            at_end[nodes[shares == 1]] = rates[shares == 1]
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
        """For each field with a formula, what a step of length k can have missed at each node.

        That is k times the formula's distance from a straight line, less what decays meanwhile.
        """
        a, b = self._pair(start), self._pair(end)
        ends = {name: (_at(term, *a), _at(term, *b)) for name, term in self._formulas.items()}
        gaps = {name: np.zeros(a.shape[1]) for name in self._formulas}
        for nodes, shares, u, v in self._samples(a, b):
            for name, gap in gaps.items():
                line = (1 - shares) * ends[name][0][nodes] + shares * ends[name][1][nodes]
                np.fmax.at(gap, nodes, np.abs(_at(self._formulas[name], u, v) - line))
        slopes = self._linearised.slopes(*b)
        return {name: gap * self._response(name, slopes, k) for name, gap in gaps.items()}

    @np.errstate(all="ignore")
    def peaks(self, a: np.ndarray, b: np.ndarray) -> dict[str, np.ndarray]:
        """By how much each formula stands out from its values at a chord's ends and middle.

        `a` and `b` have a row for u and one for v. A peak under the spread of those is none.
        """
        peaks = {name: np.zeros(a.shape[1]) for name in self._formulas}
        if not self._turning:
            return peaks
        for name, term in self._formulas.items():
            seen = np.array([_at(term, *each) for each in (a, (a + b) / 2, b)])
            low, high = 2 * seen.min(0) - seen.max(0), 2 * seen.max(0) - seen.min(0)
            for nodes, _, u, v in self._samples(a, b):
                values = _at(term, u, v)
                beyond = np.maximum(values - high[nodes], low[nodes] - values)
                np.fmax.at(peaks[name], nodes, beyond)
        return peaks

    @np.errstate(all="ignore")
    def round_off_sizes(self, state: np.ndarray, k: float) -> dict[str, float]:
        """For each field with a formula, what the terms of that can move it by in a step.

        Their round-off is relative to this, even where they cancel and the field is far smaller.
        """
        u, v = self._pair(state)
        slopes, sizes = self._linearised.slopes(u, v), {}
        for name, magnitude in self._magnitudes.items():
            by_other = slopes.f_v * v if name == "u" else slopes.g_u * u
            moves = (_at(magnitude, u, v) + np.abs(by_other)) * self._response(name, slopes, k)
            sizes[name] = max(0.0, self._ranks.max(moves[np.isfinite(moves)]))
        return sizes

    def _response(self, name: str, slopes: Slopes, k: float) -> np.ndarray:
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

    def _samples(self, a: np.ndarray, b: np.ndarray) -> Iterator[_Samples]:
        largest = self._ranks.max
        pairs = zip(np.abs(b - a), np.maximum(np.abs(a), np.abs(b)), strict=True)
        change = max(largest(moves) / (largest(sizes) or 1) for moves, sizes in pairs)
        parts = 2 + math.floor(_PARTS * change)
        even = np.arange(parts + 1) / parts
        batch = _VALUES_AT_ONCE // len(even)
        for first in range(0, a.shape[1], batch):
            some = slice(first, first + batch)
            nodes = np.arange(a.shape[1])[some]
            values = (1 - even[:, None]) * a[:, None, some] + even[:, None] * b[:, None, some]
            shares = np.repeat(even, len(nodes))
            grid = _Samples(np.tile(nodes, len(even)), shares, *values.reshape(2, -1))
            yield grid
            if self._turning and len(special := self._zeros(grid, even)):
                nodes, shares = nodes[special[:, 0].astype(int)], special[:, 1]
                yield _Samples(nodes, shares, *((1 - shares) * a[:, nodes] + shares * b[:, nodes]))

    def _zeros(self, grid: _Samples, even: np.ndarray) -> np.ndarray:
        """Rows of a node and a share: where a part of a formula is 0, and between two such."""
        found = [np.empty((0, 2))]
        for part in self._turning:
            values = _at(part, grid.u, grid.v).reshape(len(even), -1)
            i, node = np.nonzero(np.sign(values[:-1]) * np.sign(values[1:]) < 0)
            within = values[i, node] / (values[i, node] - values[i + 1, node])
            found.append(np.column_stack([node, even[i] + even[1] * np.nan_to_num(within)]))
        zeros = np.concatenate(found)
        zeros = zeros[np.lexsort(zeros.T[::-1])]
        between = (zeros[:-1] + zeros[1:])[zeros[:-1, 0] == zeros[1:, 0]] / 2
        return np.concatenate([zeros, between])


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
