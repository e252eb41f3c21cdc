"""The paper's family of models: its terms, its energy, its steady state and its linear rates."""

import cmath
import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self

from chemorepel.models.base import Arguments, Number
from chemorepel.models.pde import PDE, Decay, Terms
from chemorepel.problem import expressions
from chemorepel.problem.data import is_ufl
from chemorepel.problem.expressions import Expression
from chemorepel.runtime.absolute import absolute
from chemorepel.runtime.aliases import Expr
from chemorepel.runtime.errors import InputError

COEFFICIENTS = ("chi", "d_u", "d_v", "alpha", "beta")
FORMULAS = {"growth": "f", "reaction": "g"}  # each option, with its attribute
NEWER_TERMS = ("tau", *FORMULAS)  # a scheme may be older than these
KEYS = (*COEFFICIENTS, "power", *NEWER_TERMS)
_LEAST = 1e-150  # below this F follows its tangent, so that F′ is finite where u is 0
_LARGEST_PRODUCTION = 1e100  # so that its square, and the energy's terms, stay finite

Values = Any  # a number, an array, or an expression in UFL


@dataclass(frozen=True)
class Family(PDE):
    """∂t u − d_u Δu = χ ∇·(u∇v) + f(u,v),  τ ∂t v − d_v Δv = g(u,v).  The default is the paper's.

    In `Step.model` the coefficients are constants in UFL, and `power` is still a number.

    Attributes
    ----------
    f, g
        Formulas in u and v. Without them f is 0, and g is βuᵖ − αv.
    switches
        In `Step.model`, a constant for each formula, which is 1 unless the forms are being probed.
    """

    name = "family"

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

    def flux(self, y: Arguments) -> dict[str, Expr]:
        from ufl import grad  # stored runs are judged without UFL

        return {"u": -self.d_u * grad(y.u) - self.chi * y.u * grad(y.v), "v": -self.d_v * grad(y.v)}

    def source(self, y: Arguments) -> dict[str, Expr]:
        of_u = {"u": self.growth(y.u, y.v)} if self.f else {}
        return Terms(of_u | {"v": self.reaction(y.u, y.v)}, lambda _: 0)

    def capacity(self) -> dict[str, Number]:
        return Terms({"v": self.tau}, lambda _: 1)

    def inflow(self, s: object) -> dict[str, Any]:
        """As for a user's model in `Step.model`. Nothing crosses the boundary."""
        return Terms({}, lambda _: 0)

    @property
    def is_stable(self) -> bool:
        """Under repulsion the energy draws every solution to the constant one."""
        return self.has_energy and self.chi >= 0

    def coefficients(self) -> dict[str, float]:
        unused = ("alpha", "beta") if self.g is not None else ()
        return {key: getattr(self, key) for key in (*COEFFICIENTS, "tau") if key not in unused}

    def formulas(self) -> dict[str, str]:
        given = {"u": self.f and "growth", "v": self.g and "reaction"}
        return {name: option for name, option in given.items() if option}

    def quadrature_degree(self, degrees: Mapping[str, int]) -> int:
        """Exact for p = 2, and for the product of any two functions of v's space."""
        of_u, of_v = degrees["u"], degrees["v"]
        of_production = (2 if self.power == 2 else 4) * of_u
        if not self.has_energy:  # a formula may hold v as well
            of_production = max(4 * of_u, 2 * of_v)
        return of_v + max(of_v, of_production)

    def balance_in_words(self, name: str) -> str:
        if name == "u":
            return "relative defect of δ∫u = ∫f"
        if self.g:
            return "relative defect of τδ∫v = ∫g"
        change = "δ∫v" if self.tau == 1 else "τδ∫v"
        return f"relative defect of {change} + {'∫v = ∫u²' if self.is_paper else 'α∫v = β∫uᵖ'}"

    def require_solvable(self) -> None:
        if self.tau == 0 and not ("v" in self.g.variables if self.g else self.alpha):
            raise InputError(
                "with tau = 0 the signal needs ∂g/∂v < 0; raise alpha, or put v in reaction"
            )

    def require_size(self, name: str, largest: float) -> None:
        if name == "u" and largest > _LARGEST_PRODUCTION ** (1 / self.power):
            raise InputError("its production is over 1e100; lower it, or the power")

    def notes(self) -> list[str]:
        if self.g and (self.alpha, self.beta, self.power) != (1, 1, 2):
            return ["reaction is all of g, so alpha, beta and power do not enter the equations"]
        return []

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

    @classmethod
    def in_record(cls, record: Mapping[str, Any]) -> Self | None:
        """The model whose `record` this is; None if that is another's."""
        return None if "model_name" in record else cls.of(record)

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

    @contextmanager
    def plain(self, symbolic: Any) -> Iterator[dict[str, Decay]]:
        """In this block the forms have no growth, and a reaction with ∂g/∂v = −α ≠ 0."""
        for switch in symbolic.switches.values():
            switch.assign(0.0)
        symbolic.alpha.assign(alpha := self.alpha or 1.0)
        try:
            yield {"v": Decay(alpha, max(1.0, self.beta / alpha))}
        finally:
            for switch in symbolic.switches.values():
                switch.assign(1.0)
            symbolic.alpha.assign(self.alpha)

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
        return self._term("growth", self.f, u, v, off=self.switches.get("growth", 0) * u)

    def reaction(self, u: Values, v: Values) -> Values:
        """g(u,v), of arrays or in UFL."""
        if self.g is None:
            return self.production(u) - self.alpha * v
        return self._term("reaction", self.g, u, v, off=-self.alpha * v)

    def _term(self, option: str, formula: Expression, u: Values, v: Values, off: Values) -> Values:
        if not (is_ufl(u) or is_ufl(v) or self.switches):
            return formula.at(u=u, v=v) + 0 * u
        import ufl

        on = formula.symbolic({"u": u, "v": v}, ufl, self._constant)
        return ufl.conditional(self.switches[option] > 0, on, off) if self.switches else on

    def production(self, u: Values) -> Values:
        """βuᵖ, of an array or in UFL. Unless p = 2, a negative u produces nothing."""
        if self.power == 2:
            return self.beta * u**2
        positive = (u + absolute(u)) / 2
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

    @property
    def jumps(self) -> bool:
        """Whether a formula has a comparison or a sign."""
        return any(term.jumps for term in (self.f, self.g) if term)

    @property
    def relaxation(self) -> float:
        """α/τ, the rate at which the mean of v settles."""
        return self.alpha / self.tau if self.tau else math.inf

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
        return min(self.d_u * poincare, self.relaxation)


PAPER = Family()


def _formula(value: Any) -> Expression | None:
    if isinstance(value, str):
        return expressions.parse(value, Family.species)
    return value if isinstance(value, Expression) else None


def _at_least(u: Expr) -> Expr:
    from ufl import conditional

    return conditional(u > _LEAST, u, _LEAST)
