"""A user's own scheme: UV with the drift taken at the old signal, so that a step is linear."""

from dataclasses import dataclass

from ufl import dot, dx, grad

from chemorepel import Field, Scheme


@dataclass(frozen=True)
class Imex(Scheme):
    name = "imex"
    degree: int = 1  # an option: --degree, or degree = [1, 2] in a study

    def fields(self):
        return {"u": Field(self.degree), "v": Field(2 * self.degree)}

    def equations(self, s):
        u, v, p, q = s.u, s.v, s.p, s.q
        return {
            "u": (s.delta(u) * p + dot(grad(u) + u * grad(s.old(v)), grad(p))) * dx,
            "v": (s.delta(v) * q + dot(grad(v), grad(q)) + v * q - u**2 * q) * dx,
        }

    # The law to test: δE + k E(δu, δv) + D = 0. The checks will show that this scheme misses it.
    def energy(self, s):
        return (s.u**2 / 2 + grad(s.v) ** 2 / 4) * dx

    def dissipation(self, s):
        return (grad(s.u) ** 2 + s.laplacian_v**2 / 2 + grad(s.v) ** 2 / 2) * dx

    # What has a proof, each with its hypotheses. A failure here sets the exit status.
    def proved(self, given):
        return {"mass": [], "signal_balance": []}
