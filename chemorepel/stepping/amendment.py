"""`Scheme.after_step`: a scheme's own change of the new values."""

from dataclasses import replace

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.runtime.aliases import Function
from chemorepel.runtime.backend import fd
from chemorepel.runtime.errors import InputError
from chemorepel.runtime.mistakes import blaming
from chemorepel.stepping.step import TimeStep


class Amendment:
    """It hands the scheme Functions of their own, so that nothing else can be changed."""

    def __init__(self, d: Discretisation) -> None:
        self._d = d
        self._new, self._old = (
            {name: fd.Function(unknown.space, name=name) for name, unknown in d.unknowns.items()}
            for _ in range(2)
        )

    def __call__(self, step: TimeStep) -> TimeStep | None:
        """A step of one stage with the changed values, or None if they are not finite."""
        d, start = self._d, step.start.state
        new, old = self._holding(self._new, step.end), self._holding(self._old, start)
        with blaming(d.scheme, "after_step"):
            answer = d.scheme.after_step(new, old, step.k)  # type: ignore[func-returns-value]
            if answer is not None or any(new.get(n) is not f for n, f in self._new.items()):
                raise InputError(
                    "change the Functions in place, as by new['u'].assign(…), and return nothing"
                )
        end = np.concatenate([function.dat.data_ro.ravel() for function in self._new.values()])
        if not d.ranks.dot(end, end) < np.inf:
            return None
        (stage,) = step.stages
        stage = stage._replace(levels=stage.levels._replace(now=end), slope=(end - start) / step.k)
        return replace(step, stages=(stage,), end=end)

    def _holding(self, functions: dict[str, Function], state: np.ndarray) -> dict[str, Function]:
        for name, function in functions.items():
            function.dat.data_wo.ravel()[:] = state[self._d.parts[name]]
        return dict(functions)
