"""Making a run from its parameters: on the given mesh, or in the rounds of `space_tol`."""

from collections.abc import Callable
from pathlib import Path

from chemorepel.adapt.loop import refine
from chemorepel.runs import checkpoints, cleanup, resuming
from chemorepel.runs.agreement import require_agreement
from chemorepel.runs.execution import Callback, Execution, Setting
from chemorepel.runs.parameters import Parameters
from chemorepel.runs.result import RunResult


def execute(
    parameters: Parameters,
    folder: Path | None = None,
    progress: bool = False,
    resume: bool = False,
    callback: Callback | None = None,
    write: bool = True,
    draw: Callable[[RunResult, Path], None] | None = None,
) -> RunResult:
    """Make a run and judge it. The arguments are as in `Setting`."""
    require_agreement(parameters)
    saved = checkpoints.find(folder) if folder and resume else None
    if saved:
        resuming.compare_parameters(saved, parameters)
    if folder and write:
        cleanup.require_mesh_elsewhere(folder, parameters)
    setting = Setting(folder, progress, resume, callback, write, draw)
    if parameters.space_tol:
        return refine(parameters, setting, saved)
    with Execution(parameters, setting, saved) as execution:
        execution.advance()
        return execution.finish()
