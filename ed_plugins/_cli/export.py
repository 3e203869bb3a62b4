"""The ``export`` command."""

import os
from pathlib import Path
from typing import Annotated

import typer

from ed_plugins._cli.output import JsonFlag, print_json, say
from ed_plugins._cli.system_options import SystemArgument, SystemOptions, with_system_options
from ed_plugins._errors import InputError


@with_system_options
def export_command(
    source: SystemArgument,
    options: SystemOptions,
    target: Annotated[Path, typer.Argument(metavar="FILE", help="A .json, .csv, .tsv, .txt, .dat or .xlsx file.")],
    as_json: JsonFlag = False,
) -> None:
    """Write a system to a file that reads back as the same system."""
    from ed_plugins import export_system

    system = options.load(source)
    if os.path.realpath(target) in map(os.path.realpath, options.files(source)):
        raise InputError(f"{target}: is one of the files being read, and would lose its notes; choose another name")
    export_system(system, target)
    if as_json:
        print_json({"system": system.name, "path": str(target), "content_hash": system.content_hash})
    else:
        say(f"Wrote {system.name} to {target}.")
