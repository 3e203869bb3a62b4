"""The guide's code runs in order, and prints what the guide shows. In an output, … stands for any text."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib
import nbformat
import pytest
from nbclient import NotebookClient

DOCS = Path(__file__).parent.parent / "docs"
CHAPTERS = sorted((DOCS / "guide").glob("*.md"))
NOTEBOOK = DOCS / "guide" / "1-optimum.ipynb"
STEP = re.compile(
    r"<!-- file: (?P<name>\S+) -->\n\n```text\n(?P<content>.*?)```"
    r"|```python\n(?P<code>.*?)```(?:\n\n```text\n(?P<output>.*?)```)?"
    r"|```console\n(?P<session>.*?)```",
    re.DOTALL,
)
QUICK = ("1-optimum.md", "4-referee.md")


def assert_shown(printed, shown):
    pattern = ".*".join(re.escape(part) for part in " ".join(shown.split()).split("…"))
    assert re.fullmatch(pattern, " ".join(printed.split())), f"the guide shows\n{shown}\nbut the output is\n{printed}"


@pytest.mark.parametrize(
    "chapter", [pytest.param(c, id=c.name, marks=[] if c.name in QUICK else pytest.mark.slow) for c in CHAPTERS]
)
def test_chapter(chapter, tmp_path, monkeypatch, capsys, cli):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for step in STEP.finditer(chapter.read_text(encoding="utf-8")):
        if step["name"]:
            Path(step["name"]).write_text(step["content"], encoding="utf-8")
        elif step["code"]:
            exec(step["code"], names)
            assert_shown(capsys.readouterr().out, step["output"] or "")
        else:
            for command, shown in re.findall(r"(?ms)^\$ ed-plugins ([^\n]*)\n(.*?)(?=^\$ |\Z)", step["session"]):
                outcome = cli(*shlex.split(command))
                assert outcome.status == (1 if command.startswith("audit") else 0), outcome.err
                assert_shown(outcome.out, shown)


def test_the_guide_can_be_read_at_one_sitting():
    assert len(CHAPTERS) == 5
    assert sum(len(chapter.read_text(encoding="utf-8").split()) for chapter in CHAPTERS) <= 10_000


def test_the_notebook_is_the_first_chapter():
    made = runpy.run_path(str(DOCS / "notebook.py"))["notebook"]()
    assert nbformat.read(NOTEBOOK, 4).cells == made.cells, "run: python docs/notebook.py"


@pytest.mark.slow
def test_the_notebook_runs_and_shows_tables(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert re.search("System units.*Certificate of units.*checked.*Verification of units.*supported", shown)
