"""A MATPOWER case as blocks: its generators in service, their costs and the sum of its loads."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from ed_plugins._errors import InputError
from ed_plugins._files import warn
from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.formats.matlab.matpower_columns import COLUMN_NAMES
from ed_plugins._io.formats.matlab.workspace import Matrix, Variable, Workspace, cells_of
from ed_plugins._io.vocabulary.numbers import Cell, exactly, parse_number
from ed_plugins._limits import MAX_UNITS

_COLUMNS = {name: number - 1 for names in COLUMN_NAMES.values() for name, number in names.items()}
_ISOLATED, _PIECEWISE, _POLYNOMIAL = 4, 1, 2
_HEADINGS: list[Cell] = ["unit", "pmin", "pmax", "c0", "c1", "c2", "c3"]


class _Record(NamedTuple):
    """One row of a case's matrix."""

    where: str
    values: Matrix

    def at(self, name: str, offset: int = 0) -> Decimal:
        column = _COLUMNS[name] + offset
        return parse_number([*cells_of(self.values[column : column + 1]), ""][0], ".", f"{self.where}: {name}")


def _matrices(space: Workspace, name: str, columns: int) -> list[Variable]:
    return [v for v in space.variables if v.short_name == name and v.values.shape[1] >= columns]


def is_case(space: Workspace) -> bool:
    """Whether the variables are those of a MATPOWER case, unless the user picked another matrix."""
    if any(v.is_picked and v.short_name not in ("bus", "gen", "gencost") for v in space.variables):
        return False
    unread = {name.rpartition(".")[2] for name, why in space.unread.items() if why.has_numbers}
    found = [name for name, columns in (("bus", 13), ("gen", 10), ("gencost", 5)) if _matrices(space, name, columns)]
    return bool(found) and "gen" in {*found, *unread} and bool({"bus", "gencost"} & {*found, *unread})


def _records(space: Workspace, name: str, columns: int) -> list[_Record]:
    variable = space.one(_matrices(space, name, columns), name)
    if variable is None:
        faults = [why.describe(full) for full, why in space.unread.items() if full.rpartition(".")[2] == name]
        lack = "has no costs: gencost is missing" if name == "gencost" else f"has no {name} matrix"
        raise space.error(faults[0] if faults else f"this MATPOWER case {lack}")
    return [_Record(f"{space.where}: {variable.name}, row {k}", row) for k, row in enumerate(space.use(variable), 1)]


def case_demand(space: Workspace) -> Block:
    """Return the sum of the loads, those of isolated buses aside."""
    loads = [bus.at("PD") for bus in _records(space, "bus", 13) if bus.at("BUS_TYPE") != _ISOLATED]
    with exactly():
        return Block(space.where, "demand", [Row("the sum of the loads", [sum(loads, Decimal(0))])], ".")


def case_blocks(space: Workspace, *, with_demand: bool) -> list[Block]:
    """Return the tables of a case. A piecewise-linear cost becomes a fuel range for each piece."""
    generators, costs = _records(space, "gen", 10), _records(space, "gencost", 5)
    if len(generators) > MAX_UNITS:
        raise space.error(f"has more units than the limit of {MAX_UNITS:,}")
    if len(costs) not in (len(generators), 2 * len(generators)):  # A second half prices reactive power.
        raise space.error(f"gencost has {len(costs)} rows, but gen has {len(generators)}")
    buses = _records(space, "bus", 13) if _matrices(space, "bus", 13) else []
    isolated = {bus.at("BUS_I") for bus in buses if bus.values[_COLUMNS["BUS_TYPE"]] == _ISOLATED}
    units, fuels = [], []
    for number, (generator, cost) in enumerate(zip(generators, costs, strict=False), 1):
        if generator.at("GEN_STATUS") <= 0 or generator.at("GEN_BUS") in isolated:
            continue
        place, limits = f"generator {number}", [generator.at("PMIN"), generator.at("PMAX")]
        with exactly():
            curves = [Row(place, [Decimal(number), *curve]) for curve in _curves(cost, *limits)]
        units.append(curves[0] if len(curves) == 1 else Row(place, [Decimal(number), *limits, "", "", "", ""]))
        fuels += curves if len(curves) > 1 else []
    if not units:
        raise space.error("no generator of this MATPOWER case is in service")
    tables = {"units": units, "fuels": fuels}
    blocks = [Block(space.where, name, rows, ".", _HEADINGS) for name, rows in tables.items() if rows]
    blocks += [case_demand(space)] if with_demand else []
    warn(
        f"{space.where}: a MATPOWER case is read as one bus, with the {len(units):,} of its {len(generators):,} "
        f"generators that are in service; the network is left out, with its limits and losses"
    )
    return blocks


def _curves(cost: _Record, pmin: Decimal, pmax: Decimal) -> Iterator[list[Decimal]]:
    """Yield the limits and the coefficients from c0 to c3 of each range of a generator."""
    if pmin > pmax:
        raise InputError(f"{cost.where}: the generator's PMIN {pmin} is above its PMAX {pmax}")
    model, count, zero = cost.at("MODEL"), max(0, int(cost.at("NCOST"))), Decimal(0)
    if model == _POLYNOMIAL:
        coefficients = [cost.at("COST", k) for k in range(count)][::-1]
        if any(coefficients[4:]):
            raise InputError(f"{cost.where}: a cost above the cubic is not supported")
        yield [pmin, pmax, *[*coefficients, zero, zero, zero, zero][:4]]
        return
    points = [(cost.at("COST", 2 * k), cost.at("COST", 2 * k + 1)) for k in range(count if model == _PIECEWISE else 0)]
    if len(points) < 2 or any(left[0] >= right[0] for left, right in pairwise(points)):
        fault = "must be a polynomial (model 2), or two or more points in rising order (model 1)"
        raise InputError(f"{cost.where}: {fault}")
    # The first and the last piece go on to the limits, as they do in MATPOWER.
    ends = [pmin, *(min(max(x, pmin), pmax) for x, _ in points[1:-1]), pmax]
    pieces = list(zip(pairwise(ends), pairwise(points), strict=True))
    at_pmin = pieces[sum(x < pmin for x, _ in points[1:-1])]
    for (low, high), ((x0, y0), (x1, y1)) in [piece for piece in pieces if piece[0][0] < piece[0][1]] or [at_pmin]:
        slope = (y1 - y0) / (x1 - x0)
        yield [low, high, (y0 * x1 - y1 * x0) / (x1 - x0), slope, zero, zero]
