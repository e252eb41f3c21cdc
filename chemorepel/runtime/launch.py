"""What the environment says of this process, read without starting MPI."""

import os

_MPI_PREFIXES = ("OMPI_", "OPAL_", "ORTE_", "PRTE_", "PMI_", "PMIX_", "HYDRA_", "SLURM_")


def _count(*names: str, default: int) -> int:
    return next((int(os.environ[n]) for n in names if os.environ.get(n, "").isdigit()), default)


def rank() -> int:
    """This process's rank under ``mpiexec`` or ``srun``, and 0 otherwise."""
    return _count("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", default=0)


def ranks() -> int:
    """How many ranks were launched."""
    under_srun = ["SLURM_STEP_NUM_TASKS"] * ("PMIX_RANK" in os.environ)
    return _count("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", *under_srun, default=1)


def machines() -> int:
    """How many machines the ranks are spread over."""
    here = _count("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", default=ranks())
    return _count("SLURM_STEP_NUM_NODES", default=max(1, ranks() // here))


def use_one_thread() -> None:
    """Keep BLAS from competing with workers and ranks for the cores."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def clean_environment() -> dict[str, str]:
    """The environment for a child that must not take itself for a rank of this MPI job."""
    kept = {name: v for name, v in os.environ.items() if not name.startswith(_MPI_PREFIXES)}
    return kept | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
