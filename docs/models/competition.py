"""Two populations u and w that compete, and follow a fast signal v which both of them make.

If both a and b are under 1, they coexist at u = (1 − a)/(1 − ab) and w = (1 − b)/(1 − ab).
"""

from dataclasses import dataclass

from ufl import grad

from chemorepel import Model


@dataclass(frozen=True)
class Competition(Model):
    name = "competition"
    species = {"u": (0, None), "v": (0, None), "w": (0, None)}
    a: float = 0.5
    b: float = 0.25

    def flux(self, y):
        u, w, drift = y.u, y["w"], grad(y.v)
        return {"u": -grad(u) / 10 + u * drift / 2, "v": -drift, "w": -grad(w) / 20 + w * drift / 4}

    def source(self, y):
        u, w = y.u, y["w"]
        return {"u": u * (1 - u - self.a * w), "v": u + w - y.v, "w": w * (1 - self.b * u - w)}

    def capacity(self):
        return {"v": 0}
