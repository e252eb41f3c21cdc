"""Whether the schemes tend to one limit. The first scheme listed is the reference."""

import pandas as pd

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.style import literal, symbol
from chemorepel.study.results import Results
from chemorepel.verification import fields, orders
from chemorepel.verification.verdicts import at_least


def assess(results: Results) -> Findings:
    done, found, panels, tables = results.finished(), Findings(), [], []
    for problem in done.groups("part", "case", "box", "mesh", "k"):
        first, part = problem.first("variant"), problem.first("part")
        is_first = problem.rows["variant"] == first
        references = {row["h"]: run.snapshots for row, run in problem.where(is_first)}
        others = problem.where(~is_first & problem.rows["h"].isin(list(references)))
        panel = Panel(
            "$h$",
            f"relative distance of $u$ to {symbol(first)}",
            "log",
            "log",
            literal(part),
            markers=True,
        )
        for series in others.alike_but("h", "cells", "refine"):
            distances = [
                fields.distance(references[row["h"]], run.snapshots, "u")
                / fields.norm(run.snapshots, references[row["h"]]["u"][-1])
                for row, run in series
            ]
            table, variant = (
                orders.convergence(series.rows["h"], distances, 0),
                series.first("variant"),
            )
            panel.curve(
                variant,
                table["size"],
                table["error"],
                others.label(series.rows.iloc[0], "cells", "refine"),
            )
            note = f"the distance to {first} vanishes with h; its order on the finest pair"
            found.checks.append(
                at_least(f"same_limit[{variant}, {part}]", table["order"].iloc[-1], 0.5, note)
            )
            table = table.rename(columns={"size": "h", "error": "distance"})[
                ["h", "distance", "order"]
            ]
            tables.append(pd.DataFrame({"part": part, "scheme": variant}, table.index).join(table))
        panels.append(panel)
    if tables:
        caption = "The relative L² distance of the final u to the first scheme's on the same mesh."
        found.tables["agreement"] = caption, pd.concat(tables, ignore_index=True)
    found.figures["distances"] = Curves(
        "The distance between the schemes under refinement.", panels
    )
    return found
