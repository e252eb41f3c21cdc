"""A model's terms as formulas that NumPy can evaluate, differentiate and bound.

Gradients are taken to point along the first axis, and a flux is its first component.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import ufl
from finat.ufl import FiniteElement, VectorElement
from ufl import classes
from ufl.algorithms import expand_derivatives, expand_indices
from ufl.corealg.traversal import traverse_unique_terminals

from chemorepel.models.base import Arguments
from chemorepel.models.pde import PDE
from chemorepel.problem import calculus
from chemorepel.problem.expressions import OPERATIONS, Expression, Tree
from chemorepel.runtime.aliases import Expr
from chemorepel.runtime.errors import InputError

GRADIENT = "∇"  # with a species' name after it, the variable for its derivative
PLACE = ("x₁", "x₂", "x₃")
TIME = "t"
_OPERATIONS = {
    "Sum": "+", "Product": "*", "Division": "/", "Power": "^", "MinValue": "min_value",
    "MaxValue": "max_value", "LT": "<", "LE": "≤", "GT": ">", "GE": "≥",
}  # fmt: skip


def symbols(species: Iterable[str], dimension: int) -> Arguments:
    """Arguments for a model, on no mesh in particular."""
    cell = (ufl.interval, ufl.triangle, ufl.tetrahedron)[dimension - 1]
    mesh = ufl.Mesh(VectorElement("Lagrange", cell, 1))
    space = ufl.FunctionSpace(mesh, FiniteElement("Lagrange", cell, 1))
    fields = {name: _Species(space, name) for name in species}
    return Arguments(fields, ufl.SpatialCoordinate(mesh), _Time(mesh))


class _Symbol:
    def evaluate(self, *_: object) -> None:
        """UFL's own, which ``float`` calls, would recur all but without end."""
        raise TypeError


class _Time(_Symbol, ufl.Constant):
    pass


class _Species(_Symbol, ufl.Coefficient):
    def __init__(self, space: ufl.FunctionSpace, name: str) -> None:
        super().__init__(space)
        self.species = name


def holds(where: Any, terminal: Expr) -> bool:
    """Whether this symbol occurs in a term."""
    return isinstance(where, classes.Expr) and any(
        part is terminal or (isinstance(part, classes.SpatialCoordinate) and part == terminal)
        for part in traverse_unique_terminals(where)
    )


def formulas(terms: Mapping[str, Expr], y: Arguments) -> dict[str, Expression]:
    """Of terms in these `symbols`. The `words` of each are its variables."""
    return {name: _formula(ufl.as_ufl(term), y) for name, term in terms.items()}


def agree(plain: PDE, other: PDE, numbers: Mapping[Expr, float]) -> bool:
    """Whether two models have the very same terms, once constants are replaced by these numbers."""
    y = symbols(plain.species, len(plain.centre))

    def terms(model: PDE) -> dict[object, Expr]:
        found = {key: ufl.replace(term, dict(numbers)) for key, term in _all_terms(model, y)}
        expanded = {key: expand_indices(expand_derivatives(term)) for key, term in found.items()}
        return {key: term for key, term in expanded.items() if not isinstance(term, classes.Zero)}

    first, second = terms(plain), terms(other)
    return first == second


def _all_terms(model: PDE, y: Arguments) -> Iterator[tuple[object, Expr]]:
    for name, flux in model.flux(y).items():
        yield from ((("flux", name, axis), flux[axis]) for axis in range(len(y.x)))
    yield from ((("source", name), source) for name, source in model.source(y).items())
    yield from ((("capacity", name), ufl.as_ufl(tau)) for name, tau in model.capacities().items())
    for n, each in enumerate(model.boundary(y)):
        yield (n, type(each), each.species), each.value
        if each.where is not True:
            yield (n, "where"), ufl.conditional(each.where, 1, 0)


def _formula(term: Expr, y: Arguments) -> Expression:
    scalar = term[0] if term.ufl_shape else term
    tree = _tree(expand_indices(expand_derivatives(scalar)), y)
    return Expression("", tree, calculus.variables(tree))


def _tree(node: Expr, y: Arguments) -> Tree:
    if not node.ufl_operands:
        return _terminal(node, y)
    if isinstance(node, classes.Indexed):
        return _component(*node.ufl_operands)
    if isinstance(node, classes.Conditional):
        condition, *branches = node.ufl_operands
        return _choice(condition, _tree(branches[0], y), _tree(branches[1], y), y)
    if isinstance(node, classes.Conj | classes.Real):  # as inner() has
        return _tree(node.ufl_operands[0], y)
    kind = type(node).__name__
    operation = _OPERATIONS.get(kind, kind.lower())
    if operation not in OPERATIONS:
        raise _refusal(node)
    return (operation, *(_tree(operand, y) for operand in node.ufl_operands))


def _terminal(node: Expr, y: Arguments) -> Tree:
    if node is y.t:
        return TIME
    if isinstance(node, _Species):
        return node.species
    if isinstance(node, classes.Coefficient | classes.GeometricQuantity | classes.Argument):
        raise _refusal(node)
    return float(node)


def _component(vector: Expr, index: Expr) -> Tree:
    axis = int(index[0])
    if isinstance(vector, classes.SpatialCoordinate):
        return PLACE[axis]
    if isinstance(vector, classes.Grad) and isinstance(vector.ufl_operands[0], _Species):
        return 0.0 if axis else GRADIENT + vector.ufl_operands[0].species
    raise _refusal(vector)


def _refusal(node: Expr) -> InputError:
    kind = "a second derivative" if isinstance(node, classes.Grad) else type(node).__name__
    return InputError(
        f"a term holds {kind}, but it can depend only on the species, their gradients, x and t, "
        "through the functions that a formula may have"
    )


def _choice(condition: Expr, true: Tree, false: Tree, y: Arguments) -> Tree:
    """A tree chooses by one inequality at a time."""
    match condition, *condition.ufl_operands:
        case classes.NotCondition(), a:
            return _choice(a, false, true, y)
        case classes.AndCondition(), a, b:
            return _choice(a, _choice(b, true, false, y), false, y)
        case classes.OrCondition(), a, b:
            return _choice(a, true, _choice(b, true, false, y), y)
        case classes.EQ(), a, b:
            return _choice(ufl.And(ufl.le(a, b), ufl.ge(a, b)), true, false, y)
        case classes.NE(), a, b:
            return _choice(ufl.eq(a, b), false, true, y)
    return ("conditional", _tree(condition, y), true, false)
