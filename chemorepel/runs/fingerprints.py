"""Checksums of what a scheme states, which tell whether a saved state is of the same scheme.

UFL's own signature leaves out the values of constants, and its order of terms depends on what the
process has done before. These depend on neither that, nor the number of ranks.
"""

import dataclasses
import hashlib
from collections.abc import Mapping
from importlib.metadata import version

import numpy as np
import ufl
from ufl import classes
from ufl.corealg.traversal import unique_post_traversal

from chemorepel import __version__
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.levels import Levels
from chemorepel.loading import lookup, statement
from chemorepel.models.family import Family
from chemorepel.runtime.aliases import Expr, Form, Function
from chemorepel.runtime.backend import fd
from chemorepel.schemes.base import amends

_COMMUTATIVE = (classes.Sum, classes.Product, classes.Inner)
# A number that the ranks have computed differs in its last digits.
_DIGITS_OF_CONSTANTS, _DIGITS_OF_MOMENTS = 13, 9
_MOMENTS = 4


def _statements(d: Discretisation) -> dict[str, object]:
    """All that a history depends on, by the scheme's method that states it."""
    scheme, s = d.scheme, d.step
    return (
        {
            "fields": list(statement.fields_of(scheme, d.model).items()),
            "equations": scheme.equations(s),
            "initial": scheme.initial(s),
            "source_time": scheme.source_time,
            "laws": scheme.laws(s),
            "energy": scheme.energy(s),
            "dissipation": scheme.dissipation(s),
            "production": scheme.production(s) if isinstance(d.model, Family) else None,
            "entropy_law": scheme.entropy_law(s),
            "mobility_tensor": scheme.mobility_tensor(s),
        }
        | ({} if isinstance(d.model, Family) else _of_the_model(d))
        | _of_code(d)
    )


def _of_code(d: Discretisation) -> dict[str, object]:
    """`after_step` is no form, so the whole file counts; or without a file, its own code."""
    kind = type(d.scheme)
    if not amends(kind):
        return {}
    code = kind.after_step.__code__
    numbers = [each for each in code.co_consts if isinstance(each, int | float | str)]
    return {
        "after_step": lookup.origin(kind).get(
            "scheme_sha256", [code.co_code, code.co_names, numbers]
        )
    }


def _of_the_model(d: Discretisation) -> dict[str, object]:
    """The same for a user's model, of which a scheme need not read all."""
    s = d.step
    return {
        "the model's species": dict(d.model.species),
        "the model's flux": s.model.flux(s),
        "the model's source": s.model.source(s),
        "the model's capacity": s.model.capacity(),
        "the model's boundary": [(type(each).__name__, each) for each in s.model.boundary(s)],
    }


def of_scheme(d: Discretisation, levels: Levels) -> dict[str, str]:
    """A checksum for each method of the scheme, as it writes its forms at these levels."""
    d.load(levels)
    return {method: _checksum(stated, d) for method, stated in _statements(d).items()}


def spelling() -> str:
    """Checksums can be compared only under the same releases: others spell a form differently."""
    return f"chemorepel {__version__}, UFL {version('fenics-ufl')}"


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _checksum(stated: object, d: Discretisation) -> str:
    """Of a form, an expression or a plain value, or of any nest of them."""
    if isinstance(stated, ufl.Form):
        return _of_form(stated, d)
    if isinstance(stated, classes.Expr):
        return _of_expression(stated, d)
    if dataclasses.is_dataclass(stated):
        stated = {field.name: getattr(stated, field.name) for field in dataclasses.fields(stated)}
    if isinstance(stated, Mapping):
        return _hash(sorted((str(key), _checksum(item, d)) for key, item in stated.items()))
    if isinstance(stated, list | tuple):
        return _hash([_checksum(item, d) for item in stated])
    return _hash(stated)


def _of_form(form: Form, d: Discretisation) -> str:
    terms = [
        _hash(
            term.integral_type(),
            term.subdomain_id(),
            _checksum(term.metadata(), d),
            _of_expression(term.integrand(), d),
        )
        for term in form.integrals()
    ]
    return _hash(sorted(terms))


def _of_expression(expression: Expr, d: Discretisation) -> str:
    nodes = list(unique_post_traversal(expression))  # each after its operands
    indices = [i for node in nodes if isinstance(node, classes.MultiIndex) for i in node]
    counts = sorted({i.count() for i in indices if isinstance(i, classes.Index)})
    letters = {count: f"i{n}" for n, count in enumerate(counts)}  # UFL counts all that it ever made
    found: dict[Expr, str] = {}
    for node in nodes:
        operands = [found[operand] for operand in node.ufl_operands]
        if isinstance(node, classes.MultiIndex):
            free = classes.Index
            found[node] = _hash(
                [letters[i.count()] if isinstance(i, free) else int(i) for i in node]
            )
        elif isinstance(node, classes.Terminal):
            found[node] = _hash(_terminal(node, d))
        elif isinstance(node, classes.Conj):  # UFL adds it where it swaps the factors of `inner`
            found[node] = operands[0]
        elif isinstance(node, _COMMUTATIVE):
            found[node] = _hash(type(node).__name__, sorted(operands))
        else:
            found[node] = _hash(type(node).__name__, operands)
    return found[expression]


def _terminal(node: Expr, d: Discretisation) -> object:
    if node is d.step.k:
        return "k"
    if node is d.step.first:
        return "first"
    if d.holds_time(node):
        return "t"
    if isinstance(node, fd.Constant):
        return node.ufl_shape, [f"{value:.{_DIGITS_OF_CONSTANTS}g}" for value in node.values()]
    if isinstance(node, classes.ScalarValue):
        return (), [f"{node.value():.{_DIGITS_OF_CONSTANTS}g}"]
    if isinstance(node, classes.Coefficient):
        changing = any(variable.holds(node) for variable in d.variables())
        return str(node.ufl_element()), node.name() if changing else _moments(node)
    if isinstance(node, classes.Argument):
        return str(node.ufl_element()), node.number()
    if isinstance(node, classes.Label):
        return "label"
    return type(node).__name__, node.ufl_shape


def _moments(function: Function) -> list[object]:
    """Integrals of a Function and of its square against polynomials that have no symmetry."""
    mesh = function.function_space().mesh()
    x, dx = ufl.SpatialCoordinate(mesh), ufl.dx(mesh)
    ramp = sum(x[axis] / np.pi**axis for axis in range(len(x)))
    f = sum(function[i] / np.e**n for n, i in enumerate(np.ndindex(function.ufl_shape)))
    result: list[object] = []
    for power in range(_MOMENTS):
        weight = ramp**power
        square = fd.assemble((f * weight) ** 2 * dx)
        bound = np.sqrt(square * fd.assemble(1 * dx)) or 1.0
        share = round(float(fd.assemble(f * weight * dx) / bound), _DIGITS_OF_MOMENTS)
        result += [f"{square:.{_DIGITS_OF_MOMENTS}g}", share or 0.0]  # and not −0.0
    return result
