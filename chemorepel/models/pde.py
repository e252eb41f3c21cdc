"""A model as the package holds it, with all that a run asks of it beside its terms."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from chemorepel.models.base import Model, Number
from chemorepel.problem import data
from chemorepel.runtime.aliases import Expr

Constant = Callable[[float], Expr]  # makes a number that can change without compiling anew


class Decay(NamedTuple):
    """A source −rate·y, and a size of y at which it outweighs all other terms."""

    rate: float
    size: float


class Terms(dict[str, Any]):
    """By species. One that has no entry gets the usual term all the same."""

    def __init__(self, stated: Mapping[str, Any], usual: Callable[[str], Any]) -> None:
        super().__init__(stated)
        self._usual = usual

    def __missing__(self, name: str) -> Any:
        return self._usual(name)


class PDE(Model):
    """Nothing here assumes anything of the terms. A model that knows more of them may say so."""

    @property
    def stated(self) -> Model:
        """What a scheme is handed."""
        return self

    @property
    def centre(self) -> tuple[float, ...]:
        """A point of the domain, at which terms that depend on x are sized."""
        return (0.0,)

    @property
    def is_stable(self) -> bool:
        """Whether a theorem draws every solution to rest, so that no error can grow."""
        return False

    def capacities(self) -> dict[str, Number]:
        """That of every species."""
        return dict.fromkeys(self.species, 1.0) | self.capacity()

    def typical(self) -> dict[str, float]:
        """For each species, a value well within its bounds."""
        return {name: data.typical(bounds) for name, bounds in self.species.items()}

    def coefficients(self) -> dict[str, float]:
        """Its options that are real numbers, and that can vary without new forms."""
        return {}

    def formulas(self) -> dict[str, str]:
        """The species whose source may have poles, thresholds or several roots, with its name."""
        return {name: f"the source of {name}" for name in self.species}

    def quadrature_degree(self, degrees: Mapping[str, int]) -> int:
        """Of the rule for its terms, if the species have these degrees."""
        return 4 * max(1, *(degrees[name] for name in self.species))

    def balance_in_words(self, name: str) -> str:
        """What the value of the check of a species' integral means."""
        return f"relative defect of τδ∫{name} = ∫f + the inflow"

    def require_solvable(self) -> None:
        """Refuse numbers for which the equations have no solution."""

    def require_size(self, name: str, largest: float) -> None:
        """Refuse data of a species that are too large for the terms to be evaluated."""

    def notes(self) -> list[str]:
        """What a run with this model is to warn of."""
        return []

    def record(self) -> dict[str, Any]:
        """What run.json says of it."""
        raise NotImplementedError

    def symbolic(self, constant: Constant) -> Any:
        """`Step.model`: the model for use in forms, with each of its numbers as a `constant`."""
        raise NotImplementedError

    @contextmanager
    def plain(self, symbolic: Any) -> Iterator[dict[str, Decay]]:
        """In this block the sources of `symbolic` are 0, or for some species a plain `Decay`."""
        yield {}
