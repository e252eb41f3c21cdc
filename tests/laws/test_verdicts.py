"""A correct run raises no alarm at any scale, and a wrong one never passes."""

from dataclasses import replace

import numpy as np
import pytest
import ufl

from benchmarks import soak
from chemorepel import Field, InputError, simulate
from chemorepel.laws.checks import broken
from chemorepel.loading import lookup
from chemorepel.runs.judging import judge
from chemorepel.runs.loop import Simulation
from chemorepel.runs.parameters import resolve
from chemorepel.schemes import BUILT_IN
from chemorepel.stepping.stepper import Stepper
from chemorepel.verification import request
from chemorepel.verification.drawing import Drawer
from chemorepel.verification.problems import Grid
from chemorepel.verification.trials import Trials

LINE = {"box": 1, "u0": "1.01 + cos(pi*x)", "v0": "9 - 8*cos(pi*x)"}
EMPTY = {"box": 2, "cells": 8, "u0": 0, "v0": "2 + cos(pi*x)", "k": 1}
EXACT = {"exact_u": "2 + (1 + t)*cos(pi*x)/2", "exact_v": "2 + (1 - t)*cos(pi*x)/2", "box": 1}


def verdicts(run):
    return run.checks.set_index("check")["verdict"]


@pytest.fixture
def imex(write, root):
    """The manual's example of a scheme, with pieces of its text replaced."""

    def imex(*pairs):
        text = (root / "docs/imex.py").read_text()
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new)
        return write("changed.py", text)

    return imex


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("uv-sg", {"cells": 4, "k": 1, "steps": 10}),
        ("us", LINE | {"cells": 10000, "k": 1, "steps": 2}),
        ("uv", LINE | {"cells": 100, "degree": 8, "k": 1e-3, "steps": 5}),
        (
            "us-eps",
            EMPTY | {"u0": "1e-8*(1+cos(pi*x))", "v0": 0, "eps": 1e-2, "k": 1e-5, "steps": 5},
        ),
        ("us-eps", EMPTY | {"steps": 10}),
        ("uv-sg", EMPTY | {"steps": 400, "linear_solver": "krylov"}),
        ("uv-sg", EMPTY | {"steps": 1200}),
    ],
    ids=["rest", "fine", "degree-8", "below-eps", "no-mass", "tiny", "underflow"],
)
def test_a_correct_run_passes_far_from_the_papers_scales(scheme, options):
    run = simulate(scheme, **options)
    assert run.ok
    assert set(verdicts(run)[["mass", "signal_balance", "energy_law"]]) == {"pass"}


@pytest.mark.parametrize("integrator", ["sdirk2", "sdirk3"])
@pytest.mark.parametrize("scheme", ["us", "us-eps"])
def test_the_rounding_of_a_steps_end_is_no_defect(scheme, integrator):
    """From a constant v, an error that the end shares with the stages cancels in the signal law."""
    data = {"box": 1, "cells": 5, "u0": "0.142*max(0, 4*x - 2)", "v0": 10.6, "steps": 2}
    for k in (2e-7, 2e-9):
        run = simulate(scheme, **data, k=k, integrator=integrator)
        assert run.ok
        assert run.history["signal_law_defect"].max() < 3e-9


def test_the_rounding_of_a_field_that_has_just_come_to_rest_is_no_defect():
    """In step 5 the variation of v falls by four digits, to its last bit."""
    assert soak.outcome(soak.draw(253))[:2] == ("finished", [])


def test_a_bound_that_round_off_hides_is_inconclusive():
    run = simulate("uv", box=1000, cells=50, u0="1e-3*(1+cos(pi*x/1e3))", v0=1, steps=5)
    assert run.ok
    assert verdicts(run)["decay_bound"] == "inconclusive"


@pytest.mark.slow
def test_a_seeded_sweep_has_no_proved_fail():
    outcomes = {
        seed: soak.outcome(soak.draw(seed, (1,), 1, plain=seed % 4 > 0)) for seed in range(40)
    }
    assert {seed: failed for seed, (_, failed, _) in outcomes.items() if failed} == {}
    assert sum(status == "finished" for status, _, _ in outcomes.values()) >= 38
    assert sum("energy_law" not in open_ for _, _, open_ in outcomes.values()) >= 15


def test_a_step_that_cannot_be_solved_to_round_off_is_judged_by_the_tolerance(monkeypatch):
    attempt = Stepper.attempt

    def inexact(self, at, k, exact=False):
        if exact:
            return None
        step = attempt(self, at, k)
        (stage,), end = step.stages, step.end * (1 + 5e-11)
        return replace(
            step, stages=(stage._replace(levels=stage.levels._replace(now=end)),), end=end
        )

    monkeypatch.setattr(Stepper, "attempt", inexact)
    run = simulate("uv-sg", **LINE, cells=12, steps=2)
    drift = run.history["mass"][2] / run.history["mass"][0] - 1
    assert run.ok
    assert drift > 4e-11
    assert run.history["noise_u"][2] > 1e-10


def test_a_law_that_the_scheme_lacks_passes_at_no_step_size(imex):
    found = {k: simulate(imex(), **LINE, cells=12, k=10.0**k, steps=5) for k in range(-14, -2, 2)}
    laws = [verdicts(run)["energy_law"] for run in found.values()]
    assert (laws[0], laws[-1]) == ("inconclusive", "fail")
    assert "pass" not in laws
    assert set(verdicts(found[-14])[["mass", "signal_balance"]]) == {"inconclusive"}


@pytest.mark.parametrize("k", [1e-13, 1e-18])
def test_a_wrong_production_that_rounding_loses_does_not_pass(imex, k):
    scheme = imex(("u**2 * q", "s.constant(1.0001) * u**2 * q"))
    run = simulate(scheme, box=1, cells=6, u0=1, v0=1, k=k, steps=6)
    assert verdicts(run)["signal_balance"] == "inconclusive"


def summands(e, s):
    """The terms of an integrand, with δ and the fluxes' insides left whole."""
    if isinstance(e, ufl.classes.Sum):
        return [term for operand in e.ufl_operands for term in summands(operand, s)]
    if isinstance(e, ufl.classes.Product | ufl.classes.Dot) and not e.ufl_free_indices:
        a, b = e.ufl_operands
        if not any(ufl.algorithms.extract_type(x, ufl.classes.Conditional) for x in (a, b)):
            return [type(e)(x, y) for x in summands(a, s) for y in summands(b, s)]
        if isinstance(a, ufl.classes.Sum) and a.ufl_shape:
            return [type(e)(x, b) for x in a.ufl_operands]
    return [e]


def mutant_of(kind, weights):
    """The scheme with a pair of constants for each term: its weight as it is, and lagged."""

    class Mutant(kind):
        def equations(self, s):
            lag = {f: s.old(f) for f in (s.u, s.v, s.sigma) if f is not None}
            if self.fields()["u"].lumped:
                corners = s.edges[0]._corners
                lag |= {corners(f): corners(s.old(f)) for f in (s.u, s.v)}

            def weighted(e):
                weights.append((s.constant(1), s.constant(0)))
                return weights[-1][0] * e + weights[-1][1] * ufl.replace(e, lag)

            return {
                name: ufl.Form(
                    [
                        integral.reconstruct(integrand=weighted(e))
                        for integral in form.integrals()
                        for e in summands(integral.integrand(), s)
                    ]
                )
                for name, form in super().equations(s).items()
            }

        def serves(self, model):
            return super().serves(model)

    return Mutant


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize(
    "scale",
    [
        LINE | {"k": 1e-4},
        {"box": 50, "u0": "0.02 + cos(x/8)/100", "v0": "0.3 + cos(x/5)/9", "k": 1e-2},
        LINE | {"k": 1e-4, "chi": -0.7},
    ],
    ids=["near", "far", "attraction"],
)
def test_every_term_of_a_scheme_is_guarded_by_a_check(scheme, scale):
    weights = []
    parameters = resolve(
        mutant_of(BUILT_IN[scheme], weights), "energy", scale | {"cells": 12, "steps": 2}
    )
    simulation = Simulation(parameters)
    info = {"parameters": parameters.record(), "facts": simulation.facts(), "status": "finished"}

    def verdict():
        simulation.restart(parameters.data, parameters.times)
        history, _, failure = simulation.run()
        if failure:
            return "unsolved"
        return "broken" if broken(judge(history.table(), info)).any() else "passes"

    assert len(weights) >= 6
    assert verdict() == "passes"
    for n, (new, old) in enumerate(weights):
        # A factor, half of it at the old values (which only scales δ), a sign, and none of it.
        for values in ((1.001, 0), (0.5, 0.5), (-1, 0), (0, 0)):
            new.assign(values[0]), old.assign(values[1])
            caught = ["broken", "unsolved"] if values[0] <= 0 else ["broken"]
            assert verdict() in caught, (n, values)
        new.assign(1), old.assign(0)
    assert verdict() == "passes"


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
def test_the_search_finds_every_such_mutant(scheme, tmp_path):
    weights = []
    asked = request.of(mutant_of(BUILT_IN[scheme], weights), {"dimension": 1})
    Simulation(asked.sample)
    terms, trials = len(weights), Trials(asked, tmp_path)

    problems = list(map(Drawer(asked).problem, range(8)))  # the first trials of a search

    def caught(or_unsolved=False):
        return any(
            (or_unsolved and outcome.status == "unsolved")
            or any(outcome.breaks(target) for target in outcome.checks if target.kind == "proved")
            for outcome in map(trials.run, problems)
        )

    def assign(term, values):  # in the set-up of each mesh
        for new, old in weights[term::terms]:
            new.assign(values[0]), old.assign(values[1])

    assert not caught()
    missed = []
    for term in range(terms):
        for values in ((1.001, 0), (0.5, 0.5), (-1, 0), (0, 0)):
            assign(term, values)
            missed += [] if caught(or_unsolved=values[0] <= 0) else [(term, values)]
        assign(term, (1, 0))
    assert missed == []


@pytest.mark.parametrize("factor", ["s.k", "s.constant(-3.0)", "1 / (1 + s.k)"])
def test_sources_fit_an_equation_however_it_is_scaled(imex, factor):
    def error(*pairs):
        return simulate(imex(*pairs), **EXACT, cells=16, k=0.01, steps=3).history.iloc[-1]

    plain, scaled = error(), error((") * dx,", f") * ({factor}) * dx,"))
    for column in ("error_u_l2", "error_v_l2"):
        assert scaled[column] == pytest.approx(plain[column], rel=1e-7)
        assert plain[column] < 5e-3


def test_an_equation_with_a_constant_block_is_not_taken_for_linear(imex):
    source = "conditional(v < 2, u**2, u**2 / 2) * q"
    path = imex(("u**2 * q", source), ("import dot", "import conditional, dot"))
    run = simulate(path, box=1, cells=2, u0=3, v0=1, k=1, steps=1)
    root = (1 + 3**2 / 2) / 2  # of (v − v₀)/k + v = u²/2, the branch for v ≥ 2
    assert run.history["max_v"][1] == pytest.approx(root)


def test_an_energy_may_be_written_with_a_common_factor(imex):
    pair = "(s.u**2 / 2 + grad(s.v) ** 2 / 4) * dx", "0.5 * (s.u**2 + grad(s.v) ** 2 / 2) * dx"
    a, b = (simulate(imex(*pairs), **LINE, cells=12, steps=2).history for pairs in ([], [pair]))
    assert np.allclose(a["scheme_dist"], b["scheme_dist"], rtol=1e-13)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('{"mass": []', '{"energy-law": []', "did you mean 'energy_law'"),
        ('{"mass": []', '{"entropy_law": []', r"needs entropy_law\(\)"),
        ('{"mass": []', '{"mass": True', "list of Hypothesis"),
        ("dot(grad(v), grad(q))", "-s.laplacian_v * q", "known only once a step is solved"),
        ("Field(2 * self.degree)", "Field(2, lumped=True)", "lumps only degree 1"),
    ],
)
def test_a_statement_that_would_guard_nothing_is_refused(imex, old, new, message):
    with pytest.raises(InputError, match=message):
        simulate(lookup.find(imex((old, new))), **LINE, cells=12, steps=1)
    with pytest.raises(InputError, match="degree"):
        Field(-1)


def test_a_misspelt_petsc_option_is_named():
    with pytest.warns(UserWarning, match="no solver read ksp_typ;"):
        simulate("uv", **LINE, cells=12, steps=1, petsc_options="-ksp_typ cg -pc_type lu")


@pytest.mark.filterwarnings("ignore:solver auto did not converge")
def test_a_linear_solver_that_does_nothing_solves_no_step():
    options = "-ksp_type cg -pc_type none -ksp_atol 1e30"
    assert simulate("uv", **LINE, cells=12, steps=1, petsc_options=options).status == "unsolved"


def test_a_negative_u_that_produces_nothing_breaks_no_balance():
    """The step has the roots u = ±√0.1. At the negative one, v stays exactly 0."""
    problem = {"box": 10, "cells": 1, "u0": [0.1, 0.1], "v0": 0, "init": "nodal", "k": 1}
    run = simulate("uv-sg", growth="u*(1-u)", chi=-1, power=1, **problem, steps=1)
    assert run.ok
    assert abs(run.history["min_u"][1]) == pytest.approx(0.1**0.5)


@pytest.mark.filterwarnings("ignore:the peak of u")
def test_a_step_beyond_working_precision_is_unsolved_and_no_defect(root, write):
    """The scheme's weights reach exp(250), beside which its mass matrix is lost."""
    mesh = write("obtuse.mesh", Grid(2, "obtuse", 2, 10.0).text())
    problem = {"mesh": mesh, "u0": [0] * 8 + [1000], "v0": 0, "init": "nodal", "k": 1, "steps": 2}
    with pytest.warns(UserWarning, match="singular to working precision|did not converge"):
        run = simulate(root / "docs/gallery/slotboom.py", chi=-1, power=1, **problem)
    assert run.status == "unsolved"
    assert len(run.history) == 2
    assert not broken(run.checks).any()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the peak of u", "ignore:the equations of step")
@pytest.mark.parametrize(
    ("name", "problem", "status"),
    [
        (
            "slotboom",
            {
                "box": [3.0, 3.0],
                "cells": 3,
                "u0": [
                    [0.0, 0.0, 0.0, 0.0],
                    [0.0, 0.0, 0.0, 0.0],
                    [0.0, 0.0, 0.0, 0.0],
                    [0.1, 0.0, 0.0, 0.0],
                ],
                "v0": [
                    [0.0, 0.0, 0.0, 0.0],
                    [0.0, 0.0, 0.0, 0.0],
                    [0.0, 0.0, 0.0, 0.0],
                    [0.0, 100.0, 0.0, 100.0],
                ],
                "init": "nodal",
                "k": 7e-05,
                "steps": 1,
            },
            "finished",
        ),
        (
            "slotboom",
            {
                "box": [3.0, 3.0],
                "cells": 3,
                "u0": [
                    [0.0, 0.0, 1.0, 0.0],
                    [0.0, 0.0, 0.0, 0.0],
                    [0.0, 0.0, 0.0, 0.0],
                    [0.0, 0.0, 0.0, 0.0],
                ],
                "v0": [
                    [0.0, 0.0, 100.0, 0.0],
                    [0.0, 0.0, 100.0, 0.0],
                    [0.0, 100.0, 0.0, 100.0],
                    [100.0, 0.0, 0.0, 0.0],
                ],
                "init": "nodal",
                "k": 0.001,
                "steps": 1,
            },
            "unsolved",
        ),
        (
            "log-density",
            {
                "box": [2.0, 2.0],
                "cells": 2,
                "u0": [[1000.0, 40.0, 100.0], [500.0, 40.0, 100.0], [200.0, 1000.0, 300.0]],
                "v0": [[100.0, 100.0, 100.0], [100.0, 0.0, 100.0], [100.0, 100.0, 0.0]],
                "init": "nodal",
                "k": 0.005,
                "steps": 2,
            },
            "finished",
        ),
    ],
)
def test_a_proved_sign_never_fails_by_the_solvers_error(root, name, problem, status):
    """Solved only to the tolerance, each of these has a u below −1e-11 of its maximum."""
    options = {"chi": -1, "power": 1, "init": "nodal"} | problem
    run = simulate(root / f"docs/gallery/{name}.py", **options)
    assert run.status == status
    assert not broken(run.checks).any()
