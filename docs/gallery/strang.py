"""Strang's splitting for linear production: half a step of v, a step of u, half a step of v.

Each part is a step of Crank and Nicolson in lumped P1. With w for v after the first half, and a bar
for the mean of a part's two ends,

    (2τ(w − v°)/k + αw̄ − βu°, q)ʰ + d_v(∇w̄,∇q) = 0
    (δu,p)ʰ + (d_u∇ū + χū∇w, ∇p) = 0
    (2τ(v − w)/k + αv̄ − βu, q)ʰ + d_v(∇v̄,∇q) = 0

Testing with 1 keeps the mass. The mean of the other two equations gives the balance of v.
"""

from ufl import dot, dx, grad

from chemorepel import Field, Hypothesis, Law, Scheme


class Strang(Scheme):
    name = "strang"
    orders = {"k": 2, "h": 2}
    source_time = 0.5

    def fields(self):
        return {name: Field(lumped=True) for name in ("half", "u", "v")}

    def initial(self, s):
        return {"half": s.v}

    def equations(self, s):
        m, half, middle = s.model, s["half"], (s.u + s.old(s.u)) / 2

        def signal(new, old, u, q):
            mean = (new + old) / 2
            local = m.tau * (new - old) / (s.k / 2) + m.alpha * mean - m.beta * u
            return local * q * s.lumped + m.d_v * dot(grad(mean), grad(q)) * dx

        flux = m.d_u * grad(middle) + m.chi * middle * grad(half)
        return {
            "half": signal(half, s.old(s.v), s.old(s.u), s.test("half")),
            "u": s.delta(s.u) * s.p * s.lumped + dot(flux, grad(s.p)) * dx,
            "v": signal(s.v, half, s.u, s.q),
        }

    def laws(self, s):
        m = s.model
        decay = m.alpha * (s.old(s.v) + 2 * s["half"] + s.v) / 4
        production = m.beta * (s.old(s.u) + s.u) / 2
        return {"signal_balance": Law(m.tau * s.v * dx, (decay - production) * dx)}

    def serves(self, model):
        linear = Hypothesis(model.has_energy and model.power == 1, "linear production")
        return [linear, Hypothesis(model.tau > 0, "τ > 0")]

    def proved(self, given):
        return {"mass": [], "signal_balance": []}
