"""The ``front`` command."""

from functools import partial
from math import inf, isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ed_plugins._cli.output import INTERRUPTED, JsonFlag, do_each, print_facts, print_json, print_table, say
from ed_plugins._cli.system_options import SystemArgument, SystemOptions, with_system_options
from ed_plugins._cli.targets import check_targets

if TYPE_CHECKING:
    from ed_plugins.baselines import Front
    from ed_plugins.baselines._fronts.enclosure import FrontProgress

_SHOWN = 11


class _ProgressLines:
    """Prints the gap as it closes: at most a line a second, and fewer as the run grows long."""

    def __init__(self) -> None:
        self._due = -inf

    def __call__(self, step: "FrontProgress") -> None:
        if step.seconds >= self._due:
            self._due = step.seconds + max(1.0, step.seconds / 20)
            say(f"{step.seconds:7.1f} s  gap {step.gap:.2e}  {step.points:,} points")


def _print_front(front: "Front") -> None:
    from ed_plugins._audit.bounds import LINE_UNCHECKED

    facts = {
        "system": front.system_name,
        "status": front.status,
        "reason": front.reason,
        "gap": f"{front.gap:.2e}" if isfinite(front.gap) else "",
        "lower bound": f"not checked: {LINE_UNCHECKED}",
        "points": f"{len(front.points):,}",
        "time": f"{front.seconds:.2f} s",
    }
    print_facts({label: value for label, value in facts.items() if value})
    if front.points:
        numbers = sorted({round(k * (len(front.points) - 1) / (_SHOWN - 1)) for k in range(_SHOWN)})
        shown = {number + 1: front.points[number] for number in numbers}
        print()
        print_table(
            ["point", f"emission {front.emission_unit}".strip(), "cost", "lower bound"],
            (
                [k, f"{p.emission:,.9g}", f"{p.cost:,.4f}", f"{front.least_cost(p.emission):,.4f}"]
                for k, p in shown.items()
            ),
            text_columns=0,
        )


@with_system_options
def front_command(
    source: SystemArgument,
    options: SystemOptions,
    gap: Annotated[float, typer.Option(help="Stop at this gap, a share of the range of each objective.")] = 1e-3,
    time_limit: Annotated[float, typer.Option(help="Seconds, or inf.")] = 60.0,
    out: Annotated[Path | None, typer.Option(help="Save the front to this JSON file, or its points to a .csv.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Save the points to this CSV file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Enclose the front of cost against emission between dispatches and a lower line. Ctrl-C prints it so far."""
    system = options.load(source)
    check_targets((out, csv), options.files(source))
    system._require_emission()
    from ed_plugins.baselines import Status, certify_front

    front = certify_front(system, gap=gap, time_limit=time_limit, callback=_ProgressLines())
    if as_json:
        print_json(front.to_dict())
    else:
        _print_front(front)
    saves = [] if csv is None else [partial(front.save_csv, csv)]
    if out is not None:
        saves.append(partial(front.save_csv if out.suffix.lower() == ".csv" else front.save, out))
    do_each(saves)
    if front.status is Status.INFEASIBLE:
        raise typer.Exit(1)
    if front.status is Status.INTERRUPTED:
        raise typer.Exit(INTERRUPTED)
