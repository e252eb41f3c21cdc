"""Figures of curves, in one or more panels."""

import itertools
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from numpy.typing import ArrayLike

from chemorepel.report import style, words
from chemorepel.report.typeset import mathtext

_MOST_POINTS = 300
_GUIDES = [":", "--", "-."]


@dataclass
class Panel:
    """One pair of axes. A scale is ``linear``, ``log`` or ``symlog``.

    A log scale in x means a sweep, whose points get markers. Labels are plain Unicode.
    """

    xlabel: str
    ylabel: str
    xscale: str = "linear"
    yscale: str = "linear"
    title: str = ""
    linthresh: float = 1.0
    markers: bool = False
    series: list[pd.DataFrame] = field(default_factory=list)

    def curve(self, scheme: str, x: ArrayLike, y: ArrayLike, label: str = "") -> None:
        """Add a scheme's curve. Labelled curves of one scheme differ in shade and dashes."""
        rows = pd.DataFrame(
            {"scheme": scheme, "label": label, "x": np.array(x), "y": np.array(y, float)}
        )
        rows = rows[rows["y"] > 0] if self.yscale == "log" else rows
        rows = rows.dropna().reset_index(drop=True)
        if len(rows) > _MOST_POINTS:  # each stretch keeps its extremes, so no peak is lost
            stretches = rows["y"].groupby(rows.index * (_MOST_POINTS // 2) // len(rows))
            rows = rows.loc[sorted({0, len(rows) - 1, *stretches.idxmin(), *stretches.idxmax()})]
        if len(rows):
            self.series.append(rows)

    def guide(self, label: str, x: ArrayLike, y: ArrayLike) -> None:
        """Add a curve in black that is no scheme's: a bound, a slope, or data."""
        self.curve("", x, y, label)

    def slope(self, order: float, symbol: str) -> None:
        """Add a reference slope just under the curves that fall at about this order."""
        curves = [s.sort_values("x") for s in self.series if s["scheme"].iloc[0]]
        ends = [
            (c["x"].iloc[:2].to_numpy(), c["y"].iloc[:2].to_numpy()) for c in curves if len(c) > 1
        ]
        near = [
            (x, y) for x, y in ends if abs(np.diff(np.log(y)) / np.diff(np.log(x)) - order) < 0.45
        ]
        if near:
            x, y = min(near, key=lambda end: end[1][0])
            power = symbol if order == 1 else words.formula(f"{symbol}^{order:g}")
            self.guide(f"∝ {power}", x, 0.4 * y[0] * (x / x[0]) ** order)


@dataclass
class Curves:
    """A figure of panels with one legend."""

    caption: str
    panels: list[Panel]
    columns: int = 2

    def __bool__(self) -> bool:
        return any(panel.series for panel in self.panels)

    def data(self) -> pd.DataFrame:
        """Exactly the points that are drawn."""
        parts = [s.assign(panel=n + 1) for n, p in enumerate(self.panels) for s in p.series]
        return pd.concat(parts, ignore_index=True)[["panel", "scheme", "label", "x", "y"]]

    def described(self) -> str:
        """The caption, with what the eye might miss: a symlog scale, and curves that coincide."""
        panels, remarks = [panel for panel in self.panels if panel.series], [self.caption]
        said: dict[str, list[str]] = {}
        for n, panel in enumerate(panels):
            linear = f"linear within {words.number(panel.linthresh)} of zero"
            own = [f"The scale{{}} is symmetric logarithmic, {linear}."] * (
                panel.yscale == "symlog"
            )
            for names in _coinciding(panel):
                who = f"The curves of {words.listing(names)}" if len(names) <= 4 else "Many curves"
                own.append(who.replace("{}", "{ }") + " nearly coincide{}.")
            for remark in own:
                said.setdefault(remark, []).append(style.letter(n))
        for remark, letters in said.items():
            remarks.append(
                remark.replace("{}", f" in {words.listing(letters)}" * (len(panels) > 1))
            )
        return " ".join(remarks)

    def draw(self, path: Path, variants: list[str]) -> None:
        panels = [panel for panel in self.panels if panel.series]
        columns = min(self.columns, len(panels))
        rows, width = math.ceil(len(panels) / columns), style.COLUMN * min(columns, 2)
        keys = list(dict.fromkeys(map(tuple, self.data()[["scheme", "label"]].to_numpy())))
        keys.sort(key=lambda key: not key[0])
        entry = 0.6 + 0.052 * max(len(_entry(*key)) for key in keys)  # inches
        lines = math.ceil(len(keys) / max(1, int(width / entry)))
        with style.figure(path, width, (2.3 if columns < 3 else 2) * rows + 0.17 * lines) as canvas:
            handles = {}
            for n, panel in enumerate(panels):
                axes = canvas.add_subplot(rows, columns, n + 1)
                for series in panel.series:
                    key = series["scheme"].iloc[0], series["label"].iloc[0]
                    look = _look(key, keys, variants, panel.markers or panel.xscale == "log")
                    (handles[key],) = axes.plot(series["x"], series["y"], **look)
                frame(axes, panel, style.letter(n) * (len(panels) > 1))
            shown, names = [handles[key] for key in keys], [mathtext(_entry(*key)) for key in keys]
            canvas.legend(
                shown, names, loc="outside lower center", ncols=math.ceil(len(keys) / lines)
            )


def frame(axes: Any, panel: Panel, letter: str) -> None:
    """Give axes the scales, labels and ticks of a panel, after its curves are drawn."""
    axes.set_yscale(panel.yscale, **_symlog(panel))
    axes.set(xscale=panel.xscale, xlabel=mathtext(panel.xlabel), ylabel=mathtext(panel.ylabel))
    axes.set_title(mathtext(f"{letter} {words.spelt(panel.title)}".strip()), loc="left")
    axes.autoscale_view()
    _ticks(axes, panel)


def _entry(scheme: str, label: str) -> str:
    return ", ".join(filter(None, [words.symbol(scheme), words.spelt(label)]))


def _coinciding(panel: Panel) -> list[list[str]]:
    """The groups of curves in which each stays within 1% of the panel's height of another."""
    curves = [s.sort_values("x") for s in panel.series if s["scheme"].iloc[0]]

    def height(y: pd.Series) -> Any:
        if panel.yscale == "symlog":
            return np.arcsinh(y / panel.linthresh)
        return np.log(y) if panel.yscale == "log" else y

    close = 0.01 * np.ptp(np.concatenate([height(s["y"]) for s in panel.series]))
    groups: list[list[str]] = []
    for a, b in itertools.combinations(curves, 2):
        x = a["x"][a["x"].between(b["x"].min(), b["x"].max())]
        gap = abs(height(a["y"][x.index]) - np.interp(x, b["x"], height(b["y"])))
        if len(x) > max(1, len(a) / 2) and gap.max() <= close:
            pair = [(s["scheme"].iloc[0], s["label"].iloc[0]) for s in (a, b)]
            names = [words.symbol(s) + f" ({words.spelt(rest)})" * bool(rest) for s, rest in pair]
            joined = [group for group in groups if set(group) & set(names)]
            groups = [group for group in groups if group not in joined]
            groups.append(list(dict.fromkeys(itertools.chain(*joined, names))))
    return groups


def _symlog(panel: Panel) -> dict[str, float]:
    return {"linthresh": panel.linthresh, "linscale": 1.5} if panel.yscale == "symlog" else {}


def _ticks(axes: Any, panel: Panel) -> None:
    axes.grid(True)
    if panel.yscale == "symlog":
        low, high = axes.get_ylim()
        least, most = (
            round(math.log10(y)) for y in (panel.linthresh, max(-low, high, panel.linthresh))
        )
        stride = 1 + (most - least) // 5
        ticks = [
            sign * 10.0**e for e in range(least + stride - 1, most + 1, stride) for sign in (-1, 1)
        ]
        axes.set_yticks([tick for tick in [0, *ticks] if low <= tick <= high])
    if panel.xscale == "linear":
        axes.locator_params(axis="x", nbins=5)
    elif np.ptp(np.log10(axes.get_xlim())) < 2:  # too short a range for powers of ten
        low, high = axes.get_xlim()
        close = (1, 2, 3, 4, 6) if high > 2 * low else tuple(np.arange(1, 10, 0.5))
        marks = (1, 3) if high > 40 * low else (1, 2, 5) if high > 5 * low else close
        ticks = [m * 10.0**e for e in range(math.floor(math.log10(low)), 99) for m in marks]
        ticks = [tick for tick in ticks if low <= tick <= high]
        plain = [f"{tick:g}" if tick > 9e-5 else mathtext(words.number(tick)) for tick in ticks]
        axes.set_xticks(ticks, plain)
        axes.set_xticks([], minor=True)


def _look(
    key: tuple[str, str], keys: list[tuple[str, str]], variants: list[str], markers: bool
) -> dict[str, Any]:
    scheme, label = key
    siblings = [other for owner, other in keys if owner == scheme]
    n = siblings.index(label)
    if not scheme:
        return {"color": ["0.1", "0.55"][n // 3 % 2], "linestyle": _GUIDES[n % 3], "linewidth": 1}
    own = style.place(scheme, variants)
    look = style.nth(own + n) | {"color": style.nth(own)["color"], "markerfacecolor": "none"}
    if len({owner for owner, _ in keys if owner}) == 1:  # no other scheme needs the colours
        look["color"] = style.nth(own + n)["color"]
    elif len(siblings) > 1:
        shade = 0.95 * n / (len(siblings) - 1) - 0.35  # from pale to dark
        look["color"] = np.array(to_rgb(look["color"])) * (1 - abs(shade)) + max(-shade, 0)
    if not markers:  # on a curve in time, a few tell apart the runs of one scheme
        look |= {"markevery": (0.03 * n, 0.25)} if len(siblings) > 2 else {"marker": None}
    return look
