import dataclasses
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser
from PIL import Image

from chemorepel import load_run
from chemorepel.laws.checks import as_checks, at_least, at_most, with_context, worst
from chemorepel.problem.cases import CASES
from chemorepel.report import outcomes, tables, typeset, words
from chemorepel.report.curves import Curves
from chemorepel.report.methods import Method
from chemorepel.report.painting import midplane
from chemorepel.report.panels import Panel
from chemorepel.report.snapshots import FieldGrid, Solution, draw_run
from chemorepel.runtime import files

HOSTILE = pd.DataFrame(
    {"a_b": ["=1+1", r"[x] \input{y} 5% & $#~^ | *é* ε 日"], "n": [1e-5, -2.5e12]}
)


def test_users_text_stays_text():
    assert "\n'=1+1,1e-05\n" in files.csv(HOSTILE)
    assert r"\[x\] \\input{y} 5% \& \$\#\~^ \| \*é\*" in tables.markdown(HOSTILE)
    latex = tables.latex(HOSTILE)
    assert latex.isascii()
    assert r"\input" not in latex
    assert r"$-2.50\times 10^{12}$" in latex
    assert files.slug("../../a b/c") == "a_b_c"


ODD = "a_b_c x² u₀₁²₀² √x √2 _u ^2 û̂ 2̂ ‖v̂‖₀² ²u u_ US_ε_ε min_u ε_min \\ $ {u} ( ∂_t ⁻ = − e^2"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX; 'make manuscript' installs it")
def test_the_manuscript_compiles_from_the_pngs_and_keeps_its_margins(write, root):
    shutil.copytree(
        root / "results",
        ".",
        ignore=shutil.ignore_patterns("*.pdf", "runs", "quick"),
        dirs_exist_ok=True,
    )
    text = Path("manuscript.tex").read_text()
    named = [
        f"{{{path.with_suffix('')}}}" for s in ("tex", "png") for path in Path().glob(f"*/*.{s}")
    ]
    assert len(named) > 30
    assert [name for name in named if name not in text] == []
    more = tables.latex(HOSTILE) + f"\n\n{typeset.latex(ODD)}\n\\end{{document}}"
    write("all.tex", text.replace(r"\end{document}", r"\clearpage\noindent" + more))
    line = "pdflatex -halt-on-error -draftmode all.tex".split()
    done = subprocess.run(line, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout[-1000:]
    assert b"Overfull" not in done.stdout
    assert b"too large" not in done.stdout


@settings(max_examples=60)
@given(st.lists(st.sampled_from([*ODD, *ODD.split(), " ", "cos", "1"]), max_size=8).map("".join))
def test_any_text_can_label_a_figure(text):
    MathTextParser("path").parse(f"$x$ {typeset.mathtext(text)} .")


def test_mathematics_is_set_as_such():
    assert typeset.latex("US_ε, with h = 1/20 and ‖û‖₀² < 10⁻⁵ (a).") == (
        r"US$_\varepsilon$, with $h = 1/20$ and $\|\hat u \|_{0}^{2} < 10^{-5}$ (a)."
    )


def test_a_table_is_printed_as_in_a_journal():
    long = pd.DataFrame(
        [
            [Method("uv", "uv"), 0.02, 1 / n, norm, c / n**2, None if n == 8 else 1.996, ""]
            for n in (8, 16)
            for norm, c in (("A", 0.64), ("B", 64))
        ],
        columns="scheme k h norm error order flag".split(),
    )
    shown = tables.wide(long, ["scheme", "k", "h", "flag"], "norm", ["error", "order"])
    ((caption, cells),) = tables.Table("Errors.", long, shown).pages()
    assert caption == "Errors. In every row, scheme: UV; k: 0.02."
    assert cells.to_numpy().tolist() == [
        ["1/8", "1.00×10⁻²", "", "1.00×10⁰", ""],
        ["1/16", "2.50×10⁻³", "2.00", "2.50×10⁻¹", "2.00"],
    ]
    assert tables.latex(cells).startswith(r"\begin{tabular}{rrrrr}")
    assert r"\cmidrule(lr){2-3}\cmidrule(lr){4-5}" in tables.latex(cells)
    many = pd.DataFrame({"scheme": np.repeat(list("abcd"), 15), "n": range(60)})
    assert [len(cells) for _, cells in tables.Table("", many).pages()] == [30, 30]


def test_the_worst_case_is_on_the_wrong_side_of_its_limit():
    for verdict, values in (("pass", [7, 6, 8]), ("fail", [4, 1, 3])):
        solver = as_checks([at_least("solver", value, 5, "") for value in values])
        assert tuple(worst(with_context(solver))[["verdict", "value"]]) == (verdict, values[1])
    mass = as_checks([at_most("mass", value, 1e-3, "") for value in (1e-25, 1e-22, 1e-24)])
    assert worst(with_context(mass))["value"] == 1e-22


def test_only_a_defect_looks_like_an_error(root):
    checks = load_run(root / "tests/data/format-1/run").checks
    row = checks["check"] == "positivity_u"
    checks.loc[row, ["verdict", "value", "step"]] = "fail", 0.345, 3
    assert outcomes.summary(checks) == [
        "All 8 checks of proved properties hold.",
        "u goes below zero. No theorem rules that out.",
    ]
    shown = outcomes.table(checks).set_index("check")
    assert "fail" not in tables.plain(shown).lower()
    assert list(shown.loc["positivity_u"])[1:3] == ["−0.345", "at least −10⁻¹³"]
    assert list(shown["limit"][["mass", "solver"]]) == ["at most 10⁻¹¹", "at least 5"]
    checks.loc[row, "kind"] = "proved"
    assert outcomes.summary(checks) == ["DEFECT: what is proved fails in positivity_u."]


@pytest.mark.parametrize(
    ("own", "subject"),
    [
        ({}, "positivity"),
        ({"k": 1}, "positivity"),
        ({"u0": "1"}, "own data"),
        ({"box": None}, "own data"),
        ({"box": [2, 3]}, "own data"),
        ({"origin": [1, 0]}, "own data"),
    ],
)
def test_a_run_is_on_a_case_only_with_its_data_and_domain(own, subject):
    assert words.subject(CASES["positivity"] | {"case": "positivity"} | own) == subject


@pytest.mark.slow
def test_a_run_of_release_1_is_drawn_and_shown_in_a_notebook(root):
    run = load_run(root / "tests/data/format-1/run")
    figure = run.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert list(figure.axes[3].lines[0].get_ydata()) == list(run.history["min_u"])
    assert sum(bool(axes.get_title("left")) for axes in figure.axes) == 8
    run.info["parameters"]["case"] = "<b>"
    assert "holds (proved)" in run._repr_html_()
    assert "on &lt;b&gt;" in run._repr_html_()
    draw_run(run, Path())
    with Image.open("animation.gif") as animation:
        assert animation.n_frames == 2
    stopped = dataclasses.replace(run, history=run.history[:1], snapshots=run.snapshots | {"t": []})
    assert len(stopped.plot().axes) == 6


def test_a_caption_names_a_symlog_scale_and_curves_that_coincide():
    panel = Panel("t", "u", yscale="symlog", linthresh=1e-3)
    for scheme, y in (("uv", [0, 1, 2]), ("us", [0, 1, 2.001]), ("uv-sg", [0, 1, 9])):
        panel.curve(Method(scheme, scheme), [0, 1, 2], y)
    assert Curves("It.", [panel]).described() == (
        "It. The scale is symmetric logarithmic, linear within 10⁻³ of zero. "
        "The curves of UV and US nearly coincide."
    )


def test_a_long_curve_is_thinned_without_losing_its_extremes(tmp_path):
    y, panel = np.random.default_rng(0).random(10_000), Panel("t", "u")
    panel.curve(Method("my", r"my $\scheme"), np.arange(len(y)), y, r"$\bad{")
    figure = Curves("", [panel])
    figure.draw(tmp_path / "a", [r"my $\scheme"])
    drawn = figure.data()["y"]
    assert len(drawn) < 310
    assert (drawn.min(), drawn.max()) == (y.min(), y.max())
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("d", [1, 2, 3])
def test_snapshots_are_drawn_in_every_dimension(tmp_path, d):
    points, cells = np.vstack([np.zeros(d), np.eye(d)]), np.arange(d + 1)[None]
    arrays = {"points": points, "cells": cells, "t": [0.0], "u": [points[:, 0] - 0.2]}
    FieldGrid("", "u", [Solution("uv", "UV", arrays)], [0.0]).draw(tmp_path / "a")
    assert (tmp_path / "a.png").stat().st_size > 5000
    if d == 3:
        cut, values, _ = midplane(points, points @ [1, 0, 2], cells)
        assert values == pytest.approx(cut[:, 0] + 1, abs=1e-6)


def test_a_number_of_four_digits_needs_no_power_of_ten():
    said = [words.number(value) for value in (1709.665, -1665.606, 17096.65, 3.894)]
    assert said == ["1710", "−1666", "1.71×10⁴", "3.89"]


def test_a_factor_is_rounded_down_so_that_at_least_stays_true():
    said = [words.fold(ratio) for ratio in (0.107, 0.101, 0.004, 0.6, 0)]
    assert said == ["ninefold", "ninefold", "250-fold", "1.66-fold", "to zero"]


@pytest.mark.parametrize("d", [1, 2, 3])
def test_a_discontinuous_field_is_drawn_with_the_values_of_its_cells(root, d):
    points = np.vstack([np.zeros(d), np.eye(d), -np.eye(d)[0]])
    cells = np.array([range(d + 1), [0, d + 1, *range(2, d + 1)]])
    own = np.repeat([[[3.0], [7.0]]], d + 1, axis=2)
    means = np.full((1, d + 2), 5.0)
    arrays = {"points": points, "cells": cells, "t": [0.0], "u": means, "u_cells": own, "v": means}
    grid = FieldGrid("", "u", [Solution("a", "A", arrays)], [0.0])
    assert set(grid.data()["a t=0"]) == {3, 7}
    run = dataclasses.replace(load_run(root / "tests/data/format-1/run"), snapshots=arrays)
    axes = run.plot().axes[6]
    if d == 1:
        assert axes.lines[0].get_xydata().tolist() == [[-1, 7], [0, 7], [0, 3], [1, 3]]
    else:
        assert set(axes.collections[0].get_array().round(9)) == {3, 7}


def test_a_small_undershoot_shows_in_the_picture_of_a_run(root):
    run = load_run(root / "tests/data/format-1/run")
    assert not any("red" in axes.get_title("left") for axes in run.plot().axes[6:7])
    run.history["min_u"] = np.linspace(1, -2e-8, len(run.history))
    run.snapshots["u"][-1][0] = -2e-8
    axes = run.plot().axes
    assert axes[3].get_yscale() == "symlog"
    assert "−2×10⁻⁸" in axes[3].get_title("left")
    assert "red" in axes[6].get_title("left")
    assert len(axes[6].lines[-1].get_xdata()) == 1


def test_a_picture_has_the_extrema_of_all_nodes(root):
    run = load_run(root / "tests/data/format-1/run")
    run.history["min_u"] = -0.0137  # between the vertices
    assert Solution.of(Method("uv", "uv"), "", run).extrema("u", -1)[0] == -0.0137
