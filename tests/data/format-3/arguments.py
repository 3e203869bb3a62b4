"""The arguments of the study in ``study``, which holds the first seed of each algorithm. Never remake it."""

from pathlib import Path

from pymoo.problems import get_problem

SYSTEMS = {"pair": Path(__file__).parents[1] / "format-2" / "pair.json", "g6": get_problem("g6")}
ALGORITHMS = ["de(pop_size=10)", "slack=de(pop_size=10, handling=slack)", "cmfa(pop_size=6)"]
SETTINGS = {"evals": 400, "jobs": 1, "progress": False}
