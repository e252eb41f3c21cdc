"""A linear step in lumped P1, whose u is then corrected by Lagrange multipliers.

    ((ũ − u°)/k, p)ʰ + (d_u∇ũ + χũ∇v°, ∇p) = 0          u = max(ũ − ξ, 0) at each node
    (τδv + αv, q)ʰ + d_v(∇v,∇q) = β(u°ᵖ,q)ʰ

Here the number ξ gives u the mass of ũ. That makes u the nearest function to ũ, in the lumped norm,
among those ≥ 0 with that mass. So u ≥ 0 on any mesh, for any k. Testing with 1 keeps the mass.
"""

import numpy as np
from firedrake import TestFunction, assemble
from ufl import dot, dx, grad

from chemorepel import Field, Hypothesis, Scheme


class Multiplier(Scheme):
    name = "multiplier"

    def fields(self):
        return {"u": Field(lumped=True), "v": Field(lumped=True)}

    def equations(self, s):
        m, u, v, p, q = s.model, s.u, s.v, s.p, s.q
        flux = m.d_u * grad(u) + m.chi * u * grad(s.old(v))
        local = m.tau * s.delta(v) - m.reaction(s.old(u), v)
        return {
            "u": s.delta(u) * p * s.lumped + dot(flux, grad(p)) * dx,
            "v": (local * q + m.d_v * dot(grad(v), grad(q))) * s.lumped,
        }

    def after_step(self, new, old, k):
        """Each pass shares the mass among the nodes that are still positive, so ξ only grows."""
        u, total = new["u"].dat.data, new["u"].comm.allreduce
        if not total(np.sum(u < 0)):
            return
        weights = assemble(TestFunction(new["u"].function_space()) * dx).dat.data_ro
        mass, shift, kept = total(weights @ old["u"].dat.data_ro), 0.0, u > 0
        while volume := total(weights @ kept):
            shift = (total(weights @ (u * kept)) - mass) / volume
            if not total(np.sum(kept & (u <= shift))):
                break
            kept &= u > shift
        u[:] = (u - shift) * kept

    def production(self, s):
        return s.model.production(s.old(s.u)) * s.lumped

    def serves(self, model):
        return [Hypothesis(model.has_energy, "no growth and no reaction")]

    def proved(self, given):
        return {
            "mass": [given.u0_nonnegative],
            "signal_balance": [],
            "positivity_u": [given.u0_nonnegative],
        }
