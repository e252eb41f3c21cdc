"""Resuming from the state of another release, which holds less to compare a run with."""

from dataclasses import replace
from typing import Any

import numpy as np

from chemorepel.analysis.fields import Snapshots
from chemorepel.legacy import histories
from chemorepel.loading import lookup
from chemorepel.problem.expressions import Expression
from chemorepel.runs.checkpoints import Saved, StateError
from chemorepel.runs.history import History
from chemorepel.runs.loop import Simulation
from chemorepel.runs.parameters import Parameters
from chemorepel.runs.scheme_options import PREFIX
from chemorepel.runs.snapshots import VertexValues
from chemorepel.schemes import NAMED

_SAME = 1e-9  # relative
_OF_SOLUTION = ("mass", "min_u", "max_u", "min_v", "max_v", "energy", "signal")
_OF_SCHEME = ("scheme_energy", "dissipation", "production", "entropy")


def history_of(saved: Saved, simulation: Simulation) -> History:
    """The state's, with the columns that today's laws have."""
    history = saved.history
    if len(history) == 1 or all(
        f"{name}_defect" in history.columns
        for name in histories.LAWS
        if name in simulation.laws.judged
    ):
        return history
    facts = {"volume": simulation.d.u.volume, "model": simulation.d.model.record()}
    columns = dict(zip(history.columns, history.values.T, strict=True))
    columns = histories.completed(columns, facts | {"energy": simulation.laws.energy})
    return History(list(columns), np.column_stack(list(columns.values())))


def renamed_keys(before: dict[str, Any], now: dict[str, Any]) -> set[str]:
    """Those not to compare, since release 3 had one key for a scheme's option and the run's."""
    keys = set()
    for key in now.keys() - before.keys():
        if key.startswith(PREFIX):
            name = key.removeprefix(PREFIX)
            keys |= {key, name} if before.get(name) == now[key] else {key}
    return keys


def compare_traces_of_data(saved: Saved, simulation: Simulation, snapshots: Snapshots) -> None:
    """A state of release 2 has only the first row of its history, and perhaps a snapshot at 0."""
    d = simulation.d
    _, first = next(simulation.rows(simulation.start))
    same = not _differences(saved, first, _OF_SOLUTION, _SAME)
    if snapshots and 0 in snapshots["t"]:
        for name, values in VertexValues(d).of(simulation.start.state).items():
            before = snapshots[name][0]
            same = same and np.abs(values - before).max() <= _SAME * np.abs(before).max()
    if not same:
        raise StateError(saved.path, "its run has other initial values")


def compare_first_step(saved: Saved, parameters: Parameters) -> None:
    """Where the forms cannot be compared, take the state's first step again."""
    if len(saved.history) < 2:
        return
    k = saved.history.row(1)["t"]
    times = replace(
        parameters.times, k=k, t_end=k, steps=1, snapshots=(), time_tol=None, k_max=None
    )
    history, at, _ = Simulation(replace(parameters, times=times)).run()
    row = history.row(at.step)
    tolerance = 100 * parameters.tol + _SAME  # the step is solved only to `tol`
    if row["step"] != 1 or _differences(saved, row, _OF_SOLUTION + _OF_SCHEME, tolerance):
        raise StateError(saved.path, "its first step is not that of this scheme and these data")


def _differences(
    saved: Saved, row: dict[str, float], columns: tuple[str, ...], tolerance: float
) -> list[str]:
    """The columns in which a row differs from the saved one of its step."""
    before = saved.history.row(int(row["step"]))

    def allowed(column: str) -> float:
        size = abs(before[column.replace("min_", "max_")])
        if column in _OF_SCHEME:  # at rest it may be nothing but round-off
            size += abs(before["energy"])
        return tolerance * size

    shared = [column for column in columns if column in before and column in row]
    return [column for column in shared if abs(row[column] - before[column]) > allowed(column)]


def doubts(saved: Saved, parameters: Parameters) -> list[str]:
    """Warnings about a state of another release."""
    scheme, found = type(parameters.scheme), []
    of_release_2 = saved.initial("u") is None
    if not saved.forms and scheme not in NAMED.values() and not lookup.origin(scheme):
        found.append("the state is of another release, so only its first step shows its scheme")
    formulas = all(isinstance(given, Expression) for given in parameters.data.values())
    if of_release_2 and not formulas and 0 not in saved.taken.get("t", ()):
        found.append("the state is of release 2, so only norms and extrema show its data")
    if of_release_2 and parameters.times.time_tol:
        found.append(
            f"release 2 chose the steps up to t = {saved.t:g}, and can have missed a small mode"
        )
    return found
