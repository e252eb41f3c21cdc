"""What is kept of the rounds of `space_tol`, and how a saved state holds that."""

import json
import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from chemorepel.adapt.piecewise import Piecewise

_HIDDEN_GROWTH = 1.0  # see `indicators.RECORD`
_OF_SOLUTION = ("points", "cells", "coefficients")
_ARRAYS = ("needs", "hidden_growth", "times")


class NextMesh(NamedTuple):
    """The mesh of a round, which refines that of round `parent` (or is the same, to keep it)."""

    points: np.ndarray
    cells: np.ndarray
    parent: int
    purpose: str  # "local", "check" or "keep"


class Course(NamedTuple):
    """How the solution that a check halves runs beside it, with the same steps.

    Attributes
    ----------
    u
        That solution at the end.
    gaps
        On each of the check's cells, their largest distance at any time, over what is allowed.
    parting
        The time by which they are first too far apart; or infinity.
    """

    u: Piecewise
    gaps: np.ndarray
    parting: float


@dataclass
class Round:
    """What is kept of a run on one mesh.

    Attributes
    ----------
    needs, hidden_growth
        Of each cell, as in `indicators.RECORD`.
    times
        Those of its steps.
    fastest
        As in `Indicators`.
    work, seconds
        Its unknowns times its iterations, and its time; both with the runs that judged it.
    forecast, gain
        A guess at its error, and at what a check would divide that by.
    distance, estimate
        Of a check: from its parent, and from the truth if there is evidence. Or else infinity.
    gap, parting
        Of a check: the largest of `Course.gaps`, and `Course.parting`.
    halved_again
        The estimate comes from a still finer solution.
    """

    u: Piecewise
    needs: np.ndarray
    hidden_growth: np.ndarray
    times: np.ndarray
    solved: bool
    unknowns: int
    fastest: float = 0.0
    work: int = 0
    seconds: float = 0.0
    parent: int = -1
    purpose: str = "given"
    forecast: float = math.inf
    gain: float = 1.0
    distance: float = math.inf
    estimate: float = math.inf
    gap: float = 0.0
    parting: float = math.inf
    halved_again: bool = False

    @property
    def need(self) -> float:
        """η: the root of the cells' sum."""
        return math.sqrt(self.needs.sum())

    @property
    def hides_growth(self) -> np.ndarray:
        """Whether each cell is too large for a wave that may have grown there."""
        return self.hidden_growth > _HIDDEN_GROWTH


def as_arrays(rounds: list[Round], plan: NextMesh | None, obstacle: str) -> dict[str, np.ndarray]:
    """The earlier rounds, the plan of the present one, and `Search.obstacle`."""
    arrays: dict[str, np.ndarray] = {}
    numbers = []
    for n, each in enumerate(rounds):
        arrays |= {f"{n}_{name}": getattr(each.u, name) for name in _OF_SOLUTION}
        arrays |= {f"{n}_{name}": getattr(each, name) for name in _ARRAYS}
        numbers.append({k: v for k, v in vars(each).items() if k not in ("u", *_ARRAYS)})
    head: dict[str, Any] = {"rounds": numbers, "obstacle": obstacle}
    if plan:
        arrays |= {"points": plan.points, "cells": plan.cells}
        head |= {"parent": plan.parent, "purpose": plan.purpose}
    return arrays | {"head": np.frombuffer(json.dumps(head).encode(), np.uint8)}


def from_arrays(arrays: dict[str, np.ndarray]) -> tuple[list[Round], NextMesh | None, str]:
    """The inverse of `as_arrays`."""
    head = json.loads(arrays["head"].tobytes())
    rounds = []
    for n, numbers in enumerate(head["rounds"]):
        stored: dict[str, Any] = numbers | {name: arrays[f"{n}_{name}"] for name in _ARRAYS}
        stored["u"] = Piecewise(*(arrays[f"{n}_{name}"] for name in _OF_SOLUTION))
        rounds.append(Round(**{f.name: stored[f.name] for f in fields(Round) if f.name in stored}))
    plan = None
    if "purpose" in head:
        plan = NextMesh(arrays["points"], arrays["cells"], head["parent"], head["purpose"])
    return rounds, plan, head["obstacle"]
