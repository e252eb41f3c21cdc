"""The picture of one run: its history, and its last state."""

from typing import Any

from chemorepel.report import curves, snapshots, style, typeset, words
from chemorepel.report.curves import Panel
from chemorepel.report.runs import Run


def portrait(run: Run) -> style.Picture:
    """Mass, energy, extrema and decay against time, and u and v at the end."""
    h, variant = run.history, run.info["parameters"]["variant"]
    drift = (h["mass"] - h["mass"].iloc[0]) / (abs(h["mass"].iloc[0]) or 1)
    contents: list[tuple[str, str, dict[str, Any]]] = [
        ("relative change of the mass", "linear", {"": drift}),
        ("energy", "linear", {"E": h["energy"], "the scheme's own": h["scheme_energy"]}),
        ("distance to rest", "log", {"‖(û, ∇v)‖₀²": h["dist_u_gradv"], "‖v̂‖₀²": h["dist_v"]}),
        ("min u", "linear", {"": h["min_u"]}),
        ("max u", "linear", {"": h["max_u"]}),
        ("extrema of v", "linear", {"max v": h["max_v"], "min v": h["min_v"]}),
    ]
    times = run.snapshots["t"]  # an interrupted run may have kept no state
    with style.printing():
        canvas = style.Picture(figsize=(2.6 * style.COLUMN, 6.8 if len(times) else 4.2))
        canvas.suptitle(typeset.mathtext(f"{run.headline}. Domain: {words.domain(run)}."))
        heights = [1, 1, 1.4] if len(times) else [1, 1]
        grid = canvas.add_gridspec(len(heights), 1, height_ratios=heights)
        places = [grid[row].subgridspec(1, 3) for row in range(2)]
        for n, (label, scale, columns) in enumerate(contents):
            panel, axes = Panel("t", label, yscale=scale), canvas.add_subplot(places[n // 3][n % 3])
            for name, values in columns.items():
                panel.curve(variant, h["t"], values, name)
            for m, series in enumerate(panel.series):
                name = typeset.mathtext(series["label"].iloc[0])
                look: dict[str, Any] = style.nth(m) | {"marker": "." if len(series) < 30 else None}
                axes.plot(series["x"], series["y"], label=name, **look)
            curves.frame(axes, panel, style.letter(n))
            if len(columns) > 1 and panel.series:
                axes.legend()
        if len(times):
            last = grid[2].subgridspec(1, 2)
            snapshots.state([canvas.add_subplot(last[n]) for n in range(2)], run, -1, 6)
        canvas.settle()
    return canvas
