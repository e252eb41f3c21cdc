"""Consumption, `--reaction=-u*v`, in the variable z = √(v + 1). It is right."""

from ufl import dot, dx, grad, sqrt

from chemorepel import Field, Hypothesis, Scheme


class Root(Scheme):
    name = "root"

    def fields(self):
        return {name: Field(lumped=True) for name in ("z", "u", "v")}

    def initial(self, s):
        return {"z": sqrt(s.v + 1)}

    def equations(self, s):
        m, u, z, r = s.model, s.u, s["z"], s.test("z")
        local = m.tau * s.delta(z) - m.d_v * grad(z) ** 2 / z - m.reaction(u, z**2 - 1) / (2 * z)
        return {
            "z": local * r * s.lumped + m.d_v * dot(grad(z), grad(r)) * dx,
            "u": s.delta(u) * s.p * s.lumped
            + dot(m.d_u * grad(u) + 2 * m.chi * u * z * grad(z), grad(s.p)) * dx,
            "v": (s.v - z**2 + 1) * s.q * s.lumped,
        }

    def serves(self, model):
        return [
            Hypothesis(model.g is not None and model.f is None and model.tau == 1, "consumption")
        ]

    def proved(self, given):
        return {"mass": []}
