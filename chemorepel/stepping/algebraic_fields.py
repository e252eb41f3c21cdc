"""Fields without a time derivative, such as v for τ = 0, which follow from the others."""

from collections.abc import Callable

import numpy as np
import ufl

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.initial import with_further_fields
from chemorepel.discrete.levels import Levels
from chemorepel.models.linearised import linearised
from chemorepel.problem import data
from chemorepel.problem.expressions import Expression
from chemorepel.runtime.aliases import Form
from chemorepel.runtime.errors import InputError
from chemorepel.solvers.equations import Equation
from chemorepel.solvers.stage import StageSolver, Task
from chemorepel.stepping.kinetics import Kinetics
from chemorepel.stepping.stages import Stages

_SAMPLES = 9  # of each field's range, at which the sign of ∂g/∂v is tested
_MOST_STAGES = 100  # of a continuation


def static_fields(d: Discretisation, equations: list[Equation]) -> list[str]:
    """Each species with τ = 0, and each further field whose equation holds no old value."""
    olds = d.old_variables()
    return [
        name
        for (name, unknown), equation in zip(d.unknowns.items(), equations, strict=True)
        if d.model.capacities().get(name) == 0
        or not (unknown.truth or any(old.occurs_in(equation.form) for old in olds))
    ]


def elliptic_fields(d: Discretisation, equations: list[Equation]) -> list[str]:
    """The species with τ = 0, and the static fields that they need, directly or through others."""
    forms = {name: equation.form for name, equation in zip(d.unknowns, equations, strict=True)}
    static = static_fields(d, equations)
    needed = [name for name in static if name in d.species]
    for name in needed:  # which grows as it is gone through
        read = (each for each in static if d.unknowns[each].now.occurs_in(forms[name]))
        needed += [each for each in read if each not in needed]
    return [name for name in static if name in needed]


class AlgebraicFields:
    """Solves the scheme's own equations of some static fields, with the others held still."""

    def __init__(
        self,
        d: Discretisation,
        equations: list[Equation],
        names: list[str],
        stages: Callable[[], Stages],
        tol: float,
        kinetics: Kinetics | None,
    ) -> None:
        """`stages` gives those of the present run."""
        self._d, self._stages, self._kinetics = d, stages, kinetics
        forms = {name: equation.form for name, equation in zip(d.unknowns, equations, strict=True)}
        self._equations = {
            name: d.equation(name, _timeless(d, forms[name]), True) for name in names
        }
        self._solver = StageSolver(list(self._equations.values()), d.ranks, "auto", tol, True)

    def restart(self) -> None:
        """As `StageSolver.restart`."""
        self._solver.restart()

    def at_start(self, given: np.ndarray, k: float) -> np.ndarray:
        """The data with the species that have τ = 0 solved for; or `InputError`."""
        d, state = self._d, given.copy()
        means = _constant_state(d, given)
        for name in means.keys() & self._equations:
            state[d.parts[name]] = means[name]
        state = with_further_fields(d, state, k)
        constant = state.copy()
        for name, mean in means.items():
            constant[d.parts[name]] = mean
        if (solved := self.solve(Levels.at_rest(state, k), constant)) is None:
            name = next(name for name in self._equations if name in means)
            raise InputError(
                f"with tau = 0, the equation of {name} has no solution that could be found at "
                f"step 0; it needs ∂g/∂{name} < 0 for its source g"
            )
        _require_falling_sources(d, solved)
        return solved

    def solve(self, levels: Levels, origin: np.ndarray) -> np.ndarray | None:
        """The new values of these levels, with those fields solved for; None if they cannot be.

        With a formula, it is the solution that is reached without passing a pole from `origin`,
        which is a state that solves their equations.
        """
        found = self._solve(levels)
        if self._kinetics is None or self._continues(origin, found, levels.t):
            return found
        done, stride, latest = 0.0, 1.0, origin
        for _ in range(_MOST_STAGES):
            share = min(done + stride, 1)
            start = (1 - share) * origin + share * levels.now
            for name in self._equations:
                start[self._d.parts[name]] = latest[self._d.parts[name]]
            found = self._solve(levels._replace(now=start))
            if found is None or not self._continues(latest, found, levels.t):
                stride /= 2
            elif share == 1:
                return found
            else:
                done, stride, latest = share, 2 * stride, found
        return None

    def _continues(self, before: np.ndarray, found: np.ndarray | None, t: float) -> bool:
        assert self._kinetics is not None
        return found is not None and not self._kinetics.has_pole(before, found, t)

    def _solve(self, levels: Levels) -> np.ndarray | None:
        parts = [self._d.parts[name] for name in self._equations]
        start = self._stages().imposed(levels).now[np.r_[*parts]]
        task = Task(levels.k, start, start, self._stages().loads(levels))
        self._d.load(levels)
        if (solved := self._solver.solve(task)) is None:
            return None
        state = levels.now.copy()
        state[np.r_[*parts]] = solved.values
        return state


def _timeless(d: Discretisation, form: Form) -> Form:
    """The form with the present values in place of the old ones."""
    present = {}
    for unknown in d.unknowns.values():
        for old in unknown.levels[1:]:
            for coefficient in filter(old.holds, form.coefficients()):
                now = unknown.now
                present[coefficient] = (
                    now.function if coefficient is old.function else now.corners()
                )
    return ufl.replace(form, present) if present else form


def _constant_state(d: Discretisation, state: np.ndarray) -> dict[str, float]:
    """The means of the species; but for one with τ = 0, a level at which its source vanishes.

    That is the least such level ≥ 0, or else 1. The elliptic equation is solved from there.
    """
    terms = linearised(d.model)
    means = {name: d.unknowns[name].mean(state[d.parts[name]]) for name in d.species}
    for name in (name for name, tau in terms.capacities.items() if not tau):
        means[name] = _first_root(
            terms.sources[name], name, terms.arguments(np.array([*means.values()]))
        )
    return means


@np.errstate(all="ignore")
def _first_root(source: Expression, name: str, fixed: dict[str, np.ndarray]) -> float:
    levels = np.concatenate([[0.0], np.geomspace(1e-100, 1e100, 2001)])
    for _ in range(2):  # the second time between two of the first levels
        beyond = np.flatnonzero(source.at(**fixed | {name: levels}) + 0 * levels <= 0)
        if not len(beyond):
            return 1.0
        levels = np.linspace(levels[max(beyond[0] - 1, 0)], levels[beyond[0]], len(levels))
    return float(levels[-1])


def _require_falling_sources(d: Discretisation, state: np.ndarray) -> None:
    """Refuse a species with τ = 0 whose source rises with it, within the ranges of this state."""
    terms = linearised(d.model)
    ranges = [np.linspace(d.ranks.min(x), d.ranks.max(x), _SAMPLES) for x in d.of_species(state)]
    of_u = ranges[d.species.index("u")]
    of_u.clip(*data.finite(d.model.species["u"]), out=of_u)
    slopes = terms.slopes(np.array(np.meshgrid(*ranges)))
    for n, (name, tau) in enumerate(terms.capacities.items()):
        if not tau and (slopes[n, n] > 0).any():
            raise InputError(
                f"with tau = 0 the signal needs ∂g/∂{name} < 0, or it may have several solutions "
                f"or none; change {d.model.formulas()[name]}, or raise tau"
            )
