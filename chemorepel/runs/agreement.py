"""That the MPI ranks ask for one run."""

from chemorepel.problem import data
from chemorepel.problem.functions import PythonFunction
from chemorepel.runs.parameters import Parameters
from chemorepel.runtime.aliases import Comm
from chemorepel.runtime.backend import MPI
from chemorepel.runtime.errors import InputError


def communicator(parameters: Parameters) -> Comm:
    """The ranks that make this run."""
    return getattr(getattr(parameters.domain, "mesh", None), "comm", MPI.COMM_WORLD)


def require_agreement(parameters: Parameters) -> None:
    """The ranks that share a mesh make one run, so they must all ask for the same."""
    comm = communicator(parameters)
    if comm.size == 1:
        return
    record = parameters.record()
    samples = parameters.domain.samples()
    for name, given in parameters.data.items():
        if isinstance(given, PythonFunction):  # all have one name, so they count by their values
            record[f"{name}0"] = "random" if given.random else data.values(given, samples).tobytes()
    first, *others = comm.allgather({key: repr(value) for key, value in record.items()})
    keys = sorted({key for other in others for key, _ in other.items() ^ first.items()})
    if keys:
        raise InputError(
            f"the MPI ranks share one run, but differ in {', '.join(keys)}; give all the same "
            "arguments, or each a Firedrake mesh on COMM_SELF"
        )
