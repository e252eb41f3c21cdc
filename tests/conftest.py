import io
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from PIL import Image

from chemorepel import cli
from chemorepel.runtime import launch

launch.use_one_thread()
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


# Workers take whole files, in this order, so that no long file starts when the others are done.
LONGEST = [
    *("test_verify_models", "test_kinds", "test_gallery", "test_docs", "test_model_gallery"),
    *("test_consistency", "test_verdicts", "test_crosscheck", "test_mpi", "test_growing_errors"),
    *("test_laws", "test_verify", "test_own_models", "test_accuracy", "test_space_tol"),
    *("test_bounds", "test_engine", "test_stage", "test_long_runs", "test_models"),
]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    places = {name: n for n, name in enumerate(LONGEST)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))
    for item in items:
        if "spawn" in item.fixturenames:  # a new process takes seconds to import Firedrake
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture
def write():
    def write(name, content):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def without_pictures(monkeypatch):
    """Figures are composed, but not printed. That would take longer than most runs."""
    blank = io.BytesIO()
    Image.new("RGB", (1, 1)).save(blank, "png")
    monkeypatch.setattr("chemorepel.report.style.Picture.settle", lambda self: None)
    monkeypatch.setattr("chemorepel.report.style.Picture.content", lambda *_: blank.getvalue())


@pytest.fixture
def command(capsys):
    """The command line in this process: status, standard output, standard error."""

    def command(*words):
        return cli.main(list(map(str, words))), *capsys.readouterr()

    return command


@pytest.fixture(scope="session")
def spawn():
    """Python in a fresh process, or on several ranks."""

    def spawn(*words, ranks=1):
        allow_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
        shared_cores = {
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
            "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
            "OMPI_MCA_hwloc_base_binding_policy": "none",
            "OMPI_MCA_mpi_yield_when_idle": "1",
        }
        launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
        return subprocess.Popen(
            [*launcher, sys.executable, *map(str, words)],
            env=launch.clean_environment() | allow_root | shared_cores,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    return spawn


@pytest.fixture(scope="session")
def python(spawn):
    """`spawn`, run to its end: status, standard output, standard error."""

    def python(*words, ranks=1):
        process = spawn(*words, ranks=ranks)
        try:
            output = process.communicate(timeout=600)
        finally:
            process.terminate()
        return process.returncode, *output

    return python
