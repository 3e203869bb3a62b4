"""How much faster a study runs on two worker processes than on one.

Times the whole ``ed-plugins compare`` command, with its start-up, stored runs and reports. It needs two idle cores.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time

from benchmarks._tables import publish

STUDY = ("vp40", "chp24", "-a", "inpso", "-a", "de", "-a", "pso", "--evals", "10000")


def timed_study(runs: int, jobs: int) -> tuple[float, list[dict]]:
    """Return the seconds that the command took in a new folder, and its runs."""
    with tempfile.TemporaryDirectory() as folder:
        options = ("--runs", str(runs), "--jobs", str(jobs), "--out", folder, "--json")
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "ed_plugins", "compare", *STUDY, *options], stdout=subprocess.PIPE, check=True
        )
        return time.perf_counter() - start, json.loads(done.stdout)["runs"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="about how long the runs take on one process")
    wanted = parser.parse_args().seconds
    _, pilot = timed_study(runs=1, jobs=1)  # also compiles the kernels
    runs = math.ceil(wanted / sum(run["seconds"] for run in pilot))
    (one, serial), (two, parallel) = timed_study(runs, jobs=1), timed_study(runs, jobs=2)
    if [run["cost"] for run in serial] != [run["cost"] for run in parallel]:
        sys.exit("the results depend on the number of jobs")
    header = ("Runs", "One process, seconds", "Two processes, seconds", "Ratio")
    publish("studies", header, [[str(len(serial)), f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]], 0)


if __name__ == "__main__":
    main()
