import sys
import types

from chemorepel.schemes import lookup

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
    assert len(set(sums)) == 3 and sums[1] == sums[3]
    assert sys.modules["naming"] is namesake and "parts" not in sys.modules and sys.path == path
