"""Cells u that climb the gradient of a tissue w, which their enzyme v destroys. w does not move."""

from dataclasses import dataclass

from ufl import grad

from chemorepel import Model


@dataclass(frozen=True)
class Haptotaxis(Model):
    name = "haptotaxis"
    species = {"u": (0, None), "v": (0, None), "w": (0, 1)}
    chi: float = 0.05

    def flux(self, y):
        return {"u": -grad(y.u) / 100 + self.chi * y.u * grad(y["w"]), "v": -grad(y.v) / 100}

    def source(self, y):
        return {"v": y.u / 10, "w": -10 * y.v * y["w"]}
