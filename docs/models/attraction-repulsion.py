"""Cells that make an attractant v of short range, and a repellent w of long range."""

from dataclasses import dataclass

from ufl import grad

from chemorepel import Model


@dataclass(frozen=True)
class AttractionRepulsion(Model):
    name = "attraction-repulsion"
    species = {"u": (0, None), "v": (0, None), "w": (0, None)}
    chi: float = 3.0
    xi: float = 2.0

    def flux(self, y):
        drift = self.chi * grad(y.v) - self.xi * grad(y["w"])
        return {"u": -grad(y.u) / 10 + y.u * drift, "v": -grad(y.v) / 10, "w": -grad(y["w"])}

    def source(self, y):
        return {"v": y.u - y.v, "w": y.u - y["w"]}
