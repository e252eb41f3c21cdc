"""UV with two mistakes: it lacks d_u, and it overstates its order in k."""

from ufl import dot, dx, grad

from chemorepel import Field, Scheme


class Forgetful(Scheme):
    name = "forgetful"
    orders = {"k": 2}

    def fields(self):
        return {"u": Field(1), "v": Field(2)}

    def equations(self, s):
        m, u, v, p, q = s.model, s.u, s.v, s.p, s.q
        return {
            "u": (s.delta(u) * p + dot(grad(u) + m.chi * u * grad(v), grad(p))) * dx,
            "v": ((m.tau * s.delta(v) - m.reaction(u, v)) * q + m.d_v * dot(grad(v), grad(q)))
            * s.fine,
        }

    def serves(self, model):
        return []

    def proved(self, given):
        return {"mass": []}
