"""All that the package needs of a model follows from its flux and its source."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import ufl
from ufl import dot, grad

from chemorepel import Field, Scheme
from chemorepel.driver import execute
from chemorepel.models.base import Model
from chemorepel.models.family import Family
from chemorepel.models.linearised import linearised
from chemorepel.problem.expressions import parse
from chemorepel.runs.parameters import resolve
from chemorepel.runtime.backend import fd

# At t = 1, by finite volumes in a separate program, extrapolated from 400 and 800 cells.
NORMS_OF_HAPTOTAXIS = {"u": 0.245850, "v": 0.175130, "w": 0.769160}
BUMP = "exp(-25*x^2)"
DATA = {"u": BUMP, "v": f"{BUMP}/2", "w": f"1 - {BUMP}/2"}
SPECIES = dict.fromkeys("uvw", (0, None))


class Haptotaxis(Model):
    name = "haptotaxis"
    species = SPECIES

    def flux(self, y):
        return {"u": -grad(y.u) / 100 + y.u * grad(y["w"]) / 20, "v": -grad(y.v) / 100}

    def source(self, y):
        return {"v": y.u / 10, "w": -10 * y.v * y["w"]}


@dataclass(frozen=True)
class Plain(Scheme):
    """Galerkin's method. `slip` puts a mistake into the source of w."""

    name = "plain"
    slip: float = 1.0

    def fields(self):
        return dict.fromkeys("uvw", Field(2))

    def equations(self, s):
        fluxes, sources, forms = s.model.flux(s), s.model.source(s), {}
        sources["w"] *= s.constant(self.slip)
        for name in "uvw":
            terms = (s.delta(s[name]) - sources.get(name, 0)) * s.test(name)
            if name in fluxes:
                terms -= dot(fluxes[name], grad(s.test(name)))
            forms[name] = terms * s.fine
        return forms

    def proved(self, given):
        return {"mass": [], "signal_balance": [], "balance_w": []}


def solved(data=DATA, exact=False, slip=1.0, **options):
    data = {name: parse(text) for name, text in data.items()}
    usual = resolve("uv", "energy", {"box": 1, "u0": 1, "v0": 1, "init": "l2"} | options)
    changes = {"scheme": Plain(slip), "model": Haptotaxis(), "exact": data if exact else {}}
    return execute(replace(usual, data=data, **changes))


@pytest.fixture(scope="module")
def run():
    return solved(cells=60, k=0.005, steps=200, integrator="sdirk2")


@pytest.mark.parametrize("name", "uvw")
def test_three_species_have_the_norms_of_a_separate_program(run, name):
    assert fd.norm(run.fields[name]) == pytest.approx(NORMS_OF_HAPTOTAXIS[name], abs=1e-5)


@pytest.mark.parametrize("check", ["mass", "signal_balance", "balance_w", "positivity_w"])
def test_each_species_has_its_checks(run, check):
    assert run.checks.set_index("check")["verdict"][check] == "pass"


@pytest.mark.filterwarnings("ignore:on constant fields")
def test_a_wrong_source_fails_the_balance_of_its_species_alone():
    checks = solved(slip=1.0001, cells=60, k=0.005, steps=3).checks
    assert list(checks.query("kind == 'proved' and verdict == 'fail'")["check"]) == ["balance_w"]


def test_adaptive_steps_serve_three_species():
    run = solved(cells=60, k=1e-3, t_end=1, time_tol=1e-3, integrator="sdirk2")
    assert fd.norm(run.fields["w"]) == pytest.approx(NORMS_OF_HAPTOTAXIS["w"], rel=1e-3)


def test_manufactured_sources_follow_from_the_terms():
    """These lie in the spaces and are linear in t, so backward Euler has no error."""
    exact = {"u": "1 + x*t + x^2", "v": "2 - x*t", "w": "1 + t + x^2"}
    errors = solved(exact, exact=True, cells=4, k=0.1, steps=3).history.iloc[-1]
    assert errors[["error_u_l2", "error_v_l2", "error_w_l2"]].max() < 1e-9


def test_the_linearisation_is_that_of_a_calculation_by_hand():
    u, v, w = y = np.array([2.0, 3.0, 5.0])
    terms = linearised(Haptotaxis())
    assert terms.slopes(y) == pytest.approx(
        np.array([[0, 0, 0], [0.1, 0, 0], [0, -10 * w, -10 * v]])
    )
    assert terms.diffusivities(y) == pytest.approx(
        np.array([[0.01, 0, -u / 20], [0, 0.01, 0], [0, 0, 0]])
    )


@pytest.mark.parametrize("tau", [0, 0.3])
def test_the_rate_of_a_wave_is_the_familys_closed_form(tau):
    model, mu, m0 = Family(chi=-2, d_u=0.5, d_v=3, alpha=0.7, power=1.5, tau=tau), 2.5, 1.7
    terms, y = linearised(model), np.array([m0, 1.0])
    rate = terms.rate(terms.slopes(y) - mu * terms.diffusivities(y))
    assert rate == pytest.approx(model.exponents(mu, m0)[0].real)


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        (lambda u: ufl.And(u > 1, u < 3), [0, 1, 0]),
        (lambda u: ufl.Or(u < 1, u > 3), [1, 0, 1]),
        (lambda u: ufl.Not(u > 1), [1, 0, 0]),
        (lambda u: ufl.ne(u, 2), [1, 0, 1]),
    ],
)
def test_a_condition_chooses_the_slope(condition, holds):
    class Switched(Model):
        species = Family.species

        def source(self, y):
            return {"u": ufl.conditional(condition(y.u), y.u**2, y.v)}

    y = np.array([[0.5, 2, 4], [1, 1, 1]])
    assert linearised(Switched()).slopes(y)[0, 0] == pytest.approx(2 * y[0] * holds)
