"""All the laws of a run, each with its account."""

from collections.abc import Sequence
from typing import Any

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.forms import holds
from chemorepel.laws.functionals import Functional
from chemorepel.laws.samples import Operand
from chemorepel.laws.terms import Account
from chemorepel.loading import statement
from chemorepel.loading.mistakes import blaming
from chemorepel.runtime.aliases import Expr, Form
from chemorepel.runtime.errors import InputError
from chemorepel.schemes.laws import Law, StageLaw
from chemorepel.stepping.tableaux import Tableau


class Ledger:
    """Asks the scheme for its laws.

    Attributes
    ----------
    balances
        Of u and v. They are measured even where a written law takes the place of their check.
    energy
        From `Scheme.energy`, if the scheme has one.
    written
        The laws that are judged as they are written, in every step.
    occasional
        The laws that come with a field. They are judged now and then.
    """

    def __init__(
        self,
        d: Discretisation,
        tableau: Tableau,
        operands: list[Operand],
        k_varies: bool,
        keeps_mass: bool,
    ) -> None:
        """`keeps_mass` is whether the scheme has a theorem for the check ``mass``."""
        self._d, self._tableau, self._operands = d, tableau, operands
        self._functionals: list[tuple[Form, Sequence[Expr], Functional]] = []
        scheme, s = d.scheme, d.step
        self._k_varies = k_varies
        self._changing = [s.k, s.first] if k_varies else [s.first]
        energy, written = statement.energy_of(scheme, s), statement.written_laws(scheme, s)
        if energy is None and "energy_law" in written:
            written.setdefault("energy_decrease", Law(written["energy_law"].quantity, None, "<="))
        balances = statement.balances(scheme, s)
        for name, formula in (("mass", d.model.f), ("signal_balance", d.model.g)):
            if formula:  # whose round-off can be found only by trial
                written.setdefault(name, balances[name])
        self._constant_mass = keeps_mass and "mass" not in written
        self.balances = {name: self._open(law, "production") for name, law in balances.items()}
        self.energy = None if energy is None else self._open_energy(energy, written)
        self.written = {
            name: self._open(law, "entropy_law" if name == "entropy_law" else "laws")
            for name, law in written.items()
        }
        production = statement.production_of(scheme, s)
        self.occasional = {
            name: self._open(law, "production")
            for unknown in d.unknowns.values()
            for name, law in unknown.laws(s, d.v, d.v_hat.function, production).items()
            if name not in written
        }

    @property
    def has_k_built_in(self) -> bool:
        """Whether a matrix or a factor of some law may hold the value that k had at the start."""
        k = self._d.step.k
        return any(
            holds(form, k) and not any(constant is k for constant in changing)
            for form, changing, _ in self._functionals
        )

    def with_defects(self) -> list[str]:
        """The laws whose defect is a column of the history."""
        of_energy = ["energy_law"] if self.energy and self.energy.rate else []
        return [*of_energy, *self.written, *self.occasional]

    def facts(self) -> dict[str, Any]:
        """What the checks need to know of the laws."""
        energy = None
        if self.energy:
            energy = {"has_law": bool(self.energy.rate), "indefinite": self.energy.is_indefinite}
        laws = {name: account.law.relation for name, account in self.written.items()}
        return {"energy": energy, "laws": laws}

    def _open_energy(self, law: StageLaw, written: dict[str, Law]) -> Account:
        d = self._d
        with blaming(d.scheme, "energy"):
            if self._k_varies and holds(law.quantity, d.step.k):
                raise InputError(
                    "the energy depends on k, so it has a law only for fixed steps of backward "
                    "Euler; drop time_tol and integrator"
                )
            energy = self._functional(law.quantity, self._changing)
            unfit = [d.laplacian_v, *d.old_variables()]
            if energy.rest and any(variable.occurs_in(energy.rest) for variable in unfit):
                raise InputError("the energy must be a function of the fields; else use laws()")
        replaced = "energy_law" in written
        return self._open(StageLaw(law.quantity) if replaced else law, "dissipation")

    def _open(self, law: Law, method: str) -> Account:
        """`method` is that of the scheme which a mistake in the law's forms is put down to."""
        d = self._d
        changing = self._changing if isinstance(law, StageLaw) else [d.step.k, d.step.first]
        with blaming(d.scheme, method):
            quantity = self._functional(law.quantity, changing)
            rate = None if law.rate is None else self._functional(law.rate, changing)
        return Account(law, quantity, rate, d, self._tableau, self._constant_mass)

    def _functional(self, form: Form, changing: Sequence[Expr]) -> Functional:
        """Laws with one quantity share its kernel."""
        for known, constants, functional in self._functionals:
            if known is form and len(constants) == len(changing):
                return functional
        functional = Functional(form, self._operands, changing)
        self._functionals.append((form, changing, functional))
        return functional
