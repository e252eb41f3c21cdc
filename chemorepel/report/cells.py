"""The text of a table's cells and headings."""

import math
import numbers
import re

import numpy as np
import pandas as pd

from chemorepel.models.family import FORMULAS
from chemorepel.report import words
from chemorepel.report.methods import Method

NAMES = ("part", "case", "problem", "series", "solver", "integrator")  # columns of identifiers
_DECIMALS = {"order": 2, "exponent": 2, "error_ratio": 2, "without": 4, "with": 4}
_DIGITS = {"final_energy": 8, "limit": 8, "rate": 4, "linear": 4, "proved": 4, "seconds": 2}
_DIGITS |= {"work": 2}
_USUAL_DIGITS = 3
_FIXED_POINT = (0.01, 1e7)  # the range of numbers that need no power of ten
_HEADINGS = {
    "eps": "ε", "case": "data", "problem": "domain", "t_end": "T", "power": "p", "mode": "μ",
    "m0": "m₀",
    "min_u": "min u", "max_u": "max u", "t_of_min": "at t", "bound": "bound C₀ε",
    "negative_part": "max ‖Πʰu₋‖₀²", "mass_drift": "mass", "energy_law_defect": "energy law",
    "energy_rise": "rise of E", "min_energy_residual": "min Rʰ", "max_energy_residual": "max Rʰ",
    "max_iterations": "iterations", "final_energy": "E(T)", "gci": "GCI", "rate": "fitted",
    "linear": "linear theory", "min_u_over_eps": "(min u)/ε", "error_u_l2": "‖u − u_h‖₀",
    "error_ratio": "ratio", "steps_solved": "steps", "relative_error": "error", "flag": "remark",
    "time_tol": "tolerance", "time_error": "error", "integrator": "method", "series": "runs",
    "max_energy_residual_l2": "max RE", "max_energy_law_l2": "law in L²",
    "space_tol": "tolerance", "space_estimate": "estimate", "true_max_u": "true max u",
    "stepping": "steps in time", "part": "runs", "growth": "f", "reaction": "g",
    "init": "initial u",
}  # fmt: skip


def text(value: object) -> str:
    """A value on one line, with four digits if it is a real number. A missing one is empty."""
    if isinstance(value, list | tuple):
        return ", ".join(map(text, value))
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value) + 0:.4g}"  # adding 0 turns −0 into 0
    return " ".join(str(value).split())


def heading(column: object) -> str:
    """A column's own heading. A column in a group is named by the pair (group, name)."""
    name = column[1] if isinstance(column, tuple) else str(column)
    if name in _HEADINGS:
        return _HEADINGS[name]
    is_identifier = re.fullmatch(r"[a-z]{2,}(_[a-z0-9]+)*", name)
    return words.spelt(name).replace("_", " ") if is_identifier else name


def group_heading(column: object) -> str:
    """The heading over a column's group, if it is in one."""
    return column[0] if isinstance(column, tuple) else ""


def cells(table: pd.DataFrame) -> pd.DataFrame:
    """Every value as text, with one notation and one number of digits down a column."""
    columns = [_column(str(name), list(values)) for name, values in table.astype(object).items()]
    return pd.DataFrame(list(zip(*columns, strict=True)), columns=table.columns, dtype=object)


def _column(name: str, values: list[object]) -> list[str]:
    known = [value for value in values if text(value)]
    if not all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in known):
        return [_in_words(name, value) for value in values]
    x = np.array(known, float)
    numerals = iter(words.sizes(name, list(x)) or _numerals(name, x))
    return [next(numerals) if text(value) else "" for value in values]


def _in_words(name: str, value: object) -> str:
    if isinstance(value, Method):
        return text(value.symbol)
    if name in FORMULAS:
        return words.formula(text(value))
    return words.spelt(text(value)) if name in NAMES else text(value)


def _numerals(name: str, x: np.ndarray) -> list[str]:
    sizes = abs(x[np.isfinite(x) & (x != 0)])
    digits = _DIGITS.get(name, _USUAL_DIGITS)
    if name in _DECIMALS or not len(sizes):
        decimals = _DECIMALS.get(name, 0)
    elif _FIXED_POINT[0] <= sizes.min() and sizes.max() < _FIXED_POINT[1] and name != "work":
        decimals = _decimals(sizes, digits)
    else:
        if _same(sizes, np.array([float(f"{size:.0e}") for size in sizes])):
            digits = 1
        return [words.powers(f"{value:.{digits - 1}e}") if value else "0" for value in x]
    return [words.powers(f"{value + 0:.{decimals}f}") for value in x]


def _decimals(sizes: np.ndarray, digits: int) -> int:
    """Enough to give the least number its digits; fewer, if they give all numbers exactly."""
    enough = max(digits - 1 - math.floor(math.log10(sizes.min())), 0)
    return next((n for n in range(enough) if _same(sizes, sizes.round(n))), enough)


def _same(sizes: np.ndarray, rounded: np.ndarray) -> bool:
    return np.allclose(sizes, rounded, rtol=1e-12, atol=0)
