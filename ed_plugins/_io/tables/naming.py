"""Which block of a file is which table of a system."""

from collections.abc import Mapping
from dataclasses import replace

from ed_plugins._errors import InputError
from ed_plugins._files import warn
from ed_plugins._io.formats.cells import Block
from ed_plugins._io.formats.reader import with_numbers
from ed_plugins._io.vocabulary.names import key_of


def named_blocks(content: list[Block], where: str, extra: Mapping[str, Block]) -> dict[str, Block]:
    """Return the blocks of a file by table. The units may be in the one block of numbers that has no name."""
    blocks: dict[str, Block] = {}
    if len(content) == 1 and content[0].table == "emission":  # A sheet of units may be named after its study.
        content = [replace(content[0], table=None)]
    for block in content:
        if block.table and blocks.setdefault(block.table, block) is not block:
            raise block.error(f"there are two {block.table} tables")
    unnamed = [block for block in content if block.table is None]
    data = unnamed if len(content) == 1 else with_numbers(unnamed)
    if len(data) > 1:
        data = [block for block in data if _names_limits(block)] or data
    if data and "units" not in blocks:
        if len(data) > 1:
            places = "; ".join(block.where for block in data)
            raise InputError(f"{where}: several sheets could hold the units ({places}); name one 'units'")
        blocks["units"] = replace(data[0], table="units")
        unnamed.remove(data[0])
    for block in with_numbers(unnamed):
        if all(block.where != other.where for other in extra.values()):
            warn(f"{block.where}: a table is not used, because its name is not one of the layout's")
    if blocks.keys().isdisjoint(("units", "fuels", "chp_units")) and "units" not in extra:
        raise InputError(f"{where}: " + ("holds no table of units" if content else "the file is empty"))
    return blocks


def _names_limits(block: Block) -> bool:
    return any(key_of(cell) == "pmax" for row in block.rows for cell in row.cells)
