"""PETSc's matrices and linear solvers, applied to NumPy arrays."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from chemorepel.runtime.backend import PETSc
from chemorepel.runtime.errors import InputError
from chemorepel.solvers.scaling import Scaled, Sizes

_PREFIXES = (f"chemorepel_{n}_" for n in itertools.count())
# FGMRES judges the true residual. Plain GMRES judges the preconditioned one, and reports a wrong
# solution as converged when a strong drift makes the preconditioner blow up.
_GMRES = "fgmres"
_NEGLIGIBLE = 1e-290  # a right side under this cannot be scaled to 1
_LEAST_GAIN = 0.9  # a solve must bring the residual under this share of the right side
_MASS_SHARE = 0.02  # of the diagonal's sum, which all entries sum to at k ≈ 10h²
_MULTIGRID = {
    "pc_type": "gamg",
    "pc_gamg_threshold": "0.01",
    "pc_gamg_reuse_interpolation": "true",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": "1",
    "mg_levels_pc_type": "sor",
}
# Blocks that do not overlap drop the couplings between ranks, which doubles the iterations.
_OVERLAPPING = {
    "ksp_type": _GMRES,  # restricted Schwarz is not symmetric
    "pc_type": "asm",
    "pc_asm_type": "restrict",
    "pc_asm_overlap": "2",
    "sub_pc_type": "ilu",
    "sub_pc_factor_levels": "1",
    "sub_pc_factor_mat_ordering_type": "rcm",
}


class Operator:
    """x ↦ Ax."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.matrix = matrix
        self._x, self._y = matrix.createVecs()
        self._input, self._output = self._x.array_w, self._y.array_r

    def __call__(self, x: np.ndarray) -> np.ndarray:
        self._input[:] = x
        self.matrix.mult(self._x, self._y)
        return self._output.copy()


@dataclass(frozen=True)
class LinearMethod:
    """Factorisation or Krylov iteration, and an expert's PETSc options over either."""

    krylov: bool
    options: Mapping[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)  # the options that some solver has read


class Inverse:
    """b ↦ A⁻¹b. The factors or the preconditioner are kept until the matrix changes.

    Parameters
    ----------
    symmetric
        The matrix is symmetric positive definite.
    parts
        For a matrix that couples several fields, this rank's number of rows in each.
    sizes
        How large those fields are. An iteration weighs their residuals by that.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        method: LinearMethod,
        symmetric: bool = False,
        parts: Sequence[int] = (),
        sizes: Sizes | None = None,
    ) -> None:
        self.matrix = matrix
        self._method = method
        self._x, self._b = matrix.createVecs()
        self._symmetric = symmetric
        self._parts = parts
        # Our own factorisations have no absolute threshold, and MUMPS scales for itself.
        self._scaled = Scaled(matrix, parts, sizes) if method.krylov or method.options else None
        self._build()

    def _build(self) -> None:
        method = self._method
        self._broken = False
        self._ksp = PETSc.KSP().create(self.matrix.comm)
        self._ksp.setOperators(self._scaled.matrix if self._scaled else self.matrix)
        self._ksp.setOptionsPrefix(next(_PREFIXES))
        options = self._krylov() if method.krylov else self._direct()
        if "pc_type" in method.options:  # the rest of our choice would not fit the expert's
            options = {"ksp_type": _GMRES}
        self._configure(options | dict(method.options))
        factorised = self._ksp.pc.getType() in ("lu", "cholesky")
        self.exact = factorised and self._ksp.getType() == "preonly"

    def __call__(self, b: np.ndarray, rtol: float = 1e-12) -> np.ndarray:
        """The solution, to `rtol` if the method iterates; NaN if the method breaks down."""
        if self._scaled is None:
            return self._solve(b, rtol)
        self._scaled.follow()
        return self._scaled.columns * self._solve(self._scaled.rows * b, rtol)

    def _solve(self, b: np.ndarray, rtol: float) -> np.ndarray:
        if self._broken:  # MUMPS does not recover from a singular matrix
            self._build()
        self._b.array_w[:] = b
        size = 1.0
        if not self.exact:
            size = self._b.norm(PETSc.NormType.INFINITY)  # so that no norm underflows
            if not size > _NEGLIGIBLE:
                return 0 * b * size  # zero, or NaN if b has one on any rank
            self._b.scale(1 / size)
            if "ksp_rtol" not in self._method.options:
                self._ksp.setTolerances(rtol=rtol)
        self._ksp.solve(self._b, self._x)
        solved = self._ksp.getConvergedReason() > 0
        self._broken = self.exact and not solved
        if solved and self._method.options and not self.exact:  # they may ask for next to nothing
            misfit = self._b.duplicate()
            self._ksp.getOperators()[0].mult(self._x, misfit)
            solved = (misfit - self._b).norm() < _LEAST_GAIN * self._b.norm()
        return size * self._x.array_r if solved else b * np.nan

    def _direct(self) -> dict[str, str]:
        cholesky = self._symmetric and self.matrix.block_size == 1  # for vector fields LU is faster
        options = {"ksp_type": "preonly", "pc_type": "cholesky" if cholesky else "lu"}
        if self.matrix.comm.size > 1 or self._parts:  # a coupled system needs pivoting
            return options | {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": "200"}
        # PETSc's own triangular solves are several times faster than those of MUMPS.
        return options | {
            "pc_factor_mat_solver_type": "petsc",
            "pc_factor_mat_ordering_type": "amd",
            "pc_factor_zeropivot": "1e-200",
        }

    def _krylov(self) -> dict[str, str]:
        iteration = "cg" if self._symmetric else _GMRES
        options = {"ksp_type": iteration, "ksp_max_it": "500", "ksp_atol": "0"}
        return options | (self._split_by_field() if self._parts else self._preconditioner())

    def _preconditioner(self) -> dict[str, str]:
        if not _mass_dominates(self.matrix):
            return _MULTIGRID
        if self.matrix.comm.size > 1:
            return _OVERLAPPING
        return {"pc_type": "bjacobi", "sub_pc_type": "icc" if self._symmetric else "ilu"}

    def _split_by_field(self) -> dict[str, str]:
        options: dict[str, str] = {}
        self._ksp.pc.setType("fieldsplit")
        start = self.matrix.getOwnershipRange()[0]
        for n, size in enumerate(self._parts):
            rows = PETSc.IS().createStride(size, start, 1, self.matrix.comm)
            self._ksp.pc.setFieldSplitIS((str(n), rows))
            options |= {f"fieldsplit_{n}_{key}": value for key, value in _MULTIGRID.items()}
            start += size
        # The first field has the drift, under which SOR diverges; ILU blocks smooth it instead.
        return options | {"fieldsplit_0_mg_levels_pc_type": "asm", "ksp_gmres_restart": "100"}

    def _configure(self, options: dict[str, str]) -> None:
        database = PETSc.Options(self._ksp.getOptionsPrefix())
        for key, value in options.items():
            database[key] = value or None
        try:
            self._ksp.setFromOptions()
            self._ksp.setUp()
            self._ksp.pc.setUpOnBlocks()
            self._method.used.update(key for key in self._method.options if database.used(key))
        except PETSc.Error as error:
            cause = str(error).strip().splitlines()[-1]
            raise InputError(
                f"PETSc cannot set up this solver ({cause}); check petsc_options"
            ) from error
        finally:
            for key in options:
                del database[key]


def _mass_dominates(matrix: PETSc.Mat) -> bool:
    """Whether the smoothest mode is nearly as stiff as the roughest, as when k ≲ 10h².

    Coarse levels then have nothing to add, and an incomplete factorisation is faster.
    """
    ones, sums = matrix.createVecs()
    ones.set(1)
    matrix.mult(ones, sums)
    return bool(sums.sum() > _MASS_SHARE * matrix.getDiagonal().norm(PETSc.NormType.N1))
