"""A manufactured solution in which every term of the model matters.

With c = cos(πx/L) along each axis, u = U(1 + A exp(rt)/3) and v = V(2 + B exp(−st)). A is a blend
of the first c and the product of all, and B is their mean, so no flux crosses the boundary. L, U
and V balance diffusion against decay, production and drift. The rates r and s balance the time
derivatives against these. Any further species has the form of v. Each is measured from a
bound, and stays within the other.
"""

import math
from typing import NamedTuple

from chemorepel.meshes.domains import Box
from chemorepel.problem.options import Options
from chemorepel.verification import scales
from chemorepel.verification.problems import placed
from chemorepel.verification.request import Request

_SPAN = 0.5  # the end time, in units of the fastest time scale
_LEAST_U, _LARGEST_U = 0.4, 1.6  # bounds on u/U until then
_LARGEST = 4.2  # v/V is under 3, and V may be rounded up


class ExactSolution(NamedTuple):
    """A formula for each species on a cube with this side, or on a given box, up to an end time."""

    formulas: dict[str, str]
    side: float
    dimension: int
    t_end: float
    box: Box | None

    def options(self, cells: int, steps: int, diagonal: str) -> Options:
        """Those of a run toward it."""
        cut = {"diagonal": diagonal} if diagonal != "right" else {}
        mesh = placed(self.box, self.side, self.dimension) | {"cells": cells} | cut
        return {
            **{f"exact_{name}": formula for name, formula in self.formulas.items()},
            **mesh,
            "k": self.t_end / steps,
            "steps": steps,
        }


def chosen(request: Request, steady: bool = False, flat: bool = False) -> ExactSolution:
    """The solution for this model. A `steady` one stays as the other is at t = 0.

    A `flat` one is constant in x and linear in t. Most schemes have no error for it, so that a
    mistake in a source shows, however small that is beside the fluxes.
    """
    model, d, box = request.sample.model, request.dimension, request.box
    side = box.lengths[0] if box else scales.rounded(math.pi * scales.length(model))
    distance = (min(box.lengths) if box else side) / math.pi
    sizes = {name: scales.rounded(x) for name, x in scales.sizes(model, distance, _LARGEST).items()}
    of_u = min(scales.density(model, sizes["v"], distance), scales.room(model, "u") / 2)
    if eps := request.options.get("eps"):  # a regularised scheme is another outside [ε, 1/ε]
        of_u = min(max(of_u, eps / _LEAST_U), 1 / eps / _LARGEST_U)
    sizes["u"] = scales.rounded(of_u, 2)
    own = scales.rates(model, sizes, distance)
    rates = {name: scales.rounded(own[name] or own["u"]) for name in sizes}
    t_end = scales.rounded(_SPAN / max(rates.values()))
    waves = _waves(box, side, d)
    a, b = f"(2*{waves[0]}+{'*'.join(waves)})/3", f"({'+'.join(waves)})/{d}"

    def formula(name: str) -> str:
        factor = "" if steady else f"*exp({'' if name == 'u' else '-'}{rates[name]:g}*t)"
        shape = f"(1+{a}{factor}/3)" if name == "u" else f"(2+{b}{factor})"
        if flat:
            shape = f"({1 if name == 'u' else 2}+t/{3 * t_end:g})"
        base, sign = scales.base(model, name)
        return f"{f'{base!r}+' if base else ''}{sign * sizes[name]:g}*{shape}"

    return ExactSolution({name: formula(name) for name in sizes}, side, d, t_end, box)


def _waves(box: Box | None, side: float, dimension: int) -> list[str]:
    if box is None:
        return [f"cos(pi*{axis}/{side:g})" for axis in "xyz"[:dimension]]
    axes = zip("xyz", box.origin, box.lengths, strict=False)
    return [f"cos(pi*({axis}-({low!r}))/{length!r})" for axis, low, length in axes]
