import numpy as np
import pytest
import ufl

from chemorepel.models.family import Family
from chemorepel.runtime.backend import fd

MODEL = Family(chi=2, d_u=0.5, d_v=3, alpha=0.7, beta=1.3, power=1.5)


@pytest.mark.parametrize("model", [Family(), MODEL, Family(chi=-1, power=1)])
def test_the_exponents_are_those_of_the_linearised_system(model):
    mu, m0 = 2.5, 1.7
    slope = (model.production(m0 + 1e-6) - model.production(m0 - 1e-6)) / 2e-6
    matrix = [[-model.d_u * mu, -model.chi * m0 * mu], [slope, -model.d_v * mu - model.alpha]]
    slow, fast = model.exponents(mu, m0)
    assert np.sort_complex([slow, fast]) == pytest.approx(
        np.sort_complex(np.linalg.eigvals(matrix))
    )
    assert slow.real >= fast.real


def test_only_quadratic_production_counts_a_negative_density():
    u = np.array([-4.0, 4.0])
    assert list(Family().production(u)) == [16, 16]
    production = 1.3 * 4**1.5  # βuᵖ at u = 4
    assert list(MODEL.production(u)) == pytest.approx([0, production])
    assert MODEL.steady_signal(4) == pytest.approx(production / 0.7)  # βuᵖ/α


def test_a_record_gives_the_model_back():
    assert Family.of(MODEL.record() | {"k": 1}) == MODEL
    assert not MODEL.is_paper
    assert Family.of({"chi": np.nan}).is_paper


def test_formulas_that_differ_only_in_their_numbers_have_one_kernel():
    space = fd.FunctionSpace(fd.UnitIntervalMesh(2), "CG", 1)
    u, v = fd.Function(space), fd.Function(space)

    def signature(growth):
        model = Family.of({"growth": growth}).symbolic(fd.Constant)
        return (model.growth(u, v) * ufl.dx).signature()

    assert signature("2*u*(0.5 - u^2)") == signature("7*u*(1e-9 - u^2)")
    assert signature("2*u*(0.5 - u^2)") != signature("2*u*(0.5 - u^3)")
