"""The columns that mean the same for every model and every scheme."""

import math
from typing import Self

import numpy as np
import ufl

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.laws.samples import Sample
from chemorepel.models.names import total_of
from chemorepel.runs.history import Row
from chemorepel.runtime.aliases import Expr
from chemorepel.runtime.backend import fd
from chemorepel.runtime.mistakes import blaming
from chemorepel.solvers.assembly import Assembler


def of_species(d: Discretisation, sample: Sample) -> Row:
    """The integral and the extrema of each; and of u, its negative part and Rayleigh's quotient."""
    row = {}
    for name in d.species:
        unknown, y = d.unknowns[name], sample.fields[name]
        extrema = (y.low, y.high) if unknown.is_equispaced else sample.evaluated(unknown.extrema)
        row[total_of(name)] = unknown.volume * y.mean
        row[f"min_{name}"], row[f"max_{name}"] = extrema
    u, field = sample.continuous("u"), d.continuous("u")
    square = u.square(field.mass)
    row["rayleigh_u"] = u.square(field.stiffness) / square if square > 0 else math.nan
    return row | {"negative_part": sample.negative_part("u")}


class Mobility:
    """The extreme eigenvalues of a matrix that is constant on each cell."""

    def __init__(self, tensor: Expr, d: Discretisation) -> None:
        self._d = d
        test = fd.TestFunction(fd.TensorFunctionSpace(d.mesh, "DG", 0))
        form = ufl.inner(tensor, test) / ufl.CellVolume(d.mesh) * ufl.dx(degree=0)
        self._kernel = Assembler(form)

    @classmethod
    def of(cls, d: Discretisation) -> Self | None:
        """That of `Scheme.mobility_tensor`, if the scheme has one."""
        with blaming(d.scheme, "mobility_tensor"):
            tensor = d.scheme.mobility_tensor(d.step)
            return None if tensor is None else cls(tensor, d)

    def of_state(self, sample: Sample) -> Row:
        return sample.evaluated(self._extremes)

    def _extremes(self) -> Row:
        size, ranks = self._d.mesh.geometric_dimension, self._d.ranks
        values = np.linalg.eigvalsh(self._kernel.vector().reshape(-1, size, size))
        return {"min_mobility": ranks.min(values), "max_mobility": ranks.max(values)}
