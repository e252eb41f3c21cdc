"""A manufactured solution in which every term of the model matters.

With c = cos(πx/L) along each axis, u = U(1 + A exp(rt)/3) and v = V(2 + B exp(−st)). A is a blend
of the first c and the product of all, and B is their mean, so no flux crosses the boundary. L, U
and V balance diffusion against decay, production and drift. The rates r and s balance the time
derivatives against these.
"""

import math
from typing import NamedTuple

from chemorepel.problem.options import Options
from chemorepel.verification import scales
from chemorepel.verification.request import Request

_SPAN = 0.5  # the end time, in units of the fastest time scale
_LEAST_U, _LARGEST_U = 0.4, 1.6  # bounds on u/U until then


class ExactSolution(NamedTuple):
    """Formulas for u and v on a cube, up to an end time."""

    u: str
    v: str
    side: float
    dimension: int
    t_end: float

    def options(self, cells: int, steps: int, diagonal: str) -> Options:
        """Those of a run toward it."""
        cut = {"diagonal": diagonal} if diagonal != "right" else {}
        mesh = {"box": [self.side] * self.dimension, "cells": cells} | cut
        return {
            "exact_u": self.u,
            "exact_v": self.v,
            **mesh,
            "k": self.t_end / steps,
            "steps": steps,
        }


def chosen(request: Request, steady: bool = False) -> ExactSolution:
    """The solution for this model. A `steady` one stays as the other is at t = 0."""
    model, d = request.sample.model, request.dimension
    side = scales.rounded(math.pi * scales.length(model))
    distance = side / math.pi
    of_v = scales.rounded(scales.signal(model))
    of_u = scales.density(model, of_v, distance)
    if eps := request.options.get("eps"):  # a regularised scheme is another outside [ε, 1/ε]
        of_u = min(max(of_u, eps / _LEAST_U), 1 / eps / _LARGEST_U)
    of_u = scales.rounded(of_u, 2)
    rates = scales.rates(model, of_u, of_v, distance)
    r, s = scales.rounded(rates.u), scales.rounded(rates.v or rates.u)
    waves = [f"cos(pi*{axis}/{side:g})" for axis in "xyz"[:d]]
    a, b = f"(2*{waves[0]}+{'*'.join(waves)})/3", f"({'+'.join(waves)})/{d}"
    if not steady:
        a, b = f"{a}*exp({r:g}*t)", f"{b}*exp(-{s:g}*t)"
    u, v = f"{of_u:g}*(1+{a}/3)", f"{of_v:g}*(2+{b})"
    return ExactSolution(u, v, side, d, scales.rounded(_SPAN / max(r, s)))
