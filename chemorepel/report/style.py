"""The look that all figures share, and how they are saved."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from chemorepel.runtime import files
from chemorepel.schemes import BUILT_IN

COLUMN = 3.4  # inches
# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000"]
_DASHES = ["-", (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (2, 1.2)), (0, (7, 1.5, 1, 1.5, 1, 1.5))]
MARKERS = "os^DvPX"
_SETTINGS: Any = {
    "font.family": "STIXGeneral", "mathtext.fontset": "stix", "font.size": 9,
    "axes.titlesize": 9, "legend.fontsize": 8, "legend.frameon": False, "pdf.fonttype": 42,
    "lines.linewidth": 1.2, "lines.markersize": 4, "axes.linewidth": 0.6, "text.usetex": False,
    "grid.linewidth": 0.4, "grid.color": "0.9", "legend.handlelength": 2.8,
}  # fmt: skip


def line(variant: str, variants: list[str]) -> dict[str, Any]:
    """A scheme's colour, dashes and marker. Built-in schemes have the same in every figure."""
    n = list(dict.fromkeys([*BUILT_IN, *variants])).index(variant)
    return {
        "color": _COLOURS[n % len(_COLOURS)],
        "linestyle": _DASHES[n % len(_DASHES)],
        "marker": MARKERS[n % len(MARKERS)],
    }


def literal(text: object) -> str:
    """A user's text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def parameters(label: str) -> str:
    """A label such as ``ε = 1e-05``, with powers of ten set as in print."""
    text = re.sub(r"= 0\.(00+)1\b", lambda match: f"= 1e-{len(match[1]) + 1}", literal(label))
    return re.sub(r"\b1e-0?(\d+)", r"$10^{-\1}$", text).replace("ε", r"$\varepsilon$")


def symbol(variant: str) -> str:
    """A scheme as the paper writes it."""
    name, space, rest = literal(variant).partition(" ")
    return re.sub(r"-EPS$", r"$_\\varepsilon$", name.upper()) + space + rest


@contextmanager
def figure(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved as `path`.pdf and `path`.png, with no date in either."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Data has no positive")
        canvas = Figure(figsize=(width, height), layout="constrained")
        yield canvas
        for suffix, metadata in (("pdf", {"CreationDate": None}), ("png", {"Software": None})):
            content = io.BytesIO()
            canvas.savefig(content, format=suffix, dpi=200, metadata=metadata)
            files.write(path.with_name(f"{path.name}.{suffix}"), content.getvalue())
