"""What the environment says of this process, read without starting MPI."""

import math
import os
import re
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

from chemorepel.runtime.errors import InputError

_FIREDRAKE = "2026.10"  # the release whose internals `internals` knows
# What a launcher sets to make a process a rank. The rest of OMPI_*, OPAL_* and so on is the site's.
_RANK_MARKS = re.compile(
    r"OMPI_(COMM_WORLD_.*|WORLD_.*|UNIVERSE_SIZE|.*APP_CTX.*|FIRST_RANKS|COMMAND|ARGV|FILE_LOCATION)"
    r"|OMPI_MCA_(pmix|ess|ess_base_(jobid|vpid)|initial_wdir|num_procs|orte_(ess_.*|.*_uri|app_num"
    r"|num_nodes|.*launch|precondition_transports|.*_session_dir))|PRTE_LAUNCHED"
    r"|PMI_.*|PMIX_(?!MCA_|.*PREFIX).*|HYDRA_CONTROL_FD|MPI_LOCAL(NRANKS|RANKID)"
    r"|SLURM_(PROCID|LOCALID|GTIDS|STEP.*|SRUN_COMM_.*|PMIX?_.*)"
)
# The limits of `ulimit -v` and `ulimit -d`, with the bytes that libraries only reserve.
_RESERVED = {resource.RLIMIT_AS: 500_000_000, resource.RLIMIT_DATA: 0}


def _count(*names: str, default: int) -> int:
    """The number in the first of these environment variables that holds one."""
    for name in names:
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return default


def _tasks(by_srun: bool) -> int:
    """How many processes mpiexec started; or else, if its word counts, srun."""
    default = _count("SLURM_STEP_NUM_TASKS", default=1) if by_srun else 1
    return _count("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", default=default)


def rank() -> int:
    """This process's rank under ``mpiexec`` or ``srun``, and 0 otherwise."""
    return _count("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", default=0)


def ranks() -> int:
    """How many ranks were launched."""
    return _tasks(by_srun="PMIX_RANK" in os.environ)


def machines() -> int:
    """How many machines the ranks are spread over."""
    here = _count("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", default=ranks())
    return min(ranks(), _count("SLURM_STEP_NUM_NODES", default=max(1, ranks() // here)))


def unjoined(size: int) -> str:
    """A message if several tasks were launched, and yet MPI has this one alone; else nothing."""
    tasks = _tasks(by_srun="SLURM_PTY_PORT" not in os.environ)  # a shell is one task
    if size > 1 or tasks <= 1:
        return ""
    return (
        f"{tasks} tasks were launched, but MPI does not join them, so each would do all the work; "
        "use srun --mpi=pmix, or the mpiexec that Firedrake was built with"
    )


def cores(root: Path = Path("/")) -> int:
    """How many cores this process may use, by its affinity and the CPU quotas above it."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = _limits(root, "cpu", "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    pairs = [numbers for numbers in limits if len(numbers) == 2]
    return min([count or 1, *(math.ceil(quota / period) for quota, period in pairs)])


def memory(root: Path = Path("/")) -> int:
    """The bytes that the ranks on this machine may use, also by the limits of each process."""
    limits = [(resource.getrlimit(name)[0], unused) for name, unused in _RESERVED.items()]
    each = [max(0, limit - unused) for limit, unused in limits if limit != resource.RLIM_INFINITY]
    return min([shared_memory(root), *(own * ranks() // machines() for own in each)])


def shared_memory(root: Path = Path("/")) -> int:
    """The bytes that all our processes share: the machine's, the container's or the job's."""
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limits = _limits(root, "memory", "memory.max", "memory.limit_in_bytes")
    return min([total, *(limit[0] for limit in limits)])


def _limits(root: Path, controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in these files, for each control group (v1 or v2) above us that sets a limit."""

    def text(path: Path) -> str:
        return path.read_text() if os.access(path, os.R_OK) else ""

    for line in text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup"
            if controllers:  # v1 has a tree for each
                mount /= controller
            own = Path(group.lstrip("/"))
            # A container may see only the top of this path, which is then its own group.
            for folder in (own, *own.parents):
                words = " ".join(text(mount / folder / name) for name in names).split()
                if words and all(map(str.isdigit, words)):  # no limit is "max" or -1
                    yield list(map(int, words))


def require_known_firedrake() -> None:
    """Refuse another release of Firedrake. If there is none, importing it says so."""
    try:
        found = metadata.version("firedrake")
    except metadata.PackageNotFoundError:
        return
    if not f"{found}.".startswith(f"{_FIREDRAKE}."):
        raise InputError(
            f"chemorepel needs Firedrake {_FIREDRAKE}, and this Python has {found}; "
            "run 'make setup' in a checkout of chemorepel, which builds that release"
        )


@contextmanager
def without_arguments() -> Iterator[None]:
    """For a block that may import Firedrake, whose PETSc would take our flags for its own."""
    arguments, sys.argv = sys.argv, sys.argv[:1]
    try:
        yield
    finally:
        sys.argv = arguments


def use_one_thread() -> None:
    """Keep BLAS from competing with workers and ranks for the cores."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def clean_environment() -> dict[str, str]:
    """The environment for a child that must not take itself for a rank of this MPI job."""
    launched = {"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_STEP_ID"} & set(os.environ)
    kept = {n: v for n, v in os.environ.items() if not (launched and _RANK_MARKS.fullmatch(n))}
    return kept | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def child_environment() -> dict[str, str]:
    """The same for a Python that must import this very package, wherever the present folder is."""
    path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    return clean_environment() | {"PYTHONPATH": path}
