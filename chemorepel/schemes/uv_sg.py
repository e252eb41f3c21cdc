"""Scheme UV-SG (not in the paper): lumped P1 × P1 with the Scharfetter–Gummel edge flux.

    (δu,p)ʰ + ∫ Σ ωᵢⱼ [B(−z)uᵢ − B(z)uⱼ](pᵢ − pⱼ) = 0,    z = vᵢ − vⱼ,  B(z) = z/(eᶻ − 1)
    (δv,q)ʰ + (∇v,∇q) + (v,q)ʰ = (u²,q)ʰ

    δ(½|u|ₕ² + ¼‖∇v‖²) + k/2|δu|ₕ² + k/4‖δ∇v‖²
        + ∫ Σ ωᵢⱼ c(z)(uᵢ − uⱼ)² + ½|Δₕv|ₕ² + ½‖∇v‖² = 0,    c(z) = (z/2) coth(z/2)

The law holds on any mesh. If no off-diagonal entry of the stiffness matrix is positive, both
equations have M-matrices, so u ≥ 0 and v ≥ 0 for every k, and the energy falls. These formulas
are for the paper's model. All of it holds for any coefficients and any power, with z = χ[v]/d_u.
"""

from ufl import Form, conditional, dot, dx, exp, grad
from ufl.core.expr import Expr

from chemorepel.models.family import PAPER, Family
from chemorepel.schemes.base import Field, Hypotheses, Hypothesis, Scheme, Step, common_laws
from chemorepel.schemes.edges import Edge
from chemorepel.schemes.laws import Law


def bernoulli(a: Expr) -> Expr:
    """B(a) for a ≥ 0, by its series near 0. Both branches stay finite for every a."""
    small = a < 0.1
    r = a * a
    series = 1 - a / 2 + r * (1 / 12 - r * (1 / 720 - r * (1 / 30240 - r / 1209600)))
    decay = exp(-conditional(small, 1, conditional(a < 600, a, 600)))
    return conditional(small, series, a * decay / (1 - decay))


def flux(e: Edge, u: Expr, v: Expr, m: Family = PAPER) -> Expr:
    """B(−z)uᵢ − B(z)uⱼ, written with B(−z) = B(z) + z so that nothing cancels for large z."""
    (ui, uj), (vi, vj) = e.ends(u), e.ends(v)
    z = m.chi / m.d_u * (vi - vj)
    return bernoulli(conditional(z > 0, z, -z)) * (ui - uj) + z * conditional(z > 0, ui, uj)


def _has_free_energy(m: Family) -> bool:
    return m.has_energy and m.power == 1 and float(m.chi) < 0


def _free_energy_laws(s: Step) -> dict[str, Law]:
    """For p = 1: H = d_u(u ln u − u, 1)ʰ + χ(u,v)ʰ − χ/(2β) (d_v‖∇v‖² + α|v|ₕ²).

    Testing with μ = d_u ln u + χv and with −(χ/β)δv gives an equality. Its term χk(δu,δv)ʰ has no
    sign, so that H falls is only observed.
    """
    u, v, m, k = s.u, s.v, s.model, s.k
    u_old, du, dv = s.old(u), s.delta(u), s.delta(v)

    def of_signal(a: Expr, factor: Expr) -> Form:
        return -factor * m.weight * (m.d_v * grad(a) ** 2 * dx + m.alpha * a**2 * s.lumped)

    def jump_of_mu(e: Edge) -> Expr:
        (ui, uj), (vi, vj) = e.ends(u), e.ends(v)
        return m.d_u * (m.potential(ui) - m.potential(uj)) + m.chi * (vi - vj)

    free_energy = (m.d_u * m.density(u) + m.chi * u * v) * s.lumped + of_signal(v, 1)
    fluxes = m.d_u * sum(e.weight * flux(e, u, v, m) * jump_of_mu(e) for e in s.edges)
    convexity = m.d_u * (m.potential(u) * du - (m.density(u) - m.density(u_old)) / k)
    unproductive = m.production(u) / m.beta - u  # not 0 only where u is negative
    nodal = convexity + m.chi * (k * du - m.tau * dv / m.beta + unproductive) * dv
    rate = fluxes * dx(degree=0) + nodal * s.lumped + of_signal(dv, k)
    return {
        "free_energy": Law(free_energy, rate, "="),
        "free_energy_decrease": Law(free_energy, relation="<="),
    }


class UVSG(Scheme):
    """Lumped P1 with Scharfetter–Gummel fluxes: keeps the (lumped) true energy and u, v ≥ 0."""

    name = "uv-sg"

    def fields(self) -> dict[str, Field]:
        return {"u": Field(lumped=True, positive=True), "v": Field(lumped=True, positive=True)}

    def equations(self, s: Step) -> dict[str, Form]:
        u, v, p, q, m = s.u, s.v, s.p, s.q, s.model
        fluxes = sum(e.weight * flux(e, u, v, m) * e.jump(p) for e in s.edges)
        of_u = s.delta(u) - m.growth(u, v) if m.f else s.delta(u)
        of_v = m.tau * s.delta(v) - m.reaction(u, v)
        return {
            "u": of_u * p * s.lumped + m.d_u * fluxes * dx(degree=0),
            "v": (of_v * q + m.d_v * dot(grad(v), grad(q))) * s.lumped,
        }

    def energy(self, s: Step) -> Form | None:
        m = s.model
        if not m.has_energy:
            return None
        return m.density(s.u) / 2 * s.lumped + m.tau * m.weight / 2 * grad(s.v) ** 2 * dx

    def dissipation(self, s: Step) -> Form | None:
        m = s.model
        if not m.has_energy:
            return None

        def bracket(e: Edge) -> Expr:
            """½(Φ[F′(u)] − z[uᵖ]) for the flux Φ, which for p = 2 is c(z)[u]²."""
            z = m.chi / m.d_u * e.jump(s.v)
            if m.power == 2:
                return (bernoulli(abs(z)) + abs(z) / 2) * e.jump(s.u) ** 2
            ui, uj = e.ends(s.u)
            pushed = z * (m.production(ui) - m.production(uj)) / m.beta
            return (flux(e, s.u, s.v, m) * (m.potential(ui) - m.potential(uj)) - pushed) / 2

        of_u = m.d_u * sum(e.weight * bracket(e) for e in s.edges) * dx(degree=0)
        return of_u + m.weight * (
            m.d_v * s.laplacian_v**2 * s.lumped + m.alpha * grad(s.v) ** 2 * dx
        )

    def laws(self, s: Step) -> dict[str, Law]:
        return _free_energy_laws(s) if _has_free_energy(s.model) else {}

    def production(self, s: Step) -> Form:
        return s.model.production(s.u) * s.lumped

    def proved(self, given: Hypotheses) -> dict[str, list[Hypothesis]]:
        model = given.model
        sign = [] if model.power == 2 else [given.u0_nonnegative]
        no_growth = Hypothesis(model.f is None, "a model without growth")
        usual_reaction = Hypothesis(model.g is None, "the reaction βuᵖ − αv")
        theorems = common_laws(given.m_matrix, *sign, model=model) | {
            "positivity_u": [given.m_matrix, given.u0_nonnegative, no_growth],
            "positivity_v": [given.m_matrix, given.v0_nonnegative, usual_reaction],
        }
        if model.has_energy:
            theorems["energy_law"] = []
        if _has_free_energy(given.model):
            theorems["free_energy"] = []
        return theorems

    def serves(self, model: Family) -> list[Hypothesis]:
        return []
