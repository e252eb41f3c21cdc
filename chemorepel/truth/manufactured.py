"""A manufactured solution: the sources that make it exact, and the errors against it."""

import math

import numpy as np
import ufl
from ufl import div, dot, grad

from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.unknown import Unknown
from chemorepel.models.base import Species
from chemorepel.problem.expressions import Expression
from chemorepel.runtime.aliases import Expr, Form
from chemorepel.runtime.backend import fd
from chemorepel.solvers.assembly import Assembler


class Manufactured:
    """The residual of the continuous equations at that solution, derived in UFL.

    It includes any flux through the boundary. A further field gets no source: its equation is taken
    for its definition.
    """

    def __init__(self, d: Discretisation, exact: dict[str, Expression]) -> None:
        self._d, self._t = d, fd.Constant(0.0)
        x, t = ufl.SpatialCoordinate(d.mesh), ufl.variable(self._t)
        symbols = dict(zip("xyz", x, strict=False), t=t)
        # Adding 0·(x + t) gives a constant formula a domain and a derivative.
        nought = fd.Constant(0.0) * (x[0] + t)
        y = Species({name: exact[name].symbolic(symbols, ufl) + nought for name in d.species})
        self._exact = dict(y)
        degree = 2 * max(unknown.field.degree for unknown in d.unknowns.values()) + 4
        self._dx = dx = ufl.dx(d.mesh, degree=degree)
        model, none = d.step.model, nought * x
        sources, fluxes = model.source(y), dict.fromkeys(y, none) | model.flux(y)
        local = {
            name: tau * ufl.diff(y[name], t) - sources.get(name, 0)
            for name, tau in model.capacities().items()
        }
        forms = {name: self._residual(d.unknowns[name], local[name], fluxes[name]) for name in y}
        if d.gradient:  # its source is the gradient of v's
            self._exact[d.gradient.name] = grad(y.v)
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

    def check_boundary(self, t_end: float) -> None:
        """A field that stands for ∇v has no flux through the boundary, so the exact ∇v must not."""
        if self._d.gradient:
            for t in (0, t_end / math.e, t_end):
                self._t.assign(t)
                self._d.gradient.require_no_flux(self._exact["v"], self._dx, self._d.u.volume)

    def loads(self, t: float) -> dict[str, np.ndarray]:
        """The sources at time t, for the equation of each field that has one."""
        self._t.assign(t)
        return {name: source.vector() for name, source in self._sources.items()}

    def errors(self, state: np.ndarray, t: float) -> dict[str, float]:
        """Each field's error in the state of time t, in L² and, cell by cell, in H¹."""
        self._t.assign(t)
        result: dict[str, float] = {}
        fields = self._d.functions(state)
        for name in self._d.truths():
            unknown = self._d.unknowns[name]
            error = fields[name] - self._exact[name]
            l2, semi = (fd.assemble(ufl.inner(e, e) * self._dx) for e in (error, grad(error)))
            result[f"error_{name}_l2"] = math.sqrt(l2)
            if unknown.field.degree:
                result[f"error_{name}_h1"] = math.sqrt(l2 + semi)
        return result
