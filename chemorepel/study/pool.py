"""Running jobs on this machine's cores or on MPI ranks, always in fresh worker processes.

A process that has started MPI must not fork, and a crash must cost one run only. So an executor's
thread or rank never computes: it hands the run to its own worker, which outlives the run.
"""

import json
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from chemorepel.runtime import launch
from chemorepel.runtime.errors import InputError

_workers: dict[threading.Thread, subprocess.Popen[bytes]] = {}


def perform(*task: Any) -> tuple[str, str]:
    """Have this thread's worker make one run. Return the status and reason if none was stored."""
    thread = threading.current_thread()
    if thread not in _workers or _workers[thread].poll() is not None:
        _stop(thread)
        _workers[thread] = subprocess.Popen(
            [sys.executable, "-P", "-m", "chemorepel.study.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=launch.child_environment(),
            start_new_session=True,  # Ctrl-C goes to the study, which ends its workers
        )
    worker = _workers[thread]
    assert worker.stdin is not None and worker.stdout is not None
    with suppress(BrokenPipeError):
        pickle.dump(task, worker.stdin)
        worker.stdin.flush()
    if reply := worker.stdout.readline():
        status, reason = json.loads(reply)
        return status, reason
    code = worker.wait()
    return "crashed", f"the worker ended with {'signal' if code < 0 else 'status'} {abs(code)}"


def _stop(thread: threading.Thread) -> None:
    if worker := _workers.pop(thread, None):
        worker.kill()
        worker.communicate()


@contextmanager
def local(count: int) -> Iterator[Executor]:
    """An executor for `perform` with so many workers."""
    if message := launch.unjoined(launch.ranks()):
        raise InputError(message)
    threads: list[threading.Thread] = []
    pool = ThreadPoolExecutor(count, initializer=lambda: threads.append(threading.current_thread()))
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for thread in threads:
            while thread.is_alive():
                if thread in _workers:
                    _workers[thread].kill()
                thread.join(0.05)
            _stop(thread)


@contextmanager
def cluster() -> Iterator[Executor | None]:
    """An executor for `perform` on rank 0. The other ranks serve it, and then get None."""
    from mpi4py import MPI
    from mpi4py.futures import MPICommExecutor

    if message := launch.unjoined(MPI.COMM_WORLD.size):
        raise InputError(message)
    try:
        with MPICommExecutor() as pool:
            try:
                yield pool
            finally:
                if pool:
                    pool.shutdown(cancel_futures=True)
    finally:
        _stop(threading.current_thread())
