"""The columns of a table that hold a dispatch of one hour."""

import re
import shlex

from ed_plugins._errors import InputError
from ed_plugins._files import listed
from ed_plugins._io.meaning.figures import prints_cost
from ed_plugins._io.meaning.output_labels import heat_unit_of, kind_of, names_units, unit_of, with_fixed_units
from ed_plugins._io.tables.grid import Grid
from ed_plugins._io.vocabulary.names import is_summary, key_of
from ed_plugins._io.vocabulary.numbers import is_number
from ed_plugins._system.hourly import in_each_hour
from ed_plugins._system.system import System

_NO_OUTPUT = re.compile(r"ic|lambda|.*(?:incremental|marginal|price).*|p?(?:min|max)|u|status|on|bus")
_LIMIT = re.compile(r"p?[gi]?(?:min|max)(?:imum)?i?|(?:lower|upper)(?:limit|bound)?|[lu]b")
_FOR_ALL = ". Given no claim, the audit command takes every column, and so does audit_table in Python"
_BALANCE, _LIMITS = 0.1, 0.01
"""How far the sum of a likely dispatch may be from the demand, and an output from its limits, as shares."""


def chosen_columns(system: System, grid: Grid, column: str | None, *, offers_all: bool) -> list[int]:
    """Return the column that the user chose, the columns of power and heat, or the only column.

    An error `offers_all` the columns if the caller has not yet tried them as a table of methods.
    """
    labels = [str(label) or str(k + 1) for k, label in enumerate(grid.column_labels)]
    if column is not None:
        kept = [k for k, label in enumerate(labels) if label == column]
        kept = kept or [k for k, label in enumerate(labels) if key_of(label) == key_of(column)]
    else:
        kept = [k for k, label in enumerate(labels) if kind_of(label) in ("power", "heat")]
        for label in (label for k, label in enumerate(labels) if kept and k not in kept):
            grid.block.warn(f"the column {label!r} is not used", "columns", repr(label))
        kept = kept or [k for k in range(len(labels)) if len(labels) == 1 or any(map(is_number, grid.column(k)))]
        if len(kept) == 1 and _NO_OUTPUT.fullmatch(key_of(labels[kept[0]])) and not is_likely(system, grid, kept[0]):
            kept = []
    if len(kept) != 1 and (column or sorted(str(kind_of(labels[k])) for k in kept) != ["heat", "power"]):
        raise _which_column(system, grid, labels, _FOR_ALL * offers_all)
    return kept


def method_columns(system: System, grid: Grid, outputs: Grid) -> list[int]:
    """Return the columns of a table that compares methods, or none if it is no such table.

    It is one if a column comes near the demand, and another does too, has a cost under it, or has no outputs at all.
    A column that is nowhere near is then a method too, so that it fails in plain sight. `outputs` is `grid` without
    the totals.
    """

    def is_method(column: int) -> bool:
        label = outputs.column_labels[column]
        if _LIMIT.fullmatch(key_of(label)):
            return False
        if is_summary(label):
            return is_likely(system, outputs, column)
        return not _NO_OUTPUT.fullmatch(key_of(label)) or _is_near(system, outputs, column)

    columns = list(filter(is_method, range(outputs.shape[1])))
    near = {k for k in columns if _is_near(system, outputs, k)}
    others = {k for k in columns if prints_cost(grid, k) or not _outputs_in(outputs, k)}
    return columns if near and len(near | others) > 1 else []


def _outputs_in(grid: Grid, column: int) -> list[float]:
    """Return a column's numbers. Where the labels name outputs, a row such as ``Iterations`` does not count."""
    cells = grid.column(column)
    if names_units(grid.row_labels):
        labelled = zip(grid.row_labels, cells, strict=True)
        cells = [cell for label, cell in labelled if (unit_of(label), heat_unit_of(label)) != (None, None)]
    return [float(grid.block.number(cell)) for cell in cells if is_number(cell)]


def is_likely(system: System, grid: Grid, column: int) -> bool:
    """Whether a column's numbers are about within the limits of the units, and add up to about the demand."""
    power = list(map(float, with_fixed_units(system, _outputs_in(grid, column), system.n_heat)))[: system.n_power]
    is_within = all(
        unit.pmin - _LIMITS * abs(unit.pmax) <= output <= unit.pmax + _LIMITS * abs(unit.pmax)
        for unit, output in zip(system.units, power, strict=False)
    )
    return is_within and abs(sum(power) - system.demands[0]) <= _BALANCE * system.demands[0]


def _is_near(system: System, grid: Grid, column: int) -> bool:
    """Whether a column's outputs add up to within a quarter of the demand, or do with its other numbers."""
    everything = sum(float(grid.block.number(cell)) for cell in grid.column(column) if is_number(cell))
    demand = system.demands[0] + in_each_hour(system.heat_demand or 0.0, 1)[0]
    return any(0.75 < total / (demand or 1) < 1.25 for total in (sum(_outputs_in(grid, column)), everything))


def _which_column(system: System, grid: Grid, labels: list[str], offer: str) -> InputError:
    found = f"its columns of numbers are {listed(labels)}"
    likely = [k for k in range(len(labels)) if is_likely(system, grid, k)]
    is_plain = len(likely) == 1 and labels.count(labels[likely[0]]) == 1
    # A column that misses the demand may still be the dispatch in question, unless it is nowhere near.
    near = [k for k in range(len(labels)) if _is_near(system, grid, k)]
    if not is_plain or set(near) - set(likely):
        return grid.block.error(f"{found}; name the dispatch, as in --column HEADING{offer * (len(near) > 1)}")
    label, first = labels[likely[0]], grid.column(likely[0])[0]
    return grid.block.error(
        f"{found}. Only {label} fits the limits and the demand, and starts with {first} MW; "
        f"to accept that, pass --column {shlex.quote(label)}"
    )
