"""Plain Unicode text as LaTeX or as Matplotlib's mathtext.

Captions, headings and labels are written once, as a terminal shows them. A word is set as
mathematics only if each of its characters is listed here, so a user's text stays text.
"""

import re
import unicodedata
from collections.abc import Callable

_NAMED = {
    "ε": "varepsilon", "σ": "sigma", "μ": "mu", "π": "pi", "λ": "lambda", "χ": "chi", "α": "alpha",
    "β": "beta", "δ": "delta", "Δ": "Delta", "Λ": "Lambda", "Π": "Pi", "Σ": "Sigma", "Ω": "Omega",
    "∇": "nabla", "∂": "partial", "≥": "geq", "≤": "leq", "×": "times", "→": "to", "∝": "propto",
    "∫": "int", "û": "hat u", "·": "cdot",
}  # fmt: skip
_MATH = {"‖": r"\|", "−": "-"} | {sign: f"\\{name} " for sign, name in _NAMED.items()}
_UP, _DOWN = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹ⁿᵖʰ", "₀₁₂₃₄₅₆₇₈₉ₚₕ₋"
_LEVEL = str.maketrans(_UP + _DOWN, "-0123456789nph0123456789ph-")
_FUNCTIONS = "min|max|cos|sin|exp|ln"
_SIGNS = "".join(_MATH) + _UP + _DOWN + "\u0302√"
_ALLOWED = re.compile(rf"(?:[A-Za-z0-9()\[\]|+=<>/.,{_SIGNS}]|_(?=[A-Za-z0-9])|√(?=\d))+")
_TELLING = re.compile(
    rf"[{_SIGNS}]|^(?!\(.\)$)\(?([fhkmnprtuvxyzEGT=<>+]|kn|[a-zP]_\w\w?|[\d./(]+)\)?$"
)
_OPERATOR = r"(?:[=<>+-]|\\(?:geq|leq|to|times|propto) )"
_TEXT = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}", "–": "--",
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
    """For Matplotlib."""
    return _typeset(text, lambda word: word.replace("$", r"\$"))


def _typeset(text: str, escape: Callable[[str], str]) -> str:
    parts = []
    for word in unicodedata.normalize("NFC", text).split(" "):
        core = word.rstrip(".,;:")
        if name := re.fullmatch(r"(\(?[A-Z]+)_ε(\)?)", core):
            parts.append(rf"{name[1]}$_\varepsilon${name[2]}{word[len(core) :]}")
        else:
            code = _mathematics(core)
            parts.append(f"\0{code}\1{word[len(core) :]}" if code else escape(word))
    joined = re.sub(rf"\x01 \x00(?={_OPERATOR}\x01)", " ", " ".join(parts))
    joined = re.sub(rf"({_OPERATOR}|\\min |\\max )\x01 \x00", r"\1 ", joined)
    return re.sub("[\0\1]", "$", joined)


def _mathematics(word: str) -> str:
    """The word as TeX's mathematics, or nothing if it is not such."""
    prose = re.search("[A-Za-z]{3}", re.sub(_FUNCTIONS, " ", word))
    if prose or not _ALLOWED.fullmatch(word) or not _TELLING.search(word):
        return ""
    code = re.sub(r"_([A-Za-z0-9]+)", r"_{\1}", word)
    code = re.sub(f"[{_UP}]+", lambda m: f"^{{{m[0].translate(_LEVEL)}}}", code)
    code = re.sub(f"[{_DOWN}]+", lambda m: f"_{{{m[0].translate(_LEVEL)}}}", code)
    if re.search(r"([_^]\{[^}]*\}){3}|_\{[^}]*\}_|^[_^]", code):
        return ""
    code = re.sub(_FUNCTIONS, r"\\\g<0> ", code)
    code = re.sub(r"√(\d+)", r"\\sqrt{\1}", re.sub("([a-z])\u0302", r"\\hat \1", code))
    code = "".join(_MATH.get(sign, sign) for sign in code)
    return code if code.isascii() else ""


def _character(character: str) -> str:
    if character in _TEXT or (character.isascii() and character.isprintable()):
        return _TEXT.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"  # pdflatex would stop at it
