"""A study's runs as one table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from chemorepel.report.runs import Run, load_run
from chemorepel.report.tables import text
from chemorepel.verification.checks import judge, rises

MESH_SIZE = ("cells", "refine", "h")
# Where one parameter implies another, a label names the one that comes first here.
_TELLING = ["part", "case", "box", "mesh", *MESH_SIZE, "k", "eps", "solver", "t_end"]
_PROBLEM = ["part", "u0", "v0", "exact_u", "exact_v", "box", "mesh", "k", "t_end", "init"]
_PREFIXES = {"eps": "ε = ", "part": "", "case": "", "mesh": "", "solver": ""}


def measures(run: Run) -> dict[str, Any]:
    """What summary.csv says of every run. No timings, so that a study repeats exactly."""
    h, facts = run.history, run.info["facts"]
    values = judge(h, run.info).set_index("check")["value"]
    return {
        **{key: facts[key] for key in ("unknowns", "m0", "poincare")},
        "steps_solved": len(h) - 1,
        "min_u": h["min_u"].min(),
        "min_v": h["min_v"].min(),
        "negative_part": h["negative_part"].max(),
        "mass_drift": values.get("mass"),
        "signal_balance": values.get("signal_balance"),
        "energy_law_defect": values.get("energy_law"),
        "energy_rise": rises(h["energy"]).max(),
        "min_energy_residual": h["energy_residual"].min(),
        "max_energy_residual": h["energy_residual"].max(),
        "final_energy": h["energy"].iloc[-1],
        "mean_iterations": h["iterations"].iloc[1:].mean(),
        "max_iterations": h["iterations"].max(),
        **h.iloc[-1].filter(like="error_").to_dict(),
    }


@dataclass(frozen=True)
class Results:
    """Rows of the summary, with the way to their stored runs. They are loaded one at a time."""

    rows: pd.DataFrame
    folder: Path

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[tuple[pd.Series, Run]]:
        for _, row in self.rows.iterrows():
            yield row, load_run(self.folder / row["folder"])

    def measured(self, measure: Callable[[pd.Series, Run], dict[str, Any]]) -> "Results":
        """The same rows with further columns, taken from each run."""
        columns = pd.DataFrame([measure(row, run) for row, run in self], self.rows.index)
        return Results(self.rows.join(columns), self.folder)

    def where(self, keep: Any) -> "Results":
        return Results(self.rows[keep], self.folder)

    def finished(self) -> "Results":
        return self.where(self.rows["status"] == "finished")

    def having(self, column: str) -> "Results":
        return self.where(self.rows.reindex(columns=[column])[column].notna())

    def lacking(self, column: str) -> "Results":
        return self.where(~self.rows.index.isin(self.having(column).rows.index))

    def groups(self, *keys: str) -> list["Results"]:
        """The rows that agree in these columns."""
        labels = self.rows.reindex(columns=list(keys)).map(str)
        return [
            self.where(self.rows.index.isin(g.index))
            for _, g in labels.groupby(list(keys), sort=False)
        ]

    def alike_but(self, *keys: str) -> list["Results"]:
        """The rows that agree in every parameter but these."""
        return self.groups(*(key for key in self._parameters() if key not in keys))

    def problems(self) -> list["Results"]:
        """The rows that solve one problem with one time step, on any mesh and by any scheme."""
        return self.groups(*_PROBLEM)

    def titles(self, groups: list["Results"]) -> list[str]:
        """What tells these groups apart; for a lone one, its case."""
        firsts = self.where(self.rows.index.isin([group.rows.index[0] for group in groups]))
        firsts = Results(firsts.rows.assign(variant=""), self.folder)
        rows = (firsts.rows.loc[group.rows.index[0]] for group in groups)
        return [firsts.label(row) or row["case"] for row in rows]

    def table(self, *columns: str) -> pd.DataFrame:
        """These columns, after the scheme and the parameters that tell the rows apart."""
        names = dict.fromkeys(["variant", *self._telling(self.rows), *columns])
        return self.rows.reindex(columns=list(names)).rename(columns={"variant": "scheme"})

    def label(self, row: pd.Series, *known: str) -> str:
        """What tells this run from the others of its scheme, apart from the `known` parameters."""
        keys = [k for k in self._labels[row["variant"]] if k not in known and pd.notna(row[k])]
        return ", ".join(_PREFIXES.get(key, f"{key} = ") + text(row[key]) for key in keys)

    def _parameters(self) -> list[str]:
        return list(self.rows.loc[:, "part":"status"].columns[:-1])

    @cached_property
    def _labels(self) -> dict[str, list[str]]:
        return {variant: self._telling(rows) for variant, rows in self.rows.groupby("variant")}

    def _telling(self, rows: pd.DataFrame) -> list[str]:
        """The fewest parameters that tell apart the runs of each scheme."""
        present = [key for key in self._parameters() if key != "variant"]
        keys = [key for key in dict.fromkeys([*_TELLING, *present]) if key in present]
        values = rows[["variant", *keys]].map(str)
        distinct = len(values.drop_duplicates())
        for key in keys[::-1]:
            if len(values.drop(columns=key).drop_duplicates()) == distinct:
                values = values.drop(columns=key)
        return list(values.columns[1:])

    def name(self, check: str, row: pd.Series, *known: str) -> str:
        """The name of a study's check of this run."""
        return f"{check}[{', '.join(filter(None, [row['variant'], self.label(row, *known)]))}]"

    def first(self, column: str) -> Any:
        return self.rows[column].iloc[0]
