"""A manufactured solution in which every term of the model matters.

With c = cos(πx/L) along each axis, u = U(1 + A exp(rt)/3) and v = V(2 + B exp(−st)). A is a blend
of the first c and the product of all, and B is their mean, so no flux crosses the boundary. L, U
and V balance diffusion against decay, production and drift. The rates r and s balance the time
derivatives against these. Any further species has the form of v.
"""

import math
from typing import NamedTuple

from chemorepel.problem.options import Options
from chemorepel.verification import scales
from chemorepel.verification.request import Request

_SPAN = 0.5  # the end time, in units of the fastest time scale
_LEAST_U, _LARGEST_U = 0.4, 1.6  # bounds on u/U until then


class ExactSolution(NamedTuple):
    """A formula for each species on a cube, up to an end time."""

    formulas: dict[str, str]
    side: float
    dimension: int
    t_end: float

    def options(self, cells: int, steps: int, diagonal: str) -> Options:
        """Those of a run toward it."""
        cut = {"diagonal": diagonal} if diagonal != "right" else {}
        mesh = {"box": [self.side] * self.dimension, "cells": cells} | cut
        return {
            **{f"exact_{name}": formula for name, formula in self.formulas.items()},
            **mesh,
            "k": self.t_end / steps,
            "steps": steps,
        }


def chosen(request: Request, steady: bool = False) -> ExactSolution:
    """The solution for this model. A `steady` one stays as the other is at t = 0."""
    model, d = request.sample.model, request.dimension
    side = scales.rounded(math.pi * scales.length(model))
    distance = side / math.pi
    sizes = {name: scales.rounded(scales.signal(model, name)) for name in model.species}
    of_u = scales.density(model, sizes["v"], distance)
    if eps := request.options.get("eps"):  # a regularised scheme is another outside [ε, 1/ε]
        of_u = min(max(of_u, eps / _LEAST_U), 1 / eps / _LARGEST_U)
    sizes["u"] = scales.rounded(of_u, 2)
    own = scales.rates(model, sizes, distance)
    rates = {name: scales.rounded(own[name] or own["u"]) for name in sizes}
    waves = [f"cos(pi*{axis}/{side:g})" for axis in "xyz"[:d]]
    a, b = f"(2*{waves[0]}+{'*'.join(waves)})/3", f"({'+'.join(waves)})/{d}"

    def formula(name: str) -> str:
        sign = "" if name == "u" else "-"
        factor = "" if steady else f"*exp({sign}{rates[name]:g}*t)"
        return f"{sizes[name]:g}*" + (f"(1+{a}{factor}/3)" if name == "u" else f"(2+{b}{factor})")

    formulas = {name: formula(name) for name in sizes}
    return ExactSolution(formulas, side, d, scales.rounded(_SPAN / max(rates.values())))
