"""Searches for counterexamples, as by `verify`, side by side."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from chemorepel.laws.checks import Check, at_least, at_most, broken, inapplicable
from chemorepel.report import methods, verdict_page, words
from chemorepel.report.curves import Curves
from chemorepel.report.methods import Method
from chemorepel.report.pages import Findings
from chemorepel.report.panels import Panel
from chemorepel.report.tables import Table
from chemorepel.runtime import files
from chemorepel.study.results import Results
from chemorepel.verification.result import TRUE_ENERGY, Verdicts, read_verdicts

_DRAWN = {"positivity_u": "u goes negative", TRUE_ENERGY: "the true energy rises"}
_FEWEST_IN_A_DECADE = 5  # trials, for their share to be drawn
_NAMES = {"positivity_u": "u ≥ 0", "positivity_v": "v ≥ 0"}
_RISES = "true_energy_rises"


class Verified(NamedTuple):
    """One verification, with its row of the summary, and what else tells it from the others."""

    row: pd.Series
    found: Verdicts
    setting: str

    @property
    def method(self) -> Method:
        return Method.of(self.row)

    @property
    def label(self) -> str:
        setting = f" ({self.setting})" if self.setting else ""
        return f"{self.method.symbol} in {self.row['dimension']}D{setting}"

    @property
    def keys(self) -> dict[str, object]:
        """The first columns of its rows in a table."""
        keys = {"scheme": self.method, "dimension": self.row["dimension"]}
        return keys | {"setting": self.setting} if self.setting else keys


class Measured(NamedTuple):
    results: Results
    searches: list[Verified]


def measure(results: Results) -> Measured:
    """The stored verifications hold all the numbers."""

    def verified(row: pd.Series) -> Verified:
        alike = results.where(results.rows["dimension"] == row["dimension"])
        return Verified(row, read_verdicts(results.folder / row["folder"]), alike.label(row))

    searches = [verified(row) for row in results.finished().each_row()]
    return Measured(results, searches)


def judge(measured: Measured) -> list[Check]:
    """For each search, that no claim fails; and that the true energy rises, where it does."""
    checks = []
    for row, verdicts, _ in measured.searches:
        claims = "claims with a counterexample, consistency included"
        found = [at_most("claims_survive", broken(verdicts.checks).sum(), 0, claims)]
        energy = verdicts.checks[verdicts.checks["check"] == TRUE_ENERGY]
        for _, rise in energy[energy["verdict"] == "fail"].iterrows():
            note = "relative rise of the true energy in one step of the counterexample"
            found.append(at_least(_RISES, rise["value"], rise["limit"], note))
        checks += [measured.results.check_of(row, check) for check in found]
    return checks


def show(measured: Measured, checks: list[Check]) -> Findings:
    searches = measured.searches
    tables = {"properties": _properties(searches), "counterexamples": _examples(searches)}
    caption = (
        "The share of the trials in each decade of k/h² in which a property fails. The last trials "
        "of a search are steered toward a failure, so a share is no probability."
    )
    figure = Curves(caption, [_shares(searches, check) for check in _DRAWN], columns=2)
    cases = {files.slug(search.row["run"]): search.found.info["files"] for search in searches}
    return Findings(_sentences(searches, checks), tables, {"failures": figure}, cases)


def _sentences(searches: list[Verified], checks: list[Check]) -> list[str]:
    trials = sum(len(search.found.trials) for search in searches)
    defects = [search.label for search in searches if broken(search.found.checks).any()]
    if defects:
        sentences = [f"In {trials:,} trials, a claim fails for {words.listing(defects)}."]
    else:
        sentences = [f"No claim has a counterexample in {trials:,} trials, which is no proof."]
    if rising := [check.methods for check in checks if check.name == _RISES]:
        sentences.append(
            f"The true energy can rise with {methods.listing(methods.decode(*rising))}."
        )
    for search in searches:
        if needed := verdict_page.needing_hypotheses(search.found.checks):
            claims = words.listing(_NAMES.get(name, name.replace("_", " ")) for name in needed)
            sentences.append(f"With {search.label}, the hypotheses are needed for {claims}.")
    return sentences


def _properties(searches: list[Verified]) -> Table:
    rows = [
        {
            **search.keys,
            "check": check["check"],
            "kind": check["kind"],
            "verdict": check["verdict"],
            "value": check["value"],
            "outcome": verdict_page.outcome(check),
        }
        for search in searches
        for _, check in search.found.checks.assign(inapplicable=inapplicable).iterrows()
    ]
    data = pd.DataFrame(rows)
    shown = []
    for search in searches:
        checks = search.found.checks
        claims, others = (checks[checks["kind"] == kind] for kind in ("proved", "observed"))
        shown.append(
            {
                **search.keys,
                "trials": len(search.found.trials),
                "claims": len(claims),
                "survive": (claims["verdict"] == "pass").sum(),
                "fail": (claims["verdict"] == "fail").sum(),
                "other failures": (others["verdict"] == "fail").sum(),
                "order in h": checks.loc[checks["check"] == "order_h", "value"].item(),
                "order in k": checks.loc[checks["check"] == "order_k", "value"].item(),
            }
        )
    caption = (
        "What became of each scheme's claims, of which consistency is one; how many properties "
        "fail where they are not claimed; and the measured orders of u in L²."
    )
    return Table(caption, data, pd.DataFrame(shown))


def _examples(searches: list[Verified]) -> Table:
    columns = ["scheme", "check", "mesh", "k", "steps", "value"]
    rows = [
        {"scheme": search.method, "folder": files.slug(search.row["run"]), **example}
        for search in searches
        for example in search.found.info["counterexamples"]
    ]
    of_data = dict.fromkeys(["u0", "v0", *(key for row in rows for key in row if key[-1] == "0")])
    data = pd.DataFrame(rows, columns=[*columns, "kind", "folder", "file", *of_data])
    caption = (
        "The counterexamples, after shrinking. The value is that of the check: a relative depth "
        "below zero, or a relative rise. Each has a case file with its data."
    )
    shown = data[columns].assign(check=data["check"].str.replace("_", " "))
    return Table(caption, data, shown)


def _shares(searches: list[Verified], check: str) -> Panel:
    panel = Panel("k/h²", "share of the trials", "log", "linear", _DRAWN[check])
    for search in searches:
        trials = search.found.trials
        if check in trials:
            decades = 10 ** np.round(np.log10(trials["k"] / trials["h"] ** 2))
            failed = (trials[check] == "fail").groupby(decades)
            shares = failed.mean()[failed.size() >= _FEWEST_IN_A_DECADE]
            panel.curve(search.method, shares.index, shares, f"{search.row['dimension']}D")
    return panel
