"""Every command and code sample in the manual runs, and its links and tables are current."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from chemorepel.problem.options import OPTIONS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|shows): (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.mark.usefixtures("without_pictures")
@pytest.mark.parametrize("page", [p for p in PAGES if "```" in p.read_text()], ids=lambda p: p.name)
def test_the_samples_run(page, write, command, python):
    for marker, name, language, text in BLOCK.findall(page.read_text()):
        if marker == "shows":
            assert text == (page.parent / name).read_text()
            shutil.copy(page.parent / name, Path(name).name)
        elif marker == "file":
            write(name, text)
        elif language == "python":
            exec(compile(text, page, "exec"), {})
        elif language == "sh":
            for line in text.splitlines():
                assert status_of(shlex.split(line, comments=True), command, python) == 0, line


def status_of(words, command, python):
    if words[0] == "make":  # these are the studies, the benchmarks and this very suite
        return subprocess.run(
            ["make", "-n", "-C", ROOT, *words[1:]], capture_output=True
        ).returncode
    if words[0] == "mpiexec":
        assert words[1:4] == ["-n", "2", "chemorepel"]
        return python("-m", *words[3:], ranks=2)[0]
    assert words[0] == "chemorepel"
    try:
        return command(*words[1:])[0]
    except SystemExit as exit:
        return exit.code


@each_page
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"(?m)^    .*", "", page.read_text())  # indented equations hold "](" too
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose)
    assert links
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            text = re.sub(r"\]\([^)]*\)", "", target.read_text())  # an anchor omits links' targets
            headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_names_every_option():
    text = (ROOT / "docs/reference.md").read_text()
    assert [option for option in OPTIONS if f"`{option}`" not in text] == []


def test_the_table_in_the_readme_is_that_of_the_results():
    table = re.search(r"\| scheme \| ε .*?\n\n", (ROOT / "README.md").read_text(), re.DOTALL)[0]
    assert table in (ROOT / "results/positivity/report.md").read_text()
