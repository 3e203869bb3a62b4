"""The ``certify`` command."""

from math import inf, isfinite
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated

import typer

from ed_plugins._cli.output import INTERRUPTED, JsonFlag, print_dispatch, print_facts, print_json, print_table, say
from ed_plugins._cli.system_options import SystemArgument, SystemOptions, with_system_options
from ed_plugins._cli.targets import check_targets
from ed_plugins._errors import InputError
from ed_plugins._system.curves import C1
from ed_plugins._system.rows import RUNNING, Row
from ed_plugins._system.statement import form_of

if TYPE_CHECKING:
    from ed_plugins import System
    from ed_plugins.baselines import Certificate, Progress

_MOST_PRICES = 6
"""On one line."""
_NO_PRICE = 5e-5
"""$/MWh: it prints as zero."""


class _ProgressLines:
    """Prints the bounds as they close, at most one line in half a second."""

    def __init__(self) -> None:
        self._last = -inf

    def __call__(self, step: "Progress") -> None:
        if step.seconds >= self._last + 0.5:
            self._last = step.seconds
            bound = money(step.lower_bound)
            say(f"{step.seconds:7.1f} s  lower bound {bound} (unchecked)  best cost {money(step.cost)}")


def money(value: float) -> str:
    """Return a cost or a bound as the commands print it."""
    return f"{value:,.4f}" if isfinite(value) else "none"


def _by_hour(prices: float | tuple[float, ...]) -> tuple[float, ...]:
    return prices if isinstance(prices, tuple) else (prices,)


def _price_text(name: str, prices: float | tuple[float, ...]) -> str:
    measure = "$ a unit of emission" if name == "emission_cap" else "$/MWh"
    if name.startswith("water_plant_"):
        measure = "$ a unit of water"
    hourly = _by_hour(prices)
    if len(hourly) <= _MOST_PRICES:
        return f"{' '.join(map(money, hourly))} {measure}"
    lowest, highest = (f"{money(price)} in hour {hourly.index(price) + 1}" for price in (min(hourly), max(hourly)))
    return f"from {lowest} to {highest}, mean {money(fmean(hourly))} {measure}; --json has every hour"


def _tabled_rows(system: "System") -> list[Row]:
    """Return the rows of constraints and storage. They may be many, and most have no price."""
    from ed_plugins._system.water import without_water

    names = {name for k, own in enumerate(system.constraints, 1) for name in own._sides(k, system.hours).values()}
    return [row for row in without_water(form_of(system)).rows if row.name in names or row.span == RUNNING]


def _print_binding(rows: list[Row], certificate: "Certificate") -> None:
    """Print the price of each row that has one; by hour, the greatest in size."""
    lines = []
    for row in rows:
        hourly, weight = _by_hour(certificate.prices.get(row.name, 0.0)), abs(row.terms[:, C1]).max()
        if count := sum(abs(price) * weight >= _NO_PRICE for price in hourly):
            greatest = max(hourly, key=abs)
            when = f"greatest in hour {hourly.index(greatest) + 1}; binds in {count} of {len(hourly)}"
            lines.append([row.name, when if len(hourly) > 1 else "", f"{greatest:,.6g}"])
    print()
    if lines:
        kept = [0, 1, 2] if any(when for _, when, _ in lines) else [0, 2]
        header, *cells = ([line[k] for k in kept] for line in [["limit", "hours", "price in $ a unit"], *lines])
        print_table(header, cells, text_columns=len(kept) - 1)
    print(f"Limits of constraints and storage with a price: {len(lines)} of {len(rows)}. --json has every price.")


def _meaning_of_prices(system: "System", certificate: "Certificate") -> str:
    from ed_plugins.baselines._convex.segments import is_convex

    if certificate.method == "nlp":
        return "marginal costs in the convex relaxation"
    if is_convex(form_of(system).arrays):
        return "marginal costs at the optimum"
    if system.hydro:
        return "marginal costs while each unit stays on its piece of this dispatch, and each plant idle or running"
    return "marginal costs while each unit stays on its piece of this dispatch, as the system is not convex"


def _print_certificate(system: "System", certificate: "Certificate") -> None:
    from ed_plugins.baselines._certificate import NOT_ASKED

    proof_bound, tabled = certificate.proof_bound, _tabled_rows(system)
    listed = certificate.prices.keys() - {row.name for row in tabled}
    facts = {
        "system": certificate.system_name,
        "status": certificate.status,
        "reason": certificate.reason,
        "lower bound": money(certificate.lower_bound),
        "checked": "yes" if certificate.checked else f"no: {certificate.why_unchecked or NOT_ASKED}",
        "proof's bound": "" if proof_bound is None else "infeasible" if proof_bound == inf else money(proof_bound),
        "cost": money(certificate.cost),
        "gap": f"{certificate.gap:.1e}" if isfinite(certificate.gap) else "",
        **{f"{name} price": _price_text(name, prices) for name, prices in certificate.prices.items() if name in listed},
        "prices are": _meaning_of_prices(system, certificate) if certificate.prices else "",
        "method": certificate.method,
        "time": f"{certificate.seconds:.2f} s",
    }
    print_facts({label: value for label, value in facts.items() if value})
    if tabled and certificate.prices:
        _print_binding(tabled, certificate)
    if certificate.dispatch is not None:
        print()
        print_dispatch(system, certificate.dispatch)


@with_system_options
def certify_command(
    source: SystemArgument,
    options: SystemOptions,
    gap: Annotated[float, typer.Option(help="Stop at this relative gap between the cost and the bound.")] = 1e-7,
    time_limit: Annotated[
        float | None,
        typer.Option(help="Seconds, or inf. By default none, or 60 for a dynamic system."),
    ] = None,
    method: Annotated[
        str,
        typer.Option(
            metavar="auto|branch|milp|nlp|scip",
            help="branch (no solver) and milp close the gap, and auto takes whichever does so first. "
            "nlp gives the convex bound and its prices, and scip solves the exact model.",
        ),
    ] = "auto",
    solver: Annotated[str, typer.Option(help="The Pyomo MILP solver for milp and nlp.")] = "highs",
    start: Annotated[Path | None, typer.Option(help="A dispatch file to start from.")] = None,
    out: Annotated[Path | None, typer.Option(help="Save the certificate to this JSON file.")] = None,
    proof: Annotated[Path | None, typer.Option(help="Write a proof of the bound to this file, for verify.")] = None,
    check: Annotated[bool, typer.Option(help="Have the independent checker confirm the bound.")] = True,
    as_json: JsonFlag = False,
) -> None:
    """Prove a lower bound on the cost and find a dispatch that meets it. Ctrl-C prints the bounds so far."""
    check_targets([out, proof], options.files(source))
    check_targets([proof], [str(start)] if start else [])  # a certificate may replace the one that it started from
    system = options.load(source)
    from ed_plugins.baselines import Status, certify

    certificate = certify(
        system,
        gap=gap,
        time_limit=time_limit,
        method=method,
        solver=solver,
        start=start,
        callback=_ProgressLines(),
        proof=proof,
        check=check,
    )
    if as_json:
        print_json(certificate.to_dict())
    else:
        _print_certificate(system, certificate)
    if out is not None:
        certificate.save(out)
    if certificate.status is Status.INTERRUPTED:
        raise typer.Exit(INTERRUPTED)
    if proof is not None and certificate.proof_bound is None:
        raise InputError(f"{proof}: the proof was not written")
    if certificate.status is Status.INFEASIBLE:
        raise typer.Exit(1)
