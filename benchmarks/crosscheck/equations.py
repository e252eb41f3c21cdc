"""The PDE of a problem on [0, 1], in units in which its numbers are of order 1."""

import re
from dataclasses import dataclass, field
from functools import cache
from types import CodeType

import numpy as np

_FUNCTIONS = {"exp": np.exp, "cos": np.cos, "tanh": np.tanh, "max": np.maximum, "pi": np.pi}


@dataclass(frozen=True)
class Equations:
    """∂t u = ∂x(d_u ∂x u + χu ∂x v) + f and τ ∂t v = d_v ∂xx v + g, with no flux at the ends.

    Attributes
    ----------
    u0, v0, growth, reaction
        Formulas, with the names in `numbers`. Without a reaction, g = uᵖ − v.
    pace
        The shortest time in which something that is too small to see can grow by a factor e.
    width
        About the width of the solution's finest feature.
    seed
        The place and the width of a peak of the data that is narrower still.
    pole
        The value of v at which the reaction is infinite.
    """

    u0: str
    v0: str
    d_u: float
    d_v: float
    chi: float
    t_end: float
    pace: float
    width: float
    growth: str = ""
    reaction: str = ""
    numbers: dict[str, float] = field(default_factory=dict)
    power: int = 1
    tau: int = 1
    seed: tuple[float, float] | None = None
    pole: float = -np.inf

    def initial(self, name: str, x: np.ndarray) -> np.ndarray:
        return self._value(self.u0 if name == "u" else self.v0, x=x) + 0 * x

    def f(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return self._value(self.growth or "0*u", u=u, v=v)

    def g(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        if self.reaction:
            return self._value(self.reaction, u=u, v=v) + 0 * v
        return (u * u if self.power == 2 else u * (u.real >= 0)) - v

    def text(self, formula: str, factor: float, units: dict[str, float]) -> str:
        """The formula times `factor`, for variables in these units. Its shape is always one."""
        words = {name: repr(number) for name, number in self.numbers.items()}
        words |= {name: f"({name}/{unit!r})" for name, unit in units.items()}
        return f"{factor!r}*({re.sub('[a-z]+', lambda m: words.get(m[0], m[0]), formula)})"

    def _value(self, formula: str, **variables: np.ndarray) -> np.ndarray:
        return eval(_compiled(formula), dict(_FUNCTIONS), self.numbers | variables)


@cache
def _compiled(formula: str) -> CodeType:
    """The formulas are the constants in problems.py, and never a user's text."""
    return compile(formula.replace("^", "**"), formula, "eval")
