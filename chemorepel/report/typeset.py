"""Plain Unicode text as LaTeX or as Matplotlib's mathtext.

Captions, headings and labels are written once, as a terminal shows them. A word is set as
mathematics only if each of its characters is listed here, so a user's text stays text.
"""

import re
import unicodedata
from collections.abc import Callable

PLAIN_FONT = "DejaVu Sans"
_NAMED = {
    "ε": "varepsilon", "σ": "sigma", "μ": "mu", "π": "pi", "λ": "lambda", "χ": "chi", "α": "alpha",
    "β": "beta", "δ": "delta", "Δ": "Delta", "Λ": "Lambda", "Π": "Pi", "Σ": "Sigma", "Ω": "Omega",
    "∇": "nabla", "∂": "partial", "≥": "geq", "≤": "leq", "×": "times", "→": "to", "∝": "propto",
    "∫": "int", "û": "hat u", "τ": "tau", "γ": "gamma", "·": "cdot",
}  # fmt: skip
_MATH = {"‖": r"\|", "−": "-"} | {sign: f"\\{name} " for sign, name in _NAMED.items()}
_UP = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹ⁿᵖʰ"
_DOWN = "₀₁₂₃₄₅₆₇₈₉ₚₕ₋"
_LEVEL = str.maketrans(_UP + _DOWN, "-0123456789nph0123456789ph-")
# Whole words only, or sinh(x) would be set as sin h(x).
_FUNCTIONS = r"(?<![A-Za-z])(?:min|max|exp|ln|(?:arc)?(?:cos|sin|tan)|(?:cos|sin|tan)h)(?![a-z])"
_SIGNS = "".join(_MATH) + _UP + _DOWN + "\u0302√"
# A word of mathematics has these characters alone, …
_ALLOWED = re.compile(rf"(?:[A-Za-z0-9()\[\]|+=<>/.,{_SIGNS}]|_(?=[A-Za-z0-9])|√(?=\d))+")
# … and it has a sign, or is a variable or a number; but "(a)" marks a panel.
_TELLING = re.compile(
    rf"[{_SIGNS}]|^(?!\(.\)$)\(?([fghkmnprtuvxyzEGT=<>+]|kn|[a-zP]_\w\w?|[\d./(]+)\)?$"
)
_OPERATOR = r"(?:[=<>+-]|\\(?:geq|leq|to|times|propto) )"
_OPEN, _CLOSE = "\0", "\1"  # stand for the dollar signs until neighbouring formulas are joined
_TEXT = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}", "–": "--",
    "√": r"$\surd$",
    **{character: "\\" + character for character in "&%$#_{}"},
    **{sign: f"${code}$" for sign, code in _MATH.items()},
    **{sign: f"$^{{{sign.translate(_LEVEL)}}}$" for sign in _UP},
    **{sign: f"$_{{{sign.translate(_LEVEL)}}}$" for sign in _DOWN},
}  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u0327", "`'^~\"c", strict=True))


def latex(text: str) -> str:
    """For pdflatex, with no package."""
    return _typeset(text, lambda word: "".join(map(_character, word)))


def mathtext(text: str) -> str:
    """For Matplotlib. `PLAIN_FONT` has the symbols themselves, and takes the text as it is."""
    from matplotlib import rcParams  # slow to import, and LaTeX does not need it

    if rcParams["font.family"] == [PLAIN_FONT]:
        return text.replace("$", r"\$")
    return _typeset(text, lambda word: word.replace("$", r"\$"))


def _typeset(text: str, escape: Callable[[str], str]) -> str:
    spaced = unicodedata.normalize("NFC", text).split(" ")
    code = " ".join(_word(word, escape) for word in spaced)
    # An operator joins the formulas on both its sides into one, and min or max that on its right.
    gap = f"{_CLOSE} {_OPEN}"
    code = re.sub(rf"{gap}(?={_OPERATOR}{_CLOSE})", " ", code)
    code = re.sub(rf"({_OPERATOR}|\\min |\\max ){gap}", r"\1 ", code)
    return code.replace(_OPEN, "$").replace(_CLOSE, "$")


def _word(word: str, escape: Callable[[str], str]) -> str:
    core = word.rstrip(".,;:")
    punctuation = word[len(core) :]
    if name := re.fullmatch(r"(\(?[A-Z]+)_ε(\)?)", core):  # upright capitals, as in US_ε
        return rf"{name[1]}$_\varepsilon${name[2]}{punctuation}"
    if code := _mathematics(core):
        return _OPEN + code + _CLOSE + punctuation
    return escape(word)


def _mathematics(word: str) -> str:
    """The word as TeX's mathematics, or nothing if it is not such."""
    prose = re.search("[A-Za-z]{3}", re.sub(_FUNCTIONS, " ", word))
    if prose or not _ALLOWED.fullmatch(word) or not _TELLING.search(word):
        return ""
    code = re.sub(r"_([A-Za-z0-9]+)", r"_{\1}", word)
    code = re.sub(f"[{_UP}]+", lambda m: f"^{{{m[0].translate(_LEVEL)}}}", code)
    code = re.sub(f"[{_DOWN}]+", lambda m: f"_{{{m[0].translate(_LEVEL)}}}", code)
    if re.search(r"([_^]\{[^}]*\}){3}|_\{[^}]*\}_|^[_^]", code):
        return ""  # TeX refuses a double index, and an index on nothing
    code = re.sub(_FUNCTIONS, r"\\\g<0> ", code)
    code = re.sub("([a-z])\u0302", r"\\hat \1", code)
    code = re.sub(r"√(\d+)", r"\\sqrt{\1}", code)
    code = "".join(_MATH.get(sign, sign) for sign in code)
    return code if code.isascii() else ""


def _character(character: str) -> str:
    if character in _TEXT or (character.isascii() and character.isprintable()):
        return _TEXT.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"  # pdflatex would stop at it
