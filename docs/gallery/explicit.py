"""An explicit upwind scheme in lumped P1, whose u stays non-negative under a CFL condition.

With z = χ(vᵢ° − vⱼ°) = z₊ − z₋ on an edge, in n dimensions,

    (δu,p)ʰ + ∫ Σ ωᵢⱼ [(d_u + z₊)uᵢ° − (d_u + z₋)uⱼ°](pᵢ − pⱼ) = 0
    (τδv + αv, q)ʰ + d_v(∇v,∇q) = β(uᵖ,q)ʰ

    (n + 1) k Σ max(ωᵢⱼ, 0) (d_u + |z|) ≤ 1 on each cell

Proof: under the mesh condition, a new uᵢ holds the old values of its neighbours with weights ≥ 0.
Each cell K gives the node the mass |K|/(n + 1), and by the condition takes no more than that from
the weight of uᵢ° itself. So u° ≥ 0 gives u ≥ 0.
"""

from ufl import dot, dx, grad, max_value

from chemorepel import Bound, Field, Hypothesis, Scheme


def drop(s, e):
    vi, vj = e.ends(s.old(s.v))
    return s.model.chi * (vi - vj)


def flux(s, e):
    (ui, uj), z, d = e.ends(s.old(s.u)), drop(s, e), s.model.d_u
    return (d + max_value(z, 0)) * ui - (d + max_value(-z, 0)) * uj


class Explicit(Scheme):
    name = "explicit"
    orders = {"k": 1, "h": 1}

    def fields(self):
        return {"u": Field(lumped=True), "v": Field(lumped=True)}

    def equations(self, s):
        m, v, q = s.model, s.v, s.q
        fluxes = sum(e.weight * flux(s, e) * e.jump(s.p) for e in s.edges)
        local = m.tau * s.delta(v) - m.reaction(s.u, v)
        return {
            "u": s.delta(s.u) * s.p * s.lumped + fluxes * dx(degree=0),
            "v": (local * q + m.d_v * dot(grad(v), grad(q))) * s.lumped,
        }

    def laws(self, s):
        rate = sum(max_value(e.weight, 0) * (s.model.d_u + abs(drop(s, e))) for e in s.edges)
        return {"cfl": Bound((len(s.x) + 1) * s.k * rate, 1)}

    def production(self, s):
        return s.model.production(s.u) * s.lumped

    def serves(self, model):
        return [Hypothesis(model.has_energy, "no growth and no reaction")]

    def proved(self, given):
        return {
            "mass": [],
            "signal_balance": [],
            "positivity_u": [given.m_matrix, given.u0_nonnegative, given.holds("cfl")],
        }
