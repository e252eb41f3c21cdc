"""The field σ ≈ ∇v on a mesh: its boundary condition, and its initial value."""

from typing import NamedTuple

import numpy as np
import ufl

from chemorepel.discrete.unknown import Unknown
from chemorepel.meshes import boundary
from chemorepel.problem.data import Data
from chemorepel.runtime.aliases import Expr, Form, Function, Measure, Mesh
from chemorepel.runtime.backend import fd
from chemorepel.runtime.errors import InputError
from chemorepel.runtime.ranks import Ranks
from chemorepel.schemes import BUILT_IN
from chemorepel.schemes.base import Field
from chemorepel.schemes.sigma import NAME
from chemorepel.solvers.assembly import Assembler
from chemorepel.solvers.constraint import Constraint

_NO_FLUX = 1e-8  # the share of its size up to which an exact ∂v/∂n counts as zero


class _Pair(NamedTuple):
    """What the last v of a run carries with it: that run's σ, and the values that it is of."""

    sigma: Function
    v_values: np.ndarray


_CARRIED = "_chemorepel_sigma"  # the attribute


class Sigma(Unknown):
    """A vector field that stands for ∇v, and has σ·n = 0."""

    constraint: Constraint

    def __init__(self, field: Field, mesh: Mesh, ranks: Ranks, scheme: str) -> None:
        super().__init__(NAME, field, mesh, ranks)
        self.truth = ("v", 1)
        survey = boundary.survey(self.space)
        self.constraint = Constraint(self.space, survey.projectors)
        self._mesh, self._bend, self._scheme = mesh, survey.bend, scheme
        self._loads: dict[object, tuple[Function, Assembler]] = {}  # by the element of the data
        if survey.reentrant:
            others = [name for name, kind in BUILT_IN.items() if NAME not in kind().fields()]
            self.warning = (
                f"the domain has a re-entrant corner, where scheme {scheme} converges to a wrong "
                f"solution although its laws hold; use {' or '.join(others)}"
            )

    def weak_gradient(self, f: Expr, dx: Measure) -> Form:
        """(∇f,τ), by parts. On a curved boundary τ·n is zero only in the mean."""
        form = -f * ufl.div(self.test) * dx
        if self._bend:
            normal = ufl.dot(self.test, ufl.FacetNormal(self._mesh))
            form += f * normal * ufl.ds(metadata=dx.metadata())
        return form

    def load_of(self, f: Function) -> np.ndarray:
        """`weak_gradient`, assembled. Its kernel is kept, for a run that starts again."""
        element = f.ufl_element()
        if element not in self._loads:
            kept = fd.Function(f.function_space())
            self._loads[element] = kept, Assembler(self.weak_gradient(kept, ufl.dx))
        kept, assembler = self._loads[element]
        kept.dat.data_wo[:] = f.dat.data_ro
        return assembler.vector().copy()

    def require_no_flux(self, v: Expr, dx: Measure, volume: float) -> None:
        """Refuse an exact v whose gradient does not meet the boundary condition."""
        gradient, ds = ufl.grad(v), ufl.ds(self._mesh, degree=4)
        length = fd.Constant(volume ** (1 / self._mesh.topological_dimension))
        allowed = _NO_FLUX**2 * fd.assemble((gradient**2 + (v / length) ** 2) * ds)
        if self._bend:  # the facets' normals are up to bend/2 off the curve's
            mean = fd.Constant(fd.assemble(gradient**2 * dx) / volume)
            allowed += (self._bend / 2) ** 2 * fd.assemble((gradient**2 + mean) * ds)
        if fd.assemble(ufl.dot(gradient, ufl.FacetNormal(self._mesh)) ** 2 * ds) > allowed:
            raise InputError(
                f"exact_v: scheme {self._scheme} needs ∂v/∂n = 0 on the boundary; "
                "change the formula, or use a scheme without σ"
            )

    def hand_over(self, v: Function) -> None:
        """Let a run that starts from this v, as it is now, start from this σ too."""
        setattr(v, _CARRIED, _Pair(self.now.function, v.dat.data_ro.copy()))

    def handed_over(self, v0: Data) -> Function | None:
        """The σ that came with these data, unless they have been changed since."""
        pair = getattr(v0, _CARRIED, None)
        same = pair is not None and np.array_equal(pair.v_values, v0.dat.data_ro)
        return pair.sigma if pair and not self.ranks.sum(not same) else None
