"""The PDE: its coefficients, production, energy, steady state and linear rates."""

import cmath
import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

COEFFICIENTS = ("chi", "d_u", "d_v", "alpha", "beta")
KEYS = (*COEFFICIENTS, "power")
_LEAST = 1e-150  # below this F follows its tangent, so that F′ is finite where u is 0


@dataclass(frozen=True)
class Model:
    """∂t u − d_u Δu = χ ∇·(u∇v),  ∂t v − d_v Δv + αv = βuᵖ.  The default is the paper's.

    In `Step.model` the five coefficients are UFL constants, and `power` is still a number.
    """

    chi: Any = 1.0
    d_u: Any = 1.0
    d_v: Any = 1.0
    alpha: Any = 1.0
    beta: Any = 1.0
    power: float = 2.0
    _constant: Callable[[float], Any] = field(default=float, repr=False, compare=False)

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """The model with these values; a missing one (or NaN, in a table) is the paper's."""
        given: dict[str, Any] = {key: float(values[key]) for key in KEYS if key in values}
        return cls(**{key: value for key, value in given.items() if not math.isnan(value)})

    def record(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in KEYS}

    def symbolic(self, constant: Callable[[float], Any]) -> Self:
        """The model for use in forms, whose kernels then serve all coefficients."""
        constants = {key: constant(getattr(self, key)) for key in COEFFICIENTS}
        return dataclasses.replace(self, **constants, _constant=constant)

    @property
    def is_paper(self) -> bool:
        return self == PAPER

    @property
    def weight(self) -> Any:
        """χ/(2β), the weight of the signal in E = ½∫F(u) + ½·weight·‖∇v‖²."""
        return self.chi / (2 * self.beta)

    def production(self, u: Any) -> Any:
        """βuᵖ, of an array or in UFL. Unless p = 2, a negative u produces nothing."""
        if self.power == 2:
            return self.beta * u**2
        positive = (u + abs(u)) / 2
        return self.beta * (positive if self.power == 1 else positive ** self._constant(self.power))

    def density(self, u: Any) -> Any:
        """F(u) in UFL: uᵖ/(p − 1), or u ln u − u for p = 1."""
        if self.power == 2:
            return u**2
        c, slope, p = _at_least(u), self.potential(u), self._constant(self.power)
        return slope * (u - c) + (c * slope - c if self.power == 1 else c * slope / p)

    def potential(self, u: Any) -> Any:
        """F′(u) in UFL."""
        from ufl import ln  # stored runs are judged without UFL

        if self.power == 2:
            return 2 * u
        p = self._constant(self.power)
        return ln(_at_least(u)) if self.power == 1 else p / (p - 1) * _at_least(u) ** (p - 1)

    def curvature(self, u: Any) -> Any:
        """F″(u) in UFL, where u is positive."""
        from ufl import conditional

        p = self._constant(self.power)
        return 2 if self.power == 2 else conditional(u > _LEAST, p * _at_least(u) ** (p - 2), 0)

    def steady_signal(self, m0: float) -> float:
        """v at rest, if the mean of u is m₀."""
        return self.production(m0) / self.alpha

    def exponents(self, mu: float, m0: float) -> tuple[complex, complex]:
        """The two s, the slower first, for which a mode with eigenvalue μ goes like exp(st).

        They are the eigenvalues of [[−d_u μ, −χm₀μ], [βp m₀ᵖ⁻¹, −d_v μ − α]].
        """
        a, b = -self.d_u * mu, -self.d_v * mu - self.alpha
        coupling = self.chi * self.beta * self.power * max(m0, 0) ** self.power * mu
        root = cmath.sqrt((a - b) ** 2 / 4 - coupling)
        return (a + b) / 2 + root, (a + b) / 2 - root

    def decay_constant(self, poincare: float) -> float:
        """Kₚ = min(d_u Cₚ, α), for p = 2 and χ ≥ 0."""
        return min(self.d_u * poincare, self.alpha)


PAPER = Model()


def _at_least(u: Any) -> Any:
    from ufl import conditional

    return conditional(u > _LEAST, u, _LEAST)
