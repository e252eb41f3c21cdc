"""A user's model: its statements are checked, and its mistakes are told with their line."""

import dataclasses
import difflib
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import copy
from numbers import Real
from typing import Any

import ufl
from ufl.corealg.traversal import unique_pre_traversal

from chemorepel.models import facets, translation
from chemorepel.models.base import Arguments, Inflow, Model, Number, Value
from chemorepel.models.pde import PDE, Constant, Decay, Terms
from chemorepel.problem.data import Bounds
from chemorepel.runtime.aliases import Expr, Form
from chemorepel.runtime.errors import InputError, brief, unknown
from chemorepel.runtime.mistakes import blaming

PREFIX = "model."  # of its options, where a name could be taken for another's
# A species gives its name to options, columns and arrays. These belong to others.
_SPECIES = re.compile(
    r"(?!(x|t|sigma|cells|points|energy|mobility|norm)$)[A-Za-z][A-Za-z0-9]{0,29}"
)


class OwnModel(PDE):
    """That of a run. It has been tried on symbols, in the dimension of the run's `centre`."""

    def __init__(self, stated: Model, centre: Iterable[float], origin: Mapping[str, str]) -> None:
        """`origin` names its file, if it has one."""
        self._stated, self._origin = stated, origin
        self._centre = tuple(map(float, centre))
        self.name, self.species = stated.name, species_of(type(stated))  # type: ignore[misc]
        _require_spelling(type(stated))
        y = translation.symbols(self.species, len(self._centre))
        self._capacities = self._checked_capacities()
        self.conditions = [(type(each), each.species) for each in self.boundary(y)]
        parts = [*self.flux(y).values(), *self.source(y).values()]
        parts += [part for each in self.boundary(y) for part in (each.value, each.where)]
        self.reads_x = any(translation.holds(part, y.x) for part in parts)
        self.reads_t = any(translation.holds(part, y.t) for part in parts)

    def checked(self) -> "OwnModel":
        """Itself, if its terms can be linearised, and determine each species."""
        y = translation.symbols(self.species, len(self._centre))
        for method in ("flux", "source"):
            with blaming(self._stated, method):
                terms = translation.formulas(getattr(self, method)(y), y)
        self._require_determined(terms, y)
        return self

    @property
    def stated(self) -> Model:
        return self._stated

    @property
    def centre(self) -> tuple[float, ...]:
        return self._centre

    def flux(self, y: Arguments) -> dict[str, Expr]:
        with blaming(self._stated, "flux"):
            fluxes = self._by_species(self._stated.flux(y), "{'u': -grad(y.u)}")
            for name, flux in fluxes.items():
                if flux.ufl_shape == () and y.x.ufl_shape == (1,):
                    fluxes[name] = ufl.as_vector([flux])
                elif flux.ufl_shape != y.x.ufl_shape:
                    raise InputError(
                        f"the flux of {name} must be a vector with a component for each of the "
                        f"domain's {len(y.x)} dimension(s), as grad(y.u) is"
                    )
        return fluxes

    def source(self, y: Arguments) -> dict[str, Expr]:
        with blaming(self._stated, "source"):
            sources = self._by_species(self._stated.source(y), "{'v': y.u - y.v}")
            for name, source in sources.items():
                if source.ufl_shape:
                    raise InputError(f"the source of {name} must be a scalar, and not a vector")
        return sources

    def capacity(self) -> dict[str, Number]:
        return dict(self._capacities)

    def boundary(self, y: Arguments) -> list[Value | Inflow]:
        with blaming(self._stated, "boundary"):
            given = self._stated.boundary(y)
            listed = list(given) if isinstance(given, list | tuple) else [None]
            if not all(isinstance(each, Value | Inflow) for each in listed):
                raise InputError("it must return a list, as in [Value('v', 1), Inflow('u', -y.u)]")
            return [self._checked(each, y) for each in listed]

    def options(self) -> dict[str, Any]:
        return {field.name: getattr(self._stated, field.name) for field in fields_of(self._stated)}

    def coefficients(self) -> dict[str, float]:
        return {name: value for name, value in self.options().items() if isinstance(value, float)}

    def record(self) -> dict[str, Any]:
        own = {PREFIX + name: value for name, value in self.options().items()}
        return {"model_name": self.name, **self._origin, **own}

    def symbolic(self, constant: Constant) -> Any:
        """It is of the user's class, whose own methods a scheme may call."""
        in_forms = self._with_constants(constant)
        stated, switch = in_forms.stated, constant(1.0)
        # UFL would drop a term with a plain 0, and its field and its domain with it.
        capacities = {name: tau or constant(0.0) for name, tau in in_forms.capacity().items()}
        members = {
            "_switch": switch,
            "flux": lambda _, y: Terms(in_forms.flux(y), lambda _: constant(0.0) * y.x),
            "source": lambda _, y: Terms(
                in_forms.switched_sources(y, switch), lambda _: constant(0.0)
            ),
            "capacity": lambda _: Terms(capacities, lambda _: 1.0),
            "boundary": lambda _, y: in_forms.boundary(y),
            "inflow": lambda _, s: Terms(in_forms.inflow_forms(s, switch), lambda _: 0),
        }
        result = copy(stated)
        object.__setattr__(
            result, "__class__", type(type(stated).__name__, (type(stated),), members)
        )
        return result

    @contextmanager
    def plain(self, symbolic: Any) -> Iterator[dict[str, Decay]]:
        switch, typical = switch_of(symbolic), self.typical()
        switch.assign(0.0)
        try:
            yield {name: Decay(1.0, typical[name] or 1.0) for name in self._elliptic()}
        finally:
            switch.assign(1.0)

    def _elliptic(self) -> list[str]:
        return [name for name, tau in self._capacities.items() if not float(tau)]

    def switched_sources(self, y: Arguments, switch: Expr) -> dict[str, Expr]:
        """The sources, unless the switch is 0: then 0, or −y for an elliptic species."""
        elliptic = self._elliptic()
        return {
            name: ufl.conditional(switch > 0, source, -y[name] if name in elliptic else 0)
            for name, source in (dict.fromkeys(elliptic, 0) | self.source(y)).items()
        }

    def inflow_forms(self, s: Any, switch: Expr) -> dict[str, Form]:
        """Each inflow times its test function, integrated; 0 if the switch is."""
        ds = ufl.ds(s.mesh, metadata=s.fine.metadata())
        return {
            name: ufl.conditional(switch > 0, inflow, 0) * s.test(name) * ds
            for name, inflow in facets.inflows(self.boundary(s), s.x).items()
        }

    def _with_constants(self, constant: Constant) -> "OwnModel":
        """With a constant for each real option; but not if Python's own logic reads one.

        A constant is never equal to a number, and always true, so ``if self.rate == 0`` would take
        the wrong branch without a word.
        """
        stated, numbers = copy(self._stated), {}
        for name, value in self.coefficients().items():
            numbers[symbol := constant(value)] = value
            object.__setattr__(stated, name, symbol)
        with suppress(InputError):
            other = OwnModel(stated, self._centre, self._origin)
            if translation.agree(self, other, numbers):
                return other
        return self

    def _by_species(self, answer: Any, example: str) -> dict[str, Expr]:
        if not isinstance(answer, Mapping):
            raise InputError(f"it must return a dictionary, as in {example}")
        for name in answer:
            if name not in self.species:
                raise unknown("species", name, self.species)
        terms = {name: _expression(term, f"the entry of {name}") for name, term in answer.items()}
        return {name: x for name, x in terms.items() if not isinstance(x, ufl.classes.Zero)}

    def _checked_capacities(self) -> dict[str, Number]:
        with blaming(self._stated, "capacity"):
            given = self._stated.capacity()
            self._by_species(given, "{'v': 0}")
            for name, tau in given.items():
                if not 0 <= float(tau) < math.inf or (name == "u" and not float(tau)):
                    least = "positive" if name == "u" else "0 or positive"
                    raise InputError(f"the capacity of {name} must be {least}, not {float(tau):g}")
        return dict(given)

    def _checked(self, condition: Value | Inflow, y: Arguments) -> Value | Inflow:
        if condition.species not in list(self.species):
            raise unknown("species", condition.species, self.species)
        value, where = _expression(condition.value, "a condition's value"), condition.where
        if value.ufl_shape:
            raise InputError(f"the value for {condition.species} must be a scalar")
        if isinstance(condition, Value) and ufl.algorithms.extract_coefficients(value):
            raise InputError("a Value depends on x and t alone; for a relation, use an Inflow")
        if where is not True and not isinstance(where, ufl.classes.Condition):
            raise InputError(
                "where must be an inequality, as in y.x[0] > 0.999, or several in ufl.And or "
                f"ufl.Or; it is {brief(where)}"
            )
        if where is not True and (
            ufl.algorithms.extract_coefficients(where) or translation.holds(where, y.t)
        ):
            raise InputError("where depends on x alone; put the rest into the value")
        return dataclasses.replace(condition, value=value)

    def _require_determined(self, sources: Mapping[str, Any], y: Arguments) -> None:
        held = {
            each.species
            for each in self.boundary(y)
            if isinstance(each, Value) or translation.holds(each.value, y[each.species])
        }
        for name in self._elliptic():
            if name not in held and not (name in sources and name in sources[name].words):
                raise InputError(
                    f"model {self.name}: with the capacity 0, nothing fixes the mean of {name}; "
                    f"give it a decay, a Value, or an Inflow that depends on {name}"
                )


def _require_spelling(kind: type[Model]) -> None:
    """A method with a misspelt name would leave its terms out without a word."""
    methods = [name for name in dir(kind) if name[0] != "_" and callable(getattr(kind, name))]
    for right in ("flux", "source", "capacity", "boundary"):
        if getattr(kind, right) is getattr(Model, right):
            others = [name for name in methods if not hasattr(Model, name)]
            near = difflib.get_close_matches(right, others, cutoff=0.75)
            for name in (*near, *(name for name in others if name.startswith(right))):
                with blaming(kind, name):
                    raise InputError(f"the model has no {right}(); rename this method")


def switch_of(symbolic: Any) -> Expr:
    """The constant in the sources of an `OwnModel.symbolic`, which is 0 while it is plain."""
    return symbolic._switch  # noqa: SLF001 (no option of the user's has such a name)


def fields_of(model: Model | type[Model]) -> tuple[dataclasses.Field, ...]:
    """Its options."""
    return dataclasses.fields(model) if dataclasses.is_dataclass(model) else ()


def species_of(kind: type[Model]) -> dict[str, Bounds]:
    """`Model.species`, with u and v first."""
    example = "species = {'u': (0, None), 'v': (0, 1)}"
    with blaming(kind, "species"):
        given = kind.species
        if not isinstance(given, Mapping) or not {"u", "v"} <= given.keys():
            raise InputError(f"it must name u and v with their bounds, as in {example}")
        for name, bounds in given.items():
            if not isinstance(name, str) or not _SPECIES.fullmatch(name):
                raise InputError(f"a species cannot be named {brief(name)}; take one like w or c2")
            if not _are_bounds(bounds):
                raise InputError(f"give {name} a lower and a greater upper bound, as in {example}")
    ordered = dict.fromkeys(["u", "v", *given])
    return {name: (_bound(given[name][0]), _bound(given[name][1])) for name in ordered}


def _bound(value: float | None) -> float | None:
    return None if value is None or math.isinf(value) else float(value)


def _are_bounds(bounds: Any) -> bool:
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        return False
    if not all(bound is None or isinstance(bound, Real) for bound in bounds):
        return False
    lower, upper = bounds
    return bool((-math.inf if lower is None else lower) < (math.inf if upper is None else upper))


def _expression(term: Any, what: str) -> Expr:
    if isinstance(term, Real):
        return ufl.as_ufl(float(term))
    if not isinstance(term, ufl.classes.Expr):
        raise InputError(f"{what} must be a number or an expression in UFL, not {brief(term)}")
    if _has_condition_for_a_number(term):
        raise InputError(f"{what} takes a condition for a number; write ufl.conditional(c, 1, 0)")
    return term


def _has_condition_for_a_number(term: Expr) -> bool:
    condition = ufl.classes.Condition
    arithmetic = (
        node
        for node in unique_pre_traversal(term)
        if not isinstance(node, condition | ufl.classes.Conditional)
    )
    return any(isinstance(x, condition) for node in arithmetic for x in node.ufl_operands) or (
        isinstance(term, condition)
    )
