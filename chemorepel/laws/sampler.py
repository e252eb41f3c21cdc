"""Taking the samples of a state, or of all the states of a step."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.laws.laplacian import Laplacian
from chemorepel.laws.samples import Centred, Operand, Passage, Sample
from chemorepel.laws.terms import Account
from chemorepel.stepping.stepper import TimeStep
from chemorepel.stepping.tableaux import Tableau


class Sampler:
    """Puts states into the fields, and has the accounts read them there.

    Attributes
    ----------
    operands
        The fields, Δₕv, and v̂, which is v less its mean.
    """

    def __init__(self, d: Discretisation, tableau: Tableau) -> None:
        self._d, self._tableau = d, tableau
        self._fields = [Operand(unknown.now, unknown, d.ranks) for unknown in d.unknowns.values()]
        self.operands = [
            *self._fields,
            *(Operand(x, d.v, d.ranks) for x in (d.laplacian_v, d.v_hat)),
        ]
        self._laplacian = Laplacian(d, d.v.field.lumped)

    def restart(self) -> None:
        """Forget the steps so far."""
        self._laplacian.forget()

    def state(self, t: float | None = None, stage: int = 0) -> Sample:
        """The present state, with Δₕv brought up to date. The arguments are as in `Laplacian`."""
        fields = {operand.name: operand.sample() for operand in self._fields}
        sample = self._completed(fields, self._laplacian(fields["v"], t, stage))
        own_mass, stiffness = self._d.v.own_mass, self._d.v.stiffness
        sample.fields["laplacian_v"].products[own_mass] = -fields["v"].times(stiffness)
        return sample

    def begin_at(self, start: Sample) -> None:
        """Let Δₕv of this state be the old one."""
        if self._d.old_laplacian_v:
            self._d.old_laplacian_v.set(start.fields["laplacian_v"].rest)

    def step(
        self, move: TimeStep, start: Sample, accounts: Sequence[Account], aside: bool = False
    ) -> Passage:
        """A step whose last stage the fields hold. Afterwards they hold its end.

        A step that is taken `aside` is no part of the run, and nothing is learnt from it.
        """
        d, several = self._d, len(move.stages) > 1
        if move.settled:
            d.set(move.stages[-1].new)
        self.begin_at(start)
        stages = []
        for n, stage in enumerate(move.stages):
            if several:
                d.set(stage.new)
                d.set(stage.old, old=True)
            stages.append(self.state(None if aside else stage.t, n))
            self._read_stage(stages[-1], accounts)
        end = self._end(move, start, stages)
        if several and any(each.quantity_looks_back or each.rate_looks_back for each in accounts):
            with d.whole_step(move.k, move.stages[0].old):
                self._read_end(end, accounts)
        else:
            self._read_end(end, accounts)
        return Passage(move, start, stages, end)

    def _read_stage(self, sample: Sample, accounts: Sequence[Account]) -> None:
        if any(account.needs_v_hat for account in accounts):
            v = sample.fields["v"].rest  # whose mean is round-off of v's size, and must not count
            self._d.v_hat.set(v - self._d.v.mean(v))
        for account in accounts:
            account.read_stage(sample)

    def _read_end(self, sample: Sample, accounts: Sequence[Account]) -> None:
        for account in accounts:
            account.read_end(sample)

    def _end(self, move: TimeStep, start: Sample, stages: list[Sample]) -> Sample:
        """Put the fields at the step's end. Δₕv is linear in v, and follows from the stages."""
        d = self._d
        if move.end is move.stages[-1].new:
            return stages[-1]
        if move.settled:
            d.set(move.end)
            return self.state()
        if self._tableau.ends_at_last_stage:  # but for the projection
            d.u.now.set(move.end[d.parts["u"]])
            u = Centred(d.u.now.values, d.u.shares, d.ranks)
            return Sample(stages[-1].fields | {"u": u})
        d.set(move.end)
        first, *inner = (sample.fields["laplacian_v"].rest for sample in [start, *stages])
        fields = {operand.name: operand.sample() for operand in self._fields}
        return self._completed(fields, first + self._tableau.shares @ (inner - first))

    def _completed(self, fields: dict[str, Centred], laplacian: np.ndarray) -> Sample:
        self._d.laplacian_v.set(laplacian)
        v_hat = copy(fields["v"])  # which shares the products of v
        v_hat.mean = 0.0
        derived = {"laplacian_v": Centred(laplacian, None, self._d.ranks), "v_hat": v_hat}
        return Sample(fields | derived)
