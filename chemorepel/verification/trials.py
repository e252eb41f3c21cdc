"""Running tiny problems with the ordinary solvers and checks, at one set-up for each mesh."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from chemorepel.meshes import array_data
from chemorepel.problem import times
from chemorepel.problem.arrays import Array
from chemorepel.runs.loop import Simulation
from chemorepel.runs.parameters import resolve
from chemorepel.runtime.errors import InputError
from chemorepel.verification import drawing, outcomes, scales
from chemorepel.verification.outcomes import Outcome
from chemorepel.verification.problems import Grid, TinyProblem
from chemorepel.verification.request import Request

# Of a continuation. A run goes on for longer, but one such step would cost fifty trials.
_MOST_STAGES = 12
_CELLS_IN_A_BOX = 4  # of a first trial. Fewer may have no facet that a condition selects
_MILD_STIFFNESS = 0.01
_SAME = 1e-12  # relative, of the entries of two histories


class Trials:
    """Runs the problems of one scheme, model and method.

    Attributes
    ----------
    reuses
        Whether a set-up serves many trials. It cannot if the scheme's forms hold a number that was
        taken from k or from the data as they were written, as by ``float(s.k)``.
    """

    def __init__(self, request: Request, folder: Path) -> None:
        """`folder` is for mesh files and case files. Bad input is refused here."""
        self._request, self._folder = request, folder
        self._kept: dict[Grid, Simulation] = {}
        self.reuses = self._restarts_like_new()

    def run(self, problem: TinyProblem) -> Outcome:
        """The outcome of a problem."""
        try:
            simulation = self._restarted(problem) if self.reuses else self._new(problem)
            return _outcome(problem, simulation)[0]
        except InputError as error:
            return Outcome(problem, "refused", str(error))

    def replay(self, problem: TinyProblem, files: dict[str, str]) -> tuple[Outcome, pd.DataFrame]:
        """The outcome and the history of a new run of the case file that is first among `files`."""
        for name, text in files.items():
            (self._folder / name).write_text(text, encoding="utf-8")
        kind = type(self._request.sample.scheme)
        unwritten = {
            key: value
            for key, value in self._request.options.items()
            if not isinstance(value, str | int | float)
        }
        parameters = resolve(kind, self._folder / next(iter(files)), unwritten)
        return _outcome(problem, Simulation(parameters))

    def _new(self, problem: TinyProblem) -> Simulation:
        file = self._folder / "trial.mesh"
        if not problem.grid.is_box:
            file.write_text(problem.grid.text())
        return Simulation(self._request.parameters(problem.options(file)), most_stages=_MOST_STAGES)

    def _restarted(self, problem: TinyProblem) -> Simulation:
        grid = problem.grid
        if grid not in self._kept:  # with data that no scheme refuses, or the work would be lost
            self._kept[grid] = self._new(self._mild(grid))
        simulation = self._kept[grid]
        given, p = problem.options(""), simulation.parameters
        data = {
            name: array_data.on_domain(Array(given[f"{name}0"]), p.domain, p.model.species[name])
            if tau
            else p.data[name]
            for name, tau in p.model.capacities().items()
        }
        steps = times.Times(problem.k, problem.k * problem.steps, (), problem.steps)
        simulation.restart(data, steps)
        return simulation

    def _mild(self, grid: Grid) -> TinyProblem:
        model = self._request.sample.model
        rising = 1 + np.indices([grid.cells + 1] * grid.dimension)[0] / grid.cells / 2
        sizes = scales.sizes(model, grid.h, most=2 * rising.max())
        problem = TinyProblem(grid, scales.placed(model, sizes, rising), 1.0, 2)
        return replace(problem, k=_MILD_STIFFNESS / problem.stiffness(model))

    def _restarts_like_new(self) -> bool:
        request = self._request
        h = drawing.unit(request.sample.model)
        mild = self._mild(
            drawing.grid_of(
                request, drawing.shapes(request)[0], _CELLS_IN_A_BOX if request.box else 2, h
            )
        )
        bases = {name: scales.base(request.sample.model, name)[0] for name in mild.data}
        doubled = {name: 2 * values - bases[name] for name, values in mild.data.items()}
        other = replace(mild, data=doubled | {"u": np.flip(doubled["u"])}, k=2 * mild.k)
        kept, new = (
            _run(start(other))[0].drop(columns="t").to_numpy()
            for start in (self._restarted, self._new)
        )
        return kept.shape == new.shape and np.allclose(kept, new, _SAME, 0, equal_nan=True)


def _run(simulation: Simulation) -> tuple[pd.DataFrame, str]:
    """The history, and why it ends early, if it does."""
    with np.errstate(all="ignore"):
        history, _, failure = simulation.run()
    return pd.DataFrame(history.values, columns=history.columns), failure


def _outcome(problem: TinyProblem, simulation: Simulation) -> tuple[Outcome, pd.DataFrame]:
    facts = simulation.facts()
    history, failure = _run(simulation)
    info = {
        "parameters": simulation.parameters.record(),
        "facts": facts,
        "status": "unsolved" if failure else "finished",
        "reason": failure,
    }
    with np.errstate(all="ignore"):
        return outcomes.judged(problem, history, info, simulation.d.model), history
