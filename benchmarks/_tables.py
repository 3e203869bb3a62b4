"""Markdown tables, and their places in docs/."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ed_plugins._files import write_atomic

ROOT = Path(__file__).parent.parent


def table(header: Sequence[str], alignment: str, rows: Iterable[Sequence[str]]) -> str:
    """Return a table. `alignment` has an ``l`` or an ``r`` for each column."""
    rule = ["---:" if side == "r" else "---" for side in alignment]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def publish(page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int) -> None:
    """Print a table, and put it between the marks that bear its name on a page of docs/."""
    made = table(header, ("l" * text_columns).ljust(len(header), "r"), rows)
    print(f"\n{made}\n", flush=True)
    path = ROOT / "docs" / page
    marks = re.compile(rf"(<!-- table: {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    text, count = marks.subn(lambda found: f"{found[1]}\n{made}\n\n{found[2]}", path.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{path}: needs one place marked for the table {name!r}")
    write_atomic(path, text)
