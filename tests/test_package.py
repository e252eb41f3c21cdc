import ast
import graphlib
import re
import shutil
import zipfile
from pathlib import Path

import chemorepel
from chemorepel.schemes import BUILT_IN

PACKAGE = Path(chemorepel.__file__).parent
# A module may import only from its own layer and those before it. `legacy` serves them all.
LAYERS = [
    *("runtime", "problem", "models", "meshes", "schemes", "loading", "solvers", "discrete"),
    *("stepping", "laws", "family", "analysis", "truth", "runs", "adapt", "driver"),
    *("verification", "report", "study", "api", "cli", "__main__", "legacy"),
]
WITHOUT_FIREDRAKE = ("problem", "models", "schemes", "loading", "analysis", "report", "api", "cli")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        yield path.relative_to(PACKAGE).parts[0].removesuffix(".py"), path


def test_the_tests_run_this_checkout(root):
    assert root / "chemorepel" == PACKAGE


def test_imports_run_one_way():
    for layer, path in modules():
        names = list(imports(path))
        used = {name.split(".")[1] for name in names if name.startswith("chemorepel.")}
        assert used - {"__version__", "legacy"} <= set(LAYERS[: LAYERS.index(layer) + 1]), path
        assert layer != "solvers" or used <= {"runtime", "solvers"}, path
        assert path.stem == "backend" or not any(n.startswith("firedrake") for n in names), path
        needs_firedrake = any(n.startswith("chemorepel.runtime.backend") for n in names)
        assert not needs_firedrake or layer not in WITHOUT_FIREDRAKE, path


def test_no_modules_import_each_other_in_a_circle():
    paths = {".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts): p for _, p in modules()}
    graph = {
        name: {m for used in imports(path) for m in (used, used.rpartition(".")[0]) if m in paths}
        for name, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(paths)


def test_no_code_outside_the_schemes_names_one():
    quoted = re.compile(rf"(?<!in )[\"']({'|'.join(BUILT_IN)})[\"']")  # `in "uv"` runs over u and v
    assert [
        p for layer, p in modules() if layer != "schemes" and quoted.search(p.read_text())
    ] == []


def test_the_public_names():
    assert all(getattr(chemorepel, name).__doc__ for name in chemorepel.__all__)
    assert set(chemorepel.__all__) >= {
        *("simulate", "run_study", "load_run", "Run", "Study", "InputError"),
        *("Scheme", "Field", "Step", "Hypothesis", "Hypotheses"),
    }


def test_the_wheel_holds_everything_and_finds_its_studies(root, python):
    for name in ("chemorepel", "studies"):
        shutil.copytree(root / name, name, ignore=shutil.ignore_patterns("__pycache__"))
    expected = {str(p) for p in Path("chemorepel").rglob("*.*")}
    expected |= {f"chemorepel/{p}" for p in Path("studies").rglob("*.*")}
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(root / name, name)
    status, _, err = python(
        "-c", "from setuptools import build_meta; build_meta.build_wheel('dist')"
    )
    assert status == 0, err
    with zipfile.ZipFile(next(Path("dist").glob("*.whl"))) as wheel:
        assert expected <= set(wheel.namelist())
        wheel.extractall("site")
    script = (
        "import sys; sys.path.insert(0, 'site'); from chemorepel.study import plan, catalogue\n"
        "print(catalogue.FOLDER, len(plan.load('corner', True).jobs))"
    )
    assert python("-c", script)[1].endswith("site/chemorepel/studies 25\n")


def test_firedrakes_internals_are_used_in_one_module():
    internal = re.compile(
        r"_node_map\b|dof_dset|node_set|cell_set|local_facet_dat|finat_element|cell_closure"
        r"|parloops|plex_from_cell_list|increment_dat_version"
    )
    users = [path.name for _, path in modules() if internal.search(path.read_text())]
    assert users == ["internals.py"]


def test_another_release_of_firedrake_gets_one_sentence(write, python):
    write("firedrake-2027.4.0.dist-info/METADATA", "Name: firedrake\nVersion: 2027.4.0\n")
    status, _, err = python("-m", "chemorepel", "run", "--scheme", "uv")
    assert status == 2
    assert err.startswith("chemorepel: error: chemorepel needs Firedrake 2026.10")
    assert err.count("\n") == 1


def attributes(path):
    return [
        node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Attribute)
    ]


def test_only_the_familys_own_code_reads_its_coefficients():
    coefficients = {"chi", "d_u", "d_v", "alpha", "beta", "power", "tau", "has_energy"}
    spectral = [f"truth/{name}.py" for name in ("spectral", "terms", "level", "gains", "krogstad")]
    own = ("models/family.py", "family/", "schemes/", "study/kinds/", "legacy/", *spectral)
    readers = {
        str(path.relative_to(PACKAGE))
        for _, path in modules()
        if any(node.attr in coefficients for node in attributes(path))
    }
    assert {name for name in readers if not name.startswith(own)} == set()


def test_no_part_of_a_run_sets_the_attributes_of_another():
    setters = [
        f"{path.name}: {ast.unparse(node)}"
        for layer, path in modules()
        if layer in ("solvers", "stepping", "laws", "family", "runs")
        for node in attributes(path)
        if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) != "self"
    ]
    assert setters == []


def test_one_module_loads_values_into_the_forms():
    setting = re.compile(
        r"\.(now|old|older|laplacian_v|v_hat)\.set\(|variable\.load\(|\.(k|first)\.assign\("
    )
    assert [path.name for _, path in modules() if setting.search(path.read_text())] == [
        "discretisation.py"
    ]
