"""A study's checks.csv as releases 1 and 2 wrote it. This alone takes labels apart."""

import pandas as pd

from chemorepel.report import methods
from chemorepel.report.methods import Method

_ON_A_SUBJECT = ("true_error", "error_falls", "same_limit")


def with_fields(checks: pd.DataFrame) -> pd.DataFrame:
    """The checks with `name`, `about`, `subject` and `methods`, from their labels if need be."""
    if "methods" in checks:
        return checks
    rows = []
    for label, schemes in checks.reindex(columns=["check", "scheme"]).fillna("").to_numpy():
        name, _, bracket = str(label).partition("[")
        about = bracket.removesuffix("]")
        subject = about.rpartition(", ")[2] if name in _ON_A_SUBJECT else ""
        judged = []
        for method in filter(None, str(schemes).split("; ")):
            variant, *additions = method.split(" + ")
            judged.append(Method(variant.partition(" ")[0], variant, tuple(additions)))
        rows.append((name, about, subject, methods.encode(judged)))
    return checks.join(pd.DataFrame(rows, checks.index, ["name", "about", "subject", "methods"]))
