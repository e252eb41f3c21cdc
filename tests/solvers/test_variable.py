import numpy as np
import pytest

from chemorepel import simulate


def test_petsc_sees_the_present_values_of_a_field():
    def compare(fields):
        for field in fields.values():
            with field.dat.vec_ro as vector:
                assert vector.norm() == pytest.approx(np.linalg.norm(field.dat.data_ro), rel=1e-14)

    line = {"box": 1, "cells": 8, "u0": "1+x", "v0": 0, "k": 0.1, "steps": 3}
    compare(simulate("uv-sg", **line, callback=lambda _, fields: compare(fields)).fields)
