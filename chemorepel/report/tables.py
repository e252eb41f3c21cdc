"""Tables as journals print them, in LaTeX, Markdown and plain text. Every cell is escaped."""

import itertools
import math
import numbers
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from chemorepel.report import typeset, words

_PAGE = 44  # rows
_NAMES = ("part", "case", "problem", "series", "solver", "integrator")
_DECIMALS = {"order": 2, "exponent": 2, "error_ratio": 2, "without": 4, "with": 4}
_DIGITS = {"final_energy": 8, "limit": 8, "rate": 4, "linear": 4, "proved": 4, "seconds": 2}
_HEADINGS = {
    "eps": "ε", "case": "data", "problem": "domain", "t_end": "T", "power": "p", "mode": "μ",
    "min_u": "min u", "max_u": "max u", "t_of_min": "at t", "bound": "bound C₀ε",
    "negative_part": "max ‖Πʰu₋‖₀²", "mass_drift": "mass", "energy_law_defect": "energy law",
    "energy_rise": "rise of E", "min_energy_residual": "min RE", "max_energy_residual": "max RE",
    "max_iterations": "iterations", "final_energy": "E(T)", "gci": "GCI", "rate": "fitted",
    "linear": "linear theory", "min_u_over_eps": "(min u)/ε", "error_u_l2": "‖u − u_h‖₀",
    "error_ratio": "ratio", "steps_solved": "steps", "relative_error": "error", "flag": "remark",
    "time_tol": "tolerance", "time_error": "error", "integrator": "method", "series": "runs",
    "max_energy_residual_l2": "with consistent Δₕ", "max_energy_law_l2": "law in L²",
    "stepping": "steps in time", "part": "runs",
}  # fmt: skip
_NUMERIC = re.compile(r"[−\d][\d./×⁻⁰¹²³⁴⁵⁶⁷⁸⁹%]*|")


class Table(NamedTuple):
    """`data` is long and tidy, for the CSV file. `shown` is what is printed, if that differs."""

    caption: str
    data: pd.DataFrame
    shown: pd.DataFrame | None = None

    def pages(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """Captions and printed cells, a page at a time. Constant columns go into the caption."""
        table = cells(self.data if self.shown is None else self.shown)
        table, constants = table.loc[:, (table != "").any()], []
        for column in list(table.columns):
            lone = len(table) > 1 and table[column].nunique() == 1 and table.shape[1] > 2
            if lone and isinstance(column, str):
                said = f"{_heading(column)[1]}: {table[column].iloc[0]}"
                constants += [said] * (column not in ("part", "series"))
                table = table.drop(columns=column)
        caption = self.caption + (f" In every row, {'; '.join(constants)}." if constants else "")
        while len(table):
            first = table.iloc[: _PAGE + 1, 0].to_numpy()
            breaks = np.flatnonzero(first[1:] != first[:-1]) + 1
            end = len(table) if len(table) <= _PAGE else breaks[-1] if len(breaks) else _PAGE
            yield caption, _without_repeats(table.iloc[:end])
            table = table.iloc[end:]


def _without_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """A name at the start of a row is printed once for the rows that share it."""
    table, same = table.copy(), pd.Series(True, table.index)
    for column in itertools.takewhile(lambda c: c in ("scheme", "t", *_NAMES), table.columns[:-1]):
        same &= table[column] == table[column].shift()
        table[column] = table[column].mask(same, "")
    return table


def wide(
    table: pd.DataFrame, rows: Sequence[str], across: str, values: Sequence[str]
) -> pd.DataFrame:
    """Cells with a row for each combination of `rows`, and `values` under each of `across`."""
    printed = cells(table)
    found: dict[tuple[str, ...], dict[object, str]] = {}
    for _, row in printed.iterrows():
        line = found.setdefault(tuple(row[list(rows)]), {key: row[key] for key in rows})
        for value in values:
            heading = (row[across], value) if len(values) > 1 else (_heading(value)[1], row[across])
            line[heading] = row[value]
    return pd.DataFrame(list(found.values())).fillna("")


def cells(table: pd.DataFrame) -> pd.DataFrame:
    """Every value as text, with one notation and one number of digits down a column."""
    columns = [_column(str(name), list(values)) for name, values in table.astype(object).items()]
    return pd.DataFrame(list(zip(*columns, strict=True)), columns=table.columns, dtype=object)


def _column(name: str, values: list[object]) -> list[str]:
    known = [v for v in values if text(v)]
    if not all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in known):
        spell = words.symbol if name == "scheme" else words.spelt if name in _NAMES else str
        return [spell(text(value)) for value in values]
    x = np.array(known, float)
    size, digits = abs(x[np.isfinite(x) & (x != 0)]), _DIGITS.get(name, 3)
    if name in _DECIMALS or not len(size):
        form = f".{_DECIMALS.get(name, 0)}f"
    elif size.min() >= 0.01 and size.max() < 1e7:
        most = max(digits - 1 - math.floor(math.log10(size.min())), 0)
        exact = (n for n in range(most) if np.allclose(size, size.round(n), rtol=1e-12, atol=0))
        form = f".{next(exact, most)}f"
    else:
        plain = np.allclose(size, [float(f"{value:.0e}") for value in size], rtol=1e-12, atol=0)
        form = ".0e" if plain else f".{digits - 1}e"
    numerals = [words.powers(format(v + 0, form)) if v or "f" in form else "0" for v in x]
    shown = iter(words.sizes(name, list(x)) or numerals)
    return [next(shown) if text(value) else "" for value in values]


def text(value: object) -> str:
    """A value on one line, with four digits if it is a real number."""
    if isinstance(value, list | tuple):
        return ", ".join(map(text, value))
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value) + 0:.4g}"
    return " ".join(str(value).split())


def _heading(column: object) -> tuple[str, str]:
    """The heading over a group of columns, if any, and this column's own."""
    group, name = column if isinstance(column, tuple) else ("", str(column))
    identifier = re.fullmatch(r"[a-z]{2,}(_[a-z0-9]+)*", name)
    return group, _HEADINGS.get(name, words.spelt(name).replace("_", " ") if identifier else name)


def _rows(table: pd.DataFrame) -> list[list[str]]:
    """One line of headings, and the cells."""
    head = [": ".join(filter(None, _heading(column))) for column in table.columns]
    return [head, *([text(value) for value in row] for row in table.astype(object).to_numpy())]


def latex(table: pd.DataFrame) -> str:
    """A ``tabular`` that needs the booktabs package and nothing else."""

    def line(row: Sequence[str]) -> str:
        return " & ".join(map(typeset.latex, row)) + r" \\"

    body = _rows(table if (table.dtypes == "object").all() else cells(table))[1:]
    numeric = [all(map(_NUMERIC.fullmatch, column)) for column in zip(*body, strict=True)]
    groups, names = zip(*map(_heading, table.columns), strict=True)
    lines = [rf"\begin{{tabular}}{{{''.join('lr'[n] for n in numeric)}}}", r"\toprule"]
    if any(groups):
        spans, rules, end = [], "", 0
        for group, members in itertools.groupby(groups):
            count = len(list(members))
            spans.append(rf"\multicolumn{{{count}}}{{c}}{{{typeset.latex(group)}}}")
            rules += rf"\cmidrule(lr){{{end + 1}-{end + count}}}" if group else ""
            end += count
        lines += [" & ".join(spans) + r" \\", rules]
    lines += [line(names), r"\midrule"]
    blocks = any(not row[0] for row in body)
    for n, row in enumerate(body):
        lines += [r"\addlinespace"] * bool(blocks and n and row[0]) + [line(row)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def escape_markdown(value: object) -> str:
    """A value as literal text on one line of Markdown."""
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text(value))


def markdown(table: pd.DataFrame) -> str:
    """A pipe table."""
    head, *body = ("| " + " | ".join(map(escape_markdown, row)) + " |" for row in _rows(table))
    return "\n".join([head, "|" + "---|" * len(table.columns), *body])


def plain(table: pd.DataFrame) -> str:
    """Columns aligned for a terminal. A long cell goes on below, unless it ends its row."""
    rows: list[tuple[str, ...]] = []
    for *most, last in _rows(table):
        wrapped = [textwrap.wrap(cell, 44, break_long_words=False) for cell in most]
        rows += itertools.zip_longest(*wrapped, [last], fillvalue="")
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
