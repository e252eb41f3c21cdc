"""Cells that are attracted by their own signal, but do not move to where there is no room."""

from dataclasses import dataclass

from ufl import grad

from chemorepel import Model


@dataclass(frozen=True)
class VolumeFilling(Model):
    name = "volume-filling"
    species = {"u": (0, 1), "v": (0, None)}
    d: float = 0.1
    chi: float = 4.0

    def flux(self, y):
        return {"u": -self.d * grad(y.u) + self.chi * y.u * (1 - y.u) * grad(y.v), "v": -grad(y.v)}

    def source(self, y):
        return {"v": y.u - y.v}
