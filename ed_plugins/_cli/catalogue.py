"""The ``list`` and ``show`` commands."""

from typing import TYPE_CHECKING, Any

from ed_plugins._cli.output import JsonFlag, print_facts, print_json, print_table
from ed_plugins._cli.system_options import SystemArgument, SystemOptions, with_system_options

if TYPE_CHECKING:
    from ed_plugins import CHPUnit, HeatUnit, System, Unit


def _features(system: "System") -> list[str]:
    units = system.units
    present = {
        "valve points": any(curve.e and curve.f for unit in units for curve in unit.curves),
        "zones": any(unit.zones for unit in units),
        "ramps": any(unit.ramp_up is not None or unit.ramp_down is not None for unit in units),
        "fuels": any(unit.fuels for unit in units),
        "losses": system.loss is not None,
        "heat": system.n_heat > 0,
        "emission": system.has_emission,
        "reserve": system.reserve > 0,
    }
    return [feature for feature, found in present.items() if found]


def summary_of(system: "System") -> dict[str, Any]:
    """Return what ``list --json`` prints about a system."""
    from ed_plugins import stored_certificate
    from ed_plugins._system.catalogue import relatives_of
    from ed_plugins.baselines._stored import checked_bound

    certificate = stored_certificate(system)
    bounds = {} if certificate is None else certificate.to_dict()
    return {
        "name": system.name,
        "family": system.family,
        "features": _features(system),
        "n_units": len(system.units) + system.n_heat,
        "hours": system.hours,
        "origin": system.origin,
        "provenance": system.provenance,
        **relatives_of(system),
        "content_hash": system.content_hash,
        **{key: bounds.get(key) for key in ("lower_bound", "cost", "gap")},
        "checked": bounds.get("checked", False),
        "why_unchecked": bounds.get("why_unchecked", "no bound is known"),
        "checked_bound": checked_bound(system),
    }


def _bounds(summary: dict[str, Any]) -> list[str]:
    if summary["gap"] is None:
        return ["", "", ""]
    return [f"{summary['lower_bound']:,.4f}", f"{summary['cost']:,.4f}", f"{summary['gap']:.1e}"]


def checked_gap(summary: dict[str, Any]) -> str:
    """Return the gap from the best cost to the bound that `verify` checks; nothing if no proof is shipped."""
    from ed_plugins.baselines._certificate import relative_gap

    if summary["checked_bound"] is None or summary["cost"] is None:
        return ""
    return f"{relative_gap(summary['cost'], summary['checked_bound']):.1e}"


def checked_word(summary: dict[str, Any]) -> str:
    """Return whether the stored bound is checked; nothing if there is none."""
    if summary["gap"] is None:
        return ""
    return "yes" if summary["checked"] else "no"


def _listed(summary: dict[str, Any]) -> list[object]:
    name = "  " * bool(summary["variant_of"]) + summary["name"]
    sizes = summary["n_units"], summary["hours"]
    return [
        name,
        ", ".join(summary["features"]),
        *sizes,
        *_bounds(summary),
        checked_word(summary),
        checked_gap(summary),
    ]


def list_command(as_json: JsonFlag = False) -> None:
    """List the catalogue's systems with their stored bounds. Variants stand under their parent."""
    from ed_plugins import list_systems, load_system

    summaries = [summary_of(load_system(name)) for name in list_systems()]
    if as_json:
        print_json({"systems": summaries})
        return
    header = ["name", "features", "units", "hours", "lower bound", "best cost", "gap", "checked", "proof's gap"]
    print_table(header, map(_listed, summaries), text_columns=2)
    print(
        "\nIndented names are variants of the system above. A bound is checked if the independent checker supports it."
    )
    print("The proof's gap is the one that `ed-plugins verify` confirms.")


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(f"({low:.10g}, {high:.10g})" for low, high in value)
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _print_units(title: str, units: list[dict[str, Any]], first: int) -> None:
    """Print a unit to a row, or a row for each of its fuel ranges."""
    rows = [
        {title: number, **{key: value for key, value in unit.items() if key not in ("fuels", "emission")}, **fuel}
        for number, unit in enumerate(units, first)
        for fuel in unit.get("fuels", [{}])
    ]
    header = list(dict.fromkeys(key for row in rows for key in row))
    print()
    print_table(header, ([_cell(row.get(key, "")) for key in header] for row in rows))


def _print_emission(system: "System") -> None:
    units: tuple[Unit | CHPUnit | HeatUnit, ...] = (*system.units, *system.chp_units, *system.heat_units)
    curves = {number: dict(unit.emission) for number, unit in enumerate(units, 1) if unit.emission is not None}
    if curves:
        print()
        header = ["emission of unit", *next(iter(curves.values()))]
        print_table(header, ([number, *map(_cell, curve.values())] for number, curve in curves.items()))


@with_system_options
def show_command(source: SystemArgument, options: SystemOptions, as_json: JsonFlag = False) -> None:
    """Show a system's data, origin and provenance."""
    from ed_plugins import stored_certificate
    from ed_plugins.baselines._certificate import check_label

    system = options.load(source)
    summary, data = summary_of(system), system.to_dict()
    if as_json:
        print_json({**data, **summary})
        return
    facts = {
        **{key: summary[key] for key in ("name", "origin", "provenance", "family")},
        "variant of": summary["variant_of"],
        "variants": ", ".join(summary["variants"]),
        "also called": ", ".join(summary["aliases"]),
        "features": ", ".join(summary["features"]),
        "demand": " ".join(map(_cell, system.demands)) + " MW",
        "heat demand": f"{_cell(system.heat_demand)} MWth" if system.n_heat else "",
        "reserve": f"{100 * system.reserve:.10g}% of the demand" if system.reserve else "",
        "emission unit": system.emission_unit,
        "emission price": f"{_cell(system.emission_price)} $ for each unit emitted" if system.emission_price else "",
        "emission cap": "" if system.emission_cap is None else f"{_cell(system.emission_cap)} over all hours",
        **dict(zip(("lower bound", "best cost", "gap"), _bounds(summary), strict=True)),
        "checked bound": "" if summary["checked_bound"] is None else f"{summary['checked_bound']:,.4f}",
        "content hash": summary["content_hash"],
    }
    if (certificate := stored_certificate(system)) is not None and facts["lower bound"]:
        facts["lower bound"] += f" ({check_label(certificate)})"
    print_facts({label: value for label, value in facts.items() if value})
    first = 1
    for kind, title in (("units", "unit"), ("chp_units", "CHP unit"), ("heat_units", "heat unit")):
        if kind in data:
            _print_units(title, data[kind], first)
            first += len(data[kind])
    _print_emission(system)
    if system.loss is not None:
        rows = [[f"B row {i}", *map(_cell, row)] for i, row in enumerate(system.loss.B, 1)]
        rows += [
            ["B0", *map(_cell, system.loss.B0 or [0.0] * system.n_power)],
            ["B00", _cell(system.loss.B00)],
        ]
        print()
        print_table(["loss", *(str(i + 1) for i in range(system.n_power))], rows)
