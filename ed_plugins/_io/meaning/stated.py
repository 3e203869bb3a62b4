"""A demand or a fixed loss that is stated on a line of its own among the units."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ed_plugins._files import warn
from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.vocabulary.names import is_demand, key_of
from ed_plugins._io.vocabulary.numbers import is_number, parse_number

_STATED = re.compile(r"([a-z][a-z_ ()]{0,30}?) ?[:=]? ?(\d[\d.,]*)(?: ?MW)?;?", re.IGNORECASE)
_FIXED_LOSS = re.compile(r"(?:total|line|transmission|power|system|fixed|network){0,3}p?loss(?:es)?")


def _stated(units: Block) -> list[tuple[Row, str, str]]:
    """Return each line such as ``Demand: 800`` among the units, with its key and its number."""
    rows = units.rows if units.headings is None else []
    lines = ((row, _STATED.fullmatch(row.text)) for row in rows if len(row.filled) < 6 and not row.is_comment)
    return [(row, key_of(found[1]), found[2]) for row, found in lines if found and is_number(found[2])]


def with_stated_loss(blocks: dict[str, Block], given: Mapping[str, Any]) -> tuple[dict[str, Block], float]:
    """Take a line such as ``Total loss: 18`` out of the table of units, and return the MW of fixed loss that it adds.

    It belongs to the file's own demand, so it adds nothing beside another demand or a table of losses.
    """
    units = blocks.get("units")
    stated = [(row, number) for row, key, number in (_stated(units) if units else []) if _FIXED_LOSS.fullmatch(key)]
    if not units or not stated or all(row.width < 3 for row in units.rows):  # One unit in a column has its own loss so.
        return blocks, 0.0
    row, number = stated[0]
    if len(stated) > 1:
        raise units.error(stated[1][0].place, f"a second loss is stated, after {row.text!r}; remove one of the two")
    blocks = blocks | {"units": replace(units, rows=[other for other in units.rows if other is not row])}
    if "demand" in given or "loss" in blocks:
        units.warn_unused(row)
        return blocks, 0.0
    stored = next((cell for cell in row.filled if not isinstance(cell, str)), number)
    loss = float(parse_number(stored, units.mark, f"{units.where}: {row.place}"))
    if loss:
        warn(
            f"{units.where}: {row.place}: {row.text!r} is read as a fixed loss on top of the demand; "
            "if the demand includes it already, give that with --demand"
        )
    return blocks, loss


def with_stated_demand(blocks: dict[str, Block], given: Mapping[str, Any]) -> dict[str, Block]:
    """Take a line such as ``Demand: 800`` out of the table of units, and make it the demand if nothing else is."""
    units = blocks.get("units")
    stated = [(row, number) for row, key, number in (_stated(units) if units else []) if is_demand(key)]
    if not units or len(stated) != 1 or re.search(r"[kg]w|p\.?u", stated[0][0].text, re.IGNORECASE):
        return blocks
    row, number = stated[0]
    blocks = blocks | {"units": replace(units, rows=[other for other in units.rows if other is not row])}
    if "demand" in given or blocks.keys() & {"demand", "system"}:
        units.warn_unused(row)
        return blocks
    stored = [cell for cell in row.filled if not isinstance(cell, str)]
    return blocks | {"demand": replace(units, table="demand", rows=[Row(row.place, [*stored] or [number])])}
