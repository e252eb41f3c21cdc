"""Scheme US_ε of the paper (section 4): US with lumping and a regularised mobility Λ ≈ u.

    (δu,p)ʰ + (∇u,∇p) + (Λσ,∇p) = 0
    (δσ,τ) + b(σ,τ) = 2(Λ∇u,τ)
    (δv,q)ʰ + (∇v,∇q) + (v,q)ʰ = (u²,q)

    δ(½|u|ₕ² + ¼‖σ‖²) + k/2|δu|ₕ² + k/4‖δσ‖² + ‖∇u‖² + ½b(σ,σ) = 0
    δ(F(u),1)ʰ + (∇u, ∇ΠF′(u)) + (σ,∇u) ≤ 0

F and Λ are in regularised.py.
"""

import math
from dataclasses import dataclass

from ufl import Form, dot, dx, grad

from chemorepel.models.family import Family
from chemorepel.schemes.base import Field, Hypotheses, Hypothesis, Step, common_laws
from chemorepel.schemes.regularised import Regularised
from chemorepel.schemes.sigma import b, needs


@dataclass(frozen=True)
class USEps(Regularised):
    """US, lumped and regularised: keeps a modified energy, and ‖min(u,0)‖² is O(ε)."""

    name = "us-eps"
    v_degree: int = 1  # lumped, as in the paper's section 4; or consistent, as with 2 in section 5

    def fields(self) -> dict[str, Field]:
        v = Field(lumped=True, positive=True) if self.v_degree == 1 else Field(self.v_degree)
        return {"u": Field(lumped=True), "sigma": Field(), "v": v}

    def equations(self, s: Step) -> dict[str, Form]:
        u, sigma, v, p, tau, q, m = s.u, s.sigma, s.v, s.p, s.tau, s.q, s.model
        Lambda, dx_v = self.mobility_tensor(s), s.lumped if self.v_degree == 1 else dx
        dx1 = dx(degree=1)  # exact, since Λ is constant on a cell
        return {
            "u": s.delta(u) * p * s.lumped
            + dot(m.d_u * grad(u) + m.chi * Lambda * sigma, grad(p)) * dx1,
            "sigma": m.tau * dot(s.delta(sigma), tau) * dx + b(sigma, tau, m)
            - 2 * m.beta * dot(Lambda * grad(u), tau) * dx1,
            "v": (m.tau * s.delta(v) + m.alpha * v) * q * dx_v
            + (m.d_v * dot(grad(v), grad(q)) - m.production(u) * q) * dx,
        }  # fmt: skip

    def energy(self, s: Step) -> Form:
        return s.u**2 / 2 * s.lumped + s.model.tau * s.model.weight * s.sigma**2 / 2 * dx

    def dissipation(self, s: Step) -> Form:
        return s.model.d_u * grad(s.u) ** 2 * dx + s.model.weight * b(s.sigma, s.sigma, s.model)

    def entropy_law(self, s: Step) -> tuple[Form, Form]:
        rate = s.model.d_u * self.fisher(s) + s.model.chi * dot(s.sigma, grad(s.u))
        return self.entropy(s), rate * dx(degree=1)

    def proved(self, given: Hypotheses) -> dict[str, list[Hypothesis]]:
        small = Hypothesis(self.eps < math.exp(-2), "ε < exp(−2)")
        repulsion = Hypothesis(given.model.chi >= 0, "repulsion")
        decays = Hypothesis(given.model.alpha > 0, "α > 0")
        lumped = Hypothesis(self.v_degree == 1, "v in lumped P1")
        return common_laws(model=given.model) | {
            "signal_law": [],
            "entropy_law": [given.m_matrix],
            "positivity_v": [given.m_matrix, given.v0_nonnegative, lumped],
            "approximate_positivity": [given.m_matrix, small, repulsion, decays],
        }

    def serves(self, model: Family) -> list[Hypothesis]:
        return needs(model)

    @property
    def variant(self) -> str:
        return self.name if self.v_degree == 1 else f"{self.name} (v in P{self.v_degree})"
