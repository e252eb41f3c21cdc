"""Galerkin's method for any model, with every species in P_m and backward Euler.

τᵢ(δyᵢ,p) − (Jᵢ,∇p) = (fᵢ,p) + ∫_∂Ω inflow·p

Testing with p = 1 gives the balance of each species that has no given value on the boundary.
"""

from dataclasses import dataclass

from ufl import Form, dot, grad

from chemorepel.models.base import Model
from chemorepel.models.names import balance_of
from chemorepel.schemes.base import Field, Hypotheses, Hypothesis, Scheme, Step


@dataclass(frozen=True)
class Galerkin(Scheme):
    """P_m in every species of any model: keeps the balances; bounds can be broken."""

    name = "galerkin"
    any_model = True
    degree: int = 1

    def fields(self, model: Model) -> dict[str, Field]:  # type: ignore[override]
        return dict.fromkeys(model.species, Field(self.degree))

    def equations(self, s: Step) -> dict[str, Form]:
        m = s.model
        flux, source, capacity, inflow = m.flux(s), m.source(s), m.capacity(), m.inflow(s)

        def equation(name: str) -> Form:
            p, local = s.test(name), capacity[name] * s.delta(s[name]) - source[name]
            return (local * p - dot(flux[name], grad(p))) * s.fine - inflow[name]

        return {name: equation(name) for name in m.species}

    def proved(self, given: Hypotheses) -> dict[str, list[Hypothesis]]:
        return {balance_of(name): [] for name in given.model.species}

    @property
    def variant(self) -> str:
        return self.name if self.degree == 1 else f"{self.name} (P{self.degree})"
