"""Vary, one at a time, the parameters that BBPSO's text lost: ``python -m benchmarks.bbpso_sweep``."""

import numpy as np

from benchmarks._runs import Experiment, Results, parser_for, publish
from ed_plugins import stored_certificate

SYSTEM, EVALUATIONS = "ded10", 50_000
FIRST_SEED = 1001
"""Apart from the seeds of the reproduction."""
CENTRE = {"pop_size": 10, "c_num": 20, "pe": 0.1, "it_max": 20, "disturbance": "fitness"}
OTHER_VALUES = {
    "pop_size": (5, 20, 50),
    "c_num": (0, 5, 10, 40),
    "pe": (0.0, 0.5, 1.0),
    "it_max": (5, 10, 40),
    "disturbance": ("cost", "none"),
}


def _cells(costs: np.ndarray) -> list[str]:
    figures = (costs.min(), costs.mean(), costs.std(ddof=1) / len(costs) ** 0.5)
    excess = costs.mean() / stored_certificate(SYSTEM).cost - 1
    return [str(len(costs)), *(f"{figure:,.0f}" for figure in figures), f"{excess:+.3%}"]


def main() -> None:
    parser = parser_for(__doc__, "bbpso-sweep.json")
    parser.add_argument("--runs", type=int, default=10, help="default: %(default)s")
    options = parser.parse_args()
    if options.runs < 2:
        parser.error("--runs: must be at least 2")
    results, found = Results(options.results, options.seconds), {}
    for change in [{}, *({name: value} for name, values in OTHER_VALUES.items() for value in values)]:
        experiment = Experiment("bbpso", CENTRE | change, SYSTEM, ("n_eval", EVALUATIONS), options.runs, FIRST_SEED)
        found["".join(f"`{name}={value!r}`" for name, value in change.items()) or "none"] = results.of(experiment)[0]
    rows = [[label, *_cells(costs)] for label, costs in found.items()]
    header = ("Change", "Runs", "Best", "Mean", "Standard error", "Mean over optimum")
    publish("reproduction.md", "sweep", header, rows, 1)


if __name__ == "__main__":
    main()
