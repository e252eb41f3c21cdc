"""Going on from a saved state, once it has proved to be of this very run."""

import json
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from chemorepel.analysis.fields import Snapshots
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.legacy import states
from chemorepel.loading import lookup
from chemorepel.problem.times import Times, same_time
from chemorepel.runs import fingerprints, nodes
from chemorepel.runs.checkpoints import Saved, StateError
from chemorepel.runs.history import History
from chemorepel.runs.loop import Simulation
from chemorepel.runs.parameters import Parameters
from chemorepel.runs.snapshots import VertexValues, array_names
from chemorepel.runtime.errors import brief
from chemorepel.schemes import NAMED
from chemorepel.stepping.step import Position

# A run may be extended, and its input files moved. They count by what they hold.
_MAY_CHANGE = {"steps", "t_end", "snapshots", "case", "mesh", "scheme_file", "model_file"}
_MAY_CHANGE |= {"reference", "k_formula"}  # k itself is compared
_SAME_TIME = 1e-12  # relative
# On other ranks, initial values differ by round-off. These shares of a field's variation and size
# allow for it. A derived field may hold a gradient of round-off, so all fields' size counts for it.
_OF_VARIATION, _OF_SIZE, _OF_ALL_SIZES = 1e-9, 1e-12, 1e-8
# Quadrature on tetrahedra depends on how the ranks number a cell's vertices, by at most this share.
_OF_QUADRATURE = 0.1
_OTHER_NODES = "its nodes are not those of this mesh (if it is periodic, keep the number of ranks)"


class Past(NamedTuple):
    """What a resumed run starts from, and a warning if that leaves a doubt."""

    simulation: Simulation
    at: Position
    history: History
    snapshots: Snapshots
    warning: str


def compare_parameters(saved: Saved, parameters: Parameters) -> None:
    """Refuse a state of other parameters. This needs no mesh."""
    before = saved.parameters
    now = json.loads(json.dumps(parameters.record(), default=repr))
    # What the state holds of its data and forms is compared in place of their texts.
    skipped = _MAY_CHANGE | {
        f"{name}0" for name in parameters.data if saved.initial(name) is not None
    }
    if saved.forms or lookup.has_checksum(type(parameters.scheme), before.get("scheme_sha256")):
        skipped.add("scheme_sha256")
    if saved.forms:
        skipped.add("model_sha256")
    skipped |= states.renamed_keys(before, now)
    for key in before | now:
        if key not in skipped and before.get(key) != now.get(key):
            was, given = brief(before.get(key)), brief(now.get(key))
            raise StateError(saved.path, f"it has {key} = {was}, and this run {given}")
    if parameters.space_tol and not same_time(before["t_end"], now["t_end"]):
        raise StateError(saved.path, f"its meshes were refined for t_end = {before['t_end']:g}")
    if _is_later(saved.t, now["t_end"]):
        raise StateError(saved.path, f"it is at t = {saved.t:g}, past t_end = {now['t_end']:g}")
    taken = [t for t in before["snapshots"] if not _is_later(t, saved.t)]
    wanted = [t for t in now["snapshots"] if not _is_later(t, saved.t)]
    if len(taken) != len(wanted) or not all(map(same_time, taken, wanted)):
        raise StateError(saved.path, f"its snapshots up to t = {saved.t:g} are at other times")


def resume(saved: Saved, parameters: Parameters) -> Past:
    """Set the run up, and compare its mesh, forms and initial values with the state's."""
    simulation = Simulation(parameters)
    if saved.forms:
        _compare_forms(saved, saved.forms, simulation)
    _compare_cells(saved, simulation.d)
    if saved.initial("u") is None:
        states.compare_traces_of_data(saved, simulation, _snapshots(saved, simulation.d))
    elif difference := _initial_difference(saved, simulation, _OF_VARIATION):
        if not _only_quadrature_differs(saved, simulation):
            raise StateError(saved.path, f"its run has other initial values of {difference}")
        # The checks refer to the initial mass, so it must be that of the history.
        simulation = Simulation(parameters, start=partial(_initial_state, saved))
    if not saved.forms and type(parameters.scheme) not in NAMED.values():
        states.compare_first_step(saved, parameters)

    d = simulation.d
    parts = [_flat(saved.vectors(name)[:, _own_rows(saved, d, name)]) for name in d.unknowns]
    state, *slope = np.concatenate(parts, axis=1)
    history, snapshots = states.history_of(saved, simulation), _snapshots(saved, d)
    times = history.values[:, history.columns.index("t")]
    _align(times, parameters.times)
    if snapshots:
        _align(snapshots["t"], parameters.times)
    at = Position(len(history) - 1, float(times[-1]), state, saved.rung, *slope)
    if d.has_two_old_levels:
        at = at._replace(previous=_state(saved, d, saved.previous))
    return Past(simulation, at, history, snapshots, "; ".join(states.doubts(saved, parameters)))


def _is_later(a: float, b: float) -> bool:
    return a > b and not same_time(a, b)


def _align(past: np.ndarray, times: Times) -> None:
    """Adaptive steps land on this run's times to the bit. Make the past ones do so, in place."""
    if times.time_tol:
        for mark in (*times.snapshots, times.t_end):
            past[np.isclose(past, mark, rtol=_SAME_TIME, atol=0)] = mark


def _flat(vectors: np.ndarray) -> np.ndarray:
    return vectors.reshape(len(vectors), vectors[0].size)


def _own_rows(saved: Saved, d: Discretisation, name: str) -> np.ndarray:
    """For each of this rank's nodes of a field, its row in the saved arrays."""
    comm, stored = d.ranks.comm, saved.points(name)
    if stored is None:
        raise StateError(saved.path, f"its run has no field {name}")
    own = nodes.places(d.unknowns[name].space)
    rows = nodes.matching(stored, nodes.gathered(comm, own))
    if rows is None:
        raise StateError(saved.path, _OTHER_NODES)
    end = comm.scan(len(own))
    return rows[end - len(own) : end]


def _snapshots(saved: Saved, d: Discretisation) -> Snapshots:
    """The state's snapshots, in this run's order of the vertices."""
    if not saved.taken:
        return {}
    rows = nodes.matching(saved.taken["points"], VertexValues(d).points)
    if rows is None:
        raise StateError(saved.path, _OTHER_NODES)
    at_vertices = [name for name in array_names(d).values() if name in saved.taken]
    taken = {"t": saved.taken["t"]} | {name: saved.taken[name][:, rows] for name in at_vertices}
    if on_cells := [name for name in saved.taken if name.endswith("_cells")]:
        vertices = VertexValues(d)
        stored = _corners(saved.taken["points"], saved.taken["cells"])
        corners = nodes.matching(stored, _corners(vertices.points, vertices.cells))
        if corners is None:
            raise StateError(saved.path, _OTHER_NODES)
        for name in on_cells:
            values = saved.taken[name]
            by_corner = values.reshape(len(values), len(corners), -1)
            taken[name] = by_corner[:, corners].reshape(values.shape)
    return taken


def _corners(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """A point for each vertex of each cell, halfway to the cell's centre."""
    corners = points[cells]
    return ((corners + corners.mean(axis=1, keepdims=True)) / 2).reshape(-1, points.shape[1])


def _compare_forms(saved: Saved, before: dict[str, str], simulation: Simulation) -> None:
    d = simulation.d
    now = fingerprints.of_scheme(d, simulation.levels)
    changed = [
        method if " " in method else f"{method}()"
        for method in before | now
        if before.get(method) != now.get(method)
    ]
    if changed := max(d.ranks.comm.allgather(changed)):
        raise StateError(saved.path, f"its scheme differs from this one in {', '.join(changed)}")


def _compare_cells(saved: Saved, d: Discretisation) -> None:
    """The same nodes can be joined in other ways."""
    if saved.cell_centres is not None:
        centres = nodes.gathered(d.ranks.comm, nodes.cell_centres(d.mesh))
        if nodes.matching(saved.cell_centres, centres) is None:
            raise StateError(saved.path, "its cells are not those of this mesh")


def _initial_state(saved: Saved, d: Discretisation) -> np.ndarray:
    return _state(saved, d, saved.initial)


def _state(
    saved: Saved, d: Discretisation, values: Callable[[str], np.ndarray | None]
) -> np.ndarray:
    """This rank's vector of all fields, from the saved values of each."""
    parts = [np.asarray(values(name))[_own_rows(saved, d, name)] for name in d.unknowns]
    return np.concatenate([part.ravel() for part in parts])


def _initial_difference(saved: Saved, simulation: Simulation, of_variation: float) -> str:
    """In words, the first field that starts from other values than it did; or nothing."""
    d, state = simulation.d, simulation.start.state
    gaps = np.abs(state - _initial_state(saved, d))
    for name, part in d.parts.items():
        allowed = _allowance(np.asarray(saved.initial(name)), of_variation)
        if name not in d.species:
            allowed += _OF_ALL_SIZES * d.ranks.max(np.abs(state))
        gap = d.ranks.max(gaps[part])
        if not gap <= allowed:
            return f"{name}, by up to {gap:.3g}"
    return ""


def _only_quadrature_differs(saved: Saved, simulation: Simulation) -> bool:
    """Whether other ranks have projected data that are the same at every node, to much the same."""
    d, parameters = simulation.d, simulation.parameters
    if saved.ranks == d.ranks.comm.size or _initial_difference(saved, simulation, _OF_QUADRATURE):
        return False
    for name, given in parameters.data.items():
        own, before = _own_rows(saved, d, name), saved.samples(name)
        gap = d.ranks.max(np.abs(nodes.samples(given, d.unknowns[name].space) - before[own]))
        if not gap <= _allowance(before):  # data without samples must project to the same values
            initial = np.asarray(saved.initial(name))
            gap = d.ranks.max(np.abs(simulation.start.state[d.parts[name]] - initial[own]))
            if not gap <= _allowance(initial):
                return False
    return True


def _allowance(values: np.ndarray, of_variation: float = _OF_VARIATION) -> float:
    return float(of_variation * np.ptp(values) + _OF_SIZE * np.abs(values).max())
