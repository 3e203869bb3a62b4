"""Matching the names of a header to the columns under it."""

from collections.abc import Callable

from ed_plugins._io.blocks import Row
from ed_plugins._io.names import key_of
from ed_plugins._io.numbers import Cell, is_counting, is_label

Knows = Callable[[Cell], bool]
"""Tells whether a text is the name of a column."""


def has_labels(body: list[Row]) -> bool:
    """Whether the first column counts the rows or holds a name."""
    first = [row.at(0) for row in body]
    return any(map(is_label, first)) or is_counting(first)


def aligned(header: Row, body: list[Row], knows: Knows) -> Row:
    """Give the header one cell to a column, though white space split its names or it has none for the labels."""
    width = max(len(row.cells) for row in body)
    names = joined_names(header.cells, knows) if header.width > width else header.cells
    if len(names) == width - 1 and 2 * sum(row.width == width for row in body) > len(body) and has_labels(body):
        names = ["", *names]
    return header._replace(cells=names)


def joined_names(cells: list[Cell], knows: Knows) -> list[Cell]:
    """Join the words that make one name, and put each unit of measure with its name."""
    names: list[Cell] = []
    for cell in cells:
        joined = f"{names[-1]} {cell}" if names else ""
        if names and (str(cell).startswith(("(", "[")) or (key_of(cell) and knows(joined))):
            names[-1] = joined
        else:
            names.append(cell)
    return names


def unstack(header: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """Put the parts of a table that is printed in several blocks side by side one under another."""
    keys = [key_of(cell) for cell in header.cells[: header.width]]
    starts = [k for k, key in enumerate(keys) if key and key == keys[0]]
    if len(starts) < 2 or starts[1] < 2 or any(key != keys[k % starts[1]] for k, key in enumerate(keys)):
        return header, body
    size = starts[1]
    parts = (row._replace(cells=row.cells[start : start + size]) for start in starts for row in body)
    return header._replace(cells=header.cells[:size]), [part for part in parts if part.filled]
