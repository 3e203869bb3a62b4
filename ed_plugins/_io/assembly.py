"""The fields of a system from all its tables, each taken through `meaning` and `advice`."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any

from ed_plugins._errors import InputError
from ed_plugins._files import warn
from ed_plugins._io.advice.settle import settled_entries
from ed_plugins._io.formats.cells import Block
from ed_plugins._io.meaning.additions import add_unit_hours, added_fields
from ed_plugins._io.meaning.columns_option import Chosen
from ed_plugins._io.meaning.demand import read_demand
from ed_plugins._io.meaning.loss import diagonal_loss, read_loss
from ed_plugins._io.meaning.settings import read_settings
from ed_plugins._io.meaning.units import (
    add_emission,
    check_order_of_coefficients,
    chp_entries,
    make_record,
    unit_entries,
    unit_numbers,
)
from ed_plugins._system.units import CHPUnit, HeatUnit, Unit


def system_fields(
    blocks: Mapping[str, Block],
    columns: Chosen,
    loss_base: float | None,
    loads: Collection[str],
    given: Collection[str],
) -> tuple[dict[str, Any], float | None]:
    """Return the fields of a `System`, and the base that was applied to its losses.

    `loads` says how to read a table of demands, and `given` names the tables that come from the user's options.
    """
    fields = read_settings(blocks["system"]) if "system" in blocks else {}
    stated_base = fields.pop("loss_base", None)
    base = stated_base if loss_base is None else loss_base
    # A file's own table of emission need not be readable, for the costs alone make a system.
    is_optional = "emission" in blocks and "emission" not in {*given, *columns}
    needed = {name: block for name, block in blocks.items() if not (is_optional and name == "emission")}
    entries = settled_entries(needed, columns, lacks_demand={"demand", "areas"}.isdisjoint({*fields, *blocks, *given}))
    units = unit_entries(*(entries.get(name, []) for name in ("units", "fuels", "zones")))
    chp_units, heat_units = (
        chp_entries(entries.get("chp_units", []), entries.get("regions", [])),
        entries.get("heat_units", []),
    )
    try:
        curves = (
            settled_entries({"emission": blocks["emission"]}, columns, lacks_demand=False) if is_optional else entries
        )
        add_emission([*units, *chp_units, *heat_units], curves.get("emission", []))
    except InputError as error:
        if not is_optional:
            raise
        warn(f"the table of emission is not used: {error}")
    numbers = unit_numbers([*units, *chp_units, *heat_units])
    add_unit_hours(units, entries, numbers)
    diagonal = [unit.values.pop("loss", None) or Decimal(0) for unit in (*units, *chp_units)]
    fields["units"] = [make_record(Unit, unit, "units") for unit in units]
    check_order_of_coefficients(fields["units"], units)
    fields["chp_units"] = [make_record(CHPUnit, unit, "chp_units") for unit in chp_units]
    fields["heat_units"] = [make_record(HeatUnit, unit, "heat_units") for unit in heat_units]
    if "loss" in blocks:
        fields["loss"] = read_loss(blocks["loss"], len(diagonal), base)
        if any(diagonal):
            warn(f"{blocks['units'].where}: the column of losses is not used, because a table gives them")
    elif any(diagonal):
        fields["loss"] = diagonal_loss(blocks["units"], diagonal, base)
    for name in (name for name in ("demand", "heat_demand") if name in blocks and name not in given):
        if name in fields:
            raise blocks[name].error(f"the {name} is given both here and in the system table")
        fields[name] = read_demand(blocks[name], loads, name)
    if "areas" in given:  # Their demands replace the system's own.
        fields.pop("demand", None)
    fields |= added_fields(entries, numbers)
    if base is not None and any(area.loss for area in fields["areas"]):
        raise blocks["areas"].error("loss_base", "is not supported for the losses of areas; give them in 1/MW and MW")
    return fields, base
