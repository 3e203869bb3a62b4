"""The entry point: the list of subcommands, and the turning of errors into exit statuses."""

import errno
import sys
import traceback
import warnings
from contextlib import nullcontext
from typing import Annotated, Any

import typer

from ed_plugins import __version__
from ed_plugins._cli import audit, catalogue, certify, compare, export, front, solve, verify
from ed_plugins._cli.compiling import announcing_compiles
from ed_plugins._cli.output import FAULT, say
from ed_plugins._cli.streams import guarded_streams, output_for_python_alone
from ed_plugins._errors import DispatchError, InputWarning
from ed_plugins._files import cannot_write, shortened

_REFUSED = 2
_READER_GONE = 141
"""The status that a shell gives a command whose pipe was closed."""
_LONGEST_MESSAGE = 4_000

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command("list")(catalogue.list_command)
app.command("show")(catalogue.show_command)
app.command("solve")(solve.solve_command)
app.command("certify")(certify.certify_command)
app.command("verify")(verify.verify_command)
app.command("front")(front.front_command)
app.command("audit")(audit.audit_command)
app.command("export")(export.export_command)
app.command("compare")(compare.compare_command)
app.command("report")(compare.report_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ed-plugins {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Economic dispatch benchmarks for pymoo, each with a proven answer.

    Exit status: 0 done, 1 a negative answer (infeasible, or a claim not confirmed), 2 bad input or a failed write,
    3 an unexpected fault.
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(shortened(f"warning: {message}", _LONGEST_MESSAGE))


def _refuse(error: Exception) -> int:
    say(shortened(f"error: {error}", _LONGEST_MESSAGE))
    return _REFUSED


def _is_out_of_room(error: OSError) -> bool:
    """Whether a disk is full, as another library finds in writing a cache or a temporary file."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No usable temporary directory" in str(error)


def _run(arguments: list[str] | None) -> int | str | None:
    """Run a command, and return its status."""
    try:
        app(arguments, prog_name="ed-plugins")
    except SystemExit as stop:  # Typer exits with 1 after a broken pipe, which is no negative answer
        return _READER_GONE if isinstance(stop.__context__, BrokenPipeError) else stop.code
    except DispatchError as error:
        return _refuse(error)
    except Exception as error:
        if isinstance(error, OSError) and _is_out_of_room(error):
            return _refuse(cannot_write(error.filename or "a working file", error))
        say(f"{traceback.format_exc()}error: this is a fault in ed-plugins, or in code that it was given to run")
        return FAULT
    return 0


def main(arguments: list[str] | None = None) -> None:
    """Run the command line and exit with its status."""
    is_json = "--json" in (sys.argv[1:] if arguments is None else arguments)
    kept_clean = output_for_python_alone() if is_json else nullcontext()
    with warnings.catch_warnings(), kept_clean, guarded_streams() as output, announcing_compiles():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = _show_warning
        status = _run(arguments)
        output.flush()
        if isinstance(output.error, BrokenPipeError):
            status = status if status in (_REFUSED, FAULT) else _READER_GONE
        elif output.error is not None:
            status = _refuse(cannot_write("standard output", output.error))
    sys.exit(status)
