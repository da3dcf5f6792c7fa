"""Every example in the README and the docs runs, and every link in them leads somewhere.

On each page, `python` blocks share one namespace, and the `softspin` lines of `sh` blocks run as
commands. A `toml` block that starts with `# NAME.toml` is saved under that name.
"""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from command_line import softspin_command

ROOT = Path(__file__).parents[1]
PAGES = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
BLOCK = re.compile(r"^ *```(\w+)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@PAGES
def test_examples_run(page, folder):
    names = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml" and (title := re.match(r"# (\S+\.toml)\n", text)):
            (folder / title[1]).write_text(text, "utf-8")
        elif language == "sh":
            for line in re.findall(
                r"(?:^|&& )softspin (.*)", text.replace("\\\n", ""), re.MULTILINE
            ):
                result = softspin_command(*shlex.split(line, comments=True))
                assert result.status == 0, f"softspin {line}\n{result.err}"


@PAGES
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_method_page_names_tests_that_exist():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs" / "method.md").read_text("utf-8")))
    sources = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    assert named and named <= set(re.findall(r"def (test_\w+)", sources))


def test_the_example(folder, capsys):
    runpy.run_path(str(folder / "examples" / "bell_state.py"), run_name="__main__")
    assert "[0.5 0.  0.  0.5]" in capsys.readouterr().out
