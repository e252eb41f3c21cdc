"""Whether a scheme's forms are for the model that the run is asked to solve."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from chemorepel.discrete import probes
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.initial import with_further_fields
from chemorepel.discrete.levels import Levels
from chemorepel.meshes.domains import FiredrakeMesh
from chemorepel.models.linearised import Linearised, linearised
from chemorepel.models.own import OwnModel
from chemorepel.runs.parameters import DEFAULT_TOL, Parameters
from chemorepel.runtime.backend import MPI, fd
from chemorepel.runtime.errors import InputError
from chemorepel.schemes import NAMED
from chemorepel.schemes.base import amends
from chemorepel.solvers.stage import StageSolver, Task

_STATES = (0.7, 1.9), (2.3, 0.4)  # of u and v, with no special ratio. Further species repeat them
_SHORT = 1e-6  # the step, in units of the fastest rate. It is also the scheme's own relative error
_MISFIT = 1e-3  # a term that is off by this share of itself is another term
_DEAF = 0.01  # the same for a manufactured source
_NONE: Mapping[str, float] = {}
_SOURCES = {"u": "f", "v": "g"}


def misfit(p: Parameters) -> str:
    """A warning if, on constant fields, a short step of a user's scheme is not one of the model."""
    if type(p.scheme) in NAMED.values() or amends(type(p.scheme)):  # whose forms are not all of it
        return ""
    own = p.model if isinstance(p.model, OwnModel) else None
    if own and (own.reads_x or own.reads_t or own.conditions):  # so no field stays constant
        return ""
    try:
        with np.errstate(all="ignore"):
            probe = _Probe(p)
            found = _first_misfit(probe)
            if not found and p.exact and (name := _deaf_to_sources(probe)):
                return (
                    f"scheme {p.scheme.name} does not take a source of {name} as it is handed to "
                    "it, as splittings and changes of variable do not, so the errors against an "
                    "exact solution are not its own; use reference spectral, or verify"
                )
    except InputError:  # the forms may need the run's own mesh, or its data
        return ""
    if not found:
        return ""
    errors = ", and its errors are against the model's solution" if p.has_truth else ""
    advice = (
        "take its terms from s.model"
        if own
        else "state the model with the options growth, reaction and tau"
    )
    return (
        f"on constant fields the equations of scheme {p.scheme.name} are not the model's: {found}"
        f"{errors}; {advice}"
    )


class _Probe:
    """The scheme on a tiny mesh."""

    def __init__(self, p: Parameters) -> None:
        make = [fd.UnitIntervalMesh, fd.UnitSquareMesh, fd.UnitCubeMesh][p.domain.dimension - 1]
        mesh = make(*[2] * p.domain.dimension, comm=MPI.COMM_SELF)
        self.d = d = Discretisation(p.scheme, p.model, FiredrakeMesh(mesh))
        equations = d.equations(Levels.at_rest(d.constant({}), 1.0), euler=False)
        self._equations = dict(zip(d.unknowns, equations, strict=True))
        self._solver = StageSolver(equations, d.ranks, "auto", DEFAULT_TOL, patient=False)
        self.terms = linearised(p.model)

    def states(self) -> Iterator[tuple[np.ndarray, float]]:
        """Values of the species within their bounds, each with the fastest rate there."""
        model = self.d.model
        for values in _STATES:
            y = np.resize(values, len(model.species))
            for n, (name, (lower, upper)) in enumerate(model.species.items()):
                if lower or upper is not None:
                    y[n] = model.typical()[name] * (1 + (y[n] - 1) / 8)
            if np.isfinite(rate := _fastest_rate(self.terms, y)):
                yield y, rate

    def steps(
        self, y: np.ndarray, k: float, count: int = 1, sources: Mapping[str, float] = _NONE
    ) -> np.ndarray | None:
        """The species' means after steps from these constants; None if one is not solved."""
        d = self.d
        state = with_further_fields(d, d.constant(dict(zip(d.species, y, strict=True))), k)
        levels = Levels.at_rest(state, k)
        scalings = probes.scalings(d, self._equations, levels) if sources else {}
        loads = {n: scalings[n] * x * d.unknowns[n].weights for n, x in sources.items()}
        for _ in range(count):
            d.load(Levels.at_rest(state, k))
            if (new := self._solver.solve(Task(k, state, state, loads))) is None:
                return None
            state = new.values
        return np.array([d.unknowns[name].mean(state[d.parts[name]]) for name in d.species])


def _first_misfit(probe: _Probe) -> str:
    for old, rate in probe.states():
        if (new := probe.steps(old, _SHORT / rate)) is not None:
            for n in range(len(old)):
                if found := _misfit(probe.terms, n, old, new, rate):
                    return found
    return ""


def _deaf_to_sources(probe: _Probe) -> str:
    """The first species that a constant source S does not raise by 2kS/τ in two short steps."""
    for y, rate in islice(probe.states(), 1):
        k = _SHORT / rate
        plain = probe.steps(y, k, 2)
        for n, (name, tau) in enumerate(probe.terms.capacities.items()):
            forced = probe.steps(y, k, 2, {name: tau * rate * y[n]}) if tau else None
            if plain is None or forced is None:
                continue
            if abs((forced[n] - plain[n]) / (2 * _SHORT * y[n]) - 1) > _DEAF:
                return name
    return ""


def _misfit(terms: Linearised, n: int, old: np.ndarray, new: np.ndarray, rate: float) -> str:
    """In words, how a step from constants misses the equation of a species; or nothing."""
    name = terms.names[n]
    tau, symbol = terms.capacities[name], _SOURCES.get(name, "its source")
    change, source = tau * (new[n] - old[n]) * rate / _SHORT, terms.source(new)[n]
    size = abs(source) + _MISFIT * rate * abs(old[n]) * tau
    if name != "u":
        size = _sizes_of_sources(terms, old if tau else new)[n]
    if not abs(change - source) > _MISFIT * size:
        return ""
    place = ", ".join(
        f"{each} = {x}" for each, x in terms.named(old).items() if terms.capacities[each]
    )
    if not tau:
        return f"at {place} its {name} is {new[n]:.4g}, where {symbol} is {source:.4g} and not 0"
    derivative = "∂t u" if name == "u" and tau == 1 else f"τ∂t {name}"
    return f"at {place} its {derivative} is {change:.4g}, where {symbol} is {source:.4g}"


def _sizes_of_sources(terms: Linearised, y: np.ndarray) -> np.ndarray:
    """How large their terms are, which may cancel."""
    here, doubled = terms.source(y), terms.source(y[:, None] * (1 + np.eye(len(y))))
    return np.abs(here) + np.abs(doubled - here[:, None]).sum(axis=1)


def _fastest_rate(terms: Linearised, y: np.ndarray) -> float:
    """Of the sources, and of the diffusion of u across the unit box."""
    u, capacities = terms.names.index("u"), np.array(list(terms.capacities.values()))
    rates = (_sizes_of_sources(terms, y) / (capacities * np.abs(y)))[capacities > 0]
    return float(np.max([*rates, terms.diffusivities(y)[u, u]]))
