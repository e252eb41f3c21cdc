"""What a model states. All else that the package needs of it is derived from that."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from chemorepel.problem.data import Bounds
from chemorepel.runtime.aliases import Expr
from chemorepel.runtime.errors import unknown

Number = Any  # a float; or, in the model of a `Step`, a constant in UFL


@dataclass(frozen=True)
class Arguments:
    """What the terms of a model depend on, in UFL. A `Step` has the same names.

    Attributes
    ----------
    x, t
        The position, which is a vector also in 1D, and the time.
    """

    _species: Mapping[str, Expr]
    x: Expr
    t: Expr

    def __getitem__(self, name: str) -> Expr:
        """The species of this name."""
        if name not in self._species:
            raise unknown("species", name, self._species)
        return self._species[name]

    def __getattr__(self, name: str) -> Expr:
        is_a_species = name in vars(self).get("_species", ())
        raise AttributeError(f"write y[{name!r}]" if is_a_species else f"y has no {name}")

    @property
    def u(self) -> Expr:
        return self["u"]

    @property
    def v(self) -> Expr:
        return self["v"]


@dataclass(frozen=True, eq=False)
class Condition:
    """On the boundary, for one species."""

    species: str
    value: Expr
    where: Expr = True


class Value(Condition):
    """``Value("v", 1, where=y.x[0] > 0.999)``: a species is given on a part of the boundary.

    Parameters
    ----------
    value
        A number, or an expression in x and t.
    where
        A condition in x, which is met at the midpoints of the part's facets. By default all are.
    """


class Inflow(Condition):
    """``Inflow("u", -y.u / 2, where=y.x[0] < 0.001)``: −J·n is given on a part of the boundary.

    Parameters
    ----------
    value
        A number, or an expression in the species, x and t.
    where
        As in `Value`.
    """


class Model:
    """τᵢ ∂t yᵢ + ∇·Jᵢ = fᵢ for each species yᵢ.

    If it has options, it is a frozen dataclass of them.
    Its methods take y, which has ``y.u``, ``y.v``, ``y["w"]``, ``y.x`` and ``y.t``, and give UFL.

    Attributes
    ----------
    species
        u, v and any others, each with the two bounds that the equations keep. Either may be None.
    """

    name: ClassVar[str]
    species: ClassVar[Mapping[str, Bounds]] = {"u": (0, None), "v": (0, None)}

    def flux(self, y: Arguments) -> dict[str, Expr]:
        """J. A missing entry is 0."""
        return {}

    def source(self, y: Arguments) -> dict[str, Expr]:
        """f. A missing entry is 0."""
        return {}

    def capacity(self) -> dict[str, Number]:
        """τ. A missing entry is 1, and 0 makes the equation elliptic."""
        return {}

    def boundary(self, y: Arguments) -> list[Value | Inflow]:
        """The conditions. Where a species has none, nothing of it crosses the boundary."""
        return []
