"""Signals that ask a process to end, put off until it can keep what it has."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Self

# From a closed terminal, a batch system's warning, or a limit on time.
_WARNINGS = (signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGALRM, signal.SIGXCPU)


def _in_main_thread() -> bool:
    """No other thread may set a handler."""
    return threading.current_thread() is threading.main_thread()


def fatal() -> list[int]:
    """The signals that would end this process on the spot, though it could save its work first.

    One that is ignored, as under nohup, or that the program handles itself, is not among them.
    """
    return [n for n in (signal.SIGTERM, *_WARNINGS) if signal.getsignal(n) == signal.SIG_DFL]


@contextmanager
def handled(
    numbers: Iterable[int], handler: Callable[[int, FrameType | None], None]
) -> Iterator[None]:
    """Give these signals to the handler while the block runs."""
    before = {n: signal.signal(n, handler) for n in numbers} if _in_main_thread() else {}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def reclaim() -> None:
    """Undo PETSc's handlers, which abort on a closed pipe, and on SIGHUP even under nohup."""
    if _in_main_thread():
        for number in (signal.SIGPIPE, signal.SIGHUP, signal.SIGTERM):
            if (handler := signal.getsignal(number)) is not None:  # Python knows only its own
                signal.signal(number, handler)


class Interruptions:
    """Within this context a signal only sets `number`, unless `let_raise` has said otherwise."""

    def __init__(self, first_aid: Callable[[], None]) -> None:
        """`first_aid` is called as soon as a signal comes that has to wait."""
        self.number = 0
        self._at_once = False
        self._first_aid = first_aid
        self._handlers = ExitStack()

    def __enter__(self) -> Self:
        # A program's own handler for these two most likely ends it, so the run comes first.
        stops = (signal.SIGINT, signal.SIGTERM)
        heeded = {n for n in stops if signal.getsignal(n) not in (signal.SIG_IGN, None)}
        self._handlers.enter_context(handled(heeded.union(fatal()), self._note))
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def let_raise(self, at_once: bool) -> None:
        """Say whether the next signal also raises `KeyboardInterrupt`."""
        self._at_once = at_once

    def release(self) -> None:
        """Give the signals back to their earlier handlers."""
        self._handlers.close()

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.number = self.number or number
        if self._at_once:
            self._at_once = False
            raise KeyboardInterrupt
        self._first_aid()
