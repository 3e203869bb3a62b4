"""Loss coefficients from a table, in 1/MW or per unit."""

from dataclasses import replace
from decimal import Decimal
from math import isfinite
from numbers import Real

from ed_plugins._errors import InputError
from ed_plugins._files import warn
from ed_plugins._io.formats.cells import Block
from ed_plugins._io.tables.grid import Grid, read_grid
from ed_plugins._io.tables.header import counted_rows
from ed_plugins._io.vocabulary.names import check_no_factor, is_total, key_of, label_of, loss_term
from ed_plugins._io.vocabulary.numbers import Cell, exactly, is_label, is_number
from ed_plugins._limits import MAX_UNITS_WITH_LOSS
from ed_plugins._system.additions import Loss
from ed_plugins._system.system import System

_HIGHEST_SHARE, _LOWEST_SHARE = 0.2, 5e-4
Vectors = dict[str, tuple[str, list[Cell]]]
"""The line and the cells of B0 and of B00."""


def read_loss(block: Block, size: int, base: float | None) -> Loss:
    """Read the `size` rows of B, then B0 and B00 if they are there. With a `base` in MVA, they are per unit."""
    scale = _scale(block, size, base)
    grid, vectors = _matrix_and_vectors(block, size)
    rows, columns = _order(grid.row_labels), _order(grid.column_labels)
    B = tuple(tuple(float(grid.number(i, j, f"B, column {j + 1}") / scale) for j in columns) for i in rows)
    B0, B00 = _vector(block, vectors, "B0", size), _vector(block, vectors, "B00", 1)
    try:
        return Loss(B=B, B0=tuple(float(B0[j]) for j in columns if B0), B00=float(sum(B00) * scale))
    except InputError as error:
        raise block.error(str(error)) from None


def diagonal_loss(block: Block, diagonal: list[Decimal], base: float | None) -> Loss:
    """Return the losses whose B has only a diagonal."""
    scale = _scale(block, len(diagonal), base)
    with exactly():
        values = [float(value / scale) for value in diagonal]
    return Loss(B=tuple((0.0,) * k + (value,) + (0.0,) * (len(values) - k - 1) for k, value in enumerate(values)))


def _scale(block: Block, size: int, base: float | None) -> Decimal:
    if size > MAX_UNITS_WITH_LOSS:
        raise block.error(f"{size:,} units with losses exceed the limit of {MAX_UNITS_WITH_LOSS:,}")
    if base is not None and not (isinstance(base, Real) and isfinite(base) and base > 0):
        raise InputError(f"loss_base: must be a positive number of MVA, not {base!r}")
    return Decimal(str(base or 1))


def _matrix_and_vectors(block: Block, size: int) -> tuple[Grid, Vectors]:
    if (run := counted_rows(block, size)) and len(run) == size:
        block = replace(block, rows=block.rows[: run.start - 1] + block.rows[run.start :])
    for row in block.rows:
        check_no_factor(" ".join(map(str, filter(is_label, row.cells[:20]))), block.where)
    matrix, vectors = _without_vectors(block)
    grid = read_grid(matrix).without(is_total)
    if not vectors and not any(grid.row_labels) and grid.shape[0] in (size + 1, size + 2):
        if block.is_scaled:
            raise block.error("the factor may or may not hold for the rows after B; label them B0 and B00")
        grid, vectors = grid.take_rows(range(size)), _unlabelled_vectors(grid, size)
    if grid.shape != (size, size):
        found = " by ".join(map(str, grid.shape))
        hint = (
            "; a diagonal alone goes in a column of the units, headed loss" if sorted(grid.shape) == [1, size] else ""
        )
        raise block.error("B", f"is {found}, but the system has {size} units that generate power{hint}")
    return grid, vectors


def _order(labels: list[Cell]) -> list[int]:
    """Return the position of each unit: by the labels if they number the units, else as they come."""
    numbers, positions = list(map(label_of, labels)), range(len(labels))
    return sorted(positions, key=numbers.__getitem__) if set(numbers) == {k + 1 for k in positions} else [*positions]


def _vector_name(cell: Cell) -> str | None:
    term = loss_term(key_of(cell)) if isinstance(cell, str) else None
    return None if term == "B" else term


def _without_vectors(block: Block) -> tuple[Block, Vectors]:
    """Take out the rows labelled B0 and B00. A label may stand on a line of its own, above its numbers."""
    rows, vectors, pending = [], {}, None
    for row in block.rows:
        cells = [cell for cell in row.filled if cell != "="]
        name = next(filter(None, map(_vector_name, cells[:1] + cells[-1:])), None)
        if name and not any(map(is_number, cells)):
            pending = name if len(cells) == 1 else None
        elif (name := name or pending) and not row.is_comment:
            if name in vectors:
                raise block.error(row.place, f"{name} appears twice")
            vectors[name], pending = (row.place, [cell for cell in cells if not _vector_name(cell)]), None
        else:
            rows.append(row)
    return replace(block, rows=rows), vectors


def _unlabelled_vectors(grid: Grid, size: int) -> Vectors:
    vectors = {}
    for row in grid.cells[size:]:
        values = [cell for cell, _ in row if cell != ""]
        is_last = row is grid.cells[-1] and (len(values) == 1 or "B0" in vectors)
        vectors["B00" if is_last else "B0"] = (row[0][1], values)
    return vectors


def _vector(block: Block, vectors: Vectors, name: str, count: int) -> list[Decimal]:
    place, cells = vectors.get(name, ("", []))
    if cells and len(cells) != count:
        raise block.error(place, name, f"has {len(cells)} values, but needs {count}")
    return [block.number(cell, place, name) for cell in cells]


def _lost(loss: Loss | None, power: list[float]) -> float:
    if loss is None:
        return 0.0
    rows = zip(power, loss.B, strict=True)
    quadratic = sum(p * sum(b * q for b, q in zip(row, power, strict=True)) for p, row in rows)
    return loss.B00 + sum(b * p for b, p in zip(loss.B0, power, strict=False)) + quadratic


def check_plausible(system: System, where: object, base: float | None) -> None:
    """Warn if the loss at the peak demand, with the units equally loaded, suggests that B is on another scale."""
    demand = max(system.demands)
    limits = [unit.pmax for unit in system.units] + [max(unit.region)[0] for unit in system.chp_units]
    if not (system._has_loss and demand > 0 and sum(limits) > 0):
        return
    power = [limit * min(1.0, demand / sum(limits)) for limit in limits]
    lost = _lost(system.loss, power) + sum(_lost(a.loss, [power[unit - 1] for unit in a.units]) for a in system.areas)
    if abs(lost) > _HIGHEST_SHARE * demand and system.areas:
        advice = "if the B of an area is per unit, divide it by its base, and multiply B00 by that"
    elif abs(lost) > _HIGHEST_SHARE * demand:
        advice = "check B and its base" if base else "if B is per unit, give its base, as in --loss-base 100"
    elif base and abs(lost) < _LOWEST_SHARE * demand:
        advice = "if B is already in 1/MW, leave out the base"
    else:
        return
    warn(f"{where}: losses of about {lost:.4g} MW at a demand of {demand:g} MW are implausible; {advice}")
