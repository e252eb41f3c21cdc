"""Laws: how a scheme states one, and the kinds that the package states for it."""

from dataclasses import dataclass
from typing import Any

from ufl import Form
from ufl.algorithms import extract_arguments
from ufl.classes import Condition, Expr

from chemorepel.runtime.errors import InputError, brief

_RELATIONS = {"=": "=", "==": "=", "<=": "<=", "≤": "<="}


@dataclass(frozen=True, eq=False)
class Law:
    """δ(quantity) + rate = 0, or ≤ 0, in every step. It is judged as it is written.

    Parameters
    ----------
    quantity
        An integral, such as ``s.u * ln(s.u) * s.lumped``. If it holds old values or k, the law is
        judged from step 2.
    rate
        An integral, which may hold old values and k. Without one the rate is 0.
    relation
        ``"="`` or ``"<="``.
    """

    quantity: Form
    rate: Form | None = None
    relation: str = "="

    def __post_init__(self) -> None:
        if isinstance(self.rate, str):
            raise InputError(f"a law's second argument is its rate; write relation={self.rate!r}")
        if self.relation not in list(_RELATIONS):
            raise InputError(
                f"a law's relation is '=' or '<=', not {brief(self.relation)}; "
                "for ≥, change the signs of the quantity and the rate"
            )
        object.__setattr__(self, "relation", _RELATIONS[self.relation])
        if isinstance(self.rate, int | float) and self.rate == 0:
            object.__setattr__(self, "rate", None)
        require_integral(self.quantity, "a law's quantity")
        if self.rate is not None:
            require_integral(self.rate, "a law's rate")


@dataclass(frozen=True, eq=False)
class Bound:
    """left ≤ right at each vertex of each cell, in every step.

    Each side is a number or a scalar expression, which may hold old values and k.
    """

    left: Any
    right: Any

    def __post_init__(self) -> None:
        for side in (self.left, self.right):
            is_scalar = isinstance(side, Expr) and not isinstance(side, Condition)
            if is_scalar and not side.ufl_shape and not extract_arguments(side):
                continue
            if isinstance(side, bool) or not isinstance(side, int | float):
                raise InputError(
                    "each side of a bound must be a number or a scalar expression in the fields, "
                    "as in Bound(s.u, 1), with no measure and no test function"
                )


@dataclass(frozen=True, eq=False)
class StageLaw(Law):
    """Q′(y)δy + rate = 0 in every stage, as when the equations are tested with Q′(y).

    So δQ + N + rate = 0, where N is what the time stepping dissipates, and is derived from Q.
    """


class Recovery(StageLaw):
    """That of a field which follows from the others. It is judged now and then."""


class Conservation(Law):
    """The integral of a species that has no source stays what it was at step 0."""


class Balance(Law):
    """The integral of a species changes by a source whose terms are known not to cancel unseen."""


class Decrease(Law):
    """An energy does not rise, relative to itself."""


def require_integral(form: Any, what: str) -> None:
    """Refuse all but a form without test functions."""
    if not isinstance(form, Form) or not form.integrals():
        raise InputError(f"{what} must be an integral, as in s.u**2 * dx, and not {_kind(form)}")
    if form.arguments():
        raise InputError(f"{what} must be a number, but it holds a test function; take that out")


def _kind(value: Any) -> str:
    if isinstance(value, Form):
        return "an empty form"
    return "an integrand without its measure" if hasattr(value, "ufl_shape") else brief(value)
