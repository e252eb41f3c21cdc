"""What a study asks of a worker: a run, or a verification. Each is stored in a folder."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from chemorepel.runs.parameters import resolve
from chemorepel.runs.result import save_run
from chemorepel.study import store
from chemorepel.verification import request
from chemorepel.verification.result import save_verdicts

VERIFYING = "counterexamples"  # the kind of study whose tasks are verifications
_CHANGED = "the code or an input file changed meanwhile; run the study again"


class RunTask(NamedTuple):
    """The arguments of `resolve`."""

    scheme: str
    case: str
    options: dict[str, Any]

    def perform(self, folder: Path) -> str:
        """Make and store the run; or else say why not."""
        parameters = resolve(*self)
        if store.key(parameters.record(), parameters.replaced_defaults) != folder.name:
            return _CHANGED
        parameters = dataclasses.replace(parameters, references=store.references(folder))
        from chemorepel.driver import execute
        from chemorepel.runs.checkpoints import StateError

        try:
            run = execute(parameters, folder, resume=True, write=False)
        except StateError:  # a damaged state, or a damaged run
            run = execute(parameters, folder, write=False)
        if run.status == "interrupted":
            return str(run.info["reason"])
        store.put(partial(save_run, run), folder)
        return ""


class VerificationTask(NamedTuple):
    """The arguments of `request.of`."""

    scheme: str
    options: dict[str, Any]

    def perform(self, folder: Path) -> str:
        """Make and store the verification; or else say why not."""
        asked = request.of(*self)
        if store.key(asked.record(), asked.replaced_defaults) != folder.name:
            return _CHANGED
        from chemorepel.verification.procedure import conduct

        store.put(partial(save_verdicts, conduct(asked)), folder)
        return ""


StudyTask = RunTask | VerificationTask
