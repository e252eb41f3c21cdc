"""Spurious oscillations where u nears zero (section 5.2 of the paper)."""

import numpy as np
import pandas as pd

from chemorepel.report import words
from chemorepel.report.pages import Findings
from chemorepel.report.snapshots import FieldGrid
from chemorepel.report.tables import Table, wide
from chemorepel.study.results import Results
from chemorepel.verification.fields import speckle, zigzag
from chemorepel.verification.verdicts import at_least, at_most

_ZIGZAG = 0.01  # of the largest density, which sets the scale of a plot
_SPECKLE = 0.05


def assess(results: Results) -> Findings:
    done, found, rows = results.finished(), Findings(), []
    said: dict[bool, list[str]] = {}
    meshes = done.groups("part", "case", "box", "mesh", "cells", "refine", "k")
    for n, group in enumerate(meshes):
        grid = FieldGrid(f"The density u of each scheme. {group.setting()}", "u", {}, [])
        for row, run in group:
            arrays, label = run.snapshots, group.label(row)
            grid.runs[f"{row['variant']} {label}".strip()] = arrays
            grid.times = sorted({*grid.times, *arrays["t"]})
            u = arrays["u"]
            measured = {"t": arrays["t"], "min_u": u.min(axis=1), "max_u": u.max(axis=1)}
            measured["zigzag"] = np.array([zigzag(arrays["points"], values) for values in u])
            measured["relative"] = measured["zigzag"] / (measured["max_u"] + 1e-300)
            measured["speckle"] = np.array([speckle(arrays["cells"], values) for values in u])
            rows.append(done.table().loc[[row.name]].merge(pd.DataFrame(measured), how="cross"))
            height, share = np.max(measured["relative"]), np.max(measured["speckle"])
            guarded = {"positivity_u", "approximate_positivity"} & {*run.info["facts"]["theorems"]}
            names = ("smooth", "no_oscillation") if guarded else ("speckled", "oscillates")
            compare, note = at_most if guarded else at_least, "largest share of vertices in a pit"
            found.checks += [
                done.named(compare(names[0], share, _SPECKLE, note), row),
                done.named(compare(names[1], height, _ZIGZAG, "largest zigzag over max u"), row),
            ]
            who = f"{words.symbol(row['variant'])} {words.spelt(done.label(row))}".strip()
            said.setdefault(share > _SPECKLE, []).append(f"{who} ({words.percent(share)})")
        found.figures["snapshots" + (f"_{n + 1}" if len(meshes) > 1 else "")] = grid
    for speckled, whom in said.items():
        look = "speckled" if speckled else "smooth"
        found.sentences.append(f"By its share of pits, u is {look} with {words.listing(whom)}.")
    caption = (
        "Spurious oscillations: the least u, and the percentage of pits. A pit is a vertex "
        f"where u lies more than 10⁻⁴ of its maximum below all neighbours. {results.setting()}"
    )
    data = pd.concat(rows, ignore_index=True)
    cells = data.assign(pits=[f"{share:.1%}" for share in data["speckle"]])
    shown = wide(cells, [*done.telling(), "t"], "scheme", ["min_u", "pits"])
    found.tables["oscillations"] = Table(caption, data, shown)
    return found
