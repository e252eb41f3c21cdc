"""A study's runs as one table."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from chemorepel.report.tables import text
from chemorepel.runs import Run, load_run
from chemorepel.verification.checks import judge, rises

_TELLING = ["part", "case", "box", "mesh", "cells", "refine", "k", "eps", "init", "solver", "tol"]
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

    def where(self, keep: Any) -> "Results":
        return Results(self.rows[keep], self.folder)

    def finished(self) -> "Results":
        return self.where(self.rows["status"] == "finished")

    def having(self, column: str) -> "Results":
        return self.where(self.rows.reindex(columns=[column])[column].notna())

    def groups(self, *keys: str) -> list["Results"]:
        """The rows that agree in these columns."""
        labels = self.rows.reindex(columns=list(keys)).map(str)
        return [
            self.where(self.rows.index.isin(g.index))
            for _, g in labels.groupby(list(keys), sort=False)
        ]

    def alike_but(self, *keys: str) -> list["Results"]:
        """The rows that agree in every parameter but these."""
        parameters = self.rows.loc[:, "part":"status"].columns[:-1]
        return self.groups(*parameters.difference(list(keys)))

    def table(self, *columns: str) -> pd.DataFrame:
        """These columns, after the scheme and the parameters that tell the rows apart."""
        names = dict.fromkeys(["variant", *self.varying(), *columns])
        return self.rows.reindex(columns=list(names)).rename(columns={"variant": "scheme"})

    def varying(self) -> list[str]:
        """The parameters that differ among the runs of some scheme."""
        counts = self.rows.reindex(columns=["variant", *_TELLING]).groupby("variant").nunique()
        keys = [key for key in _TELLING if (counts[key] > 1).any()]
        for key in reversed(keys[:]):  # drop what the others imply
            others = ["variant", *(other for other in keys if other != key)]
            if len(self.groups(*others)) == len(self.groups(*others, key)):
                keys.remove(key)
        return keys

    def label(self, row: pd.Series, *known: str) -> str:
        """What tells this run from the others of its scheme, apart from the `known` parameters."""
        own = self.where(self.rows["variant"] == row["variant"])
        keys = [key for key in own.varying() if key not in known and pd.notna(row[key])]
        return ", ".join(_PREFIXES.get(key, f"{key} = ") + text(row[key]) for key in keys)

    def name(self, check: str, row: pd.Series, *known: str) -> str:
        """The name of a study's check of this run."""
        return f"{check}[{', '.join(filter(None, [row['variant'], self.label(row, *known)]))}]"

    def first(self, column: str) -> Any:
        return self.rows[column].iloc[0]
