"""The ``compare`` and ``report`` commands."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ed_plugins._cli.output import (
    DEFAULT_EVALS,
    FAULT,
    INTERRUPTED,
    JsonFlag,
    do_each,
    print_json,
    running_users_code,
    say,
)
from ed_plugins._cli.solve import Handling
from ed_plugins._cli.system_options import SystemOptions, with_system_options
from ed_plugins._errors import InputError

if TYPE_CHECKING:
    from ed_plugins.studies import Study

_FOLDER_REPORTS = ("report.html", "report.md", "report.tex", "report.csv")


def _report_option(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Report", **settings)


Target = Annotated[float, _report_option(help="The relative gap at which a run counts as a success.")]
Against = Annotated[
    str | None, _report_option(metavar="LABEL", help="Count wins, ties and losses against this; the first by default.")
]
Reports = Annotated[
    list[Path] | None,
    _report_option("--report", metavar="FILE", help="Write the report as .csv, .html, .json, .md, .tex or .txt."),
]
Certificates = Annotated[
    list[Path] | None, _report_option("--certificate", metavar="FILE", help="A system's certificate, or its front.")
]
Certify = Annotated[
    float | None,
    _report_option(
        "--certify",
        metavar="SECONDS",
        help="Certify each system that has no bound, within this time; 60 for instances.",
    ),
]


@with_system_options
def compare_command(
    sources: Annotated[list[str], typer.Argument(metavar="SYSTEM...", help="Catalogue names or files.")],
    algorithms: Annotated[
        list[str],
        typer.Option(
            "--algorithm",
            "-a",
            metavar="NAME",
            help="A name, module:Class or module:function; 'LABEL=NAME(pop_size=50)' adds a label and parameters. "
            "Repeatable. nsga2, nsga3, moead and sms-emoa minimise both cost and emission.",
        ),
    ],
    options: SystemOptions,
    runs: Annotated[int, typer.Option(help="The number of seeds.")] = 30,
    evals: Annotated[int | None, typer.Option(help=f"Evaluations a run; {DEFAULT_EVALS:,} by default.")] = None,
    seconds: Annotated[float | None, typer.Option(help="Seconds a run, in place of --evals.")] = None,
    seed: Annotated[int, typer.Option(help="The first seed.")] = 1,
    instances: Annotated[
        int | None, typer.Option(metavar="N", help="Run on instances 1 to N of each system, certify them and pool.")
    ] = None,
    objectives: Annotated[
        str | None, typer.Option(metavar="cost|cost,emission", help="By default what the algorithms are made for.")
    ] = None,
    handling: Handling = None,
    timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="End a run after this long, and record it as failed.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Store runs and reports here, and resume.")] = None,
    jobs: Annotated[int | None, typer.Option(help="Worker processes; one a core by default.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    target: Target = 1e-3,
    against: Against = None,
    reports: Reports = None,
    certificates: Certificates = None,
    certify_seconds: Certify = None,
    as_json: JsonFlag = False,
) -> None:
    """Run algorithms on systems from many seeds at an equal budget, and report."""
    from ed_plugins.studies import compare, load_study

    _check_report_options(target, reports, certify_seconds, out)
    systems = [options.load(source) for source in sources]
    if out is None:
        say("nothing will be stored; --out DIR keeps each run and lets the study resume")
    else:
        _check_reports_are_ours(out)
    try:
        with running_users_code():
            _check_against(against, algorithms)
            study = compare(
                systems,
                algorithms,
                runs=runs,
                evals=DEFAULT_EVALS if evals is None and seconds is None else evals,
                seconds=seconds,
                seed=seed,
                out=out,
                jobs=jobs,
                scheduler=scheduler,
                certificates=certificates or (),
                instances=instances,
                objectives=None if objectives is None else [name.strip() for name in objectives.split(",")],
                timeout=timeout,
                handling=handling,
                certify=certify_seconds,
            )
    except KeyboardInterrupt:
        say("interrupted" + ("" if out is None else f"; the finished runs are in {out}, and the same command resumes"))
        raise typer.Exit(INTERRUPTED) from None
    saves = _show(study, target, against, reports, as_json)
    if out is not None:
        whole = load_study(out).report(target, against)
        saves += [partial(whole.save, out / name) for name in _FOLDER_REPORTS]
    do_each(saves)
    if out is not None:
        say(f"wrote {', '.join(_FOLDER_REPORTS)} in {out}")
    if all(run.cost is None for run in study.runs):
        raise typer.Exit(FAULT if any(run.error for run in study.runs) else 1)
    if study.refuted:
        raise typer.Exit(1)


def report_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that compare was given as --out.")],
    target: Target = 1e-3,
    against: Against = None,
    reports: Reports = None,
    certificates: Certificates = None,
    certify_seconds: Certify = None,
    as_json: JsonFlag = False,
) -> None:
    """Report on every run stored in a study's folder, without running any."""
    from ed_plugins.studies import load_study
    from ed_plugins.studies._records.store import keep_bound
    from ed_plugins.studies._running.certifying import certify_each

    _check_report_options(target, reports, certify_seconds, folder)
    study = load_study(folder, certificates or ())
    if certify_seconds is not None:
        for bound in certify_each(study, certify_seconds, say):
            keep_bound(folder, bound)
        study = load_study(folder, certificates or ())
    do_each(_show(study, target, against, reports, as_json))
    if study.refuted:
        raise typer.Exit(1)


def _check_report_options(
    target: float, reports: list[Path] | None, certify_seconds: float | None, folder: Path | None
) -> None:
    """Refuse now what would otherwise fail after the last run."""
    from ed_plugins.studies._records.run import positive_number
    from ed_plugins.studies._reporting.report import writer_for

    positive_number("target", target)
    if certify_seconds is not None:
        positive_number("certify", certify_seconds)
    for path in reports or ():
        writer_for(path)
        if not os.path.isdir(path.parent) and path.parent != folder:  # noqa: PTH112 - it takes any path
            raise InputError(f"{path}: there is no folder {path.parent}")


def _check_reports_are_ours(folder: Path) -> None:
    from ed_plugins.studies._records.store import holds_study

    for name in _FOLDER_REPORTS:
        if os.path.lexists(folder / name) and not holds_study(folder):
            raise InputError(f"{folder / name}: would be overwritten, and is not a study's; use another folder")


def _check_against(against: str | None, algorithms: list[str]) -> None:
    """Refuse now a label that no algorithm will have. One that is kept apart has a number after its name."""
    from ed_plugins.studies._reporting.report import checked_opponent
    from ed_plugins.studies._running.entrants import build

    if against is not None and "#" not in against:
        checked_opponent(against, [named.label for named in build(algorithms)])


def _show(
    study: "Study", target: float, against: str | None, paths: list[Path] | None, as_json: bool
) -> list[Callable[[], object]]:
    """Print the report, and return the steps that write it to `paths`."""
    from ed_plugins import System
    from ed_plugins.studies._records.results import unbounded

    if missing := [label for label in unbounded(study) if isinstance(study.systems[label], System)]:
        say(f"no lower bound is known for {', '.join(missing)}; --certify SECONDS computes one")
    report = study.report(target, against)
    if as_json:
        print_json(report.to_dict())
    else:
        print(report, end="")
    return [partial(report.save, path) for path in paths or ()]
