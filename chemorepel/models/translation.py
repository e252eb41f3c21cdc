"""A model's terms along a line, as formulas that NumPy can evaluate, differentiate and bound."""

import ufl
from finat.ufl import FiniteElement, VectorElement
from ufl import classes
from ufl.algorithms import expand_derivatives, expand_indices

from chemorepel.models.base import Model, Species
from chemorepel.problem.expressions import OPERATIONS, Expression, Tree
from chemorepel.runtime.aliases import Expr
from chemorepel.runtime.errors import InputError

GRADIENT = "∇"  # with a species' name after it, the variable for its derivative
_OPERATIONS = {
    "Sum": "+", "Product": "*", "Division": "/", "Power": "^", "MinValue": "min_value",
    "MaxValue": "max_value", "LT": "<", "LE": "≤", "GT": ">", "GE": "≥",
}  # fmt: skip


def formulas_of(model: Model) -> tuple[dict[str, Expression], dict[str, Expression]]:
    """The flux and the source of every species."""
    line = ufl.Mesh(VectorElement("Lagrange", ufl.interval, 1))
    space = ufl.FunctionSpace(line, FiniteElement("Lagrange", ufl.interval, 1))
    y = Species({name: ufl.Coefficient(space) for name in model.species})
    names = {coefficient: name for name, coefficient in y.items()}

    def formula(term: Expr) -> Expression:
        scalar = term[0] if ufl.as_ufl(term).ufl_shape else ufl.as_ufl(term)
        return Expression("", _tree(expand_indices(expand_derivatives(scalar)), names), frozenset())

    flux, source = model.flux(y), model.source(y)
    return (
        {name: formula(flux.get(name, 0)) for name in y},
        {name: formula(source.get(name, 0)) for name in y},
    )


def _tree(node: Expr, names: dict[Expr, str]) -> Tree:
    if isinstance(node, classes.ScalarValue | classes.Zero):
        return float(node)
    if node in names:
        return names[node]
    if isinstance(node, classes.Indexed) and isinstance(node.ufl_operands[0], classes.Grad):
        (species,) = node.ufl_operands[0].ufl_operands
        return GRADIENT + names[species]
    if isinstance(node, classes.Conditional):
        condition, *branches = node.ufl_operands
        return _choice(condition, _tree(branches[0], names), _tree(branches[1], names), names)
    kind = type(node).__name__
    operation = _OPERATIONS.get(kind, kind.lower())
    if operation not in OPERATIONS:
        raise InputError(f"a term of the model holds {kind}, which is no formula of its species")
    return (operation, *(_tree(operand, names) for operand in node.ufl_operands))


def _choice(condition: Expr, true: Tree, false: Tree, names: dict[Expr, str]) -> Tree:
    """A tree chooses by one inequality at a time."""
    match condition, *condition.ufl_operands:
        case classes.NotCondition(), a:
            return _choice(a, false, true, names)
        case classes.AndCondition(), a, b:
            return _choice(a, _choice(b, true, false, names), false, names)
        case classes.OrCondition(), a, b:
            return _choice(a, true, _choice(b, true, false, names), names)
        case classes.EQ(), a, b:
            return _choice(ufl.And(ufl.le(a, b), ufl.ge(a, b)), true, false, names)
        case classes.NE(), a, b:
            return _choice(ufl.eq(a, b), false, true, names)
    return ("conditional", _tree(condition, names), true, false)
