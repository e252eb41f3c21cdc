"""What a manufactured solution says of a step before it is taken.

The stages see the sources at one or two times only, so a pulse between them leaves no trace in the
slopes. The sources are those of the exact solution, whose formula is cheap to sample.
"""

import math
from typing import NamedTuple

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.meshes.geometry import node_points
from chemorepel.problem.expressions import Expression
from chemorepel.stepping.norms import Norm, Sizes

_PARTS_OF_STEP = 8  # the least number into which the samples cut a step
_PARTS_OF_TIME = 4000  # samples near time t are t over this apart
_SAMPLES = 12  # of the time before a step, and of that after it, for the scales
_VALUES_AT_ONCE = 1_000_000


class Outlook(NamedTuple):
    """Of one field: the error that its exact solution asks of a step, and that error's scales."""

    error: Sizes = Sizes()
    scale: Sizes = Sizes()


class Forecast:
    """Samples the exact species at their nodes."""

    def __init__(self, d: Discretisation, exact: dict[str, Expression], first: float) -> None:
        """Early on, samples need be no closer than the `first` step."""
        self._first = first
        self._fields = {name: _Field(d, name, exact[name]) for name in exact}

    def outlooks(self, t: float, k: float, mark: float) -> dict[str, Outlook]:
        """For each species, of the step from t to t + k. The run's next result is due at `mark`."""
        spacing = max((t + k) / _PARTS_OF_TIME, min(self._first, mark / _PARTS_OF_TIME))
        shares = np.linspace(0, 1, max(_PARTS_OF_STEP, math.ceil(k / spacing)) + 1)
        own = {name: field.outlook(t, k, shares, mark) for name, field in self._fields.items()}
        scales = _shared({name: outlook.scale for name, outlook in own.items()})
        return {name: Outlook(own[name].error, scales[name]) for name in own}


def _shared(scales: dict[str, Sizes]) -> dict[str, Sizes]:
    """Give each field the larger of the two relative scales.

    Where the exact field is constant, the discrete one holds nothing but the errors that the other
    field causes. No step could make these small against themselves.
    """
    present = [scale for scale in scales.values() if scale.whole > 0]
    if not present:
        return scales
    mean = max(scale.mean / scale.whole for scale in present)
    variation = max(scale.variation / scale.whole for scale in present)
    if all(scale.flat for scale in present):  # then the discrete variation is round-off
        variation = mean
    wholes = {name: scale.whole or present[0].whole for name, scale in scales.items()}
    return {name: Sizes(whole, mean * whole, variation * whole) for name, whole in wholes.items()}


class _Field:
    def __init__(self, d: Discretisation, name: str, exact: Expression) -> None:
        space = d.unknowns[name].space
        self._exact = exact
        self._points = node_points(space)
        self._norm = Norm(d, name)
        self._times_at_once = max(1, _VALUES_AT_ONCE // space.dim())

    def outlook(self, t: float, k: float, shares: np.ndarray, mark: float) -> Outlook:
        """The error is 4 times the distance from the chord, which for a parabola is k²y″/2.

        The scales are taken up to the mark, so that a field may start from 0. That of the variation
        forgets the past, as the error of a mode that decays does. An error of the mean may stay.
        """
        first, last = self._values(np.array([t, t + k]))
        error = scale = Sizes()
        for some in self._batches(shares):
            values = self._values(t + some * k)
            off_chord = values - first - some[:, None] * (last - first)
            error = error.joined(self._norm.largest(4 * off_chord))
            scale = scale.joined(self._scale(values, first))
        for times in self._batches(np.linspace(t, mark, _SAMPLES)):
            scale = scale.joined(self._scale(self._values(times), first))
        for times in self._batches(np.linspace(0, t, _SAMPLES)):
            scale = scale.joined(self._scale(self._values(times), first)._replace(variation=0.0))
        return Outlook(error, scale)

    def _scale(self, values: np.ndarray, first: np.ndarray) -> Sizes:
        return self._norm.largest(values)._replace(mean=self._norm.largest(values - first).mean)

    def _batches(self, times: np.ndarray) -> list[np.ndarray]:
        return np.array_split(times, math.ceil(len(times) / self._times_at_once))

    def _values(self, times: np.ndarray) -> np.ndarray:
        """A row for each time. A node at which the formula is singular counts as 0."""
        with np.errstate(all="ignore"):
            values = self._exact(*self._points, t=times[:, None])
        shape = len(times), self._points.shape[1]
        return np.broadcast_to(np.where(np.isfinite(values), values, 0), shape)
