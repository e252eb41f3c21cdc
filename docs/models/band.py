"""Keller and Segel's travelling band: bacteria sense ln v, and eat v, which does not diffuse.

With e = exp(t − x), a solution is u = ½e(1 + e)^(−3/2) and v = (1 + e)^(−1/2).
"""

from ufl import exp, grad

from chemorepel import Model, Value


class Band(Model):
    name = "band"

    def flux(self, y):
        return {"u": -grad(y.u) + 3 * y.u * grad(y.v) / y.v}

    def source(self, y):
        return {"v": -y.u}

    def boundary(self, y):
        e = exp(y.t - y.x[0])
        return [Value("u", e / 2 * (1 + e) ** -1.5)]
