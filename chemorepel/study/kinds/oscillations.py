"""Spurious oscillations where u nears zero (section 5.2 of the paper)."""

import numpy as np
import pandas as pd

from chemorepel.report.pages import Findings
from chemorepel.report.snapshots import FieldGrid
from chemorepel.study.results import Results
from chemorepel.verification.fields import zigzag
from chemorepel.verification.verdicts import at_least, at_most

_VISIBLE = 0.01  # of the mean density


def assess(results: Results) -> Findings:
    done, found, rows = results.finished(), Findings(), []
    meshes = done.groups("part", "case", "box", "mesh", "cells", "refine", "k")
    for n, group in enumerate(meshes):
        grid = FieldGrid("u for each scheme and time, on one colour scale.", "u", {}, [])
        for row, run in group:
            arrays, label = run.snapshots, group.label(row)
            grid.runs[f"{row['variant']} {label}".strip()] = arrays
            grid.times = sorted({*grid.times, *arrays["t"]})
            heights = [zigzag(arrays["points"], u) / row["m0"] for u in arrays["u"]]
            measured = {"t": arrays["t"], "min_u": arrays["u"].min(axis=1), "zigzag": heights}
            rows.append(done.table().loc[[row.name]].merge(pd.DataFrame(measured), how="cross"))
            theorems, height = run.info["facts"]["theorems"], np.max(heights)
            if "positivity_u" in theorems or "approximate_positivity" in theorems:
                note = "paper, 5.2: (nearly) positive density keeps oscillations away; largest zigzag"
                found.checks.append(at_most(done.name("no_oscillation", row), height, _VISIBLE, note))
            else:
                note = "paper, 5.2: oscillations appear where u goes negative; largest zigzag"
                found.checks.append(at_least(done.name("oscillates", row), height, _VISIBLE, note))
        found.figures["snapshots" + (f"_{n + 1}" if len(meshes) > 1 else "")] = grid
    caption = (
        "`zigzag` is the largest up-down-up of u over three edges in a row of the grid, measured "
        "by the least of the three differences, over the mean density. A lone peak or front has none."
    )
    found.tables["oscillations"] = caption, pd.concat(rows, ignore_index=True)
    return found
