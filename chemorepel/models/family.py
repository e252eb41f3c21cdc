"""The PDE: its terms, its energy, its steady state and its linear rates."""

import cmath
import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from chemorepel.problem import expressions
from chemorepel.problem.expressions import Expression
from chemorepel.runtime.aliases import Expr

FIELDS = ("u", "v")
COEFFICIENTS = ("chi", "d_u", "d_v", "alpha", "beta")
FORMULAS = {"growth": "f", "reaction": "g"}  # each option, with its attribute
NEWER_TERMS = ("tau", *FORMULAS)  # a scheme may be older than these
KEYS = (*COEFFICIENTS, "power", *NEWER_TERMS)
_LEAST = 1e-150  # below this F follows its tangent, so that F′ is finite where u is 0

Number = Any  # a float; or, in the model of a `Step`, a constant in UFL
Values = Any  # a number, an array, or an expression in UFL


@dataclass(frozen=True)
class Family:
    """∂t u − d_u Δu = χ ∇·(u∇v) + f(u,v),  τ ∂t v − d_v Δv = g(u,v).  The default is the paper's.

    In `Step.model` the coefficients are constants in UFL, and `power` is still a number.

    Attributes
    ----------
    f, g
        Formulas in u and v. Without them f is 0, and g is βuᵖ − αv.
    switches
        In `Step.model`, a constant for each formula, which is 1 unless the forms are being probed.
    """

    chi: Number = 1.0
    d_u: Number = 1.0
    d_v: Number = 1.0
    alpha: Number = 1.0
    beta: Number = 1.0
    power: float = 2.0
    tau: Number = 1.0
    f: Expression | None = None
    g: Expression | None = None
    switches: Mapping[str, Expr] = field(default_factory=dict, repr=False, compare=False)
    _constant: Callable[[float], Number] = field(default=float, repr=False, compare=False)

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """The model with these values; a missing one (or NaN, in a table) is the paper's."""
        given: dict[str, Any] = {}
        for key in values.keys() & set(KEYS):
            value = values[key]
            if key in FORMULAS:
                given[FORMULAS[key]] = _formula(value)
            elif not math.isnan(value):
                given[key] = float(value)
        if given.get("f") and given["f"].tree == 0:
            given["f"] = None
        return cls(**given)

    def record(self) -> dict[str, Any]:
        """Its options. The newer terms are named only if they are not the paper's."""
        record = {key: getattr(self, key) for key in (*COEFFICIENTS, "power")}
        newer = {
            "tau": self.tau,
            "growth": self.f and self.f.text,
            "reaction": self.g and self.g.text,
        }
        return record | {key: newer[key] for key in self.newer_terms}

    def symbolic(self, constant: Callable[[float], Expr]) -> Self:
        """The model for use in forms, whose kernels then serve all coefficients."""
        constants = {key: constant(getattr(self, key)) for key in (*COEFFICIENTS, "tau")}
        switches = {key: constant(1.0) for key in FORMULAS if key in self.newer_terms}
        return dataclasses.replace(self, **constants, switches=switches, _constant=constant)

    def without(self, term: str) -> Self:
        """The model with one of its `newer_terms` as in the paper."""
        usual: dict[str, Any] = {FORMULAS[term]: None} if term in FORMULAS else {term: 1.0}
        return dataclasses.replace(self, **usual)

    @property
    def newer_terms(self) -> list[str]:
        """Those of `NEWER_TERMS` in which it differs from the paper's."""
        differs = {"tau": float(self.tau) != 1, "growth": self.f, "reaction": self.g}
        return [term for term in NEWER_TERMS if differs[term]]

    @property
    def is_paper(self) -> bool:
        return self == PAPER

    @property
    def has_energy(self) -> bool:
        """Whether E obeys a law. It does not with a formula for f or g."""
        return self.f is None and self.g is None

    @property
    def weight(self) -> Number:
        """γ = χ/(2β), the weight of the signal in E = ½∫F(u) + ½τγ‖∇v‖² and in its dissipation."""
        return self.chi / (2 * self.beta)

    def growth(self, u: Values, v: Values) -> Values:
        """f(u,v), of arrays or in UFL."""
        if self.f is None:
            return self._constant(0.0) * u  # which, unlike 0, can be integrated
        if "growth" not in self.switches:
            return self.f.at(u=u, v=v) + 0 * u
        return self._switched("growth", self.f, u, v, off=self.switches["growth"] * u)

    def reaction(self, u: Values, v: Values) -> Values:
        """g(u,v), of arrays or in UFL."""
        if self.g is None:
            return self.production(u) - self.alpha * v
        if "reaction" not in self.switches:
            return self.g.at(u=u, v=v) + 0 * v
        return self._switched("reaction", self.g, u, v, off=-self.alpha * v)

    def _switched(self, term: str, formula: Expression, u: Expr, v: Expr, off: Expr) -> Expr:
        import ufl  # stored runs are judged without UFL

        on = formula.symbolic({"u": u, "v": v}, ufl, self._constant)
        return ufl.conditional(self.switches[term] > 0, on, off)

    def production(self, u: Values) -> Values:
        """βuᵖ, of an array or in UFL. Unless p = 2, a negative u produces nothing."""
        if self.power == 2:
            return self.beta * u**2
        positive = (u + abs(u)) / 2
        return self.beta * (positive if self.power == 1 else positive ** self._constant(self.power))

    def density(self, u: Expr) -> Expr:
        """F(u) in UFL: uᵖ/(p − 1), or u ln u − u for p = 1."""
        if self.power == 2:
            return u**2
        c, slope = _at_least(u), self.potential(u)
        at_c = c * slope - c if self.power == 1 else c * slope / self._constant(self.power)
        return slope * (u - c) + at_c

    def potential(self, u: Expr) -> Expr:
        """F′(u) in UFL."""
        from ufl import ln

        if self.power == 2:
            return 2 * u
        p = self._constant(self.power)
        return ln(_at_least(u)) if self.power == 1 else p / (p - 1) * _at_least(u) ** (p - 1)

    def curvature(self, u: Expr) -> Expr:
        """F″(u) in UFL, where u is positive."""
        from ufl import conditional

        p = self._constant(self.power)
        return 2 if self.power == 2 else conditional(u > _LEAST, p * _at_least(u) ** (p - 2), 0)

    def steady_signal(self, m0: float) -> float:
        """v at rest, if the mean of u is m₀. NaN if α is 0, or f or g is a formula."""
        return self.production(m0) / self.alpha if self.has_energy and self.alpha else math.nan

    def exponents(self, mu: float, m0: float) -> tuple[complex, complex]:
        """The two s, the slower first, for which a mode with eigenvalue μ goes like exp(st).

        They are the eigenvalues of [[−d_u μ, −χm₀μ], [βp m₀ᵖ⁻¹/τ, (−d_v μ − α)/τ]]. For τ = 0 there
        is only one, which is given twice. With a formula for f or g they are NaN.
        """
        if not self.has_energy:
            return math.nan, math.nan
        a, b = -self.d_u * mu, -self.d_v * mu - self.alpha
        coupling = self.chi * self.beta * self.power * max(m0, 0) ** self.power * mu
        if self.tau == 0:
            return a + coupling / b, a + coupling / b
        b, coupling = b / self.tau, coupling / self.tau
        root = cmath.sqrt((a - b) ** 2 / 4 - coupling)
        return (a + b) / 2 + root, (a + b) / 2 - root

    def decay_constant(self, poincare: float) -> float:
        """Kₚ = min(d_u Cₚ, α/τ), for p = 2 and χ ≥ 0."""
        return min(self.d_u * poincare, self.alpha / self.tau if self.tau else math.inf)


PAPER = Family()


def _formula(value: Any) -> Expression | None:
    if isinstance(value, str):
        return expressions.parse(value, FIELDS)
    return value if isinstance(value, Expression) else None


def _at_least(u: Expr) -> Expr:
    from ufl import conditional

    return conditional(u > _LEAST, u, _LEAST)
