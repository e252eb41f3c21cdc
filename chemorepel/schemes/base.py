"""What a scheme must state, and what it is given to state it with."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, ClassVar, NamedTuple

import numpy as np
from ufl import Form, SpatialCoordinate, dx
from ufl.core.expr import Expr

from chemorepel.models.family import PAPER, Family
from chemorepel.runtime.aliases import Measure, Mesh
from chemorepel.runtime.errors import InputError, unknown
from chemorepel.schemes.edges import Edge
from chemorepel.schemes.laws import Bound, Law


@dataclass(frozen=True)
class Field:
    """The Lagrange space of one of a scheme's fields.

    Parameters
    ----------
    degree
        The polynomial degree. A field of degree 0 is discontinuous.
    lumped
        The field's time derivative uses vertex quadrature. This sets the inner product of Δₕ
        and of the Poincaré constant.
    positive
        The field's equation is linear in it, with an M-matrix. An iterate that dips below zero
        within the solver's tolerance is then replaced by the exact solution of that equation.
    vector
        It has a component for each dimension.
    continuous
        If not, it may jump between cells.
    """

    degree: int = 1
    lumped: bool = False
    positive: bool = False
    _: KW_ONLY
    vector: bool = False
    continuous: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.degree, Integral) or self.degree < 0:
            raise InputError(f"a field's degree must be a whole number ≥ 0, not {self.degree!r}")
        if self.lumped and self.degree > 1:
            raise InputError(
                "vertex quadrature lumps only degree 1; drop lumped, or lower the degree"
            )
        if self.degree == 0:
            object.__setattr__(self, "continuous", False)


@dataclass(frozen=True)
class Step:
    """The symbols of one time step, in UFL.

    Attributes
    ----------
    u, v, sigma
        The unknowns at step n. `sigma` is None if the scheme has no such field. ``s["w"]`` is any.
    p, q, tau
        Their test functions. ``s.test("w")`` is that of any field.
    mesh
        For `FacetNormal`, `CellVolume` and the like.
    k
        The time step.
    x, t
        The position, and the time at the end of the step or stage. `old` shifts t too.
    first
        A constant that is 1 in the first step, and then 0.
    laplacian_v
        Δₕv, for use in a law.
    lumped
        Vertex quadrature: ``a * b * s.lumped`` is (a, b)ʰ.
    fine
        The measure for the model's terms: ``s.model.reaction(s.u, s.v) * s.q * s.fine``. It is
        exact for p = 2, and for the product of any two functions of v's space.
    edges
        The edges of a cell, for terms of the form Σ ωᵢⱼ ….
    old
        ``s.old(s.u)`` is uⁿ⁻¹. ``s.old(s.u, 2)`` is uⁿ⁻², or u⁰ in the first step. It also
        takes an expression in the fields.
    constant
        ``s.constant(value)`` is a number that can change without compiling anew.
    model
        The PDE, with its coefficients as such constants. For any model, ``flux(s)``, ``source(s)``
        and ``capacity()`` give its terms by species, and ``inflow(s)`` the integral of each inflow
        times the test function.
    """

    mesh: Mesh
    k: Expr
    first: Expr
    laplacian_v: Expr
    lumped: Measure
    fine: Measure
    edges: list[Edge]
    old: Callable[..., Expr]
    constant: Callable[[float], Expr]
    model: Any
    _fields: Mapping[str, tuple[Expr, Expr]]  # each unknown, with its test function
    _time: Callable[[], Expr]

    def __getitem__(self, name: str) -> Expr:
        """The field of this name, at step n."""
        return self._pair(name)[0]

    def test(self, name: str) -> Expr:
        """The test function of the field of this name."""
        return self._pair(name)[1]

    def _pair(self, name: str) -> tuple[Expr, Expr]:
        if name not in self._fields:
            raise unknown("field", name, self._fields)
        return self._fields[name]

    @property
    def u(self) -> Expr:
        return self["u"]

    @property
    def v(self) -> Expr:
        return self["v"]

    @property
    def x(self) -> Expr:
        return SpatialCoordinate(self.mesh)

    @property
    def t(self) -> Expr:
        return self._time()

    @property
    def sigma(self) -> Expr:
        return self["sigma"] if "sigma" in self._fields else None

    @property
    def p(self) -> Expr:
        return self.test("u")

    @property
    def q(self) -> Expr:
        return self.test("v")

    @property
    def tau(self) -> Expr:
        return self.test("sigma") if "sigma" in self._fields else None

    def delta(self, field: Expr) -> Expr:
        """δa = (aⁿ − aⁿ⁻¹)/k."""
        return (field - self.old(field)) / self.k


class Hypothesis(NamedTuple):
    """An assumption of a theorem, whether it holds, and its statement."""

    holds: bool
    statement: str


class Holding(Hypothesis):
    """That another check has held so far. It is known only as the run goes on."""

    def __bool__(self) -> bool:
        raise InputError("given.holds() is no truth value; list each condition by itself")

    @property
    def check(self) -> str:
        return self.statement.removeprefix("the check ")


_WITHIN_BOUNDS = Hypothesis(True, "every species within its bounds at step 0")


@dataclass(frozen=True)
class Hypotheses:
    """What was found out about the mesh and the discrete initial data; and the PDE."""

    m_matrix: Hypothesis
    u0_nonnegative: Hypothesis
    v0_nonnegative: Hypothesis
    model: Any = PAPER
    within_bounds: Hypothesis = _WITHIN_BOUNDS

    def holds(self, check: str) -> Hypothesis:
        """A claim with this hypothesis is judged for as long as that check of the run has held."""
        return Holding(True, f"the check {check}")


class Scheme(ABC):
    """A scheme for one time step. If it has options, it is a frozen dataclass of them.

    It states its laws in `laws`. A short way to state δE + k E(δu, δv) + D = 0 is to give `energy`
    and `dissipation`. The middle term is what backward Euler dissipates. If E is not quadratic,
    that term is (E(old) − E(new) − E′(new)(old − new))/k, which is derived from the form.

    Attributes
    ----------
    orders
        Under ``"k"`` and ``"h"``, the orders that are expected of u in L². By default they are 1,
        and that of interpolation.
    source_time
        The share of the step at which the sources of a manufactured solution are taken.
    any_model
        It may be handed a user's model, and `serves` then says which.
    """

    name: ClassVar[str]
    orders: ClassVar[Mapping[str, float]] = {}
    source_time: ClassVar[float] = 1.0
    any_model: ClassVar[bool] = False

    @abstractmethod
    def fields(self) -> dict[str, Field]:
        """The spaces of ``u``, ``v`` and any further fields, in the order of solution.

        Written as ``fields(self, model)``, it can have one for each of ``model.species``.
        """

    @abstractmethod
    def equations(self, s: Step) -> dict[str, Form]:
        """For each field, the residual that its test function tests."""

    def initial(self, s: Step) -> dict[str, Expr]:
        """What further fields start from, interpolated. The others start from 0."""
        return {}

    def after_step(self, new: Mapping[str, Any], old: Mapping[str, Any], k: float) -> None:  # noqa: B027
        """Change the new values in place. Both map the fields' names to Firedrake Functions."""

    def laws(self, s: Step) -> Mapping[str, Law | Bound]:
        """The scheme's laws and bounds, each under the name of its check."""
        return {}

    def energy(self, s: Step) -> Form | None:
        """The energy E of the scheme's own law, if it has one."""
        return None

    def dissipation(self, s: Step) -> Form | None:
        """The rate D at which that energy falls as k → 0."""
        return None

    def proved(self, given: Hypotheses) -> dict[str, list[Hypothesis]]:
        """The checks that a theorem covers, each with its hypotheses. The rest are observed."""
        return {}

    def serves(self, model: Family) -> list[Hypothesis]:
        """What the scheme needs of the PDE. One whose forms do not read `s.model` keeps this."""
        if takes_any_model(type(self)):
            return []
        return [Hypothesis(model.is_paper, "the paper's model, since it has no serves()")]

    def production(self, s: Step) -> Form:
        """The right side of the signal balance τδ∫v + α∫v = β∫uᵖ, unless g is a formula."""
        return s.model.production(s.u) * s.fine

    def entropy_law(self, s: Step) -> tuple[Form, Form] | None:
        """(S, R), if the scheme has a law δS + R ≤ 0."""
        return None

    def mobility_tensor(self, s: Step) -> Expr | None:
        """The cellwise constant matrix Λ ≈ u in the drift, to have its eigenvalues recorded."""
        return None

    @property
    def variant(self) -> str:
        """The name in tables and legends."""
        return self.name

    def resolution(self, u: np.ndarray) -> np.ndarray | float:
        """For the solver: the size against which a change of each nodal value of u counts."""
        return np.inf

    def update(self, u: np.ndarray, du: np.ndarray) -> np.ndarray:
        """For the solver: the next iterate, equal to u + du to first order."""
        return u + du


def amends(scheme: type[Scheme]) -> bool:
    """Whether it has an `after_step`, and not an older scheme's own option of that name."""
    is_an_option = "after_step" in getattr(scheme, "__match_args__", ())
    return (
        not is_an_option
        and callable(scheme.after_step)
        and scheme.after_step is not Scheme.after_step
    )


def takes_any_model(scheme: type[Scheme]) -> bool:
    """`Scheme.any_model`, unless that is an older scheme's own option."""
    return scheme.any_model is True and "any_model" not in getattr(scheme, "__match_args__", ())


def signal_rate(model: Family, v: Expr, production: Form) -> Form:
    """α∫v less `Scheme.production`."""
    return model.alpha * v * dx - production


def common_laws(*energy_needs: Hypothesis, model: Family = PAPER) -> dict[str, list[Hypothesis]]:
    """Mass and signal balance; and the energy law, with what follows from it under repulsion."""
    if not model.has_energy:
        return {"mass": [], "signal_balance": []}
    repulsion = Hypothesis(model.chi >= 0, "repulsion")
    quadratic = Hypothesis(model.power == 2, "quadratic production")
    return {
        "mass": [],
        "signal_balance": [],
        "energy_law": [*energy_needs],
        "energy_decrease": [*energy_needs, repulsion],
        "decay_bound": [*energy_needs, repulsion, quadratic],
    }
