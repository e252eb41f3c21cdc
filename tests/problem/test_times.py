import numpy as np
import pytest

from chemorepel import InputError, simulate
from chemorepel.runs.parameters import resolve

RUN = {"box": 1, "cells": 8, "u0": "1.5 + cos(pi*x)", "v0": 1, "k": 1e-3, "time_tol": 0.1}


@pytest.mark.parametrize(
    ("t_end", "snapshots"),
    [(0.3, np.arange(4) * 0.1), (3 * 0.1, [0, 0.1, 0.2, 0.3]), (0.3, [0, 0.1, 0.3 / 3, 0.2])],
)
def test_times_that_differ_by_round_off_are_one(t_end, snapshots):
    run = simulate("uv", **RUN, t_end=t_end, snapshots=snapshots)
    assert run.snapshots["t"] == pytest.approx([0, 0.1, 0.2, 0.3])
    assert run.history["k"].min() > 1e-6


def test_a_run_is_extended_over_times_that_differ_by_round_off(monkeypatch):
    monkeypatch.setattr("chemorepel.report.snapshots.draw_run", lambda run, folder: None)
    simulate("uv", **RUN, t_end=0.3, snapshots=np.linspace(0, 0.3, 4), out="a")
    run = simulate("uv", **RUN, t_end=0.5, snapshots=np.linspace(0, 0.5, 6), out="a", resume=True)
    assert run.snapshots["t"] == pytest.approx(np.linspace(0, 0.5, 6))
    assert run.history["k"].min() > 1e-6


@pytest.mark.parametrize(
    ("given", "k", "steps"),
    [
        ({"t_end": 0.25}, 1 / 256, 64),
        ({"t_end": 0.1}, 0.1 / 26, 26),
        ({"t_end": 1e-3}, 1e-3, 1),
        ({"steps": 3}, 1 / 256, 3),
        ({"t_end": 0.1, "time_tol": 0.1}, 1 / 256, None),
    ],
)
def test_k_as_a_formula_in_h_is_shortened_to_reach_the_end(given, k, steps):
    record = resolve("uv", "positivity", {"cells": 16, "k": "h^2/4", **given}).record()
    assert (record["k"], record.get("steps"), record["k_formula"]) == (k, steps, "h^2/4")
    assert record["t_end"] == given.get("t_end", 3 / 256)


@pytest.mark.parametrize("k", ["-h", "1/(h - h)", "(-h)^0.5", "h*x", "h^40", "2h"])
def test_a_formula_that_gives_no_step_is_refused(k):
    with pytest.raises(InputError, match=r"\bk\b"):
        resolve("uv", "positivity", {"k": k})
