"""A whole verification: the search, the replay of what it finds, and the convergence."""

import json
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from chemorepel import __version__
from chemorepel.laws.checks import Check, as_checks
from chemorepel.problem.options import Options
from chemorepel.runs import consistency
from chemorepel.runtime import files
from chemorepel.runtime.backend import MPI
from chemorepel.runtime.errors import InputError
from chemorepel.runtime.progress import progress_bar
from chemorepel.verification import convergence, tally
from chemorepel.verification.convergence import ConvergenceChecks
from chemorepel.verification.hunt import Counterexample, Hunt
from chemorepel.verification.outcomes import Outcome, Target
from chemorepel.verification.problems import case_file
from chemorepel.verification.request import Request
from chemorepel.verification.result import TRUE_ENERGY, Verdicts
from chemorepel.verification.trials import Trials

_COLUMNS = {TRUE_ENERGY: "energy", "energy_decrease": "scheme_energy", "decay_bound": "scheme_dist"}


def require_one_rank() -> None:
    """Refuse to verify under MPI."""
    if MPI.COMM_WORLD.size > 1:
        raise InputError("verify uses meshes that are too small to share; run it without mpiexec")


def conduct(request: Request, progress: bool = False) -> Verdicts:
    """Verify a scheme."""
    require_one_rank()
    with (
        tempfile.TemporaryDirectory() as folder,
        progress_bar(request.trials, "trial", progress) as bar,
    ):
        trials = Trials(request, Path(folder))
        hunt = Hunt(request, trials.run)
        hunt.explore(bar.update)
        bar.set_description("shrinking")
        evidence = Evidence(request)
        evidence.add_hunt(hunt, trials)
        bar.set_description("refining")
        evidence.add_convergence(convergence.examine(request, trials.reuses))
        bar.set_description("")
    return evidence.verdicts()


class Evidence:
    """Collects the checks, and the files and numbers that bear them out."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._checks: list[Check] = []
        self._outcomes: list[Outcome] = []
        self._files: dict[str, str] = {}
        self._counterexamples: list[dict[str, Any]] = []
        self._convergence = ConvergenceChecks()

    def add_hunt(self, hunt: Hunt, trials: Trials) -> None:
        """Shrink what a search has found, confirm it by new runs, and judge each property."""
        found = hunt.counterexamples()
        self._outcomes = hunt.outcomes
        for target in tally.targets(hunt.outcomes):
            if target.check in convergence.NAMES:
                raise InputError(f"verify has a check {target.check} of its own; rename that law")
            if target in found:
                self._checks.append(self._confirmed(target, found[target], trials))
            else:
                self._checks.append(tally.standing(target, hunt.outcomes))

    def add_convergence(self, found: ConvergenceChecks) -> None:
        """Each of its checks that fails gets its finest run as a case file."""
        self._convergence = found
        self._checks += found.checks
        for check in found.checks:
            if check.verdict == "fail":
                hint = "Its errors fall too slowly as cells and steps are raised and k is lowered."
                text = self._case_file(check.check, found.finest[check.check], hint)
                self._files[f"{check.check}.toml"] = text

    def verdicts(self) -> Verdicts:
        """All of it, in plain values."""
        request = self._request
        solver = tally.solver(self._outcomes, self._convergence.unsolved)
        notes = [*request.replaced_defaults, consistency.misfit(request.sample)]
        info = {
            "format": files.FORMAT,
            "status": "finished",
            "reason": f"{len(self._outcomes)} trials in {request.dimension}D, seed {request.seed}",
            "warning": "; ".join(filter(None, notes)),
            "parameters": request.record(),
            "facts": {"model": request.sample.model.record()},
            "stated_orders": convergence.stated_orders(request),
            "series": self._convergence.series,
            "manufactured": self._convergence.finest.get("order_k", {}),
            "counterexamples": self._counterexamples,
            "files": self._files,
            "versions": {"chemorepel": __version__},
        }
        table = pd.DataFrame(map(_row, self._outcomes))
        return Verdicts(as_checks([*self._checks, solver]), table, info)

    def _confirmed(self, target: Target, found: Counterexample, trials: Trials) -> Check:
        problem, name = found.outcome.problem, target.check
        if f"{name}.toml" in self._files:  # the claim has failed too, and keeps the plain name
            name += "-unclaimed"
        options = problem.options(f"{name}.mesh")
        for species, tau in self._request.sample.model.capacities().items():
            if not tau:
                del options[f"{species}0"]
        shown = [*(f"{species}0" for species in problem.data), "k", "steps"]
        hint = "See the column energy of history.csv." if name == TRUE_ENERGY else ""
        texts = {f"{name}.toml": self._case_file(target.check, options, hint)}
        if not problem.grid.is_box:
            texts[f"{name}.mesh"] = problem.grid.text()
        replay, history = trials.replay(problem, texts)
        check = tally.fallen(target, self._outcomes, found, replay)
        if check.verdict == "fail":
            self._files |= texts
            self._counterexamples.append(
                {
                    **target._asdict(),
                    "file": f"{name}.toml",
                    "mesh": str(problem.grid),
                    **{key: options[key] for key in shown if key in options},
                    "value": check.value,
                    "meaning": replay.checks[target].note,
                    "least_k": found.least_k,
                    "least_k_over_h2": found.least_ratio,
                    "history": _excerpt(history, target.check, problem.data),
                }
            )
        return check

    def _case_file(self, check: str, options: Options, hint: str) -> str:
        name = json.dumps(self._request.sample.scheme.name, ensure_ascii=False)
        comments = [f"Scheme {name} fails the check {check} on this case.", hint]
        return case_file(self._request.options | options, list(filter(None, comments)))


def _excerpt(history: pd.DataFrame, check: str, species: Iterable[str]) -> dict[str, list[float]]:
    """The columns of a history that bear on a check."""
    wanted = ["step", "mass", *(f"{end}_{name}" for name in species for end in ("min", "max"))]
    wanted += [_COLUMNS.get(check, ""), f"{check}_quantity", f"{check}_ratio", f"{check}_defect"]
    return {name: history[name].tolist() for name in wanted if name in history}


def _row(outcome: Outcome) -> dict[str, object]:
    """That of trials.csv. It ends with the verdict of each check."""
    problem, grid = outcome.problem, outcome.problem.grid
    verdicts = {target.check: check.verdict for target, check in outcome.checks.items()}
    row = {
        "shape": grid.shape,
        "cells": grid.cells,
        "h": grid.h,
        "k": problem.k,
        "steps": problem.steps,
        **{f"max_{name}0": values.max() for name, values in problem.data.items()},
        "status": outcome.status,
    }
    return row | {name: verdict for name, verdict in verdicts.items() if name not in row}
