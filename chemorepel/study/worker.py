"""A worker process: it reads runs to make from standard input, and stores each as it ends."""

import dataclasses
import gc
import json
import os
import pickle
import queue
import signal
import sys
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from chemorepel.runs.parameters import resolve
from chemorepel.runtime.errors import InputError
from chemorepel.study import searches, store
from chemorepel.study.pool import GRACE

_LONGEST_REASON = 500
_CHANGED = ["failed", "the code or an input file changed meanwhile; run the study again"]
Task = tuple[str, str, dict[str, Any], Path]  # the arguments of `perform`


def perform(scheme: str, case: str, options: dict[str, Any], folder: Path) -> list[str]:
    """Make and store a run. Return a status and a reason; both empty if the run was stored."""
    try:
        if case == searches.NO_CASE:
            return ["", ""] if searches.perform(scheme, options, folder) else _CHANGED
        parameters = resolve(scheme, case, options)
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
            return ["failed", run.info["reason"]]
        store.put(run, folder)
    except InputError as error:
        return ["refused", str(error)]
    except Exception as error:
        return ["failed", " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_REASON]]
    return ["", ""]


def _listen(tasks: queue.Queue[Task | None]) -> None:
    """Pass on the tasks until the pipe closes: the study has then ended, or was killed."""
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        tasks.put(None)
        if callable(signal.getsignal(signal.SIGTERM)):  # a run is under way, and saves its state
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(GRACE)
        os._exit(0)


def main() -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a scheme or PETSc prints must not pass for a reply
    warnings.simplefilter("ignore", UserWarning)  # the study reports those of its runs
    tasks: queue.Queue[Task | None] = queue.Queue()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    while task := tasks.get():
        reply = json.dumps(perform(*task))
        with suppress(BrokenPipeError):
            print(reply, file=replies, flush=True)
        gc.collect()  # meshes and forms hold each other in cycles
    os._exit(0)  # Python cannot shut down in order beside the listening thread


if __name__ == "__main__":
    main()
