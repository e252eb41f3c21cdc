"""The columns of the options of a scheme or of a user's model, in a study's files.

The kinds of study see each as ``scheme.NAME`` or ``model.NAME``, so they cannot take it for
anything else. It gets its plain name at the very end, wherever that is free.
"""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from chemorepel.report.cells import heading
from chemorepel.report.pages import Findings
from chemorepel.report.tables import Table
from chemorepel.runs.scheme_options import is_qualified, plain, unqualified


def named(summary: pd.DataFrame, found: Findings) -> tuple[pd.DataFrame, Findings]:
    """The summary and the tables, with those columns as they are written."""
    options = [unqualified(key) for key in summary if is_qualified(key)]
    if not options:
        return summary, found
    misread = [name for name in options if heading(name) != name.replace("_", " ")]  # as mode is μ

    def table(given: Table) -> Table:
        taken = [*summary, *given.data]
        shown = given.data if given.shown is None else given.shown
        return given._replace(
            data=_renamed(given.data, taken), shown=_renamed(shown, [*taken, *shown, *misread])
        )

    tables = {name: table(given) for name, given in found.tables.items()}
    return _renamed(summary, list(summary)), replace(found, tables=tables)


def _renamed(table: pd.DataFrame, taken: Collection[str]) -> pd.DataFrame:
    keys = [key for key in table if is_qualified(key)]
    twice = [
        name for name in map(unqualified, keys) if sum(unqualified(k) == name for k in keys) > 1
    ]
    return table.rename(columns={key: plain(key, [*taken, *twice]) for key in keys})
