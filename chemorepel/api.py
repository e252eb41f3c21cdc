"""What users call: `simulate` makes a `Run`, `load_run` opens one, and `verify` tries a scheme."""

import signal
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chemorepel.legacy import verifications
from chemorepel.report import outcomes, verdict_page, words
from chemorepel.runs.result import RunResult, read_run
from chemorepel.runtime import files
from chemorepel.runtime.aliases import Function
from chemorepel.runtime.errors import InputError
from chemorepel.verification.result import Verdicts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from chemorepel.schemes.base import Scheme
    from chemorepel.verification.request import Request


class Run(RunResult):
    """One run.

    Attributes
    ----------
    history, checks
        As in history.csv and checks.csv.
    info
        As in run.json.
    snapshots
        As in fields.npz: the fields at the vertices, at the snapshots' times and at the end.
    fields
        The last state, as Firedrake Functions. Empty for a run that was loaded or unpickled.
    """

    __module__ = "chemorepel"  # so that a pickle names no private module

    @property
    def headline(self) -> str:
        """The scheme, what it ran on, and how it ended."""
        return words.headline(self)

    def plot(self) -> "Figure":
        """A Matplotlib figure of the history (mass, energy, decay, extrema) and the last state."""
        from chemorepel.report.run_figure import run_figure  # matplotlib is slow to import

        return run_figure(self)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Pickling leaves out `fields`, which belong to a mesh in this process."""
        return Run, (self.history, self.checks, self.info, self.snapshots)

    def __copy__(self) -> "Run":
        return replace(self)

    def __repr__(self) -> str:
        return f"<Run {self.headline}>"

    def _repr_html_(self) -> str:
        sentences = [*words.refinement(self), *outcomes.summary(self.checks)]
        return outcomes.as_html(self.headline, sentences, self.checks)


def load_run(folder: str | Path) -> Run:
    """Open a stored run. This needs no Firedrake."""
    return Run(**vars(verifications.as_run(Path(folder)) or read_run(folder)))


def draw_snapshots(run: RunResult, folder: Path) -> None:
    """Write the pictures of a run's snapshots."""
    from chemorepel.report.snapshots import draw_run  # matplotlib is slow to import

    draw_run(run, folder)


def simulate(
    scheme: "str | Path | type[Scheme]",
    case: str | Path = "positivity",
    *,
    out: str | Path | None = None,
    progress: bool = False,
    resume: bool = False,
    callback: Callable[[dict[str, float], dict[str, Function]], object] | None = None,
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
        stop the run, it returns True or raises `StopIteration`. With `space_tol` it sees every
        round, each from step 0.
    **options
        The flags of ``chemorepel run``, such as ``cells=40, k=1e-5, t_end=0.01``. Here `u0` and
        `v0` may also be arrays or functions of x, y, z, `mesh` a Firedrake mesh, and `model` a
        class. The options of the scheme and of the model go here too.

    Returns
    -------
    Run
        If a step is not solved, the run up to there, with a warning.

    Raises
    ------
    InputError
        If the input cannot be run.
    """
    from chemorepel.runs.parameters import resolve  # `load_run` must work without UFL

    parameters = resolve(scheme, case, options)
    if resume and out is None:
        raise InputError("resume goes on with the run in a folder; give out")
    if not (callback is None or callable(callback)):
        raise InputError("callback must be a function of (row, fields)")
    folder = None if out is None else Path(out)
    if folder:
        files.make_folder(folder)
    from chemorepel.driver import execute
    from chemorepel.runs.output import reserved

    with reserved(folder, parameters) if folder else nullcontext():
        run = execute(parameters, folder, progress, resume, callback, draw=draw_snapshots)
    if run.info.get("signal") == signal.SIGINT:
        raise KeyboardInterrupt
    if run.status == "interrupted":
        signal.raise_signal(run.info["signal"])  # the files are safe, so it may now take its course
    if run.status == "unsolved":
        warnings.warn(run.info["reason"], stacklevel=2)
    return Run(**vars(run))


class Verification(Verdicts):
    """What `verify` found.

    Attributes
    ----------
    checks, trials
        As in checks.csv and trials.csv.
    info
        The parameters, the runs behind the orders, and each counterexample's numbers.
    """

    def __repr__(self) -> str:
        return f"<Verification of {verdict_page.headline(self)}>"

    def _repr_html_(self) -> str:
        return verdict_page.as_html(self)


def verify(
    scheme: "str | Path | type[Scheme]",
    *,
    out: str | Path | None = None,
    progress: bool = False,
    **options: Any,
) -> Verification:
    """Try to break a scheme: seek counterexamples, and judge its consistency and its orders.

    Parameters
    ----------
    scheme
        A name from ``chemorepel list``, a Python file that defines a scheme, or its class.
    out
        A folder for the report and the counterexamples. Without it nothing is written.
    progress
        Show a progress bar on standard error.
    **options
        The flags of ``chemorepel verify``: those of the scheme, the model and the method, and
        `dimension`, `trials` and `seed`.

    Returns
    -------
    Verification
        With the table `checks`, and `ok`, which says that no claim fails and enough was solved.

    Raises
    ------
    InputError
        If the input cannot be run.
    """
    from chemorepel.verification import request  # `load_run` must work without UFL

    return verification(request.of(scheme, options), None if out is None else Path(out), progress)


def verification(request: "Request", folder: Path | None, progress: bool) -> Verification:
    """`verify`, for a request that has been checked."""
    from chemorepel.verification.procedure import conduct, require_one_rank

    require_one_rank()  # before the ranks compete for the folder
    with verdict_page.reserved(folder) if folder else nullcontext():
        found = Verification(**vars(conduct(request, progress)))
        if folder:
            verdict_page.write(found, folder)
    if found.info["warning"]:
        warnings.warn(found.info["warning"], stacklevel=3)
    return found
