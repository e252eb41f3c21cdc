"""What a run writes into its folder, and when."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from chemorepel.runs import cleanup, paraview
from chemorepel.runs.agreement import communicator
from chemorepel.runs.history import History
from chemorepel.runs.parameters import Parameters
from chemorepel.runtime import files, folders
from chemorepel.runtime.aliases import Comm, Function
from chemorepel.runtime.errors import InputError


@contextmanager
def reserved(folder: Path, parameters: Parameters) -> Iterator[None]:
    """Hold a folder for this run. The rank that writes does so, and all share its refusal."""
    comm, refusal = communicator(parameters), ""
    with ExitStack() as stack:
        if comm.rank == 0:
            try:
                stack.enter_context(folders.reserved(folder, folders.RUN))
            except InputError as error:
                refusal = str(error)
        if refusal := comm.bcast(refusal):
            raise InputError(refusal)
        yield


class Output:
    """A run's folder. It stays as it is until `claim`, so a refused run destroys nothing."""

    def __init__(self, folder: Path, comm: Comm, parameters: Parameters) -> None:
        self._folder, self._comm = folder, comm
        self._series = paraview.Series(folder, comm) if parameters.times.snapshots else None
        self._reads_its_mesh = cleanup.reads_mesh_of(folder, parameters)
        self.claimed = False

    def claim(self, resumed: bool, snapshots_kept: int) -> None:
        """Remove what this run outdates, and begin to write."""
        if self._comm.rank == 0:
            if resumed:
                cleanup.remove_pictures(self._folder)
            else:
                cleanup.remove_run(self._folder, keep_mesh=self._reads_its_mesh)
        self.claimed = True
        if self._series:
            self._series.open(snapshots_kept)

    def add_snapshot(self, t: float, fields: list[Function]) -> None:
        if self._series:
            self._series.add(t, fields)

    def rescue(self, history: History) -> None:
        """Write the history now, since the ranks may be killed before they finish their step."""
        if self.claimed and self._comm.rank == 0:
            with suppress(OSError):
                files.write(self._folder / "history.csv", files.csv(history.table()))
