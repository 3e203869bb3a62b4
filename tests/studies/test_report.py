import csv
import json
import re
import shutil
import subprocess
from base64 import b64decode
from dataclasses import replace
from html.parser import HTMLParser
from math import inf
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from ed_plugins import InputError
from ed_plugins.baselines import Status
from tests.studies.support import FAILED, certificate_of, made_study

NAMES = ["=1+1", "<script>alert(1)</script>", r"[a]\input{x} & 5% $_^~#", "*a|b* `c` ![d](e)", ' @sum,"x"', "-2"]
SYSTEM = '+"><img src=x> $\\bad{$'
TABLES = ("summary", "runs", "tests", "ranks", "standings", "convergence")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data.strip())


@pytest.fixture(scope="module")
def hostile():
    return made_study({SYSTEM: {name: [100 + i, FAILED] for i, name in enumerate(NAMES)}}, {SYSTEM: 99}).report()


def test_html_keeps_names_as_text_and_holds_its_plots(hostile):
    page = Page(html := hostile.to_html())
    assert html.index("<h2>Summary") == html.index("<h2>") < html.rindex("<img") < html.index("<h2>Costs")
    assert {name.strip() for name in (*NAMES, SYSTEM)} <= set(page.texts)
    assert not page.tags & {"script", "link", "a", "no"}
    assert [link.partition(",")[0] for link in page.links] == ["data:image/svg+xml;base64"] * 5
    for link in page.links:
        drawn = "".join(ElementTree.fromstring(b64decode(link.partition(",")[2])).itertext())
        assert all(name.strip() in drawn for name in (*NAMES, SYSTEM))


def test_markdown_renders_names_as_text(hostile):
    page = Page(MarkdownIt().enable("table").render(hostile.to_markdown()))
    assert {name.strip() for name in (*NAMES, SYSTEM)} <= set(page.texts)
    assert page.tags == {"h2", "p", "table", "thead", "tbody", "tr", "th", "td", "strong"}


def test_latex_escapes_names(hostile):
    text = hostile.to_latex()
    assert r"{[}a]\textbackslash{}input\{x\} \& 5\% \$\_\textasciicircum{}\textasciitilde{}\#" in text
    assert r"\input" not in text
    assert "<" not in text


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(hostile, tmp_path):
    hostile.save(tmp_path / "report.tex")
    document = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}\input{report}\end{document}"
    (tmp_path / "paper.tex").write_text(document)
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_tables_of_a_days_costs_fit_a_page_with_margins_of_an_inch(tmp_path):
    costs = {"inpso": [1_037_184.6, 1_047_184.6], "differential_evolution": [1_137_184.6, 1_237_184.6]}
    made_study({"ded10-loss": costs}, {"ded10-loss": 1_037_184}).report().save(tmp_path / "report.tex")
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\textwidth=6.5in"
    (tmp_path / "paper.tex").write_text(preamble + r"\begin{document}\input{report}\end{document}")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, b"Overfull" in done.stdout) == (0, False), done.stdout


def test_the_best_figure_is_marked_but_not_that_of_an_algorithm_that_is_seldom_feasible():
    report = made_study({"s": {"a": [101, 109], "b": [102, 104], "lucky": [100, None]}}).report()
    costs = report.to_markdown().partition("## Costs")[2].partition("## ")[0]
    assert re.findall(r"\*\*(.*?)\*\*", costs) == ["101.0000", "103.0000", "103.0000", "104.0000"]
    assert ("*101.0000" in str(report), r"\textbf{101.0000}" in report.to_latex()) == (True, True)


def test_wins_ties_and_losses_are_against_the_chosen_algorithm():
    low, middle, high = ([start + k for k in range(8)] for start in (100, 200, 300))
    costs = {"s": {"a": middle, "b": low, "c": high}, "t": {"a": low, "b": low, "c": high}}
    counts = {
        against: {
            row.algorithm: (row.wins, row.ties, row.losses) for row in made_study(costs).report(0.1, against).standings
        }
        for against in (None, "c")
    }
    assert counts[None] == {"a": (None,) * 3, "b": (1, 1, 0), "c": (0, 0, 2)}
    assert counts["c"] == {"a": (2, 0, 0), "b": (2, 0, 0), "c": (None,) * 3}
    assert "too few runs" not in made_study(costs).report().to_markdown()
    assert "too few runs" in made_study({"s": {"a": [1, 2], "b": [8, 9]}}).report().to_markdown()
    with pytest.raises(InputError, match="no algorithm labelled 'd'; it has a, b, c"):
        made_study(costs).report(against="d")


@pytest.mark.parametrize("table", TABLES)
def test_csv_has_no_formula(hostile, table):
    header, *rows = csv.reader(hostile.to_csv(table).splitlines())
    assert {len(row) for row in rows} == {len(header)}
    assert not [cell for row in rows for cell in row if cell.lstrip().startswith(("=", "+", "-", "@"))]
    assert "'=1+1" in {cell for row in rows for cell in row}


def test_csv_keeps_numbers_whole_and_signed():
    (row,) = csv.DictReader(made_study({"s": {"a": [-1 / 3]}}).report().to_csv().splitlines())
    assert (float(row["best"]), row["std"], row["lower_bound"]) == (-1 / 3, "", "")


def test_control_characters_never_reach_the_terminal():
    assert "a [31m b" in str(made_study({"s": {"a\x1b[31m\nb": [1]}}).report())


def test_an_algorithm_that_is_no_black_box_is_marked_everywhere():
    report = made_study({"s": {"peeks": [100], "blind": [101]}}, white_box=["peeks"]).report()
    for text in (str(report), report.to_markdown(), report.to_latex(), report.to_html(), report.to_csv("tests")):
        assert text.count("peeks") == text.replace("\\", "").replace("{[}", "[").count("peeks [white box]") > 0
        assert "blind [" not in text
    for table in ("summary", "runs", "ranks"):
        assert [row["black_box"] for row in csv.DictReader(report.to_csv(table).splitlines())] == ["False", "True"]
    assert [row["black_box"] for row in report.to_dict()["runs"]] == [False, True]


@pytest.mark.parametrize(
    ("bounds", "note"),
    [
        ((-inf, inf, Status.TIME_LIMIT), "No lower bound is known for s"),
        ((inf, inf, Status.INFEASIBLE), "no feasible dispatch"),
        ((101, 101), "the certificate is wrong"),
        ((90, 99), "out of reach"),
    ],
)
def test_a_missing_loose_or_contradicted_bound_is_pointed_out(bounds, note):
    study = made_study({"s": {"a": [100]}})
    report = replace(study, certificates={"s": certificate_of(study.systems["s"], *bounds)}).report()
    assert note in report.to_markdown()
    json.dumps(report.to_dict(), allow_nan=False)


def test_unequal_seeds_and_mixed_versions_are_pointed_out():
    study = made_study({"s": {"a": [100, 100], "b": [100]}})
    runs = tuple(replace(run, versions={"numpy": str(run.seed)}) for run in study.runs)
    text = str(replace(study, runs=runs).report())
    assert "not all run on the same seeds" in text
    assert "different library versions" in text
    assert "2 runs used numpy 1" in text


@pytest.mark.parametrize("suffix", ["csv", "html", "json", "md", "tex", "TXT"])
def test_a_study_with_nothing_feasible_saves_in_every_format(tmp_path, suffix):
    made_study({"s": {"hopeless": [None], "b": [FAILED], "c": []}}).report().save(tmp_path / f"report.{suffix}")
    assert "hopeless" in (tmp_path / f"report.{suffix}").read_text()


def test_bad_arguments_are_refused(tmp_path):
    study = made_study({"s": {"a": [100]}})
    with pytest.raises(InputError, match="must end in"):
        study.report().save(tmp_path / "report.pdf")
    with pytest.raises(InputError, match="table"):
        study.report().to_csv("costs")
    with pytest.raises(InputError, match="target"):
        study.report(float("nan"))
    with pytest.raises(InputError, match="none labelled 'b'"):
        study.select(algorithm="b")
