"""A `Bound` in one step: its two sides at each vertex of each cell."""

import math

import numpy as np
import ufl

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.unknown import LUMPED
from chemorepel.laws import noise, splitting
from chemorepel.laws.defects import Defect
from chemorepel.laws.limits import NEAR, POSITIVITY_LIMIT
from chemorepel.laws.noise import Errors
from chemorepel.laws.round_off import INTEGRAL, NOUGHT, SAFETY
from chemorepel.laws.samples import Sample, SampledStep
from chemorepel.laws.trials import LawTrials
from chemorepel.runtime.aliases import Expr
from chemorepel.runtime.backend import fd
from chemorepel.schemes.laws import Bound
from chemorepel.solvers.assembly import Assembler


class BoundSides:
    """Evaluates one bound. The vertex rule gives each value, times the weight of its vertex."""

    def __init__(self, bound: Bound, d: Discretisation) -> None:
        self._ranks = d.ranks
        test = fd.TestFunction(fd.FunctionSpace(d.mesh, "DG", 1, variant="equispaced"))

        def kernel(value: Expr) -> Assembler:  # UFL drops a plain 0, and the test function with it
            return Assembler((value + fd.Constant(0.0)) * test * LUMPED)

        left, right = ufl.as_ufl(bound.left), ufl.as_ufl(bound.right)
        self._weights = kernel(1).vector().copy()
        self._sides = kernel(left), kernel(right)
        self._magnitude = kernel(splitting.magnitude(left) + splitting.magnitude(right))

    @np.errstate(all="ignore")
    def defect(self, step: SampledStep, errors: Errors, trials: LawTrials | None) -> Defect:
        """The largest excess of the left side. Near the limit, its noise is taken off by trials.

        Each vertex has its own size and noise, so that large ones elsewhere hide nothing.
        """
        left, right = self._at(step.end)
        excess = self._ranks.max(_relative(left, right, 0.0))
        if trials and NEAR * POSITIVITY_LIMIT < excess < math.inf:
            others = (self._at(trials.sampled(x, step).end) for x in noise.disturbed(step, errors))
            moved = np.max([np.abs(a - b - (left - right)) for a, b in others], axis=0)
            noises = INTEGRAL * step.end.evaluated(self._magnitudes) + SAFETY * moved
            excess = self._ranks.max(_relative(left, right, np.nan_to_num(noises, posinf=0.0)))
        return Defect(excess, 1.0, 0.0, 1.0, POSITIVITY_LIMIT)

    @np.errstate(all="ignore")
    def ratio(self, sample: Sample) -> float:
        """The largest left side over the right one; NaN unless that is positive everywhere."""
        left, right = self._at(sample)
        return self._ranks.max(left / right) if self._ranks.min(right) > 0 else math.nan

    def _at(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        return sample.evaluated(self._values)

    def _values(self) -> tuple[np.ndarray, np.ndarray]:
        left, right = (side.vector() / self._weights for side in self._sides)
        return left, right

    def _magnitudes(self) -> np.ndarray:
        return self._magnitude.vector() / self._weights


def _relative(left: np.ndarray, right: np.ndarray, noises: np.ndarray | float) -> np.ndarray:
    """A side may be infinite, as h/|∇v| is, if that is on the safe side."""
    size = np.maximum(np.abs(left), np.abs(right)) + NOUGHT / POSITIVITY_LIMIT
    unbounded = np.where(left < right, -1.0, np.inf)
    return np.where(np.isfinite(size), (left - right - noises) / size, unbounded)
