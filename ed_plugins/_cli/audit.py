"""The ``audit`` command."""

from math import inf
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ed_plugins._cli.output import JsonFlag, print_facts, print_json, print_table
from ed_plugins._cli.system_options import SystemArgument, SystemOptions, with_system_options

if TYPE_CHECKING:
    from ed_plugins import Audit

_MEANINGS = {
    "infeasible": "the dispatch breaks a constraint by more than is allowed",
    "misreported": "the dispatch is feasible, but it does not cost what is claimed",
    "confirmed": "the dispatch is feasible",
    "impossible": "no feasible dispatch costs so little",
    "unverified": "no bound rules this cost out, but only a dispatch could confirm it",
}


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


@with_system_options
def audit_command(
    source: SystemArgument,
    options: SystemOptions,
    dispatch: Annotated[
        str | None, typer.Argument(metavar="DISPATCH_FILE", help="A JSON, CSV, text or xlsx file.")
    ] = None,
    claimed: Annotated[str | None, _option("The cost, with the decimals that were printed.", "COST")] = None,
    tolerance: Annotated[float | None, _option("Allow each constraint this much, in place of rounding.", "MW")] = None,
    cost_tolerance: Annotated[float | None, _option("Allow the cost this much, in place of rounding.", "COST")] = None,
    column: Annotated[str | None, _option("The dispatch to take from a table of several.", "HEADING")] = None,
    rows: Annotated[str | None, _option("What the rows of a square table are.", "hours|units")] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds to spend on a bound that is not stored.")] = 10.0,
    as_json: JsonFlag = False,
) -> None:
    """Check a printed dispatch and its claimed cost, or a cost alone against the lower bound."""
    from ed_plugins import audit

    system = options.load(source)
    result = audit(
        system,
        dispatch,
        claimed,
        tolerance=tolerance,
        cost_tolerance=cost_tolerance,
        time_limit=time_limit,
        column=column,
        rows=rows,
        decimal=options.decimal,
        encoding=options.encoding,
    )
    if as_json:
        print_json({"system": system.name, **result.to_dict()})
    else:
        print_facts({"system": system.name, **_facts(result)})
        _print_violations(result)
    if result.verdict not in ("confirmed", "unverified"):
        raise typer.Exit(1)


def _facts(result: "Audit") -> dict[str, str]:
    facts = {"verdict": f"{result.verdict}: {_MEANINGS[result.verdict]}"}
    if result.verdict == "confirmed":
        facts["verdict"] += "; no cost was claimed" if result.claimed is None else " and costs what is claimed"
    if result.cost is not None:
        facts["outputs"] = "in full precision" if result.decimals is None else f"to {result.decimals} decimals"
        facts["cost"] = f"{result.cost:,.4f}"
    if result.claimed is not None:
        difference = "" if result.cost is None else f" ({result.claimed - result.cost:+,.4f})"
        facts["claimed"] = f"{result.claimed:,.4f}{difference}"
    if result.cost_range is not None:
        facts["allowed"] = " to ".join(f"{end:,.4f}" for end in result.cost_range)
    if result.gap is not None:
        return {**facts, "lower bound": f"{result.lower_bound:,.4f}", "gap": f"{result.gap:.2e}"}
    return {**facts, "lower bound": "the system is infeasible" if result.lower_bound == inf else "not known"}


def _print_violations(result: "Audit") -> None:
    from ed_plugins._audit.claim import describe

    if result.violations:
        rows = ([v.name, describe(v), f"{result.allowances[v.name]:.3g}"] for v in result.violations)
        print()
        print_table(["constraint", "violation", "allowed"], rows, text_columns=2)
    if result.excused:
        largest = max(result.excused, key=lambda violation: violation.amount)
        print(f"\nViolations within their allowance: {len(result.excused)}")
        print(f"The largest is {largest.name}: {describe(largest)}.")
