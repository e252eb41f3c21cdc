"""Diffusion that ends where u does. The signal v, which every model has, has no terms here.

In 1D, Barenblatt's solution is u = max(0, s^(−1/3) − x²/(12s)), where s = t + 1.
"""

from ufl import grad

from chemorepel import Model


class PorousMedium(Model):
    name = "porous-medium"

    def flux(self, y):
        return {"u": -2 * abs(y.u) * grad(y.u)}  # a scheme's u may dip below 0
