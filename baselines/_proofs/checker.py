"""Check a proof that no feasible dispatch of a system costs less than a stated bound.

    python checker.py SYSTEM.json FILE.proof

This file needs NumPy alone and may be copied anywhere. The exit status is 0 if the proof supports all that it
states, 1 if it does not, and 2 if a file cannot be read. In docs/reference, methods/checker.md has the mathematics
and proofs.md the format.

Start at `Checker.bound`. It cuts each hour into `boxes`, finds their `leaf_bounds`, and takes the cheapest path
through them. A leaf's bound is a constant plus one part for each unit, which `Parts` bounds, and one for each
hydro plant, which `PlantParts` does. A proof for plants may split the horizon into `Cases`, each with trees and prices
of its own. A *stage* is one hour of one case, ``case * hours + hour``, and so just an hour in most proofs.

The proof is not trusted at all: it says where to cut and which prices to try, and any cuts and prices give a valid
bound. The system is refused if it breaks a rule on which the bound rests.

Rounding. Arithmetic is IEEE 754 double precision, with the unit roundoff u = 2^-53. The *size* of an expression is
the same expression with every part made positive. A sum or product of k numbers, in any order, errs by about k u size
at most. With n for the number of outputs, and of rows beyond five, no term here passes through more than n + 50
operations. `System.below` lowers a term by 2 u (n + 90) size, so over half of that is spare for the sums and products
that the term goes into. Sine and exponential are assumed to be within 4 units in the last place; the sizes cover the
rounding of their arguments.

Underflow errs by less than 1e-322, but not in proportion to the result. So products are ordered to take first the
factors that have no limit: the exponential, and the slope of a region's edge. The later factors are numbers of the
system and the proof, whose limits keep their product below 1e100, and UNDERFLOW covers what is left.

An overflow or a NaN refuses the proof. A bound is infinite only where there is no point to take the least of.
"""

import json
import lzma
import math
import reprlib
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from itertools import chain, combinations, pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Fields = dict[str, Any]
Reader = Callable[[Any], Any]
Poll = Callable[[], None]
Table = TypeVar("Table", bound=tuple[Any, ...])
"""A named tuple of equally long arrays, or of other tables."""

FORMATS = (1, 2)
"""The versions that are read, of proofs and of systems."""
MAX_FILE_BYTES = 64 << 20
MAX_HEADER_BYTES = 1 << 16
MAX_UNPACKED_BYTES = 256 << 20
MAX_BOX_ENTRIES = 40_000_000
"""Leaves times outputs, in one hour."""
MAX_TABLE_ENTRIES = 40_000_000
"""Rows times outputs, rows times hours, and the entries of B."""
MAX_CASE_ENTRIES = 20_000_000
"""Cases times hours times the quantities of an hour, in a system with plants."""
MAX_MARKS = 10_000
MAX_VALVE_POINTS = 10_000
LARGEST = 1e30
"""The limit of a number in a proof."""
LARGEST_IN_SYSTEM = 1e12
LEAST_MARK_SPACING = 1e-12
LEAST_EFFICIENCY = 0.01

ROUNDOFF = 2.0**-53
UNDERFLOW = 1e-200
"""More than all the underflows in one bound can add up to."""
WATER_SLACK = 1e-14
"""The share of a plant's `water_size` by which its water balance is loosened in each hour."""
TOLERANCE = 1e-6
"""By how much the proof's dispatch may break a constraint."""
NEGLIGIBLE_GAP = 1e-9
"""The share by which a dispatch may cost less than the bound without a remark."""

# These three affect how long a check takes and how close it comes, and never whether its bound is valid.
ACCURACY = 1e-14
"""How close to a unit's least value its bound comes, as a share."""
MAX_DIVISIONS = 60
"""How often a cell is divided in turn."""
BATCH = 1 << 15
"""How many entries are worked on at once. It bounds the memory, and the time between two polls of `stop`."""

LEAF, EMPTY = -1, -2
LOW, HIGH = 0, 1
"""The two limits of a box."""
UP, DOWN = 0, 1
"""The two ramps."""
UNDER, OVER = 0, 1
"""The two diagonals that enclose the curvature of the loss."""
BALANCE, WEIGHTED, RESERVE, RESERVE_10MIN, CAP, HYDRO = range(6)
"""The kinds of row. Rows are the constraints that tie outputs together."""
AT_MOST, EQUAL, AT_LEAST = -1, 0, 1
"""The senses of a row. Each is the sign that its price must have, or 0 if it may have either."""
HOURLY, RUNNING, TOTAL = range(3)
"""What a row sums: each hour alone, the hours so far in each hour, or all hours once."""
TEN_MINUTES_AN_HOUR = 6


class Unreadable(ValueError):
    """The file is not a proof or a system, or is beyond the limits."""


class Refused(ValueError):
    """The proof does not fit the system, or breaks a rule on which its bound rests."""


class Stopped(Exception):
    """The caller's `stop` asked for the check to end, so nothing is proven or refused."""


def _require(condition: Any, fault: str, error: type[ValueError] = Refused) -> None:
    if not condition:
        raise error(fault)


_expect = partial(_require, error=Unreadable)


def _poll(stop: Callable[[], bool] | None) -> None:
    if stop is not None and stop():
        raise Stopped


@contextmanager
def _strict_arithmetic() -> Iterator[None]:
    """Turn an overflow, a division by zero or a NaN into a refusal, whatever NumPy's settings are outside."""
    try:
        with np.errstate(all="raise", under="ignore"):
            yield
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        raise Refused(f"the arithmetic leaves the range of doubles: {error}") from None


def _finite(values: Floats) -> Floats:
    """Return values that must be finite. Not every routine, such as a matrix product, reports when they are not."""
    _require(np.isfinite(values).all(), "the arithmetic leaves the range of doubles")
    return values


# Whole arrays


def _take(table: Table, rows: Any) -> Table:
    """Return some rows of a table."""
    return type(table)(*(_take(column, rows) if isinstance(column, tuple) else column[rows] for column in table))


def _columns(rows: Sequence[Sequence[float]], count: int) -> Floats:
    """Return ``[column][row]`` for a list of rows, which may be empty."""
    return np.array(rows, float).reshape(-1, count).T.copy()


def _expand(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """List every pair of a row k and a member of ``range(starts[k], stops[k])``, in order."""
    counts = stops - starts
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) + (stops - np.cumsum(counts))[rows]


def _pieces(count: int, size: int, poll: Poll) -> Iterator[slice]:
    """Split `count` rows of `size` entries each into runs of about BATCH entries, and poll before each."""
    length = max(BATCH // max(size, 1), 1)
    for start in range(0, count, length):
        poll()
        yield slice(start, min(start + length, count))


def _batches(sizes: Ints, poll: Poll) -> Iterator[slice]:
    """Do as `_pieces`, for rows of different sizes."""
    ends = np.cumsum(sizes)
    start = 0
    while start < len(sizes):
        poll()
        fitting = int(np.searchsorted(ends, ends[start] - sizes[start] + BATCH, "right"))
        stop = max(fitting, start + 1)
        yield slice(start, stop)
        start = stop


def _bisect(place: Callable[[Ints], Floats], first: Ints, last: Ints, x: Floats) -> Ints:
    """Find for each x the last index from `first` to `last` whose rising `place` is at most x, or else `first`."""
    found = first
    for bit in reversed(range(int((last - first).max(initial=0)).bit_length())):
        trial = np.minimum(found + (1 << bit), last)
        found = np.where(place(trial) <= x, trial, found)
    return found


def _distinct(group: Ints, columns: Sequence[Any]) -> tuple[Ints, Ints]:
    """Choose rows that stand for all, in the order of `group`. Return them, and which of them each row equals.

    Sorting by a hash brings equal rows together. They are compared in full, so a poor hash only costs time.
    """
    hashes = sum(column * math.sqrt(k) for k, column in enumerate(columns, 2))
    order = np.argsort(hashes)
    order = order[np.argsort(group[order], kind="stable")]
    is_new = np.arange(len(order)) == 0
    for column in (group, *columns):
        ordered = column[order]
        is_new[1:] |= ordered[1:] != ordered[:-1]
    equals = np.empty(len(order), int)
    equals[order] = np.cumsum(is_new) - 1
    return order[is_new], equals


def _interpolate(x: Floats, left: Floats, right: Floats, at_left: Floats, at_right: Floats) -> Floats:
    """Return the function that is linear from `left` to `right` and level beyond. It errs by a few u of its ends."""
    share = (np.clip(x, left, right) - left) / np.where(left < right, right - left, 1.0)
    return at_left + (at_right - at_left) * share


def _tree_starts(nodes: Ints, count: int, fault: str, poll: Poll) -> Ints:
    """Find where each of `count` trees in preorder starts, and the last ends. A tree has one more leaf than cuts."""
    starts, surplus = [0], 0
    for piece in _pieces(len(nodes), 1, poll):
        running = surplus + np.cumsum(np.where(nodes[piece] < 0, 1, -1))
        ended = np.arange(len(starts), min(running.max(), count) + 1)
        starts += (piece.start + np.searchsorted(np.maximum.accumulate(running), ended) + 1).tolist()
        surplus = running[-1]
    _require(len(starts) == count + 1 and starts[-1] == len(nodes), fault)
    return np.array(starts)


def _walk(nodes: Ints, cuts: Floats, root: Floats, poll: Poll) -> Floats:
    """Return for each leaf of whole trees in preorder the box ``root[low, high]``, narrowed by the cuts above it."""
    boxes, places = np.empty((np.count_nonzero(nodes < 0), *root.shape)), iter(cuts)
    # The boxes that wait for their subtrees are a stack at the end of the array. Each has a leaf to come, so the
    # stack never reaches the leaves that are done.
    done, top = 0, len(boxes)
    for piece in _pieces(len(nodes), root.shape[1] + 8, poll):
        for axis in nodes[piece].tolist():
            if top == len(boxes):
                top -= 1
                boxes[top] = root
            if axis < 0:
                boxes[done] = boxes[top]
                done += 1
                top += 1
            else:
                cut, upper, lower = next(places), top, top - 1
                boxes[lower] = boxes[upper]
                boxes[upper, LOW, axis] = max(boxes[upper, LOW, axis], cut)
                boxes[lower, HIGH, axis] = min(boxes[lower, HIGH, axis], cut)
                top = lower
    return boxes


# Reading a proof


class Proof(NamedTuple):
    """What a proof's file holds: two claims, and then the arrays. The last two may be left out if there is one case."""

    lower_bound: float
    cost: float
    tree: Ints
    order: Ints
    kinds: Ints
    mark_start: Ints
    cuts: Floats
    prices: Floats
    tangents: Floats
    curvature: Floats
    shared_prices: Floats
    """``[stage][row that spans hours, then plant]``. In format 1 it is one number, the price of the emission cap."""
    marks: Floats
    charges: Floats
    dispatch: Floats
    cases: Ints = np.array([LEAF])
    case_cuts: Floats = np.zeros(0)


WHOLE_NUMBERS = ("tree", "order", "kinds", "mark_start", "cases")
DOUBLES = ("case_cuts", "cuts", "prices", "tangents", "curvature", "shared_prices", "marks", "charges", "dispatch")
TYPES = dict.fromkeys(WHOLE_NUMBERS, np.dtype("<i4")) | dict.fromkeys(DOUBLES, np.dtype("<f8"))
"""The type of each array, in the stored order."""
ARRAYS = {name: kind for name, kind in TYPES.items() if name not in Proof._field_defaults}
"""The same for the arrays that every file has. To write a file, use `stored_arrays`, which knows of cases."""


def stored_names(version: int, has_cases: bool = False) -> dict[str, str]:
    """Return what a file calls its arrays, in their order, each with its field of a `Proof`."""
    fields = TYPES if has_cases else ARRAYS
    return {"cap_price" if (field, version) == ("shared_prices", 1) else field: field for field in fields}


def stored_arrays(proof: Proof, version: int) -> dict[str, NDArray[Any]]:
    """Return the arrays of a proof's file by name: their shapes are its `shapes`, and their bytes its stream."""
    names = stored_names(version, has_cases=np.size(proof.cases) > 1)
    return {name: np.asarray(getattr(proof, field), TYPES[field]) for name, field in names.items()}


def _parse(text: bytes) -> Any:
    """Parse JSON. A repeated key is refused, since readers differ on which of its values counts."""

    def once_each(pairs: list[tuple[str, Any]]) -> Fields:
        fields = {}
        for key, value in pairs:
            if key in fields:
                raise Unreadable(f"the key {reprlib.repr(key)} is repeated")
            fields[key] = value
        return fields

    return json.loads(text, object_pairs_hook=once_each)


def _in_range(array: NDArray[Any]) -> bool:
    """Whether every entry is within LARGEST, which a NaN is not."""
    return bool(float(array.min(initial=0)) >= -LARGEST and float(array.max(initial=0)) <= LARGEST)


def _claim(value: Any) -> float:
    """Read a claim, in which null stands for infinity."""
    if value is None:
        return math.inf
    _expect(type(value) in (int, float) and math.isfinite(value), "a claim is not a number")
    return float(value)


def _shapes(header: Fields) -> dict[str, list[int]]:
    """Return the shape of each array in the file, in their order, by its field of a `Proof`."""
    shapes, version = header["shapes"], header["format"]
    names = stored_names(version, has_cases=version > 1 and type(shapes) is dict and "cases" in shapes)
    _expect(header.keys().isdisjoint([*TYPES, *names]), "its first line names an array outside shapes")
    _expect(type(shapes) is dict and shapes.keys() == set(names), "shapes: must name each array, and nothing else")
    for name, shape in shapes.items():
        fits = type(shape) is list and len(shape) <= 3 and all(type(n) is int and n >= 0 for n in shape)
        dimensions = {"cap_price": 0, "shared_prices": 2}
        _expect(fits and len(shape) == dimensions.get(name, len(shape)), f"{name}: its shape is malformed")
    return {field: shapes[name] for name, field in names.items()}


def _unpack(packed: bytes, size: int) -> bytearray:
    """Decompress exactly `size` bytes, a mebibyte at a time so that they are held only once."""
    stream = lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=MAX_UNPACKED_BYTES)
    data = bytearray(stream.decompress(packed, 0))
    while len(data) <= size and not stream.eof and (more := stream.decompress(b"", 1 << 20)):
        data += more
    _expect(len(data) == size and stream.eof and not stream.unused_data, "its arrays are cut short or too long")
    return data


def _arrays(packed: bytes, shapes: dict[str, list[int]]) -> Fields:
    size = sum(math.prod(shape) * TYPES[name].itemsize for name, shape in shapes.items())
    _expect(size <= MAX_UNPACKED_BYTES, f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
    data = _unpack(packed, size)
    arrays, offset = {}, 0
    for name, shape in shapes.items():
        array = np.frombuffer(data, TYPES[name], math.prod(shape), offset)
        _expect(_in_range(array), f"{name}: holds a NaN or a number beyond {LARGEST:g}")
        arrays[name] = array.reshape(shape)
        offset += array.nbytes
    return arrays


def read_proof(path: str | Path) -> Proof:
    """Read a line of JSON, and then one xz stream that holds the arrays."""
    try:
        with Path(path).open("rb") as file:
            line = file.readline(MAX_HEADER_BYTES)
            packed = file.read(MAX_FILE_BYTES + 1)
        _expect(len(packed) <= MAX_FILE_BYTES, f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
        header = _parse(line)
        _expect(header["content"] == "ed-plugins proof", "is not a proof")
        version = header["format"]
        _expect(version in FORMATS and version is not True, "format: this release reads versions 1 and 2 only")
        return Proof(_claim(header["lower_bound"]), _claim(header["cost"]), **_arrays(packed, _shapes(header)))
    except Unreadable:
        raise
    except OSError as error:
        raise Unreadable(f"cannot read: {error.strerror or error}") from None
    except lzma.LZMAError as error:
        raise Unreadable(f"its arrays are damaged: {error}") from None
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise Unreadable("is not a proof: its first line is not the header of one") from None


# Reading a system. A reader returns a checked copy of one value of parsed JSON.


def _within(place: str, reader: Reader, value: Any) -> Any:
    """Read a value, and name its place in any fault."""
    try:
        return reader(value)
    except Unreadable as fault:
        raise Unreadable(f"{place}: {fault}") from None


def _wrong(value: Any, wanted: str) -> Unreadable:
    shown = type(value).__name__ if isinstance(value, list | dict) else reprlib.repr(value)
    return Unreadable(f"must be {wanted}, not {shown}")


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= LARGEST_IN_SYSTEM:
        raise _wrong(value, f"a finite number within {LARGEST_IN_SYSTEM:g}")
    return float(value) + 0.0  # -0.0 becomes 0.0, so that equal units look alike


def _amount(value: Any) -> float:
    if (number := _number(value)) < 0:
        raise _wrong(value, "zero or more")
    return number


def _label(value: Any) -> None:
    if not isinstance(value, str | int):
        raise _wrong(value, "a label")


def _list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise _wrong(value, "a list")
    return value


def _list_of(reader: Reader) -> Reader:
    return lambda value: [_within(f"entry {k}", reader, item) for k, item in enumerate(_list(value), 1)]


def _pair(value: Any) -> tuple[float, float]:
    _expect(len(_list(value)) == 2, "must be a pair of numbers")
    return _number(value[0]), _number(value[1])


def _numbers(value: Any) -> list[float]:
    return [_number(item) for item in _list(value)]


def _count(value: Any) -> int:
    """Read the number of a unit or an area, and return its index."""
    if (number := _number(value)) < 1 or not number.is_integer():
        raise _wrong(value, "a whole number, counted from 1")
    return int(number) - 1


def _delay(value: Any) -> int:
    if (number := _number(value)) < 0 or not number.is_integer():
        raise _wrong(value, "a whole number of hours")
    return int(number)


def _efficiency(value: Any) -> float:
    if not LEAST_EFFICIENCY <= (number := _number(value)) <= 1:
        raise _wrong(value, f"a share from {LEAST_EFFICIENCY} to 1")
    return number


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise _wrong(value, "true or false")
    return value


def _series(value: Any, reader: Reader = _number) -> Any:
    _expect(value != [], "needs at least one hour")
    return _list_of(reader)(value)


def _one_or_series(reader: Reader) -> Reader:
    return lambda value: _series(value, reader) if isinstance(value, list) else reader(value)


def _weights(value: Any) -> dict[int, float]:
    """Read an object such as ``{"3": 1, "7": -0.5}``, and return the weight at each unit's index."""
    if not isinstance(value, dict):
        raise _wrong(value, "an object")
    weights = {}
    for key, weight in value.items():
        _expect(isinstance(key, str) and key.isdecimal() and len(key) < 10, f"{reprlib.repr(key)} is not a unit")
        weights[_count(int(key))] = _within(f"unit {key}", _number, weight)
    _expect(len(weights) == len(value), "a unit is given twice")
    return weights


def _record(name: str, value: Any) -> Fields:
    """Read an object of `RECORDS`, with its fields in that order. Any other field might be meant to change the cost."""
    if not isinstance(value, dict):
        raise _wrong(value, "an object")
    readers, required = RECORDS[name], REQUIRED.get(name, ())
    for key in value:
        if key not in readers:
            raise Unreadable(f"{reprlib.repr(key)} is not a field of this {name}")
    fields = {}
    for key, reader in readers.items():
        if key not in value:
            _expect(key not in required, f"{key}: is required")
        elif value[key] is not None or key in required or key not in MAY_BE_NULL:
            fields[key] = _within(key, reader, value[key])
    fields.pop("fuel", None)  # a label must not tell identical units apart
    return fields


_CUBIC = ("c0", "c1", "c2", "c3")
_COST = (*_CUBIC, "e", "f")
_EMISSION = {"emission": partial(_record, "emission curve")}
_RAMPS = {"p0": _number, "ramp_up": _amount, "ramp_down": _amount}
_BY_HOUR = ("hourly_min", "hourly_max", "hourly_price")
RECORDS: dict[str, dict[str, Reader]] = {
    "system": {
        "format": _number,
        **dict.fromkeys(("name", "origin", "provenance", "emission_unit"), _label),
        **dict.fromkeys(("demand", "heat_demand"), _one_or_series(_amount)),
        **dict.fromkeys(("reserve", "emission_price"), _amount),
        "emission_cap": _number,
        **dict.fromkeys(("units", "chp_units", "heat_units", "areas", "ties", "storage", "constraints"), _list),
        "hydro": _list,
        "loss": partial(_record, "loss"),
    },
    "unit": {
        **dict.fromkeys(("pmin", "pmax", *_COST), _number),
        **_RAMPS,
        **dict.fromkeys(_BY_HOUR, _series),
        "fuels": _list_of(partial(_record, "fuel range")),
        "zones": _list_of(_pair),
        **_EMISSION,
    },
    "fuel range": {**dict.fromkeys(("pmin", "pmax", *_COST), _number), "fuel": _label},
    "CHP unit": {
        **dict.fromkeys(("c0", "p1", "p2", "h1", "h2", "ph"), _number),
        "region": _list_of(_pair),
        **_RAMPS,
        **_EMISSION,
    },
    "heat unit": {**dict.fromkeys(("hmin", "hmax", *_CUBIC), _number), **_EMISSION},
    "emission curve": dict.fromkeys(("c0", "c1", "c2", "scale", "rate"), _number),
    "loss": {"B": _list_of(_numbers), "B0": _numbers, "B00": _number},
    "area": {"units": _list_of(_count), "demand": _one_or_series(_amount), "loss": partial(_record, "loss")},
    "tie": {"areas": _list_of(_count), "limit": _amount, "price": _amount},
    "storage": {
        **dict.fromkeys(("charge_max", "discharge_max"), _amount),
        **dict.fromkeys(("energy_min", "energy_max", "energy_start", "energy_end"), _amount),
        **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), _efficiency),
        "area": _count,
    },
    "constraint": {
        "name": _label,
        **dict.fromkeys(("power", "heat"), _weights),
        **dict.fromkeys(("min", "max"), _one_or_series(_number)),
        "total": _flag,
    },
    "plant": {
        **dict.fromkeys(("qmin", "qmax", "vmin", "vmax", "v_start", "v_end", "pmin", "pmax"), _amount),
        "zones": _list_of(_pair),
        "inflow": _one_or_series(_number),
        **dict.fromkeys(("flows_into", "area"), _count),
        "delay": _delay,
        "output": partial(_record, "plant's output"),
    },
    "plant's output": dict.fromkeys(("vv", "qq", "vq", "v", "q", "c0"), _number),
}
KNOWN_FIELDS = set(chain.from_iterable(RECORDS.values()))
REQUIRED = {
    "system": ("format",),
    "unit": ("pmin", "pmax"),
    "fuel range": ("pmin", "pmax"),
    "CHP unit": ("region",),
    "heat unit": ("hmin", "hmax"),
    "loss": ("B",),
    "area": ("units", "demand"),
    "tie": ("areas", "limit"),
    "storage": ("charge_max", "discharge_max", "energy_max", "energy_start"),
    "plant": ("qmin", "qmax", "vmin", "vmax", "v_start", "v_end", "output", "pmax"),
}
MAY_BE_NULL = {"demand", "heat_demand", "emission_cap", "loss", "emission", "fuel", "energy_end", "min", "max"}
MAY_BE_NULL |= {*_RAMPS, *_BY_HOUR, "pmin", "flows_into"}


def _unit(value: Any) -> Fields:
    unit = _record("unit", value)
    ranges = unit.get("fuels") or [unit]
    _expect(all(curve["pmin"] <= curve["pmax"] for curve in ranges), "pmin: is above pmax")
    starts = [curve["pmin"] for curve in ranges]
    ends = [curve["pmax"] for curve in ranges]
    _expect([*starts, unit["pmax"]] == [unit["pmin"], *ends], "fuels: must cover the limits in rising order")
    _expect(not unit.get("fuels") or not any(map(unit.get, _COST)), "fuels: the unit has a cost of its own too")
    arches = sum((c["pmax"] - c["pmin"]) * abs(c.get("f", 0.0)) // math.pi for c in ranges if c.get("e"))
    _expect(arches <= MAX_VALVE_POINTS + len(ranges), f"f: gives more than {MAX_VALVE_POINTS:,} valve points")
    _expect(all(low < high for low, high in unit.get("zones", [])), "zones: each must rise")
    if len(unit.get("fuels", [])) == 1:  # the same as a unit with that cost of its own
        unit |= unit.pop("fuels")[0]
    return dict(sorted(unit.items()))


def _heat_unit(value: Any) -> Fields:
    unit = _record("heat unit", value)
    _expect(unit["hmin"] <= unit["hmax"], "hmin: is above hmax")
    return unit


def _tie(value: Any) -> Fields:
    tie = _record("tie", value)
    _expect(len(tie["areas"]) == len(set(tie["areas"])) == 2, "areas: must be two different areas")
    return tie


def _storage(value: Any) -> Fields:
    defaults = {"energy_min": 0.0, "charge_efficiency": 1.0, "discharge_efficiency": 1.0, "area": 0}
    store: Fields = defaults | _record("storage", value)
    store.setdefault("energy_end", store["energy_start"])
    _expect(store["energy_min"] <= store["energy_start"] <= store["energy_max"], "energy_start: is outside the limits")
    _expect(store["energy_end"] <= store["energy_max"], "energy_end: is above energy_max")
    return store


def _plant(value: Any) -> Fields:
    defaults = {"zones": [], "inflow": 0.0, "delay": 0, "area": 0}
    plant: Fields = defaults | _record("plant", value)
    for low, high in (("qmin", "qmax"), ("vmin", "vmax"), ("pmin", "pmax")):
        _expect(plant.get(low, 0.0) <= plant[high], f"{low}: is above {high}")
    for name in ("v_start", "v_end"):
        _expect(plant["vmin"] <= plant[name] <= plant["vmax"], f"{name}: is outside the limits")
    _expect(all(low < high for low, high in plant["zones"]), "zones: each must rise")
    plant["segments"] = list(_outside(_merged(plant["zones"]), plant["qmin"], plant["qmax"]))
    _expect(plant["segments"], "zones: leave no discharge")
    vv, qq, vq = (plant["output"].get(name, 0.0) for name in ("vv", "qq", "vq"))
    # The factor allows for the rounding of decimals, and `PlantParts` for the factor.
    is_concave = max(vv, qq) <= 0 and abs(vq) <= 2 * math.sqrt(-vv) * math.sqrt(-qq) * (1 + 16 * ROUNDOFF)
    _expect(is_concave, "output: is not concave")
    return plant


def _plant_as_unit(index: int, plant: Fields) -> Fields:
    """Return a unit with the limits of a plant's power, and no cost. Its index makes it unlike any other."""
    return {"pmin": plant.get("pmin", 0.0), "pmax": plant["pmax"], "plant": index}


def _flow_as_unit(tie: Fields) -> Fields:
    """Return a unit with the limits and the cost of a tie's flow."""
    limit, price = tie["limit"], tie.get("price", 0.0) if tie["limit"] else 0.0
    return {"fuels": [{"pmin": -limit, "pmax": 0.0, "c1": -price}, {"pmin": 0.0, "pmax": limit, "c1": price}]}


def _storage_as_unit(store: Fields) -> Fields:
    """Return a unit with the limits of a storage's net output. Its two ranges meet where the term in its rows bends."""
    return {"fuels": [{"pmin": -store["charge_max"], "pmax": 0.0}, {"pmin": 0.0, "pmax": store["discharge_max"]}]}


# The system as tables


class Curves(NamedTuple):
    """Cost or emission curves, each ``c0 + c1 x + c2 x^2 + c3 x^3 + |e sin(f (pmin - x))| + scale exp(rate x)``."""

    c0: Floats
    c1: Floats
    c2: Floats
    c3: Floats
    e: Floats
    f: Floats
    pmin: Floats
    scale: Floats
    rate: Floats

    @classmethod
    def of(cls, records: Sequence[Fields]) -> "Curves":
        return cls(*(_field(records, name) for name in cls._fields))

    def value(self, k: Ints, x: Floats) -> tuple[Floats, Floats]:
        """Return curve k at x, and its size."""
        c0, c1, c2, c3, far = self.c0[k], self.c1[k], self.c2[k], self.c3[k], np.abs(x)
        value = ((c3 * x + c2) * x + c1) * x + c0
        size = ((np.abs(c3) * far + np.abs(c2)) * far + np.abs(c1)) * far + np.abs(c0)
        for factor, part in ((self.e, self._ripple), (self.scale, self._growth)):
            if factor[k].any():
                more, more_size = part(k, x)
                value += more
                size += more_size
        return value, size

    def _ripple(self, k: Ints, x: Floats) -> tuple[Floats, Floats]:
        """Return the sine term and its size. An error in the angle moves the sine by as much at most.

        So the size also covers a valve point that is placed a rounding error away from the true one.
        """
        height, f, pmin = np.abs(self.e[k]), self.f[k], self.pmin[k]
        angle_size = np.abs(f) * (np.abs(x) + np.abs(pmin))
        return height * np.abs(np.sin(f * (pmin - x))), height * (1 + angle_size)

    def _growth(self, k: Ints, x: Floats) -> tuple[Floats, Floats]:
        """Return the exponential term and its size. An error in the exponent becomes that share of the term."""
        scale = self.scale[k]
        exponent = np.where(scale == 0, 0.0, self.rate[k] * x)
        growth = scale * np.exp(exponent)
        return growth, np.abs(growth) * (1 + np.abs(exponent))

    def second_derivatives(self, k: Ints, x: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield the second derivative of each term at x, with its size. On one arch, each is greatest at an end."""
        square, cube = 2 * self.c2[k], 6 * self.c3[k] * x
        yield square + cube, np.abs(square) + np.abs(cube)
        if self.e[k].any():
            (ripple, size), f = self._ripple(k, x), self.f[k]
            yield -ripple * f * f, size * f * f
        if self.scale[k].any():
            # The term comes first: scale * rate * rate could underflow before a huge exponential multiplies it.
            (growth, size), rate = self._growth(k, x), self.rate[k]
            yield growth * rate * rate, size * rate * rate


class Spans(NamedTuple):
    """The closed intervals of an output that lie on one cost curve and outside the zones, in the order of outputs."""

    output: Ints
    curve: Ints
    start: Floats
    end: Floats


class Line(NamedTuple):
    """The heat along a straight line, at the two sides of a trapezoid."""

    left: Floats
    right: Floats


class Trapezoids(NamedTuple):
    """The pieces of the CHP regions. Each reaches from one power to another, and from its floor to its roof in heat."""

    left: Floats
    right: Floats
    floor: Line
    roof: Line


class Surfaces(NamedTuple):
    """Outputs of plants, each ``vv v^2 + qq q^2 + vq v q + v v + q q + c0`` at the volume v and the discharge q."""

    vv: Floats
    qq: Floats
    vq: Floats
    v: Floats
    q: Floats
    c0: Floats

    def height(self, v: Floats, q: Floats) -> Floats:
        return (self.vv * v + self.vq * q + self.v) * v + (self.qq * q + self.q) * q + self.c0

    def slopes(self, v: Floats, q: Floats) -> tuple[Floats, Floats]:
        """Return the derivatives of `height` by the volume and by the discharge."""
        return 2 * self.vv * v + self.vq * q + self.v, 2 * self.qq * q + self.vq * v + self.q


class Row(NamedTuple):
    """The constraint ``sum <sense> level``. The reserves and the cap have sums of their own, and no weights."""

    name: str
    kind: int
    sense: int
    span: int
    levels: Any
    """One number, or one an hour."""
    weights: dict[int, float]
    """That of each output x that is in the sum."""
    discharge_weights: dict[int, float]
    """The same for max(x, 0), by the index of a storage."""


class ByHour(NamedTuple):
    """A field that some units give for each hour."""

    outputs: Ints
    values: Floats
    """``[hour][one of those outputs]``."""


def _matrix(rows: Sequence[dict[int, float]], width: int) -> Floats:
    matrix = np.zeros((len(rows), width))
    for row, entries in zip(matrix, rows, strict=True):
        row[list(entries)] = list(entries.values())
    return matrix


def _field(records: Sequence[Fields], name: str, default: float = 0.0) -> Floats:
    return np.array([record.get(name, default) for record in records], float)


def _merged(zones: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Join the zones that overlap. They are open, so two that only touch leave a permitted point."""
    merged: list[tuple[float, float]] = []
    for low, high in sorted(zones):
        if merged and low < merged[-1][HIGH]:
            merged[-1] = merged[-1][LOW], max(merged[-1][HIGH], high)
        else:
            merged.append((low, high))
    return merged


def _outside(zones: list[tuple[float, float]], start: float, end: float) -> Iterator[tuple[float, float]]:
    """Yield the closed intervals from `start` to `end` that the sorted zones leave."""
    for low, high in [*zones, (end, end)]:
        if start <= min(low, end):
            yield start, min(low, end)
        start = max(start, high)


def _cut_region(region: Sequence[tuple[float, float]]) -> list[list[float]]:
    """Cut a polygon at the power of each corner, in exact fractions. Return rows of `Trapezoids`."""
    corners = [(Fraction(power), Fraction(heat)) for power, heat in region]
    edges = [sorted(edge) for edge in pairwise(corners + corners[:1])]
    rows = []
    for left, right in pairwise(sorted({power for power, _ in corners})):
        lines = sorted(
            [heat + (end_heat - heat) * (side - power) / (end_power - power) for side in (left, right)]
            for (power, heat), (end_power, end_heat) in edges
            if power <= left and right <= end_power
        )
        at_right = [heat for _, heat in lines]
        _expect(at_right == sorted(at_right), "its edges cross")
        # Going up, the edges lead into the polygon and out of it in turn.
        for floor, roof in zip(lines[::2], lines[1::2], strict=True):
            rows.append([float(number) for number in (left, right, *floor, *roof)])
    _expect(len(corners) >= 3 and rows, "has no area")
    return rows


class Plants:
    """The numbers of the hydro plants, given their records and ``inflow[hour][plant]``."""

    def __init__(self, records: list[Fields], inflow: Floats) -> None:
        self.count, self.inflow = len(records), inflow
        self.surfaces = Surfaces(*(_field([plant["output"] for plant in records], name) for name in Surfaces._fields))
        self.pmin, self.v_start, self.v_end = (_field(records, key, -math.inf) for key in ("pmin", "v_start", "v_end"))
        self.volumes = np.array([_field(records, "vmin"), _field(records, "vmax")])
        self.segments = [_columns(plant["segments"], 2) for plant in records]
        """For each plant, ``[low, high][segment]``: the closed intervals of its discharge outside the zones."""
        self.discharges = _columns([(low[0], high[-1]) for low, high in self.segments], 2)
        self.rivers = [(k, p["flows_into"], p["delay"]) for k, p in enumerate(records) if "flows_into" in p]
        """The source, the receiver and the delay of each."""
        self._check_rivers()
        self.plenty = 2 * (self.v_start.sum() + np.abs(inflow).sum())
        """More than any volume or discharge can be. It replaces a limit that stands for infinity."""
        fullest, fastest = (np.minimum(limits[HIGH], self.plenty) for limits in (self.volumes, self.discharges))
        self.water_size = fullest + fastest + np.abs(inflow).max(axis=0)
        """The size of a volume and of all that changes it in an hour."""
        for source, receiver, _ in self.rivers:
            self.water_size[receiver] += fastest[source]

    def _check_rivers(self) -> None:
        below = {source: receiver for source, receiver, _ in self.rivers}
        for source, receiver in below.items():
            _expect(receiver < self.count, f"plant {source + 1}: flows_into: there is no such plant")
        reached_from: dict[int, int] = {}
        for start in below:
            plant = start
            while plant in below and plant not in reached_from:
                reached_from[plant] = start
                plant = below[plant]
            _expect(reached_from.get(plant) != start, f"plant {plant + 1}: flows_into: the rivers form a cycle")

    def gains(self, own: Floats, upstream: Floats) -> Floats:
        """Return ``[...][hour][plant]``: what a volume gains, given its plant's discharges and those of the others."""
        gains = self.inflow - own
        for source, receiver, delay in self.rivers:
            gains[..., delay:, receiver] += upstream[..., : max(len(self.inflow) - delay, 0), source]
        return gains


class System:
    """The numbers of a system.

    An hour's outputs are the power of units and CHP units, the heat of CHP units and boilers, the flow of each tie, the
    net output of each storage, and the power of each plant. `stop` is as for `Checker`.
    """

    def __init__(self, data: Fields, *, stop: Callable[[], bool] | None = None) -> None:
        poll = partial(_poll, stop)
        version = data.get("format", 1) if isinstance(data, dict) else 1
        _expect(version in FORMATS, "format: the checker reads systems of versions 1 and 2 only")
        data = _record("system", data)

        def read(key: str, name: str, reader: Reader) -> list[Fields]:
            records = []
            for number, record in enumerate(data.get(key, []), 1):
                poll()
                records.append(_within(f"{name} {number}", reader, record))
            return records

        units = read("units", "unit", _unit)
        self.chp_units = read("chp_units", "CHP unit", partial(_record, "CHP unit"))
        boilers = read("heat_units", "heat unit", _heat_unit)
        areas, ties = read("areas", "area", partial(_record, "area")), read("ties", "tie", _tie)
        stores = read("storage", "storage", _storage)
        plants = read("hydro", "plant", _plant)
        constraints = read("constraints", "constraint", partial(_record, "constraint"))
        owners = [*units, *self.chp_units, *self.chp_units, *boilers]
        self.first_tie, self.first_store = len(owners), len(owners) + len(ties)
        owners += [*map(_flow_as_unit, ties), *map(_storage_as_unit, stores)]
        self.first_plant = len(owners)
        owners += [_plant_as_unit(index, plant) for index, plant in enumerate(plants)]
        self.n_units, self.n_chp, self.n_outputs = len(units), len(self.chp_units), len(owners)
        self.n_power = self.n_units + self.n_chp
        _expect(self.n_power, "units: a system needs at least one unit that generates power")
        self.emission_price = data.get("emission_price", 0.0)
        areas = self._set_areas(data, areas)
        most_rows = len(areas) + 2 * (len(constraints) + len(stores))
        fits = most_rows * max(self.n_outputs, self.hours) <= MAX_TABLE_ENTRIES
        _expect(fits, f"constraints, areas, storage: their rows have over {MAX_TABLE_ENTRIES:,} entries")
        self._set_plants(plants)
        self._set_losses(areas)
        self._set_regions(poll)
        self._set_outputs(owners, poll)
        self._set_ramps(owners)
        self._set_hourly(units)
        rows = list(self._power_balances(areas, ties, stores, plants))
        rows += [*self._heat_balance(data), *self._reserves(data, areas)]
        for number, constraint in enumerate(constraints, 1):
            poll()
            rows += _within(f"constraint {number}", partial(self._constraint, number), constraint)
        rows += [*self._hydro_totals(), *self._energies(stores)]
        if "emission_cap" in data:
            rows.append(Row("the emission cap", CAP, AT_MOST, TOTAL, data["emission_cap"], {}, {}))
        self._set_rows(rows)
        tables = (self.spans.start, self.zone_low, self.edges, self.trapezoids.left, rows)
        segments = sum(len(low) for low, _ in self.plants.segments)
        self.width = self.n_outputs + segments + sum(len(table) for table in tables)
        """About how many entries one leaf takes."""
        self.rounding = 2 * ROUNDOFF * (self.n_outputs + max(len(rows) - 5, 0) + 90)
        """The share of its size by which a computed term is moved to the safe side.

        Stored proofs state bounds that were found with up to 100 in place of the 90. The difference outweighs a change
        in the order of operations, which huge prices would magnify beyond the margin that a proof leaves.
        """
        capacity = min(np.abs(self.limits[:, : self.first_plant]).max(axis=0).sum(), 5e7)
        self.slack = 0.9 * (1e-9 + 1e-14 * capacity)
        """MW by which balances and ramps are loosened. A search leaves out the 0.9, so that ties go its way."""

    def _set_areas(self, data: Fields, areas: list[Fields]) -> list[Fields]:
        """Find the hours and the area of each generator. Return the areas; a system without any is one."""
        self.has_areas = bool(areas)
        if areas:
            _expect("demand" not in data and "loss" not in data, "demand, loss: are not supported beside areas")
        else:
            _expect("demand" in data, "demand: is required")
            areas = [{"units": list(range(self.n_power)), "demand": data["demand"], "loss": data.get("loss")}]
        listed = sorted((unit, index) for index, area in enumerate(areas) for unit in area["units"])
        is_partition = [unit for unit, _ in listed] == list(range(self.n_power))
        _expect(is_partition, "areas: units: must list each unit that generates power once, and no other")
        self.area_of = np.array([index for _, index in listed])
        self.hours = next((len(area["demand"]) for area in areas if isinstance(area["demand"], list)), 1)
        return areas

    def _in_area(self, index: int) -> str:
        return f"area {index + 1}: " if self.has_areas else ""

    def _each_hour(self, place: str, value: float | list[float]) -> Floats:
        if isinstance(value, list):
            _expect(len(value) == self.hours, f"{place}: has {len(value)} hours, but the demand has {self.hours}")
        return np.full(self.hours, value, float)

    def _set_plants(self, plants: list[Fields]) -> None:
        fits = len(plants) * self.hours <= MAX_CASE_ENTRIES
        _expect(fits, f"hydro: the plants times the hours are over {MAX_CASE_ENTRIES:,}")
        inflow = [self._each_hour(f"plant {k}: inflow", plant["inflow"]) for k, plant in enumerate(plants, 1)]
        self.plants = Plants(plants, np.reshape(inflow, (len(plants), self.hours)).T)

    def _set_losses(self, areas: list[Fields]) -> None:
        """Lay the losses out over all generators, with no entry of B between two areas."""
        has_loss = np.array([bool(area.get("loss")) for area in areas])
        n = self.n_loss = self.n_power if has_loss.any() else 0
        _expect(n * n <= MAX_TABLE_ENTRIES, f"loss: {n:,} units with losses are too many")
        self.B, self.B0, self.B00 = np.zeros((n, n)), np.zeros(n), np.zeros(len(areas))
        self.is_lossy = has_loss[self.area_of]
        for index in np.flatnonzero(has_loss).tolist():
            own, loss = areas[index]["units"], areas[index]["loss"]
            size = len(own)
            B, B0 = loss["B"], loss.get("B0") or [0.0] * size
            fault = f"{self._in_area(index)}loss: B must be {size} by {size}, and B0 of that length"
            _expect(all(len(row) == size for row in (B, *B, B0)), fault)
            self.B[np.ix_(own, own)] = np.reshape(B, (size, size))
            self.B0[own], self.B00[index] = B0, loss.get("B00", 0.0)

    def _set_hourly(self, units: list[Fields]) -> None:
        def table(name: str) -> ByHour:
            outputs = [output for output, unit in enumerate(units) if name in unit]
            series = [self._each_hour(f"unit {output + 1}: {name}", units[output][name]) for output in outputs]
            return ByHour(np.array(outputs, int), np.reshape(series, (len(outputs), self.hours)).T)

        self.hourly_min, self.hourly_max, self.hourly_price = map(table, _BY_HOUR)
        for output in {*self.hourly_min.outputs.tolist(), *self.hourly_max.outputs.tolist()}:
            unit = units[output]
            least = np.maximum(unit["pmin"], unit.get("hourly_min", -math.inf))
            most = np.minimum(unit["pmax"], unit.get("hourly_max", math.inf))
            _expect(np.all(least <= most), f"unit {output + 1}: hourly_min, hourly_max: leave no output in some hour")

    def _power_balances(
        self, areas: list[Fields], ties: list[Fields], stores: list[Fields], plants: list[Fields]
    ) -> Iterator[Row]:
        weights = [dict.fromkeys(area["units"], 1.0) for area in areas]
        for index, tie in enumerate(ties):
            _expect(max(tie["areas"]) < len(areas), f"tie {index + 1}: areas: there is no such area")
            source, target = tie["areas"]
            weights[source][self.first_tie + index], weights[target][self.first_tie + index] = -1.0, 1.0
        for output, owner in enumerate([*stores, *plants], self.first_store):
            _expect(owner["area"] < len(areas), f"{self.owner_of(output)}: area: there is no such area")
            weights[owner["area"]][output] = 1.0
        for index, area in enumerate(areas):
            name = f"the power balance of area {index + 1}" if self.has_areas else "the power balance"
            demand = self._each_hour(f"{self._in_area(index)}demand", area["demand"])
            yield Row(name, BALANCE, EQUAL, HOURLY, demand, weights[index], {})

    def _heat_balance(self, data: Fields) -> Iterator[Row]:
        weights = dict.fromkeys(range(self.n_power, self.first_tie), 1.0)
        fits = bool(weights) == ("heat_demand" in data)
        _expect(fits, "heat_demand: belongs with chp_units or heat_units, and only there")
        if weights:
            demand = self._each_hour("heat_demand", data["heat_demand"])
            yield Row("the heat balance", BALANCE, EQUAL, HOURLY, demand, weights, {})

    def _reserves(self, data: Fields, areas: list[Fields]) -> Iterator[Row]:
        """A unit's room is counted up to pmax, so what `hourly_max` takes from that is added to the level.

        That difference errs by a few u of itself and of pmax, which the sizes of the level and of the term hold.
        """
        if not data.get("reserve"):
            return
        outputs, most = self.hourly_max
        taken = np.maximum(self.limits[HIGH, outputs] - most, 0)
        for output in outputs[taken.any(axis=0) & (self.ramps[UP, outputs] < math.inf)]:
            raise Unreadable(f"unit {output + 1}: hourly_max: is not supported beside both its ramp_up and a reserve")
        needed = data["reserve"] * sum(np.asarray(area["demand"]) for area in areas)
        yield Row("the reserve", RESERVE, AT_LEAST, HOURLY, needed + taken.sum(axis=1), {}, {})
        levels = needed / TEN_MINUTES_AN_HOUR + taken.sum(axis=1)
        yield Row("the ten-minute reserve", RESERVE_10MIN, AT_LEAST, HOURLY, levels, {}, {})

    def _constraint(self, number: int, constraint: Fields) -> list[Row]:
        """Return its row for each limit, or one for both if they are equal within the hour."""
        power = constraint.get("power", {})
        heat = {unit + self.n_chp: weight for unit, weight in constraint.get("heat", {}).items()}
        _expect(all(output < self.n_power for output in power), "power: names a unit that gives none")
        _expect(all(self.n_power <= output < self.first_tie for output in heat), "heat: names a unit that gives none")
        levels = {side: self._each_hour(side, constraint[side]) for side in ("min", "max") if side in constraint}
        _expect(levels, "min, max: no limit is given")
        _expect(np.all(levels.get("min", -math.inf) <= levels.get("max", math.inf)), "min: is above max")
        is_total = constraint.get("total", False)
        for side in levels if is_total else ():
            _expect(not isinstance(constraint[side], list), f"{side}: must be one number for a total")
        span = TOTAL if is_total and self.hours > 1 else HOURLY
        if span == HOURLY and len(levels) == 2 and np.array_equal(levels["min"], levels["max"]):
            return [Row(f"constraint {number}", WEIGHTED, EQUAL, span, levels["min"], power | heat, {})]
        senses = {"min": AT_LEAST, "max": AT_MOST}
        return [
            Row(f"the {side} of constraint {number}", WEIGHTED, senses[side], span, levels[side], power | heat, {})
            for side in levels
        ]

    def _hydro_totals(self) -> Iterator[Row]:
        """Yield two rows on the power of all plants. The plants' own limits imply both, until a case narrows them."""
        if weights := dict.fromkeys(range(self.first_plant, self.n_outputs), 1.0):
            most = math.fsum(self.limits[HIGH, self.first_plant :]) * (1 + 4 * ROUNDOFF)
            yield Row("the least hydro power", HYDRO, AT_LEAST, HOURLY, 0.0, weights, {})
            yield Row("the most hydro power", HYDRO, AT_MOST, HOURLY, most, weights, {})

    def _energies(self, stores: list[Fields]) -> Iterator[Row]:
        """A net output x adds ``-x charge_efficiency`` to the energy, or ``-x / discharge_efficiency`` if x > 0.

        The discharge weight is a difference. It errs by a few u of the sizes of both weights together.
        """
        for index, store in enumerate(stores):
            start, stored, drawn = store["energy_start"], store["charge_efficiency"], 1 / store["discharge_efficiency"]
            least = np.full(self.hours, store["energy_min"])
            least[-1] = max(store["energy_min"], store["energy_end"])
            for side, sense, energy in (("least", AT_LEAST, least), ("most", AT_MOST, store["energy_max"])):
                # The difference may cancel, so it is loosened by the rounding of both numbers and of two sums.
                levels = energy - start - sense * 4 * ROUNDOFF * (energy + start)
                weights = {self.first_store + index: -stored}, {index: stored - drawn}
                yield Row(f"the {side} energy of storage {index + 1}", WEIGHTED, sense, RUNNING, levels, *weights)

    def _set_rows(self, rows: list[Row]) -> None:
        """Put the rows in the order of a proof's prices: equalities, other hourly rows, and those that span hours."""
        rows = sorted(rows, key=lambda row: (row.sense != EQUAL, row.span != HOURLY))
        self.row_names = [row.name for row in rows]
        self.row_kinds, self.senses, self.row_spans = np.array([(row.kind, row.sense, row.span) for row in rows]).T
        self.levels = np.array([np.broadcast_to(row.levels, self.hours) for row in rows]).T
        self.weights = _matrix([row.weights for row in rows], self.n_outputs)
        self.discharge_weights = _matrix([row.discharge_weights for row in rows], self.n_outputs - self.first_store)
        self.has_reserve = RESERVE in self.row_kinds
        self.counts_emission = bool(self.emission_price) or CAP in self.row_kinds

    def _set_regions(self, poll: Poll) -> None:
        regions = [tuple(unit["region"]) for unit in self.chp_units]
        cut = {}
        for number, region in enumerate(regions, 1):
            if region not in cut:
                poll()
                cut[region] = _within(f"CHP unit {number}: region", _cut_region, region)
        rows = [row for region in regions for row in cut[region]]
        left, right, floor_left, floor_right, roof_left, roof_right = _columns(rows, 6)
        self.trapezoids = Trapezoids(left, right, Line(floor_left, floor_right), Line(roof_left, roof_right))
        self.trapezoid_start = np.cumsum([0, *(len(cut[region]) for region in regions)])
        self.h1, self.h2, self.ph = (_field(self.chp_units, name) for name in ("h1", "h2", "ph"))

    def _ranges(self, output: int, owner: Fields) -> list[Fields]:
        """Return the cost curves of an output. A CHP unit's heat has none: `Parts` takes it along with the power."""
        if output < self.n_units or output >= self.first_tie:
            return owner.get("fuels") or [owner]
        if output >= self.n_power + self.n_chp:
            return [owner | {"pmin": owner["hmin"], "pmax": owner["hmax"]}]
        powers, heats = zip(*owner["region"], strict=True)
        if output >= self.n_power:
            return [{"pmin": min(heats), "pmax": max(heats)}]
        cost = {"c0": owner.get("c0", 0.0), "c1": owner.get("p1", 0.0), "c2": owner.get("p2", 0.0)}
        return [{"pmin": min(powers), "pmax": max(powers), **cost}]

    def _set_outputs(self, owners: list[Fields], poll: Poll) -> None:
        curves: list[Fields] = []
        limits, curve_start, spans, zones, edges, identities = [], [0], [], [], [], []
        known: dict[str, int] = {}
        for output, owner in enumerate(owners):
            poll()
            ranges, own_zones = self._ranges(output, owner), _merged(owner.get("zones", []))
            for curve in ranges:
                spans += [(output, len(curves), *ends) for ends in _outside(own_zones, curve["pmin"], curve["pmax"])]
                curves.append(curve)
            curve_start.append(len(curves))
            limits.append((ranges[0]["pmin"], ranges[-1]["pmax"]))
            zones += [(output, *zone) for zone in own_zones]
            if "p0" in owner:
                given = chain(*((curve["pmin"], curve["pmax"]) for curve in ranges), *owner.get("zones", []))
                edges += [(output, edge) for edge in set(given)]
            numbers = repr([output < self.n_power, {key: value for key, value in owner.items() if key != "c0"}])
            identities.append(known.setdefault(numbers, output))
        self.limits = _columns(limits, 2)
        self.identity, self.c0 = np.array(identities), _field(owners, "c0")
        """Outputs of one identity are all power or all heat, and their units agree in every number but c0."""
        self.costs, self.curve_start, self.curve_end = Curves.of(curves), np.array(curve_start), _field(curves, "pmax")
        poll()
        # A CHP unit's emission is a curve in its power alone.
        chp_heat = range(self.n_power, self.n_power + self.n_chp)
        self.emissions = Curves.of([{} if i in chp_heat else o.get("emission", {}) for i, o in enumerate(owners)])
        span_output, span_curve, start, end = _columns(spans, 4)
        self.spans = Spans(span_output.astype(int), span_curve.astype(int), start, end)
        self.span_start = np.searchsorted(self.spans.output, np.arange(self.n_outputs + 1))
        zone_output, self.zone_low, self.zone_high = _columns(zones, 3)
        edge_output, self.edges = _columns(edges, 2)
        self.zone_output, self.edge_output = zone_output.astype(int), edge_output.astype(int)

    def _set_ramps(self, owners: list[Fields]) -> None:
        owners = [owner if output < self.n_power else {} for output, owner in enumerate(owners)]
        self.ramps = np.array([_field(owners, name, math.inf) for name in ("ramp_up", "ramp_down")])
        self.p0, self.has_p0 = _field(owners, "p0"), np.array(["p0" in owner for owner in owners])
        self.reserve_ceilings = np.array([self.ramps[UP], self.ramps[UP] / TEN_MINUTES_AN_HOUR])
        """The most that each unit can add to the reserve, and to the ten-minute reserve."""

    def owner_of(self, output: int) -> str:
        """Return what the unit, tie, storage or plant of an output is called."""
        if output >= self.first_plant:
            return f"plant {output - self.first_plant + 1}"
        if output >= self.first_store:
            return f"storage {output - self.first_store + 1}"
        if output >= self.first_tie:
            return f"tie {output - self.first_tie + 1}"
        return f"unit {output + 1 - (self.n_chp if output >= self.n_power else 0)}"

    def below(self, value: Any, size: Any) -> Any:
        """Return a number that is at most what `value` would be without rounding."""
        return value - self.rounding * size

    def above(self, value: Any, size: Any) -> Any:
        """Return a number that is at least what `value` would be without rounding."""
        return value + self.rounding * size

    def sum_below(self, *terms: Any) -> Any:
        """Return a number that is at most the sum of the terms, although they and the sum were rounded."""
        return self.below(sum(terms), sum(map(np.abs, terms))) - UNDERFLOW

    def root(self, hour: int | Ints) -> Floats:
        """Return ``[low, high][output]`` for an hour, or for each of several: its limits, narrowed by ramps from p0."""
        ramps_taken = np.reshape(hour, (-1, 1)) + 1
        boxes = np.empty((len(ramps_taken), 2, self.n_outputs))
        for side, ramp, outward in ((LOW, DOWN, -1), (HIGH, UP, 1)):
            # Multiplied by `outward`, a larger number is a wider box on either side.
            travel = ramps_taken * np.where(self.has_p0, self.ramps[ramp], np.inf)
            end = outward * self.p0 + travel
            # p0, the ramp, the product and the two sums are each rounded once.
            safe_end = end + 8 * ROUNDOFF * (np.abs(self.p0) + travel)
            # As in the library, an end that all but meets a limit, zone edge or fuel change reaches it.
            edges = outward * self.edges
            row, near = np.nonzero(np.abs(edges - end[:, self.edge_output]) <= 1e-9 + 1e-14 * np.abs(edges))
            np.maximum.at(safe_end, (row, self.edge_output[near]), edges[near])
            boxes[:, side] = outward * np.minimum(outward * self.limits[side], safe_end)
        for side, (outputs, values), narrower in (
            (LOW, self.hourly_min, np.maximum),
            (HIGH, self.hourly_max, np.minimum),
        ):
            boxes[:, side, outputs] = narrower(boxes[:, side, outputs], values[np.ravel(hour)])
        return boxes.reshape(*np.shape(hour), 2, self.n_outputs)

    def steps(self) -> Floats:
        """Return ``[ramp][output]``: a little more than the largest rise, and than the largest fall, as a negative."""
        longest = np.minimum(self.ramps, self.limits[HIGH] - self.limits[LOW]) + self.slack
        # The difference, the sum and this product are each rounded once.
        steps: Floats = longest * (1 + 4 * ROUNDOFF)
        steps[DOWN] *= -1
        return steps

    def reserves(self, output: Ints, x: Floats) -> tuple[Floats, Floats]:
        """Return what units at x add to the reserve and to the ten-minute reserve."""
        room = self.limits[HIGH, output] - x
        hourly, quick = self.reserve_ceilings
        return np.minimum(room, hourly[output]), np.minimum(room, quick[output])


# Ramp charges


def _moved(outputs: Floats, step: Floats) -> Floats:
    """Return ``outputs + step``, rounded in the direction of the step."""
    return np.nextafter(outputs + step, np.copysign(np.inf, step))


class Half(NamedTuple):
    """One of the two terms of a ramp's charge ``g(y - step) - g(x)``, for a step from x to y."""

    ramp: int
    later: bool
    """Whether it is the term g(y - step) of the later hour, and not the term -g(x) of the earlier one."""


HALVES = [Half(ramp, later) for ramp in (UP, DOWN) for later in (False, True)]


class Charges:
    """The functions g of a proof. Each is linear between its unit's marks and level beyond them.

    The later half is g with its marks moved by the step, rounded outwards. That can only lower it, however steep g is.
    Only power has ramps, so the other outputs are charged nothing, in leaves and links alike, whatever their kind.
    """

    def __init__(self, system: System, proof: Proof, poll: Poll) -> None:
        self.system, self.marks, self.g, self.steps = system, proof.marks, proof.charges, system.steps()
        start = proof.mark_start
        _require(((proof.kinds >= 0) & (proof.kinds < len(start) - 1)).all(), "kinds: names a kind that has no marks")
        _require(start[0] == 0 and start[-1] == len(proof.marks), "mark_start: does not span the marks")
        for piece in _pieces(len(start) - 1, 1, poll):
            counts = start[1:][piece].astype(np.int64) - start[piece]
            _require(((counts >= 0) & (counts <= MAX_MARKS)).all(), "mark_start: a count is out of range")
        _require(system.hours > 1 or not len(proof.marks), "marks: a single hour has none")
        self.first = start[proof.kinds].astype(np.int64)
        self.count = start[proof.kinds + 1] - self.first
        self.count[system.n_power :] = 0
        for units in _batches(self.count, poll):
            self._check(np.arange(units.start, units.stop), poll)

    def _check(self, units: Ints, poll: Poll) -> None:
        """Compare each mark of the units, and the charges there, with the next."""
        row, mark = _expand(self.first[units], self.first[units] + np.maximum(self.count[units] - 1, 0))
        unit = units[row]

        def require_all(holds: Any, fault: str) -> None:
            if not holds.all():
                raise Refused(fault.format(unit[np.argmin(holds)] + 1))

        for half in HALVES:
            spacing = self._place(half, unit, mark + 1) - self._place(half, unit, mark)
            require_all(spacing >= LEAST_MARK_SPACING, "marks: those of unit {} do not rise")
        for steps in _pieces(len(self.g), len(mark), poll):
            rises = self.g[steps, :, mark + 1] - self.g[steps, :, mark]
            monotone = (rises[:, UP] >= 0) & (rises[:, DOWN] <= 0)
            require_all(monotone.all(axis=0), "charges: those of unit {} are not monotone")

    def _place(self, half: Half, unit: Ints, mark: Ints) -> Floats:
        """Return the outputs at which a half has the given marks."""
        return _moved(self.marks[mark], self.steps[half.ramp][unit]) if half.later else self.marks[mark]

    def _charged(self, half: Half, stage: Ints, unit: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the rows in which a half is not zero throughout, their steps between hours, and their largest |g|."""
        case, hour = np.divmod(stage, self.system.hours)
        step, steps_a_case = hour - half.later, self.system.hours - 1
        rows = np.flatnonzero((step >= 0) & (step < steps_a_case) & (self.count[unit] > 0))
        step, first = (case * steps_a_case + step)[rows], self.first[unit[rows]]
        last = first + self.count[unit[rows]] - 1
        # A monotone function is largest in size at one of its ends.
        size = np.maximum(np.abs(self.g[step, half.ramp, first]), np.abs(self.g[step, half.ramp, last]))
        return rows[size > 0], step[size > 0], size[size > 0]

    def value(self, half: Half, stage: Ints, unit: Ints, x: Floats) -> tuple[Floats, Floats]:
        """Return a half of each unit's charge in its stage at x, and its size."""
        values, sizes = np.zeros(len(x)), np.zeros(len(x))
        rows, step, size = self._charged(half, stage, unit)
        unit, x, g = unit[rows], x[rows], self.g[:, half.ramp]
        place = partial(self._place, half, unit)
        last = self.first[unit] + self.count[unit] - 1
        left = _bisect(place, self.first[unit], last, x)
        right = np.minimum(left + 1, last)
        found = _interpolate(x, place(left), place(right), g[step, left], g[step, right])
        values[rows] = found if half.later else -found
        sizes[rows] = size
        return values, sizes

    def kinks(self, half: Half, stage: Ints, unit: Ints) -> tuple[Ints, Floats]:
        """Return the outputs at which a half may change its slope, each after the row that it belongs to."""
        rows, step, _ = self._charged(half, stage, unit)
        first, count = self.first[unit[rows]], self.count[unit[rows]]
        k, mark = _expand(first, first + count)
        before, after = np.maximum(mark - 1, first[k]), np.minimum(mark + 1, (first + count - 1)[k])
        # A monotone function with one value at both neighbours is level between them.
        bends = self.g[step[k], half.ramp, before] != self.g[step[k], half.ramp, after]
        row = rows[k[bends]]
        return row, self._place(half, unit[row], mark[bends])


# One unit's part of a leaf


class Terms(NamedTuple):
    """The functions of an output x whose weighted sum is its part of a leaf's Lagrangian, or else their weights.

    Only the exact `linear` and `discharge` may have a negative weight, so rounding the others down lowers the sum.
    """

    cost: Floats
    """The cost curve with the ramp charges."""
    emission: Floats
    linear: Floats
    """x, for the rows' weights, the hourly price and the tangent of the loss."""
    discharge: Floats
    """max(x, 0). Only a storage has a weight for it, and no span of a storage passes zero."""
    linear_error: Floats
    """-|x|, whose weight is the most by which those of `linear` and `discharge` and their products are off."""
    square: Floats
    """-x^2, for the curvature of the loss."""
    reserve: Floats
    """Minus what the unit adds to the reserve."""
    reserve_10min: Floats


def _weigh(weights: Terms, task: Ints, terms: Terms, at: Any = slice(None)) -> Floats:
    """Return the weighted sums, with the rows `task` of the weights and the rows `at` of the terms."""
    total = np.zeros(len(task))
    for weight, term in zip(weights, terms, strict=True):
        if weight.any():
            total += weight[task] * term[at]
    return _finite(total)


class Tasks(NamedTuple):
    """Weighted sums of one output's `Terms` to bound, each on a stretch of one span."""

    weights: Terms
    low: Floats
    high: Floats


class Knots(NamedTuple):
    """Points that cut spans into cells, in which the cost is smooth and the charges and reserves are linear.

    A cell has the index of the knot at its left.
    """

    span: Ints
    x: Floats
    charge: Floats
    """The sum of the four halves at x, rounded down."""

    def cells(self, first: Ints, last: Ints, low: Floats, high: Floats) -> tuple[Ints, Ints]:
        """Narrow each run of cells, from `first` to `last`, to those that it takes to cover `low` to `high`."""
        first = _bisect(self.x.take, first, last, low)
        return first, _bisect(self.x.take, first, last, np.nextafter(high, -np.inf))

    def charge_at(self, cell: Ints, x: Floats) -> Floats:
        return _interpolate(x, self.x[cell], self.x[cell + 1], self.charge[cell], self.charge[cell + 1])


class Cells(NamedTuple):
    """Intervals from a to b of the functions `k`, with their values at both ends, rounded down."""

    k: Ints
    a: Floats
    b: Floats
    at_a: Floats
    at_b: Floats


class Functions(NamedTuple):
    """Smooth functions of one variable, each on its own interval."""

    value: Callable[[Ints, Floats], Floats]
    """Function k at x, rounded down."""
    bend: Callable[[Ints, Floats, Floats], Floats]
    """The most that the second derivative of function k is from a to b."""
    task: Ints
    """The task whose least value each function may hold."""
    low: Floats
    high: Floats


class ChpTasks(NamedTuple):
    """Parts of CHP units to bound. Each adds to a task in the power a price and two limits for the heat."""

    power: Tasks
    unit: Ints
    """Counted among the CHP units."""
    heat_price: Floats
    heat_price_error: Floats
    """The most by which that price and its product with the heat are off, for each MWth."""
    heat_low: Floats
    heat_high: Floats


class Stretches(NamedTuple):
    """Straight lines in CHP regions, from the power `low` to `high`, each through the point (`power`, `heat`)."""

    task: Ints
    low: Floats
    high: Floats
    power: Floats
    heat: Floats
    slope: Floats
    heat_size: Floats
    """At least the size of any heat that is computed on the line."""


class Parts:
    """Finds, from below, the least value of each unit's part of a leaf's Lagrangian."""

    def __init__(self, system: System, charges: Charges, poll: Poll) -> None:
        self.system, self.charges, self.poll = system, charges, poll
        curve, costs = system.spans.curve, system.costs
        arches_per_mw = np.where(costs.e[curve] == 0, 0.0, np.abs(costs.f[curve]) / math.pi)
        # Valve point n of a curve is n arches above its pmin. These are the first and last n within each span.
        self.first_valve = np.floor((system.spans.start - costs.pmin[curve]) * arches_per_mw).astype(int) + 1
        self.last_valve = np.floor((system.spans.end - costs.pmin[curve]) * arches_per_mw).astype(int)

    def _terms(self, span: Ints, x: Floats, charge: Any = 0.0) -> Terms:
        """Return the terms at x on each span, rounded down."""
        system = self.system
        output, far = system.spans.output[span], np.abs(x)
        emission = reserve = reserve_10min = np.zeros(len(x))
        if system.counts_emission:
            emission = system.below(*system.emissions.value(output, x))
        if system.has_reserve:
            # This size also covers a kink that is placed a rounding error away from the true one.
            size = np.abs(system.limits[HIGH, output]) + far
            reserve, reserve_10min = (system.below(-added, size) for added in system.reserves(output, x))
        cost = system.below(*system.costs.value(system.spans.curve[span], x)) + charge
        return Terms(cost, emission, x, np.maximum(x, 0), -far, system.below(-x * x, x * x), reserve, reserve_10min)

    def _bends(self, span: Ints, a: Floats, b: Floats) -> Terms:
        """Return the most that each term's second derivative is from a to b, with no knot between."""
        system = self.system
        zero = np.zeros(len(a))

        def bend(curves: Curves, k: Ints) -> Floats:
            ends = zip(curves.second_derivatives(k, a), curves.second_derivatives(k, b), strict=True)
            return sum((np.maximum(system.above(*at_a), system.above(*at_b)) for at_a, at_b in ends), zero)

        emission = zero
        if system.counts_emission:
            emission = bend(system.emissions, system.spans.output[span])
        square = zero + system.above(-2.0, 2.0)
        return Terms(bend(system.costs, system.spans.curve[span]), emission, zero, zero, zero, square, zero, zero)

    def _sag(self, bend: Floats, width: Floats) -> Floats:
        """Return s, for which a function is at least ``chord - s t (1 - t)`` at the share t of a cell."""
        # The bend comes first: on a steep edge it is huge, and the square of the width could underflow.
        sag = np.maximum(bend, 0) * width * width / 2
        return _finite(self.system.above(sag, sag) + UNDERFLOW)

    def _minimise(self, functions: Functions, least: Floats) -> None:
        """Lower ``least[task]`` until it is below each of the task's functions on all of its interval.

        A cell is divided until the bottom of the parabola of `_sag` is hardly below the lowest value seen.
        """
        value, bend, task, low, high = functions
        every = np.arange(len(task))
        waiting = [(Cells(every, low, high, value(every, low), value(every, high)), MAX_DIVISIONS)]
        seen = least.copy()
        cells_left = 4 * MAX_DIVISIONS * (len(task) + BATCH)
        while waiting:
            self.poll()
            cells, divisions_left = waiting.pop()
            own = task[cells.k]
            lower_end = np.minimum(cells.at_a, cells.at_b)
            np.minimum.at(seen, own, lower_end)
            sag = self._sag(bend(cells.k, cells.a, cells.b), cells.b - cells.a)
            # The parabola dips below its lower end only if it sags by more than the chord rises.
            excess = np.maximum(sag - np.abs(cells.at_b - cells.at_a), 0)
            bottom = _finite(lower_end - excess * (excess / sag) / 4)
            cells_left -= len(own)
            divide = bottom < seen[own] - ACCURACY * (1 + np.abs(seen[own]))
            divide &= divisions_left > 0 and cells_left > 0
            np.minimum.at(least, own[~divide], bottom[~divide])
            cells, sag = _take(cells, divide), sag[divide]
            for piece in _pieces(len(sag), 2, self.poll):
                waiting.append((_divided(_take(cells, piece), sag[piece], value), divisions_left - 1))

    def _knots(self, stage: Ints, span: Ints) -> tuple[Knots, Ints]:
        """Cut each span, as it is in its stage, at every kink. Return the knots, and where those of each span start."""
        system = self.system
        spans, every = _take(system.spans, span), np.arange(len(span))
        row, number = _expand(self.first_valve[span], self.last_valve[span] + 1)
        curve = spans.curve[row]
        kinks = [(row, system.costs.pmin[curve] + number * math.pi / np.abs(system.costs.f[curve]))]
        if system.has_reserve:
            kinks += [(every, (system.limits[HIGH] - ceiling)[spans.output]) for ceiling in system.reserve_ceilings]
        halves = HALVES if self.charges.marks.size else []
        kinks += [self.charges.kinks(half, stage, spans.output) for half in halves]
        row, x = (np.concatenate(column) for column in zip(*kinks, strict=True))
        inside = (spans.start[row] < x) & (x < spans.end[row])
        row, x = np.concatenate([every, row[inside], every]), np.concatenate([spans.start, x[inside], spans.end])
        order = np.lexsort((x, row))
        row, x = row[order], x[order]
        charge = np.zeros(len(x))
        for half in halves:
            self.poll()
            # The size is the largest |g| anywhere, so it also covers the interpolation between two knots.
            charge += system.below(*self.charges.value(half, stage[row], spans.output[row], x))
        return Knots(span[row], x, charge), np.searchsorted(row, np.arange(len(span) + 1))

    def least(self, stage: Ints, span: Ints, tasks: Tasks | ChpTasks) -> Floats:
        """Bound parts. Tasks of one stage and span share their knots, and should be neighbours."""
        is_new = (np.diff(stage, prepend=-1) != 0) | (np.diff(span, prepend=-1) != 0)
        group, task_start = np.cumsum(is_new) - 1, np.append(np.flatnonzero(is_new), len(span))
        stage, span = stage[is_new], span[is_new]
        valves, marks = self.last_valve[span] - self.first_valve[span] + 1, self.charges.count
        ends_and_reserves = 4
        most_knots = ends_and_reserves + valves + len(HALVES) * marks[self.system.spans.output[span]]
        least = np.empty(len(group))
        for groups in _batches(most_knots, self.poll):
            knots, knot_start = self._knots(stage[groups], span[groups])
            own = slice(task_start[groups.start], task_start[groups.stop])
            row = group[own] - groups.start
            # The last knot of a span begins no cell.
            first_cell, last_cell = knot_start[row], knot_start[row + 1] - 2
            if isinstance(tasks, ChpTasks):
                least[own] = self._of_chp_units(knots, first_cell, last_cell, _take(tasks, own))
            else:
                least[own] = self._of_outputs(knots, first_cell, last_cell, _take(tasks, own))
        return least

    def _of_outputs(self, knots: Knots, first_cell: Ints, last_cell: Ints, tasks: Tasks) -> Floats:
        """Bound parts of single outputs, which lie within the given cells.

        One table of the terms at the knots serves them all. It settles the cells that cannot sag below a value seen.
        """
        weights, every = tasks.weights, np.arange(len(first_cell))

        def value(task: Ints, cell: Ints, x: Floats) -> Floats:
            return _weigh(weights, task, self._terms(knots.span[cell], x, knots.charge_at(cell, x)))

        first_cell, last_cell = knots.cells(first_cell, last_cell, tasks.low, tasks.high)
        least = np.minimum(value(every, first_cell, tasks.low), value(every, last_cell, tasks.high))
        self.poll()
        table = self._terms(knots.span, knots.x, knots.charge)
        # Past the end of a span, the next knot is another span's. That cell is never used, but must stay in range.
        right = np.clip(np.roll(knots.x, -1), knots.x, self.system.spans.end[knots.span])
        bends = self._bends(knots.span, knots.x, right)
        # t (1 - t) is at most a quarter.
        cost_dip, emission_dip = (self._sag(bend, right - knots.x) / 4 for bend in (bends.cost, bends.emission))

        def unsettled(batch: slice) -> tuple[Ints, Ints]:
            task, knot = _expand(first_cell[batch], last_cell[batch] + 2)
            task += batch.start
            at_knot = _weigh(weights, task, table, knot)
            begins_cell = knot <= last_cell[task]
            is_inner = begins_cell & (knot > first_cell[task])
            np.minimum.at(least, task[is_inner], at_knot[is_inner])
            dip = weights.cost[task] * cost_dip[knot] + weights.emission[task] * emission_dip[knot]
            floor = _finite(np.minimum(at_knot, np.roll(at_knot, -1)) - dip)
            is_open = begins_cell & (floor < least[task])
            return task[is_open], knot[is_open]

        def search(task: Ints, cell: Ints) -> None:
            functions = Functions(
                value=lambda k, x: value(task[k], cell[k], x),
                bend=lambda k, a, b: _weigh(weights, task[k], self._bends(knots.span[cell[k]], a, b)),
                task=task,
                low=np.maximum(knots.x[cell], tasks.low[task]),
                high=np.minimum(knots.x[cell + 1], tasks.high[task]),
            )
            self._minimise(functions, least)

        for batch in _batches(last_cell - first_cell + 1, self.poll):
            search(*unsettled(batch))
        return least

    def _of_chp_units(self, knots: Knots, first_cell: Ints, last_cell: Ints, tasks: ChpTasks) -> Floats:
        """Bound parts of CHP units, whose power lies within the given cells. Each line is searched cell by cell."""
        system = self.system
        least = np.full(len(tasks.unit), np.inf)
        # Dropping a tiny positive h2 lowers the cost, and keeps the valley within range.
        h2 = np.where((system.h2 > 0) & (system.h2 < 1 / LARGEST), 0.0, system.h2)
        lines = self._lines(tasks, h2)
        first_cell, last_cell = knots.cells(first_cell[lines.task], last_cell[lines.task], lines.low, lines.high)
        for batch in _batches(2 * (last_cell - first_cell + 1), self.poll):
            line, cell = _expand(first_cell[batch], last_cell[batch] + 1)
            self._minimise(self._along(_take(lines, batch.start + line), knots, cell, tasks, h2), least)
        return least

    def _lines(self, tasks: ChpTasks, h2: Floats) -> Stretches:
        """Return lines of which one holds the least value of each task.

        At any power the cost is quadratic in heat, so it is least at an end or where its slope in heat is zero. In each
        trapezoid that leaves five lines to search: its floor and roof, the two limits of heat, and that valley.
        """
        system = self.system
        task, trapezoid = _expand(system.trapezoid_start[tasks.unit], system.trapezoid_start[tasks.unit + 1])
        extent = np.abs(system.limits).max(axis=0)
        own, shape = _take(tasks, task), _take(system.trapezoids, trapezoid)
        far_power, far_heat = extent[system.n_units + own.unit], extent[system.n_power + own.unit]
        floors = [shape.floor, Line(own.heat_low, own.heat_low)]
        roofs = [shape.roof, Line(own.heat_high, own.heat_high)]
        lines = [(line, far_heat, np.ones(len(task), bool)) for line in floors + roofs]
        h1, ph, divisor = system.h1[own.unit], system.ph[own.unit], np.where(h2 > 0, 2 * h2, 1.0)[own.unit]
        valley = Line(*((own.heat_price - h1 - ph * side) / divisor for side in (shape.left, shape.right)))
        valley_size = (np.abs(own.heat_price) + np.abs(h1) + np.abs(ph) * far_power) / divisor
        lines.append((valley, far_heat + valley_size, h2[own.unit] > 0))
        stretches = []
        for line, heat_size, exists in lines:
            self.poll()
            clearances = [Line(line.left - floor.left, line.right - floor.right) for floor in floors]
            clearances += [Line(roof.left - line.left, roof.right - line.right) for roof in roofs]
            low, high = self._stretch(shape, clearances, heat_size, far_power)
            low, high = np.maximum(low, own.power.low), np.minimum(high, own.power.high)
            slope = (line.right - line.left) / (shape.right - shape.left)
            every = Stretches(task, low, high, shape.left, line.left, slope, heat_size)
            stretches.append(_take(every, exists & (low <= high)))
        return Stretches(*map(np.concatenate, zip(*stretches, strict=True)))

    def _stretch(
        self, shape: Trapezoids, clearances: list[Line], heat_size: Floats, power_size: Floats
    ) -> tuple[Floats, Floats]:
        """Return the powers between which no clearance is negative, rounded outwards. They cross if there are none."""
        system, low, high = self.system, shape.left, shape.right
        for clearance in clearances:
            left, right = (_finite(system.above(side, heat_size) + UNDERFLOW) for side in clearance)
            share = left / np.where(left == right, 1.0, left - right)
            crossing = shape.left + (shape.right - shape.left) * share
            low = np.where(left < 0, np.maximum(low, system.below(crossing, power_size) - UNDERFLOW), low)
            high = np.where(right < 0, np.minimum(high, system.above(crossing, power_size) + UNDERFLOW), high)
            low = np.where((left < 0) & (right < 0), np.inf, low)
        return low, high

    def _along(self, lines: Stretches, knots: Knots, cell: Ints, tasks: ChpTasks, h2_of_units: Floats) -> Functions:
        """Return the parts of CHP units along lines, as functions of the power within one cell each."""
        system, weights, unit = self.system, tasks.power.weights, tasks.unit[lines.task]
        span, price, price_error = knots.span[cell], tasks.heat_price[lines.task], tasks.heat_price_error[lines.task]
        h1, h2, ph = (weights.cost[lines.task] * factor[unit] for factor in (system.h1, h2_of_units, system.ph))

        def value(k: Ints, x: Floats) -> Floats:
            heat, heat_size = lines.heat[k] + lines.slope[k] * (x - lines.power[k]), lines.heat_size[k]
            of_heat = (h1[k] + h2[k] * heat + ph[k] * x - price[k]) * heat
            # The heat is off by a few u of its size, and each MWth of that changes the cost by about `steepness`.
            farthest = system.above(np.abs(heat), heat_size)
            steepness = np.abs(h1[k]) + np.abs(h2[k]) * farthest + np.abs(ph[k] * x)
            of_power = _weigh(weights, lines.task[k], self._terms(span[k], x, knots.charge_at(cell[k], x)))
            return _finite(of_power + system.below(of_heat, steepness * heat_size) - price_error[k] * heat_size)

        def bend(k: Ints, a: Floats, b: Floats) -> Floats:
            mixed, square = 2 * ph[k] * lines.slope[k], 2 * h2[k] * lines.slope[k] * lines.slope[k]
            of_power = _weigh(weights, lines.task[k], self._bends(span[k], a, b))
            return _finite(of_power + system.above(mixed + square, np.abs(mixed) + np.abs(square)))

        low, high = np.maximum(lines.low, knots.x[cell]), np.minimum(lines.high, knots.x[cell + 1])
        return Functions(value, bend, lines.task, low, high)


def _divided(cells: Cells, sag: Floats, value: Callable[[Ints, Floats], Floats]) -> Cells:
    """Divide each cell at the bottom of its parabola, but not so near an end that it hardly shrinks."""
    k, a, b, at_a, at_b = cells
    x = a + (b - a) * np.clip((sag + at_a - at_b) / (2 * sag), 1 / 16, 15 / 16)
    at_x = value(k, x)
    return Cells(np.append(k, k), np.append(a, x), np.append(x, b), np.append(at_a, at_x), np.append(at_x, at_b))


# Cases, and the water in each


class Cases:
    """The boxes into which a proof splits the horizon of a system with plants, narrowed to what the water allows.

    An hour's quantities are its outputs, each plant's discharge, each plant's volume, and the power of all plants.
    """

    def __init__(self, system: System, proof: Proof, poll: Poll) -> None:
        self.system, self.poll, plants, n = system, poll, system.plants, system.n_outputs
        self.outputs, self.discharges = slice(n), slice(n, n + plants.count)
        self.volumes, self.total = slice(n + plants.count, -1), -1
        water = np.hstack([plants.discharges, plants.volumes])
        water[HIGH] = np.minimum(water[HIGH], plants.plenty)
        root = np.hstack([system.limits, water, system.levels[0, system.row_kinds == HYDRO][:, None]])
        boxes = _walk(proof.cases, proof.case_cuts, np.tile(root, system.hours), poll)
        self.boxes = boxes.reshape(len(boxes), 2, system.hours, -1)
        """``[case][low, high][hour][quantity]``."""
        # Each step takes one hour or one plant of every case in a piece.
        for piece in _pieces(len(boxes), max(system.hours, plants.count), poll):
            self._leave_zones(self.boxes[piece, :, :, self.discharges])
            self._follow_water(self.boxes[piece, :, :, self.discharges], self.boxes[piece, :, :, self.volumes])
        self.is_empty = (self.boxes[:, LOW] > self.boxes[:, HIGH]).any(axis=(1, 2))

    def _leave_zones(self, discharges: Floats) -> None:
        """Move limits in to the least and the most permitted discharge. They cross if there is none."""
        for plant, (starts, ends) in enumerate(self.system.plants.segments):
            self.poll()
            low, high = discharges[:, LOW, :, plant], discharges[:, HIGH, :, plant]
            np.maximum(low, starts.take(np.searchsorted(ends, low), mode="clip"), out=low)
            np.minimum(high, ends.take(np.searchsorted(starts, high, "right") - 1, mode="clip"), out=high)

    def _follow_water(self, discharges: Floats, volumes: Floats) -> None:
        """Narrow the volumes to those within reach of `v_start`, and from which `v_end` is within reach.

        The allowance in each gain also covers its sum with a volume. Numbers beyond the `water_size` arise only once
        some limits have crossed.
        """
        system, plants = self.system, self.system.plants
        least, most, low, high = discharges[:, LOW], discharges[:, HIGH], volumes[:, LOW], volumes[:, HIGH]
        slack = WATER_SLACK * plants.water_size + UNDERFLOW
        least_gain = system.below(plants.gains(most, least), plants.water_size) - slack
        most_gain = system.above(plants.gains(least, most), plants.water_size) + slack

        def narrow(hour: int, new_low: Floats, new_high: Floats) -> None:
            self.poll()
            low[:, hour], high[:, hour] = np.maximum(low[:, hour], new_low), np.minimum(high[:, hour], new_high)

        narrow(0, plants.v_start + least_gain[:, 0], plants.v_start + most_gain[:, 0])
        for hour in range(1, system.hours):
            narrow(hour, low[:, hour - 1] + least_gain[:, hour], high[:, hour - 1] + most_gain[:, hour])
        narrow(-1, plants.v_end, plants.v_end)
        for hour in range(system.hours - 1, 0, -1):
            narrow(hour - 1, low[:, hour] - most_gain[:, hour], high[:, hour] - least_gain[:, hour])

    def limits(self, stages: Ints, quantities: int | slice) -> Floats:
        """Return ``[stage][low, high][quantity]`` for some of the quantities."""
        case, hour = np.divmod(stages, self.system.hours)
        return self.boxes[..., quantities][case, :, hour]


class WaterPrices(NamedTuple):
    """What the priced water balances ``w (v - v before + q - arrivals - inflow)`` come to."""

    volume: Floats
    """``[stage][plant]``: the price of the volume. It is rounded once, as is that of the discharge."""
    discharge: Floats
    constants: Floats
    """``[case][term]``, with what the slack may take."""

    @classmethod
    def of(cls, plants: Plants, w: Floats) -> "WaterPrices":
        """Take the prices as ``w[case][hour][plant]``."""
        cases, hours, _ = w.shape
        volume, discharge = -np.diff(w, axis=1, append=0.0), w.copy()
        for source, receiver, delay in plants.rivers:
            discharge[:, : max(hours - delay, 0), source] -= w[:, delay:, receiver]
        terms = [-w * plants.inflow, -w[:, :1] * plants.v_start, -np.abs(w) * (WATER_SLACK * plants.water_size)]
        by_stage = cases * hours, plants.count
        return cls(volume.reshape(by_stage), discharge.reshape(by_stage), np.hstack(terms).reshape(cases, -1))


# One plant's part of a leaf


class Rectangles(NamedTuple):
    """Limits of a volume v and a discharge q, none negative, with the plant's output h and the cost ``a v + b q``."""

    surface: Surfaces
    v_low: Floats
    v_high: Floats
    q_low: Floats
    q_high: Floats
    a: Floats
    b: Floats

    def vertices(self) -> tuple[Floats, Floats]:
        """Return the cost and the output, each as ``[vertex][rectangle]``."""
        v = np.array([self.v_low, self.v_low, self.v_high, self.v_high])
        q = np.array([self.q_low, self.q_high, self.q_low, self.q_high])
        return self.a * v + self.b * q, self.surface.height(v, q)

    def size(self, n: Floats) -> Surfaces:
        """Return the surface whose height is the size of ``a v + b q - n h``, and whose slopes are those of its own."""
        size = Surfaces(*(np.abs(n * coefficient) for coefficient in self.surface))
        return size._replace(v=size.v + np.abs(self.a), q=size.q + np.abs(self.b))


class PlantTasks(NamedTuple):
    """Sums ``a v + b q + linear h`` to bound, over the points of a rectangle at which h is from `low` to `high`."""

    within: Rectangles
    linear: Floats
    linear_error: Floats
    """As in `Terms`."""
    low: Floats
    high: Floats


def _lowest(square: Floats, slope: Floats, low: Floats, high: Floats) -> Floats:
    """Return where ``|square| x^2 + slope x`` is least. It is within the limits even if the quotient is no number."""
    return np.fmin(np.fmax(-slope / (2 * np.abs(square)), low), high)


@np.errstate(all="ignore")
def _lowest_point(within: Rectangles, n: Floats) -> tuple[Floats, Floats]:
    """Return a point at which ``a v + b q - n h`` is about least, for n > 0. Nothing rests on how near it is.

    The first v is the best if q has no limits. The best q for it is then right, as the sum is convex.
    """
    h, v_limits = within.surface, (within.v_low, within.v_high)
    by_v, by_q, drift = within.a / n - h.v, within.b / n - h.q, -h.vq / (2 * h.qq)
    v = _lowest(h.vv + h.vq * drift / 2, by_v + by_q * drift, *v_limits)
    q = _lowest(h.qq, by_q - h.vq * v, within.q_low, within.q_high)
    return _lowest(h.vv, by_v - h.vq * q, *v_limits), q


@np.errstate(all="ignore")
def _multipliers(within: Rectangles, target: Floats) -> Floats:
    """Return ``[candidate][rectangle]``: values of n, of which one maximises ``n target + min(a v + b q - n h)``.

    A negative best n makes two vertices tie. A positive one is the ratio of the cost's slope to that of h, at a point
    with h = target on an edge or inside. Nothing rests on these being right.
    """
    h, a, b = within.surface, within.a, within.b
    costs, heights = within.vertices()
    ties = [np.minimum((costs[i] - costs[j]) / (heights[i] - heights[j]), 0) for i, j in combinations(range(4), 2)]
    offset = h.c0 - target

    def ratio(cost_slope: Floats, square: Floats, slope: Floats, constant: Floats) -> Floats:
        """The slope of a parabola at a root is the square root of its discriminant, which is kept off zero."""
        return np.abs(cost_slope) / np.sqrt(np.maximum(slope**2 - 4 * square * constant, ROUNDOFF * slope**2))

    def adjugate(x: Floats, y: Floats) -> Floats:
        return h.vq * x * y - h.qq * x * x - h.vv * y * y

    edges = [ratio(b, h.qq, h.q + h.vq * v, (h.vv * v + h.v) * v + offset) for v in (within.v_low, within.v_high)]
    edges += [ratio(a, h.vv, h.v + h.vq * q, (h.qq * q + h.q) * q + offset) for q in (within.q_low, within.q_high)]
    crest = adjugate(h.v, h.q)
    inside = np.sqrt(adjugate(a, b) / np.maximum(crest + (4 * h.vv * h.qq - h.vq**2) * offset, ROUNDOFF * crest))
    found = np.array([*ties, *edges, inside])
    return np.vstack([np.zeros(len(target)), np.where((found != 0) & (np.abs(found) <= LARGEST), found, np.nan)])


class PlantParts:
    """Finds, from below, the least value of each plant's part of a leaf's Lagrangian."""

    def __init__(self, system: System, cases: Cases, prices: WaterPrices, poll: Poll) -> None:
        self.system, self.cases, self.prices, self.poll = system, cases, prices, poll
        segments = system.plants.segments
        self.plant = np.repeat(np.arange(len(segments)), [len(low) for low, _ in segments])
        self.start, self.end = np.hstack(segments)

    def _at_vertices(self, within: Rectangles, n: Floats) -> tuple[Floats, Floats]:
        """Do as `_cheapest` for n <= 0, where the sum is concave in v and in q."""
        costs, heights = within.vertices()
        values = costs - n * heights
        best = values.argmin(axis=0), np.arange(len(n))
        return self.system.below(values[best], within.size(n).height(within.v_high, within.q_high)), heights[best]

    def _by_tangent(self, within: Rectangles, n: Floats) -> tuple[Floats, Floats]:
        """Do as `_cheapest` for n > 0, where the sum is convex and so above its tangent plane at any point."""
        v, q = _lowest_point(within, n)
        height, (by_v, by_q) = within.surface.height(v, q), within.surface.slopes(v, q)
        v_slope, q_slope = within.a - n * by_v, within.b - n * by_q
        value = within.a * v + within.b * q - n * height
        value += np.minimum(v_slope * (within.v_low - v), v_slope * (within.v_high - v))
        value += np.minimum(q_slope * (within.q_low - q), q_slope * (within.q_high - q))
        sizes = within.size(n)
        v_slope_size, q_slope_size = sizes.slopes(v, q)
        size = sizes.height(v, q) + v_slope_size * within.v_high + q_slope_size * within.q_high
        # An output that is concave only up to rounding passes its plane by some 20 u of this at most.
        size += sizes.vq * within.v_high * within.q_high
        return self.system.below(value, size), height

    def _cheapest(self, within: Rectangles, n: Floats) -> tuple[Floats, Floats]:
        """Return the least of ``a v + b q - n h`` on each rectangle, rounded down, and about what h is there."""
        self.poll()
        least, height = np.empty(len(n)), np.empty(len(n))
        for rows, method in ((n > 0, self._by_tangent), (n <= 0, self._at_vertices)):
            if rows.any():
                own = slice(None) if rows.all() else np.flatnonzero(rows)
                least[own], height[own] = method(_take(within, own), n[own])
        return _finite(least - UNDERFLOW), height

    def _heights(self, within: Rectangles) -> tuple[Floats, Floats]:
        """Return the least and the greatest h on each rectangle, rounded outwards."""
        zero = np.zeros(len(within.a))
        free = within._replace(a=zero, b=zero)
        return self._cheapest(free, zero - 1)[0], -self._cheapest(free, zero + 1)[0]

    def _dual(self, tasks: PlantTasks, n: Floats) -> tuple[Floats, Floats]:
        """Bound tasks by adding ``n (P - h)`` and letting P and h differ. Also return the h of `_cheapest`."""
        least, height = self._cheapest(tasks.within, n)
        slope, farthest = n + tasks.linear, np.maximum(np.abs(tasks.low), np.abs(tasks.high))
        of_power = np.minimum(slope * tasks.low, slope * tasks.high)
        return self.system.sum_below(least, of_power, -tasks.linear_error * farthest), height

    def _best_dual(self, tasks: PlantTasks) -> Floats:
        """Bound tasks at the price of their power, or at a better n if h is then outside its limits. h rises with n."""
        price = -tasks.linear
        least, height = self._dual(tasks, price)
        target = np.clip(height, tasks.low, tasks.high)
        missed = np.flatnonzero(target != height)
        candidates = _multipliers(_take(tasks.within, missed), target[missed])
        row, k = np.nonzero(np.where((target > height)[missed], candidates > price[missed], candidates < price[missed]))
        found, _ = self._dual(_take(tasks, missed[k]), candidates[row, k])
        np.maximum.at(least, missed[k], found)
        return least

    def _rectangles(self, stages: Ints) -> tuple[Rectangles, Ints, Ints]:
        """Return one for each permitted segment of each stage, with its place among the stages and its plant."""
        v, q = (self.cases.limits(stages, own)[:, :, self.plant] for own in (self.cases.volumes, self.cases.discharges))
        q_low, q_high = np.maximum(q[:, LOW], self.start), np.minimum(q[:, HIGH], self.end)
        kept = (v[:, LOW] <= v[:, HIGH]) & (q_low <= q_high)
        row, segment = np.nonzero(kept)
        plant = self.plant[segment]
        limits = v[:, LOW][kept], v[:, HIGH][kept], q_low[kept], q_high[kept]
        prices = self.prices.volume[stages[row], plant], self.prices.discharge[stages[row], plant]
        return Rectangles(_take(self.system.plants.surfaces, plant), *limits, *prices), row, plant

    def least(self, stages: Ints, boxes: Floats, weights: Terms) -> Floats:
        """Return ``[leaf][plant]``: the least over its running and idle parts, or infinity if it has none."""
        system = self.system
        # Leaves of one stage share their rectangles, unless one counts the prices of water and the other does not.
        chosen, group = _distinct(stages, [weights.cost[:, 0]])
        within, own_group, plant = self._rectangles(stages[chosen])
        zero, cost = np.zeros(len(plant)), weights.cost[chosen[own_group], 0]
        within = within._replace(a=cost * within.a, b=cost * within.b)
        lowest, highest = self._heights(within)
        # An idle plant has h <= 0, and its h earns nothing.
        idle = np.full(len(plant), np.inf)
        may_idle = (system.plants.pmin[plant] < 0) & (lowest <= 0)
        idle[may_idle] = self._best_dual(_take(PlantTasks(within, zero, zero, lowest, zero), may_idle))

        leaf, k = _expand(np.searchsorted(own_group, group), np.searchsorted(own_group, group, "right"))
        output = system.first_plant + plant[k]
        low, high = boxes[leaf, LOW, output], boxes[leaf, HIGH, output]
        found = np.where((low <= 0) & (high >= 0), idle[k], np.inf)
        low, high = np.maximum(low, lowest[k]), np.minimum(high, highest[k])
        runs = np.flatnonzero(low <= high)
        linear, error = (weight[leaf[runs], output[runs]] for weight in (weights.linear, weights.linear_error))
        running = self._best_dual(PlantTasks(_take(within, k[runs]), linear, error, low[runs], high[runs]))
        found[runs] = np.minimum(found[runs], running)
        least = np.full((len(boxes), system.plants.count), np.inf)
        np.minimum.at(least, (leaf, plant[k]), found)
        return least


# Paths


class Shares(NamedTuple):
    """What each box adds to its links, ``[ramp of a unit][box]``. A link sums the shares of its two boxes."""

    excess: Floats
    """The MW by which the shortest step between the boxes exceeds the ramp. If it is positive, there is no link."""
    refund: Floats
    """The least that the charge takes on any step between the boxes. The link gives back those that are positive."""

    def of(self, boxes: Any) -> "Shares":
        return Shares(self.excess[:, boxes], self.refund[:, boxes])


def _that_matter(earlier: Floats, later: Floats, poll: Poll) -> tuple[Floats, Floats]:
    """Leave out the ramps for which no sum of an earlier and a later share is positive."""
    poll()
    kept = earlier.max(axis=1) + later.max(axis=1) > 0
    return earlier[kept], later[kept]


def _only_links(earlier: Shares, later: Shares) -> Floats:
    """Return the link from each earlier box to the later one in its place, which is infinite if a ramp forbids it."""
    forbidden = (later.excess > -earlier.excess).any(axis=0)
    refunds = _finite(np.maximum(later.refund + earlier.refund, 0).sum(axis=0))
    return np.where(forbidden, np.inf, refunds)


def _cheapest_steps(values: Floats, earlier: Shares, later: Shares, poll: Poll) -> Floats:
    """Return for each later box the least, over the earlier boxes, of their value plus the link.

    The least shares in a run of earlier boxes bound all its links, so most runs need not be opened. The sign of a sum
    of two doubles is exact, and each refund holds the allowance for adding them up.
    """
    earlier_excess, later_excess = _that_matter(earlier.excess, later.excess, poll)
    earlier_refund, later_refund = _that_matter(earlier.refund, later.refund, poll)
    best = np.full(later.excess.shape[1], np.inf)
    # An entry takes so little work here that a batch may hold eight times as many.
    width = (len(later_excess) + len(later_refund)) // 8 + 1

    def links(refunds: Floats, boxes: Ints) -> Any:
        sums = later_refund.take(boxes, axis=1)
        sums += refunds
        return np.maximum(sums, 0, out=sums).sum(axis=0)

    def try_every_pair(run: slice, boxes: Ints) -> None:
        forbidden = (later_excess.take(boxes, axis=1)[:, None] > -earlier_excess[:, run, None]).any(axis=0)
        source, k = np.nonzero(~forbidden)
        source, target = run.start + source, boxes[k]
        np.minimum.at(best, target, values[source] + links(earlier_refund.take(source, axis=1), target))

    def hopeful(run: slice, boxes: Ints) -> Ints:
        """Keep the boxes to which a run might offer a cheaper step than their best."""
        value = values[run].min()
        boxes = boxes[value < best[boxes]]
        least_excess = earlier_excess[:, run].min(axis=1, keepdims=True)
        boxes = boxes[(later_excess.take(boxes, axis=1) <= -least_excess).all(axis=0)]
        least_refund = earlier_refund[:, run].min(axis=1, keepdims=True)
        return np.compress(value + links(least_refund, boxes) < best[boxes], boxes)

    def visit(run: slice, boxes: Ints) -> None:
        poll()
        length = run.stop - run.start
        if length == 1 or length * len(boxes) * width < BATCH:
            try_every_pair(run, boxes)
            return
        middle = run.start + length // 2
        for half in sorted([slice(run.start, middle), slice(middle, run.stop)], key=lambda half: values[half].min()):
            if len(left := hopeful(half, boxes)):
                visit(half, left)

    for piece in _pieces(len(best), width, poll):
        visit(slice(0, len(values)), np.arange(piece.start, piece.stop))
    return best


# The checker


def _factor(matrix: Floats, rounding: float) -> Floats:
    """Return an L for which L L' is near a symmetric matrix, or near its positive part. Nothing rests on how near."""
    nudge = rounding * np.abs(matrix).max(initial=0) + UNDERFLOW
    try:
        L = np.linalg.cholesky(matrix + nudge * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(matrix)
        L = vectors * np.sqrt(np.maximum(eigenvalues, 0))
    return _finite(np.asarray(L, float))


def _dominant(system: System, matrix: Floats, diagonal: Floats, poll: Poll) -> Floats:
    """Return `diagonal`, raised until its sum with a symmetric matrix is certainly positive semidefinite.

    For any L, that sum is L L' plus a residual, and the residual's absolute row sums make it diagonally dominant.
    """
    total = matrix + np.diag(diagonal)
    poll()
    L = _factor(total, system.rounding)
    poll()
    L_size, total_size = np.abs(L), np.abs(matrix) + np.diag(diagonal)
    row_sums = np.empty(len(L))
    for rows in _pieces(len(L), len(L), poll):
        residual = np.abs(total[rows] - L[rows] @ L.T)
        row_sums[rows] = system.above(residual, total_size[rows] + L_size[rows] @ L_size.T).sum(axis=1)
    return _finite(diagonal + system.above(row_sums, row_sums) + UNDERFLOW)


class Checker:
    """A proof that has been found to fit a system and to keep the rules.

    `stop` is asked every few milliseconds, here and in `bound`. When it returns true, `Stopped` is raised.
    """

    @_strict_arithmetic()
    def __init__(self, system: System, proof: Proof, *, stop: Callable[[], bool] | None = None) -> None:
        self.system, self.poll = system, partial(_poll, stop)
        self.proof = proof = self._with_checked_numbers(proof)
        self.n_cases = int(np.count_nonzero(proof.cases < 0))
        self._check_cases()
        self._check_shapes()
        self._find_stages()
        self._check_prices()
        self._share_prices()
        self._check_order()
        self.weight_sizes = np.abs(system.weights)
        self.weight_sizes[:, system.first_store :] += np.abs(system.discharge_weights)
        self.charges = Charges(system, proof, self.poll)
        self.parts = Parts(system, self.charges, self.poll)
        self.cases = Cases(system, proof, self.poll) if system.plants.count else None
        self.plant_parts = PlantParts(system, self.cases, self.water_prices, self.poll) if self.cases else None
        # Outputs with the same numbers and charges have the same part wherever their prices and limits agree.
        chosen, equals = _distinct(system.identity, [system.c0, proof.kinds])
        self.twin = chosen[equals]
        # A fixed output is put at its tangent point, so only the others in areas with a loss need the diagonals.
        self.free = ((system.limits[LOW] < system.limits[HIGH])[: system.n_power] & system.is_lossy)[: system.n_loss]
        self.poll()
        self.B, self.curvature = (system.B + system.B.T) / 2, np.zeros((2, system.n_loss))
        for side, sign in ((UNDER, 1), (OVER, -1)):
            self.poll()
            matrix = sign * self.B[self.free][:, self.free]
            self.curvature[side, self.free] = _dominant(system, matrix, proof.curvature[side, self.free], self.poll)

    def _with_checked_numbers(self, proof: Proof) -> Proof:
        """Hold a proof that was made in memory to the limits of a file."""
        arrays: Fields = {}
        for name in TYPES:
            self.poll()
            array, whole = np.asarray(getattr(proof, name)), name in WHOLE_NUMBERS
            _require(array.dtype.kind in ("i" if whole else "if"), f"{name}: holds the wrong type of number")
            _require(_in_range(array), f"{name}: holds a NaN or a number beyond {LARGEST:g}")
            arrays[name] = array if whole else array.astype(float, copy=False)
        return proof._replace(**arrays)

    def _check_cases(self) -> None:
        system, cases = self.system, self.proof.cases
        _require(cases.ndim == 1, "cases: is not one whole tree")
        _tree_starts(cases, 1, "cases: is not one whole tree", self.poll)
        quantities = system.hours * (system.n_outputs + 2 * system.plants.count + 1)
        known = cases.min() >= LEAF and cases.max() < quantities
        _require(known, "cases: cuts a quantity that the system does not have")
        _require(self.n_cases == 1 or system.plants.count, "cases: only a system with plants may have several")
        fits = self.n_cases * quantities <= MAX_CASE_ENTRIES or not system.plants.count
        _expect(fits, f"it has over {MAX_CASE_ENTRIES:,} cases times hours times quantities")

    def _check_shapes(self) -> None:
        system, proof = self.system, self.proof
        leaves = int(np.count_nonzero(proof.tree < 0))
        shared = self.n_cases * system.hours, int((system.row_spans != HOURLY).sum()) + system.plants.count
        shapes = {
            "case_cuts": (self.n_cases - 1,),
            "tree": (proof.tree.size,),
            "order": (system.n_outputs,),
            "cuts": (proof.tree.size - leaves,),
            "prices": (leaves, len(system.senses)),
            "tangents": (leaves, system.n_loss),
            "curvature": (2, system.n_loss),
            "shared_prices": shared if proof.shared_prices.ndim or system.plants.count else (),
            "kinds": (system.n_outputs,),
            "mark_start": (proof.mark_start.size,),
            "marks": (proof.marks.size,),
            "charges": (self.n_cases * (system.hours - 1), 2, proof.marks.size),
        }
        for name, shape in shapes.items():
            found = getattr(proof, name).shape
            _require(found == shape, f"{name}: has the shape {found}, but this system and tree need {shape}")

    def _find_stages(self) -> None:
        """Find the first node and leaf of each stage."""
        system, tree, stages = self.system, self.proof.tree, self.n_cases * self.system.hours
        known = tree.min(initial=0) >= EMPTY and tree.max(initial=0) < system.n_outputs
        _require(known, "tree: cuts an output that the system does not have")
        self.node_start = _tree_starts(tree, stages, "tree: is not one whole tree for each hour", self.poll)
        self.leaf_start = (self.node_start + np.arange(stages + 1)) // 2
        widest = np.diff(self.leaf_start).max() * system.n_outputs
        _expect(widest <= MAX_BOX_ENTRIES, f"an hour has over {MAX_BOX_ENTRIES:,} leaves times outputs")
        self.marked_empty = tree[tree < 0] == EMPTY

    def _check_prices(self) -> None:
        system, proof = self.system, self.proof
        for piece in _pieces(len(proof.prices), len(system.senses), self.poll):
            prices = proof.prices[piece]
            _require((prices * system.senses >= 0).all(), "prices: that of an inequality has the wrong sign")
            prices_span = prices[:, system.row_spans != HOURLY].any()
            _require(system.hours == 1 or not prices_span, "prices: one hour cannot price a row that spans hours")
        _require((proof.curvature >= 0).all(), "curvature: is negative")

    def _shared_prices(self) -> tuple[Floats, Floats]:
        """Return those of all rows and those of water, each as ``[case][hour][column]``, from either format."""
        system, given, spans = self.system, self.proof.shared_prices, self.system.row_spans
        shared = np.zeros((self.n_cases, *system.levels.shape))
        if not given.ndim:
            _require(given <= 0, "cap_price: has the wrong sign")
            _require(CAP in system.row_kinds or not given, "cap_price: the system has no emission cap")
            shared[:, -1, system.row_kinds == CAP] = given
            return shared, shared[:, :, :0]
        given = given.reshape(self.n_cases, system.hours, given.shape[1])
        shared[:, :, spans != HOURLY], water = np.split(given, [np.count_nonzero(spans != HOURLY)], axis=2)
        _require((shared * system.senses >= 0).all(), "shared_prices: one has the wrong sign")
        _require(not shared[:, :-1, spans == TOTAL].any(), "shared_prices: a total has one, in the last hour")
        return shared, water

    def _share_prices(self) -> None:
        """Find the price of each hour's terms, which is the sum of their row's shared prices from that hour on.

        The levels are then priced by the differences of those sums, and not by the proof's own numbers. Rounding keeps
        the sums monotone, so these are prices of the right sign for which the sums are exact, however many the hours.
        """
        system, (shared, water) = self.system, self._shared_prices()
        sums = _finite(np.cumsum(shared[:, ::-1], axis=1)[:, ::-1])
        self.term_prices = sums.reshape(-1, len(system.senses))
        self.water_prices = WaterPrices.of(system.plants, water)
        spanning = system.row_spans != HOURLY
        priced = -np.diff(sums[:, :, spanning], axis=1, append=0.0) * system.levels[:, spanning]
        terms = np.hstack([priced.reshape(self.n_cases, -1), self.water_prices.constants])
        self.priced_levels = self._sums(terms), _finite(np.abs(terms).sum(axis=1))
        """What the shared prices add to every path of each case, and its size."""

    def _sums(self, terms: Floats) -> Floats:
        """Return the sum of each row. However many terms there are, fsum rounds only once."""
        sums = np.empty(len(terms))
        for piece in _pieces(len(terms), terms.shape[1], self.poll):
            sums[piece] = [math.fsum(row) for row in terms[piece].tolist()]
        return sums

    def _check_order(self) -> None:
        """Outputs of one label are taken to rise with their index, so swapping their units must change nothing."""
        system, labels = self.system, self.proof.order
        by_label = np.argsort(labels, kind="stable")
        shared = labels[by_label[:-1]] == labels[by_label[1:]]
        earlier, later = by_label[:-1][shared], by_label[1:][shared]
        chp_power, chp_heat = np.arange(system.n_units, system.n_power), system.n_power + np.arange(system.n_chp)
        # A swap takes a CHP unit's other output along.
        partner = np.arange(system.n_outputs)
        partner[chp_power], partner[chp_heat] = chp_heat, chp_power
        is_lossy = np.pad(system.is_lossy, (0, system.n_outputs - system.n_power))
        is_ramped = (np.minimum(*system.ramps) < math.inf) & (system.hours > 1)

        def weights_differ(first: Ints, second: Ints) -> Any:
            return (system.weights[:, first] != system.weights[:, second]).any(axis=0)

        for broken, fault in (
            (system.identity[earlier] != system.identity[later], "their units differ"),
            (weights_differ(earlier, later) | weights_differ(partner[earlier], partner[later]), "their rows differ"),
            (is_lossy[earlier] | is_lossy[partner[earlier]], "losses may tell their units apart"),
            (is_ramped[partner[earlier]] & (earlier >= system.n_power), "sorting by heat may break their ramps"),
        ):
            for k in np.flatnonzero(broken):
                raise Refused(f"order: outputs {earlier[k] + 1} and {later[k] + 1} share a label, but {fault}")
        ordered = np.zeros(system.n_outputs, bool)
        ordered[earlier] = ordered[later] = True
        for output in chp_power[ordered[chp_power] & ordered[chp_heat]]:
            raise Refused(f"order: both outputs of unit {output + 1} share a label")
        _, starts, sizes = np.unique(labels[by_label], return_index=True, return_counts=True)
        self.groups = [by_label[starts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes[sizes > 1])]
        """For each number of outputs that share a label, ``[label][member]``."""

    def _stages_of(self, leaves: Ints) -> Ints:
        return np.searchsorted(self.leaf_start, leaves, "right") - 1

    def _roots(self, stages: Ints) -> Floats:
        roots = self.system.root(stages % self.system.hours)
        if self.cases:
            limits = self.cases.limits(stages, self.cases.outputs)
            roots[:, LOW] = np.maximum(roots[:, LOW], limits[:, LOW])
            roots[:, HIGH] = np.minimum(roots[:, HIGH], limits[:, HIGH])
        return roots

    def _levels(self, stages: Ints) -> Floats:
        levels = self.system.levels[stages % self.system.hours]
        if self.cases:
            levels[:, self.system.row_kinds == HYDRO] = self.cases.limits(stages, self.cases.total)
        return levels

    def boxes(self, stage: int, count: int = 1) -> Floats:
        """Return ``[leaf][low, high][output]`` for `count` stages. Their leaves hold every dispatch in order."""
        system, first_node = self.system, self.node_start[stage]
        nodes = self.proof.tree[first_node : self.node_start[stage + count]]
        boxes = _walk(nodes, self.proof.cuts[first_node - self.leaf_start[stage] :], system.limits, self.poll)
        roots = self._roots(stage + np.arange(count))
        for piece in _pieces(len(boxes), system.width, self.poll):
            own = self._stages_of(self.leaf_start[stage] + np.arange(piece.start, piece.stop)) - stage
            low, high = boxes[piece, LOW], boxes[piece, HIGH]
            np.maximum(low, roots[own, LOW], out=low)
            np.minimum(high, roots[own, HIGH], out=high)
            # Among outputs in order, a lower limit holds for the later ones, and an upper limit for the earlier ones.
            for rising in self.groups:
                falling = rising[:, ::-1]
                low[:, rising] = np.maximum.accumulate(low[:, rising], axis=-1)
                high[:, falling] = np.minimum.accumulate(high[:, falling], axis=-1)
            for limits, way_out in ((low, system.zone_high), (high, system.zone_low)):
                at = limits[:, system.zone_output]
                leaf, zone = np.nonzero((system.zone_low < at) & (at < system.zone_high))
                limits[leaf, system.zone_output[zone]] = way_out[zone]
        return boxes

    def _separate(self, leaves: Ints, cost: Floats) -> tuple[Floats, Terms]:
        """Bound each leaf's Lagrangian by a constant plus `Terms`. Return it, and their weights ``[leaf][output]``."""
        system, proof, n, stages = self.system, self.proof, self.system.n_loss, self._stages_of(leaves)
        prices = proof.prices[leaves]
        # A leaf's price and a shared one of the same row have the same sign, so their sum does not cancel.
        term_prices = prices + cost[:, None] * self.term_prices[stages]
        linear, linear_size = _finite(-term_prices @ system.weights), _finite(np.abs(term_prices) @ self.weight_sizes)
        discharge, square = np.zeros(linear.shape), np.zeros(linear.shape)
        discharge[:, system.first_store :] = _finite(-term_prices @ system.discharge_weights)
        tariffs = cost[:, None] * system.hourly_price.values[stages % system.hours]
        linear[:, system.hourly_price.outputs] += tariffs
        linear_size[:, system.hourly_price.outputs] += np.abs(tariffs)

        # With the tangent point t, price * loss >= price * ((2 B t + B0)'x - t'Bt + B00) - sum(square * (x - t)^2).
        # That holds area by area, since B has no entry between two. Their balances are the first rows.
        price = prices[:, system.area_of[:n]]
        price_size = np.abs(price)
        t = np.where(self.free, proof.tangents[leaves], system.limits[LOW, :n])
        Bt, Bt_size = _finite(t @ self.B), _finite(np.abs(t) @ np.abs(self.B))
        square[:, :n] = price_size * np.where(price < 0, self.curvature[OVER], self.curvature[UNDER])
        linear[:, :n] += price * (2 * Bt + system.B0) + 2 * square[:, :n] * t
        linear_size[:, :n] += price_size * (2 * Bt_size + np.abs(system.B0)) + 2 * square[:, :n] * np.abs(t)
        # t'Bt is a sum of sums, which takes the spare half of this allowance too. The constant then gives it another.
        tangent_offset = system.below(-(price * Bt * t).sum(axis=1), (price_size * Bt_size * np.abs(t)).sum(axis=1))
        square_offset = -(square[:, :n] * t * t).sum(axis=1)

        constants = [
            prices * self._levels(stages),
            -system.slack * np.abs(prices[:, system.row_kinds == BALANCE]),
            prices[:, : len(system.B00)] * system.B00,
            tangent_offset[:, None],
            square_offset[:, None],
        ]
        size = sum(np.abs(group).sum(axis=1) for group in constants)
        constant = system.below(sum(group.sum(axis=1) for group in constants), size) - UNDERFLOW

        def price_of(kind: int) -> Any:
            """Return a column with the price of the one row of a kind, or with zero if there is none."""
            return term_prices[:, system.row_kinds == kind].sum(axis=1, keepdims=True)

        holds_reserve = np.arange(system.n_outputs) < system.n_units
        return constant, Terms(
            cost=np.broadcast_to(cost[:, None], linear.shape),
            emission=np.broadcast_to(cost[:, None] * system.emission_price - price_of(CAP), linear.shape),
            linear=linear,
            discharge=discharge,
            linear_error=system.rounding * linear_size,
            square=square,
            reserve=price_of(RESERVE) * holds_reserve,
            reserve_10min=price_of(RESERVE_10MIN) * holds_reserve,
        )

    def _unit_parts(self, stages: Ints, boxes: Floats, weights: Terms, outputs: Ints) -> Floats:
        """Return ``[leaf][output]`` for outputs that stand alone: the least over their spans, or else infinity."""
        system, twins = self.system, self.twin[outputs]
        column, span = _expand(system.span_start[twins], system.span_start[twins + 1])
        low = np.maximum(boxes[:, LOW, outputs[column]], system.spans.start[span])
        high = np.minimum(boxes[:, HIGH, outputs[column]], system.spans.end[span])
        leaf, k = np.nonzero(low <= high)
        column, span = column[k], span[k]
        tasks = Tasks(_take(weights, (leaf, outputs[column])), low[leaf, k], high[leaf, k])
        self.poll()
        stage_and_span = stages[leaf] * len(system.spans.start) + span
        chosen, equals = _distinct(stage_and_span, [*filter(np.any, tasks.weights), tasks.low, tasks.high])
        found = self.parts.least(stages[leaf[chosen]], span[chosen], _take(tasks, chosen))
        least = np.full((len(boxes), len(outputs)), np.inf)
        np.minimum.at(least, (leaf, column), found[equals])
        return least

    def _chp_parts(self, stages: Ints, boxes: Floats, weights: Terms) -> Floats:
        """Return ``[leaf][CHP unit]``, with infinity where a box misses the region."""
        system = self.system
        leaf, unit = np.divmod(np.arange(len(boxes) * system.n_chp), system.n_chp)
        power, heat = system.n_units + unit, system.n_power + unit
        in_power = Tasks(_take(weights, (leaf, power)), boxes[leaf, LOW, power], boxes[leaf, HIGH, power])
        price, price_error = -weights.linear[leaf, heat], weights.linear_error[leaf, heat]
        in_heat = price, price_error, boxes[leaf, LOW, heat], boxes[leaf, HIGH, heat]
        tasks = ChpTasks(in_power, self.twin[power] - system.n_units, *in_heat)
        stage, span = stages[leaf], system.span_start[self.twin[power]]
        stage_and_span = stage * len(system.spans.start) + span
        chosen, equals = _distinct(stage_and_span, [*in_power.weights, in_power.low, in_power.high, *in_heat])
        return self.parts.least(stage[chosen], span[chosen], _take(tasks, chosen))[equals].reshape(len(boxes), -1)

    def lagrangian(self, leaves: Ints, boxes: Floats, cost: Floats) -> Floats:
        """Bound ``cost * (costs + charges) - sum(price * (row - level))`` over each box, where `cost` is 1 or 0.

        The charges include the terms of the rows that span hours and of the water, at their shared prices.
        """
        system = self.system
        constant, weights = self._separate(leaves, cost)
        stages = self._stages_of(leaves)
        # A unit's part depends on its stage only through the charges. Without any, the cases share their work.
        charged = stages if self.charges.marks.size else stages % system.hours
        outputs = np.r_[: system.n_units, system.n_power + system.n_chp : system.first_plant]
        found = [
            self._unit_parts(charged, boxes, weights, outputs[batch])
            for batch in _batches(len(leaves) * np.diff(system.span_start)[outputs], self.poll)
        ]
        if system.n_chp:
            found.append(self._chp_parts(charged, boxes, weights))
        if self.plant_parts:
            found.append(self.plant_parts.least(stages, boxes, weights))
        parts = np.hstack(found)
        is_empty = (parts == np.inf).any(axis=1)
        parts[is_empty] = 0.0
        total = _finite(constant + system.below(parts.sum(axis=1), np.abs(parts).sum(axis=1)))
        return np.where(is_empty, np.inf, total)

    def leaf_bounds(self, stage: int, boxes: Floats) -> Floats:
        """Bound the leaves from the first of a stage on. If an EMPTY one is not shown to be so, it counts as a LEAF."""
        bounds = np.empty(len(boxes))
        for piece in _pieces(len(boxes), self.system.width, self.poll):
            leaves = self.leaf_start[stage] + np.arange(piece.start, piece.stop)
            marked = self.marked_empty[leaves]
            found = self.lagrangian(leaves, boxes[piece], np.where(marked, 0.0, 1.0))
            # Without the cost, the Lagrangian is at most zero at any feasible point.
            found[marked & (found > 0)] = np.inf
            if (unproven := marked & (found <= 0)).any():
                found[unproven] = self.lagrangian(leaves[unproven], boxes[piece][unproven], np.ones(unproven.sum()))
            bounds[piece] = found
        return bounds

    def shares(self, hours: Ints, boxes: Floats, later: bool) -> Shares:
        """Return what each box adds to its links, as the later box of a step or as the earlier one."""
        system = self.system
        n = system.n_power if system.hours > 1 else 0
        excesses, refunds = np.empty((2, n, len(boxes))), np.empty((2, n, len(boxes)))
        for piece in _pieces(len(boxes) if n else 0, n, self.poll):
            hour, unit = np.repeat(hours[piece], n), np.tile(np.arange(n), piece.stop - piece.start)
            for ramp, sign, behind, ahead in ((UP, 1, LOW, HIGH), (DOWN, -1, HIGH, LOW)):
                # In the ramp's direction, the shortest step is from the front of one box to the back of the next, and
                # the longest, on which the charge takes least, is from back to front.
                back, front = boxes[piece, behind, :n], boxes[piece, ahead, :n]
                excess = sign * back if later else -sign * _moved(front, self.charges.steps[ramp, :n])
                charge, size = self.charges.value(Half(ramp, later), hour, unit, (front if later else back).ravel())
                excesses[ramp, :, piece] = _finite(excess).T
                refunds[ramp, :, piece] = _finite(system.below(-charge, size)).reshape(-1, n).T
        return Shares(excesses.reshape(2 * n, len(boxes)), refunds.reshape(2 * n, len(boxes)))

    def _only_path(self, bounds: Floats, arrivals: Shares, departures: Shares) -> Floats:
        """Return the cost of the path through one leaf an hour, in an array that is empty if there is no such path."""
        links = _only_links(departures.of(slice(-1)), arrivals.of(slice(1, None)))
        if (links == np.inf).any():
            return np.zeros(0)
        terms = np.append(bounds, links)
        # However many terms there are, fsum rounds only once.
        size = _finite(np.abs(terms).sum())
        return np.array([self.system.below(math.fsum(terms), size) - UNDERFLOW])

    def _hours(self) -> Iterator[tuple[Floats, Shares, Shares]]:
        """Yield for each hour the bounds of the leaves that are not empty, and their shares as later and as earlier.

        A run of hours with one such leaf each has only one path, and is yielded as a single leaf.
        """
        for run in _batches(np.diff(self.leaf_start) * self.system.width, self.poll):
            boxes = self.boxes(run.start, run.stop - run.start)
            bounds = self.leaf_bounds(run.start, boxes)
            kept = np.flatnonzero(bounds != np.inf)
            hours, bounds = self._stages_of(self.leaf_start[run.start] + kept), _finite(bounds[kept])
            # The kept boxes move to the front, in pieces, since one copy of them all could hold up a stop.
            for piece in _pieces(len(kept), self.system.n_outputs, self.poll):
                boxes[piece] = boxes[kept[piece]]
            boxes = boxes[: len(kept)]
            arrivals, departures = self.shares(hours, boxes, later=True), self.shares(hours, boxes, later=False)
            if len(hours) > 1 and np.array_equal(hours, np.arange(run.start, run.stop)):
                yield self._only_path(bounds, arrivals, departures), arrivals.of([0]), departures.of([-1])
                continue
            for start, stop in pairwise(np.searchsorted(hours, np.arange(run.start, run.stop + 1)).tolist()):
                own = slice(start, stop)
                yield bounds[own], arrivals.of(own), departures.of(own)

    def _cheapest_path(self) -> float:
        """Return the cost of the cheapest path through the only case, which is infinite if there is no path."""
        system = self.system
        values, before = np.zeros(0), None
        for bounds, arrivals, departures in self._hours():
            if not len(bounds):
                return math.inf
            so_far = np.zeros(len(bounds)) if before is None else _cheapest_steps(values, before, arrivals, self.poll)
            reached = so_far != np.inf
            if not reached.any():
                return math.inf
            values, before = _finite(system.sum_below(so_far[reached], bounds[reached])), departures.of(reached)
        return float(values.min())

    def _least_leaves(self) -> Floats:
        """Return for each case the sum of each hour's least leaf. No path costs less, since no link is negative."""
        by_stage = np.empty(self.n_cases * self.system.hours)
        for run in _batches(np.diff(self.leaf_start) * self.system.width, self.poll):
            bounds = self.leaf_bounds(run.start, self.boxes(run.start, run.stop - run.start))
            by_stage[run] = np.minimum.reduceat(bounds, self.leaf_start[run] - self.leaf_start[run.start])
        least = by_stage.reshape(self.n_cases, -1)
        is_empty = (least == np.inf).any(axis=1)
        least[is_empty] = 0.0
        sums = _finite(self.system.below(self._sums(least), np.abs(least).sum(axis=1)) - UNDERFLOW)
        return np.where(is_empty, np.inf, sums)

    @_strict_arithmetic()
    def case_bounds(self) -> Floats:
        """Return the bound of each case, which is infinite if it holds no feasible dispatch."""
        bounds = np.array([self._cheapest_path()]) if self.n_cases == 1 else self._least_leaves()
        if self.cases:
            bounds[self.cases.is_empty] = np.inf
        kept = bounds != np.inf
        paths, priced, size = (column[kept] for column in (bounds, *self.priced_levels))
        bounds[kept] = _finite(self.system.below(paths + priced, np.abs(paths) + size) - UNDERFLOW)
        return bounds

    def bound(self) -> float:
        """Return the bound that the proof supports, which is infinite if the system is infeasible."""
        return float(self.case_bounds().min())


# The dispatch


def _distances(system: System, unit: int, points: Floats) -> Floats:
    """Return how far each of ``points[hour][power, heat]`` is outside the region of a CHP unit."""
    shape = _take(system.trapezoids, slice(system.trapezoid_start[unit], system.trapezoid_start[unit + 1]))
    power, heat = points[:, :1], points[:, 1:]
    floor, roof = (_interpolate(power, shape.left, shape.right, *edge) for edge in (shape.floor, shape.roof))
    inside = ((shape.left <= power) & (power <= shape.right) & (floor <= heat) & (heat <= roof)).any(axis=1)
    corners = np.array(system.chp_units[unit]["region"])
    edges, offsets = np.roll(corners, 1, axis=0) - corners, points[:, None] - corners
    along = np.clip((offsets * edges).sum(axis=2) / ((edges**2).sum(axis=1) + UNDERFLOW), 0, 1)
    return np.where(inside, 0.0, np.linalg.norm(along[..., None] * edges - offsets, axis=2).min(axis=1))


def _tolerate(excess: Any, what: str) -> None:
    worst = np.max(excess, initial=0)
    _require(worst <= TOLERANCE, f"dispatch: breaks {what} by {worst:.3g}")


def _with_plant_power(system: System, dispatch: Floats) -> Floats:
    """Put each plant's power in the place of its discharge. Refuse a dispatch that breaks a rule of the water."""
    plants, q = system.plants, dispatch[:, system.first_plant :]
    v = plants.v_start + plants.gains(q, q).cumsum(axis=0)
    height = plants.surfaces.height(v, q)
    for k, (starts, ends) in enumerate(plants.segments):
        above = np.minimum(np.searchsorted(ends, q[:, k]), len(ends) - 1)
        nearest = np.array([np.maximum(above - 1, 0), above])
        outside = np.maximum(starts[nearest] - q[:, k], q[:, k] - ends[nearest]).min(axis=0)
        _tolerate(outside, f"the discharge limits or a zone of plant {k + 1}")
        _tolerate(plants.volumes[LOW, k] - v[:, k], f"the vmin of plant {k + 1}")
        _tolerate(v[:, k] - plants.volumes[HIGH, k], f"the vmax of plant {k + 1}")
        _tolerate(abs(v[-1, k] - plants.v_end[k]), f"the v_end of plant {k + 1}")
        _tolerate(plants.pmin[k] - height[:, k], f"the pmin of plant {k + 1}")
    return np.hstack([dispatch[:, : system.first_plant], np.maximum(height, 0)])


def _check_units(system: System, dispatch: Floats) -> None:
    """Refuse a dispatch that breaks a constraint on a single output."""

    def tolerate(excess: Floats, outputs: Ints, what: str) -> None:
        worst = excess.max(axis=0)
        for k in np.flatnonzero(~(worst <= TOLERANCE)):
            _tolerate(worst[k], f"{what} of {system.owner_of(outputs[k])}")

    outputs = np.arange(system.n_outputs)
    tolerate(np.maximum(system.limits[LOW] - dispatch, dispatch - system.limits[HIGH]), outputs, "the limits")
    least, most = system.hourly_min, system.hourly_max
    tolerate(least.values - dispatch[:, least.outputs], least.outputs, "the hourly_min")
    tolerate(dispatch[:, most.outputs] - most.values, most.outputs, "the hourly_max")
    rises = np.diff(dispatch, axis=0, prepend=np.where(system.has_p0, system.p0, dispatch[0])[None])
    tolerate(np.maximum(rises - system.ramps[UP], -rises - system.ramps[DOWN]), outputs, "a ramp")
    for hours in _pieces(system.hours, system.width, lambda: None):
        x = dispatch[hours, system.zone_output]
        tolerate(np.minimum(x - system.zone_low, system.zone_high - x), system.zone_output, "a zone")
        for unit in range(system.n_chp):
            points = dispatch[hours, [system.n_units + unit, system.n_power + unit]]
            _tolerate(_distances(system, unit, points), f"the region of unit {system.n_units + unit + 1}")


def _fuel_cost(system: System, dispatch: Floats) -> float:
    """Return the cost of a dispatch that keeps its limits. Where two fuel ranges meet, the cheaper applies."""
    output, curve = _expand(system.curve_start[:-1], system.curve_start[1:])
    total = 0.0
    for hours in _pieces(system.hours, len(curve), lambda: None):
        x = dispatch[hours, output]
        within = np.clip(x, system.limits[LOW, output], system.limits[HIGH, output])
        applies = (system.costs.pmin <= within) & (within <= system.curve_end)
        costs, _ = system.costs.value(curve, x)
        total += np.minimum.reduceat(np.where(applies, costs, np.inf), system.curve_start[:-1], axis=1).sum()
    total += (system.hourly_price.values * dispatch[:, system.hourly_price.outputs]).sum()
    power, heat = dispatch[:, system.n_units : system.n_power], dispatch[:, system.n_power :][:, : system.n_chp]
    return float(total + ((system.h1 + system.h2 * heat + system.ph * power) * heat).sum())


def _check_rows(system: System, dispatch: Floats, emissions: Floats) -> None:
    """Refuse a dispatch that breaks a row, given what it emits in each hour."""
    discharge = np.maximum(dispatch[:, system.first_store :], 0)
    sums = dispatch @ system.weights.T + discharge @ system.discharge_weights.T
    lossy = dispatch[:, : system.n_loss]
    np.subtract.at(sums.T, system.area_of[: system.n_loss], ((lossy @ system.B + system.B0) * lossy).T)
    sums[:, : len(system.B00)] -= system.B00
    reserve, reserve_10min = system.reserves(np.arange(system.n_units), dispatch[:, : system.n_units])
    for kind, own in ((RESERVE, reserve.sum(axis=1)), (RESERVE_10MIN, reserve_10min.sum(axis=1)), (CAP, emissions)):
        sums[:, system.row_kinds == kind] = own[:, None]
    surplus = np.where(system.row_spans == HOURLY, sums, sums.cumsum(axis=0)) - system.levels
    surplus[:-1, system.row_spans == TOTAL] = 0.0
    surplus[:, system.row_kinds == HYDRO] = 0.0  # each plant has its own limits, and its own tolerance
    excess = np.where(system.senses == EQUAL, np.abs(surplus), -system.senses * surplus)
    for name, worst in zip(system.row_names, excess.max(axis=0), strict=True):
        _tolerate(worst, name)


@_strict_arithmetic()
def price_dispatch(system: System, dispatch: Floats) -> float:
    """Return the cost of ``dispatch[hour][output]``, with discharges for plants. Refuse it if it is infeasible."""
    _require(dispatch.shape == (system.hours, system.n_outputs), "dispatch: has the wrong shape for this system")
    _require(_in_range(dispatch), f"dispatch: holds a NaN or a number beyond {LARGEST:g}")
    dispatch = _with_plant_power(system, dispatch)
    _check_units(system, dispatch)
    emissions, _ = system.emissions.value(np.arange(system.n_outputs), dispatch)
    _check_rows(system, dispatch, emissions.sum(axis=1))
    return float(_finite(_fuel_cost(system, dispatch) + system.emission_price * emissions.sum()))


class Outcome(NamedTuple):
    """The bound that a proof supports, the cost of its dispatch if that is feasible, and each claim that fails."""

    lower_bound: float
    cost: float
    faults: list[str]

    @property
    def note(self) -> str:
        """What to tell of a dispatch that beats the bound, or nothing. The bound allows far less than TOLERANCE."""
        if not self.cost < self.lower_bound - NEGLIGIBLE_GAP * max(abs(self.cost), 1) or self.cost == math.inf:
            return ""
        leans = f"the dispatch leans on the feasibility tolerance of {TOLERANCE:g}"
        if self.lower_bound == math.inf:
            return f"{leans}: no dispatch keeps the constraints exactly"
        return f"{leans}: any that keeps the constraints exactly costs at least {self.lower_bound - self.cost:.6g} more"


def check(system: System, proof: Proof) -> Outcome:
    """Check all that a proof states. A refused proof supports minus infinity."""
    bound, cost, faults = -math.inf, math.inf, []
    try:
        bound = Checker(system, proof).bound()
        _require(bound >= proof.lower_bound, f"it states the bound {proof.lower_bound!r}, but supports only {bound!r}")
    except Refused as fault:
        faults.append(str(fault))
    try:
        cost = price_dispatch(system, proof.dispatch) if proof.dispatch.size else math.inf
        agrees = math.isclose(cost, proof.cost, rel_tol=1e-10, abs_tol=1e-6)
        _require(agrees, f"it states the cost {proof.cost!r}, but its dispatch costs {cost!r}")
    except Refused as fault:
        faults.append(str(fault))
    return Outcome(bound, cost, faults)


def read_system(path: str | Path) -> System:
    """Read a system from the JSON file that ``ed-plugins export`` writes."""
    try:
        with Path(path).open("rb") as file:
            text = file.read(MAX_UNPACKED_BYTES + 1)
        _expect(len(text) <= MAX_UNPACKED_BYTES, f"the file is larger than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        data = _parse(text)
    except Unreadable:
        raise
    except OSError as error:
        raise Unreadable(f"cannot read: {error.strerror or error}") from None
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"is not JSON: {error}") from None
    return System(data)


def main(arguments: list[str]) -> int:
    """Check the proof in the second file against the system in the first, and return the exit status."""
    if len(arguments) != 2:
        print("usage: python checker.py SYSTEM.json FILE.proof", file=sys.stderr)
        return 2
    system_path, proof_path = arguments
    try:
        system = _within(system_path, read_system, system_path)
        outcome = _within(proof_path, lambda path: check(system, read_proof(path)), proof_path)
    except Unreadable as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    bound, cost, faults = outcome
    print(f"lower bound  {bound!r}\ncost         {cost!r}")
    if math.isfinite(cost - bound):
        print(f"checked gap  {(cost - bound) / max(abs(cost), 1):.1e}")
    if outcome.note:
        print(f"note         {outcome.note}")
    print("not supported: " + "; ".join(faults) if faults else "supported")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
