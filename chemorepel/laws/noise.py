"""What round-off can do to the left side of a law.

There is one account for all laws and all models. Each field's nodal values are taken to be off by
some error, and the noise is what that does to the law's own terms, plus the error of evaluating
them. The terms that have a matrix give it at once. Those that need a kernel give it by trial.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.laws.round_off import FLUX, INTEGRAL, NODAL, NOUGHT, SAFETY, NodalError
from chemorepel.laws.samples import Sample, SampledStep
from chemorepel.laws.terms import LawTerms
from chemorepel.laws.trials import LawTrials
from chemorepel.models.linearised import Linearised
from chemorepel.stepping.step import TimeStep

Errors = dict[str, NodalError]  # by the name of an `Operand`


def nodal_errors(d: Discretisation, terms: Linearised, step: SampledStep) -> Errors:
    """Of the new values. Newton's last correction is one draw of what it cannot remove."""
    samples, errors = [step.start, *step.stages], {}
    for name in d.unknowns:
        size = max(sample.fields[name].size for sample in samples)
        correction = max(stage.noise.get(name, 0.0) for stage in step.step.stages)
        error = max(NOUGHT, NODAL * size, SAFETY * correction)
        errors[name] = NodalError(error, error)
    for name, leak in _leaks(d, terms, step):
        errors[name] = NodalError(errors[name].anywhere, max(errors[name].mean, leak))
    of_v = errors["v"].anywhere
    return errors | {"laplacian_v": NodalError(of_v * d.roughest, 0), "v_hat": NodalError(of_v, 0)}


def _leaks(d: Discretisation, terms: Linearised, step: SampledStep) -> Iterator[tuple[str, float]]:
    """By how much the step can shift each species.

    The round-off of its fluxes is a source, of random signs, which a stiff step adds up. It is the
    same in every iteration, so Newton's corrections do not show it.
    """
    last, k = step.stages[-1], step.step.k
    diffusivities = terms.diffusivities(np.array([last.fields[name].size for name in d.species]))
    for n, name in enumerate(d.species):
        if inertia := terms.capacities[name] + k * terms.decays[name]:
            field = d.continuous(name)
            square = abs(last.continuous(name).square(field.stiffness)) / field.volume
            flux = abs(diffusivities[n, n]) * math.sqrt(
                square * d.roughest / d.unknowns[name].nodes
            )
            yield name, FLUX * float(flux) * k / inertia


def of_law(law: LawTerms, step: SampledStep, errors: Errors) -> float:
    """The noise that is known without trials."""
    k, last = step.step.k, step.stages[-1]
    noise = _of_parts(law, step.stages, errors)
    if law.of_stages:  # Q′(y)δy also has the error times the old values, which may be far larger
        noise = max(noise, _of_parts(law, [step.start], errors))
    noise *= law.gain / k
    if law.quantity.rest and law.of_stages:
        noise += _of_powers(law, step, errors)
    elif law.quantity.rest:
        noise += INTEGRAL * sum(abs(law.quantity.rest_of(x)) for x in (step.start, step.end)) / k
    if law.rate:
        noise += sum(part.noise(last, errors[part.name], True) for part in law.rate.parts)
        noise += sum(square.rounding(last) for square in law.rate.squares)
        noise += INTEGRAL * law.of(step).gross_rate
    return noise


def of_kernels(law: LawTerms, step: SampledStep, errors: Errors, trials: LawTrials) -> float:
    """What is left of it: that of the terms which need a kernel."""
    if not law.has_kernels:
        return 0.0
    others = [law.by_kernels(trials.sampled(each, step)) for each in disturbed(step, errors)]
    noise = SAFETY * float(np.abs(np.subtract(others, law.by_kernels(step))).max())
    if not law.of_stages:
        noise += INTEGRAL * law.quantity.magnitude_of_rest(step.end) / step.step.k
    if law.rate and law.is_balance:
        noise += INTEGRAL * law.rate.magnitude_of_rest(step.stages[-1])
    return noise


def of_quantity(law: LawTerms, step: SampledStep, errors: Errors) -> float:
    """That of the quantity of a `StageLaw` itself."""
    quantity, ranks = law.quantity, law.ranks
    noise = _of_parts(law, step.stages, errors)
    noise += sum(square.rounding(x) for square in quantity.squares for x in (step.start, step.end))
    for sample in step.stages:
        noise += sum(
            errors[name].mean * ranks.total(x) for name, x in quantity.gradients(sample).items()
        )
    return noise + INTEGRAL * abs(quantity(step.end)) if quantity.rest else noise


def accumulated(carried: float, own: float, allowed: float) -> float:
    """That of a drift over many steps, after one with its `own` and with a further allowance.

    The largest counts in full. All add up as well, but with their typical size and not their bound.
    """
    return max(carried, own + allowed) + own / SAFETY


def _of_parts(law: LawTerms, samples: list[Sample], errors: Errors) -> float:
    return sum(
        part.noise(sample, errors[part.name], part.name not in law.fixed_means)
        for part in law.quantity.parts
        for sample in samples
    )


def _of_powers(law: LawTerms, step: SampledStep, errors: Errors) -> float:
    """Of Σ bᵢ Q′(Yᵢ)Kᵢ, through the slopes."""
    ranks, noise = law.ranks, 0.0
    for weight, stage, sample in zip(law.weights, step.step.stages, step.stages, strict=True):
        for name, whole in law.quantity.gradients(sample).items():
            error = errors[name].anywhere if name in law.fixed_means else errors[name].mean
            in_slope = ranks.total(law.gradient(sample, name)) * error / stage.levels.k
            rounding = (
                INTEGRAL * ranks.total(whole) * ranks.max(np.abs(stage.slope[law.parts[name]]))
            )
            noise += abs(weight) * (in_slope + rounding)
    return noise


def disturbed(sampled: SampledStep, errors: Errors) -> Iterator[TimeStep]:
    """The step with each of three sets of errors in the values of its stages and of its end.

    The end of several stages is rounded anew, so it also has each set alone. An error that it
    shares with the stages can cancel in a law.
    """
    step = sampled.step
    by_field = [
        _disturbances(step.end[part], errors[name], seed=n)
        for n, (name, part) in enumerate(sampled.end.parts.items())
    ]
    for error in map(np.concatenate, zip(*by_field, strict=True)):
        stages = tuple(
            stage._replace(
                levels=stage.levels._replace(now=stage.levels.now + error),
                slope=stage.slope + error / stage.levels.k,
            )
            for stage in step.stages
        )
        end = stages[-1].levels.now if step.ends_at_last_stage else step.end + error
        yield replace(step, stages=stages, end=end)
        if len(stages) > 1 and not step.ends_at_last_stage:
            yield replace(step, end=end)


def _disturbances(values: np.ndarray, error: NodalError, seed: int) -> Iterator[np.ndarray]:
    """Nodal errors that are all alike, along the field's variation, and random.

    None changes the sign of a value, whose logarithm may be taken.
    """
    random = np.random.default_rng(seed).choice([-1.0, 1.0], len(values))
    outwards = np.sign(values - values.sum() / max(len(values), 1))
    away = np.copysign(1.0, values)
    for size, signs in ((error.mean, 1.0), (error.anywhere, outwards), (error.anywhere, random)):
        yield size * np.where(np.abs(values) <= size, away, signs)
