"""Whether the schemes tend to one limit. The first scheme listed is the reference."""

import math

import pandas as pd

from chemorepel.report.curves import Curves, Panel
from chemorepel.report.pages import Findings
from chemorepel.report.style import literal, symbol
from chemorepel.study.results import MESH_SIZE, Results
from chemorepel.verification import fields, orders
from chemorepel.verification.verdicts import at_least


def assess(results: Results) -> Findings:
    found, panels, tables = Findings(), [], []
    problems = results.finished().problems()
    for problem, title in zip(problems, results.titles(problems), strict=True):
        first, *others = problem.alike_but(*MESH_SIZE)
        references, name = {row["h"]: run.snapshots for row, run in first}, first.first("variant")
        what = f"relative distance of $u$ to {symbol(name)}"
        panels.append(Panel("$h$", what, "log", "log", literal(title)))
        for series in others:
            shared = series.where(series.rows["h"].isin(list(references)))
            distances = [_relative(references[row["h"]], run.snapshots) for row, run in shared]
            table = orders.convergence(shared.rows["h"], distances, 0)
            row = series.rows.iloc[0]
            label = problem.label(row, *MESH_SIZE)
            panels[-1].curve(row["variant"], table["size"], table["error"], label)
            who = ", ".join(filter(None, [row["variant"], label]))
            order = table["order"].iloc[-1] if len(table) else math.nan
            note = f"the distance to {name} vanishes with h; its order on the finest pair"
            found.checks.append(at_least(f"same_limit[{who}, {title}]", order, 0.5, note))
            columns = {"h": table["size"], "distance": table["error"], "order": table["order"]}
            tables.append(pd.DataFrame({"problem": title, "scheme": who, **columns}))
    if tables:
        caption = "The relative L² distance of the final u to the first scheme's on the same mesh."
        found.tables["agreement"] = caption, pd.concat(tables, ignore_index=True)
    found.figures["distances"] = Curves("The schemes' distance under refinement.", panels)
    return found


def _relative(reference: fields.Snapshots, other: fields.Snapshots) -> float:
    size = fields.norm(reference, reference["u"][-1])
    return fields.distance(reference, other, "u") / size if size else math.nan
