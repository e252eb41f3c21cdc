"""Giving the equations the constants, the old values and the sources of a stage."""

import math
from collections.abc import Callable

import numpy as np

from chemorepel.discrete import probes
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.forms import holds
from chemorepel.solvers.equations import Equation, Floor
from chemorepel.stepping.kinetics import Kinetics

Sources = Callable[[float], dict[str, np.ndarray]]  # of the PDE at a time, by field


class Posing:
    """Calling it makes the equations those of a backward Euler step that ends at time t."""

    def __init__(
        self,
        d: Discretisation,
        equations: list[Equation],
        sources: Sources | None,
        lag: float,
        kinetics: Kinetics | None,
    ) -> None:
        """The sources are taken the share `lag` of the step before its end."""
        self._d, self._sources, self._lag = d, sources, lag
        self._kinetics = kinetics
        self._own_units = [name for name in d.model.formulas() if name != "u"]
        self._equations = dict(zip(d.unknowns, equations, strict=True))
        self._reads_first = any(holds(equation.form, d.step.first) for equation in equations)
        self.restart()

    def restart(self) -> None:
        """Let the next step be the first of a run."""
        self._first = True
        self._d.step.first.assign(1.0)
        self._older: np.ndarray | None = None
        self._length = 0.0
        self._largest = dict.fromkeys(self._own_units, 0.0)
        self._magnitudes: list[tuple[int, bool]] = []  # at which the floor of v was last set
        self._scalings: dict[str, float] = {}

    def begin_step(self, first: bool, older: np.ndarray | None) -> bool:
        """Say whether the next step is the first, and give the values of two steps before its end.

        Return whether that changes the equations' matrices.
        """
        self._older = older
        if first == self._first:
            return False
        self._first = first
        self._d.step.first.assign(float(first))
        if self._reads_first:
            self._length = 0.0  # so that the sources are sized again
        return self._reads_first

    def __call__(self, t: float, length: float, old: np.ndarray) -> None:
        d = self._d
        if length != self._length:
            self._length = length
            d.step.k.assign(length)
            if self._sources:
                self._scalings = probes.scalings(d, self._equations)
        d.set(old, old=True)
        if self._older is not None:
            d.set_older(self._older)
        for name, load in self.loads(t - self._lag * length).items():
            self._equations[name].load = load
        if self._kinetics and self._own_units:
            self._set_floor(self._kinetics, length, old)

    def _set_floor(self, kinetics: Kinetics, length: float, old: np.ndarray) -> None:
        """Such a species has units of its own, in which the size of u means nothing."""
        d = self._d
        sizes = {name: d.ranks.max(np.abs(old[d.parts[name]])) for name in d.species}
        magnitudes = [(math.frexp(each)[1], each > 0) for each in (*sizes.values(), length)]
        if magnitudes != self._magnitudes:
            self._magnitudes, least = magnitudes, kinetics.round_off_sizes(old, length)
            for name in self._own_units:
                self._largest[name] = max(self._largest[name], sizes[name])
                self._equations[name].floor = Floor(least[name], self._largest[name])

    def loads(self, t: float) -> dict[str, np.ndarray]:
        """The sources at time t, sized for the equations as they were last posed."""
        if self._sources is None:
            return {}
        return {name: self._scalings[name] * load for name, load in self._sources(t).items()}
