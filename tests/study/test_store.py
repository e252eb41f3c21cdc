import ast

from chemorepel.study import store


def test_all_code_that_a_worker_can_import_is_in_the_key(root):
    pending, imported = ["chemorepel.study.worker"], set()
    while pending:
        stem = root / pending.pop().replace(".", "/")
        path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
        if path.exists() and path not in imported:
            imported.add(path)
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("chemorepel."):
                    pending += [node.module, *(f"{node.module}.{a.name}" for a in node.names)]
    assert root / "chemorepel/runs/judging.py" in imported
    assert imported <= set(store.keyed_files())


def test_a_new_figure_needs_no_new_runs(root):
    assert not any("report" in path.relative_to(root).parts for path in store.keyed_files())
