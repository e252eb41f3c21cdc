"""The names of a species' columns and checks."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


def total_of(species: str) -> str:
    """The column of its integral."""
    return {"u": "mass", "v": "signal"}.get(species, f"total_{species}")


def balance_of(species: str) -> str:
    """The check of how that changes."""
    return {"u": "mass", "v": "signal_balance"}.get(species, f"balance_{species}")


class SpeciesBound(NamedTuple):
    """That a species stays above its lower bound, or below its upper one."""

    species: str
    is_upper: bool
    level: float


def bounds_of(species: Mapping[str, Sequence[float | None]]) -> dict[str, SpeciesBound]:
    """By the name of its check, each bound that these species have."""
    return {
        f"{check}_{name}": SpeciesBound(name, bool(side), level)
        for side, check in enumerate(("positivity", "upper_bound"))
        for name, bounds in species.items()
        if (level := bounds[side]) is not None
    }
