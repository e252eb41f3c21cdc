"""States and steps, with all that has been measured of them. A sample's values never change."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.levels import Levels
from chemorepel.discrete.unknown import Unknown
from chemorepel.runtime.aliases import Form
from chemorepel.runtime.ranks import Ranks
from chemorepel.solvers.linear import Operator
from chemorepel.solvers.variable import Variable
from chemorepel.stepping.step import TimeStep

_Result = TypeVar("_Result")


class Centred:
    """Nodal values as their mean plus the rest x̂, with the products Ax̂ once they are asked for.

    Near the steady state xᵀKx is all round-off unless the mean is taken out first.
    """

    def __init__(
        self,
        values: np.ndarray,
        shares: np.ndarray | None,
        ranks: Ranks,
        products: dict[Operator, np.ndarray] | None = None,
    ) -> None:
        """`shares` are the weights of the mean. A vector field has none, and keeps its values."""
        self.mean = 0.0 if shares is None else ranks.dot(shares, values)
        self.rest = values - self.mean
        self.low, self.high = ranks.min(values), ranks.max(values)
        self.size = max(self.high, -self.low)
        self.spread = max(self.high - self.mean, self.mean - self.low)
        self._products = products or {}
        self._squares: dict[Operator, float] = {}
        self._totals: dict[Operator, float] = {}
        self._ranks = ranks

    def times(self, operator: Operator) -> np.ndarray:
        """Ax̂."""
        if operator not in self._products:
            self._products[operator] = operator(self.rest)
        return self._products[operator]

    def square(self, operator: Operator) -> float:
        """x̂ᵀAx̂."""
        if operator not in self._squares:
            self._squares[operator] = self._ranks.dot(self.rest, self.times(operator))
        return self._squares[operator]

    def total(self, operator: Operator) -> float:
        """‖Ax̂‖₁."""
        if operator not in self._totals:
            self._totals[operator] = self._ranks.total(self.times(operator))
        return self._totals[operator]


class Sample:
    """One state, at the levels of the stage or the step that ends there.

    Attributes
    ----------
    fields
        The values of each `Operand`, by its name.
    """

    def __init__(
        self, d: Discretisation, levels: Levels, fields: dict[str, Centred], start: "Sample | None"
    ) -> None:
        self._d, self.levels, self.fields = d, levels, fields
        self.parts = d.parts
        self._old_laplacian = (start or self).fields["laplacian_v"].rest
        self._results: dict[object, Any] = {}
        if d.gradient:  # whose law alone reads it
            v = fields["v"].rest  # whose mean is round-off of v's size, and must not count
            self.fields = fields | {"v_hat": Centred(v - d.v.mean(v), None, d.ranks)}

    def evaluated(self, kernel: Callable[[], _Result]) -> _Result:
        """What a function of the forms' symbols gives here. It is called once."""
        if kernel not in self._results:
            self._d.load(self.levels, self._derived)
            self._results[kernel] = kernel()
        result: _Result = self._results[kernel]
        return result

    def assume(self, kernel: Callable[[], float], result: float) -> None:
        """Take a kernel's result from an earlier run, which knew the levels before these."""
        self._results[kernel] = result

    def continuous(self, name: str) -> Centred:
        """A field, for the measures that need its gradient. One that jumps is projected onto P1."""
        d = self._d
        if d.unknowns[name].field.continuous:
            return self.fields[name]
        if (key := ("continuous", name)) not in self._results:
            values = d.made_continuous(name, self.fields[name].rest)
            self._results[key] = Centred(values, d.continuous(name).shares, d.ranks)
        result: Centred = self._results[key]
        return result

    def negative_part(self, name: str) -> float:
        """‖Π min(y,0)‖²."""
        if not self.fields[name].low < 0:
            return 0.0
        if (key := ("negative", name)) not in self._results:
            below = np.minimum(self.levels.now[self._d.parts[name]], 0)
            self._results[key] = self._d.ranks.dot(below, self._d.unknowns[name].mass(below))
        return abs(float(self._results[key]))

    @cached_property
    def _derived(self) -> dict[Variable, np.ndarray]:
        d = self._d
        derived = {d.laplacian_v: self.fields["laplacian_v"].rest}
        if d.old_laplacian_v:
            derived[d.old_laplacian_v] = self._old_laplacian
        if d.gradient:
            derived[d.v_hat] = self.fields["v_hat"].rest
        return derived


@dataclass(frozen=True)
class SampledStep:
    """A step, with the samples of its start, its stages and its end; and the terms of its laws."""

    step: TimeStep
    start: Sample
    stages: list[Sample]
    end: Sample
    terms: dict[object, Any] = field(default_factory=dict)


class Operand:
    """A variable that functionals may depend on: a field, or something that follows from one."""

    def __init__(self, variable: Variable, field: Unknown) -> None:
        """`field` is the unknown that the variable belongs to, and whose matrices it shares."""
        self.name, self.variable, self.field = variable.function.name(), variable, field

    def occurs_in(self, form: Form) -> bool:
        """Whether the form holds the variable, or an old value of its field."""
        return any(x.occurs_in(form) for x in (self.variable, *self.field.levels[1:]))
