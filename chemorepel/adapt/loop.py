"""A run with `space_tol`: ordinary runs on ever finer meshes, of which the last is the result."""

import gc
import math
import sys
import time
from functools import partial

import numpy as np

from chemorepel.adapt import data_oscillation, rounds
from chemorepel.adapt.companions import Companions, field_of, needs_crossed_cells
from chemorepel.adapt.indicators import Indicators
from chemorepel.adapt.rounds import NextMesh, Round
from chemorepel.adapt.search import Goal, Search
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.loading import statement
from chemorepel.meshes.domains import FiredrakeMesh
from chemorepel.runs import nodes
from chemorepel.runs.checkpoints import Saved, StateError
from chemorepel.runs.execution import Execution, Setting
from chemorepel.runs.loop import Simulation
from chemorepel.runs.parameters import SOLVER_NOISE, Parameters
from chemorepel.runs.result import RunResult
from chemorepel.runtime.errors import InputError

_WORTH_COLLECTING = 20_000  # unknowns of a round
_WHOLE_DOMAIN = {"everywhere", "otherwise"}  # UFL's names for an integral without a label
_OTHER_CELLS = "its cells are not those of this mesh"


def refine(given: Parameters, setting: Setting, saved: Saved | None) -> RunResult:
    """Run, estimate, mark and refine, until the search has no further plan."""
    goal, companions = _goal(given), Companions(given)
    earlier, plan, obstacle = _restored(saved, given) if saved else ([], None, "")
    search = Search(goal, companions, earlier, obstacle)
    while True:
        start, work = time.perf_counter(), companions.work
        parameters = companions.on(plan.points, plan.cells) if plan else given
        with Execution(parameters, setting, saved) as run:
            if plan is None:
                _require_convergence(given, run.simulation)
            indicators = _indicators(run.simulation.d, given, saved)
            run.advance(indicators.watch, partial(_state, indicators, search, plan))
            if run.is_cut_short:
                return _finish(run, search, None, goal)
            if plan and plan.purpose == "keep":
                return _finish(run, search, search.rounds[plan.parent], goal)
            new = _round(run, indicators, plan)
            beside = None if goal.stable else partial(companions.course, run.simulation, run.trace)
            plan = search.after(new, beside)
            new.work += companions.work - work
            new.seconds = time.perf_counter() - start
            if setting.progress and companions.comm.rank == 0:
                print(_in_words(len(search.rounds), new), file=sys.stderr, flush=True)
            if plan is None:
                return _finish(run, search, new, goal)
        del run, indicators, beside
        saved = None
        if new.unknowns > _WORTH_COLLECTING:
            gc.collect()  # meshes and forms hold each other in cycles


def _goal(p: Parameters) -> Goal:
    assert p.space_tol is not None
    degrees = {name: field.degree for name, field in statement.fields_of(p.scheme, p.model).items()}
    order = min(degrees[name] for name in p.model.species) + 1
    return Goal(
        tolerance=p.space_tol,
        order=statement.orders_of(p.scheme).get("h", order),
        noise=SOLVER_NOISE * p.tol,
        stable=p.model.is_stable,
        data=data_oscillation.data_of(
            p.model, p.data, p.exact.get("u"), p.times.t_end, nodal=p.init == "nodal"
        ),
    )


def _require_convergence(p: Parameters, simulation: Simulation) -> None:
    """Refuse a scheme whose solutions on finer meshes would not approach the true one."""
    d = simulation.d
    if d.gradient and d.gradient.warning:
        raise InputError(f"space_tol cannot be met: {d.gradient.warning}")
    if d.u.field.degree == 0 and p.domain.dimension > 1 and not needs_crossed_cells(p):
        raise InputError(
            "with u of degree 0, refinement can lead to a wrong limit, so space_tol needs an "
            "interval, or a rectangle with diagonal crossed"
        )
    for equation in d.equations(simulation.levels, euler=True):
        if {integral.subdomain_id() for integral in equation.form.integrals()} - _WHOLE_DOMAIN:
            raise InputError(
                f"scheme {d.scheme.name} integrates over a labelled part, and space_tol keeps no "
                "labels; select that part by its coordinates, or drop space_tol"
            )


def _restored(saved: Saved, given: Parameters) -> tuple[list[Round], NextMesh | None, str]:
    """The rounds of a saved state, which must have begun on the given mesh."""
    earlier, plan, obstacle = rounds.from_arrays(saved.rounds)
    if earlier and isinstance(given.domain, FiredrakeMesh):
        mesh = given.domain.mesh
        centres = nodes.gathered(mesh.comm, nodes.cell_centres(mesh))
        if nodes.matching(earlier[0].u.corners.mean(axis=1), centres) is None:
            raise StateError(saved.path, _OTHER_CELLS)
    return earlier, plan, obstacle


def _indicators(d: Discretisation, given: Parameters, saved: Saved | None) -> Indicators:
    """Those of a new round, or as far as the saved one had come."""
    assert given.space_tol is not None
    if saved is None:
        return Indicators(d, given.times.t_end, given.space_tol)
    comm, own = d.ranks.comm, nodes.cell_centres(d.mesh)
    rows = nodes.matching(saved.rounds["centres"], nodes.gathered(comm, own))
    if rows is None:
        raise StateError(saved.path, _OTHER_CELLS)
    end = comm.scan(len(own))
    cells = saved.rounds["needs"][rows[end - len(own) : end]]
    fastest = float(saved.rounds.get("fastest", 0.0))
    return Indicators(d, given.times.t_end, given.space_tol, cells, fastest)


def _state(indicators: Indicators, search: Search, plan: NextMesh | None) -> dict[str, np.ndarray]:
    """All that a saved state must hold of the rounds."""
    return indicators.arrays() | rounds.as_arrays(search.rounds, plan, search.obstacle)


def _round(run: Execution, indicators: Indicators, plan: NextMesh | None) -> Round:
    """What is kept of a run that has gone as far as it can."""
    simulation, history = run.simulation, run.history.table()
    cells, unknowns = indicators.arrays()["needs"], int(simulation.d.size)
    return Round(
        u=field_of(simulation.d, "u", run.at.state),
        needs=cells["need"],
        hidden_growth=cells["hidden_growth"],
        times=history["t"].to_numpy(),
        solved=not run.failure,
        unknowns=unknowns,
        fastest=indicators.fastest,
        work=unknowns * int(history["iterations"].sum()),
        parent=plan.parent if plan else -1,
        purpose=plan.purpose if plan else "given",
    )


def _finish(run: Execution, search: Search, result: Round | None, goal: Goal) -> RunResult:
    """The run, with what run.json says of the rounds. One that is cut short has no `result`."""
    met, warning = bool(result and result.estimate <= goal.tolerance), ""
    if result and not met:
        outcome = "the error in space is not known"
        if math.isfinite(result.estimate):
            outcome = f"the best round is kept, with an estimated error of {result.estimate:.2g}"
        warning = f"space_tol = {goal.tolerance:g} is missed, since {search.obstacle}; {outcome}"
    facts = {
        "estimate": _finite(result.estimate) if result else None,
        "met": met,
        "obstacle": search.obstacle,
        "rounds": [
            {
                "purpose": each.purpose,
                "unknowns": each.unknowns,
                "simplices": len(each.u.cells),
                "solved": each.solved,
                "work": each.work,
                "estimate": _finite(each.estimate),
                "halved_again": each.halved_again,
            }
            for each in search.rounds
        ],
    }
    seconds = [each.seconds for each in search.rounds]
    return run.finish({"space": facts}, {"rounds": seconds}, warning)


def _finite(estimate: float) -> float | None:
    return estimate if math.isfinite(estimate) else None


def _in_words(number: int, each: Round) -> str:
    outcome = "" if each.solved else f", unsolved after t = {each.times[-1]:.4g}"
    if math.isfinite(each.estimate):
        outcome = f", estimated error {each.estimate:.2g}"
    return f"round {number}: {each.unknowns:,} unknowns{outcome}"
