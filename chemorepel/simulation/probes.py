"""What a scheme's forms are like, found by assembling them at chosen states."""

import math

import numpy as np

from chemorepel.runtime.errors import InputError
from chemorepel.simulation.discretisation import Discretisation
from chemorepel.solvers.equations import Equation


def scalings(d: Discretisation, equations: list[Equation]) -> list[float]:
    """For each equation, the factor by which its form is the PDE's at the present k.

    On constant fields only δu is left of the first equation, and the decay term of the others.
    The fields' values are lost.
    """

    def totals(u: float, others: float) -> np.ndarray:
        values = np.full(len(d.get()), others)
        values[d.parts["u"]] = 1
        d.set(values, old=True)
        values[d.parts["u"]] = u
        d.set(values)
        return d.ranks.sum(np.array([e.assembler.vector().sum() for e in equations]))

    volume, result = d.ranks.sum(d.u.weights.sum()), []
    rising, decaying = totals(2, 0.0) * float(d.step.k), totals(1, 1.0) - totals(1, 0.0)
    for n, (name, unknown) in enumerate(d.unknowns.items()):
        components = math.prod(unknown.test.ufl_shape)
        factor = (rising[n] if name == "u" else decaying[n] / d.model.alpha / components) / volume
        if not 1e-200 < abs(factor) < 1e200:
            raise InputError(
                f"scheme {d.scheme.name}: on constant fields the equation of {name} is no multiple "
                "of the PDE's, so sources cannot be sized for it; drop exact_u and exact_v"
            )
        result.append(factor)
    return result
