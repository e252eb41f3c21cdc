"""The one place that imports Firedrake, which takes seconds and starts MPI."""

import sys

from chemorepel import launch

launch.use_one_thread()
_arguments, sys.argv = sys.argv, sys.argv[:1]  # PETSc would take our flags for its own
try:
    import FIAT
    import firedrake as fd
    from firedrake.assemble import get_assembler
    from firedrake.petsc import PETSc
    from mpi4py import MPI
    from pyop2.global_kernel import compile_global_kernel
finally:
    sys.argv = _arguments

__all__ = ["FIAT", "MPI", "PETSc", "compile_global_kernel", "fd", "get_assembler"]
