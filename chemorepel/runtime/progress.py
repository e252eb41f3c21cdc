"""The progress bar."""

import sys

from tqdm import tqdm


def progress_bar(total: int, unit: str, show: bool, done: int = 0) -> tqdm:
    """A bar on standard error, which is redrawn rarely if that is a log file."""
    interval = 0.1 if sys.stderr.isatty() else 20
    return tqdm(
        total=total, initial=done, unit=unit, disable=not show, mininterval=interval, ncols=80
    )
