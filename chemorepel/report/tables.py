"""Tables as LaTeX, Markdown and plain text. Every cell is escaped."""

import numbers
import re
import unicodedata

import pandas as pd

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}",
    "ε": r"$\varepsilon$", "σ": r"$\sigma$", "μ": r"$\mu$", "π": r"$\pi$", "≥": r"$\geq$",
    "≤": r"$\leq$", "²": "$^2$", "¹": "$^1$", "₀": "$_0$", "ₚ": "$_p$", "−": "$-$",
    **{character: "\\" + character for character in "&%$#_{}"},
}  # fmt: skip
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u0327": "c",
}


def text(value: object) -> str:
    """A value on one line, with four digits if it is a real number."""
    if isinstance(value, list | tuple):
        return ", ".join(map(text, value))
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value) + 0:.4g}"
    return " ".join(str(value).split())


def _rows(table: pd.DataFrame) -> list[list[object]]:
    return [list(table.columns), *map(list, table.astype(object).itertuples(index=False))]


def _latex_character(character: str) -> str:
    if character in _LATEX or (character.isascii() and character.isprintable()):
        return _LATEX.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"  # pdflatex would stop at it


def _latex_cell(value: object) -> str:
    shown = text(value)
    if isinstance(value, numbers.Real) and shown[-1:].isdigit():
        power = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", shown)
        return "$" + re.sub(r"^1\\times", "", power) + "$"
    return "".join(map(_latex_character, unicodedata.normalize("NFC", shown)))


def latex(table: pd.DataFrame) -> str:
    """A ``tabular`` that needs the booktabs package and nothing else."""
    named = table.rename(columns=lambda column: str(column).replace("_", " "))
    head, *body = (" & ".join(map(_latex_cell, row)) + r" \\" for row in _rows(named))
    alignment = "".join("r" if pd.api.types.is_numeric_dtype(t) else "l" for t in table.dtypes)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", head, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def escape_markdown(value: object) -> str:
    """A value as literal text on one line of Markdown."""
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text(value))


def markdown(table: pd.DataFrame) -> str:
    """A pipe table."""
    head, *body = ("| " + " | ".join(map(escape_markdown, row)) + " |" for row in _rows(table))
    return "\n".join([head, "|" + "---|" * len(table.columns), *body])


def plain(table: pd.DataFrame) -> str:
    """Columns aligned for a terminal."""
    rows = [[text(value) for value in row] for row in _rows(table)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
