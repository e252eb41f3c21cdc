"""Running a program in a fresh process, with its time and peak memory."""

import hashlib
import os
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from chemorepel import load_run
from chemorepel.runtime import launch

HERE = Path(__file__).parent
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


def execute(
    command: Sequence[object], status: int = 0, path: Path | None = None
) -> tuple[str, float, float]:
    """The command's output, its seconds, and the peak megabytes of its largest process."""
    allow_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    paths = os.pathsep.join(map(str, filter(None, [path, os.environ.get("PYTHONPATH")])))
    done = subprocess.run(
        [sys.executable, "-S", "-c", _WATCH, *map(str, command)],
        capture_output=True,
        text=True,
        env=launch.clean_environment() | allow_root | {"PYTHONPATH": paths},
    )
    if done.returncode != status:
        output = done.stdout[-2000:] + done.stderr
        raise SystemExit(f"{command} ended with {done.returncode}:\n{output}")
    seconds, kibibytes = map(float, done.stderr.split()[-2:])
    return done.stdout, seconds, kibibytes * 1024 / 1e6


def peers() -> Path:
    """The folder that holds the packages of peers.txt. They are installed on first use."""
    pins = HERE / "peers.txt"
    key = hashlib.sha256(pins.read_bytes() + sys.version.encode()).hexdigest()[:10]
    prefix = HERE.parent / "build" / f"peers-{key}"
    if not (prefix / "finished").exists():
        print(f"Installing NGSolve and Irksome into {prefix}", file=sys.stderr, flush=True)
        pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--ignore-installed"]
        execute([*pip, "--prefix", prefix, "--requirement", pins])
        (prefix / "finished").touch()
    return Path(sysconfig.get_path("purelib", vars={"base": str(prefix)}))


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
    layout = "{} ({}–{})" if len(series) > 1 else "{}"
    return layout.format(*map(_text, series.agg(["median", "min", "max"])))


def show(heading: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a table in Markdown, as docs/performance.md has it."""
    for row in (heading, ["---"] * len(heading), *rows):
        print("|", " | ".join(map(_text, row)), "|")
    print(flush=True)


def _text(value: object) -> str:
    return f"{float(f'{value:.3g}'):g}" if isinstance(value, float) else str(value)
