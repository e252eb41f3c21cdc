"""A worker process: it reads its tasks from standard input, and stores each as it ends."""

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

from chemorepel.runtime.errors import InputError
from chemorepel.study import tasks
from chemorepel.study.pool import GRACE

_LONGEST_REASON = 500
Order = tuple[tasks.StudyTask, Path]  # the arguments of `perform`


def perform(task: tasks.StudyTask, folder: Path) -> list[str]:
    """Do a task. Return a status and a reason; both empty if its result was stored."""
    try:
        reason = task.perform(folder)
    except InputError as error:
        return ["refused", str(error)]
    except Exception as error:
        return ["failed", " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_REASON]]
    return ["failed" if reason else "", reason]


def _listen(waiting: queue.Queue[Order | None]) -> None:
    """Pass on the tasks until the pipe closes: the study has then ended, or was killed."""
    try:
        while True:
            waiting.put(pickle.load(sys.stdin.buffer))
    finally:
        waiting.put(None)
        if callable(signal.getsignal(signal.SIGTERM)):  # a run is under way, and saves its state
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(GRACE)
        os._exit(0)


def main() -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a scheme or PETSc prints must not pass for a reply
    warnings.simplefilter("ignore", UserWarning)  # the study reports those of its runs
    waiting: queue.Queue[Order | None] = queue.Queue()
    threading.Thread(target=_listen, args=(waiting,), daemon=True).start()
    while task := waiting.get():
        reply = json.dumps(perform(*task))
        with suppress(BrokenPipeError):
            print(reply, file=replies, flush=True)
        gc.collect()  # meshes and forms hold each other in cycles
    os._exit(0)  # Python cannot shut down in order beside the listening thread


if __name__ == "__main__":
    main()
