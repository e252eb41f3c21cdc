"""A scheme for volume filling that keeps 0 ≤ u ≤ 1: lumped P1, with an upwind flux on the edges.

    (δu,p)ʰ + ∫ Σ ωᵢⱼ [d(uᵢ − uⱼ) + χ(z₊ a(uᵢ,uⱼ) − z₋ a(uⱼ,uᵢ))](pᵢ − pⱼ) = 0
    (δv,q)ʰ + (∇v,∇q) + (v,q)ʰ = (u,q)ʰ

Here z = vⱼ − vᵢ = z₊ − z₋, and a(s,r) = s₊(1 − r)₊: cells move from where there are some to where
there is room. Let χ ≥ 0, and let the mesh condition hold. If the least value uᵢ were negative, no
cells would leave node i, and so δuᵢ ≥ 0, which contradicts the old uᵢ ≥ 0. If the largest were
over 1, none would enter. So every solution has 0 ≤ u ≤ 1, for any k. Then v ≥ 0, since its
equation has an M-matrix.
"""

from ufl import dot, dx, grad, max_value

from chemorepel import Field, Hypothesis, Scheme


def moving(source, target):
    return max_value(source, 0) * max_value(1 - target, 0)


class Filling(Scheme):
    name = "filling"
    any_model = True
    orders = {"h": 1}

    def fields(self):
        return {"u": Field(lumped=True), "v": Field(lumped=True, positive=True)}

    def equations(self, s):
        m = s.model

        def flux(e):
            (ui, uj), (vi, vj) = e.ends(s.u), e.ends(s.v)
            up, down = max_value(vj - vi, 0), max_value(vi - vj, 0)
            return m.d * (ui - uj) + m.chi * (up * moving(ui, uj) - down * moving(uj, ui))

        fluxes = sum(e.weight * flux(e) * e.jump(s.p) for e in s.edges)
        of_v = (s.delta(s.v) - m.source(s)["v"]) * s.q + dot(grad(s.v), grad(s.q))
        return {"u": s.delta(s.u) * s.p * s.lumped + fluxes * dx(degree=0), "v": of_v * s.lumped}

    def serves(self, model):
        return [Hypothesis(model.name == "volume-filling", "the model volume-filling")]

    def proved(self, given):
        signs = Hypothesis(given.model.chi >= 0 and given.model.d >= 0, "χ ≥ 0 and d ≥ 0")
        bounds = ["positivity_u", "upper_bound_u", "positivity_v"]
        needs = [given.m_matrix, given.within_bounds, signs]
        return {"mass": [], "signal_balance": []} | dict.fromkeys(bounds, needs)
