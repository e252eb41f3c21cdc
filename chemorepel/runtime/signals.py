"""Ctrl-C and SIGTERM, put off until a run can keep what it has."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, Self


class Interruptions:
    """Within this context a signal only sets `number`, unless `at_once` lets it raise too."""

    def __init__(self, first_aid: Callable[[], None]) -> None:
        """`first_aid` is called as soon as a signal comes that has to wait."""
        self.number, self.at_once, self._first_aid = 0, False, first_aid
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._before[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def release(self) -> None:
        """Give the signals back to their earlier handlers."""
        while self._before:
            signal.signal(*self._before.popitem())

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.number = self.number or number
        if self.at_once:
            self.at_once = False
            raise KeyboardInterrupt
        self._first_aid()
