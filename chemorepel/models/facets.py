"""The parts of the boundary that a model's conditions select, as integrands."""

from collections.abc import Iterable

import ufl

from chemorepel.models.base import Condition, Inflow
from chemorepel.runtime.absolute import absolute
from chemorepel.runtime.aliases import Expr

_TIE = 1e-13


def selected(condition: Condition, x: Expr, value: Expr = 1) -> Expr:
    """The value on each facet whose midpoint meets the condition's `where`, and 0 on the others."""
    if condition.where is True:
        return ufl.as_ufl(value)
    where = _with_ties(condition.where)
    if len(x) > 1:
        where = ufl.replace(where, {x: ufl.as_vector([ufl.facet_avg(each) for each in x])})
    return ufl.conditional(where, value, 0)


def _with_ties(where: Expr) -> Expr:
    """Sides that differ by round-off count as equal, so that x ≥ 1 holds all along x = 1."""
    kind, parts = type(where), where.ufl_operands
    if isinstance(parts[0], ufl.classes.Condition):
        return kind(*map(_with_ties, parts))
    a, b = parts
    return kind(ufl.conditional(absolute(a - b) <= _TIE * (absolute(a) + absolute(b)), 0, a - b), 0)


def inflows(conditions: Iterable[Condition], x: Expr) -> dict[str, Expr]:
    """−J·n on the whole boundary, for each species that has an `Inflow`."""
    result: dict[str, Expr] = {}
    for each in conditions:
        if isinstance(each, Inflow) and not isinstance(each.value, ufl.classes.Zero):
            result[each.species] = result.get(each.species, 0) + selected(each, x, each.value)
    return result
