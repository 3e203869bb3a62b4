"""Each paper's experiments, with the figures that its text prints (model-transcribed)."""

from typing import Any, NamedTuple

from benchmarks._functions import FUNCTIONS
from benchmarks._runs import Experiment

Printed = tuple[str, str, str]
"""The best, mean and worst cost; empty where the available text has none."""
UNPRINTED: Printed = ("", "", "")
FEWEST_RUNS = 10


class Row(NamedTuple):
    """One algorithm on one problem."""

    label: str
    experiment: Experiment
    printed: Printed = UNPRINTED
    printed_hits: int | None = None
    """How many of the paper's runs reached the optimum."""


class Paper(NamedTuple):
    """The rows of one table, and the number of runs that the paper made."""

    runs: int
    rows: list[Row]


def _iterations(count: int) -> tuple[str, int]:
    """pymoo counts the first population as a generation, and the papers do not."""
    return "n_gen", count + 1


def _row(
    label: str, name: str, problem: str, budget: tuple[str, int], printed: Printed = UNPRINTED, **parameters: Any
) -> Row:
    runs, size = parameters.pop("runs", FEWEST_RUNS), parameters.pop("size", 30)
    return Row(label, Experiment(name, parameters, problem, budget, runs, size=size), printed)


def _iabc() -> list[Row]:
    """Tables 5, 7, 8, 9, 11 and 12."""
    rows = []
    for system, size, limit, iterations, printed in (
        ("chp7-case1", 100, 50, 300, ("10094.2718", "10095.4446", "10100.9445")),
        ("chp7-case2", 100, 50, 300, ("10092.9593", "10152.5012", "11547.5437")),
        ("chp7-case3", 100, 50, 300, ("10111.8592", "10656.4161", "13638.7295")),
        ("chp24", 200, 50, 2000, ("57825.2594", "57836.9224", "57857.1058")),
        ("chp48", 200, 100, 5000, ("117130.505", "117145.5397", "117182.5525")),
    ):
        budget, colony = _iterations(iterations), {"pop_size": size, "limit": limit}
        rows.append(_row("IABC", "iabc", system, budget, printed, runs=50, **colony))
        if system == "chp7-case1":
            for name, value in (("onlookers", "literal"), ("moves", "apart"), ("moves", "single")):
                rows.append(_row(f'IABC, `{name}="{value}"`', "iabc", system, budget, **colony, **{name: value}))
        rows.append(_row("ABC", "abc", system, budget, **colony))
    return rows


def _iabc_repair() -> list[Row]:
    """Our variant, in the experiments of the paper's own algorithm."""
    rows = []
    for paper in (row for row in _iabc() if row.label == "IABC"):
        runs = 20 if paper.experiment.problem.startswith("chp7") else FEWEST_RUNS
        ours = paper.experiment._replace(algorithm="iabc-repair", runs=runs)
        rows.append(Row("`iabc-repair`", ours, paper.printed))
        if ours.problem == "chp7-case1":
            busy = ours._replace(parameters=ours.parameters | {"modification_rate": 1.0})
            rows.append(Row("`iabc-repair(modification_rate=1)`", busy, paper.printed))
    return rows


def _colony(label: str, function: str, size: int, mean: str, runs: int) -> Row:
    """Section 4.1. The limit is not given: it is the usual product of sources and variables."""
    name, _, moves = label.lower().partition(" ")
    parameters: dict[str, Any] = {"pop_size": 80} | ({} if name == "mabc" else {"limit": 80 * size})
    if moves:
        label, parameters["moves"] = f'IABC, `moves="{moves}"`', moves
    return _row(label, name, function, _iterations(5000), ("", mean, ""), runs=runs, size=size, **parameters)


def _functions() -> list[Row]:
    """The last columns of Table 2."""
    rows = []
    for function, mean in zip(FUNCTIONS, ("0.212", "0.105", "3.21e-35", "0", "0", "2.87e-14"), strict=True):
        rows += [_colony("IABC", function, 30, mean, 30), _colony("IABC single", function, 30, "", FEWEST_RUNS)]
    return rows


def _comparators() -> list[Row]:
    """The other columns of Table 2, and the third reading of IABC's move."""
    means = {
        "IABC apart": ("0.212", "0.105", "3.21e-35", "0", "0", "2.87e-14"),
        "ABC": ("0.447", "0.365", "6.38e-16", "1.27e-15", "1.35e-13", "4.70e-14"),
        "GABC": ("0.281", "0.793", "4.17e-16", "2.96e-17", "1.32e-14", "3.21e-14"),
        "MABC": ("0.256", "0.173", "9.43e-32", "0", "0", "2.98e-14"),
    }
    functions = enumerate(FUNCTIONS)
    return [_colony(label, name, 30, means[label][k], FEWEST_RUNS) for k, name in functions for label in means]


def _large_functions() -> list[Row]:
    """Table 3, which has no GABC. Section 4.2 gives no settings, so they are those of section 4.1."""
    means = {
        "IABC": ("0", "0", "8.93e-11"),
        "IABC single": ("0", "0", "8.93e-11"),
        "ABC": ("1.35e-10", "6.82e-14", "7.52e-4"),
        "GABC": ("", "", ""),
        "MABC": ("8.35e-15", "1.04e-5", "9.62e-10"),
    }
    functions = enumerate(("Griewank", "Rastrigin", "Ackley"))
    return [_colony(label, name, 300, means[label][k], 5) for k, name in functions for label in means]


def _blpso() -> list[Row]:
    """Section 5."""
    rows = []
    for system, evaluations, best in (
        ("poz6", 10_000, "15447.34"),
        ("poz15", 50_000, "32587.33"),
        ("quad20", 50_000, "62456.58"),
        ("quad38", 50_000, "9417208.19"),
        ("quad110", 200_000, "197988.16"),
    ):
        budget = ("n_eval", evaluations)
        rows.append(_row("BLPSO", "blpso", system, budget, (best, "", ""), runs=50))
        rows += [_row("CLPSO", "clpso", system, budget), _row("SLPSO", "slpso", system, budget)]
    return rows


def _cmfa() -> list[Row]:
    """Section V, with Tables 2, 6, 8 and 11. The costs for 15 units are given only roughly."""
    rows = []
    for system, size, iterations, printed, printed_fa in (
        ("poz6", 20, 500, ("15449.8994", "", ""), ("15450.5090", "", "")),
        ("poz15", 20, 500, ("32700", "", ""), ("32705", "", "")),
        ("mf10", 20, 500, ("623.8334", "", "623.9062"), ("623.9351", "", "624.2512")),
        ("mf80", 25, 1000, ("4992.0655", "", "4994.97"), ("4994.0583", "", "5006.63")),
        ("mf160", 25, 1000, ("9985.5965", "9987.5525", "9996.9409"), ("9995.6720", "10011.185", "10038.068")),
    ):
        budget = _iterations(iterations)
        rows.append(_row("CMFA", "cmfa", system, budget, printed, runs=100, pop_size=size))
        rows.append(_row("FA", "fa", system, budget, printed_fa, pop_size=size))
    return rows


def _redrawing(row: Row) -> Row:
    """The same row with our option, which the paper does not have."""
    experiment = row.experiment._replace(parameters={"redraw_dependent": True})
    return row._replace(label="The same, `redraw_dependent=True`", experiment=experiment)


def _inpso() -> list[Row]:
    """Tables 1, 4 and 8."""
    table = (
        ("INPSO with direct search", "inpso", 100, "24169.92 24169.92 24169.92", "121412.6 121437.6 121538.4"),
        ("INPSO", "inpso-no-ds", 100, "24169.92 24182.91 24223.88", "121412.6 121481.7 121622.6"),
        ("CNPSO", "cnpso", 10, "24169.95 24266.33 24444.13", "121417.6 121685.4 124647.0"),
        ("PSO-IW", "pso-iw", 10, "24287.9 24413.04 24695.04", "121745.6 121940.1 122233.7"),
        ("PSO", "pso-basic", 10, "24392.76 24565.24 24714.27", "122838.9 123006.4 123198.5"),
    )
    rows = []
    for column, system in enumerate(("vp13", "vp40")):
        for label, name, runs, *printed in table:
            rows.append(_row(label, name, system, _iterations(2000), tuple(printed[column].split()), runs=runs))
            if name in ("inpso", "cnpso"):
                rows.append(_redrawing(rows[-1]))
    return rows


def _inpso_hits() -> list[Row]:
    """The column NTO of Tables 4 and 8."""
    rows = []
    for system, optimum, searched, plain in (("vp13", "24169.92", 100, 20), ("vp40", "121412.6", 33, 13)):
        for label, name, hits in (("INPSO with direct search", "inpso", searched), ("INPSO", "inpso-no-ds", plain)):
            rows.append(Row(label, Experiment(name, {}, system, _iterations(2000), 100), (optimum, "", ""), hits))
            if name == "inpso":
                rows.append(_redrawing(rows[-1]))
    return rows


def _bbpso() -> list[Row]:
    """The text has no experiments, so the budgets are ours."""
    rows = []
    budgets = {"ded5": 100_000, "ded5-loss": 100_000, "ded10": 200_000, "ded10-loss": 200_000, "ded30": 400_000}
    for system, evaluations in budgets.items():
        budget = ("n_eval", evaluations)
        rows.append(_row("BBPSO", "bbpso", system, budget, runs=30))
        rows += [_row("BBExp", "bbexp", system, budget), _row("Bare-bones PSO", "bare-bones", system, budget)]
    return rows


PAPERS = {
    "iabc": Paper(50, _iabc()),
    "iabc-repair": Paper(50, _iabc_repair()),
    "functions": Paper(30, _functions()),
    "comparators": Paper(30, _comparators()),
    "large-functions": Paper(30, _large_functions()),
    "blpso": Paper(50, _blpso()),
    "cmfa": Paper(100, _cmfa()),
    "inpso": Paper(100, _inpso()),
    "inpso-hits": Paper(100, _inpso_hits()),
    "bbpso": Paper(30, _bbpso()),
}
