import errno
import fcntl
import shutil
import threading
from itertools import permutations
from pathlib import Path

import pytest

from chemorepel import InputError, load_run, run_study, simulate, verify
from chemorepel.runtime import folders

LINE = {"box": 1, "cells": 4, "u0": "1+x", "v0": 1, "steps": 2}
COMMANDS = {
    "run": lambda out: simulate("uv", **LINE, out=out),
    "study": lambda out: run_study("oscillations", quick=True, out=out),
    "verify": lambda out: verify("uv", out=out),
}


def content(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@pytest.mark.parametrize(("first", "second"), list(permutations(COMMANDS, 2)))
def test_no_command_takes_the_folder_of_another(root, write, first, second):
    if first == "verify":
        write("a/report.md", f"{folders.VERIFICATION_TITLE}uv")
        write("a/checks.csv", "check")
    else:
        stored = {"run": "tests/data/format-1/run", "study": "results/oscillations"}
        shutil.copytree(root / stored[first], "a")
    before = content("a")
    with pytest.raises(InputError, match="holds other results, those of a"):
        COMMANDS[second]("a")
    assert content("a") == before


def test_an_unfinished_study_and_its_stored_runs_are_known(write, command):
    write(f"a/runs/key/{folders.SEAL}", "")
    write("a/runs/key/run.json", "")
    for out in ("a", "a/runs/key"):
        status, _, err = command("run", "--scheme", "uv", "--out", out)
        assert status == 2
        assert "a study" in err


def test_files_of_the_user_are_no_results(write):
    for name in ("summary.csv", "report.md", "runs/old/run.json"):
        write(f"a/{name}", "mine")
    assert simulate("uv", **LINE, out="a").ok


@pytest.mark.parametrize("second", ["run", "verify"])
def test_a_second_command_is_refused_while_a_run_goes_on(second):
    def intrude(row, _):
        with pytest.raises(InputError, match="another command is writing to a;"):
            COMMANDS[second]("a")

    simulate("uv", **LINE | {"steps": 3}, out="a", callback=intrude)
    assert len(load_run("a").history) == 4
    assert COMMANDS["run"]("a").ok
    assert not Path("a/.lock").exists()


def test_a_study_waits_and_then_holds_the_folder(capsys):
    entered, done = threading.Event(), threading.Event()

    def study():
        with folders.reserved(Path("a"), folders.STUDY):
            entered.set()
            done.wait(60)

    thread = threading.Thread(target=study)
    with folders.reserved(Path("a"), folders.STUDY):
        thread.start()
        assert not entered.wait(0.2)
    assert entered.wait(60)
    with pytest.raises(InputError, match="another command"):
        COMMANDS["run"]("a")
    done.set()
    thread.join()


def test_the_file_that_a_killed_run_leaves_is_no_lock(write):
    write("a/.lock", "")
    assert COMMANDS["run"]("a").ok


def test_a_file_system_without_locks_is_named(monkeypatch, capsys):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", flock)
    with folders.reserved(Path("a"), folders.RUN):
        assert "a cannot be locked (No locks available)" in capsys.readouterr().err
