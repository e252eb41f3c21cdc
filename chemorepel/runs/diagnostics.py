"""One row of the history."""

import math
from collections.abc import Collection

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.family.columns import Mobility, Norms
from chemorepel.family.energy import Energy
from chemorepel.laws import floors, round_off
from chemorepel.laws.ledger import Ledger
from chemorepel.laws.limits import LAW_LIMIT, NEAR
from chemorepel.laws.round_off import Errors, Scales
from chemorepel.laws.sampler import Sampler
from chemorepel.laws.samples import Passage, Sample
from chemorepel.laws.terms import Account, Terms
from chemorepel.loading.mistakes import blaming
from chemorepel.stepping.stepper import Position, TimeStep
from chemorepel.stepping.tableaux import Tableau

Row = dict[str, float]
# What costs several kernels, and says much the same each time, is measured only now and then.
_FIRST_STEPS, _NOW_AND_THEN = 5, 50


class Diagnostics:
    """Measures steps. With each row comes the sample of its state, from which the next begins."""

    def __init__(
        self, d: Discretisation, tableau: Tableau, k_varies: bool, keeps_mass: bool
    ) -> None:
        """The fields must hold the initial values. The last two arguments are those of `Ledger`."""
        self._d, self._tableau = d, tableau
        self.scales = Scales(d.model, d.u.volume, d.roughest(), d.u.space.dim())
        self._sampler = Sampler(d, tableau)
        self._examiner = floors.Examiner(d, self._sampler)
        self.norms = Norms(d, self.scales)
        self.ledger = ledger = Ledger(d, tableau, self._sampler.operands, k_varies, keeps_mass)
        self._accounts = [*ledger.balances.values(), *ledger.written.values()]
        self.energy = self._energy()
        if ledger.energy:
            self._accounts.append(ledger.energy)
        with blaming(d.scheme, "mobility_tensor"):
            tensor = d.scheme.mobility_tensor(d.step)
            self._mobility = None if tensor is None else Mobility(tensor, d)

    def restart(self) -> None:
        """Measure another run, whose initial values the fields hold."""
        self._sampler.restart()
        self.norms.restart()
        self.energy = self._energy()

    def _energy(self) -> Energy | None:
        if self.ledger.energy is None:
            return None
        return Energy(self.ledger.energy, self._d, self._tableau, self.scales, self._sampler)

    def first_row(self, at: Position, known: Row | None) -> tuple[Row, Sample]:
        """The row of a position, with no step before it.

        A quantity that looks back is taken from this state's `known` row, if there is one.
        """
        self._d.set(at.state)
        sample = self._sampler.state()
        self._sampler.begin_at(sample)
        ledger, row = self.ledger, {}
        for account in self._accounts:
            account.quantity.read(sample)
        for name, account in ledger.written.items():
            if known and account.quantity_looks_back:
                missing = known[self._column(name)] - account.quantity(sample)
                sample.rests[account.quantity] += missing
        balance = ledger.balances["signal_balance"]
        row["production"] = self._signal_terms(self._rates_now(balance, sample))["production"]
        if ledger.energy and ledger.energy.rate:
            row["dissipation"] = sum(self._rates_now(ledger.energy, sample).values())
        return self._of_state(at.step, at.t, sample) | row | {"iterations": 0}, sample

    def row(
        self, to: Position, start: Sample, move: TimeStep, unexamined: Collection[str]
    ) -> tuple[Row, Sample]:
        """The row of a step whose last stage the fields hold. Afterwards they hold its end.

        No floor is sought for the `unexamined` laws, whose verdict cannot depend on it.
        """
        step, t = to.step, to.t
        due = step <= _FIRST_STEPS or step % _NOW_AND_THEN == 0
        occasional = self.ledger.occasional if due else {}
        passage = self._sampler.step(move, start, [*self._accounts, *occasional.values()])
        errors = _errors(passage, self._d.unknowns)
        row = self._of_state(step, t, passage.end)
        row["k"] = move.k
        row |= self.norms.residuals(passage, t)
        row |= self._signal_terms(self.ledger.balances["signal_balance"].rates(passage))
        row["noise_u"] = max(errors["u"], self._leak(passage))
        row["noise_v"] = errors["v"]
        if self.energy:
            row |= self.energy.of_step(passage, errors)
        errors["u"] = row["noise_u"]
        for name, account in (self.ledger.written | occasional).items():
            if step >= account.first_step:
                may_examine = name not in unexamined
                row |= self._of_law(name, account, passage, errors, may_examine, due)
        return row, passage.end

    def _of_state(self, step: int, t: float, sample: Sample) -> Row:
        row = {"step": step, "t": t} | self.norms.of_state(sample)
        for name, account in self.ledger.written.items():
            row[self._column(name)] = account.quantity(sample)
        if self.energy:
            row |= self.energy.of_state(sample)
        if self._mobility and step % _NOW_AND_THEN == 0:
            row |= self._mobility.of_state()
        return row

    def _column(self, law: str) -> str:
        """The column of a written law's quantity."""
        if law == "energy_law" and not self.energy:
            return "scheme_energy"
        return "entropy" if law == "entropy_law" else f"{law}_quantity"

    def _of_law(
        self, name: str, account: Account, step: Passage, errors: Errors, examine: bool, due: bool
    ) -> Row:
        """A law's defect; and its floor, if the step is `due` or the defect is near the limit."""
        terms, equality = account.terms(step), account.law.relation == "="
        defect = abs(terms.total) if equality else terms.total
        size, noise, floor = terms.size, floors.rounding(account, step, terms), math.nan
        near = round_off.relative(defect, size, noise, LAW_LIMIT) > NEAR * LAW_LIMIT
        if examine and (due or near) and math.isfinite(defect):
            noise += self._examiner.noise(account, step, errors)
            size, tested = self._sizes(account, step, terms)
            floor = round_off.floor(size, noise, tested)
        value = round_off.relative(defect, size, noise, LAW_LIMIT)
        if math.isnan(value):  # which in the history means that a step was not judged
            value = math.inf
        return {f"{name}_defect": value, f"{name}_floor": floor}

    def _sizes(self, account: Account, step: Passage, terms: Terms) -> tuple[float, float]:
        """What a defect is relative to, and what it must be small against to pass."""
        if account.of_stages or account.law.relation != "=":
            return terms.size, terms.size
        examiner = self._examiner
        if account.rate is None:  # δQ is the only term, and is no scale for itself
            turnover = examiner.turnover(account, step)
            size = terms.size + sum(turnover)
            return size, floors.tested(size, turnover)
        if account.is_balance:
            size, of_fields = terms.size + examiner.rate_scale(account, step), []
        else:
            size, of_fields = terms.size, examiner.turnover(account, step)
        distinctive = size * examiner.length_factor(account, step)
        return size, floors.tested(size, [*of_fields, distinctive])

    def _rates_now(self, account: Account, sample: Sample) -> dict[str, float]:
        assert account.rate is not None
        account.rate.read(sample)
        return account.rate.by_field([sample], [1.0])

    def _signal_terms(self, rates: dict[str, float]) -> Row:
        """The two terms of the rate in the balance of v."""
        if self._d.model.g:
            return {"production": -sum(rates.values()), "signal_loss": 0.0}
        made = -sum(rate for field, rate in rates.items() if field != "v")
        return {"production": made + 0.0, "signal_loss": rates.get("v", 0.0)}

    def _leak(self, step: Passage) -> float:
        u = self.norms.continuous(step.stages[-1])
        square = abs(u.square(self._d.continuous_u.stiffness))
        return self.scales.leak(step.move.k, math.sqrt(square / self.scales.volume))


def _errors(step: Passage, names: Collection[str]) -> Errors:
    samples = [step.start, *step.stages]
    return {
        name: round_off.nodal_error(
            max(sample.fields[name].size for sample in samples),
            max(stage.noise.get(name, 0.0) for stage in step.move.stages),
        )
        for name in names
    }
