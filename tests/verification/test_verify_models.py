"""`verify` with a user's model."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

import pytest
from ufl import dot, grad
from ufl.classes import Sum

from chemorepel import InputError, simulate, verify
from chemorepel.runs.loop import Simulation
from chemorepel.schemes.galerkin import Galerkin
from chemorepel.verification import consistent, request, settings, solution

GALLERY = Path(__file__).parents[2] / "docs" / "models"
MODELS = sorted(case.stem for case in GALLERY.glob("*.toml"))
TERMS = {}  # how many `Slipped` has found in each model
pytestmark = pytest.mark.slow


@dataclass(frozen=True)
class Slipped(Galerkin):
    """The term of this number is 10% too large. Any summand counts, however deep it lies."""

    name = "slipped"
    term: int = -1

    def equations(self, s):
        m, numbers = s.model, count()

        def weight():
            return s.constant(1.1 if next(numbers) == self.term else 1.0)

        def weighted(x, is_term=True):
            parts = [weighted(part, isinstance(x, Sum)) for part in x.ufl_operands]
            whole = x._ufl_expr_reconstruct_(*parts) if parts else x
            return weight() * whole if is_term and not isinstance(x, Sum) else whole

        fluxes, sources, inflows = m.flux(s), m.source(s), m.inflow(s)
        forms = {}
        for name in m.species:
            p, tau = s.test(name), m.capacity()[name]
            has_terms = name in fluxes or name in sources
            local = (weight() if float(tau) and has_terms else 1) * tau * s.delta(s[name]) * p
            local -= weighted(sources[name]) * p if name in sources else 0
            local -= dot(weighted(fluxes[name]), grad(p)) if name in fluxes else 0
            forms[name] = local * s.fine - (weight() * inflows[name] if name in inflows else 0)
        TERMS[m.name] = next(numbers)
        return forms


@dataclass(frozen=True)
class Hopeful(Galerkin):
    name = "hopeful"

    def proved(self, given):
        return {"upper_bound_w": [given.within_bounds]}


def asked(name, **options):
    return request.of(Slipped, {"model": GALLERY / f"{name}.py", "dimension": 1} | options)


def verdict(given):
    return consistent.in_all_settings(consistent.in_usual_setting(given, 0)).check.verdict


@pytest.mark.parametrize("name", MODELS)
def test_each_term_is_caught_if_it_is_a_tenth_off(name):
    assert verdict(asked(name)) == "pass"
    assert TERMS[name] > 1
    assert [verdict(asked(name, term=n)) for n in range(TERMS[name])] == ["fail"] * TERMS[name]


def test_a_counterexample_for_a_third_species_runs_as_a_case():
    found = verify(Hopeful, model=GALLERY / "haptotaxis.py", dimension=1, trials=60, out="found")
    assert not found.ok
    assert "w0 = " in Path("found/report.md").read_text()
    assert not simulate(Hopeful, "found/counterexamples/upper_bound_w.toml").ok


def test_a_model_that_reads_x_keeps_to_its_box():
    given = asked("oxygen", box=0.5, origin=0.5)
    options = solution.chosen(settings.usual(given)).options(4, 1, "right")
    x = Simulation(given.parameters(options)).d.mesh.coordinates.dat.data_ro
    assert (x.min(), x.max()) == (0.5, 1)


def test_a_box_on_which_a_condition_selects_nothing_is_refused():
    with pytest.raises(InputError, match="selects no facet"):
        verify("galerkin", model=GALLERY / "oxygen.py", box=0.5)
