"""Where all that a run is to keep becomes a `Law`: the model's balances, and the scheme's laws."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ufl import ds, dx

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.forms import holds
from chemorepel.laws.bounds import BoundSides
from chemorepel.laws.defects import limit_of
from chemorepel.laws.functionals import Functional
from chemorepel.laws.limits import POSITIVITY_LIMIT
from chemorepel.laws.samples import Operand
from chemorepel.laws.terms import LawTerms
from chemorepel.loading import statement
from chemorepel.models import facets
from chemorepel.models.names import balance_of, bounds_of
from chemorepel.runtime.aliases import Expr, Form
from chemorepel.runtime.errors import InputError
from chemorepel.runtime.mistakes import blaming
from chemorepel.schemes import sigma
from chemorepel.schemes.laws import Balance, Bound, Conservation, Decrease, Law, Recovery, StageLaw
from chemorepel.stepping.tableaux import Tableau

_AS_WRITTEN = {
    "=": "relative defect of the law δ(quantity) + rate = 0",
    "<=": "relative left side of the law δ(quantity) + rate ≤ 0",
}
_ENERGY_LAW = "relative defect of the scheme's energy equality"
_DECREASE = "relative rise of the scheme's energy"
_SIGNAL_LAW = "relative defect of the equation of v, tested with v̂"
_BOUND = "relative excess of the bound's left side over its right one"
_OF_LAWS = ("energy_law", "energy_decrease", "entropy_law")
_ENTROPY_LAW = "relative left side of the entropy inequality"


class Judged(NamedTuple):
    """A law, what the value of its check means, and the column of its quantity, if it has one."""

    terms: LawTerms
    meaning: str
    column: str = ""


class Laws:
    """Those of a run.

    Attributes
    ----------
    judged
        By the name of its check, each law that has one.
    written
        The names of those that are judged as they are written.
    bounds
        By the name of its check, each `Bound`.
    balances, energy
        The model's and `Scheme.energy`, even where a written law has taken over their check.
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
        self._k_varies = k_varies
        energy, stated = (
            statement.energy_of(d.scheme, d.step),
            statement.written_laws(d.scheme, d.step),
        )
        written = {name: law for name, law in stated.items() if isinstance(law, Law)}
        self.bounds = _bounds(d, stated)
        if energy is None and "energy_law" in written:
            written.setdefault("energy_decrease", Law(written["energy_law"].quantity, None, "<="))
        for name in stated.keys() & bounds_of(d.model.species):
            raise InputError(f"a law cannot be named {name}, which is the check of a bound")
        balances = {
            name: _balance(d, name) for name in d.species if name not in d.given.constraints
        }
        conserved = isinstance(balances.get("u"), Conservation) and "mass" not in written
        self._constant_mass = keeps_mass and conserved
        self.balances = {name: self._terms(law, "production") for name, law in balances.items()}
        self.judged = {
            balance_of(name): Judged(terms, _meaning(d, name, terms.law))
            for name, terms in self.balances.items()
        }
        self.energy = None if energy is None else self._energy(energy, "energy_law" in written)
        if self.energy:
            decrease = self._terms(Decrease(self.energy.law.quantity, None, "<="), "energy")
            self.judged |= (
                {"energy_law": Judged(self.energy, _ENERGY_LAW)} if self.energy.rate else {}
            )
            self.judged["energy_decrease"] = Judged(decrease, _DECREASE)
        if d.gradient:
            production = statement.production_of(d.scheme, d.step)
            recovery = sigma.signal_law(d.step, d.v.field.lumped, d.v_hat.function, production)
            self.judged["signal_law"] = Judged(self._terms(recovery, "production"), _SIGNAL_LAW)
        for name, law in written.items():
            is_entropy = (name, law.relation) == ("entropy_law", "<=")
            terms = self._terms(law, name if name == "entropy_law" else "laws")
            self.judged[name] = Judged(
                terms, _ENTROPY_LAW if is_entropy else _AS_WRITTEN[law.relation]
            )
        plain = [name for name, each in self.judged.items() if type(each.terms.law) is Law]
        self.written = list(dict.fromkeys([*written, *plain]))
        for name in self.written:
            self.judged[name] = self.judged[name]._replace(column=self._column(name))

    @property
    def has_k_built_in(self) -> bool:
        """Whether a matrix or a factor of some law may hold the value that k had at the start."""
        k = self._d.step.k
        return any(
            holds(form, k) and not any(constant is k for constant in changing)
            for form, changing, _ in self._functionals
        )

    def facts(self) -> dict[str, Any]:
        """What the verdicts need to know of the laws."""
        energy = None
        if self.energy:
            energy = {"has_law": bool(self.energy.rate), "indefinite": self.energy.is_indefinite}
        defects = {
            name: {
                "limit": limit_of(terms.law),
                "meaning": meaning,
                "every_step": not isinstance(terms.law, Recovery),
            }
            for name, (terms, meaning, _) in self.judged.items()
        }
        bound = {"limit": POSITIVITY_LIMIT, "meaning": _BOUND, "every_step": True}
        defects |= dict.fromkeys(self.bounds, bound)
        relations = {name: self.judged[name].terms.law.relation for name in self.written}
        facts = {"energy": energy, "laws": relations, "defects": defects}
        given = list(self._d.given.constraints)
        return facts | {"given": given} if given else facts

    def _column(self, law: str) -> str:
        if law == "energy_law" and not self.energy:
            return "scheme_energy"
        return "entropy" if law == "entropy_law" else f"{law}_quantity"

    def _energy(self, law: StageLaw, is_replaced: bool) -> LawTerms:
        d = self._d
        with blaming(d.scheme, "energy"):
            if self._k_varies and holds(law.quantity, d.step.k):
                raise InputError(
                    "the energy depends on k, so it has a law only for fixed steps of backward "
                    "Euler; drop time_tol and integrator"
                )
            rest = self._functional(law.quantity, self._changing(law)).rest
            if rest and any(each.occurs_in(rest) for each in (d.laplacian_v, *d.old_variables())):
                raise InputError("the energy must be a function of the fields; else use laws()")
        return self._terms(StageLaw(law.quantity) if is_replaced else law, "dissipation")

    def _terms(self, law: Law, method: str) -> LawTerms:
        """`method` is that of the scheme which a mistake in the law's forms is put down to."""
        with blaming(self._d.scheme, method):
            quantity = self._functional(law.quantity, self._changing(law))
            rate = None if law.rate is None else self._functional(law.rate, self._changing(law))
        return LawTerms(law, quantity, rate, self._d, self._tableau, self._constant_mass)

    def _changing(self, law: Law) -> list[Expr]:
        """The constants that no matrix of the law may hold. An energy's may hold a fixed k."""
        s = self._d.step
        fixed = isinstance(law, StageLaw | Decrease) and not self._k_varies
        return [s.first, *[s.k] * (not fixed), *([s.t] if self._d.reads_time else [])]

    def _functional(self, form: Form, changing: Sequence[Expr]) -> Functional:
        """Laws with one quantity share its kernel."""
        for known, constants, functional in self._functionals:
            if known is form and len(constants) == len(changing):
                return functional
        functional = Functional(form, self._operands, changing)
        self._functionals.append((form, changing, functional))
        return functional


def _bounds(d: Discretisation, stated: dict[str, Law | Bound]) -> dict[str, BoundSides]:
    bounds = {name: bound for name, bound in stated.items() if isinstance(bound, Bound)}
    with blaming(d.scheme, "laws"):
        for name in bounds.keys() & {*_OF_LAWS, *map(balance_of, d.species)}:
            raise InputError(f"a bound cannot be named {name}, which is the check of a law")
        return {name: BoundSides(bound, d) for name, bound in bounds.items()}


def _balance(d: Discretisation, name: str) -> Law:
    """τδ∫y = ∫f + ∮ inflow, with f by the quadrature of the field's own time derivative."""
    s = d.step
    sources, inflows = s.model.source(s), facets.inflows(s.model.boundary(s), s.x)
    if name not in sources and name not in inflows:
        return Conservation(s[name] * dx)
    rate = statement.rate_of_balance(d.scheme, s, name) or 0
    if not rate and name in sources:
        rule = s.lumped if d.unknowns[name].field.lumped else s.fine
        rate = -sources[name] * rule(domain=s.mesh)
    if name in inflows:
        rate -= inflows[name] * ds(s.mesh, metadata=s.fine.metadata())
    # The terms of a formula may cancel, and only trials then find their size.
    kind = Law if name in d.model.formulas() else Balance
    return kind(s.model.capacity()[name] * s[name] * dx, rate)


def _meaning(d: Discretisation, name: str, balance: Law) -> str:
    is_drift = isinstance(balance, Conservation)
    return f"relative drift of ∫{name}" if is_drift else d.model.balance_in_words(name)
