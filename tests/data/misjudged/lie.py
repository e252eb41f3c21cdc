"""Lie's splitting for linear production: the drift, and then the diffusion. Its order is 1."""

from ufl import dot, dx, grad

from chemorepel import Field, Hypothesis, Scheme


class Lie(Scheme):
    name = "lie"

    def fields(self):
        return {name: Field(lumped=True) for name in ("drifted", "u", "v")}

    def initial(self, s):
        return {"drifted": s.u}

    def equations(self, s):
        m, w, r = s.model, s["drifted"], s.test("drifted")
        local = m.tau * s.delta(s.v) + m.alpha * s.v - m.beta * s.u
        return {
            "drifted": (w - s.old(s.u)) / s.k * r * s.lumped
            + m.chi * w * dot(grad(s.old(s.v)), grad(r)) * dx,
            "u": (s.u - w) / s.k * s.p * s.lumped + m.d_u * dot(grad(s.u), grad(s.p)) * dx,
            "v": local * s.q * s.lumped + m.d_v * dot(grad(s.v), grad(s.q)) * dx,
        }

    def serves(self, model):
        return [Hypothesis(model.has_energy and model.power == 1, "linear production")]

    def proved(self, given):
        return {"mass": []}
