"""The one place that imports Firedrake, which takes seconds and starts MPI."""

import gc
import warnings

from chemorepel.runtime import files, launch, signals

launch.use_one_thread()
launch.require_known_firedrake()
files.check_kernel_cache()
gc.disable()
try:
    with launch.without_arguments():
        import FIAT
        import firedrake as fd
        from firedrake.assemble import get_assembler
        from firedrake.petsc import PETSc
        from mpi4py import MPI
        from pyop2.global_kernel import compile_global_kernel
finally:
    gc.freeze()  # or else every collection, of which compiling makes many, scans all of Firedrake
    gc.enable()
signals.reclaim()
if (_message := launch.unjoined(MPI.COMM_WORLD.size)) and launch.rank() == 0:
    warnings.warn(_message, stacklevel=2)

__all__ = ["FIAT", "MPI", "PETSc", "compile_global_kernel", "fd", "get_assembler"]
