import errno
import json
import shutil
import signal
import time
from pathlib import Path

import pandas as pd
import pytest

from chemorepel import InputError, load_run, run_study
from chemorepel.runs.result import save_run
from chemorepel.runtime import files
from chemorepel.study import plan, pool, store

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_pictures")]
STUDY = """
kind = "conservation"
case = "decay-2"
schemes = "uv"
cells = [4, 6, 8]
k = [1e-4, 1e-3]
steps = 50
"""
TABLES = ("summary.csv", "checks.csv", "conservation.csv", "conservation.tex", "report.md")


def tables(folder):
    return {name: Path(folder, name).read_text() for name in TABLES}


def stored(folder):
    return {
        path.parent.name: path.stat().st_mtime_ns
        for path in Path(folder).glob("runs/[!.]*/run.json")
    }


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The study's file, and its folder after an uninterrupted run."""
    folder = tmp_path_factory.mktemp("whole")
    (folder / "a.toml").write_text(STUDY)
    assert run_study(folder / "a.toml", jobs=1, out=folder / "out").ok
    return folder / "a.toml", folder / "out"


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_a_study_goes_on_where_it_was_stopped(spawn, whole, how):
    script = (  # a shell's background jobs inherit a SIGINT that is ignored
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from chemorepel.cli import main; exit(main())"
    )
    process = spawn("-c", script, "study", whole[0], "--jobs", 1, "--out", "out")
    while not stored("out") and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(how)
    err = process.communicate()[1]  # this ends only when the worker has, too
    before = stored("out")
    assert 0 < len(before) < 6
    assert "Traceback" not in err
    run_study(whole[0], jobs=1, out="out")
    assert before.items() <= stored("out").items()
    assert tables("out") == tables(whole[1])


def test_only_damaged_runs_are_computed_again(whole):
    before, expected = stored(whole[1]), tables(whole[1])
    first, second, *_ = before
    history = whole[1] / "runs" / first / "history.csv"
    history.write_text(history.read_text().replace("20.000", "21.000", 1))
    (whole[1] / "runs" / second / "fields.npz").unlink()
    run_study(whole[0], jobs=1, out=whole[1])
    assert {name for name, _ in stored(whole[1]).items() - before.items()} == {first, second}
    assert tables(whole[1]) == expected


def test_stored_runs_are_judged_and_drawn_without_firedrake(python, whole):
    before = stored(whole[1])
    (whole[1] / "balances.png").unlink()
    script = (
        "import sys, chemorepel; sys.modules['firedrake'] = None\n"
        "chemorepel.run_study(sys.argv[1], out=sys.argv[2])"
    )
    assert python("-c", script, *whole)[0] == 0
    assert stored(whole[1]) == before
    assert (whole[1] / "balances.png").exists()


def test_two_studies_may_write_to_one_folder(spawn, whole):
    both = [
        spawn("-m", "chemorepel", "study", whole[0], "--jobs", 1, "--out", "out") for _ in range(2)
    ]
    errors = "".join(process.communicate()[1] for process in both)
    assert [process.returncode for process in both] == [0, 0]
    assert "0 runs to compute" in errors
    assert tables("out") == tables(whole[1])


def test_mpi_ranks_share_a_study_and_resume_it(python, whole):
    shutil.copytree(whole[1] / "runs", "out/runs")
    for path in list(Path("out").glob("runs/*/run.json"))[:3]:
        path.unlink()
    status, out, err = python("-m", "chemorepel", "study", whole[0], "--out", "out", ranks=2)
    assert status == 0, err
    assert out.count("Files:") == 1
    assert "3 runs to compute, 3 stored" in err
    assert tables("out") == tables(whole[1])


def test_a_full_disk_leaves_no_half_run(whole, monkeypatch):
    run, write = load_run(next(whole[1].glob("runs/[!.]*"))), files.write

    def fill_up(path, content):
        if path.name == "fields.npz":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    monkeypatch.setattr(files, "write", fill_up)
    with pytest.raises(OSError, match="No space"):
        store.put(lambda folder: save_run(run, folder), Path("run"))
    assert not list(Path().iterdir())


def test_a_failed_or_crashed_run_is_a_row_and_the_others_go_on(write, root):
    source = (
        (root / "docs/imex.py").read_text().replace("    name =", "    fate: str = ''\n    name =")
    )
    source += (
        "    def update(self, u, du):\n"
        "        import os\n"
        "        if self.fate == 'crash': os.kill(os.getpid(), 9)\n"
        "        assert self.fate != 'raise', 'on purpose'\n"
        "        return u + du\n"
    )
    write("my files/imex.py", source)
    content = (
        'kind = "energy"\nschemes = "imex.py"\ncells = 4\nsteps = 3\nfate = ["crash", "raise", ""]'
    )
    study = run_study(write("my files/é.toml", content.encode("utf-16")), jobs=1)
    assert list(study.summary["status"]) == ["crashed", "refused", "finished"]
    assert not study.ok
    assert "signal 9" in study.summary["reason"][0]
    assert "on purpose" in study.summary["reason"][1]
    assert study.folder == Path("results/é")
    assert len(pd.read_csv(study.folder / "summary.csv")) == 3


def test_a_run_that_fails_under_force_is_not_replaced_by_the_older_one(whole, monkeypatch):
    shutil.copytree(whole[1], "out")
    monkeypatch.setattr(pool, "perform", lambda *task: ("crashed", "on purpose"))
    assert run_study(whole[0], out="out").ok
    assert not run_study(whole[0], out="out", force=True).ok
    assert set(run_study(whole[0], out="out").summary["status"]) == {"crashed"}


def test_files_with_one_base_name_are_kept_apart(write, root):
    for folder in "ab":
        write(f"{folder}/mesh.msh", (root / "studies/inputs/l-shape.msh").read_text())
        write(f"{folder}/c.toml", "u0 = 1\nv0 = 1\nk = 1\nsteps = 1")
        write(f"{folder}/s.py", (root / "docs/imex.py").read_text() + f"# {folder}")
    content = 'kind = "space"\nschemes = "uv"\ncase = ["a/c.toml", "b/c.toml"]\n'
    content += 'mesh = ["a/mesh.msh", "b/mesh.msh"]\n'
    jobs = plan.load(write("s.toml", content), False).jobs
    assert [job.label for job in jobs] == [
        f"uv case={case}/c mesh={mesh}/mesh.msh" for case in "ab" for mesh in "ab"
    ]
    content += '[part.a]\nschemes = "a/s.py"\n[part.b]\nschemes = "b/s.py"'
    with pytest.raises(InputError, match="one name"):
        plan.load(write("s.toml", content), False)


def test_an_option_may_serve_one_part_alone(write):
    parts = '[part.a]\nschemes = "uv"\n[part.b]\nschemes = "us-eps"'
    jobs = plan.load(write("a.toml", f'kind = "energy"\neps = [0.1, 0.01]\n{parts}'), False).jobs
    assert [job.label for job in jobs] == ["a: uv", "b: us-eps eps=0.1", "b: us-eps eps=0.01"]


def test_old_tables_do_not_outlive_their_study_and_quick_ones_do_not_replace_them(write, whole):
    shutil.copytree(whole[1], "out")
    notes = write("out/notes.csv", "mine")
    with pytest.raises(InputError, match="full study"):
        run_study("time", quick=True, out="out")
    study = run_study(write("a.toml", STUDY.replace("conservation", "space")), out="out")
    assert notes.exists()
    assert not list(Path("out").glob("conservation.*"))
    assert set(study.tables["orders"]["flag"]) == {"meshes not nested"}


def test_the_key_follows_parameters_and_numerical_code(write, monkeypatch):
    first, second = (job.record for job in plan.load(write("a.toml", STUDY), False).jobs[:2])
    before = store.key(first)
    assert before == store.key(json.loads(json.dumps(first))) != store.key(second)
    monkeypatch.setattr(store, "_code", lambda: "edited")
    assert store.key(first) != before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (STUDY.replace("kind", "knd"), "did you mean 'kind'"),
        (STUDY.replace("conservation", "conservaton"), "did you mean 'conservation'"),
        (STUDY.replace("schemes", "shemes"), "did you mean 'schemes'"),
        (STUDY + "eps = 0.1", "none of the schemes"),
        (STUDY.replace("schemes", "scheme"), "did you mean 'schemes'"),
        ('kind = "decay"\nexact_u = "1 + t"\nexact_v = 1', "assumes no sources"),
        (STUDY + "tol = []", "is empty"),
        (STUDY + "tol = [1e-10, 7]", "tol: must be"),
        (STUDY + "[quick]\ncels = 3", "did you mean 'cells'"),
        (STUDY + "format = 2", "upgrade"),
        (STUDY + f"tol = {[1e-10] * 2000}", "12,000 runs"),
    ],
    ids=lambda text: text[-14:],
)
def test_a_bad_study_is_refused_before_anything_runs(write, content, message):
    with pytest.raises(InputError, match=message):
        run_study(write("a.toml", content))
    assert not Path("results").exists()
