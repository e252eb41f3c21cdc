"""A plainly wrong scheme: ten times the diffusion of u and of v, and the drift reversed."""

from ufl import dot, grad

from chemorepel import Field, Scheme


class Bad(Scheme):
    name = "bad"

    def fields(self):
        return {"u": Field(1), "v": Field(2)}

    def serves(self, model):
        return []

    def proved(self, given):
        return {"mass": [], "signal_balance": []}

    def equations(self, s):
        m, u, v, p, q = s.model, s.u, s.v, s.p, s.q
        of_u = (s.delta(u) - m.growth(u, v)) * p + dot(
            10 * m.d_u * grad(u) - m.chi * u * grad(v), grad(p)
        )
        of_v = (m.tau * s.delta(v) - m.reaction(u, v)) * q + 10 * m.d_v * dot(grad(v), grad(q))
        return {"u": of_u * s.fine, "v": of_v * s.fine}
