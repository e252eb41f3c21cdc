"""Cells that a stream carries in at x = 0. Their signal varies in x and t, and leaks at x = 1."""

from dataclasses import dataclass

from ufl import grad, pi, sin

from chemorepel import Inflow, Model


@dataclass(frozen=True)
class Stream(Model):
    name = "stream"
    speed: float = 0.5

    def flux(self, y):
        x = y.x[0]
        carried = y.u * (self.speed * grad(x) + grad(y.v))
        return {"u": -(1 + x) * grad(y.u) / 10 + carried, "v": -grad(y.v)}

    def source(self, y):
        return {"v": (1 + sin(2 * pi * y.t)) * y.x[0] * y.u}

    def boundary(self, y):
        return [Inflow("u", 0.5, where=y.x[0] < 0.001), Inflow("v", -2 * y.v, where=y.x[0] > 0.999)]
