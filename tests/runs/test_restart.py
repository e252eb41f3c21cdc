"""A simulation that starts again has the history and the facts of a new one, to the last bit."""

from contextlib import suppress

import pandas as pd
import pytest

from chemorepel import InputError
from chemorepel.runs.loop import Simulation
from chemorepel.runs.parameters import resolve
from chemorepel.schemes.uv import UV

ATTRACTION = {"chi": -2, "power": 1}
STARTS = [
    {"u0": [9, 0, 0, 1], "v0": [0, 30, 0, 2], "k": 0.5, "steps": 3},
    {"u0": [1, 2, 3, 1], "v0": [2, 1, 1, 3], "k": 1e-3, "steps": 2},
    {"u0": [5, 1, 2, 4], "v0": [1, 1, 2, 1], "k": 1e-3, "steps": 3},
    {"u0": [30, 1, 20, 4], "v0": [1, 9, 2, 1], "k": 0.1, "steps": 1},
]


class WithK(UV):
    name = "with-k"

    def dissipation(self, s):
        return s.k * s.u**2 * s.fine


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("uv", {"integrator": "sdirk3", "limiter": "project"}),
        ("uv", {"linear_solver": "krylov", "tau": 0}),
        ("us", {"solver": "picard"}),
        ("us-eps", {}),
        ("uv-sg", ATTRACTION),
        ("bdf2.py", {}),
        ("log-density.py", ATTRACTION),
        (WithK, {}),
    ],
)
def test_a_restart_leaves_nothing_of_the_earlier_run(scheme, options, root):
    if str(scheme).endswith(".py"):
        scheme = root / "docs/gallery" / scheme
    fixed = {"box": 1, "cells": 3, "init": "nodal"} | options
    first, *others = (resolve(scheme, "energy", fixed | start) for start in [STARTS[1], *STARTS])
    kept, compared = Simulation(first), 0
    kept.run()
    for parameters in others:
        with suppress(InputError):  # log-density refuses zeros, and must start well afterwards
            kept.restart(parameters.data, parameters.times)
            new = Simulation(parameters)
            assert kept.facts() == new.facts()
            again, anew = kept.run(), new.run()
            tables = again.history.table(), anew.history.table()
            pd.testing.assert_frame_equal(*tables, check_exact=True)
            assert again.failure == anew.failure
            compared += 1
    assert compared >= 3
