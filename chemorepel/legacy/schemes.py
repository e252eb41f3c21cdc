"""Schemes that were written before the family had τ, a growth and a reaction."""

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.forms import holds
from chemorepel.loading import statement
from chemorepel.models.family import Family
from chemorepel.runtime.errors import InputError
from chemorepel.solvers.equations import Equation

_HOW_TO_READ = {"tau": "tau", "growth": "growth(u, v)", "reaction": "reaction(u, v)"}


def require_newer_terms(d: Discretisation, equations: list[Equation]) -> None:
    """Refuse a scheme that may never have heard of one of the model's terms.

    It has if its forms read the term, or if it would refuse the same model without it.
    """
    if not isinstance(d.model, Family):
        return
    symbols = {"tau": d.step.model.tau, **d.step.model.switches}
    for term in d.model.newer_terms:
        read = any(holds(equation.form, symbols[term]) for equation in equations)
        without = statement.needs_of(d.scheme, d.model.without(term))
        if not read and all(need.holds for need in without):
            raise InputError(
                f"the forms of scheme {d.scheme.name} do not read {term}; "
                f"use s.model.{_HOW_TO_READ[term]} in its equations, or drop {term}"
            )
