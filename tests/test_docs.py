"""The manual agrees with the product."""

import importlib
import re
from pathlib import Path

import pytest

from benchmarks.catalogue import optimum_rows, source_rows
from ed_plugins import stored_certificate
from tests.support import PUBLIC_MODULES

ROOT = Path(__file__).parent.parent
PAGES = sorted((ROOT / "docs").rglob("*.md"))


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def prose(path):
    return re.sub(r"(?s)```.*?```|`[^`]*`", "code", read(path))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", read(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    ("page", "rows"), [("results/optima.md", optimum_rows), ("reference/catalogue.md", source_rows)]
)
def test_tables_of_shipped_data_are_current(page, rows):
    text = read(f"docs/{page}")
    assert [row[0] for row in rows() if f"| {' | '.join(row)} |" not in text] == []


@pytest.mark.parametrize("module", PUBLIC_MODULES)
def test_the_api_page_lists_every_export(module):
    page = read("docs/reference/api.md")
    assert [name for name in importlib.import_module(module).__all__ if f"`{name}`" not in page] == []
    assert f".. automodule:: {module}\n" in read("docs/reference/signatures.rst")


def test_the_reproduction_measures_from_the_stored_optima():
    rows = re.findall(
        r"(?m)^\| ([a-z][\w-]+) \|[^|]+\| \d+ \| [\d,]+ \| ([\d,.]+) \|", read("docs/results/reproduction.md")
    )
    assert len(rows) > 50
    for name, optimum in rows:
        assert float(optimum.replace(",", "")) == pytest.approx(stored_certificate(name).cost, abs=0.006), name


def test_every_measured_table_is_among_the_results_and_filled():
    for page in PAGES:
        for name, table in re.findall(r"(?s)<!-- table: (.*?) -->(.*?)<!-- end -->", read(page)):
            assert page.parent.name == "results" or name == "sources"
            assert "|" in table, name


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES if f"({page.relative_to(ROOT).as_posix()})" not in read("README.md")] == []


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)(?:#([\w-]+))?\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
