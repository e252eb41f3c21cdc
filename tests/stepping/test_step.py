"""A step is a value, and its row is a function of it."""

import pytest

from chemorepel import simulate
from chemorepel.runs.loop import Simulation
from chemorepel.runs.parameters import resolve

LINE = {"box": 1, "u0": "1.5 + cos(pi*x)", "v0": "3 - 2*cos(pi*x)", "cells": 12, "k": 1e-3}


def test_the_values_of_a_step_cannot_be_changed():
    simulation = Simulation(resolve("uv", "energy", LINE | {"steps": 1}))
    with pytest.raises(ValueError, match="read-only"):
        simulation.integrator.advance(simulation.start).end[0] = 0


@pytest.mark.parametrize("integrator", ["euler", "sdirk2"])
def test_a_row_does_not_depend_on_what_was_solved_since_its_step(integrator):
    options = LINE | {"steps": 3, "chi": -2, "power": 1, "integrator": integrator}
    simulation = Simulation(resolve("uv-sg", "energy", options))
    advance, diagnostics = simulation.integrator.advance, simulation._diagnostics
    step = advance(simulation.start)

    def measured():
        first, sample = diagnostics.first_row(simulation.start, None)
        return diagnostics.row(step, sample, first, first, ())[0]

    at_once = measured()
    advance(advance(step.following).following)
    assert measured() == pytest.approx(at_once, rel=0, abs=0, nan_ok=True)


def test_a_callback_that_changes_the_fields_does_not_change_the_run():
    def meddle(row, fields):
        fields["u"].assign(7)

    plain, meddled = (simulate("uv-sg", **LINE, steps=3, callback=c) for c in (None, meddle))
    assert meddled.history.equals(plain.history)
    assert (meddled.snapshots["u"] == plain.snapshots["u"]).all()
