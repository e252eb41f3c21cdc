"""The local error of a step, against what the tolerance allows."""

import math

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.models.linearised import linearised
from chemorepel.stepping.forecast import Forecast, Outlook
from chemorepel.stepping.kinetics import Kinetics
from chemorepel.stepping.norms import Norm, Sizes
from chemorepel.stepping.step import TimeStep
from chemorepel.stepping.tableaux import Tableau

# The solvers stop at corrections of 3e-14 of a field's size, and the estimate holds two of them.
_NOISE = 1e-13
# A field that tends to 0 has no round-off to stop at. It counts as this share of its first size.
# A formula may bring it back, so there it is followed for as long as the solvers resolve it.
_LEAST_SIZE, LEAST_SIZE_WITH_FORMULA = 1e-6, 1e-70
_ASYMPTOTIC = 0.1  # a relative estimate over this is no longer near (ks)²/2
_TINY = 1e-110  # the solvers take less than this for 0


class LocalError:
    """k²/2 times the second derivative that the last two slopes show.

    That is the error of backward Euler, and more than that of a higher order. The error of a
    field's variation is relative to the variation, so that a small mode counts as a large one does.
    The error of its mean is relative to the mean's distance from rest.
    """

    def __init__(
        self,
        d: Discretisation,
        tableau: Tableau,
        tol: float,
        initial: np.ndarray,
        forecast: Forecast | None,
        kinetics: Kinetics | None,
    ) -> None:
        self._linearised = terms = linearised(d.model)
        self._tol = tol
        self._forecast, self._kinetics = forecast, kinetics
        self._norms = {name: Norm(d, name) for name in d.species}
        self._initial = self._sizes(initial)
        sources = terms.named(terms.source(np.array([x.mean for x in self._initial.values()])))
        moving = {name: tau for name, tau in terms.capacities.items() if tau}
        self._elliptic = [name for name in d.species if name not in moving]
        self._first_speeds = dict.fromkeys(self._elliptic, 0.0)
        self._first_speeds |= {name: abs(sources[name] / tau) for name, tau in moving.items()}
        self._relaxation = None  # the rate at which the means settle, if the model has one
        if not (kinetics or self._elliptic):
            self._relaxation = max(terms.decays[name] / tau for name, tau in moving.items())
        self._most_slack = 1.0 if forecast or kinetics else _overestimate(tableau, tol)

    def ratio(self, step: TimeStep, mark: float) -> float:
        """A step's error over what is allowed. The next snapshot, or the end, is at `mark`."""
        t, start = step.start.t, step.start.state
        errors = self._sizes(_estimate(step))
        if self._kinetics:
            norm = self._norms[self._kinetics.finer]
            for name, missed in self._kinetics.errors(start, step.end, step.k).items():
                errors[name] = errors[name].joined(norm.largest(missed[None]))
        for name in self._elliptic:  # it follows the others, and its noise does not shrink with k
            errors[name] = Sizes()
        changes = self._sizes(step.end - start)
        sizes = self._sizes(start, step.end)
        outlooks = dict.fromkeys(sizes, Outlook())
        if self._forecast:
            outlooks = self._forecast.outlooks(t, step.k, mark)
        wholes = {name: max(sizes[name].whole, outlooks[name].scale.whole) for name in sizes}
        noises = self._noises(wholes, step)
        slack = self._slack(_relative_variation(self._initial), _relative_variation(sizes))
        ratios = []
        for name, outlook in outlooks.items():
            error = errors[name].joined(outlook.error)
            variation = max(slack * sizes[name].variation, outlook.scale.variation)
            # The speed may be 0 at one end of the step. At the other it is 2·error/k more.
            speed = (changes[name].mean + 2 * errors[name].mean) / step.k
            speed *= self._slack(self._first_speeds[name], speed)
            mean = max(
                variation, self._distance(speed, wholes[name], t + step.k), outlook.scale.mean
            )
            ratios.append(error.variation / (self._tol * variation + noises[name]))
            ratios.append(error.mean / (self._tol * mean + noises[name]))
        return float(np.max(ratios))

    def stays_flat(self, state: np.ndarray) -> bool:
        """Whether the species are constant but for round-off, as they were at the start."""
        sizes = [*self._initial.values(), *self._sizes(state).values()]
        return all(size.flat for size in sizes)

    def _sizes(self, *states: np.ndarray) -> dict[str, Sizes]:
        rows = np.array(states)
        return {name: norm.largest(rows[:, norm.part]) for name, norm in self._norms.items()}

    def _slack(self, first: float, now: float) -> float:
        """The factor on the tolerance for something that has decayed from `first` to `now`.

        Only its rate is then of interest, and most steps of a long run would go to it. So the
        margin that the estimate has over the method's own error is given up, little by little.
        """
        if first >= self._most_slack**2 * now:
            return self._most_slack
        return max(1.0, math.sqrt(first / now))

    def _distance(self, speed: float, size: float, t: float) -> float:
        """How far from rest a mean is at time t; at most the field's size.

        In a model that has no rate at which it settles, 1/t is the least that shows.
        """
        rate = 1 / t if self._relaxation is None else self._relaxation
        return speed / rate if speed < rate * size else size

    def _noises(self, sizes: dict[str, float], step: TimeStep) -> dict[str, float]:
        """The error of each field that no shorter step would remove.

        Near rest a drift balances the diffusion, so a species inherits the noise of those that
        drive it, though never more than the tolerance. It also inherits that of its source.
        """
        terms, k = self._linearised, step.k
        least = LEAST_SIZE_WITH_FORMULA if self._kinetics else _LEAST_SIZE
        y = np.array([max(sizes[name], least * x.whole) for name, x in self._initial.items()])
        fluxes = np.abs(terms.diffusivities(y)) * y
        own = fluxes.diagonal()
        driven = np.divide(fluxes.sum(axis=1) - own, own, out=np.zeros_like(y), where=own > 0)
        relative = _NOISE + np.minimum(_NOISE * driven, self._tol)
        moves = self._kinetics.round_off_sizes(step.end, k) if self._kinetics else {}
        made = np.abs(terms.source(y[:, None] * (1 - np.eye(len(y)))).diagonal())  # by the others
        noises = {}
        for n, name in enumerate(terms.names):
            if name not in moves:
                moves[name] = made[n] * k / (terms.capacities[name] + terms.decays[name] * k)
            noises[name] = relative[n] * y[n] + np.delete(relative, n).max() * moves[name] + _TINY
        return noises


def _relative_variation(sizes: dict[str, Sizes]) -> float:
    return max(size.variation / (size.whole + _TINY) for size in sizes.values())


def _overestimate(tableau: Tableau, tol: float) -> float:
    """The estimate (ks)²/2 over the method's own error c(ks)^(p+1), where the latter is tol."""
    if tableau.order == 1:
        return 1.0
    ks = (tol / tableau.error_constant) ** (1 / (tableau.order + 1))
    return max(1.0, min(ks**2 / 2, _ASYMPTOTIC) / tol)


def _estimate(step: TimeStep) -> np.ndarray:
    """k²y″/2, from the first and the last stage; or from the only one and the slope before it."""
    first, last = step.stages[0], step.stages[-1]
    if first is last:
        assert step.start.slope is not None
        return step.k / 2 * (last.slope - step.start.slope) / last.c
    return step.k / 2 * (last.slope - first.slope) / (last.c - first.c)
