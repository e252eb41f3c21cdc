import numpy as np
import pytest

from chemorepel.models.family import Family
from chemorepel.models.linearised import Linearised
from chemorepel.problem import calculus
from chemorepel.problem.expressions import parse

U, V = np.array([0.3, 0.7]), np.array([0.6, 0.2])
FUNCTIONS = "abs sign exp ln sqrt sin cos tan sinh cosh tanh asin acos atan".split()
OTHERS = ["u/v - v", "-u^3", "u^v", "2^u", "atan2(u,v)", "min(u,v)", "max(u,v)", "u*(u < v)", "3"]


@pytest.mark.parametrize("text", [*(f"{name}(u*v)" for name in FUNCTIONS), *OTHERS])
def test_a_derivative_is_the_limit_of_difference_quotients(text):
    formula, h = parse(text, "uv"), 1e-6
    for name, du, dv in (("u", h, 0), ("v", 0, h)):
        quotient = (formula.at(u=U + du, v=V + dv) - formula.at(u=U - du, v=V - dv)) / (2 * h)
        slope = calculus.derivative(formula, name).at(u=U, v=V)
        assert slope + 0 * U == pytest.approx(quotient + 0 * U, abs=1e-8)


def test_a_slope_needs_no_scale():
    slopes = Linearised(Family.of({"growth": "u*(1 - u/1e-30) + v"})).slopes(
        np.array([1e-30 * U, V])
    )
    assert slopes[0, 0] == pytest.approx(1 - 2 * U)


@pytest.mark.parametrize("text", ["u/(v - 2)", "u/(3*(2 - v)^2)", "(v - 2)^-1", "tan(pi*v/4)"])
def test_a_divisor_changes_its_sign_at_a_pole(text):
    (divisor,) = calculus.divisors(parse(text, "uv"))
    assert divisor.at(u=1.0, v=1.9) * divisor.at(u=1.0, v=2.1) < 0
