"""Asking a scheme what it states, and checking the answers. A user may have written it."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from ufl import Form, as_ufl

from chemorepel.models.family import Family
from chemorepel.models.pde import PDE
from chemorepel.runtime.aliases import Expr
from chemorepel.runtime.errors import InputError, brief
from chemorepel.runtime.mistakes import blaming
from chemorepel.schemes import sigma
from chemorepel.schemes.base import (
    Field,
    Hypotheses,
    Hypothesis,
    Scheme,
    Step,
    signal_rate,
    takes_any_model,
)
from chemorepel.schemes.laws import Bound, Law, StageLaw, require_integral

Update = Callable[[np.ndarray, np.ndarray], np.ndarray]
Resolution = Callable[[np.ndarray], np.ndarray]

# These checks are no laws, and the history has columns that begin as the last name does.
_TAKEN = "solver projection positivity_u positivity_v approximate_positivity decay_bound".split()
_NAME = re.compile(r"(?!.*error)[^\W\d_][\w .()'-]{0,59}")
_FIELD = re.compile(r"(?!laplacian_v$|v_hat$|.*_(old|older)$)[^\W\d_]\w{0,29}")
_FORMS = {"equations", "energy", "dissipation", "production", "entropy_law"}


def fields_of(scheme: Scheme, model: PDE) -> dict[str, Field]:
    """`Scheme.fields`, which must hold the model's species."""
    with blaming(scheme, "fields"):
        asked = inspect.signature(scheme.fields).parameters.values()
        takes_model = any(
            p.name == "model" or (p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD)
            for p in asked
        )
        stated = scheme.fields(*[model.stated] * takes_model)
        fields = _dictionary(stated, Field, "{'u': Field(1), 'v': Field(2)}")
        if sigma.NAME in fields and not isinstance(model, Family):
            raise InputError(
                f"{sigma.NAME} stands for ∇v in the built-in family; take another name"
            )
        for name in model.species:
            if name not in fields or fields[name].vector:
                raise InputError(f"a scheme must have a scalar field {name}")
        for name in fields:
            if not _FIELD.fullmatch(name):
                raise InputError(f"a field cannot be named {brief(name)}; take one like w or flux")
        if not fields.get(sigma.NAME, Field()).continuous:
            raise InputError(f"{sigma.NAME} stands for ∇v, and is continuous; take another name")
    if sigma.NAME in fields:
        fields[sigma.NAME] = replace(fields[sigma.NAME], vector=True)
    return fields


def variant_of(scheme: Scheme) -> str:
    """`Scheme.variant`."""
    with blaming(scheme, "variant"):
        variant = scheme.variant
        if not isinstance(variant, str):
            raise InputError("it must be text; a method of this name needs @property")
    return variant


def orders_of(scheme: Scheme) -> dict[str, float]:
    """`Scheme.orders`."""
    orders = scheme.orders
    valid = isinstance(orders, Mapping) and set(orders) <= {"h", "k"}
    if not valid or not all(isinstance(n, Real) and 0 < n < 100 for n in orders.values()):
        raise InputError(
            f"scheme {scheme.name}: write its orders as in orders = {{'k': 2, 'h': 1}}"
        )
    return {size: float(order) for size, order in orders.items()}


def source_time_of(scheme: Scheme) -> float:
    """`Scheme.source_time`."""
    share = scheme.source_time
    if not isinstance(share, Real) or not 0 <= float(share) <= 1:
        raise InputError(f"scheme {scheme.name}: source_time is a share of the step, from 0 to 1")
    return float(share)


def initial_of(scheme: Scheme, s: Step, further: list[str]) -> dict[str, Expr]:
    """`Scheme.initial`, which may name only the `further` fields."""
    with blaming(scheme, "initial"):
        values = _dictionary(scheme.initial(s), object, "{'w': ln(s.u)}")
        for name, value in values.items():
            if name not in further:
                raise InputError(f"{brief(name)} is no further field; the data give the others")
            if as_ufl(value).ufl_shape != s[name].ufl_shape:
                raise InputError(f"the value of {name} must have the shape {s[name].ufl_shape}")
    return {name: as_ufl(value) for name, value in values.items()}


def needs_of(scheme: Scheme, pde: PDE) -> list[Hypothesis]:
    """`Scheme.serves`. A subclass that rewrites the forms does not inherit its parent's word."""
    if not isinstance(pde, Family) and not takes_any_model(type(scheme)):
        return [Hypothesis(False, "a model of the built-in family, as it has no any_model = True")]
    model: Any = pde.stated
    last = next(kind for kind in type(scheme).__mro__ if {"serves", *_FORMS} & set(vars(kind)))
    if "serves" not in vars(last):
        usual = Scheme.serves(scheme, model)
        if type(scheme).serves is Scheme.serves:
            return usual
        why = f"{last.__name__} changes the forms and does not state serves() again"
        return [need._replace(statement=f"the paper's model, since {why}") for need in usual]
    with blaming(scheme, "serves"):
        return _hypotheses(scheme.serves(model), "the model")


def theorems_of(scheme: Scheme, given: Hypotheses) -> dict[str, list[Hypothesis]]:
    """`Scheme.proved`."""
    with blaming(scheme, "proved"):
        theorems = _dictionary(scheme.proved(given), object, "{'mass': []}")
        return {check: _hypotheses(needs, check) for check, needs in theorems.items()}


def equations_of(scheme: Scheme, s: Step, names: list[str]) -> dict[str, Form]:
    """`Scheme.equations`, in the order of these fields."""
    with blaming(scheme, "equations"):
        forms = _dictionary(scheme.equations(s), object, "{'u': form, 'v': form}")
        if extra := sorted(forms.keys() - names):
            raise InputError(f"it has an equation for {extra[0]!r}, which is not among the fields")
        for name in names:
            form = forms.get(name)
            if not isinstance(form, Form) or form.arguments() != (s.test(name),):
                raise InputError(
                    f"it must give, under {name!r}, a form that is linear in that field's test "
                    "function"
                )
    return {name: forms[name] for name in names}


def hints_of(scheme: Scheme) -> tuple[Update, Resolution | None]:
    """`Scheme.update`; and `Scheme.resolution`, if the scheme has its own."""

    def update(u: np.ndarray, du: np.ndarray) -> np.ndarray:
        try:
            return scheme.update(u, du).reshape(u.shape)
        except Exception:
            with blaming(scheme, "update"):
                raise

    def resolution(u: np.ndarray) -> np.ndarray:
        try:
            return np.minimum(scheme.resolution(u), np.inf, out=np.empty_like(u))
        except Exception:
            with blaming(scheme, "resolution"):
                raise

    kind = type(scheme)
    return (
        np.add if kind.update is Scheme.update else update,
        None if kind.resolution is Scheme.resolution else resolution,
    )


def production_of(scheme: Scheme, s: Step) -> Form:
    """`Scheme.production`."""
    with blaming(scheme, "production"):
        production = scheme.production(s)
        require_integral(production, "the production")
    return production


def rate_of_balance(scheme: Scheme, s: Step, species: str) -> Form | None:
    """That of a species, if the scheme has a say in it. It has in the family's production."""
    if species == "v" and isinstance(s.model, Family) and species not in s.model.formulas():
        return signal_rate(s.model, s.v, production_of(scheme, s))
    return None


def energy_of(scheme: Scheme, s: Step) -> StageLaw | None:
    """`Scheme.energy` and `Scheme.dissipation`. Without the second, the law's rate is None."""
    with blaming(scheme, "energy"):
        energy = scheme.energy(s)
        if energy is not None:
            require_integral(energy, "the energy")
    with blaming(scheme, "dissipation"):
        dissipation = scheme.dissipation(s)
        if dissipation is not None:
            require_integral(dissipation, "the dissipation")
            if energy is None:
                raise InputError("a dissipation needs its energy; add energy(), or drop this")
    return None if energy is None else StageLaw(energy, dissipation)


def written_laws(scheme: Scheme, s: Step) -> dict[str, Law | Bound]:
    """`Scheme.entropy_law` and `Scheme.laws`: those that are judged as they are written."""
    laws: dict[str, Law | Bound] = {}
    with blaming(scheme, "entropy_law"):
        if (entropy := scheme.entropy_law(s)) is not None:
            if not isinstance(entropy, Iterable) or len(pair := tuple(entropy)) != 2:
                raise InputError("it must return the pair S, R of the law δS + R ≤ 0")
            laws["entropy_law"] = Law(pair[0], pair[1], "<=")
    with blaming(scheme, "laws"):
        laws |= _dictionary(
            scheme.laws(s), Law | Bound, "{'free_energy': Law(quantity, rate, '<=')}"
        )
        for name in laws:
            if name in _TAKEN or not _NAME.fullmatch(name):
                raise InputError(f"a law cannot be named {brief(name)}; take one like free_energy")
    return laws


def _dictionary(answer: Any, kind: Any, example: str) -> dict[str, Any]:
    named = isinstance(answer, Mapping) and all(isinstance(name, str) for name in answer)
    if not named or not all(isinstance(value, kind) for value in answer.values()):
        raise InputError(f"it must return a dictionary, as in {example}")
    return dict(answer)


def _hypotheses(answer: Any, about: str) -> list[Hypothesis]:
    needs = list(answer) if isinstance(answer, Iterable) else [answer]
    if not all(isinstance(need, Hypothesis) for need in needs):
        raise InputError(f"give {about} a list of Hypothesis(holds, statement)")
    return needs
