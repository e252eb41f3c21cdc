import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from chemorepel.report import tables
from chemorepel.report.curves import Curves, Panel
from chemorepel.report.snapshots import FieldGrid, _midplane
from chemorepel.runtime import files

HOSTILE = pd.DataFrame(
    {"a_b": ["=1+1", r"[x] \input{y} 5% & $#~^ | *é* ε 日"], "n": [1e-5, -2.5e12]}
)


def test_users_text_stays_text():
    assert "\n'=1+1,1e-05\n" in files.csv(HOSTILE)
    assert r"\[x\] \\input{y} 5% \& \$\#\~^ \| \*é\*" in tables.markdown(HOSTILE)
    latex = tables.latex(HOSTILE)
    assert latex.isascii() and r"\input" not in latex and r"$-2.5\times10^{12}$" in latex
    assert files.slug("../../a b/c") == "a_b_c"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
def test_the_latex_tables_compile(write, root):
    parts = [tables.latex(HOSTILE), *(path.read_text() for path in root.glob("results/*/*.tex"))]
    body = "\n\\clearpage\n".join(parts)
    write(
        "all.tex",
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}",
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "all.tex"], capture_output=True, stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout[-1000:]


def test_a_long_curve_is_thinned_without_losing_its_extremes(tmp_path):
    y, panel = np.random.default_rng(0).random(10_000), Panel("$t$", "$u$")
    panel.curve(r"my $\scheme", np.arange(len(y)), y, r"$\bad{")
    figure = Curves("", [panel])
    figure.draw(tmp_path / "a", [r"my $\scheme"])
    drawn = figure.data()["y"]
    assert len(drawn) < 310 and (drawn.min(), drawn.max()) == (y.min(), y.max())
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("d", [1, 2, 3])
def test_snapshots_are_drawn_in_every_dimension(tmp_path, d):
    points, cells = np.vstack([np.zeros(d), np.eye(d)]), np.arange(d + 1)[None]
    arrays = {"points": points, "cells": cells, "t": [0.0], "u": [points[:, 0] - 0.2]}
    FieldGrid("", "u", {"uv": arrays}, [0.0]).draw(tmp_path / "a", ["uv"])
    assert (tmp_path / "a.png").stat().st_size > 5000
    if d == 3:
        cut, values, _ = _midplane(points, points @ [1, 0, 2], cells)
        assert values == pytest.approx(cut[:, 0] + 1, abs=1e-6)
