"""A new run in an old folder."""

import io
import shutil
from pathlib import Path

import pytest
from PIL import Image

from chemorepel import InputError, simulate
from chemorepel.report.style import Picture

RUN = {"case": "decay-2", "cells": 4, "k": 1e-3}
OWN = {"history.csv", "checks.csv", "fields.npz", "run.json", "state.npz"}


def content(folder):
    paths = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    """A run that was extended from one figure of snapshots to two."""
    folder, dot = tmp_path_factory.mktemp("old"), io.BytesIO()
    Image.new("RGB", (1, 1)).save(dot, "png")
    with pytest.MonkeyPatch.context() as patch:  # only the pictures' names matter here
        patch.setattr(Picture, "settle", lambda _: None)
        patch.setattr(Picture, "content", lambda *_: dot.getvalue())
        simulate("uv", **RUN, steps=1, snapshots=[0], out=folder)
        times = [n * 1e-3 for n in (0, 2, 3, 4, 5, 6, 7)]
        simulate("uv", **RUN, steps=7, snapshots=times, out=folder, resume=True)
    return folder


def test_an_extended_run_keeps_no_older_picture(old):
    assert "snapshots_u_2.png" in content(old)
    assert "snapshots_u.png" not in content(old)


def test_the_old_run_goes_and_the_files_of_the_user_stay(old, write):
    shutil.copytree(old, "a")
    mine = {"notes.txt", "snapshots_u_final.png", "snapshots_u_3.png", "snapshots/mine.vtu"}
    for name in mine:
        write(f"a/{name}", "mine")
    write("a/run.png", "as the command line draws it")
    simulate("uv", **RUN, steps=1, out="a")
    assert set(content("a")) == OWN | mine


def test_a_name_alone_does_not_make_a_file_ours(write):
    write("a/animation.gif", "mine")
    for _ in range(2):
        simulate("uv", **RUN, steps=1, out="a")
    assert set(content("a")) == OWN | {"animation.gif"}


@pytest.mark.parametrize("bad", [{"u0": "-1"}, {"petsc_options": "-pc_type nonsense"}], ids=str)
def test_a_refused_run_destroys_nothing(old, monkeypatch, bad):
    shutil.copytree(old, "a")
    monkeypatch.setattr("chemorepel.runs.checkpoints.Checkpoints.due", True)
    with pytest.raises(InputError):
        simulate("uv", **RUN | {"cells": 6}, **bad, steps=1, snapshots=[0], out="a")
    assert content("a") == content(old)
