import pytest
import scipy.linalg

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.poincare import poincare
from chemorepel.runs.parameters import resolve


@pytest.mark.parametrize("linear_solver", ["direct", "krylov"])
@pytest.mark.parametrize("size", [1e-3, 1e4])
@pytest.mark.parametrize(
    ("scheme", "box", "cells"),
    [
        ("uv", [1], 1),
        ("uv", [1, 1], 16),
        ("uv-sg", [1, 1], 1),
        ("uv-sg", [1, 1 + 1e-7], 12),
        ("uv-sg", [1, 1, 1], 6),
    ],
)
def test_it_is_never_above_the_eigenvalue(scheme, box, cells, size, linear_solver):
    given = {"u0": 1, "v0": 1, "box": [size * side for side in box], "cells": cells}
    p = resolve(scheme, "energy", given)
    d = Discretisation(p.scheme, p.model, p.domain, linear_solver)
    true = scipy.linalg.eigvalsh(d.u.stiffness.matrix[:, :], d.u.own_mass.matrix[:, :])[1]
    assert -1e-9 < poincare(d) / true - 1 < 1e-12
