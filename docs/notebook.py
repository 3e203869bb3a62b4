"""Write the guide's first chapter as a notebook: ``python docs/notebook.py``."""

import re
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

CHAPTER = Path(__file__).parent / "guide" / "1-optimum.md"
_CODE_AND_OUTPUT = re.compile(r"```python\n(.*?)\n```(?:\n\n```text\n.*?\n```)?", re.DOTALL)


def notebook() -> nbformat.NotebookNode:
    """Return the chapter with a cell for each block of Python. It has no outputs, which could go stale."""
    parts = _CODE_AND_OUTPUT.split(CHAPTER.read_text(encoding="utf-8"))
    cells = [
        new_code_cell(part, id=f"cell-{k}") if k % 2 else new_markdown_cell(part.strip(), id=f"cell-{k}")
        for k, part in enumerate(parts)
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})


if __name__ == "__main__":
    nbformat.write(notebook(), CHAPTER.with_suffix(".ipynb"))
