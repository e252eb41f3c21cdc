"""Running jobs on this machine's cores or on MPI ranks, always in fresh worker processes.

A process that has started MPI must not fork, and a crash must cost one run only. So an executor's
thread or rank never computes: it hands the run to its own worker, which outlives the run.
"""

import json
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from types import FrameType

from chemorepel.runtime import launch, signals
from chemorepel.runtime.errors import InputError

GRACE = 20  # the seconds that a dismissed worker has to save its run's state


class _Worker:
    """A process that runs `chemorepel.study.worker`."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "chemorepel.study.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=launch.child_environment(),
            start_new_session=True,  # Ctrl-C goes to the study, which ends its workers
        )
        assert self._process.stdin
        assert self._process.stdout
        self._tasks, self._replies = self._process.stdin, self._process.stdout

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def perform(self, task: tuple[object, ...]) -> tuple[str, str]:
        with suppress(BrokenPipeError):
            pickle.dump(task, self._tasks)
            self._tasks.flush()
        if reply := self._replies.readline():
            status, reason = json.loads(reply)
            return status, reason
        code = self._process.wait()
        return "crashed", f"the worker ended with {'signal' if code < 0 else 'status'} {abs(code)}"

    def dismiss(self) -> None:
        """Ask it to save the state of its run, and to end."""
        with suppress(BrokenPipeError):
            self._tasks.close()

    def wait(self) -> None:
        try:
            self._process.wait(GRACE)
        except subprocess.TimeoutExpired:
            self._process.kill()

    def close(self) -> None:
        """End it, once no thread waits for its reply."""
        self.dismiss()
        self.wait()
        self._replies.close()


_workers: dict[threading.Thread, _Worker] = {}
_signalled = threading.Event()


def perform(*task: object) -> tuple[str, str]:
    """Have this thread's worker make one run. Return the status and reason if none was stored."""
    if _signalled.is_set():
        return "failed", "the study was interrupted"
    thread = threading.current_thread()
    if thread in _workers and not _workers[thread].alive:
        _close(thread)
    if thread not in _workers:
        _workers[thread] = _Worker()
    return _workers[thread].perform(task)


def _close(thread: threading.Thread) -> None:
    if worker := _workers.pop(thread, None):
        worker.close()


def _dismiss(threads: Iterable[threading.Thread]) -> None:
    """Let the workers of these threads save their states side by side, and wait for them."""
    workers = [worker for thread in threads if (worker := _workers.get(thread))]
    for worker in workers:
        worker.dismiss()
    for worker in workers:
        worker.wait()


def _end_by_signal(number: int, frame: FrameType | None) -> None:
    """Let the signal end this process, but only after its workers."""
    _signalled.set()
    _dismiss(list(_workers))
    if launch.rank() == 0:
        message = f"Interrupted by {signal.Signals(number).name}; repeat the study to go on."
        with suppress(OSError):  # the terminal may be gone
            print(f"\n{message}", file=sys.stderr, flush=True)  # below the progress bar
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


@contextmanager
def local(count: int) -> Iterator[Executor]:
    """An executor for `perform` with so many workers."""
    if message := launch.unjoined(launch.ranks()):
        raise InputError(message)
    threads: list[threading.Thread] = []
    pool = ThreadPoolExecutor(count, initializer=lambda: threads.append(threading.current_thread()))
    try:
        with signals.handled(signals.fatal(), _end_by_signal):
            yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for thread in threads:
            while thread.is_alive():  # it may be just about to start a worker
                _dismiss(threads)
                thread.join(0.05)
            _close(thread)


@contextmanager
def cluster() -> Iterator[Executor | None]:
    """An executor for `perform` on rank 0. The other ranks serve it, and then get None."""
    from mpi4py import MPI
    from mpi4py.futures import MPICommExecutor

    if message := launch.unjoined(MPI.COMM_WORLD.size):
        raise InputError(message)
    try:
        with signals.handled(signals.fatal(), _end_by_signal), MPICommExecutor() as pool:
            try:
                yield pool
            finally:
                if pool:
                    pool.shutdown(cancel_futures=True)
    finally:
        _close(threading.current_thread())
