"""Markdown tables, their places in docs/, and the argument that chooses among them."""

import argparse
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from ed_plugins._files import write_atomic

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
RESULTS = DOCS / "results"


def table(header: Sequence[str], alignment: str, rows: Iterable[Sequence[str]]) -> str:
    """Return a table. `alignment` has an ``l`` or an ``r`` for each column."""
    rule = ["---:" if side == "r" else "---" for side in alignment]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def page_of(name: str) -> Path:
    """Return the page of docs/ that has the place for a table."""
    pages = [page for page in DOCS.rglob("*.md") if f"<!-- table: {name} -->" in page.read_text(encoding="utf-8")]
    if len(pages) != 1:
        raise SystemExit(f"{DOCS}: needs one page with a place marked for the table {name!r}")
    return pages[0]


def publish(name: str, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int) -> None:
    """Print a table, and put it between the marks that bear its name on a page of docs/."""
    made = table(header, ("l" * text_columns).ljust(len(header), "r"), rows)
    print(f"\n{made}\n", flush=True)
    path = page_of(name)
    marks = re.compile(rf"(<!-- table: {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    text, count = marks.subn(lambda found: f"{found[1]}\n{made}\n\n{found[2]}", path.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{path}: needs one place marked for the table {name!r}")
    write_atomic(path, text)


def table_parser(description: str | None, tables: Collection[str]) -> argparse.ArgumentParser:
    """Return a parser whose `tables` are the names given, or all of them."""

    def known(name: str) -> str:
        if name not in tables:
            raise argparse.ArgumentTypeError(f"no such table: {name}")
        return name

    parser, listed = argparse.ArgumentParser(description=description), f"{', '.join(tables)}; default: all"
    parser.add_argument("tables", nargs="*", type=known, default=list(tables), metavar="TABLE", help=listed)
    return parser
