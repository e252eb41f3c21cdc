"""A run survives signals, kills and full disks, and goes on as if nothing had happened."""

import errno
import pickle
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from chemorepel import InputError, load_run, run_study, simulate
from chemorepel.runs import checkpoints
from chemorepel.runtime import files
from chemorepel.study import plan, store, worker

RUN = {"case": "decay-2", "cells": 6, "k": 1e-3, "steps": 12, "snapshots": [0, 2e-3, 1e-2]}
ADAPTIVE = {"case": "decay-2", "cells": 6, "t_end": 0.1, "time_tol": 1e-2, "limiter": "project"}


@pytest.fixture(autouse=True)
def _without_pictures(monkeypatch):
    monkeypatch.setattr("chemorepel.report.snapshots.draw_run", lambda run, folder: None)


def assert_same(a, b):
    first, second = (
        run.history.filter(regex="^(?!iter|noise|.*(defect|floor|law_l2))") for run in (a, b)
    )
    assert first.shape == second.shape
    assert a.checks["verdict"].equals(b.checks["verdict"])
    assert ((first - second).abs().max() <= 1e-8 * first.abs().max()).all()
    assert list(a.snapshots["t"]) == list(b.snapshots["t"])
    u, w = (run.snapshots["u"][:, np.lexsort(run.snapshots["points"].T)] for run in (a, b))
    assert np.allclose(u, w, rtol=1e-8)


def stop_at(step):
    return lambda row, fields: row["step"] == step


@pytest.mark.parametrize(
    ("scheme", "options"),
    [("uv", RUN), ("us-eps", ADAPTIVE), ("uv", ADAPTIVE | {"integrator": "sdirk2"})],
)
def test_a_run_that_was_stopped_goes_on(scheme, options):
    first = simulate(scheme, **options, out="a", callback=stop_at(5))
    assert (first.status, first.ok) == ("stopped", True)
    assert len(first.history) == 6
    seen = []
    resumed = simulate(
        scheme, **options, out="a", resume=True, callback=lambda row, _: seen.append(row["step"])
    )
    assert seen[0] == 6
    assert resumed.status == "finished"
    assert_same(load_run("a"), simulate(scheme, **options))
    if Path("a/snapshots.pvd").exists():
        assert Path("a/snapshots.pvd").read_text().count("<DataSet") == 3


def test_a_finished_run_can_be_extended_and_an_empty_folder_starts_anew():
    with pytest.warns(UserWarning, match="starts at step 0"):
        simulate("uv", **RUN | {"steps": 4, "snapshots": [0, 2e-3]}, out="a", resume=True)
    for _ in range(2):
        assert_same(simulate("uv", **RUN, out="a", resume=True), simulate("uv", **RUN))


def test_a_callback_sees_the_fields_and_its_error_loses_nothing():
    def callback(row, fields):
        assert fields["u"].dat.data_ro.max() == row["max_u"]
        return 1 / (3 - row["step"]) < 0

    with pytest.raises(ZeroDivisionError):
        simulate("uv", **RUN | {"snapshots": []}, integrator="sdirk2", out="a", callback=callback)
    assert len(load_run("a").history) == 4


def test_other_parameters_or_a_damaged_state_overwrite_nothing():
    options = RUN | {"snapshots": [], "u0": lambda x, y: 1 + x}
    simulate("uv", **options, out="a")

    def refused(message, **changes):
        before = {path: path.read_bytes() for path in Path("a").iterdir()}
        with pytest.raises(InputError, match=message):
            simulate("uv", **options | changes, out="a", resume=True)
        assert before == {path: path.read_bytes() for path in Path("a").iterdir()}

    refused("it has k = 0.001, and this run 0.002", k=2e-3)
    refused("integrator|variant", integrator="sdirk2")
    refused("past t_end", steps=3)
    refused("snapshots", snapshots=[1e-3])
    refused("other initial values", u0=lambda x, y: 1.001 + x)
    whole = Path("a/state.npz").read_bytes()
    for content in (b"", whole[:-30], whole[:2000] + b"x" * 8 + whole[2008:]):
        Path("a/state.npz").write_bytes(content)
        refused("damaged")
    Path("a/state.npz").unlink()
    refused("has no state")


def test_a_full_disk_leaves_the_last_state(monkeypatch):
    write, options = files.write, RUN | {"snapshots": []}

    def full(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_up(row, fields):
        monkeypatch.setattr(files, "write", full if row["step"] > 5 else write)

    monkeypatch.setattr(checkpoints.Checkpoints, "due", True)
    with pytest.raises(OSError, match="No space"), pytest.warns(match="could not be saved"):
        simulate("uv", **options, out="a", callback=fill_up)
    monkeypatch.setattr(files, "write", write)
    seen = []
    run = simulate(
        "uv", **options, out="a", resume=True, callback=lambda r, _: seen.append(r["step"])
    )
    assert seen[0] == 6
    assert_same(run, simulate("uv", **options))


@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGKILL, 1), (signal.SIGTERM, 2), (signal.SIGUSR1, 2)], ids=str
)
def test_a_signal_loses_no_run(python, write, number, ranks):
    script = f"""
import os, chemorepel
from chemorepel.runs.checkpoints import Checkpoints
Checkpoints.due = {number == signal.SIGKILL}
def callback(row, fields):
    if row["step"] == 5 and fields["u"].comm.rank == {ranks - 1}:
        os.kill(os.getpid(), {int(number)})
chemorepel.simulate("us", **{RUN}, out="a", callback=callback)
"""
    assert python(write("a.py", script), ranks=ranks)[0] != 0
    if number != signal.SIGKILL:
        assert load_run("a").info["reason"] == f"interrupted by {number.name} after step 5"
    seen = []
    run = simulate("us", **RUN, out="a", resume=True, callback=lambda r, _: seen.append(r["step"]))
    assert seen[0] in (5, 6)
    assert_same(run, simulate("us", **RUN))


@pytest.fixture
def handle():
    """Set a signal's handler for the length of a test."""
    before = {}
    yield lambda number, handler: before.setdefault(number, signal.signal(number, handler))
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGALRM"])
def test_the_command_line_keeps_its_run_at_a_signal(command, monkeypatch, handle, name):
    number = signal.Signals[name]
    handle(number, signal.SIG_DFL)
    due = property(lambda _: signal.raise_signal(number))
    monkeypatch.setattr(checkpoints.Checkpoints, "due", due)
    words = "run --scheme uv --cells 4 --steps 3 --out a".split()
    assert command(*words)[0] == 128 + number
    assert name in load_run("a").info["reason"]
    monkeypatch.setattr(checkpoints.Checkpoints, "due", False)
    assert simulate("uv", cells=4, steps=3, out="a", resume=True).status == "finished"


def test_a_program_keeps_a_signal_that_it_handles_itself(handle):
    heard = []
    handle(signal.SIGUSR1, lambda *_: heard.append(1))
    run = simulate("uv", **RUN, callback=lambda *_: signal.raise_signal(signal.SIGUSR1))
    assert run.status == "finished"
    assert len(heard) == 13


def test_a_run_under_nohup_outlives_its_terminal(python):
    script = f"""
import signal, chemorepel
signal.signal(signal.SIGHUP, signal.SIG_IGN)
run = chemorepel.simulate("uv", **{RUN}, callback=lambda *_: signal.raise_signal(signal.SIGHUP))
print(run.status)
"""
    assert python("-c", script)[:2] == (0, "finished\n")


def test_a_signal_to_a_study_saves_the_run_that_is_under_way(spawn, write, root):
    source = (root / "docs/imex.py").read_text() + (
        "    def update(self, u, du):\n"
        "        from chemorepel.runs.checkpoints import Checkpoints\n"
        "        Checkpoints.due = False\n"
        "        if len(u) > 9:  # and so not the short step on constant fields\n"
        "            open('under-way', 'w').close()\n"
        "        return u + du\n"
    )
    write("imex.py", source)
    write("a.toml", 'kind = "conservation"\nschemes = "imex.py"\ncells = [4, 6]\nsteps = 1000000')
    study = spawn("-m", "chemorepel", "study", "a.toml", "--jobs", 1, "--out", "out")
    while not Path("under-way").exists() and study.poll() is None:
        time.sleep(0.01)
    study.send_signal(signal.SIGUSR1)
    assert study.wait() == -signal.SIGUSR1
    assert len(list(Path("out").glob("runs/*/state.npz"))) == 1
    err = study.communicate()[1]
    assert "Interrupted by SIGUSR1" in err
    assert "Traceback" not in err


def test_a_signal_that_has_to_wait_writes_the_history_at_once():
    def callback(row, fields):
        if row["step"] == 2:
            signal.raise_signal(signal.SIGTERM)
            assert Path("a/history.csv").read_text().count("\n") == 4

    before = signal.signal(signal.SIGTERM, lambda *_: None)
    try:
        assert simulate("uv", **RUN, out="a", callback=callback).status == "interrupted"
    finally:
        signal.signal(signal.SIGTERM, before)


def test_a_study_goes_on_inside_a_run(write):
    path = write("a.toml", 'kind = "conservation"\nschemes = "uv"\ncells = 4\nsteps = 9')
    (job,) = plan.load(path, False).jobs
    folder = Path("out/runs", store.key(job.record)).absolute()
    simulate("uv", cells=4, steps=9, out="part", callback=stop_at(5))
    with np.load("part/state.npz") as stored:
        arrays = dict(stored)
    arrays["history"][5, list(load_run("part").history).index("iterations")] = 777  # a mark
    folder.mkdir(parents=True)
    np.savez(folder / "state.npz", **arrays)
    assert worker.perform(job.task, folder) == ["", ""]
    assert run_study(path, out="out").summary["max_iterations"][0] == 777
    shutil.rmtree(folder)
    write(folder / "state.npz", "damaged")
    assert worker.perform(job.task, folder) == ["", ""]
    assert not (folder / "state.npz").exists()


def test_a_run_is_pickled_less_its_fields():
    run = simulate("uv", **RUN)
    copy = pickle.loads(pickle.dumps(run))
    assert copy.fields == {}
    assert run.fields
    assert copy.history.equals(run.history)
    assert copy.ok
