"""Spurious oscillations where u nears zero (section 5.2 of the paper)."""

import numpy as np
import pandas as pd

from chemorepel.report.pages import Findings
from chemorepel.report.snapshots import FieldGrid
from chemorepel.study.results import Results
from chemorepel.verification.fields import zigzag
from chemorepel.verification.verdicts import at_least, at_most

_VISIBLE = 0.01  # of the largest density, which sets the scale of a plot


def assess(results: Results) -> Findings:
    done, found, rows = results.finished(), Findings(), []
    meshes = done.groups("part", "case", "box", "mesh", "cells", "refine", "k")
    for n, group in enumerate(meshes):
        grid = FieldGrid("u for each scheme and time, on one colour scale.", "u", {}, [])
        for row, run in group:
            arrays, label = run.snapshots, group.label(row)
            grid.runs[f"{row['variant']} {label}".strip()] = arrays
            grid.times = sorted({*grid.times, *arrays["t"]})
            u = arrays["u"]
            measured = {"t": arrays["t"], "min_u": u.min(axis=1), "max_u": u.max(axis=1)}
            measured["zigzag"] = np.array([zigzag(arrays["points"], values) for values in u])
            measured["relative"] = heights = measured["zigzag"] / (measured["max_u"] + 1e-300)
            rows.append(done.table().loc[[row.name]].merge(pd.DataFrame(measured), how="cross"))
            theorems, height = run.info["facts"]["theorems"], np.max(heights)
            if "positivity_u" in theorems or "approximate_positivity" in theorems:
                note = (
                    "paper, 5.2: (nearly) positive density keeps oscillations away; zigzag / max u"
                )
                found.checks.append(
                    at_most(done.name("no_oscillation", row), height, _VISIBLE, note)
                )
            else:
                note = "paper, 5.2: oscillations appear where u goes negative; zigzag / max u"
                found.checks.append(at_least(done.name("oscillates", row), height, _VISIBLE, note))
        found.figures["snapshots" + (f"_{n + 1}" if len(meshes) > 1 else "")] = grid
    caption = (
        "`zigzag` is the largest alternation of rise and fall of u over five edges in a row of the "
        "grid, measured by the least of the five differences. `relative` is that over max u."
    )
    found.tables["oscillations"] = caption, pd.concat(rows, ignore_index=True)
    return found
