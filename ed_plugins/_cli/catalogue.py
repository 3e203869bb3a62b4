"""The ``list`` and ``show`` commands."""

from typing import TYPE_CHECKING, Any

from ed_plugins._cli.output import JsonFlag, print_facts, print_json, print_table
from ed_plugins._cli.system_options import SystemArgument, SystemOptions, with_system_options
from ed_plugins._cli.system_tables import cell, print_records

if TYPE_CHECKING:
    from ed_plugins import CHPUnit, System, Unit


def _features(system: "System") -> list[str]:
    units = system.units
    generators: tuple[Unit | CHPUnit, ...] = (*units, *system.chp_units)
    present = {
        "valve points": any(curve.e and curve.f for unit in units for curve in unit.curves),
        "zones": any(unit.zones for unit in units),
        "ramps": any(unit.ramp_up is not None or unit.ramp_down is not None for unit in generators),
        "fuels": any(unit.fuels for unit in units),
        "losses": system.loss is not None or any(area.loss for area in system.areas),
        "heat": system.n_heat > 0,
        "emission": system.has_emission,
        "reserve": system.reserve > 0,
        "hourly limits": any(unit.hourly_min or unit.hourly_max for unit in units),
        "hourly prices": any(unit.hourly_price for unit in units),
        **{name: bool(getattr(system, name)) for name in ("areas", "ties", "storage", "constraints", "hydro")},
        "discharge zones": any(plant.zones for plant in system.hydro),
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


def _amounts(values: float | tuple[float, ...], measure: str) -> str:
    return " ".join([*map(cell, values if isinstance(values, tuple) else [values]), measure])


@with_system_options
def show_command(source: SystemArgument, options: SystemOptions, as_json: JsonFlag = False) -> None:
    """Show a system's data, origin and provenance."""
    from ed_plugins import stored_certificate
    from ed_plugins.baselines._certificate import check_label

    system = options.load(source)
    summary = summary_of(system)
    if as_json:
        print_json({**system.to_dict(), **summary})
        return
    facts = {
        **{key: summary[key] for key in ("name", "origin", "provenance", "family")},
        "variant of": summary["variant_of"],
        "variants": ", ".join(summary["variants"]),
        "also called": ", ".join(summary["aliases"]),
        "features": ", ".join(summary["features"]),
        "demand": _amounts(system.demands, "MW in all areas" if system.areas else "MW"),
        "heat demand": "" if system.heat_demand is None else _amounts(system.heat_demand, "MWth"),
        "reserve": f"{100 * system.reserve:.10g}% of the demand" if system.reserve else "",
        "emission unit": system.emission_unit,
        "emission price": f"{cell(system.emission_price)} $ for each unit emitted" if system.emission_price else "",
        "emission cap": "" if system.emission_cap is None else f"{cell(system.emission_cap)} over all hours",
        **dict(zip(("lower bound", "best cost", "gap"), _bounds(summary), strict=True)),
        "checked bound": "" if summary["checked_bound"] is None else f"{summary['checked_bound']:,.4f}",
        "content hash": summary["content_hash"],
    }
    if (certificate := stored_certificate(system)) is not None and facts["lower bound"]:
        facts["lower bound"] += f" ({check_label(certificate)})"
    print_facts({label: value for label, value in facts.items() if value})
    print_records(system)
