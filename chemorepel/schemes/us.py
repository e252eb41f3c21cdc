"""Scheme US: u in P1 and σ ≈ ∇v in vector P1; v is recovered afterwards.

    (δu,p) + (∇u,∇p) + (uσ,∇p) = 0
    (δσ,τ) + b(σ,τ) = 2(u∇u,τ)
    (δv,q) + (∇v,∇q) + (v,q) = (u²,q)

    δ(½‖u‖² + ¼‖σ‖²) + k/2‖δu‖² + k/4‖δσ‖² + ‖∇u‖² + ½b(σ,σ) = 0

A reconstruction: the paper compares with US but defines it only in a companion paper.
This is US_ε with the regularisation and the lumping taken out.
"""

from dataclasses import dataclass

from ufl import Form, dot, dx, grad

from chemorepel.models.family import Family
from chemorepel.schemes.base import Field, Hypotheses, Hypothesis, Scheme, Step, common_laws
from chemorepel.schemes.sigma import b, needs
from chemorepel.schemes.uv import signal_equation


@dataclass(frozen=True)
class US(Scheme):
    """P1 in u and σ ≈ ∇v: keeps a modified energy; u can go negative."""

    name = "us"
    v_degree: int = 1  # the paper's section 5 has 2

    def fields(self) -> dict[str, Field]:
        return {"u": Field(), "sigma": Field(), "v": Field(self.v_degree)}

    def equations(self, s: Step) -> dict[str, Form]:
        u, sigma, p, tau, m = s.u, s.sigma, s.p, s.tau, s.model
        return {
            "u": (s.delta(u) * p + dot(m.d_u * grad(u) + m.chi * u * sigma, grad(p))) * dx,
            "sigma": dot(m.tau * s.delta(sigma) - 2 * m.beta * u * grad(u), tau) * dx
            + b(sigma, tau, m),
            "v": signal_equation(s),
        }

    def energy(self, s: Step) -> Form:
        return (s.u**2 + s.model.tau * s.model.weight * s.sigma**2) / 2 * dx

    def dissipation(self, s: Step) -> Form:
        return s.model.d_u * grad(s.u) ** 2 * dx + s.model.weight * b(s.sigma, s.sigma, s.model)

    def proved(self, given: Hypotheses) -> dict[str, list[Hypothesis]]:
        return common_laws(model=given.model) | {"signal_law": []}

    def serves(self, model: Family) -> list[Hypothesis]:
        return needs(model)

    @property
    def variant(self) -> str:
        return self.name if self.v_degree == 1 else f"{self.name} (v in P{self.v_degree})"
