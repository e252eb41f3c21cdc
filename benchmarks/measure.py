"""Running a program in a fresh process, with its time and peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from chemorepel import launch, load_run

CLI = [sys.executable, "-m", "chemorepel"]


class Measured(NamedTuple):
    history: pd.DataFrame
    ms_per_step: float  # from the end of step 1 to the end
    start_up_s: float  # all the rest of the process's life
    peak_mb: float


def execute(command: Sequence[object], status: int = 0) -> tuple[str, float, float]:
    """The command's output, its seconds, and the peak megabytes of its largest process."""
    allow_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=out,
            stderr=err,
            env=launch.clean_environment() | allow_root,
        )
        _, code, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(code)
        out.seek(0)
        err.seek(0)
        if process.returncode != status:
            raise SystemExit(
                f"{command} ended with {process.returncode}:\n{out.read()[-2000:]}{err.read()}"
            )
        return out.read(), seconds, usage.ru_maxrss * 1024 / 1e6


def product(*flags: object, launcher: Sequence[str] = ()) -> Measured:
    """``chemorepel run``, which must exit with 0: every proved check has to hold."""
    with tempfile.TemporaryDirectory() as folder:
        _, seconds, peak = execute([*launcher, *CLI, "run", *flags, "--out", folder])
        run = load_run(folder)
    step = run.info["timings"]["step"]
    return Measured(run.history, 1e3 * step, seconds - step * (len(run.history) - 1), peak)


def spread(values: Sequence[float]) -> str:
    """The median, with the least and the greatest value."""
    series = pd.Series(values)
    return f"{series.median():.3g} ({series.min():.3g}–{series.max():.3g})"
