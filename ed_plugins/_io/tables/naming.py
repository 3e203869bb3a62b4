"""Which block of a file is which table of a system."""

from collections.abc import Mapping
from dataclasses import replace

from ed_plugins._errors import InputError
from ed_plugins._files import warn
from ed_plugins._io.formats.cells import Block
from ed_plugins._io.formats.reader import with_numbers
from ed_plugins._io.vocabulary.names import ADDED_TABLES, key_of
from ed_plugins._io.vocabulary.numbers import whole

_SEARCHED_ROWS = 200
_OTHER_NAME = "name is not one of the layout's"


def named_blocks(content: list[Block], where: str, extra: Mapping[str, Block]) -> dict[str, Block]:
    """Return the blocks of a file by table. The units may be in the one block of numbers that has no name."""
    blocks: dict[str, Block] = {}
    if len(content) == 1 and content[0].table == "emission":  # A sheet of units may be named after its study.
        content = [replace(content[0], table=None)]
    namesakes = [] if _states_format_2(content) else list(filter(_is_namesake, content))
    content = [replace(block, table=None) if block in namesakes else block for block in content]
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
            fault = "header is not that of its name" if block.rows in [b.rows for b in namesakes] else _OTHER_NAME
            warn(f"{block.where}: a table is not used, because its {fault}")
    if blocks.keys().isdisjoint(("units", "fuels", "chp_units")) and "units" not in extra:
        raise InputError(f"{where}: " + ("holds no table of units" if content else "the file is empty"))
    return blocks


def _states_format_2(content: list[Block]) -> bool:
    rows = (row.filled for block in content if block.table == "system" for row in block.rows)
    return any(key_of(cells[0]) == "format" and whole(cells[-1]) == 2 for cells in rows if cells)


def _is_namesake(block: Block) -> bool:
    """Whether a block has only the name of an added table, as a user's own sheet of constraints or areas may."""
    if block.table not in ADDED_TABLES:
        return False
    required, optional = (set(map(key_of, names.split())) for names in ADDED_TABLES[block.table])
    headers = (set(map(key_of, row.filled)) for row in block.rows[:_SEARCHED_ROWS])
    return not any(required <= keys and len(keys & (required | optional)) > 1 for keys in headers)


def _names_limits(block: Block) -> bool:
    return any(key_of(cell) == "pmax" for row in block.rows for cell in row.cells)
