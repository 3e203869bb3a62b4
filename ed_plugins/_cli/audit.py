"""The ``audit`` command."""

from math import inf
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ed_plugins._cli.output import JsonFlag, print_facts, print_json, print_table
from ed_plugins._cli.system_options import SystemArgument, SystemOptions, with_system_options
from ed_plugins._display import bound_text

if TYPE_CHECKING:
    from ed_plugins import Audit, AuditTable, System

_MEANINGS = {
    "infeasible": "the dispatch breaks a constraint by more than is allowed",
    "misreported": "the dispatch is feasible, but it does not cost or emit what is claimed",
    "confirmed": "the dispatch is feasible",
    "below_bound": "the dispatch is feasible and costs less than the lower bound, so the bound is wrong",
    "impossible": "no feasible dispatch is as good as the claim",
    "unverified": "no bound rules the claim out, but only a dispatch could confirm it",
}
_PAIRS = {
    "impossible": "impossible: no feasible dispatch has this cost and this emission",
    "dominated": "dominated by",
    "undecided": "undecided: no bound rules it out, and no dispatch was found that beats it in both",
}
_CAUSES = {
    "losses_left_out": "the dispatch meets the demand only if the transmission losses are left out",
    "only_ramps": "the dispatch breaks only its ramps",
    "conflict": "rounding explains each of these violations alone, but not all at once",
    "tolerance": "it costs less than any feasible dispatch, by the violations that --tolerance allows",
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
    claimed_emission: Annotated[str | None, _option("The emission, with its printed decimals.", "EMISSION")] = None,
    tolerance: Annotated[float | None, _option("Allow each constraint this much, in place of rounding.", "MW")] = None,
    cost_tolerance: Annotated[float | None, _option("Allow the cost this much, in place of rounding.", "COST")] = None,
    column: Annotated[str | None, _option("Take only this method from a table of several.", "HEADING")] = None,
    rows: Annotated[str | None, _option("What the rows of a square table are.", "hours|units")] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds to spend on each bound that is not stored.")] = 10.0,
    as_json: JsonFlag = False,
) -> None:
    """Check a printed dispatch and its claims, each method of a printed table, or claims alone against the bounds."""
    from ed_plugins import AuditTable, audit, audit_table
    from ed_plugins._io.meaning.outputs import ONLY

    system = options.load(source)
    shared: dict[str, Any] = {"tolerance": tolerance, "cost_tolerance": cost_tolerance, "time_limit": time_limit}
    shared |= {"rows": rows, "decimal": options.decimal, "encoding": options.encoding}
    result: Audit | AuditTable
    if dispatch is None or (column, claimed, claimed_emission) != (None, None, None):
        result = audit(system, dispatch, claimed, claimed_emission=claimed_emission, column=column, **shared)
    else:
        table = audit_table(system, dispatch, **shared)
        result = table[ONLY] if list(table) == [ONLY] else table
    if as_json:
        print_json({"system": system.name, **result.to_dict()})
    elif isinstance(result, AuditTable):
        _print_methods(result, system)
    else:
        facts = {"WRONG BOUND": result.refutation} if result.refutation else {}
        facts |= {"system": system.name, **_facts(result), **_emission_facts(result), **_explanations(result, system)}
        print_facts(facts)
        _print_violations(result, system)
    if not result.holds:
        raise typer.Exit(1)


def _print_methods(table: "AuditTable", system: "System") -> None:
    print_facts({"system": system.name, **table._facts()})
    print()
    rows = table._rows()
    print_table(list(rows[0]), (list(row.values()) for row in rows), text_columns=4)
    if not table.holds:
        print("\n--column METHOD gives every violation of one method, and its repaired cost.")


def _facts(result: "Audit") -> dict[str, str]:
    facts = {"verdict": f"{result.verdict}: {_MEANINGS[result.verdict]}"}
    if "tolerance" in result.causes:
        facts["verdict"] = "confirmed within --tolerance only: the dispatch is not feasible, and is below the bound"
    elif result.verdict == "confirmed":
        facts["verdict"] += "; no cost was claimed" if result.claimed is None else " and costs what is claimed"
    if result.cost is not None:
        facts["outputs"] = "in full precision" if result.decimals is None else f"to {result.decimals} decimals"
    facts |= _compared(("cost", "claimed", "allowed"), result.cost, result.claimed, result.cost_range, ",.4f")
    if shown := [figure for figure in result.printed if figure.quantity == "cost" or not figure.holds]:
        facts["in the file"] = "; ".join(
            f"{figure}{'' if figure.holds else ', which does not fit'}" for figure in shown
        )
    facts["lower bound"] = bound_text(result.lower_bound, result.checked, result.why_unchecked)
    return facts if result.gap is None else facts | {"gap": f"{result.gap:.2e}"}


def _compared(
    labels: tuple[str, str, str], value: float | None, claim: float | None, ends: tuple[float, float] | None, form: str
) -> dict[str, str]:
    """Return the lines of a computed value, the claim about it and the claims that are allowed."""
    facts = {} if value is None else {labels[0]: f"{value:{form}}"}
    if claim is not None:
        facts[labels[1]] = f"{claim:{form}}" + ("" if value is None else f" ({claim - value:+{form}})")
    if ends is not None:
        facts[labels[2]] = " to ".join(f"{end:{form}}" for end in ends)
    return facts


def _emission_facts(result: "Audit") -> dict[str, str]:
    labels = ("emission", "claimed emission", "allowed emission")
    facts = _compared(labels, result.emission, result.claimed_emission, result.emission_range, ",.9g")
    if result.pair is not None:
        facts["pair"] = _PAIRS[result.pair]
    if (best := result.dominated_by) is not None:
        facts["pair"] += f" a dispatch that costs {best.cost:,.4f} and emits {best.emission:,.9g}; --json gives it"
    if (bound := result.bound_at_emission) is not None and bound > -inf:
        facts["bound at emission"] = "no dispatch emits so little" if bound == inf else f"{bound:,.4f}"
        facts["bound at emission"] += " (checked)" if result.checked_at_emission else " (not checked)"
    return facts


def _explanations(result: "Audit", system: "System") -> dict[str, str]:
    facts = {"cause": "; ".join(_CAUSES[cause] for cause in result.causes)} if result.causes else {}
    if result.explained_by:
        holds = "the claim is possible" if result.dispatch is None else "it is confirmed"
        facts["explained by"] = f"other data: {holds} on {', '.join(result.explained_by)}"
    elif result.nearest_variant is not None:
        facts["nearest data"] = f"on {result.nearest_variant}, it is {result.nearest_imbalance:.2g} MW from balance"
    if result.repaired_cost is not None and result.cost is not None:
        moved = f"{result.repair_distance:.4g} {'MW and MWth' if system.n_heat else 'MW'}"
        change = f"{result.repaired_cost - result.cost:+,.4f}"
        facts["repaired cost"] = f"{result.repaired_cost:,.4f} ({change}), after moving {moved} in all"
    elif result.verdict == "infeasible":
        facts["repaired cost"] = "no feasible dispatch was found"
    return facts


def _print_violations(result: "Audit", system: "System") -> None:
    from ed_plugins._audit.result import describe

    if result.violations:
        rows = ([v.name, describe(v, system), f"{result.allowances[v.name]:.3g}"] for v in result.violations)
        print()
        print_table(["constraint", "violation", "allowed"], rows, text_columns=2)
    if result.excused:
        largest = max(result.excused, key=lambda violation: violation.amount)
        print(f"\nViolations within their allowance: {len(result.excused)}")
        print(f"The largest is {largest.name}: {describe(largest, system)}.")
