"""What a model states. All else that the package needs of it is derived from that."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from chemorepel.runtime.aliases import Expr

Number = Any  # a float; or, in the model of a `Step`, a constant in UFL
Bounds = tuple[float | None, float | None]


class Arguments(Protocol):
    """The values of the species, in UFL. A `Step` is such."""

    @property
    def u(self) -> Expr: ...

    @property
    def v(self) -> Expr: ...

    def __getitem__(self, name: str, /) -> Expr: ...


class Species(dict[str, Expr]):
    """`Arguments`, from a dictionary."""

    @property
    def u(self) -> Expr:
        return self["u"]

    @property
    def v(self) -> Expr:
        return self["v"]


class Decay(NamedTuple):
    """A source −rate·y, and a size of y at which it outweighs all other terms."""

    rate: float
    size: float


class Model:
    """τᵢ ∂t yᵢ + ∇·Jᵢ = fᵢ for each species yᵢ, with no flux through the boundary.

    Attributes
    ----------
    species
        u, v and any others, each with the bounds that the equations keep.
    """

    name: ClassVar[str]
    species: ClassVar[Mapping[str, Bounds]]

    def flux(self, y: Arguments) -> dict[str, Expr]:
        """J. A missing entry is 0."""
        return {}

    def source(self, y: Arguments) -> dict[str, Expr]:
        """f. A missing entry is 0."""
        return {}

    def capacity(self) -> dict[str, Number]:
        """τ. A missing entry is 1, and 0 makes the equation elliptic."""
        return {}

    def capacities(self) -> dict[str, Number]:
        """That of every species."""
        return dict.fromkeys(self.species, 1.0) | self.capacity()

    # What follows assumes nothing of the terms. A model that knows more of them may say so.

    @property
    def is_stable(self) -> bool:
        """Whether a theorem draws every solution to rest, so that no error can grow."""
        return False

    @property
    def is_paper(self) -> bool:
        return False

    def formulas(self) -> dict[str, str]:
        """The species whose source may have poles, thresholds or several roots, with its name."""
        return {name: f"the source of {name}" for name in self.species}

    def quadrature_degree(self, degrees: Mapping[str, int]) -> int:
        """Of the rule for the sources, if the species have these degrees."""
        return 5 * max(degrees[name] for name in self.species)

    def balance_in_words(self, name: str) -> str:
        """What the value of the check of a species' integral means."""
        return f"relative defect of the balance of ∫{name}"

    def require_solvable(self) -> None:
        """Refuse numbers for which the equations have no solution."""

    def require_size(self, name: str, largest: float) -> None:
        """Refuse data of a species that are too large for the terms to be evaluated."""

    def notes(self) -> list[str]:
        """What a run with this model is to warn of."""
        return []

    def record(self) -> dict[str, Any]:
        """What run.json says of it."""
        return {"model": self.name}

    def symbolic(self, constant: Callable[[float], Expr]) -> Self:
        """The model for use in forms, with any number that may change as a `constant`."""
        return self

    @contextmanager
    def plain(self) -> Iterator[dict[str, Decay]]:
        """Of a `symbolic` model: in this block the sources of some species are a plain `Decay`."""
        yield {}
