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
from chemorepel.verification.settings import Setting

_SPAN = 0.5  # the end time, in units of the fastest time scale
_LEAST_U, _LARGEST_U = 0.4, 1.6  # bounds on u/U until then
_LARGEST = 4.2  # v/V is under 3, and V may be rounded up


class ExactSolution(NamedTuple):
    """A formula for each species on a cube with this side, or on a given box, up to an end time.

    If it is `free`, the formulas are only the data of a problem without sources.
    """

    formulas: dict[str, str]
    side: float
    dimension: int
    t_end: float
    box: Box | None
    free: bool

    def options(self, cells: int, steps: int, diagonal: str) -> Options:
        """Those of a run toward it."""
        cut = {"diagonal": diagonal} if diagonal != "right" else {}
        mesh = placed(self.box, self.side, self.dimension) | {"cells": cells} | cut
        key = "{}0" if self.free else "exact_{}"
        formulas = {key.format(name): formula for name, formula in self.formulas.items()}
        return {**formulas, **mesh, "k": self.t_end / steps, "steps": steps}


def chosen(setting: Setting, steady: bool = False) -> ExactSolution:
    """The solution in this setting. A `steady` one stays as the other is at t = 0.

    A flat one is linear in t, so that most schemes have no error for it.
    """
    request, steady = setting.request, steady or setting.free
    model, d, box = request.sample.model, request.dimension, request.box
    side = box.lengths[0] if box else scales.rounded(math.pi * setting.length)
    distance = (min(box.lengths) if box else side) / math.pi
    # On a shorter domain than usual the species keep their sizes, for which that length was found.
    usual = (
        distance if box else max(distance, scales.rounded(math.pi * scales.length(model)) / math.pi)
    )
    sizes = {name: scales.rounded(x) for name, x in scales.sizes(model, usual, _LARGEST).items()}
    of_u = min(scales.density(model, sizes["v"], usual), scales.room(model, "u") / 2)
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
        if setting.flat:
            shape = f"({1 if name == 'u' else 2}{'' if steady else f'+t/{3 * t_end:g}'})"
        base, sign = scales.base(model, name)
        return f"{f'{base!r}+' if base else ''}{sign * sizes[name]:g}*{shape}"

    stated = [name for name, tau in model.capacities().items() if tau or not setting.free]
    formulas = {name: formula(name) for name in stated}
    return ExactSolution(formulas, side, d, t_end, box, setting.free)


def _waves(box: Box | None, side: float, dimension: int) -> list[str]:
    if box is None:
        return [f"cos(pi*{axis}/{side:g})" for axis in "xyz"[:dimension]]
    axes = zip("xyz", box.origin, box.lengths, strict=False)
    return [f"cos(pi*({axis}-({low!r}))/{length!r})" for axis, low, length in axes]
