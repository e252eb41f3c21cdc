"""A law that a scheme states is judged as it is written, for any model."""

import dataclasses

import numpy as np
import pytest
from ufl import dot, dx, grad, ln

from chemorepel import Field, InputError, Law, Scheme, load_run, simulate
from chemorepel.schemes.uv import UV, signal_equation
from chemorepel.schemes.uv_sg import UVSG

LINE = {"box": 1, "u0": "1.5 + cos(pi*x)", "v0": "3 - 2*cos(pi*x)", "cells": 12, "k": 1e-3}
LINE |= {"steps": 7}
KS = {"chi": -2, "power": 1, "d_u": 0.7, "d_v": 1.3, "alpha": 0.6, "beta": 1.9}


def outcomes(run):
    return {row.check: f"{row.kind} {row.verdict}" for row in run.checks.itertuples()}


def energy(m, u, v):
    return u**2 / 2 + m.weight / 2 * grad(v) ** 2


@dataclasses.dataclass(frozen=True)
class Written(Scheme):
    """UV, with its laws spelt out. `drift` puts a mistake into it, and `slack` into a law."""

    name = "written"
    drift: float = 1
    slack: float = 1

    def fields(self):
        return {"u": Field(1), "v": Field(2)}

    def equations(self, s):
        m = s.model
        flux = m.d_u * grad(s.u) + s.constant(self.drift) * m.chi * s.u * grad(s.v)
        return {"u": (s.delta(s.u) * s.p + dot(flux, grad(s.p))) * dx, "v": signal_equation(s)}

    def laws(self, s):
        m, u, v = s.model, s.u, s.v
        of_v = m.weight * (m.d_v * s.laplacian_v**2 + m.alpha * grad(v) ** 2)
        physical = (m.d_u * grad(u) ** 2 + of_v) * dx
        numerical = s.constant(self.slack) * s.k * energy(m, s.delta(u), s.delta(v)) * dx
        total = energy(m, u, v) * dx
        return {
            "energy_law": Law(total, physical + numerical, "="),
            "dissipative": Law(total, physical, "<="),
            "cells": Law(u * dx, relation="="),
            "earlier cells": Law(s.old(u) * dx),
        }

    def serves(self, model):
        return []

    def proved(self, given):
        if given.model.chi < 0:
            return {"energy_law": [], "cells": [], "earlier cells": []}
        return {name: [] for name in ("energy_law", "dissipative", "cells", "earlier cells")}


@pytest.mark.parametrize("model", [{}, {"chi": -1.5, "beta": 2}], ids=["repulsion", "attraction"])
def test_a_right_law_passes_and_a_wrong_scheme_or_law_fails_it(model):
    right = outcomes(simulate(Written, **LINE, **model))
    assert {right[name] for name in ("energy_law", "cells", "earlier cells")} == {"proved pass"}
    assert right["dissipative"] == ("observed pass" if model else "proved pass")
    assert "decay_bound" not in right
    for mistake in ({"drift": 1.0001}, {"drift": 0}, {"drift": -1}, {"slack": 1.001}):
        run = simulate(Written, **LINE, **model, **mistake)
        assert not run.ok
        assert outcomes(run)["energy_law"] == "proved fail"


def test_the_quantity_of_a_law_is_in_the_history_and_falls():
    run, uv = simulate(Written, **LINE), simulate("uv", **LINE)
    assert np.allclose(run.history["scheme_energy"], uv.history["energy"], rtol=1e-9)
    mass = 1.5  # ∫(1.5 + cos πx) on (0, 1)
    assert np.allclose(run.history["cells_quantity"], mass, rtol=1e-12)
    assert outcomes(run)["energy_decrease"] == "observed pass"


def test_a_quantity_with_old_values_is_judged_from_step_2():
    run = simulate(Written, **LINE | {"steps": 1})
    assert outcomes(run)["earlier cells"] == "proved inconclusive"
    assert run.ok


@pytest.mark.parametrize("k", [1e-13, 1e-10, 1e-7, 1e3, 1e9])
def test_a_wrong_law_passes_at_no_step_size_and_a_right_one_never_fails(k):
    assert simulate(Written, **LINE | {"k": k}).ok
    wrong = {"slack": 0} if k < 1 else {"drift": 0}
    assert outcomes(simulate(Written, **LINE | {"k": k}, **wrong))["energy_law"] != "proved pass"


def test_another_method_keeps_only_the_balances_proved():
    for method in ({"integrator": "sdirk2"}, {"limiter": "project"}):
        found = outcomes(simulate(Written, **LINE, **method))
        assert found["cells"] == "proved pass"
        assert found["energy_law"].startswith("observed")
    adaptive = LINE | {"steps": None, "t_end": 0.01, "time_tol": 1e-2}
    found = outcomes(simulate(Written, **adaptive))
    assert (found["energy_law"], found["earlier cells"]) == ("proved pass", "observed pass")


def test_a_resumed_run_judges_its_first_step_too():
    simulate(Written, **LINE | {"steps": 3}, out="a")
    simulate(Written, **LINE, out="a", resume=True)
    assert outcomes(load_run("a")) == outcomes(simulate(Written, **LINE))


@dataclasses.dataclass(frozen=True)
class Logistic(Written):
    name = "logistic"

    def equations(self, s):
        forms = super().equations(s)
        return forms | {"u": forms["u"] - s.u * (1 - s.u) * s.p * dx}

    def laws(self, s):
        return {
            "mass": Law(s.u * dx, -s.constant(self.slack) * s.u * (1 - s.u) * dx, "="),
            "entropy": Law(s.u * ln(s.u) * s.lumped, relation="<="),
        }

    def proved(self, given):
        return {"mass": []}


@pytest.mark.filterwarnings("ignore:.*on constant fields")
def test_a_law_named_mass_replaces_the_usual_one():
    for method in ("euler", "sdirk2"):
        assert outcomes(simulate(Logistic, **LINE, integrator=method))["mass"] == "proved pass"
    assert outcomes(simulate(Logistic, **LINE, slack=1.00001))["mass"] == "proved fail"
    negative = simulate(Logistic, **LINE | {"u0": "x < 0.3", "init": "l2"})
    assert outcomes(negative)["entropy"] == "observed fail"
    assert "not finite" in negative.checks.set_index("check")["note"]["entropy"]


@pytest.mark.parametrize(
    "data", [{}, {"u0": "max(0, 4*x - 3)"}, {"k": 10, "steps": 60}], ids=["smooth", "zero", "rest"]
)
@pytest.mark.filterwarnings("ignore:the peak of u")
def test_the_free_energy_of_uv_sg(data):
    found = outcomes(simulate("uv-sg", **LINE | data, **KS))
    assert found["free_energy"] == found["energy_law"] == "proved pass"
    assert found["free_energy_decrease"] == "observed pass"


def test_a_quantity_whose_terms_cancel_at_rest_raises_no_false_alarm():
    run = simulate("us-eps", **LINE | {"u0": "1.01 + cos(pi*x)", "k": 1, "steps": 60})
    assert outcomes(run)["entropy_law"] == "proved pass"  # u ln u − u + 1 is 5e-5 at rest


def test_the_free_energy_shows_a_wrong_drift():
    class Halved(UVSG):
        def equations(self, s):
            weaker = dataclasses.replace(s.model, chi=s.model.chi / 2)
            return super().equations(dataclasses.replace(s, model=weaker))

        def serves(self, model):
            return []

    assert outcomes(simulate(Halved, **LINE, **KS))["free_energy"] == "proved fail"


def test_a_theorem_is_judged_for_the_model_that_it_is_claimed_for():
    class Bold(UV):
        def proved(self, given):
            return {"energy_decrease": [], "decay_bound": []}

    run = simulate(Bold, **LINE, chi=-1)
    assert not run.ok
    assert outcomes(run)["energy_decrease"] == "proved fail"


class Signal(UV):
    """The energy ½‖v‖² + ½‖u‖² of the heat equations, whose v has a mean that moves."""

    def energy(self, s):
        return (s.u**2 + s.v**2) / 2 * dx

    def dissipation(self, s):
        return (grad(s.u) ** 2 + grad(s.v) ** 2 + s.v**2 - s.u**2 * s.v) * dx

    def serves(self, model):
        return []

    def proved(self, given):
        return {"mass": [], "energy_law": []}


@pytest.mark.parametrize("integrator", ["euler", "sdirk2"])
def test_a_mean_that_moves_counts_in_the_energy(integrator):
    run = simulate(Signal, **LINE, chi=0, integrator=integrator)
    assert outcomes(run)["energy_law"] == "proved pass"
    assert run.history["energy_law_defect"].max() < 1e-10


def test_one_field_does_not_hide_another():
    data = {"u0": "0.01*(1+cos(10*pi*x))", "v0": "100*(1+cos(10*pi*x))", "box": 0.1, "cells": 20}

    class NoDrift(UV):
        def equations(self, s):
            return Written(drift=0).equations(s)

    for scheme in (NoDrift, Written):
        options = {"drift": 0} if scheme is Written else {}
        run = simulate(scheme, **data, k=1e-5, steps=10, **options)
        assert outcomes(run)["energy_law"] in ("proved fail", "proved inconclusive")


def test_no_step_is_solved_twice_for_a_law_without_a_theorem():
    data = {"u0": "100*exp(-100*x^2)", "v0": "50*exp(-50*x^2)", "box": 1, "cells": 200}
    run = simulate("uv", **data, chi=-1, power=1, k=1e-6, steps=12)
    assert 3e-9 < run.history["energy_law_defect"][3:].min() < 1e-6  # always near the limit
    assert run.history["iterations"][6:].max() <= 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("<=",), "write relation='<='"), ((None, ">="), "change the signs"), ((3,), "an integral")],
)
def test_a_law_that_is_misstated_is_refused(arguments, message):
    class Misstated(Written):
        def laws(self, s):
            return {"law": Law(s.u * dx, *arguments)}

    with pytest.raises(InputError, match=message):
        simulate(Misstated, **LINE)
