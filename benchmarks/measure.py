"""Running a program in a fresh process, with its time and peak memory."""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from chemorepel import load_run
from chemorepel.runtime import launch

CLI = [sys.executable, "-m", "chemorepel"]
# A child's peak memory starts at its parent's, so the parent that measures it must be small.
_WATCH = """
import os, sys, time
start = time.perf_counter()
_, code, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", time.perf_counter() - start, usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(code))
"""


class Measured(NamedTuple):
    history: pd.DataFrame
    ms_per_step: float  # from the end of step 1 to the end
    start_up_s: float  # all the rest of the process's life
    peak_mb: float


def execute(command: Sequence[object], status: int = 0) -> tuple[str, float, float]:
    """The command's output, its seconds, and the peak megabytes of its largest process."""
    allow_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    done = subprocess.run(
        [sys.executable, "-S", "-c", _WATCH, *map(str, command)],
        capture_output=True,
        text=True,
        env=launch.clean_environment() | allow_root,
    )
    if done.returncode != status:
        output = done.stdout[-2000:] + done.stderr
        raise SystemExit(f"{command} ended with {done.returncode}:\n{output}")
    seconds, kibibytes = map(float, done.stderr.split()[-2:])
    return done.stdout, seconds, kibibytes * 1024 / 1e6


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
