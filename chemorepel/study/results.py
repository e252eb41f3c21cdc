"""A study's runs as one table, and the ways to group and name them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from chemorepel.laws.checks import Check
from chemorepel.legacy.options import YIELDING
from chemorepel.models.family import FORMULAS
from chemorepel.models.family import KEYS as MODEL
from chemorepel.problem import expressions
from chemorepel.report import methods, words
from chemorepel.report.cells import text
from chemorepel.report.methods import Method
from chemorepel.runs.result import RunResult, read_run
from chemorepel.runs.scheme_options import PREFIX, unqualified
from chemorepel.study.summary import standing

MESH_SIZE = ("cells", "refine", "h")
STEP = ("k", "t_end", "steps")  # a sweep of k changes one of the others too
# Where one parameter implies another, a label names the one that comes first here.
_TELLING = ["part", "case", "box", "mesh", *MESH_SIZE, "k", "eps", "solver", "t_end", *MODEL]
_PROBLEM = ["part", "u0", "v0", "exact_u", "exact_v", "box", "mesh", "k", "t_end", "init"]
_PROBLEM += ["origin", "diagonal", "time_tol", "model_name", *MODEL]
_PREFIXES = {"eps": "ε = ", "part": "", "case": "", "mesh": "", "solver": "", "model_name": ""}
_PREFIXES |= {"growth": "f = ", "reaction": "g = "}
_MOST_FORMULAS = 2  # sets of data that a caption spells out
_IN_CAPTIONS = ["h", "space_tol", "k", "time_tol", "eps", "t_end"]


@dataclass(frozen=True)
class Results:
    """Rows of the summary, with the way to their stored runs. These are loaded one at a time."""

    rows: pd.DataFrame
    folder: Path
    _label_keys: dict[tuple[str, ...], list[str]] = field(default_factory=dict)  # a cache

    def __post_init__(self) -> None:
        """Let ``case`` say what a run is on, so that nothing names a case that it only borrowed."""
        object.__setattr__(self, "rows", words.with_subjects(self.rows))

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[tuple[pd.Series, RunResult]]:
        for row in self.each_row():
            yield row, self.run(row)

    def each_row(self) -> list[pd.Series]:
        return [row for _, row in self.rows.iterrows()]

    def run(self, row: pd.Series) -> RunResult:
        """The stored run, less any option of the scheme's that would pass for the run's."""
        run = read_run(self.folder / row["folder"])
        for key in YIELDING:
            if pd.notna(row.get(PREFIX + key)) and PREFIX + key not in run.info["parameters"]:
                run.info["parameters"].pop(key, None)
        return run

    @property
    def first(self) -> pd.Series:
        """The first row, which stands for all in what they share."""
        return self.rows.iloc[0]

    @property
    def method(self) -> Method:
        """That of the first row."""
        return Method.of(self.first)

    def column(self, name: str) -> pd.Series:
        """A column; all NaN if no run has it."""
        return self.rows.reindex(columns=[name])[name]

    # Further columns.

    def measured(self, measure: Callable[[pd.Series, RunResult], dict[str, Any]]) -> "Results":
        """The same rows with further columns, taken from each run."""
        columns = pd.DataFrame([measure(row, run) for row, run in self], self.rows.index)
        return Results(self.rows.join(columns), self.folder)

    def assign(self, **columns: object) -> "Results":
        return Results(self.rows.assign(**columns), self.folder)

    # Some of the rows.

    def where(self, keep: ArrayLike) -> "Results":
        return Results(self.rows.loc[keep], self.folder)

    def such_that(self, holds: Callable[[pd.Series], object]) -> "Results":
        return self.where([bool(holds(row)) for row in self.each_row()])

    def only(self, row: pd.Series) -> "Results":
        return self.where(self.rows.index == row.name)

    def finished(self) -> "Results":
        return self.where(self.rows["status"] == "finished")

    def having(self, column: str) -> "Results":
        return self.where(self.column(column).notna())

    def lacking(self, column: str) -> "Results":
        return self.where(self.column(column).isna())

    def sorted_by(self, column: str, ascending: bool = True) -> "Results":
        return Results(self.rows.sort_values(column, ascending=ascending), self.folder)

    # Groups of rows.

    def groups(self, *keys: str) -> list["Results"]:
        """The rows that agree in these columns."""
        values = self._asked().reindex(columns=list(keys)).map(str)
        return [
            self.where(self.rows.index.isin(group.index))
            for _, group in values.groupby(list(keys), sort=False)
        ]

    def alike_but(self, *keys: str) -> list["Results"]:
        """The rows that agree in every parameter but these: the series of a sweep."""
        return self.groups(*(key for key in self._parameters() if key not in keys))

    def problems(self) -> list["Results"]:
        """The rows that solve one problem with one time step, on any mesh and by any scheme."""
        return self.groups(*_PROBLEM)

    # What tells rows apart.

    def telling(self) -> list[str]:
        """The fewest parameters that tell apart the runs of each method."""
        return self._telling(self._asked())

    def label(self, row: pd.Series, *known: str) -> str:
        """What tells this run from the others of its method, apart from the `known` parameters."""
        question = (row["variant"], *known)
        if question not in self._label_keys:
            own = self._asked()[self.rows["variant"] == row["variant"]]
            self._label_keys[question] = self._telling(own, known)
        keys = [key for key in self._label_keys[question] if pd.notna(row[key])]
        return ", ".join(_prefix(key) + _value(row, key) for key in keys)

    def titles(self, groups: list["Results"], *known: str) -> list[str]:
        """What tells these groups apart, other than the `known` parameters; or else their case."""
        leaders = [group.first.name for group in groups]
        as_one_method = self.where(self.rows.index.isin(leaders)).assign(variant="")
        rows = [as_one_method.rows.loc[leader] for leader in leaders]
        return [as_one_method.label(row, *known) or words.subject(row) for row in rows]

    def _parameters(self) -> list[str]:
        return [key for key in self.rows.loc[:, "part":"status"].columns[:-1] if key != "k_formula"]

    def _asked(self) -> pd.DataFrame:
        """The rows as they were asked for: a formula stands for the k and steps that it gave."""
        if "k_formula" not in self.rows:
            return self.rows
        formulas = self.rows["k_formula"]
        steps = self.column("steps").where(formulas.isna())
        return self.rows.assign(k=formulas.where(formulas.notna(), self.rows["k"]), steps=steps)

    def _telling(self, rows: pd.DataFrame, known: tuple[str, ...] = ()) -> list[str]:
        """Start from all parameters, and drop each that is not needed, the least telling first."""
        present = [key for key in self._parameters() if key not in ("variant", *known)]
        keys = [key for key in dict.fromkeys([*_TELLING, *present]) if key in present]
        texts = {key: list(map(str, rows[key])) for key in ["variant", *keys]}

        def distinct(kept: list[str]) -> int:
            return len(set(zip(texts["variant"], *(texts[key] for key in kept), strict=True)))

        wanted = distinct(keys)
        for key in keys[::-1]:
            fewer = [other for other in keys if other != key]
            if distinct(fewer) == wanted:
                keys = fewer
        return keys

    # For judging.

    def check_of(self, row: pd.Series, check: Check, *known: str) -> Check:
        """The check as one of this run alone, labelled so as to tell it from the others."""
        return self.only(row).check_of_all(check, row["variant"], self.label(row, *known))

    def check_of_all(self, check: Check, *labels: str, subject: str = "") -> Check:
        """The check as one of all these runs. The labels and the subject qualify its name."""
        about = words.joined(*labels, subject)
        judged = list(dict.fromkeys(map(Method.of, self.each_row())))
        return check._replace(
            check=f"{check.name}[{about}]" if about else check.name,
            about=about,
            subject=subject,
            scheme="; ".join(map(str, judged)),
            methods=methods.encode(judged),
            paper=min(map(standing, self.each_row()), key=len, default=""),  # the least of them
        )

    # For showing.

    def table(self, *columns: str) -> pd.DataFrame:
        """These columns, after the method and the parameters that tell the rows apart."""
        names = [name for name in dict.fromkeys([*self.telling(), *columns]) if name != "scheme"]
        table = self.rows.reindex(columns=names)
        table.insert(0, "scheme", [Method.of(row) for row in self.each_row()])
        return table

    def subject(self) -> str:
        return words.subject(self.first)

    def setting(self, *shown: str, missing: bool = True) -> str:
        """For a caption: the data, the parameters other than those `shown`, and missing runs."""
        if not len(self):
            return ""
        sets = self._sets_of_data()
        spans = {name: runs.spans(*shown) for name, runs in sets.items()}
        shared = [span for span in self.spans(*shown) if all(span in own for own in spans.values())]
        named = []
        for name, own in spans.items():
            apart = "; ".join(span for span in own if span not in shared)
            named.append(f"{name} ({apart})" if apart else name)
        built_in = all(words.built_in_case(row) for row in self.each_row())
        data = words.listing(named) if built_in else "; ".join(named)
        parts = [data, words.box(self.each_row()), *self._shared_coefficients(), *shared]
        sentence = f"Data: {'; '.join(filter(None, parts))}."
        stopped = self.where(self.rows["status"] != "finished")
        if missing and len(stopped):
            who = methods.listing(map(Method.of, stopped.each_row()))
            sentence += f" Runs that did not finish are missing: {len(stopped)} of {who}."
        return sentence

    def spans(self, *shown: str) -> list[str]:
        """The values that h, k and their fellows take, other than those `shown`."""
        spans = []
        fixed = self.lacking("time_tol")  # otherwise k is only the first step
        having = {"k": fixed.lacking("k_formula"), "h": self.lacking("space_tol")}
        for name in _IN_CAPTIONS:
            values = having.get(name, self).column(name).dropna()
            if len(values) and name not in shown:
                spans.append(words.span(name, values))
            if name == "k" and len(tied := fixed.having("k_formula")):
                spans.append(_formulas_for_k(tied.each_row()))
        return spans

    def _sets_of_data(self) -> dict[str, "Results"]:
        """The runs by the name of their data. Many sets of formulas are only counted."""
        names = pd.Series([words.data(row) for row in self.each_row()], self.rows.index)
        own = pd.Series([not words.built_in_case(row) for row in self.each_row()], self.rows.index)
        if (count := names[own].nunique()) > _MOST_FORMULAS:
            names[own] = f"{count} sets of our own"
        return {name: self.where(names == name) for name in names.unique()}

    def _shared_coefficients(self) -> list[str]:
        """Those in which all runs differ from the paper alike."""
        stored = self.having("model")
        if not len(stored) or (stored.rows["model"] == "").any():
            return []
        runs = [self.run(group.first) for group in stored.groups("model")]
        first, *others = [words.coefficients(run.info) for run in runs]
        return [value for value in first if all(value in other for other in others)]


def _prefix(key: str) -> str:
    return _PREFIXES.get(key, f"{unqualified(key)} = ")


def _value(row: pd.Series, key: str) -> str:
    """A parameter of a run, for a label."""
    if key == "k" and pd.notna(row.get("k_formula")):
        return words.formula(text(row["k_formula"]))
    return words.formula(text(row[key])) if key in FORMULAS else text(row[key])


def _formulas_for_k(rows: list[pd.Series]) -> str:
    def is_shortened(row: pd.Series) -> bool:
        return not math.isclose(expressions.parse(row["k_formula"], "h").at(h=row["h"]), row["k"])

    formulas = words.listing(_value(row, "k") for row in rows)
    remark = ", shortened to divide T" if any(map(is_shortened, rows)) else ""
    return f"k = {formulas}{remark}"
