"""Letting the tables of records be read only when none of their columns is in doubt."""

from collections.abc import Mapping

from ed_plugins._io.advice.doubts import check_columns
from ed_plugins._io.advice.message import Advice, UnsettledError, one_message
from ed_plugins._io.formats.cells import Block
from ed_plugins._io.meaning.columns_option import ACROSS, Chosen
from ed_plugins._io.meaning.records import Entry, read_columns, read_entries
from ed_plugins._io.vocabulary.names import SCHEMAS, Schema


def settled_entries(blocks: Mapping[str, Block], columns: Chosen, *, lacks_demand: bool) -> dict[str, list[Entry]]:
    """Read the tables of records, or stop once with what is in doubt about all of them."""
    # The headings that the user named for the units also hold for their fuels.
    shared = {key: field for key, field in columns.get("units", {}).items() if not key.isdigit() and key != ACROSS}
    chosen = {**columns, "fuels": {k: v for k, v in shared.items() if v.split("*")[0] in SCHEMAS["fuels"].fields}}
    chosen["fuels"] |= columns.get("fuels", {})
    entries: dict[str, list[Entry]] = {}
    advices: list[Advice] = []
    for name in (name for name in SCHEMAS if name in blocks):
        needs_costs = bool(SCHEMAS[name].expected) and not (name == "units" and "fuels" in blocks)
        try:
            entries[name] = _settled(blocks[name], SCHEMAS[name], chosen.get(name, {}), needs_costs=needs_costs)
        except UnsettledError as error:
            advices.append(error.advice)
    if advices:
        raise one_message(advices, columns, lacks_demand=lacks_demand)
    return entries


def _settled(block: Block, schema: Schema, chosen: Mapping[str, str], *, needs_costs: bool) -> list[Entry]:
    columns, body = read_columns(block, schema, chosen)
    check_columns(block, schema, columns, needs_costs=needs_costs)
    return read_entries(block, schema, columns, body)
