"""The examples, the README's code and the docstrings' examples run, and say what they claim."""

import doctest
import importlib
import re
import runpy
from pathlib import Path

import matplotlib
import pytest

import ed_plugins
from tests.support import PUBLIC_MODULES

ROOT = Path(__file__).parent.parent
EXPECTED = {
    "any_optimiser.py": (
        r"(?s)alone: (24,\d+\.\d+) after 5,000 .*10 feasible.*differential_evolution",
        "any-optimiser.md",
    ),
    "audit_table.py": (
        r"(?s)A: confirmed.*B: misreported.*C: infeasible.*power_balance is broken by 1\.6014",
        "table.csv",
    ),
    "demo.py": (r"(?s)optimal, cost 121,412\.5355.*INPSO .* gap \d.*pymoo GA .* gap \d", "convergence.png"),
    "emission_front.py": (r"(?s)certified .* gap \d.*NSGA-II .*% of the range", "front.png"),
    "extend_model.py": (r"(?s)line limit: 8,234\.07.*less than 8,24\d.*violations: \[\]", "vp3-with-line.lp"),
    "own_algorithm.py": (r"(?s)HillClimber.*bbpso", "hill-climber.html"),
    "own_system.py": (r"(?s)Proven: 6,879\.59.*infeasible: the demand", "unit-1.png"),
    "stock_algorithm.py": (r"(?s)\|\s+gap.*Dispatch\(power=", "population.png"),
    "wind_and_battery.py": (
        r"(?s)bound \d\d,\d+\.\d+, checked: True\ninpso: gaps of \d.*de: gaps of \d",
        "schedule.png",
    ),
}
SLOW = {"demo.py", "own_algorithm.py", "wind_and_battery.py"}
EXAMPLES = [
    pytest.param(path.name, marks=[pytest.mark.slow] if path.name in SLOW else [])
    for path in sorted((ROOT / "examples").glob("*.py"))
]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, capsys):
    pattern, saved = EXPECTED[name]
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert re.search(pattern, capsys.readouterr().out)
    assert Path(saved).stat().st_size > 0


@pytest.mark.parametrize(
    ("page", "pattern"),
    [
        ("README.md", r"121412\.5355"),
        ("docs/reference/algorithms.md", r"(?s)\|\s+gap.*\n121\d{3}\.\d+ \d+"),
        ("docs/reference/audits.md", r"confirmed 8234\.07"),
        ("docs/reference/bounds.md", r"optimal 121412\.5355"),
        ("docs/reference/emission.md", r"optimal 0\.000\d"),
        ("docs/reference/methods/exchange-search.md", r"121412\.5355"),
        pytest.param("docs/reference/hydro.md", r"optimal True", marks=pytest.mark.slow),
        ("docs/reference/models.md", r"8249\.9\d+ 8250\.\d+\n15449\.899"),
        ("docs/reference/notebooks.md", r"600.*400.*200"),
        ("docs/reference/problems.md", r"(?s)zone\[unit 2, zone 1\].*\(24, 5\)"),
        pytest.param(
            "docs/reference/variants.md",
            r"(?s)'line', amount=20.*30\. +10\. -30\..*\[50\.\] 39\.0.*-20\. +20\..*\(3, 3\)\noptimal True",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_code_on_a_page(page, pattern, capsys):
    exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", (ROOT / page).read_text())), {})
    assert re.search(pattern, capsys.readouterr().out)


@pytest.mark.slow
def test_examples_in_docstrings():
    runner = doctest.DocTestRunner()
    for module in map(importlib.import_module, PUBLIC_MODULES):
        names = {name: getattr(module, name) for name in module.__all__}
        for name, thing in names.items():
            for example in doctest.DocTestFinder().find(thing, name, globs={"System": ed_plugins.System, **names}):
                runner.run(example)
    assert runner.tries > 20
    assert runner.failures == 0
