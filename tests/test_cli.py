import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

import chemorepel
from chemorepel.study import catalogue

REFUSALS = {
    "run --scheme uv-gs": "did you mean 'uv-sg'",
    "run --scheme uv --case postivity": "did you mean 'positivity'",
    "run --scheme uv --cels 4": "did you mean '--cells'",
    "rnu": "did you mean 'run'",
    "study decai": "did you mean 'decay'",
    "study decay --jobs 0": "jobs: must be",
    "run": "--scheme",
    "run --scheme uv --solver newtn": "did you mean 'newton'",
    "run --scheme uv --case none.toml": "no such file",
    "run --scheme uv --k 0": "k: must be positive",
    "run --scheme uv --k -1e-5": "k: must be positive",
    "run --scheme uv --k nan": "expected a number",
    "run --scheme us-eps --eps 1": "eps: must be",
    "run --scheme uv --eps 1e-3": "no option eps",
    "run --scheme us --degree 2": "no option degree",
    "run --scheme uv --u0 -1+x": "not negative",
    "run --scheme uv --v0 1/x": "is inf",
    "run --scheme uv --v0 sqrt(x-1)": "is nan",
    "run --scheme uv --u0 1+t": "uses t",
    "run --scheme uv --box 1": "uses y",
    "run --scheme uv --box 1 1 1 1": "1 to 3",
    "run --scheme uv --h 0.3": "does not divide",
    "run --scheme uv --cells 2.5": "whole number",
    "run --scheme uv --cells 4 --h 0.5": "exactly one",
    "run --scheme uv --cells 1000000": "GB of memory",
    "run --scheme uv --steps 1e9": "10,000,000",
    "run --scheme uv --k 1e-30": "over the limit",
    "run --scheme uv --k 0.004": "not a multiple of k",
    "run --scheme uv --snapshots 1": "not the time of a step",
    "run --scheme uv --refine 1": "mesh file only",
    "run --scheme uv --out /dev/null/x": "choose another --out",
    "verdicts": "run a study first",
}


@pytest.mark.parametrize("words", REFUSALS)
def test_bad_input_gets_one_line_and_status_2(command, words):
    status, out, err = command(*shlex.split(words))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert REFUSALS[words] in err
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_a_run_writes_its_files(command):
    words = "run --scheme uv --case decay-2 --h 1/4 --steps 3 --snapshots 0 2e-3 --out a"
    status, out, err = command(*words.split())
    assert status == 0
    assert "energy_law" in out
    assert "3/3" in err
    history, info = pd.read_csv("a/history.csv"), json.loads(Path("a/run.json").read_text())
    assert " ".join(history.columns).startswith(
        "step t mass min_u max_u min_v max_v energy scheme_energy energy_residual "
        "energy_law_defect dist_u_gradv dist_v negative_part iterations"
    )
    assert " ".join(pd.read_csv("a/checks.csv")) == "check kind verdict value limit step note"
    assert (info["format"], info["status"], info["parameters"]["cells"]) == (1, "finished", 8)
    assert set(info["versions"]) == {"chemorepel", "firedrake", "petsc"}
    assert out.startswith(
        "uv on decay-2: finished after step 3\nDomain: 2D, 128 triangles, area 4\n"
    )
    for name in ("snapshots_u.png", "run.png"):
        assert Path("a", name).read_bytes().startswith(b"\x89PNG")
    assert Path("a/animation.gif").exists()
    same = chemorepel.simulate("uv", "decay-2", cells=8, steps=3)
    pd.testing.assert_frame_equal(chemorepel.load_run("a").history, same.history, check_exact=True)


def test_an_unsolved_step_ends_with_status_1_and_keeps_the_history(command):
    status, out, _ = command(
        *"run --scheme us-eps --solver picard --tol 1e-4 --eps 1e-5 --out a".split()
    )
    run = chemorepel.load_run("a")
    stalled_step = 42  # a separate FreeFem++ script stops there too (docs/departures.md)
    assert status == 1
    assert run.status == "unsolved"
    assert len(run.history) == stalled_step  # the steps before it, from step 0
    assert f"did not converge at step {stalled_step}" in out


@pytest.mark.parametrize("name", ["runs/a/history.csv", "/cache/kernel.so", None])
def test_the_output_is_blamed_only_for_its_own_errors(command, monkeypatch, name):
    def fail():
        raise OSError(28, "No space left on device", name)

    monkeypatch.setattr(catalogue, "shipped", fail)
    status, _, err = command("list")
    assert (status, err.count("\n"), "--out" in err) == (1, 1, str(name).startswith("runs"))


def test_light_commands_do_not_import_firedrake_or_pandas(python):
    script = (
        "import sys; from chemorepel.cli import main\n"
        "print(main(['list']), main(['run', '--scheme', 'uv', '--k', '0']),"
        " {'firedrake', 'pandas', 'mpi4py.MPI'} & set(sys.modules))"
    )
    out = python("-c", script)[1]
    assert out.endswith("0 2 set()\n")
    assert all(n in out for n in ("uv-sg", "decay-2", "epsilon"))


def test_without_firedrake_the_message_says_how_to_get_it(python):
    script = (
        "import sys; sys.modules['firedrake'] = None; from chemorepel.cli import main\n"
        "print(main(['run', '--scheme', 'uv']), main(['study', 'time']))"
    )
    _, out, err = python("-c", script)
    assert out == "2 2\n"
    assert err.count("make setup") == 2
    assert "Traceback" not in err
