"""Taking the samples of a state, or of all the states of a step."""

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.levels import Levels
from chemorepel.laws.laplacian import Laplacian
from chemorepel.laws.samples import Centred, Operand, Sample, SampledStep
from chemorepel.stepping.step import TimeStep
from chemorepel.stepping.tableaux import Tableau


class Sampler:
    """Adds Δₕv to the values of a state.

    Attributes
    ----------
    operands
        The fields, Δₕv, and v̂, which is v less its mean.
    """

    def __init__(self, d: Discretisation, tableau: Tableau) -> None:
        self._d, self._tableau = d, tableau
        self.operands = [
            *(Operand(unknown.now, unknown) for unknown in d.unknowns.values()),
            *(Operand(x, d.v) for x in (d.laplacian_v, d.v_hat)),
        ]
        self._laplacian = Laplacian(d, d.v.field.lumped)

    def restart(self) -> None:
        """Forget the steps so far."""
        self._laplacian.forget()

    def state(self, levels: Levels, start: Sample | None, stage: int | None = None) -> Sample:
        """The new values of these levels, in a step from `start`. `stage` is as in `Laplacian`."""
        d, fields = self._d, self._fields(levels.now)
        laplacian = self._laplacian(fields["v"], None if stage is None else levels.t, stage or 0)
        products = {d.v.own_mass: -fields["v"].times(d.v.stiffness)}
        fields["laplacian_v"] = Centred(laplacian, None, d.ranks, products)
        return Sample(d, levels, fields, start)

    def step(self, step: TimeStep, start: Sample, aside: bool = False) -> SampledStep:
        """A step that is taken `aside` is no part of the run, and nothing is learnt from it."""
        stages = [
            self.state(stage.levels, start, None if aside else n)
            for n, stage in enumerate(step.stages)
        ]
        return SampledStep(step, start, stages, self._end(step, start, stages))

    def _end(self, step: TimeStep, start: Sample, stages: list[Sample]) -> Sample:
        """Δₕv is linear in v, and follows from that of the stages unless v was solved for again."""
        d = self._d
        if step.ends_at_last_stage and len(stages) == 1:
            return stages[-1]
        if step.settled:
            return self.state(step.levels, start)
        if self._tableau.ends_at_last_stage:  # but for the projection
            u = Centred(step.end[d.parts["u"]], d.u.shares, d.ranks)
            return Sample(d, step.levels, stages[-1].fields | {"u": u}, start)
        first, *inner = (sample.fields["laplacian_v"].rest for sample in [start, *stages])
        laplacian = Centred(first + self._tableau.shares @ (inner - first), None, d.ranks)
        return Sample(d, step.levels, self._fields(step.end) | {"laplacian_v": laplacian}, start)

    def _fields(self, state: np.ndarray) -> dict[str, Centred]:
        d = self._d
        return {
            name: Centred(state[d.parts[name]], unknown.shares, d.ranks)
            for name, unknown in d.unknowns.items()
        }
