"""What is kept of a state, so that it can be measured after the fields have moved on."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from chemorepel.discrete.unknown import Unknown
from chemorepel.runtime.aliases import Form
from chemorepel.runtime.ranks import Ranks
from chemorepel.solvers.linear import Operator
from chemorepel.solvers.variable import Variable
from chemorepel.stepping.stepper import TimeStep


class Centred:
    """Nodal values as their mean plus the rest x̂, with the products Ax̂ once they are asked for.

    Near the steady state xᵀKx is all round-off unless the mean is taken out first.
    """

    def __init__(self, values: np.ndarray, shares: np.ndarray | None, ranks: Ranks) -> None:
        """`shares` are the weights of the mean. A vector field has none, and keeps its values."""
        self.mean = 0.0 if shares is None else ranks.dot(shares, values)
        self.rest = values - self.mean
        self.low, self.high = ranks.min(values), ranks.max(values)
        self.size = max(self.high, -self.low)
        self.spread = max(self.high - self.mean, self.mean - self.low)
        self.products: dict[Operator, np.ndarray] = {}
        self._squares: dict[Operator, float] = {}
        self._ranks = ranks

    def times(self, operator: Operator) -> np.ndarray:
        """Ax̂."""
        if operator not in self.products:
            self.products[operator] = operator(self.rest)
        return self.products[operator]

    def square(self, operator: Operator) -> float:
        """x̂ᵀAx̂."""
        if operator not in self._squares:
            self._squares[operator] = self._ranks.dot(self.rest, self.times(operator))
        return self._squares[operator]


@dataclass
class Sample:
    """One state. A kernel can run only while the fields hold it, so its result is kept here.

    Attributes
    ----------
    fields
        The values of each `Operand`, by its name.
    rests, gradients
        For a functional, the part that needs a kernel, and its derivative by each field.
    """

    fields: dict[str, Centred]
    rests: dict[object, float] = field(default_factory=dict)
    gradients: dict[object, dict[str, np.ndarray]] = field(default_factory=dict)


class Passage(NamedTuple):
    """A step, with the samples of its start, its stages and its end."""

    move: TimeStep
    start: Sample
    stages: list[Sample]
    end: Sample

    @property
    def start_values(self) -> np.ndarray:
        """The values of all fields at the start, which are the old ones of the first stage."""
        return self.move.stages[0].old


class Operand:
    """A variable that functionals may depend on: a field, or something that follows from one."""

    def __init__(self, variable: Variable, field: Unknown, ranks: Ranks) -> None:
        """`field` is the unknown that the variable belongs to, and whose matrices it shares."""
        self.name, self.variable, self.field = variable.function.name(), variable, field
        self._ranks = ranks

    def occurs_in(self, form: Form) -> bool:
        """Whether the form holds the variable, or an old value of its field."""
        return any(x.occurs_in(form) for x in (self.variable, *self.field.levels[1:]))

    def sample(self, values: np.ndarray | None = None) -> Centred:
        """These values of the variable, or else its present ones."""
        values = self.variable.values if values is None else values
        return Centred(values, self.field.shares, self._ranks)
