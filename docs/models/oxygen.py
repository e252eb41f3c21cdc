"""Bacteria that consume oxygen, and swim toward the surface x = 1, where it is given."""

from dataclasses import dataclass

from ufl import grad

from chemorepel import Model, Value


@dataclass(frozen=True)
class Oxygen(Model):
    name = "oxygen"
    species = {"u": (0, None), "v": (0, 1)}
    chi: float = 10.0

    def flux(self, y):
        return {"u": -grad(y.u) + self.chi * y.u * grad(y.v), "v": -5 * grad(y.v)}

    def source(self, y):
        return {"v": -10 * y.u * y.v}

    def boundary(self, y):
        return [Value("v", 1, where=y.x[0] > 0.999)]
