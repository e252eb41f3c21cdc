"""A mistake in a user's file is bad input, and is named with its line."""

import pytest

RUN = "run --scheme mine.py --box 1 --u0 1+x --v0 x --cells 4 --steps 1".split()
MISTAKES = {
    "a syntax error": ("def fields(self):", "def fields(self)", "def fields", "SyntaxError"),
    "an import": ("import dot,", "import dott,", "import dott", "dott"),
    "a missing method": ("def equations", "def equation", "class Imex", "equations"),
    "an argument of Field": ("Field(self.degree)", "Field(order=1)", "order=1", "order"),
    "a degree": ("Field(self.degree)", "Field('1')", "Field('1')", "degree"),
    "no dictionary": ('{"u": Field(self.degree),', '{"u": 1,', "def fields", "dictionary"),
    "an empty integrand": ("(s.u**2 / 2 + grad(s.v) ** 2 / 4)", "0", "0 * dx", "0*dx"),
    "no measure": ("** 2 / 4) * dx", "** 2 / 4)", "def energy", "without its measure"),
    "a misspelt symbol": ("s.laplacian_v", "s.laplacian", "s.laplacian", "laplacian"),
    "a shape": ("dot(grad(v), grad(q))", "grad(v)", '"v": (s.delta', "shapes"),
    "a term without q": ("- u**2 * q", "- u**2", "def equations", "ArityMismatch"),
    "old of old": ("s.old(v)", "s.old(s.old(v))", "s.old(s", "present fields"),
    "an exit": ('return {"mass"', 'raise SystemExit; {"mass"', "SystemExit", "SystemExit"),
    "a theorem": ('{"mass": []', '{"mas": []', "def proved", "did you mean 'mass'"),
    "a hint": (
        "    def proved",
        "    def update(self, u, du):\n        return u + dv\n\n    def proved",
        "u + dv",
        "NameError",
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_gets_one_line_with_its_place(mistake, root, write, command):
    old, new, place, cause = MISTAKES[mistake]
    text = (root / "docs/imex.py").read_text()
    assert old in text
    lines = write("mine.py", text.replace(old, new)).read_text().splitlines()
    line = next(n for n, content in enumerate(lines, 1) if place in content)
    status, _, err = command(*RUN)
    (message,) = (text for text in err.replace("\r", "\n").splitlines() if "error:" in text)
    assert status == 2
    assert "Traceback" not in err
    assert f"mine.py, line {line}" in message
    assert cause in message
