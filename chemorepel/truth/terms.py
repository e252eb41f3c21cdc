"""The model in cosine series, as ∂t w = rates·w + rest(w) for the state w = (u, v).

Products and formulas are taken at the midpoints of a grid with a point for each mode. For τ = 0,
v has no rate and no rest: it follows from u.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import linalg

from chemorepel.models.family import Family
from chemorepel.problem import calculus, intervals
from chemorepel.truth import cosines

_SPECIES = list(Family.species)
_SETTLED = 1e-13  # Newton's last change of v, relative to v
_NOISE = 1e-10  # such a change, if it no longer falls, is round-off
_INNER_TOL = 1e-6  # of the conjugate gradients within a Newton step
_MOST_ITERATIONS = 100  # of either method
_LEAST_DAMPING = 1e-12
_LONG = 1e-3  # a change of v by more than this share is examined for poles of g
_MAGNITUDES = 10 ** np.arange(-150, 150, 0.125)  # among which the first guess of v is sought
_GUESS_POINTS = 256
_OVERDAMPING = 3  # the most by which the linear part may exceed −∂g/∂v anywhere
_NARROW = 0.2  # of all that a formula varies along a line: more in one gap is unresolved


def rates(model: Family, mu: np.ndarray, decay: float) -> np.ndarray:
    """Of the modes of u and of v with these eigenvalues, under diffusion and v's decay alone."""
    of_v = (-model.d_v * mu - decay) / model.tau if model.tau else np.zeros_like(mu)
    return np.array([-model.d_u * mu, of_v])


def values(state: np.ndarray) -> np.ndarray:
    """Of u and of v, on the grid."""
    return np.array([cosines.values(series) for series in state])


class SpectralTerms:
    """The terms of the PDE, for states with these modes.

    Attributes
    ----------
    decay
        The part of −∂g/∂v that is in the rates. It is what makes a small τ stiff.
    has_features
        Whether f or g may do something between two samples that neither shows.
    corrections
        How many linear systems Newton's method has solved for v.
    """

    def __init__(self, model: Family, lengths: Sequence[float], modes: Sequence[int]) -> None:
        self.model = model
        self.waves = cosines.waves(lengths, modes)
        self.mu = cosines.eigenvalues(lengths, modes)
        self.decay = 0.0 if model.g else model.alpha
        self._trees = {
            field: term.tree
            for field, term in enumerate((model.f, model.g))
            if term and not intervals.is_plain(term.tree)
        }
        self._g_v = model.g and calculus.derivative(model.g, "v")
        self.has_features = bool(self._trees)
        self.corrections = 0
        self._last_signal: np.ndarray | None = None  # Newton's first guess

    def rates(self, decay: float) -> np.ndarray:
        """The linear part."""
        return rates(self.model, self.mu, decay)

    def renew_decay(self, fields: np.ndarray, k: float) -> bool:
        """Fit `decay` to these values, if a step k would notice; and say whether it has changed.

        A decay that is far too large would freeze v, and no estimate of the error would show it.
        """
        if not self.model.g:
            return False
        local = self._decay_rates(*fields)
        fit = min(local.mean(), _OVERDAMPING * local.min()) if self.model.tau else local.mean()
        if abs(fit - self.decay) <= 0.1 * max(self.model.tau / k, fit):
            return False
        self.decay = float(fit)
        return True

    def passed(self, old: np.ndarray, new: np.ndarray, k: float, tol: float) -> np.ndarray:
        """By field, what features between these values may add in a step k, over the tolerance.

        That is O(k³) for a smooth formula. Where v follows g at once it is O(k²), and counts
        against tol to the power 2/3.
        """
        result = np.zeros(2)
        inertias = 1, self.model.tau + k * self.decay / tol ** (1 / 3)
        for field, tree in self._trees.items():
            uneven, _ = intervals.uneven(tree, _SPECIES, old, new)
            result[field] = k * uneven.mean() / inertias[field] / tol if uneven.any() else 0
        return result

    def between(self, fields: np.ndarray, time: float) -> np.ndarray:
        """By field, what features between the points of the grid may add in this time."""
        result = np.zeros(2)
        inertias = 1, self.model.tau + time * self.decay
        for field, tree in self._trees.items():
            for axis in np.flatnonzero(np.array(self.mu.shape) > 1):
                lines = np.moveaxis(fields, axis + 1, 1)
                uneven, spread = intervals.uneven(tree, _SPECIES, lines[:, :-1], lines[:, 1:])
                narrow = np.where(uneven >= _NARROW * spread.sum(axis=0), uneven, 0)
                result[field] += time * narrow.mean() / inertias[field] if narrow.any() else 0
        return result

    def rest(self, state: np.ndarray) -> np.ndarray:
        """χ∇·(u∇v) + f, and what the rates leave of g/τ."""
        model = self.model
        state = self.settled(state)
        u, of_u = cosines.values(state[0]), np.zeros_like(state[0])
        for axis, wave in enumerate(self.waves):
            if model.chi and wave.size > 1:
                flux = u * cosines.values(-wave * state[1], sine=axis)
                of_u += model.chi * wave * cosines.coefficients(flux, sine=axis)
        if not model.has_energy:
            v = cosines.values(state[1])
        if model.f:
            of_u += cosines.coefficients(_extended(model.growth, u, v))
        if model.tau == 0:
            return np.array([of_u, np.zeros_like(of_u)])
        if model.g:
            source = _extended(model.reaction, u, v) + self.decay * v
        else:
            source = model.production(u)
        return np.array([of_u, cosines.coefficients(source) / model.tau])

    def settled(self, state: np.ndarray) -> np.ndarray:
        """For τ = 0, the state with the v that solves −d_v Δv = g(u,v); NaN if none is found."""
        model = self.model
        if model.tau:
            return state
        u = cosines.values(state[0])
        if model.g:
            return np.array([state[0], cosines.coefficients(self._signal(u))])
        production = cosines.coefficients(model.production(u))
        return np.array([state[0], production / (model.d_v * self.mu + model.alpha)])

    def _signal(self, u: np.ndarray) -> np.ndarray:
        """By Newton's method. A step is halved until the next one would be shorter."""
        v = self._first_signal(u) if self._last_signal is None else self._last_signal
        for _ in range(_MOST_ITERATIONS):
            decay = self._decay_rates(u, v)
            step = self._correction(u, v, decay)
            length, size = np.linalg.norm(step), np.linalg.norm(v)
            if length <= _SETTLED * size:
                break
            damping = 1.0
            while (
                damping * length > _LONG * size and self._meets_a_pole(u, v, v + damping * step)
            ) or not np.linalg.norm(self._correction(u, v + damping * step, decay)) < length:
                damping /= 2
                if length <= _NOISE * size:
                    return v
                if damping < _LEAST_DAMPING:
                    return np.full_like(v, np.nan)
            v = v + damping * step
        else:
            return np.full_like(v, np.nan)
        self._last_signal = v
        return v

    def _first_signal(self, u: np.ndarray) -> np.ndarray:
        """The constant v, of whatever magnitude, at which the mean of g falls through 0.

        One below zero is taken only if there is none above. NaN if there are several, since the
        PDE then does not say which is meant.
        """
        some = np.sort(u.ravel())[:: max(1, u.size // _GUESS_POINTS)]
        for sign in (1, -1):
            trials = sign * np.r_[0, _MAGNITUDES]
            grid = np.meshgrid(some, trials)
            signs = sign * np.sign(_extended(self.model.reaction, *grid).mean(axis=1))
            signs[0] = signs[0] or 1  # so that a fall may start at 0
            known = np.flatnonzero(np.abs(signs) == 1)
            falls = known[:-1][np.diff(signs[known]) < 0]
            if len(falls) > 1 and sign > 0:
                break
            if len(falls):
                return np.full_like(u, trials[falls[0]])
        return np.full_like(u, np.nan)

    def _meets_a_pole(self, u: np.ndarray, v: np.ndarray, w: np.ndarray) -> bool:
        if 1 not in self._trees:
            return False
        return bool(
            np.isinf(
                intervals.spread(self._trees[1], _SPECIES, np.array([u, v]), np.array([u, w]))
            ).any()
        )

    def _correction(self, u: np.ndarray, v: np.ndarray, decay: np.ndarray) -> np.ndarray:
        """The w with (−d_v Δ + decay) w = d_v Δv + g(u,v), by conjugate gradients."""
        self.corrections += 1
        diffusion = self.model.d_v * self.mu
        residual = _extended(self.model.reaction, u, v) - _by_mode(diffusion, v)
        if not np.isfinite(np.linalg.norm(residual)):
            return np.full_like(v, np.nan)

        def operator(apply: Callable[[np.ndarray], np.ndarray]) -> linalg.LinearOperator:
            return linalg.LinearOperator(
                (v.size, v.size), lambda w: apply(w.reshape(v.shape)).ravel(), dtype=float
            )

        result, _ = linalg.cg(
            operator(lambda w: _by_mode(diffusion, w) + decay * w),
            residual.ravel(),
            M=operator(lambda w: _by_mode(1 / (diffusion + decay.mean()), w)),
            rtol=_INNER_TOL,
            maxiter=_MOST_ITERATIONS,
        )
        return result.reshape(v.shape)

    @np.errstate(all="ignore")
    def _decay_rates(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """−∂g/∂v, where that is positive."""
        assert self._g_v
        slopes = self._g_v.at(u=u, v=v) + np.zeros_like(v)
        return np.maximum(-np.where(np.isfinite(slopes), slopes, 0), 0)


def _by_mode(factors: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The function with each of its modes multiplied by a factor."""
    return cosines.values(factors * cosines.coefficients(samples))


@np.errstate(all="ignore")
def _extended(term: Callable[..., np.ndarray], u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """A formula such as √u, also where a series dips below the zero that its function touches."""
    result = term(u, v)
    for raised in ([0], [1], [0, 1]):
        undefined = ~np.isfinite(result)
        if not undefined.any():
            break
        fields = np.array([u[undefined], v[undefined]])
        fields[raised] = np.maximum(fields[raised], cosines.UNDERFLOW)
        result[undefined] = term(*fields)
    return result
