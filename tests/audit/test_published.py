"""The catalogue and the cost function against the papers' tables, which this package did not produce."""

import pytest

from benchmarks.published_results import PAGE, page
from ed_plugins import audit, published_results


def audited(paper, system, method):
    result = next(r for r in published_results() if (r.paper, r.system, r.method) == (paper, system, method))
    return audit(result.system, result.dispatch, result.cost)


@pytest.mark.parametrize(
    "column",
    [
        ("IABC", "chp7-case1", "OTLBO"),
        ("IABC", "chp7-case1", "TLBO"),
        ("IABC", "chp24", "ACHS"),
        ("IABC", "chp24", "CPSO"),
        ("CMFA", "poz6", "FA"),
        *(("CMFA", "mf10", method) for method in ("PSO", "BSA", "FA", "CMFA")),
        *(("CMFA", "mf80", method) for method in ("FA", "CMFA")),
        *(("INPSO", "vp13", method) for method in ("HSS", "TSA", "PSO-SQP", "INPSO*")),
    ],
    ids="-".join,
)
def test_columns_that_are_confirmed(column):
    assert audited(*column).verdict == "confirmed"


@pytest.mark.parametrize(
    ("column", "within"),
    [
        (("IABC", "chp7-case2", "RCGA"), 0.01),
        (("IABC", "chp48", "IABC"), 0.01),
        (("CMFA", "poz6", "CMFA"), 1e-5),
        (("INPSO", "vp40", "INPSO*"), 0.05),
    ],
)
def test_columns_whose_cost_reproduces_though_a_balance_is_off(column, within):
    result = audited(*column)
    assert result.cost == pytest.approx(result.claimed, abs=within)
    assert [violation.unit for violation in result.violations] == [None]


@pytest.mark.parametrize(
    ("column", "name", "residual"),
    [
        (("IABC", "chp7-case2", "IABC"), "power_balance", pytest.approx(-7.31, abs=0.005)),
        (("IABC", "chp24", "IABC"), "heat_balance", pytest.approx(-0.0093)),
        (("IABC", "chp24", "GWO"), "region[unit 19]", pytest.approx(3.5, abs=0.05)),
        (("IABC", "chp24", "OTLBO"), "region[unit 19]", pytest.approx(3.5, abs=0.05)),
    ],
)
def test_columns_that_are_infeasible(column, name, residual):
    result = audited(*column)
    assert (result.verdict, result.violations[0].name, result.violations[0].residual) == ("infeasible", name, residual)


def test_costs_that_differ_from_the_printed_ones_or_the_optimum():
    assert audited("IABC", "chp48", "IGSO").cost == pytest.approx(117_377.82, abs=0.005)
    assert audited("IABC", "chp48", "IABC").gap == pytest.approx(0.013, abs=5e-4)
    assert audited("CMFA", "mf160", "CMFA").gap == pytest.approx(1 - 9_981.22 / 9_985.60, abs=2e-6)


@pytest.mark.parametrize(
    "column",
    [
        *(("BLPSO", name, "BLPSO") for name in ("poz6", "poz15", "quad20", "quad38", "quad110")),
        ("CMFA", "poz15", "CMFA"),
    ],
    ids="-".join,
)
def test_costs_below_the_optimum(column):
    assert audited(*column).verdict == "impossible"


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run python -m benchmarks.published_results"
