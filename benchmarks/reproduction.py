"""Rerun the papers' experiments and write their tables: ``python -m benchmarks.reproduction``."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from benchmarks._functions import FUNCTIONS
from benchmarks._papers import FEWEST_RUNS, PAPERS, Row
from benchmarks._runs import Results, parser_for
from benchmarks._tables import publish
from ed_plugins import stored_certificate


def _cost(value: float, optimum: float) -> str:
    return f"{value:,.{4 if optimum < 1e4 else 2}f}"


def _system_cells(row: Row, costs: np.ndarray, evaluations: np.ndarray) -> list[str]:
    """The yardstick is the printed mean, or the optimum if no mean is printed or it is below the optimum."""
    optimum = stored_certificate(row.experiment.problem).cost
    yardstick = max(optimum, float(row.printed[1] or optimum))
    printed = "; ".join(f"{Decimal(cost):,}" if cost else "-" for cost in row.printed) if any(row.printed) else ""
    return [
        row.experiment.problem,
        row.label,
        str(len(costs)),
        f"{evaluations.mean():,.0f}",
        _cost(optimum, optimum),
        printed,
        *(_cost(figure, optimum) for figure in (costs.min(), costs.mean(), costs.max())),
        f"{costs.min() / optimum - 1:+z.3%}",
        f"{costs.mean() / yardstick - 1:+z.3%}",
    ]


def _function_cells(row: Row, values: np.ndarray) -> list[str]:
    figures = (values.min(), values.mean(), values.max())
    return [row.experiment.problem, row.label, str(len(values)), row.printed[1], *(f"{f:.3g}" for f in figures)]


def _hit_cells(row: Row, costs: np.ndarray) -> list[str]:
    """A run reaches the printed optimum if its cost, rounded as that is, is no higher."""
    printed, optimum = Decimal(row.printed[0]), stored_certificate(row.experiment.problem).cost
    hits = sum(Decimal(cost).quantize(printed) <= printed for cost in costs)
    counts = (f"{count} ({count / len(costs):.0%})" for count in (hits, np.count_nonzero(costs <= optimum + 1.0)))
    return [row.experiment.problem, row.label, str(len(costs)), f"{printed:,}", f"{row.printed_hits}%", *counts]


def _reproduce(name: str, rows: Sequence[Row], results: Results) -> None:
    done = [(row, *results.of(row.experiment)) for row in rows]
    if rows[0].printed_hits is not None:
        header = [
            "System",
            "Algorithm",
            "Runs",
            "Printed optimum",
            "Printed share",
            "Runs that reach it",
            "Within 1 $/h",
        ]
        cells = [_hit_cells(row, costs) for row, costs, _ in done]
    elif rows[0].experiment.problem in FUNCTIONS:
        header = ["Function", "Algorithm", "Runs", "Printed mean", "Best", "Mean", "Worst"]
        cells = [_function_cells(row, values) for row, values, _ in done]
    else:
        header = ["System", "Algorithm", "Runs", "Evaluations", "Optimum", "Printed best; mean; worst"]
        header += ["Best", "Mean", "Worst", "Best over optimum", "Mean over yardstick"]
        cells = [_system_cells(*found) for found in done]
    publish(name, header, cells, 2)


def main() -> None:
    parser = parser_for(__doc__, "reproduction.json", PAPERS)
    parser.add_argument("--runs", help=f"a number of at least {FEWEST_RUNS}, or 'paper'; default: as in the tables")
    options = parser.parse_args()
    if options.runs not in (None, "paper") and not (options.runs.isdecimal() and int(options.runs) >= FEWEST_RUNS):
        parser.error(f"--runs: must be 'paper' or a number of at least {FEWEST_RUNS}")
    with Results(options.results, options.seconds, options.jobs) as results:
        for name in options.tables:
            runs, rows = PAPERS[name]
            if options.runs:
                runs = runs if options.runs == "paper" else int(options.runs)
                rows = [row._replace(experiment=row.experiment._replace(runs=runs)) for row in rows]
            _reproduce(name, rows, results)


if __name__ == "__main__":
    main()
