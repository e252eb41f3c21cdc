"""A user's model: its options, its boundary, its mistakes, and what is stored of it."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import ufl
from ufl import dot, grad

from chemorepel import (
    Field,
    Inflow,
    InputError,
    Model,
    Scheme,
    Value,
    load_run,
    run_study,
    simulate,
)
from chemorepel.runtime.backend import fd
from chemorepel.schemes.galerkin import Galerkin

GALLERY = Path(__file__).parents[2] / "docs" / "models"
SMALL = {"box": 1, "cells": 8, "u0": "1 + x", "v0": 1, "k": 0.01, "steps": 3}
TISSUE = SMALL | {"model": GALLERY / "haptotaxis.py", "w0": "1 - x/2"}
FILE = """from ufl import exp, grad

from chemorepel import Inflow, Model, Value


class Mine(Model):
    name = "mine"

    def {method}(self, y):
        return {answer}
"""


@dataclass(frozen=True)
class Paper(Model):
    name = "paper"
    chi: float = 1.0

    def flux(self, y):
        return {"u": -grad(y.u) - self.chi * y.u * grad(y.v), "v": -grad(y.v)}

    def source(self, y):
        return {"v": y.u**2 - y.v}


def heat(conditions, elliptic=False):
    class Heat(Model):
        name = "heat"
        species = {"u": (0, None), "v": (None, None)}

        def flux(self, y):
            return {"u": -grad(y.u), "v": -grad(y.v)}

        def capacity(self):
            return {"v": 0} if elliptic else {}

        def boundary(self, y):
            return conditions(y)

    return Heat


def verdicts(run):
    return run.checks.set_index("check")["verdict"]


@pytest.mark.parametrize("model", [Paper, None])
def test_the_papers_model_gives_the_history_of_uv(model):
    options = {"cells": 6, "steps": 5, "k": 1e-3}
    own = simulate("galerkin", "energy", model=model, **options).history
    usual = simulate("uv", "energy", v_degree=1, **options).history
    columns = ["mass", "signal", "min_u", "max_u", "min_v", "max_v"]
    assert own[columns].to_numpy() == pytest.approx(usual[columns].to_numpy(), rel=1e-8)


def test_a_sweep_of_an_option_has_the_same_forms():
    signatures = []

    class Spy(Galerkin):
        def equations(self, s):
            forms = super().equations(s)
            signatures.append([form.signature() for form in forms.values()])
            return forms

    ends = {
        simulate(Spy, model=Paper, chi=chi, **SMALL).history["max_u"].iloc[-1] for chi in (0, 1, 7)
    }
    assert len(ends) == 3
    assert all(each == signatures[0] for each in signatures)


def test_an_option_that_python_reads_takes_the_right_branch():
    @dataclass(frozen=True)
    class Branching(Model):
        name = "branching"
        rate: float = 0.0

        def source(self, y):
            return {"v": 1 if self.rate == 0 else ufl.conditional(y.t > 5, 7, 1)}

    assert simulate("galerkin", model=Branching, **SMALL | {"k": 10}).history["max_v"].iloc[
        -1
    ] == pytest.approx(31)


@pytest.mark.parametrize("degree", [1, 2])
def test_an_elliptic_species_between_a_value_and_an_inflow_is_linear(degree):
    def sides(y):
        return [Value("v", -y.t, where=y.x[0] < 0.001), Inflow("v", 2, where=y.x[0] > 0.999)]

    run = simulate(
        "galerkin", model=heat(sides, True), degree=degree, **SMALL | {"box": [1, 1], "v0": None}
    )
    last = run.snapshots
    assert last["v"][-1] == pytest.approx(2 * last["points"][:, 0] - 0.03)
    assert verdicts(run)["signal_balance"] == "inconclusive"


def test_a_facet_is_selected_whole_by_its_midpoint():
    """Of four facets on the lower side, two have their midpoints at x < 0.4."""
    model = heat(lambda y: [Inflow("u", 3, where=ufl.And(y.x[1] < 1e-9, y.x[0] < 0.4))])
    run = simulate("galerkin", model=model, **SMALL | {"box": [1, 1], "cells": 4})
    assert run.history["mass"].diff().iloc[-1] == pytest.approx(0.01 * 3 * 0.5)
    assert verdicts(run)["mass"] == "pass"


def test_a_side_is_selected_whole_without_a_margin():
    model = heat(lambda y: [Inflow("u", 3, where=y.x[0] >= 0.3)])
    square = {"box": [0.2, 0.7], "origin": [0.1, 0], "cells": 1}
    run = simulate("galerkin", model=model, **SMALL | square)
    assert run.history["mass"].diff().iloc[-1] == pytest.approx(0.01 * 3 * 0.7)


@pytest.mark.filterwarnings("ignore:on constant fields")
def test_a_scheme_that_forgets_the_inflow_fails_that_balance():
    class Forgetful(Galerkin):
        def equations(self, s):
            return {y: form + s.model.inflow(s)[y] for y, form in super().equations(s).items()}

    run = simulate(Forgetful, model=heat(lambda y: [Inflow("v", 1e-3)]), **SMALL)
    assert (verdicts(run)["mass"], verdicts(run)["signal_balance"]) == ("pass", "fail")


@pytest.mark.filterwarnings("ignore:on constant fields")
def test_a_wrong_source_fails_the_balance_of_its_species_alone():
    class Slipped(Galerkin):
        def equations(self, s):
            forms = super().equations(s)
            return forms | {"w": forms["w"] + 1e-3 * s["w"] * s.test("w") * s.fine}

    checks = simulate(Slipped, **TISSUE).checks
    assert list(checks.query("kind == 'proved' and verdict == 'fail'")["check"]) == ["balance_w"]


def test_a_species_that_falls_by_decades_in_a_step_keeps_its_digits():
    """With constant fields, a step divides w by 1 + 10kv."""
    history = simulate("galerkin", **TISSUE | {"u0": 2, "w0": 0.1, "k": 3e5}).history
    expected = 0.1 / np.prod(1 + 3e6 * history["max_v"][1:])
    assert history["max_w"].iloc[-1] == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (lambda y: [Value("v", 1, where=y.x[0] > 2)], "selects no facet"),
        (lambda y: [Value("v", 1), Inflow("v", 1, where=y.x[0] > 0.5)], "the same facet"),
        (lambda y: [Value("v", y.u)], "x and t alone"),
        (lambda y: [Value("v", 1, where=y.x[0] > y.t)], "x alone"),
        (lambda y: [Value("c", 1)], "unknown species"),
    ],
)
def test_a_bad_condition_is_refused(conditions, message):
    with pytest.raises(InputError, match=message):
        simulate("galerkin", model=heat(conditions), **SMALL)


def test_a_value_for_a_discontinuous_field_is_refused():
    class Broken(Galerkin):
        def fields(self):
            return {"u": Field(1, continuous=False), "v": Field()}

    with pytest.raises(InputError, match="discontinuous"):
        simulate(Broken, model=heat(lambda y: [Value("u", 1)]), **SMALL)


@pytest.mark.parametrize(
    ("method", "answer", "message"),
    [
        ("source", "{'u': y.u * rate}", "line 10.*rate"),
        ("source", "{'u': y['w']}", "line 10.*unknown species"),
        ("source", "{'u': grad(y.u)}", "must be a scalar"),
        ("source", "{'u': __import__('math').exp(y.u)}", "line 10.*ufl.exp"),
        ("source", "{'u': __import__('math').sin(y.t)}", "line 10.*ufl.exp"),
        ("source", "{'u': y.u * (y.x[0] < 0.5)}", "takes a condition for a number"),
        ("sources", "{'u': y.u}", "line 9.*no source"),
        ("source", "y.u", "must return a dictionary"),
        ("flux", "{'u': y.u}", "must be a vector"),
    ],
)
def test_a_mistake_in_the_file_is_told(write, method, answer, message):
    model = write("mine.py", FILE.format(method=method, answer=answer))
    with pytest.raises(InputError, match=message):
        simulate("galerkin", model=model, **SMALL | {"box": [1, 1]})


@pytest.mark.parametrize(
    ("scheme", "options", "message"),
    [
        ("uv", {}, "use galerkin"),
        (GALLERY.parent / "gallery" / "penalty.py", {}, "use galerkin"),
        (GALLERY / "filling-scheme.py", {}, "needs the model volume-filling"),
        ("galerkin", {"d_u": 2}, "option of the built-in family"),
        ("galerkin", {"w0": 2}, "w0"),
        ("galerkin", {"w0": None}, "w0 is missing"),
        ("galerkin", {"v0": None}, "v0 is missing"),
        ("galerkin", {"time_tol": 1e-3, "steps": None, "t_end": 1}, "time_tol is not offered"),
        ("galerkin", {"space_tol": 0.1}, "space_tol is not offered"),
        ("galerkin", {"limiter": "project"}, "limiter is not offered"),
        ("galerkin", {"reference": "spectral"}, "give an exact solution"),
    ],
)
def test_what_does_not_go_with_a_model_is_refused(scheme, options, message):
    with pytest.raises(InputError, match=message):
        simulate(scheme, **TISSUE | options)


def test_a_users_scheme_that_is_named_galerkin_is_still_that_scheme(write):
    text = (GALLERY.parent / "imex.py").read_text()
    runs = [
        simulate(write(f"{name}.py", text.replace('"imex"', f'"{name}"')), **SMALL)
        for name in ("imex", "galerkin")
    ]
    assert runs[0].history.equals(runs[1].history)


def test_an_option_of_the_boundary_is_a_constant_in_a_new_process(python, write):
    """There the model is first read before Firedrake is imported."""
    text = FILE.format(method="boundary", answer="[Inflow('v', -self.rate * y.v)]")
    text = text.replace("class Mine", "@__import__('dataclasses').dataclass\nclass Mine")
    write("mine.py", text.replace('"mine"', '"mine"\n    rate: float = 0.3'))
    script = (
        "from chemorepel.runs.parameters import resolve\n"
        f"p = resolve('galerkin', 'energy', {SMALL} | dict(model='mine.py'))\n"
        "from chemorepel.runs.loop import Simulation\n"
        "print(type(Simulation(p).d.step.model.rate).__name__)"
    )
    assert python("-c", script)[1] == "Constant\n"


def test_an_elliptic_species_whose_mean_nothing_fixes_is_refused():
    with pytest.raises(InputError, match="nothing fixes the mean"):
        simulate("galerkin", model=heat(lambda y: [Inflow("v", 1)], elliptic=True), **SMALL)


def test_a_term_may_hold_the_square_of_a_gradient(write):
    answer = "{'u': -grad(y.u) / (1 + %s), 'v': -grad(y.v)}"
    ends = [
        simulate(
            "galerkin",
            model=write(f"m{n}.py", FILE.format(method="flux", answer=answer % square)),
            **SMALL,
        )
        .history["max_u"]
        .iloc[-1]
        for n, square in enumerate(["grad(y.u)**2", "y.u.dx(0)**2"])
    ]
    assert ends[0] == pytest.approx(ends[1], rel=1e-9)


def test_data_at_a_pole_are_not_solved_in_silence(write):
    model = write("mine.py", FILE.format(method="source", answer="{'u': 1 / (y.v - 1)}"))
    with pytest.warns(UserWarning, match="pole|step 1"):
        simulate("galerkin", model=model, **SMALL)


@pytest.mark.slow
@pytest.mark.usefixtures("without_pictures")
def test_the_tables_of_studies_have_each_species_and_each_setting(write):
    head = f"model = '{GALLERY / 'haptotaxis.py'}'\nschemes = 'galerkin'\n"
    runs = (
        "kind = 'conservation'\nbox = 1\ncells = 8\nu0 = 1\nv0 = 1\nw0 = 'x'\nk = 0.01\nsteps = 2"
    )
    assert run_study(write("a.toml", head + runs), jobs=1).tables["worst"]["balance_w"][0] < 1e-8
    searches = "kind = 'counterexamples'\ndimension = 1\ntrials = 2\nchi = [0.05, -0.05]"
    table = run_study(write("b.toml", head + searches), jobs=1).tables["properties"]
    assert table["setting"].nunique() == 2


def test_a_condition_may_hold_an_absolute_value():
    model = heat(lambda y: [Inflow("u", 3, where=abs(y.x[0] - 0.5) > 0.4)])
    history = simulate("galerkin", model=model, **SMALL).history
    assert history["mass"].diff().iloc[-1] == pytest.approx(0.01 * 3 * 2)


def test_old_shifts_the_time_too():
    class Clock(Model):
        name = "clock"

        def source(self, y):
            return {"v": y.t}

    class Explicit(Scheme):
        name = "explicit"
        any_model = True

        def fields(self):
            return {"u": Field(), "v": Field()}

        def equations(self, s):
            of_v = s.delta(s.v) - s.old(s.model.source(s)["v"]) - s.old(s.model.inflow(s)["v"])
            return {
                "u": (s.delta(s.u) * s.p + dot(grad(s.u), grad(s.p))) * s.fine,
                "v": of_v * s.q * s.fine,
            }

    run = simulate(Explicit, model=Clock, **SMALL)
    assert run.history["max_v"].iloc[-1] == pytest.approx(1 + 0.01 * (0 + 0.01 + 0.02), rel=1e-12)


@pytest.mark.usefixtures("without_pictures")
def test_the_command_sets_options_and_data_and_its_run_needs_no_file(command):
    shutil.copy(GALLERY / "haptotaxis.py", "tissue.py")
    words = "run --model tissue.py --scheme galerkin --box 1 --cells 8 --u0 1+x --v0 1 --k 0.01"
    further = "--steps 3 --set w0=1-x/2 --set chi=0.2 --snapshots 0 --out here"
    assert command(*words.split(), *further.split())[0] == 0
    Path("tissue.py").unlink()
    stored = load_run("here")
    assert stored.history["max_u"].equals(simulate("galerkin", chi=0.2, **TISSUE).history["max_u"])
    assert verdicts(stored)["balance_w"] == "pass"
    assert stored.plot().axes
    assert Path("here/snapshots_w.png").exists()


def test_a_resumed_run_is_the_whole_one_unless_the_file_has_changed():
    shutil.copy(GALLERY / "stream.py", "stream.py")
    options = SMALL | {"model": "stream.py", "integrator": "sdirk2"}
    simulate("galerkin", out="here", **options)
    resumed = simulate("galerkin", out="here", resume=True, **options | {"steps": 6})
    whole = simulate("galerkin", **options | {"steps": 6})
    assert fd.norm(resumed.fields["v"]) == pytest.approx(fd.norm(whole.fields["v"]), rel=1e-9)
    Path("stream.py").write_text(Path("stream.py").read_text().replace("-2 * y.v", "-3 * y.v"))
    with pytest.raises(InputError, match="model"):
        simulate("galerkin", out="here", resume=True, **options | {"steps": 9})


@pytest.mark.slow
@pytest.mark.usefixtures("without_pictures")
def test_a_study_measures_each_species_for_each_value_of_an_option(write):
    lines = [f"model = '{GALLERY / 'haptotaxis.py'}'", "kind = 'time'", "schemes = 'galerkin'"]
    lines += ["box = 1", "cells = 8", "u0 = '1 + x'", "v0 = 0.1", "w0 = '1 - x/2'", "t_end = 0.1"]
    lines += ["k = [0.01, 0.005, 0.0025, 0.00125]", "chi = [0.05, 0.1]"]
    study = run_study(write("mine.toml", "\n".join(lines)), jobs=1)
    orders = study.checks[study.checks["name"] == "order_w_difference"]
    assert list(orders["value"]) == pytest.approx([1, 1], abs=0.1)
    assert set(study.checks["paper"].fillna("")) == {""}


def test_two_ranks_give_the_serial_history(python, write):
    plane = {"box": [1, 1], "cells": 6, "k": 0.01, "t_end": 0.03}
    cases = {name: str(GALLERY / f"{name}.toml") for name in ("oxygen", "stream", "competition")}
    script = "from chemorepel import simulate\n"
    for name, case in cases.items():
        script += f"assert simulate('galerkin', {case!r}, out={name!r}, **{plane}).ok\n"
    status, _, err = python(write("runs.py", script), ranks=2)
    assert status == 0, err
    for name, case in cases.items():
        one, two = (
            run.history.filter(regex="^(min|max|total)_|^(mass|signal)$").to_numpy()
            for run in (simulate("galerkin", case, **plane), load_run(name))
        )
        assert two == pytest.approx(one, rel=1e-7, abs=1e-12), name
