"""Assembling one form again and again, at the cost of its compiled kernels alone."""

import numpy as np
from ufl import Form

from chemorepel.runtime.backend import PETSc, fd
from chemorepel.runtime.internals import Kernels


def matrix(form: Form) -> PETSc.Mat:
    """A bilinear form, assembled once."""
    return fd.assemble(form, mat_type="aij").petscmat


def vector(form: Form) -> np.ndarray:
    """This rank's entries of a linear form, assembled once."""
    return np.array(fd.assemble(form).dat.data_ro).ravel()


class Assembler:
    """A form with its tensor. Each call overwrites what the last one returned."""

    def __init__(self, form: Form) -> None:
        self._kernels = Kernels(form)
        self._calls = self._kernels.calls
        if self._calls and len(form.arguments()) == 1:
            self._entries = self._kernels.tensor.dat.data.ravel()

    def scalar(self) -> float:
        """The value of a functional."""
        if not self._calls:
            return float(self._kernels.assemble())
        total = 0.0
        for call, result in zip(self._calls, self._kernels.sums, strict=True):
            result[0] = 0
            call()
            total += result[0]
        return float(total)

    def vector(self) -> np.ndarray:
        """This rank's entries of a linear form."""
        if not self._calls:
            return self._kernels.assemble().dat.data.ravel()
        self._entries.fill(0)
        self._run()
        return self._entries

    def matrix(self) -> PETSc.Mat:
        """The matrix of a bilinear form."""
        if not self._calls:
            return self._kernels.assemble().petscmat
        result = self._kernels.tensor.petscmat
        result.zeroEntries()
        self._run()
        result.assemble()
        return result

    def _run(self) -> None:
        for call in self._calls:
            call()
