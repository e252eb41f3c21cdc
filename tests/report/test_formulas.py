"""What a caption prints must mean what was typed."""

import random
import re
import unicodedata

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

from chemorepel import InputError
from chemorepel.problem.expressions import parse
from chemorepel.report import tables, typeset, words

RAISED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
LEAVES = "u v x u v x 2 3 10 0.5 .25 1e-2 2.5e1 pi e sqrt(2) (1/3)".split()
FUNCTIONS = "sin cos tan sinh cosh tanh atan exp log sqrt abs sign".split()
FORMS = [
    *("{}+{}", "{}-{}", "{}*{}", "{} * {}", "{}*{}", "{}/{}", "{}/{}", "{}^{}", "{}**2", "{}^-1"),
    *("-{}", "({})", "({})", "({}<{})", "({}>={}>{})", "pow({},{})", "min({},{})", "atan2({},{})"),
]
NAME = "|".join(sorted([*FUNCTIONS, "arctan", "atan2", "min", "ln"], key=len, reverse=True))


@pytest.mark.parametrize(
    ("typed", "printed"),
    [
        ("u/2*v", "(u/2)v"),
        ("u/(2*v)", "u/(2v)"),
        ("2^u*v", "(2^u)v"),
        ("2^(u*v)", "2^(uv)"),
        ("u^2^3", "u^(2³)"),
        ("(-u)^2 - -u^2", "(−u)² − (−u²)"),
        ("sqrt(2)*x*2", "√2·x·2"),
        ("u*exp(-v)/3e-4", "u·exp(−v)/(3×10⁻⁴)"),
        ("1/3+((u))*(1-u)", "1/3+u(1−u)"),
        ("2*(0<x<=1)", "2(0 < x ≤ 1)"),
        ("0.1 + 0.05*cos(pi*x/sqrt(2))*noise(1,0.1)", "0.1 + 0.05cos(πx/√2)noise(1, 0.1)"),
        ("<array 2*3-a>", "<array 2*3-a>"),
        ("+".join("1" * 900), "+".join("1" * 900)),
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_reads_as_in_print(typed, printed):
    assert words.formula(typed) == printed


def drawn(rng, depth):
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(LEAVES)
    form = rng.choice(FUNCTIONS) + "({})" if rng.random() < 0.2 else rng.choice(FORMS)
    return form.format(*(drawn(rng, depth - 1) for _ in range(3)))


def retyped(printed):
    """As a reader would type it again, from left to right."""
    tokens = re.findall(rf"(?:{NAME})\(|√\d+|[\d.]+|[{RAISED}]+|\S", printed)
    text = ""
    for token in tokens:
        if token[0] in RAISED:
            token = f"^({unicodedata.normalize('NFKC', token)})"
        elif token[0] == "√":
            token = f"sqrt({token[1:]})"
        is_factor = re.match(r"[\w.(]", token) and re.search(r"[\w.)]$", text)
        text += "*" + token if is_factor else token
    return text


def has_two_readings(printed):
    """Whether more follows a denominator or an exponent, which some readers would take into it."""
    operand = rf"(?:□|√?[\d.]+|[a-zπ])[{RAISED}]*"
    text = f"({printed})"
    while inner := re.search(rf"(?:{NAME})?\(([^()]*)\)", text):
        after = re.split("[/^]", inner[1])[1:]
        if not all(re.match(rf"{operand}(?:[ ,+−]|$)", rest) for rest in after):
            return True
        if re.search(r"[/^][^ +−]*[/^]", inner[1]):
            return True
        text = text[: inner.start()] + "□" + text[inner.end() :]
    return False


def from_latex(code):
    """The text that LaTeX shows, without its spaces."""
    signs = {"pi": "π", "cdot": "·", "times": "×", "leq": "≤", "geq": "≥", "surd": "√", "sqrt": "√"}
    signs["textasciicircum"] = "^"
    assert not re.search(r"\\(sin|cos|tan) [^(]|[a-z]\\(sin|cos|tan)", code)  # as in sin h(x)
    raised = str.maketrans("-0123456789", RAISED)
    text = re.sub(r"\^\{(.*?)\}", lambda match: match[1].translate(raised), code)
    text = re.sub(r"\\([a-z]+)", lambda match: signs.get(match[1], match[1]), text)
    return re.sub("[${} ]", "", text).replace("-", "−")


def test_the_reader_of_these_tests_sees_two_readings():
    assert all(map(has_two_readings, ["u/2v", "2^uv", "sin(1/u(1 + v))", "2^u/v", "u/2·3"]))
    assert not any(map(has_two_readings, ["(u/2)v", "uv/2 + 2^u", "1/sin(u)²"]))


def test_what_is_printed_means_what_was_typed():
    rng = random.Random(0)
    at = dict(zip("uvx", np.random.default_rng(0).uniform(0.3, 2, (3, 5)), strict=True))
    compared = 0
    for n in range(1000):
        typed = drawn(rng, rng.randint(1, 4))
        printed = words.formula(typed)
        with np.errstate(all="ignore"):
            try:
                meant = parse(typed, "uvx").at(**at)
            except InputError:  # such as the root of a negative constant
                assert printed == typed
                continue
            read = parse(retyped(printed), "uvx").at(**at)
        np.testing.assert_allclose(read, meant, rtol=1e-6, err_msg=f"{typed} as {printed}")
        compared += bool(np.isfinite(meant).any())
        assert not has_two_readings(printed), (typed, printed)
        assert tables.escape_markdown(printed).replace("\\", "") == printed
        assert from_latex(typeset.latex(printed)) == printed.replace(" ", "")
        if n < 20:
            MathTextParser("path").parse(typeset.mathtext(printed))
    assert compared > 900
