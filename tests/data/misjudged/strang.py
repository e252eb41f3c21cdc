"""Strang's splitting for linear production, with two half steps of v. Its order is 2."""

from ufl import dot, dx, grad

from chemorepel import Field, Hypothesis, Scheme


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

    def serves(self, model):
        return [Hypothesis(model.has_energy and model.power == 1, "linear production")]

    def proved(self, given):
        return {"mass": []}
