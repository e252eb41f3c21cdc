"""One run, from its arguments to its result."""

import signal
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from chemorepel.report.runs import Run
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError
from chemorepel.schemes.base import Scheme
from chemorepel.simulation.parameters import resolve


def simulate(
    scheme: str | Path | type[Scheme],
    case: str | Path = "positivity",
    *,
    out: str | Path | None = None,
    progress: bool = False,
    resume: bool = False,
    callback: Callable[[dict[str, float], dict[str, Any]], object] | None = None,
    **options: Any,
) -> Run:
    """Run one scheme on one case, and check the result.

    Parameters
    ----------
    scheme
        A name from ``chemorepel list``, a Python file that defines a scheme, or its class.
    case
        A name from ``chemorepel list``, or a TOML file. It gives the defaults of `options`.
    out
        A folder for the run's files. Without it nothing is written.
    progress
        Show a progress bar on standard error.
    resume
        Go on from the state that an earlier call saved in `out`, perhaps to a later end time.
    callback
        ``callback(row, fields)`` sees each row of the history, and the fields at that step. To
        stop the run, it returns True or raises `StopIteration`.
    **options
        The flags of ``chemorepel run``, such as ``cells=40, k=1e-5, t_end=0.01``. Here `u0` and
        `v0` may also be functions of x, y, z, and `mesh` a Firedrake mesh.

    Returns
    -------
    Run
        If a step is not solved, the run up to there, with a warning.

    Raises
    ------
    InputError
        If the input cannot be run.
    """
    parameters = resolve(scheme, case, options)
    if resume and out is None:
        raise InputError("resume goes on with the run in a folder; give out")
    if not (callback is None or callable(callback)):
        raise InputError("callback must be a function of (row, fields)")
    folder = None if out is None else Path(out)
    if folder:
        files.make_folder(folder)
    from chemorepel.simulation.execution import execute

    run = execute(parameters, folder, progress, resume, callback)
    if run.info.get("signal") == signal.SIGINT:
        raise KeyboardInterrupt
    if run.status == "interrupted":
        signal.raise_signal(run.info["signal"])  # the files are safe, so it may now take its course
    if run.status == "unsolved":
        warnings.warn(run.info["reason"], stacklevel=2)
    return run
