"""One row of the history, as a function of its step."""

import math
from collections.abc import Collection

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.levels import Levels
from chemorepel.family.columns import FamilyColumns
from chemorepel.laws import defects, noise
from chemorepel.laws.entrance import Laws
from chemorepel.laws.noise import Errors
from chemorepel.laws.sampler import Sampler
from chemorepel.laws.samples import Sample, SampledStep
from chemorepel.laws.trials import LawTrials
from chemorepel.models.family import Family
from chemorepel.models.linearised import linearised
from chemorepel.runs import columns
from chemorepel.runs.history import Row
from chemorepel.schemes.laws import Conservation, Recovery
from chemorepel.stepping.step import Position, TimeStep
from chemorepel.stepping.tableaux import Tableau

# What costs several kernels, and says much the same each time, is measured only now and then.
_FIRST_STEPS, _NOW_AND_THEN = 5, 50


class Diagnostics:
    """Measures steps. With each row comes the sample of its state, from which the next begins."""

    def __init__(
        self, d: Discretisation, tableau: Tableau, initial: Levels, k_varies: bool, keeps_mass: bool
    ) -> None:
        """The scheme writes its laws at the `initial` levels. The rest is as in `Laws`."""
        self._d, self._model = d, linearised(d.model)
        self._sampler = Sampler(d, tableau)
        self._trials = LawTrials(d, self._sampler)
        d.load(initial)
        self.laws = Laws(d, tableau, self._sampler.operands, k_varies, keeps_mass)
        self._mobility = columns.Mobility.of(d)
        self._family = FamilyColumns(d, d.model, self.laws) if isinstance(d.model, Family) else None
        self.restart(initial)

    def restart(self, initial: Levels) -> None:
        """Measure another run, which starts at these levels."""
        self._sampler.restart()
        self._initial = initial
        if self._family:
            self._family.restart(initial, self._sampler)

    def first_row(self, at: Position, known: Row | None) -> tuple[Row, Sample]:
        """The row of a position, with no step before it.

        A quantity that looks back is taken from this state's `known` row, if there is one.
        """
        sample = self._sampler.state(at.levels(at.state, self._initial.k)._replace(t=at.t), None)
        for terms, _, column in self.laws.judged.values():
            if known and terms.quantity_looks_back and column:
                terms.quantity.assume(sample, known[column])
        row = self._of_state(at.step, at.t, sample) | {"iterations": 0}
        if (energy := self.laws.energy) and energy.rate:
            row["dissipation"] = energy.rate(sample)
        return row | (self._family.of_start(sample) if self._family else {}), sample

    def row(
        self, step: TimeStep, start: Sample, first: Row, before: Row, settled: Collection[str]
    ) -> tuple[Row, Sample]:
        """The row of a step, in a run that has a `first` row and one `before` this.

        No trials are made for the `settled` laws, whose verdict cannot depend on them.
        """
        sampled = self._sampler.step(step, start)
        errors = noise.nodal_errors(self._d, self._model, sampled)
        row = self._of_state(step.start.step + 1, step.t, sampled.end) | {"k": step.k}
        row |= {f"noise_{name}": errors[name].mean for name in self._d.species}
        if (energy := self.laws.energy) and energy.rate:
            row["dissipation"] = energy.of(sampled).rate
        if self._family:
            row |= self._family.of_step(sampled, errors)
        return row | self._of_laws(sampled, errors, first, before, settled), sampled.end

    def _of_state(self, step: int, t: float, sample: Sample) -> Row:
        row = {"step": step, "t": t} | columns.of_species(self._d, sample)
        if self.laws.energy:
            row["scheme_energy"] = self.laws.energy.quantity(sample)
        row |= {
            column: terms.quantity(sample)
            for terms, _, column in self.laws.judged.values()
            if column
        }
        if self._family:
            row |= self._family.of_state(sample, row)
        if self._mobility and step % _NOW_AND_THEN == 0:
            row |= self._mobility.of_state(sample)
        return row

    def _of_laws(
        self, step: SampledStep, errors: Errors, first: Row, before: Row, settled: Collection[str]
    ) -> Row:
        number, row = step.step.start.step + 1, {}
        due = number <= _FIRST_STEPS or number % _NOW_AND_THEN == 0
        for name, (law, _, _) in self.laws.judged.items():
            if number < law.first_step or (isinstance(law.law, Recovery) and not due):
                continue
            if isinstance(law.law, Conservation):
                carried = before.get(f"{name}_noise", math.nan)
                found = defects.drift(
                    law, step, errors, first, 0 if math.isnan(carried) else carried
                )
                row[f"{name}_noise"] = found.noise
            else:
                trials = None if name in settled else self._trials
                found = defects.defect(law, step, errors, trials, due)
            row |= {f"{name}_defect": found.relative, f"{name}_floor": found.floor}
        for name, bound in self.laws.bounds.items():
            found = bound.defect(step, errors, None if name in settled else self._trials)
            row |= {f"{name}_defect": found.relative, f"{name}_floor": found.floor}
            row[f"{name}_ratio"] = bound.ratio(step.end)
        return row
