import math

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st

from chemorepel import InputError
from chemorepel.problem.expressions import parse

X, Y = 0.3, 0.7


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("2**3^2", 512),
        ("-x^2", -(X**2)),
        ("2*x^2", 2 * X**2),
        ("2^-x", 2**-X),
        ("1/2*x", X / 2),
        ("1-x-y", 1 - X - Y),
        ("5 − cos(2*π*x)", 5 - math.cos(2 * math.pi * X)),
        (r"cos(\pi*y)×x²", math.cos(math.pi * Y) * X**2),
        ("pow(x + 1, y) + pow(2, 3)", (X + 1) ** Y + 8),
        ("(x-1)^2 + (y-1)^2 < 0.25", 0),
        ("(x < y) + (x <= 0.3) + (y ≥ 0.7) - (x > 0.3) + (1 < 2)", 4),
        ("-(0.5 < x < 2) + 3*(0 < x < y <= 1)", 3),
        ("10²³", 1e23),
        ("2×10⁻⁵*x¹⁰ + 2^y² + e⁻ˣ", 2e-5 * X**10 + 2 ** (Y**2) + math.exp(-X)),
        ("1E-5 + .5 + 2.", 2.50001),
        ("max(x, y, 0.5) + min(x, y) + abs(x - y)", 2 * Y),
        ("log(e) + ln(x) + sqrt(y) + atan2(y, x)", 1 + math.log(X) + Y**0.5 + math.atan2(Y, X)),
    ],
)
def test_numpy_and_ufl_read_a_formula_as_a_person_does(text, value):
    formula = parse(text)
    assert formula(np.array(X), np.array(Y)) == pytest.approx(value)
    symbols = {"x": ufl.as_ufl(X), "y": ufl.as_ufl(Y)}
    assert float(formula.symbolic(symbols, ufl)) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5cos(2πx)cos(2πy)", "write 5*cos(2*pi*x)*cos(2*pi*y)"),
        ("xy(2-x)exp(-10(y-1)^2)", "write x*y*(2-x)*exp(-10*(y-1)^2)"),
        ("coss(x)", "did you mean 'cos'"),
        ("x²^3", "two readings"),
        ("10² ³", "two readings"),
        ("x < 1 && y < 1", "multiply comparisons"),
        ("random()", "choose from noise"),
        ("noise(1)", "as in noise(1, 0.05)"),
        ("noise(x, 1)", "whole seed"),
        ("sin x", "needs brackets"),
        ("1 000", "two numbers"),
        ("0,5", "decimal mark"),
        ("(x", "not closed"),
        ("x +", "ends where"),
        ("min(x)", "takes 2"),
        ("9**9**9**9", "over 1e308"),
        ("1/0", "undefined"),
        ("(-8)^0.5", "undefined"),
        ("(" * 100 + "x" + ")" * 100, "nested"),
        ("x+" * 500 + "x", "chains"),
        ("x" + " " * 5000, "characters"),
        ("__import__('os').mkdir('made')", "unexpected character"),
        ("x.real", "unexpected character"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_formula_gets_its_remedy(text, message):
    with pytest.raises(InputError) as error:
        parse(text)
    assert message in str(error.value)


def test_noise_is_a_uniform_function_of_the_place_and_the_seed():
    grid = np.mgrid[-50:50, -50:50] / 10
    first, second = (parse(f"noise({seed}, 0.1)")(*grid) for seed in (1, 2))
    assert first.min() >= 0
    assert first.max() < 1
    assert (first.mean(), first.var()) == pytest.approx((1 / 2, 1 / 12), rel=0.03)
    for other in (second, first.T, np.roll(first, 1, 0), np.roll(second, 1, 0), first[::-1]):
        assert abs(np.corrcoef(first.ravel(), other.ravel())[0, 1]) < 0.04
    assert parse("noise(1, 0.1)")(*grid[:, 7:9] + 1e-14) == pytest.approx(first[7:9], abs=1e-11)


PIECES = [
    *"xyzt+-*/^(),. e0129π−²\\_",
    "**",
    "cos",
    "max",
    "1e308",
    "sqrt",
    "<",
    "noise(1,",
    "\n",
    "٣",
]


@settings(max_examples=500)
@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_values_or_one_line(text):
    try:
        formula = parse(text)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        with np.errstate(all="ignore"):
            assert np.asarray(formula(*np.ones((3, 2)))).dtype == float


def _joined(children):
    return st.tuples(children, st.sampled_from("+-*"), children).map(
        lambda parts: (
            f"({parts[0][0]}){parts[1]}({parts[2][0]})",
            {"+": np.add, "-": np.subtract, "*": np.multiply}[parts[1]](parts[0][1], parts[2][1]),
        )
    )


@given(st.recursive(st.sampled_from([("x", X), ("y", Y), ("2", 2), ("-1.5", -1.5)]), _joined))
def test_a_generated_formula_keeps_its_value(pair):
    assert parse(pair[0])(X, Y) == pytest.approx(pair[1])
