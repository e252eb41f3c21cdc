"""A scheme's own options beside those of a run and of a study."""

import dataclasses
import json
from concurrent.futures import Future

import numpy as np
import pytest

from chemorepel import load_run, simulate, verify
from chemorepel.problem.cases import CASES
from chemorepel.problem.options import OPTIONS
from chemorepel.report import pages
from chemorepel.runs.parameters import resolve
from chemorepel.schemes import BUILT_IN
from chemorepel.study import engine, plan, tasks, worker
from chemorepel.study.kinds import KINDS
from chemorepel.verification import request

LINE = {"box": 1, "u0": "2 + cos(pi*x)", "v0": 1, "k": 0.01, "steps": 2}


def scheme(base="uv", **defaults):
    fields = [(name, object, value) for name, value in defaults.items()]
    return dataclasses.make_dataclass(
        "Mine", fields, bases=(BUILT_IN[base],), namespace={"name": "mine"}, frozen=True
    )


@pytest.mark.parametrize(
    ("name", "default", "used"),
    [("eps", 0.1, 1e-6), ("tol", 1e-3, 1e-10), ("cells", 3, 40), ("solver", "mine", "auto")],
)
def test_a_default_that_gives_way_is_named_with_both_values(name, default, used):
    mine = scheme(**{name: default})
    p = resolve(mine, "positivity", {})
    (note,) = p.notes
    assert getattr(p.scheme, name) == used
    assert f"default {name} = {default!r}, but gets {name} = {used!r}" in note
    assert not resolve(mine, "positivity", {name: used}).notes
    assert not resolve(scheme(**{name: used}), "positivity", {}).notes


def test_defaults_that_are_ours_or_that_stand_need_no_warning(root, write):
    for case in CASES.keys() - {"keller-segel"}:
        for kind in (*BUILT_IN, scheme("us-eps"), scheme(box=(2, 2), alpha=3, drift=1)):
            assert not resolve(kind, case, {}).notes
    assert not resolve(root / "docs/gallery/uv-eps.py", "energy", {"power": 1}).notes
    case = write("a.toml", "u0 = 1\nv0 = 1\nbox = 1\ncells = 2\nk = 1\nsteps = 1\ndrift = 2")
    assert not resolve(scheme(drift=1), case, {}).notes


def test_a_plain_subclass_has_defaults_too():
    class Plain(BUILT_IN["us-eps"]):
        name = "plain"
        eps = 0.1
        v_degree = 2

    first, second = resolve(Plain, "energy", {}).notes
    assert "eps = 0.1, but gets eps = 1e-05 from the case" in first
    assert "v_degree = 2, but gets v_degree = 1 from its base class" in second


def test_the_warning_is_stored_with_the_run():
    with pytest.warns(UserWarning, match="tol = 0.001, but gets tol = 1e-10"):
        simulate(scheme(tol=1e-3), **LINE, cells=4, out="a")
    assert "tol = 0.001" in load_run("a").info["warning"]


@pytest.mark.slow
def test_verify_warns_too():
    mine = scheme(eps=0.1, cells=3, seed=7)
    with pytest.warns(UserWarning, match="eps = 0.1, but gets eps = 1e-06.*cells = 3, but gets"):
        found = verify(mine, dimension=1, trials=2)
    assert [found.info["parameters"][key] for key in ("seed", "scheme.seed")] == [0, 7]
    assert not request.of(scheme(eps=0.1), {"eps": 0.2}).replaced_defaults


def test_a_study_does_not_reuse_a_run_that_had_another_warning(write):
    write("mine.py", SOURCE + "    tol: float = 1e-3\n")
    study = 'kind = "energy"\nschemes = "mine.py"\n'
    silent, warned = (
        plan.load(write("a.toml", study + more), False).jobs[0] for more in ("tol = 1e-10", "")
    )
    assert silent.record == warned.record
    assert silent.key != warned.key


@pytest.mark.parametrize("domain", [{}, {"k": "h/2", "t_end": 1}, {"mesh": "l-shape.msh"}], ids=str)
def test_no_option_takes_or_loses_a_key_of_the_record(root, write, domain):
    write("l-shape.msh", (root / "studies/inputs/l-shape.msh").read_bytes())
    usual = resolve("uv", "energy", domain | {"u0": 1, "v0": 1}).record()
    for name in usual.keys() - OPTIONS.keys() - {"variant"} | {"exact_u", "refine", "origin"}:
        record = resolve(scheme(**{name: "own"}), "energy", domain | {"u0": 1, "v0": 1}).record()
        assert record == usual | {"scheme": "mine", "variant": "mine", f"scheme.{name}": "own"}


def test_a_state_with_one_key_for_both_is_resumed():
    mine = scheme(refine=2, dimension=5)
    simulate(mine, **LINE, cells=4, out="a")
    arrays = dict(np.load("a/state.npz"))
    head = json.loads(arrays["head"].tobytes())
    head["parameters"]["refine"] = head["parameters"].pop("scheme.refine")
    del head["parameters"]["scheme.dimension"]
    np.savez("a/state.npz", **arrays | {"head": np.frombuffer(json.dumps(head).encode(), np.uint8)})
    assert len(simulate(mine, **LINE | {"steps": 3}, cells=4, out="a", resume=True).history) == 4


SOURCE = """from dataclasses import dataclass
from chemorepel.schemes import BUILT_IN
@dataclass(frozen=True)
class Mine(BUILT_IN["uv"]):
    name = "mine"
"""
# Columns of the summary and of the kinds, attributes of pandas, and keys of run.json.
NAMES = """model status run part folder warning reason min_u m0 rounds error_u_l2 bound depth rate
order t seconds index values size dimension k_formula exact_u mesh integrator limiter time_tol
space_tol origin growth""".split()


class Here:
    """An executor that works in this process."""

    def submit(self, _, *task):
        future = Future()
        future.set_result(worker.perform(*task))
        return future


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A function to a study that sweeps two options of a scheme, which may have further ones."""
    folder = tmp_path_factory.mktemp("options")

    def study(kind, first, second, others=()):
        options = "".join(f"    {name}: object = 'own'\n" for name in (first, second, *others))
        (folder / f"{first}.py").write_text(SOURCE + options)
        problem = 'box = 1\nu0 = "2 + cos(pi*x)"\nv0 = 1\ncells = [4, 8]\nk = 0.01\nsteps = 8'
        (folder / "a.toml").write_text(
            f'kind = "{kind}"\nschemes = "{first}.py"\n{problem}\n{first} = [1, 2]\n{second} = 3'
        )
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(pages, "write_study", lambda *_: None)
            return engine.conduct(folder / "a.toml", Here(), 1, False, False, folder / "out", False)

    return study


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != tasks.VERIFYING])
def test_a_study_finds_the_same_whatever_the_options_are_called(study, kind):
    usual, other = study(kind, "drift", "slack"), study(kind, "mode", "p", NAMES)
    assert other.ok
    assert list(other.summary["mode"]) == list(usual.summary["drift"])
    assert set(other.summary["scheme.status"]) == {"own"}
    assert list(other.checks["verdict"]) == list(usual.checks["verdict"])
    for name, table in usual.tables.items():
        expected = table.drop(columns="seconds", errors="ignore")
        column = "scheme.mode" if "mode" in table else "mode"
        found = other.tables[name].rename(columns={column: "drift"})[expected.columns]
        assert found.to_csv().replace("mode =", "drift =") == expected.to_csv()
