"""The figure of the initial data that several kinds of study draw."""

import numpy as np

from chemorepel.problem import data, expressions
from chemorepel.report.curves import Curves, Panel
from chemorepel.report.style import literal
from chemorepel.study.results import Results


def initial_data(results: Results) -> Curves:
    """u₀ and v₀ along the line through the middle of the box, a panel for each set of data."""
    panels = []
    for group in results.having("box").groups("u0", "v0", "box")[:4]:
        lengths = np.array(group.first("box").split(), float)
        points = np.repeat(lengths[:, None] / 2, 201, axis=1)
        points[0] = np.linspace(0, lengths[0], 201)
        place = [
            f"${axis}$ = {length / 2:g}" for axis, length in zip("yz", lengths[1:], strict=False)
        ]
        panel = Panel(
            "$x$", "$u_0$, $v_0$", title=", ".join([literal(group.first("case")), *place])
        )
        for name in "uv":
            formula = expressions.parse(group.first(f"{name}0"))
            panel.guide(f"${name}_0$", points[0], data.values(formula, points))
        panels.append(panel)
    return Curves("Cross-section of the initial data.", panels)
