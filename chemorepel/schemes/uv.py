"""Scheme UV of the paper (section 3): u in P_m, v in P_2m.

    (δu,p) + (∇u,∇p) + (u∇v,∇p) = 0
    (δv,q) + (∇v,∇q) + (v,q) = (u²,q)

    δ(½‖u‖² + ¼‖∇v‖²) + k/2‖δu‖² + k/4‖δ∇v‖² + ‖∇u‖² + ½‖Δₕv‖² + ½‖∇v‖² = 0

The law needs u² in the space of v, so (P1,P1) is a negative control. These formulas are for
the paper's model; the forms carry the coefficients of any other.
"""

from dataclasses import dataclass

from ufl import Form, dot, dx, grad

from chemorepel.models.family import Family
from chemorepel.schemes.base import Field, Hypotheses, Hypothesis, Scheme, Step, common_laws


def signal_equation(s: Step) -> Form:
    """τ(δv,q) + d_v(∇v,∇q) = (g(u,v),q)."""
    v, q, m = s.v, s.q, s.model
    local = m.tau * s.delta(v) - m.reaction(s.u, v)
    return (local * q + m.d_v * dot(grad(v), grad(q))) * s.fine


@dataclass(frozen=True)
class UV(Scheme):
    """(P_m, P_2m) in u and v: keeps the true energy; u can go negative."""

    name = "uv"
    degree: int = 1
    v_degree: int = 0  # 2m unless given

    def __post_init__(self) -> None:
        object.__setattr__(self, "v_degree", self.v_degree or 2 * self.degree)

    def fields(self) -> dict[str, Field]:
        return {"u": Field(self.degree), "v": Field(self.v_degree)}

    def equations(self, s: Step) -> dict[str, Form]:
        u, v, p, m = s.u, s.v, s.p, s.model
        of_u = (s.delta(u) * p + dot(m.d_u * grad(u) + m.chi * u * grad(v), grad(p))) * dx
        if m.f:
            of_u -= m.growth(u, v) * p * s.fine
        return {"u": of_u, "v": signal_equation(s)}

    def energy(self, s: Step) -> Form | None:
        m = s.model
        if not m.has_energy:
            return None
        return m.density(s.u) / 2 * s.fine + m.tau * m.weight / 2 * grad(s.v) ** 2 * dx

    def dissipation(self, s: Step) -> Form | None:
        m = s.model
        if not m.has_energy:
            return None
        of_v = m.weight * (m.d_v * s.laplacian_v**2 + m.alpha * grad(s.v) ** 2)
        return m.d_u / 2 * m.curvature(s.u) * grad(s.u) ** 2 * s.fine + of_v * dx

    def proved(self, given: Hypotheses) -> dict[str, list[Hypothesis]]:
        contained = Hypothesis(self.v_degree >= 2 * self.degree, "u² in the space of v")
        quadratic = Hypothesis(given.model.power == 2, "quadratic production")
        return common_laws(contained, quadratic, model=given.model)

    def serves(self, model: Family) -> list[Hypothesis]:
        return []

    @property
    def variant(self) -> str:
        usual = (self.degree, self.v_degree) == (1, 2)
        return self.name if usual else f"{self.name} (P{self.degree},P{self.v_degree})"
