"""The linearisation of a model follows from its flux and its source."""

import numpy as np
import pytest
import ufl
from ufl import grad

from chemorepel.models.family import Family
from chemorepel.models.linearised import linearised
from chemorepel.models.pde import PDE


class Haptotaxis(PDE):
    name = "haptotaxis"
    species = dict.fromkeys("uvw", (0, None))

    def flux(self, y):
        return {"u": -grad(y.u) / 100 + y.u * grad(y["w"]) / 20, "v": -grad(y.v) / 100}

    def source(self, y):
        return {"v": y.u / 10, "w": -10 * y.v * y["w"]}


def test_the_linearisation_is_that_of_a_calculation_by_hand():
    u, v, w = y = np.array([2.0, 3.0, 5.0])
    terms = linearised(Haptotaxis())
    assert terms.slopes(y) == pytest.approx(
        np.array([[0, 0, 0], [0.1, 0, 0], [0, -10 * w, -10 * v]])
    )
    assert terms.diffusivities(y) == pytest.approx(
        np.array([[0.01, 0, -u / 20], [0, 0.01, 0], [0, 0, 0]])
    )


@pytest.mark.parametrize("tau", [0, 0.3])
def test_the_rate_of_a_wave_is_the_familys_closed_form(tau):
    model, mu, m0 = Family(chi=-2, d_u=0.5, d_v=3, alpha=0.7, power=1.5, tau=tau), 2.5, 1.7
    terms, y = linearised(model), np.array([m0, 1.0])
    rate = terms.rate(terms.slopes(y) - mu * terms.diffusivities(y))
    assert rate == pytest.approx(model.exponents(mu, m0)[0].real)


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        (lambda u: ufl.And(u > 1, u < 3), [0, 1, 0]),
        (lambda u: ufl.Or(u < 1, u > 3), [1, 0, 1]),
        (lambda u: ufl.Not(u > 1), [1, 0, 0]),
        (lambda u: ufl.ne(u, 2), [1, 0, 1]),
    ],
)
def test_a_condition_chooses_the_slope(condition, holds):
    class Switched(PDE):
        species = Family.species

        def source(self, y):
            return {"u": ufl.conditional(condition(y.u), y.u**2, y.v)}

    y = np.array([[0.5, 2, 4], [1, 1, 1]])
    assert linearised(Switched()).slopes(y)[0, 0] == pytest.approx(2 * y[0] * holds)
