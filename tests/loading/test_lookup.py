import hashlib
import sys
import types

import pytest

from chemorepel import InputError
from chemorepel.loading import lookup

SCHEME = """
import naming
from chemorepel.schemes.uv import UV

class Mine(UV):
    name = naming.NAME
"""


def test_a_scheme_imports_its_own_neighbours_and_they_count_in_its_checksum(write, monkeypatch):
    namesake, path = types.ModuleType("naming"), list(sys.path)
    monkeypatch.setitem(sys.modules, "naming", namesake)
    found = []
    for folder, word in [("a", "one"), ("b", "two"), ("a", "six"), ("b", "two")]:
        write(f"{folder}/naming.py", "from parts.words import NAME")
        write(f"{folder}/parts/words.py", f"NAME = {word!r}")
        found.append(lookup.find(write(f"{folder}/mine.py", SCHEME)))
    assert [scheme.name for scheme in found] == ["one", "two", "six", "two"]
    sums = [lookup.origin(scheme)["scheme_sha256"] for scheme in found]
    assert len(set(sums)) == 3
    assert sums[1] == sums[3]
    assert sys.modules["naming"] is namesake
    assert "parts" not in sys.modules
    assert sys.path == path


def checksum(path):
    return lookup.origin(lookup.find(path))["scheme_sha256"]


@pytest.mark.parametrize(
    ("folder", "module", "statement"),
    [
        ("my-packages", "my-packages/words.py", "import words"),
        ("site-packages/a", "site-packages/a/words.py", "import words"),
        ("a", "a/deep/down/words.py", "from deep.down import words"),
        ("a", "a/words.py", "import importlib; words = importlib.import_module('words')"),
        ("a", "lib/words.py", "import sys; sys.path.insert(0, 'lib'); import words"),
    ],
)
def test_a_module_in_any_folder_is_read_anew(write, monkeypatch, folder, module, statement):
    monkeypatch.setattr(sys, "path", list(sys.path))
    source = SCHEME.replace("import naming", statement).replace("naming.", "words.")
    path, sums = write(f"{folder}/mine.py", source), set()
    for word in ("one", "two"):
        write(module, f"NAME = {word!r}")
        assert lookup.find(path).name == word
        sums.add(checksum(path))
    assert len(sums) == 2


def test_a_module_on_the_search_path_counts_whenever_it_is_imported(write, monkeypatch):
    write("lib/kit/__init__.py", "")
    write("lib/kit/late.py", "from . import deep")
    deep = write("lib/kit/deep.py", "A = 1")
    monkeypatch.syspath_prepend("lib")
    write("a/naming.py", "NAME = 'mine'")
    path = write("a/mine.py", SCHEME + "    def update(self, u, du):\n        import kit.late\n")
    before = checksum(path)
    lookup.find(path)().update(0, 0)
    assert checksum(path) == before
    deep.write_text("A = 2")
    assert checksum(path) != before
    for name in ("kit", "kit.late", "kit.deep"):
        del sys.modules[name]


@pytest.mark.parametrize(("folder", "counted"), [("a", True), ("my-packages", False)])
def test_the_checksum_of_release_2_is_recognised(write, folder, counted):
    neighbour = "import numpy\nNAME = 'mine'"
    write(f"{folder}/naming.py", neighbour)
    scheme = lookup.find(write(f"{folder}/mine.py", SCHEME))
    content = f"{SCHEME}\0{neighbour}" if counted else SCHEME
    assert lookup.has_checksum(scheme, hashlib.sha256(content.encode()).hexdigest())
    assert not lookup.has_checksum(scheme, hashlib.sha256(b"").hexdigest())


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("\nx = (", "a.py, line 2: .*SyntaxError"),
        ("def f():\n    1 / 0\nf()", "a.py, line 2: .*division by zero"),
        ("from chemorepel import Scheme\nclass A(Scheme): ...", r"class A lacks .*equations\(\)"),
    ],
)
def test_a_mistake_in_the_file_is_placed(write, source, message):
    with pytest.raises(InputError, match=message):
        lookup.find(write("a.py", source))
