from pathlib import Path

import numpy as np
import pytest

from chemorepel import load_run, simulate
from chemorepel.analysis.fields import distance

RUNS = {
    "sweeps": {"cells": 12, "steps": 12},
    "newton": {"cells": 12, "k": 0.5, "steps": 2},
    "krylov": {"cells": 12, "k": 1e-3, "steps": 3, "linear_solver": "krylov"},
    "stages": {"cells": 12, "t_end": 2e-3, "time_tol": 1e-3, "integrator": "sdirk2"}
    | {"limiter": "project", "init": "l2"},
}


def test_two_ranks_give_the_serial_history(python, write):
    pairs = [("uv", "sweeps"), ("us", "stages"), ("us-eps", "newton")]
    pairs += [("us-eps", "krylov"), ("uv-sg", "krylov")]
    serial = {(scheme, name): simulate(scheme, "energy", **RUNS[name]) for scheme, name in pairs}
    script = "from chemorepel import simulate\n"
    for scheme, name in pairs:
        script += (
            f"assert simulate({scheme!r}, 'energy', **{RUNS[name]}, out='{scheme}{name}').ok\n"
        )
    script += "from chemorepel.cli import main\n"
    script += "assert main('run --scheme uv --cells 4 --steps 1'.split()) == 0"
    status, out, err = python(write("runs.py", script), ranks=2)
    assert status == 0, err
    assert out.count("Files:") == 1  # one rank reports
    for (scheme, name), one in serial.items():
        two = load_run(scheme + name)
        a, b = (
            run.history.filter(regex="^(?!iter|noise|.*(defect|floor|law_l2))")
            for run in (one, two)
        )
        assert ((a - b).abs().max() <= 1e-8 * a.abs().max()).all(), (scheme, name)
        assert two.info["facts"]["ranks"] == 2
        assert two.info["facts"]["poincare"] == pytest.approx(one.info["facts"]["poincare"])
        assert distance(two.snapshots, one.snapshots, "v") < 1e-8 * np.abs(one.snapshots["v"]).max()


def test_an_error_on_one_rank_ends_all(python, write, root):
    source = (root / "docs/imex.py").read_text() + (
        "    def update(self, u, du):\n"
        "        from mpi4py import MPI\n"
        "        assert MPI.COMM_WORLD.rank == 0, 'only here'\n"
        "        return u + du\n"
    )
    words = "-m", "chemorepel", "run", "--scheme", write("a.py", source), "--cells", 6, "--out", "a"
    status, _, err = python(*words, ranks=2)
    assert status == 2
    assert "only here" in err
    assert not Path("a/run.json").exists()


def test_ranks_that_ask_for_different_runs_are_refused(python, write):
    script = """
import chemorepel
from chemorepel.runtime.backend import MPI
rank = MPI.COMM_WORLD.rank
for own in ({"k": 1e-3 * (1 + rank)}, {"u0": lambda x, y: 1 + rank + x}):
    try:
        chemorepel.simulate("uv", cells=4, steps=1, **own)
    except chemorepel.InputError as error:
        print(error, flush=True)
"""
    out = python(write("a.py", script), ranks=2)[1]
    assert out.count("differ in k, t_end;") == out.count("differ in u0;") == 2


def test_ranks_free_earlier_runs_and_share_a_refusal_of_their_folder(python, write):
    script = """
import resource
import chemorepel
peaks = []
for _ in range(6):
    chemorepel.simulate("uv-sg", box=1, cells=20000, u0="1+x", v0=1, steps=1)
    peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
assert peaks[-1] < 1.1 * peaks[1], peaks
try:
    chemorepel.simulate("uv", out="study")
except chemorepel.InputError as error:
    print(error, flush=True)
"""
    write("study/summary.csv", "run,part,may_fail")
    status, out, err = python(write("a.py", script), ranks=2)
    assert status == 0, err
    assert out.count("those of a study") == 2
