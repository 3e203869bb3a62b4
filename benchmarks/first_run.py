"""Whole commands with an empty cache of compiled kernels, and then again. Fills a table of docs/results/speed.md."""

import argparse
import os
import subprocess
import sys
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks._tables import publish

COMMANDS = ("solve vp40", "solve vp40 -a exchange", "certify vp40", "certify ded5 --gap 1e-3")
LATER_RUNS = 3


def seconds(command: str, cache: str) -> float:
    """Return the wall time of one command that keeps its kernels in `cache`."""
    start, environment = perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run(
        [sys.executable, "-m", "ed_plugins", *command.split()], env=environment, check=True, capture_output=True
    )
    return perf_counter() - start


def row(command: str) -> list[str]:
    """Return the first run of a command beside the median of its later ones."""
    with TemporaryDirectory() as cache:
        first, later = seconds(command, cache), median(seconds(command, cache) for _ in range(LATER_RUNS))
    return [f"`ed-plugins {command}`", f"{first:.1f}", f"{later:.1f}", f"{first / later:.1f}"]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    header = ["Command", "First run, seconds", "Later runs, seconds", "Ratio"]
    publish("first-run", header, [row(command) for command in COMMANDS], 1)


if __name__ == "__main__":
    main()
