"""Our results beside numbers that others stored. docs/validation.md names the sources."""

import math
import sys
from dataclasses import dataclass

from ufl import Form, dot, dx, grad

from benchmarks.measure import show
from chemorepel import Field, Hypothesis, Scheme, simulate
from chemorepel.models.family import Family
from chemorepel.runtime.backend import fd
from chemorepel.schemes.base import Step

_BUMP = "exp(-x^2-y^2)*(4-x^2)^2*(4-y^2)^2"
_FREEFEM_CASE = {
    "u0": f"1.15*{_BUMP}", "v0": f"0.55*{_BUMP}", "init": "nodal",
    "chi": -0.2, "alpha": 0.1, "power": 1,
    "box": (4, 4), "origin": (-2, -2), "cells": 200, "k": 1e-4, "steps": 50,
}  # fmt: skip
# By the scheme's number there, and by step: max u and max v.
_FREEFEM = {
    1: {
        10: (345.2643581, 140.2616674),
        20: (403.089914, 139.7838613),
        30: (468.4788443, 139.3718739),
        40: (542.0724293, 139.0310651),
        50: (624.5831157, 138.7668159),
    },
    4: {
        10: (345.2193522, 140.2666646),
        20: (403.0109601, 139.7943549),
        30: (468.3939042, 139.3883923),
        40: (542.0341648, 139.0541783),
        50: (624.6787248, 138.7971551),
    },
}
_TEN_DIGITS = 1e-9

# The problem is even in x and in y, so a quarter of its square will do.
_QUARTER = {
    "u0": "840*exp(-84*(x^2+y^2))", "v0": "420*exp(-42*(x^2+y^2))", "chi": -1, "power": 1,
    "box": (0.5, 0.5), "cells": 64, "k": 2e-6, "t_end": 6e-5,
}  # fmt: skip
_LOCAL_DG = {80: 621.6359, 160: 655.0396, 320: 660.1948}  # ‖u‖ at the end, by cells along a side


@dataclass(frozen=True)
class Linear(Scheme):
    """P1 × P1 with the drift u°∇v. If `lagged`, only the diffusion is implicit."""

    name = "linear"
    lagged: bool = False

    def fields(self) -> dict[str, Field]:
        return {"u": Field(1), "v": Field(1)}

    def equations(self, s: Step) -> dict[str, Form]:
        m = s.model
        u, v = (s.old(s.u), s.old(s.v)) if self.lagged else (s.u, s.v)
        flux = m.d_u * grad(s.u) + m.chi * s.old(s.u) * grad(v)
        local = s.delta(s.v) + m.alpha * v - m.beta * u
        return {
            "u": (s.delta(s.u) * s.p + dot(flux, grad(s.p))) * dx,
            "v": (local * s.q + m.d_v * dot(grad(s.v), grad(s.q))) * dx,
        }

    def serves(self, model: Family) -> list[Hypothesis]:
        return [Hypothesis(not model.newer_terms and model.power == 1, "linear production")]


def agrees_with_freefem() -> bool:
    """Whether the maxima of u and v are the stored ones, to their ten digits."""
    rows: list[list[object]] = []
    worst = 0.0
    for number, stored in _FREEFEM.items():
        history = simulate(Linear, **_FREEFEM_CASE, lagged=number == 1).history  # type: ignore[arg-type]
        ours = history.loc[list(stored), ["max_u", "max_v"]].to_numpy()
        difference = abs(ours / list(stored.values()) - 1).max()
        rows.append([number, *(f"{value:.10g}" for value in ours[-1]), f"{difference:.1e}"])
        worst = max(worst, difference)
    show(["scheme", "max u at the end", "max v", "largest relative difference"], rows)
    return worst < _TEN_DIGITS


def agrees_with_local_dg() -> bool:
    """Whether our norms are nearer to the limit of the stored ones than the finest of those is."""
    coarse, middle, fine = _LOCAL_DG.values()
    limit = fine + (fine - middle) ** 2 / ((middle - coarse) - (fine - middle))  # Aitken's
    run = simulate("uv", **_QUARTER, degree=2, integrator="sdirk3", reference="spectral")  # type: ignore[arg-type]
    reference = run.info["facts"]["reference"]
    ours = {
        "our spectral reference": 2 * reference["norm_u_l2"],
        "our `uv`, degree 2": 2 * math.sqrt(fd.assemble(run.fields["u"] ** 2 * dx)),
    }
    stored = {f"local DG, {cells} cells": norm for cells, norm in _LOCAL_DG.items()}
    norms = stored | {"their limit": limit} | ours
    show(["method", "‖u‖"], [[method, f"{norm:.2f}"] for method, norm in norms.items()])
    print(f"The reference estimates its own error in L² as {2 * reference['error']:.2g}.")
    return all(abs(norm - limit) < limit - fine for norm in ours.values())


def main() -> None:
    agreements = [agrees_with_freefem(), agrees_with_local_dg()]
    if not all(agreements):
        sys.exit("A result differs from the stored one.")


if __name__ == "__main__":
    main()
