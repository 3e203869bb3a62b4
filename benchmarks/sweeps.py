"""Vary, one at a time, the parameters that a paper's text does not give: ``python -m benchmarks.sweeps``."""

from collections.abc import Iterator
from typing import Any

from benchmarks._runs import Experiment, Results, parser_for
from benchmarks._tables import publish
from ed_plugins import stored_certificate

RUNS, FIRST_SEED = 10, 1001
"""The seeds are apart from those of the reproduction."""
BBPSO = {"pop_size": 10, "c_num": 20, "pe": 0.1, "it_max": 20, "disturbance": "fitness"}
SWEEPS: dict[str, tuple[Experiment, dict[str, tuple[Any, ...]]]] = {
    "bbpso": (
        Experiment("bbpso", BBPSO, "ded10", ("n_eval", 50_000), RUNS, FIRST_SEED),
        {
            "pop_size": (5, 20, 50),
            "c_num": (0, 5, 10, 40),
            "pe": (0.0, 0.5, 1.0),
            "it_max": (5, 10, 40),
            "disturbance": ("cost", "none"),
        },
    ),
    "cmfa": (
        Experiment("cmfa", {"pop_size": 25, "alpha": 0.25}, "mf160", ("n_gen", 1001), RUNS, FIRST_SEED),
        {"alpha": (0.05, 0.1, 0.5), "scale_steps": (False,)},
    ),
}
"""The centre of each sweep, and the other values to try."""


def _rows(centre: Experiment, others: dict[str, tuple[Any, ...]], results: Results) -> Iterator[list[str]]:
    for change in [{}, *({name: value} for name, values in others.items() for value in values)]:
        costs, _ = results.of(centre._replace(parameters=centre.parameters | change))
        figures = (costs.min(), costs.mean(), costs.std(ddof=1) / len(costs) ** 0.5)
        excess = costs.mean() / stored_certificate(centre.problem).cost - 1
        label = "".join(f"`{name}={value!r}`" for name, value in change.items()) or "none"
        yield [label, str(len(costs)), *(f"{figure:,.1f}" for figure in figures), f"{excess:+.3%}"]


def main() -> None:
    options = parser_for(__doc__, "sweeps.json", SWEEPS).parse_args()
    header = ("Change", "Runs", "Best", "Mean", "Standard error", "Mean over optimum")
    with Results(options.results, options.seconds, options.jobs) as results:
        for name in options.tables:
            publish(f"{name} sweep", header, list(_rows(*SWEEPS[name], results)), 1)


if __name__ == "__main__":
    main()
