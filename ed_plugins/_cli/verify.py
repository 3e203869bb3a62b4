"""The ``verify`` command."""

from math import isfinite
from pathlib import Path
from typing import Annotated

import typer

from ed_plugins._cli.certify import money
from ed_plugins._cli.output import JsonFlag, print_facts, print_json
from ed_plugins._cli.system_options import SystemArgument, SystemOptions, with_system_options


@with_system_options
def verify_command(
    source: SystemArgument,
    options: SystemOptions,
    proof: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A proof from certify --proof. By default, the shipped one.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check a proof's lower bound and dispatch, with no solver and no search. Exits with 1 if they do not hold."""
    from ed_plugins import verify

    found = verify(options.load(source), proof)
    if as_json:
        print_json(found.to_dict())
    else:
        facts = {
            "system": found.system_name,
            "proof": "supported" if found.supported else "not supported",
            "reason": found.reason,
            "stated bound": money(found.stated_bound) if found.stated_bound < float("inf") else "infeasible",
            "checked bound": "infeasible: no dispatch exists" if found.infeasible else money(found.lower_bound),
            "cost": money(found.cost),
            "checked gap": f"{found.gap:.1e}" if isfinite(found.gap) else "",
            "note": found.note,
            "leaves": f"{found.leaves:,}",
            "time": f"{found.seconds:.2f} s",
        }
        print_facts({label: value for label, value in facts.items() if value})
    if not found.supported:
        raise typer.Exit(1)
