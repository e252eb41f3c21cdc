"""Scheme US: u in P1 and σ ≈ ∇v in vector P1; v is recovered afterwards.

    (δu,p) + (∇u,∇p) + (uσ,∇p) = 0
    (δσ,τ) + b(σ,τ) = 2(u∇u,τ)
    (δv,q) + (∇v,∇q) + (v,q) = (u²,q)

    δ(½‖u‖² + ¼‖σ‖²) + k/2‖δu‖² + k/4‖δσ‖² + ‖∇u‖² + ½b(σ,σ) = 0

A reconstruction: the paper compares with US but defines it only in a companion paper.
This is US_ε with the regularisation and the lumping taken out.
"""

from dataclasses import dataclass

from ufl import Form, curl, div, dot, dx, grad, inner
from ufl.core.expr import Expr

from chemorepel.schemes.base import Field, Hypotheses, Hypothesis, Scheme, Step, common_laws


def b(sigma: Expr, tau: Expr) -> Form:
    """b(σ,τ) = (div σ, div τ) + (rot σ, rot τ) + (σ,τ), with no rot in 1D."""
    rot = inner(curl(sigma), curl(tau)) if len(sigma) > 1 else 0
    return (div(sigma) * div(tau) + rot + dot(sigma, tau)) * dx


@dataclass(frozen=True)
class US(Scheme):
    """P1 in u and σ ≈ ∇v: keeps a modified energy; u can go negative."""

    name = "us"
    v_degree: int = 1  # the paper's section 5 has 2

    def fields(self) -> dict[str, Field]:
        return {"u": Field(), "sigma": Field(), "v": Field(self.v_degree)}

    def equations(self, s: Step) -> dict[str, Form]:
        u, sigma, v, p, tau, q = s.u, s.sigma, s.v, s.p, s.tau, s.q
        return {
            "u": (s.delta(u) * p + dot(grad(u), grad(p)) + dot(u * sigma, grad(p))) * dx,
            "sigma": (dot(s.delta(sigma), tau) - 2 * dot(u * grad(u), tau)) * dx + b(sigma, tau),
            "v": (s.delta(v) * q + dot(grad(v), grad(q)) + v * q - u**2 * q) * dx,
        }

    def energy(self, s: Step) -> Form:
        return (s.u**2 / 2 + s.sigma**2 / 4) * dx

    def dissipation(self, s: Step) -> Form:
        return grad(s.u) ** 2 * dx + 0.5 * b(s.sigma, s.sigma)

    def proved(self, given: Hypotheses) -> dict[str, list[Hypothesis]]:
        return common_laws() | {"signal_law": []}

    @property
    def variant(self) -> str:
        return self.name if self.v_degree == 1 else f"{self.name} (v in P{self.v_degree})"
