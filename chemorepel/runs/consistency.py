"""Whether a scheme's forms are for the model that the run is asked to solve."""

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.initial import set_further_fields
from chemorepel.meshes.domains import FiredrakeMesh
from chemorepel.models.family import Family
from chemorepel.runs.parameters import DEFAULT_TOL, Parameters
from chemorepel.runtime.backend import MPI, fd
from chemorepel.runtime.errors import InputError
from chemorepel.schemes import BUILT_IN
from chemorepel.solvers.stage import StageSolver

_STATES = (0.7, 1.9), (2.3, 0.4)  # of u and v, with no special ratio
_SHORT = 1e-6  # the step, in units of the fastest rate. It is also the scheme's own relative error
_MISFIT = 1e-3  # a term that is off by this share of itself is another term


def misfit(p: Parameters) -> str:
    """A warning if, on constant fields, a short step of a user's scheme is not one of the model."""
    if type(p.scheme) in BUILT_IN.values():
        return ""
    try:
        with np.errstate(all="ignore"):
            found = _first_misfit(p)
    except InputError:  # the forms may need the run's own mesh, or its data
        return ""
    if not found:
        return ""
    errors = ", and its errors are against the model's solution" if p.has_truth else ""
    return (
        f"on constant fields the equations of scheme {p.scheme.name} are not the model's: {found}"
        f"{errors}; state the model with the options growth, reaction and tau"
    )


def _first_misfit(p: Parameters) -> str:
    make = [fd.UnitIntervalMesh, fd.UnitSquareMesh, fd.UnitCubeMesh][p.domain.dimension - 1]
    mesh = make(*[2] * p.domain.dimension, comm=MPI.COMM_SELF)
    d = Discretisation(p.scheme, p.model, FiredrakeMesh(mesh))
    solver = StageSolver(d.equations(euler=False), d.ranks, "auto", DEFAULT_TOL, patient=False)
    model = p.model
    for u, v in _STATES:
        rate = _fastest_rate(model, u, v)
        if not np.isfinite(rate) or (new := _step(d, solver, u, v, _SHORT / rate)) is None:
            continue
        du, dv = (np.subtract(new, (u, v)) * rate / _SHORT).tolist()
        f, g = model.growth(*new), model.reaction(*new)
        if abs(du - f) > _MISFIT * abs(f) + _MISFIT**2 * rate * u:
            return f"at u = {u}, v = {v} its ∂t u is {du:.4g}, where f is {f:.4g}"
        if model.tau == 0 and abs(g) > _MISFIT * _size_of_reaction(model, *new):
            return f"at u = {u} its v is {new[1]:.4g}, where g is {g:.4g} and not 0"
        if model.tau and abs(model.tau * dv - g) > _MISFIT * _size_of_reaction(model, u, v):
            return f"at u = {u}, v = {v} its τ∂t v is {model.tau * dv:.4g}, where g is {g:.4g}"
    return ""


def _step(
    d: Discretisation, solver: StageSolver, u: float, v: float, k: float
) -> tuple[float, float] | None:
    """The means of u and v after a step from these constants; None if it is not solved."""
    d.step.k.assign(k)
    start = np.zeros_like(d.get())
    start[d.parts["u"]], start[d.parts["v"]] = u, v
    d.set(start)
    set_further_fields(d)
    start = d.get()
    d.set(start, old=True)
    d.set_older(start)
    if solver.solve(k, start, start) is None:
        return None
    return d.u.mean(d.u.now.values), d.v.mean(d.v.now.values)


def _size_of_reaction(model: Family, u: float, v: float) -> float:
    """How large the terms of g are, which may cancel."""
    g = model.reaction(u, v)
    return abs(g) + abs(model.reaction(2 * u, v) - g) + abs(model.reaction(u, 2 * v) - g)


def _fastest_rate(model: Family, u: float, v: float) -> float:
    """Of the model's terms without a derivative, and of diffusion across the unit box."""
    of_u = (abs(model.growth(u, v)) + abs(model.growth(2 * u, 2 * v))) / u
    of_v = _size_of_reaction(model, u, v) / (model.tau * v) if model.tau else 0.0
    return float(np.max([of_u, of_v, model.d_u]))
