"""What commands print: tables for people and JSON for scripts on standard output, the rest on standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ed_plugins._errors import InputError

if TYPE_CHECKING:
    from ed_plugins import Dispatch, System

DEFAULT_EVALS = 50_000
INTERRUPTED = 130
"""The exit status after Ctrl-C."""
FAULT = 3
"""The exit status after an exception that nobody expected, ours or an algorithm's."""

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]


def say(message: str) -> None:
    """Print progress, a warning or an error to standard error."""
    print(message, file=sys.stderr)


@contextmanager
def running_users_code() -> Iterator[None]:
    """Keep what a user's algorithm prints off standard output, and its exits from choosing the command's status."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (SystemExit, EOFError, BrokenPipeError) as error:  # Typer would turn the last two into status 1
        raise RuntimeError(f"the algorithm ended with {error!r}") from error


def do_each(steps: Iterable[Callable[[], object]]) -> None:
    """Do every step although one fails, so that one output is not lost with another. Then raise the first failure."""
    failures = []
    for step in steps:
        try:
            step()
        except InputError as error:
            failures.append(error)
    for failure in failures[1:]:
        say(f"error: {failure}")
    if failures:
        raise failures[0]


def print_json(content: Mapping[str, Any]) -> None:
    """Print one object in strict JSON."""
    print(json.dumps(content, allow_nan=False))


def print_facts(facts: Mapping[str, object]) -> None:
    """Print one labelled value to a line."""
    width = max(map(len, facts))
    for label, value in facts.items():
        print(f"{label:<{width}}  {value}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1) -> None:
    """Print a table whose first `text_columns` hold text and whose others hold numbers.

    No cell is cut or read as markup, however narrow the terminal.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="left" if index < text_columns else "right")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    Console(width=1_000_000).print(table)


def print_dispatch(system: "System", dispatch: "Dispatch") -> None:
    """Print a unit, a tie, a storage or a plant to a row, or for a dynamic system an hour to a row."""
    from ed_plugins._evaluation import volumes_and_outputs

    if system.is_dynamic:
        _print_hours(system, dispatch)
        return
    columns = {"MW": [f"{p:.6f}" for p in dispatch.power] + [""] * len(system.heat_units)}
    if system.n_heat:
        columns["MWth"] = [""] * len(system.units) + [f"{h:.6f}" for h in dispatch.heat]
    rows = zip(*columns.values(), strict=True)
    print_table(["unit", *columns], ([number, *row] for number, row in enumerate(rows, 1)))
    if system.ties:
        flows = enumerate(zip(system.ties, dispatch.flows, strict=True), 1)
        print()
        print_table(["tie", "from area", "to area", "MW"], ([k, *tie.areas, f"{flow:.6f}"] for k, (tie, flow) in flows))
    if system.storage:
        print()
        print_table(["storage", "MW"], ([k, f"{output:.6f}"] for k, output in enumerate(dispatch.storage, 1)))
    if system.hydro:
        (volumes,), (outputs,) = volumes_and_outputs(system, dispatch)
        print()
        _print_numbered(["plant", "discharge", "volume", "MW"], zip(dispatch.discharge, volumes, outputs, strict=True))


def _print_hours(system: "System", dispatch: "Dispatch") -> None:
    from ed_plugins._evaluation import volumes_and_outputs

    header = [
        *(f"P{i + 1}" for i in range(system.n_power)),
        *(f"H{len(system.units) + i + 1}" for i in range(system.n_heat)),
        *(f"flow{i + 1}" for i in range(len(system.ties))),
        *(f"storage{i + 1}" for i in range(len(system.storage))),
        *(f"discharge{i + 1}" for i in range(len(system.hydro))),
    ]
    _print_numbered(["hour", *header], dispatch.x.reshape(system.hours, -1))
    if system.hydro:
        header = [f"{name}{i + 1}" for name in ("hydro", "volume") for i in range(len(system.hydro))]
        hours = zip(*volumes_and_outputs(system, dispatch), strict=True)
        print("\nEach plant's output in MW, and its volume at the end of the hour:")
        _print_numbered(["hour", *header], ([*outputs, *volumes] for volumes, outputs in hours))


def _print_numbered(header: Sequence[str], rows: Iterable[Iterable[float]]) -> None:
    print_table(header, ([number, *(f"{value:.6f}" for value in row)] for number, row in enumerate(rows, 1)))
