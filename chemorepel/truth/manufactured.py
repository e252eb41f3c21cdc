"""A manufactured solution: the sources that make it exact, and the errors against it."""

import math

import numpy as np
import ufl
from ufl import div, dot, grad

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.levels import Levels
from chemorepel.discrete.unknown import Unknown
from chemorepel.models import facets
from chemorepel.models.base import Arguments
from chemorepel.problem.expressions import Expression
from chemorepel.runtime.aliases import Expr, Form
from chemorepel.runtime.backend import fd
from chemorepel.solvers.assembly import Assembler


class Manufactured:
    """The residual of the continuous equations at that solution, derived in UFL.

    It includes any flux through the boundary beyond the model's inflow. A species that is given
    there is given the exact values. A further field gets no source: its equation is taken for its
    definition.
    """

    def __init__(self, d: Discretisation, exact: dict[str, Expression]) -> None:
        self._d = d
        x, t = d.step.x, ufl.variable(d.step.t)
        symbols = dict(zip("xyz", x, strict=False), t=t)
        # Adding 0·(x + t) gives a constant formula a domain and a derivative.
        nought = fd.Constant(0.0) * (x[0] + t)
        self.exact = {name: exact[name].symbolic(symbols, ufl) + nought for name in d.species}
        y = Arguments(dict(self.exact), x, t)
        degree = 2 * max(unknown.field.degree for unknown in d.unknowns.values()) + 4
        self._dx = dx = ufl.dx(d.mesh, degree=degree)
        model, none = d.step.model, nought * x
        sources, fluxes = model.source(y), dict.fromkeys(d.species, none) | model.flux(y)
        capacities = dict.fromkeys(d.species, 1) | model.capacity()
        local = {
            name: tau * ufl.diff(y[name], t) - sources.get(name, 0)
            for name, tau in capacities.items()
        }
        forms = {
            name: self._residual(d.unknowns[name], local[name], fluxes[name]) for name in local
        }
        ds = ufl.ds(d.mesh, metadata=dx.metadata())
        for name, inflow in facets.inflows(model.boundary(y), x).items():
            forms[name] -= inflow * d.unknowns[name].test * ds
        if d.gradient:  # its source is the gradient of v's
            self.exact[d.gradient.name] = grad(y.v)
            forms[d.gradient.name] = d.gradient.weak_gradient(local["v"] + div(fluxes["v"]), dx)
        self._sources = {name: Assembler(form) for name, form in forms.items()}

    def _residual(self, unknown: Unknown, local: Expr, flux: Expr) -> Form:
        """Of local + div flux = 0 with no flux through the boundary, tested in a field's space."""
        test, mesh = unknown.test, self._d.mesh
        if unknown.field.continuous:
            return (local * test - dot(flux, grad(test))) * self._dx
        # This test function jumps, so the weak form would lack the terms of the inner facets.
        ds = ufl.ds(mesh, metadata=self._dx.metadata())
        return (local + div(flux)) * test * self._dx - dot(flux, ufl.FacetNormal(mesh)) * test * ds

    def check_boundary(self, state: np.ndarray, t_end: float) -> None:
        """A field that stands for ∇v has no flux through the boundary, so the exact ∇v must not."""
        if self._d.gradient:
            for t in (0, t_end / math.e, t_end):
                self._d.functions(state, t)
                self._d.gradient.require_no_flux(self.exact["v"], self._dx, self._d.u.volume)

    def loads(self, levels: Levels) -> dict[str, np.ndarray]:
        """The sources at the time of these levels, for the equation of each field that has one."""
        self._d.load(levels)
        return {name: source.vector() for name, source in self._sources.items()}

    def errors(self, state: np.ndarray, t: float) -> dict[str, float]:
        """Each field's error in the state of time t, in L² and, cell by cell, in H¹."""
        result: dict[str, float] = {}
        fields = self._d.functions(state, t)
        for name in self._d.truths():
            unknown = self._d.unknowns[name]
            error = fields[name] - self.exact[name]
            l2, semi = (fd.assemble(ufl.inner(e, e) * self._dx) for e in (error, grad(error)))
            result[f"error_{name}_l2"] = math.sqrt(l2)
            if unknown.field.degree:
                result[f"error_{name}_h1"] = math.sqrt(l2 + semi)
        return result
