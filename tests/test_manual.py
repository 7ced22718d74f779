"""The manual's examples run, and its links lead somewhere.

Each page's ```python blocks run in order in an empty folder. A ```toml block that starts with
`# NAME.toml` is saved there first. ```py marks a fragment that cannot run by itself.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import netsim as ns
from netsim.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = {p.stem: p for p in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block in blocks(page, "toml"):
        if named := re.match(r"# (\S+\.toml)\n", block):
            Path(named[1]).write_text(block, encoding="utf-8")
    Path("examples.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    assert runpy.run_path("examples.py", run_name="__main__")["ns"] is ns


def test_the_command_line_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = "".join(blocks("command-line", "sh")).replace("\\\n", "")
    script = script.replace("$flu", (ROOT / "netsim/io/data/flu").as_posix())
    script = script.replace("studies/", f"{ROOT.as_posix()}/studies/")
    commands = [shlex.split(line)[1:] for line in script.splitlines() if line.startswith("netsim ")]
    assert {command[0] for command in commands} == set(main.list_commands(None))
    for command in commands:
        result = CliRunner().invoke(main, command)
        assert result.exit_code == 0, (command, result.output)
        assert result.stdout


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h).lower().replace(" ", "-") for h in headings
            ]


def test_the_readme_names_the_command_that_ci_runs():
    (command,) = [line for line in text("README").splitlines() if "pytest" in line and "&&" in line]
    assert command in (ROOT / ".ci" / "run").read_text(encoding="utf-8")
