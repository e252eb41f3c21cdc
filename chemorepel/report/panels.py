"""A panel of curves: what it holds, and the frame of its axes."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from chemorepel.report import words
from chemorepel.report.formulas import RAISED
from chemorepel.report.methods import Method
from chemorepel.report.typeset import mathtext

_MOST_POINTS = 300  # of a curve
_NEAR_ORDER = 0.45  # a curve whose slope is this near an order falls at about that order
_UNDER = 0.4  # the height of a reference slope, over that of its curve
_DECIMAL_TICKS = 9e-5, 1e4  # beyond these, a tick is written with a power of ten


class Entry(NamedTuple):
    """What the legend says of a curve. A guide has no method."""

    method: Method | None
    label: str


class Curve(NamedTuple):
    """`points` has the columns x and y."""

    entry: Entry
    points: pd.DataFrame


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
    curves: list[Curve] = field(default_factory=list)

    def curve(self, method: Method | None, x: ArrayLike, y: ArrayLike, label: str = "") -> None:
        """Add a method's curve. Labelled curves of one method differ in shade and dashes."""
        points = pd.DataFrame({"x": np.array(x), "y": np.array(y, float)}).dropna()
        if self.yscale == "log":
            points = points[points["y"] > 0]
        if len(points):
            self.curves.append(Curve(Entry(method, label), _thinned(points)))

    def guide(self, label: str, x: ArrayLike, y: ArrayLike) -> None:
        """Add a curve in black that is no method's: a bound, a slope, or data."""
        self.curve(None, x, y, label)

    def slope(self, order: float, symbol: str) -> None:
        """Add a reference slope under the lowest of the curves that fall at about this order."""
        pairs = []  # the two leftmost points of each such curve
        for curve in self.curves:
            if curve.entry.method and len(curve.points) > 1:
                x, y = curve.points.sort_values("x").iloc[:2].to_numpy().T
                if abs(np.diff(np.log(y)) / np.diff(np.log(x)) - order) < _NEAR_ORDER:
                    pairs.append((x, y))
        if pairs:
            x, y = min(pairs, key=lambda pair: pair[1][0])
            power = symbol if order == 1 else symbol + _raised(order)
            self.guide(f"∝ {power}", x, _UNDER * y[0] * (x / x[0]) ** order)


def _raised(order: float) -> str:
    return f"{order:g}".translate(RAISED) if float(order).is_integer() else f"^{order:g}"


def _thinned(points: pd.DataFrame) -> pd.DataFrame:
    """A long curve keeps its ends and the extremes of each stretch, so that no peak is lost."""
    points = points.reset_index(drop=True)
    if len(points) <= _MOST_POINTS:
        return points
    stretches = points["y"].groupby(points.index * (_MOST_POINTS // 2) // len(points))
    return points.loc[sorted({0, len(points) - 1, *stretches.idxmin(), *stretches.idxmax()})]


def frame(axes: Axes, panel: Panel, letter: str) -> None:
    """Give axes the scales, labels and ticks of a panel, after its curves are drawn."""
    if panel.yscale == "symlog":
        axes.set_yscale("symlog", linthresh=panel.linthresh, linscale=1.5)
    else:
        axes.set_yscale(panel.yscale)
    axes.set(xscale=panel.xscale, xlabel=mathtext(panel.xlabel), ylabel=mathtext(panel.ylabel))
    axes.set_title(mathtext(f"{letter} {words.spelt(panel.title)}".strip()), loc="left")
    axes.autoscale_view()
    axes.grid(True)
    if panel.yscale == "symlog":
        axes.set_yticks(_symlog_ticks(*axes.get_ylim(), panel.linthresh))
    if panel.xscale == "linear":
        axes.locator_params(axis="x", nbins=5)
    elif np.ptp(np.log10(axes.get_xlim())) < 2:  # too short a range for powers of ten
        ticks = _close_log_ticks(*axes.get_xlim())
        axes.set_xticks(ticks, [_tick_label(tick) for tick in ticks])
        axes.set_xticks([], minor=True)


def _symlog_ticks(low: float, high: float, linthresh: float) -> list[float]:
    """Zero, and up to five powers of ten on each side of it."""
    least = round(math.log10(linthresh))
    most = round(math.log10(max(-low, high, linthresh)))
    stride = 1 + (most - least) // 5
    exponents = range(least + stride - 1, most + 1, stride)
    ticks = [sign * 10.0**exponent for exponent in exponents for sign in (-1, 1)]
    return [tick for tick in [0, *ticks] if low <= tick <= high]


def _close_log_ticks(low: float, high: float) -> list[float]:
    """The shorter the range, the more ticks a decade has."""
    mantissas: list[float]
    wide = not _DECIMAL_TICKS[0] < low < high < _DECIMAL_TICKS[1]  # the labels
    if high > (10 if wide else 40) * low:
        mantissas = [1, 3]
    elif high > (4 if wide else 5) * low:
        mantissas = [1, 2, 5]
    elif high > 2 * low:
        mantissas = [1, 2, 3, 4, 6]
    else:
        mantissas = list(np.arange(1, 10, 0.5))
    exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = [mantissa * 10.0**exponent for exponent in exponents for mantissa in mantissas]
    return [tick for tick in ticks if low <= tick <= high]


def _tick_label(tick: float) -> str:
    if _DECIMAL_TICKS[0] < tick < _DECIMAL_TICKS[1]:
        return f"{tick:g}"
    return mathtext(words.scientific(tick))
