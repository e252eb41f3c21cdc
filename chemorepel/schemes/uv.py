"""Scheme UV of the paper (section 3): u in P_m, v in P_2m.

    (δu,p) + (∇u,∇p) + (u∇v,∇p) = 0
    (δv,q) + (∇v,∇q) + (v,q) = (u²,q)

    δ(½‖u‖² + ¼‖∇v‖²) + k/2‖δu‖² + k/4‖δ∇v‖² + ‖∇u‖² + ½‖Δₕv‖² + ½‖∇v‖² = 0

The law needs u² in the space of v, so (P1,P1) is a negative control.
"""

from dataclasses import dataclass

from ufl import Form, dot, dx, grad

from chemorepel.schemes.base import Field, Hypotheses, Hypothesis, Scheme, Step, common_laws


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
        u, v, p, q = s.u, s.v, s.p, s.q
        return {
            "u": (s.delta(u) * p + dot(grad(u), grad(p)) + dot(u * grad(v), grad(p))) * dx,
            "v": (s.delta(v) * q + dot(grad(v), grad(q)) + v * q - u**2 * q) * dx,
        }

    def energy(self, s: Step) -> Form:
        return (s.u**2 / 2 + grad(s.v) ** 2 / 4) * dx

    def dissipation(self, s: Step) -> Form:
        return (grad(s.u) ** 2 + s.laplacian_v**2 / 2 + grad(s.v) ** 2 / 2) * dx

    def proved(self, given: Hypotheses) -> dict[str, list[Hypothesis]]:
        return common_laws(Hypothesis(self.v_degree >= 2 * self.degree, "u² in the space of v"))

    @property
    def variant(self) -> str:
        usual = (self.degree, self.v_degree) == (1, 2)
        return self.name if usual else f"{self.name} (P{self.degree},P{self.v_degree})"
