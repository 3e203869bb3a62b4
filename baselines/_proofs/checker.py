"""Check a proof that no feasible dispatch of a system costs less than a stated bound.

    python checker.py SYSTEM.json FILE.proof

This file needs NumPy alone and may be copied anywhere. The exit status is 0 if the proof supports all that it
states, 1 if it does not, and 2 if a file cannot be read. docs/proofs.md has the mathematics and the format.

`Checker` has the four steps: `boxes`, `charge`, `leaf_bounds` and `bound`. The functions before it read the files and
bound one unit's part of a leaf, and those after it check the dispatch.

The system is trusted to be valid, as `ed-plugins export` writes it. The proof is not trusted at all: it says where to
cut and which prices to try, and any cuts and prices give a valid bound.

Rounding. Arithmetic is IEEE 754 double precision, with the unit roundoff u = 2^-53. Every computed term of a bound is
lowered by ``eps * size``, where eps = 2 u (outputs + 100), and size is the same expression with every part made
positive. A sum or product of k numbers, in any order, errs by about k u size at most, and no term passes through more
than outputs + 50 operations, so half of the allowance is spare. Sine and exponential are assumed to be within 4 units
in the last place; the sizes cover the rounding of their arguments. Nothing overflows, since a proof's numbers are at
most LARGEST, and TINY covers underflow.
"""

import json
import lzma
import math
import sys
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Fields = dict[str, Any]
Charges = list[tuple[Floats, Floats]]
Cells = tuple[Ints, Floats, Floats]
Function = Callable[..., Floats]

FORMAT = 1
MAX_FILE_BYTES, MAX_HEADER_BYTES, MAX_UNPACKED_BYTES = 64 << 20, 1 << 16, 256 << 20
MAX_BOX_ENTRIES = 40_000_000
"""Leaves times outputs, in one hour."""
MAX_MARKS = 10_000
LARGEST, TINY = 1e30, 1e-200
TOLERANCE = 1e-6
"""By how much the proof's dispatch may break a constraint."""
ACCURACY = 1e-12
"""How close to a unit's least value its bound comes, as a share. Validity does not depend on it."""
LEAF, EMPTY = -1, -2
POWER, HEAT, RESERVE, RESERVE_10MIN, CAP = range(5)
SENSES = np.array([0, 0, 1, 1, -1])
"""The rows, which are the constraints that tie units together, and the sign that a price of each must have."""
KNOWN_FIELDS = {
    *("format", "name", "origin", "provenance", "demand", "heat_demand", "units", "chp_units", "heat_units", "loss"),
    *("reserve", "emission_price", "emission_cap", "emission_unit", "B", "B0", "B00", "emission", "scale", "rate"),
    *("pmin", "pmax", "hmin", "hmax", "c0", "c1", "c2", "c3", "e", "f", "fuels", "fuel", "zones", "p0"),
    *("ramp_up", "ramp_down", "p1", "p2", "h1", "h2", "ph", "region"),
}


class Unreadable(ValueError):
    """The file is not a proof, or is beyond the limits."""


class Refused(ValueError):
    """The proof does not fit the system, or breaks a rule on which its bound rests."""


class Stopped(Exception):
    """The caller's `stop` asked for the check to end, so nothing is proven or refused."""


def _require(condition: Any, fault: str, error: type[ValueError] = Refused) -> None:
    if not condition:
        raise error(fault)


class Proof(NamedTuple):
    """What a proof's file holds: two claims, and then the arrays in their stored order."""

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
    cap_price: Floats
    marks: Floats
    charges: Floats
    dispatch: Floats


ARRAYS = {name: np.dtype("<i4" if k < 4 else "<f8") for k, name in enumerate(Proof._fields[2:])}


def read_proof(path: str | Path) -> Proof:
    """Read a line of JSON, and then one xz stream that holds the arrays. In the line, null stands for infinity."""
    need = partial(_require, error=Unreadable)
    try:
        with Path(path).open("rb") as file:
            line, packed = file.readline(MAX_HEADER_BYTES), file.read(MAX_FILE_BYTES + 1)
        need(len(packed) <= MAX_FILE_BYTES, f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
        header = json.loads(line)
        need(header["content"] == "ed-plugins proof", "is not a proof")
        need(header["format"] == FORMAT, f"format: this release reads version {FORMAT} only")
        claims = [math.inf if header[key] is None else header[key] for key in Proof._fields[:2]]
        need(all(type(claim) in (int, float) and claim > -math.inf for claim in claims), "a claim is not a number")
        shapes = [header["shapes"][name] for name in ARRAYS]
        need(all(len(s) <= 3 and all(type(n) is int and n >= 0 for n in s) for s in shapes), "a shape is malformed")
        sizes = [math.prod(shape) * kind.itemsize for shape, kind in zip(shapes, ARRAYS.values(), strict=True)]
        need(sum(sizes) <= MAX_UNPACKED_BYTES, f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        stream = lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=MAX_UNPACKED_BYTES)
        data = stream.decompress(packed, sum(sizes) + 1)
        need(len(data) == sum(sizes) and stream.eof and not stream.unused_data, "its arrays are cut short or too long")
        arrays: list[Any] = [
            np.frombuffer(data, kind, math.prod(shape), sum(sizes[:k])).reshape(shape)
            for k, (shape, kind) in enumerate(zip(shapes, ARRAYS.values(), strict=True))
        ]
        need(all((np.abs(array) <= LARGEST).all() for array in arrays), f"it holds a number beyond {LARGEST:g}")
        return Proof(float(claims[0]), float(claims[1]), *arrays)
    except Unreadable:
        raise
    except OSError as error:
        raise Unreadable(f"cannot read: {error.strerror or error}") from None
    except lzma.LZMAError as error:
        raise Unreadable(f"its arrays are damaged: {error}") from None
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise Unreadable("is not a proof: its first line is not the header of one") from None


def _given(value: Any) -> Any:
    """Copy parsed JSON without its nulls and fuel labels. An unknown field might change the cost, so it is refused."""
    if not isinstance(value, dict):
        return [_given(item) for item in value] if isinstance(value, list) else value
    _require(value.keys() <= KNOWN_FIELDS, f"unknown fields: {sorted(value.keys() - KNOWN_FIELDS)}", Unreadable)
    return {key: _given(item) for key, item in value.items() if item is not None and key != "fuel"}


def _numbers(fields: Fields, *names: str) -> list[float]:
    return [float(fields.get(name, 0.0)) for name in names]


class System:
    """The numbers of a system. An hour's outputs are the power of units and CHP units, then CHP and boiler heat."""

    def __init__(self, data: Fields) -> None:
        data = _given(data)
        _require(data["format"] == 1, "format: the checker reads systems of version 1 only", Unreadable)
        self.units, chp_units, boilers = (data.get(kind, []) for kind in ("units", "chp_units", "heat_units"))
        self.owners: list[Fields] = [*self.units, *chp_units, *chp_units, *boilers]
        self.n_chp, self.n_power = len(chp_units), len(self.units) + len(chp_units)
        ends = [(u["pmin"], u["pmax"]) for u in self.units]
        ends += [(min(c[k] for c in u["region"]), max(c[k] for c in u["region"])) for k in (0, 1) for u in chp_units]
        self.limits = np.array(ends + [(u["hmin"], u["hmax"]) for u in boilers], float).T
        demand = np.array(data["demand"], float, ndmin=1)
        heat, share, cap = _numbers(data, "heat_demand", "reserve", "emission_cap")
        self.hours, self.emission_price = len(demand), data.get("emission_price", 0.0)
        self.levels = np.column_stack(np.broadcast_arrays(demand, heat, share * demand, share * demand / 6, cap))
        self.rows = np.flatnonzero([True, "heat_demand" in data, share, share, "emission_cap" in data])
        loss = data.get("loss", {})
        self.n_loss = self.n_power if loss else 0
        self.B = np.array(loss.get("B", []), float).reshape(self.n_loss, self.n_loss)
        self.B0, self.B00 = np.array(loss.get("B0") or [0.0] * self.n_loss, float), float(loss.get("B00", 0.0))
        self.eps = (len(self.owners) + 100) * 2.0**-52
        # MW by which balances and ramps are loosened. A search loosens them a little more, so that ties go its way.
        self.slack = 0.9 * (1e-9 + 1e-14 * min(np.abs(self.limits).max(axis=0).sum(), 5e7))

    def down(self, *terms: Any) -> Any:
        """Return a number that is at most the sum of the terms, although they and the sum were rounded."""
        return sum(terms) - self.eps * sum(map(np.abs, terms)) - TINY

    def root(self, hour: int) -> Floats:
        """Return the limits, narrowed by the ramps from p0. An end that is within 1e-9 of a given edge reaches it."""
        box = self.limits.copy()
        for i, unit in enumerate(self.units):
            edges = [*chain(*((c["pmin"], c["pmax"]) for c in _curves(unit)), *unit.get("zones", []))]
            for side, sign, ramp in ((0, -1, "ramp_down"), (1, 1, "ramp_up")):
                if "p0" in unit and ramp in unit:
                    travel = (hour + 1) * unit[ramp]
                    end = sign * unit["p0"] + travel
                    near = [sign * edge for edge in edges if abs(sign * edge - end) <= 1e-9 + 1e-14 * abs(edge)]
                    end = max([end + 2.0**-50 * (abs(unit["p0"]) + travel), *near])
                    box[side, i] = sign * min(sign * box[side, i], end)
        return box

    def steps(self, unit: int) -> tuple[float, float]:
        """Return a little more than the largest rise, and a little more than the largest fall as a negative number."""
        span = self.limits[1, unit] - self.limits[0, unit]
        up, down = (min(self.units[unit].get(ramp, span), span) + self.slack for ramp in ("ramp_up", "ramp_down"))
        return up * (1 + 2.0**-51), -down * (1 + 2.0**-51)


def _curves(owner: Fields) -> list[Fields]:
    """Return the cost curves of a unit or boiler, or the part of a CHP unit's cost that depends on power alone."""
    if "region" in owner:
        c0, c1, c2 = _numbers(owner, "c0", "p1", "p2")
        return [{"pmin": -math.inf, "pmax": math.inf, "c0": c0, "c1": c1, "c2": c2}]
    return owner.get("fuels") or [{"pmin": owner.get("hmin"), "pmax": owner.get("hmax")} | owner]


def _spans(owner: Fields) -> Iterator[tuple[Fields, float, float]]:
    """Yield each closed interval of output that lies on one cost curve and outside the zones, which are open."""
    for curve in _curves(owner):
        start, end = curve["pmin"], curve["pmax"]
        for zone_low, zone_high in [*sorted(owner.get("zones", [])), (end, end)]:
            if start <= min(zone_low, end):
                yield curve, start, min(zone_low, end)
            start = max(start, zone_high)


def _trapezoids(region: list[list[float]]) -> Iterator[Floats]:
    """Cut a polygon at the power of each corner, exactly. Yield ``[power, lower heat, upper heat][left, right]``."""
    corners = [(Fraction(power), Fraction(heat)) for power, heat in region]
    edges = [sorted(edge) for edge in pairwise([*corners, corners[0]])]
    for sides in pairwise(sorted({power for power, _ in corners})):
        across = [(a, b) for a, b in edges if a[0] <= sides[0] and sides[1] <= b[0]]
        heats = sorted([a[1] + (b[1] - a[1]) * (power - a[0]) / (b[0] - a[0]) for power in sides] for a, b in across)
        for lower, upper in zip(heats[::2], heats[1::2], strict=True):
            yield np.array([sides, lower, upper], float)


def _moved(outputs: Floats, step: float) -> Floats:
    """Return ``outputs + step``, rounded in the direction of the step."""
    return np.nextafter(outputs + step, math.copysign(math.inf, step))


def _value(curve: Fields, x: Floats, eps: float) -> Floats:
    """Return a cost or emission curve at each x, less eps times its size."""
    c0, c1, c2, c3, e, f, scale, rate = _numbers(curve, "c0", "c1", "c2", "c3", "e", "f", "scale", "rate")
    far = np.abs(x)
    value = ((c3 * x + c2) * x + c1) * x + c0 - eps * (((abs(c3) * far + abs(c2)) * far + abs(c1)) * far + abs(c0))
    if e:
        value += abs(e) * (np.abs(np.sin(f * (curve["pmin"] - x))) - eps * (1 + abs(f) * (far + abs(curve["pmin"]))))
    if scale:
        value += np.exp(rate * x) * (scale - eps * abs(scale) * (1 + abs(rate) * far))
    return value


def _bend(curve: Fields, a: Floats, b: Floats, eps: float) -> Floats:
    """Bound a curve's second derivative from above, between a and b on one arch. Each term's is greatest at an end."""
    c2, c3, e, f, scale, rate = _numbers(curve, "c2", "c3", "e", "f", "scale", "rate")
    negated = [{"c0": -2 * c2, "c1": -6 * c3}]
    if e:
        negated.append({"e": e * f * f, "f": f, "pmin": curve["pmin"]})
    if scale:
        negated.append({"scale": -scale * rate * rate, "rate": rate})
    return -np.sum([np.minimum(_value(term, a, eps), _value(term, b, eps)) for term in negated], axis=0)


class Terms:
    """The seven functions of one output whose weighted sum is its part of a leaf's Lagrangian.

    They are the cost with the charges, the emission, x, -|x|, -x^2, and minus each of the two reserves. Only the
    weight of x may be negative, and the weight of -|x| allows for its rounding.
    """

    def __init__(self, owner: Fields, curve: Fields, charges: Charges, eps: float) -> None:
        self.curve, self.emission, self.charges, self.eps = curve, owner.get("emission"), charges, eps
        self.pmax = owner.get("pmax", 0.0)
        self.ceilings = [owner.get("ramp_up", math.inf) / parts for parts in (1, 6) if "pmax" in owner]

    def knots(self, low: float, high: float) -> Floats:
        """Return `low`, the valve points and the kinks of the charges and reserves beyond it, and `high`."""
        kinks = [marks for marks, _ in self.charges] + [self.pmax - np.array(self.ceilings)]
        if all(_numbers(self.curve, "e", "f")):
            period = math.pi / abs(self.curve["f"])
            kinks.append(self.curve["pmin"] + period * np.arange(1, (high - self.curve["pmin"]) // period + 2))
        inside = np.unique(np.concatenate(kinks))
        return np.concatenate([[low], inside[(low < inside) & (inside < high)], [high]])

    def values(self, x: Floats) -> Floats:
        """Return ``[function][x]``, rounded down."""
        found = np.zeros((7, len(x)))
        found[0] = _value(self.curve, x, self.eps)
        for marks, g in self.charges:
            found[0] += np.interp(x, marks, g) - self.eps * np.abs(g).max()
        if self.emission:
            found[1] = _value(self.emission, x, self.eps)
        found[2], found[3], found[4] = x, -np.abs(x), -x * x * (1 + self.eps)
        for k, ceiling in enumerate(self.ceilings, 5):
            found[k] = -np.minimum(self.pmax - x, ceiling) - self.eps * (abs(self.pmax) + np.abs(x))
        return found

    def bends(self, a: Floats, b: Floats) -> Floats:
        """Return ``[function][cell]``: the most that the second derivative is from a to b, with no knot between."""
        found = np.zeros((7, len(a)))
        found[0], found[4] = _bend(self.curve, a, b, self.eps), -2 * (1 - self.eps)
        if self.emission:
            found[1] = _bend(self.emission, a, b, self.eps)
        return found


def _dot(weights: Floats, terms: Floats) -> Floats:
    return np.einsum("ij,ji->i", weights, terms)


def _minimise(value: Function, bend: Function, cells: Cells, least: Floats, eps: float) -> Floats:
    """Lower ``least[k]`` until it is below ``value(k, x)`` on each of the `cells`, which are (k, from a, to b).

    Its second derivative there is at most M = ``bend(k, a, b)``, so it is at least ``chord - M (x - a)(b - x) / 2``.
    A cell is divided until the bottom of that parabola is hardly below the lowest value seen.
    """
    k, a, b = cells
    seen, first, last = least.copy(), value(k, a), value(k, b)
    for rounds_left in reversed(range(60)):
        ends = np.minimum(first, last)
        np.minimum.at(seen, k, ends)
        sag = np.maximum(bend(k, a, b), 0) * (b - a) ** 2 * (0.5 + eps) + TINY
        excess = np.maximum(sag - np.abs(last - first), 0)
        bottom = ends - excess * (excess / sag) / 4
        divide = (bottom < seen[k] - ACCURACY * (1 + np.abs(seen[k]))) & (rounds_left > 0 and len(k) < 1 << 21)
        np.minimum.at(least, k[~divide], bottom[~divide])
        if not divide.any():
            break
        k, a, b, first, last, sag = (column[divide] for column in (k, a, b, first, last, sag))
        x = a + (b - a) * np.clip((sag + first - last) / (2 * sag), 1 / 16, 15 / 16)
        middle = value(k, x)
        k, a, b = np.append(k, k), np.append(a, x), np.append(x, b)
        first, last = np.append(first, middle), np.append(middle, last)
    return least


def _least_on_span(terms: Terms, knots: Floats, weights: Floats, low: Floats, high: Floats) -> Floats:
    """Bound each row's weighted sum of the terms from `low` to `high`, which lie within the knots.

    One table serves all rows. It settles the cells whose chord, lowered by M width^2 / 8, is not below a value seen.
    """
    table = terms.values(knots)
    sags = np.maximum(terms.bends(knots[:-1], knots[1:]), 0) * np.diff(knots) ** 2 * (0.125 + terms.eps)
    starts = np.searchsorted(knots[1:-1], low, "right")
    stops = np.maximum(np.searchsorted(knots[1:-1], high, "left"), starts) + 1
    least = np.minimum(_dot(weights, terms.values(low)), _dot(weights, terms.values(high)))
    unsettled = []
    for rows in np.array_split(np.argsort(starts), 1 + len(low) * len(knots) // 200_000):
        cell = np.arange(starts[rows].min(), stops[rows].max())
        met = (starts[rows, None] <= cell) & (cell < stops[rows, None])
        at = weights[rows] @ table[:, cell[0] : cell[-1] + 2]
        inner = np.where(met[:, :-1] & met[:, 1:], at[:, 1:-1], np.inf).min(axis=1, initial=np.inf)
        least[rows] = np.minimum(least[rows], inner)
        floors = np.minimum(at[:, :-1], at[:, 1:]) - weights[rows] @ sags[:, cell]
        row, column = np.nonzero(met & (floors < least[rows, None]))
        unsettled.append((rows[row], cell[column]))
    k, cell = np.concatenate(unsettled, axis=1)
    return _minimise(
        lambda k, x: _dot(weights[k], terms.values(x)),
        lambda k, a, b: _dot(weights[k], terms.bends(a, b)),
        (k, np.maximum(knots[cell], low[k]), np.minimum(knots[cell + 1], high[k])),
        least,
        terms.eps,
    )


def _least_of_unit(owner: Fields, charges: Charges, eps: float, tasks: Floats) -> Floats:
    """Bound the part of a unit or boiler for each task: seven weights, and the two limits of its output."""
    least = np.full(len(tasks), np.inf)
    for curve, start, end in _spans(owner):
        terms = Terms(owner, curve, charges, eps)
        low, high = np.maximum(tasks[:, 7], start), np.minimum(tasks[:, 8], end)
        if len(k := np.flatnonzero(low <= high)):
            found = _least_on_span(terms, terms.knots(start, end), tasks[k, :7], low[k], high[k])
            least[k] = np.minimum(least[k], found)
    return least


def _least_of_chp(owner: Fields, charges: Charges, eps: float, tasks: Floats) -> Floats:
    """Bound a CHP unit's part for each task: seven weights, two limits of power, two of heat, and the heat's price.

    At any power the cost is quadratic in heat, so it is least at an end or where its slope in heat is zero. In each
    trapezoid of the region that leaves five lines to search: two edges, the two limits of heat, and that valley.
    """
    terms, (h1, h2, ph) = Terms(owner, _curves(owner)[0], charges, eps), _numbers(owner, "h1", "h2", "ph")
    h2 = 0.0 if 0 < h2 < 1 / LARGEST else h2
    weights, cost, (low, high, heat_low, heat_high, price) = tasks[:, :7], tasks[:, 0], tasks[:, 7:].T
    far_power, far_heat = np.abs(owner["region"]).max(axis=0)

    def search(sides: Floats, line: Floats, far: Floats, cells: Cells) -> None:
        slope = (line[1] - line[0]) / (sides[1] - sides[0])

        def value(k: Ints, x: Floats) -> Floats:
            heat = line[0, k] + slope[k] * (x - sides[0])
            size = cost[k] * (abs(h1) + abs(h2) * (np.abs(heat) + eps * far[k]) + abs(ph * x)) + np.abs(price[k])
            of_heat = (cost[k] * (h1 + h2 * heat + ph * x) - price[k]) * heat - eps * size * far[k]
            return _dot(weights[k], terms.values(x)) + of_heat

        def bend(k: Ints, a: Floats, b: Floats) -> Floats:
            parts = ph * slope[k], h2 * slope[k] ** 2
            return _dot(weights[k], terms.bends(a, b)) + 2 * cost[k] * sum(p + eps * np.abs(p) for p in parts)

        _minimise(value, bend, cells, least, eps)

    least, zero = np.full(len(tasks), np.inf), np.zeros((2, len(tasks)))
    for sides, lower, upper in _trapezoids(owner["region"]):
        floors, roofs = [lower[:, None] + zero, heat_low + zero], [upper[:, None] + zero, heat_high + zero]
        lines = [(line, far_heat + zero[0]) for line in floors + roofs]
        if h2 > 0:
            far = far_heat + (np.abs(price) + abs(h1) + abs(ph) * far_power) / (2 * h2)
            lines.append(((price - h1 - ph * sides[:, None]) / (2 * h2), far))
        for line, far in lines:
            # Keep the stretch of the line that has room above both floors and below both roofs.
            room = np.array([line - floor for floor in floors] + [roof - line for roof in roofs]) + eps * far
            left, right = room[:, 0], room[:, 1]
            crossing = sides[0] + (sides[1] - sides[0]) * left / np.where(left == right, 1, left - right)
            a = np.where(left < 0, crossing - eps * far_power, -np.inf).max(axis=0, initial=sides[0]).clip(min=low)
            b = np.where(right < 0, crossing + eps * far_power, np.inf).min(axis=0, initial=sides[1]).clip(max=high)
            k = np.flatnonzero((a <= b) & (np.maximum(left, right) >= 0).all(axis=0))
            search(sides, line, far, (k, a[k], b[k]))
    return least


def _once_each(bound: Function, tasks: Floats) -> Floats:
    """Bound each distinct row once. Sorting by a hash brings equal rows together, and they are compared in full."""
    order = np.argsort(tasks @ np.sqrt(np.arange(2, 2 + tasks.shape[1])))
    tasks, found = tasks[order], np.empty(len(tasks))
    new = np.append(True, (tasks[1:] != tasks[:-1]).any(axis=1))
    found[order] = bound(tasks[new])[np.cumsum(new) - 1]
    return found


def _dominant(matrix: Floats, diagonal: Floats, eps: float) -> Floats:
    """Return `diagonal`, raised until its sum with a symmetric matrix is certainly positive semidefinite.

    For any L, that sum is L L' plus a residual, and the residual's absolute row sums make it diagonally dominant.
    """
    total = matrix + np.diag(diagonal)
    eigenvalues, vectors = np.linalg.eigh(total)
    L = vectors * np.sqrt(np.maximum(eigenvalues, 0))
    residual = np.abs(total - L @ L.T) + eps * (np.abs(matrix) + np.diag(diagonal) + np.abs(L) @ np.abs(L).T)
    return diagonal + residual.sum(axis=1) * (1 + eps) + TINY


def _cheapest_steps(values: Floats, earlier: Floats, later: Floats, poll: Callable[[], None]) -> Floats:
    """Return for each row of `later` the least, over the rows of `earlier`, of their value plus the link.

    In the sum of two rows, a positive entry in the first half forbids the step, and those in the second add up to the
    link. The least entries of a run of earlier rows bound all its links, so most runs need not be opened.
    """
    used = earlier.max(axis=0) + later.max(axis=0) > 0
    halves = np.repeat(np.eye(2), len(used) // 2, axis=0)[used]
    earlier, later = np.ascontiguousarray(earlier[:, used]), np.ascontiguousarray(later[:, used])
    best = np.full(len(later), np.inf)

    def totals(value: Any, sums: Floats) -> Floats:
        parts = np.maximum(sums, 0, out=sums) @ halves
        return np.where(parts[..., 0] > 0, np.inf, value + parts[..., 1])

    def visit(start: int, stop: int, rows: Ints) -> None:
        poll()
        if stop - start == 1 or (stop - start) * len(rows) < 1000:
            found = totals(values[start:stop, None], earlier[start:stop, None] + later[rows])
            best[rows] = np.minimum(best[rows], found.min(axis=0))
            return
        middle = (start + stop) // 2
        for value, a, b in sorted((values[a:b].min(), a, b) for a, b in ((start, middle), (middle, stop))):
            rows = rows[best[rows] > value]
            hopeful = rows[totals(value, later[rows] + earlier[a:b].min(axis=0)) < best[rows]]
            if len(hopeful):
                visit(a, b, hopeful)

    visit(0, len(values), np.arange(len(later)))
    return best


class Checker:
    """A proof that has been found to fit a system and to keep the rules."""

    def __init__(self, system: System, proof: Proof, *, stop: Callable[[], bool] | None = None) -> None:
        self.system, self.proof, self.stop = system, proof, stop
        self.poll()
        hours, outputs, tree = system.hours, len(system.owners), proof.tree.ravel()
        leaves, n, marks = int((tree < 0).sum()), system.n_loss, proof.marks.size
        shapes: dict[str, tuple[int, ...]] = {"tree": (len(tree),), "order": (outputs,), "cuts": (len(tree) - leaves,)}
        shapes |= {"prices": (leaves, len(system.rows)), "tangents": (leaves, n), "curvature": (2, n), "cap_price": ()}
        shapes |= {"kinds": (outputs,), "mark_start": (proof.mark_start.size,), "marks": (marks,)}
        shapes |= {"charges": (hours - 1, 2, marks)}
        for name, shape in shapes.items():
            found = getattr(proof, name).shape
            _require(found == shape, f"{name}: has the shape {found}, but this system and tree need {shape}")
        _require(((tree >= EMPTY) & (tree < outputs)).all(), "tree: cuts an output that the system does not have")
        # A tree in preorder ends as soon as it has one more leaf than cuts.
        surplus = np.maximum.accumulate(np.cumsum(np.where(tree < 0, 1, -1)))
        self.starts = [0, *(np.searchsorted(surplus, np.arange(1, hours + 1)) + 1).tolist()]
        _require(self.starts[-1] == len(tree), "tree: is not one whole tree for each hour")
        widest = (np.diff(self.starts).max() + 1) // 2 * outputs
        _require(widest <= MAX_BOX_ENTRIES, f"an hour has over {MAX_BOX_ENTRIES:,} leaves times outputs", Unreadable)
        _require((proof.prices * SENSES[system.rows] >= 0).all(), "prices: that of an inequality has the wrong sign")
        _require(proof.cap_price <= 0, "cap_price: has the wrong sign")
        _require(CAP in system.rows or not proof.cap_price, "cap_price: the system has no emission cap")
        _require(hours == 1 or not proof.prices[:, system.rows == CAP].any(), "prices: one hour cannot price the cap")
        _require((proof.curvature >= 0).all(), "curvature: is negative")
        self._check_order()
        self._check_charges()
        # A fixed output is put at its tangent point, so only the others need the diagonals.
        self.free = (system.limits[0] < system.limits[1])[: system.n_loss]
        self.B, self.curvature = (system.B + system.B.T) / 2, np.zeros((2, system.n_loss))
        for side, sign in enumerate((1, -1)):
            matrix = sign * self.B[self.free][:, self.free]
            self.curvature[side, self.free] = _dominant(matrix, proof.curvature[side, self.free], system.eps)
        self.alike: dict[str, list[int]] = {}
        for i, owner in enumerate(system.owners):
            if not system.n_power <= i < system.n_power + system.n_chp:
                self.alike.setdefault(json.dumps([owner, int(proof.kinds[i])]), []).append(i)

    def poll(self) -> None:
        """Raise `Stopped` if the caller asks for it."""
        if self.stop is not None and self.stop():
            raise Stopped

    def _check_order(self) -> None:
        """Outputs of one label are taken to rise with their index, so swapping their units must change nothing."""
        system, labels = self.system, dict[int, list[int]]()
        self.groups = [labels.setdefault(label, []) for label in self.proof.order.tolist()]
        for i, group in enumerate(self.groups):
            group.append(i)
        for group in labels.values():
            for i, j in pairwise(group):
                fault = f"order: outputs {i + 1} and {j + 1} share a label, but"
                one, other = ({**system.owners[k], "c0": 0} for k in (i, j))
                _require(one == other and (i < system.n_power) == (j < system.n_power), f"{fault} their units differ")
                _require(not system.n_loss or "hmin" in one, f"{fault} losses may tell their units apart")
        for i in range(len(system.units), system.n_power):
            ordered = len(self.groups[i]) > 1 and len(self.groups[i + system.n_chp]) > 1
            _require(not ordered, f"order: both outputs of unit {i + 1} share a label")

    def _check_charges(self) -> None:
        proof, start = self.proof, self.proof.mark_start.astype(np.int64)
        _require(((proof.kinds >= 0) & (proof.kinds < len(start) - 1)).all(), "kinds: names a kind that has no marks")
        _require(start[0] == 0 and start[-1] == len(proof.marks), "mark_start: does not span the marks")
        _require(((np.diff(start) >= 0) & (np.diff(start) <= MAX_MARKS)).all(), "mark_start: a count is out of range")
        _require(self.system.hours > 1 or not len(proof.marks), "marks: a single hour has none")
        for i in range(len(self.system.units) if len(proof.marks) else 0):
            self.poll()
            own = slice(start[proof.kinds[i]], start[proof.kinds[i] + 1])
            for marks in (proof.marks[own], *(_moved(proof.marks[own], step) for step in self.system.steps(i))):
                _require((np.diff(marks) >= 1e-12).all(), f"marks: those of unit {i + 1} do not rise")
            rises = np.diff(proof.charges[:, :, own]) * [[1], [-1]]
            _require((rises >= 0).all(), f"charges: those of unit {i + 1} are not monotone")

    def charge(self, hour: int, unit: int, ramp: int, later: int) -> Charges:
        """Return the unit's half of a ramp's charge, as outputs and values, unless it is zero.

        That is g(y - step) in the later hour of a step, and -g(x) in the earlier one.
        """
        proof, step = self.proof, hour - later
        own = slice(*proof.mark_start[proof.kinds[unit] :][:2])
        if not (0 <= step < len(proof.charges) and (g := proof.charges[step, ramp, own]).any()):
            return []
        slopes = np.diff(g) != 0
        bends = np.append(True, slopes) | np.append(slopes, False)
        marks, g = proof.marks[own][bends], g[bends]
        return [(_moved(marks, self.system.steps(unit)[ramp]), g) if later else (marks, -g)]

    def boxes(self, hour: int) -> Floats:
        """Return ``[leaf][low, high][output]``. The leaves hold every dispatch that is in order."""
        system, (start, stop) = self.system, self.starts[hour : hour + 2]
        cuts = iter(self.proof.cuts[(start - hour) // 2 :])
        boxes = np.empty(((stop - start + 1) // 2, 2, len(system.owners)))
        waiting, done = [system.root(hour)], 0
        for output in self.proof.tree[start:stop].tolist():
            self.poll()
            below = waiting.pop()
            if output < 0:
                boxes[done], done = below, done + 1
                continue
            above, cut = below.copy(), next(cuts)
            for i in self.groups[output]:
                if i <= output and below[1, i] > cut:
                    below[1, i] = cut
                if i >= output and above[0, i] < cut:
                    above[0, i] = cut
            waiting += [above, below]
        for i, unit in enumerate(system.units):
            for low, high in sorted(unit.get("zones", [])):
                boxes[(low < boxes[:, 0, i]) & (boxes[:, 0, i] < high), 0, i] = high
            for low, high in sorted(unit.get("zones", []), key=lambda zone: -zone[1]):
                boxes[(low < boxes[:, 1, i]) & (boxes[:, 1, i] < high), 1, i] = low
        return boxes

    def lagrangian(self, hour: int, boxes: Floats, leaves: Ints, cost: Floats) -> Floats:
        """Bound ``cost * (costs + charges) - sum(price * (row - level))`` over each box, where `cost` is 1 or 0.

        That is a constant, plus for each unit the least of its `Terms` under weights that the prices give.
        """
        system, proof, eps = self.system, self.proof, self.system.eps
        prices = np.zeros((len(leaves), 5))
        prices[:, system.rows] = proof.prices[leaves]
        power, t = prices[:, POWER], np.where(self.free, proof.tangents[leaves], system.limits[0, : system.n_loss])
        # price * loss >= price * (its tangent at t) - sum(square * (x - t)^2)
        square = np.abs(power)[:, None] * self.curvature[(power < 0).astype(int)]
        pull, pull_size = t @ self.B, np.abs(t) @ np.abs(self.B)
        slope = power[:, None] * (2 * pull + system.B0) + 2 * square * t
        slope_size = np.abs(power)[:, None] * (2 * pull_size + np.abs(system.B0)) + 2 * square * np.abs(t)
        parts = [*(prices * system.levels[hour]).T, -system.slack * np.abs(prices[:, :2]).sum(1), power * system.B00]
        parts += [-(square * t * t).sum(axis=1), -power * (pull * t).sum(axis=1)]
        parts.append(-eps * np.abs(power) * (pull_size * np.abs(t)).sum(axis=1))
        total, emission = system.down(*parts), cost * (system.emission_price - proof.cap_price) - prices[:, CAP]

        def tasks_of(i: int) -> Floats:
            linear = -prices[:, POWER if i < system.n_power else HEAT]
            size, squared = np.abs(linear), np.zeros(len(leaves))
            if i < system.n_loss:
                linear, size, squared = linear + slope[:, i], size + slope_size[:, i], square[:, i]
            columns = [cost, emission, linear, eps * size, squared, *prices[:, RESERVE:CAP].T, *boxes[:, :, i].T]
            if "region" in system.owners[i]:
                columns += [*boxes[:, :, i + system.n_chp].T, prices[:, HEAT]]
            return np.column_stack(columns)

        for outputs in self.alike.values():
            owner = system.owners[outputs[0]]
            charges = [g for ramp in (0, 1) for later in (0, 1) for g in self.charge(hour, outputs[0], ramp, later)]
            bound = partial(_least_of_chp if "region" in owner else _least_of_unit, owner, charges, eps)
            for batch in np.array_split(outputs, min(len(outputs), 1 + len(outputs) * len(leaves) // 20_000)):
                self.poll()
                least = _once_each(bound, np.vstack([tasks_of(i) for i in batch])).reshape(len(batch), -1)
                total += (least * (1 - eps * np.sign(least))).sum(axis=0)
        return total

    def leaf_bounds(self, hour: int, boxes: Floats) -> Floats:
        """Return a bound for each leaf of an hour. If an EMPTY one is not shown to be so, it counts as a LEAF."""
        start, stop = self.starts[hour : hour + 2]
        nodes = self.proof.tree[start:stop]
        marked, leaves = nodes[nodes < 0] == EMPTY, (start + hour) // 2 + np.arange(len(boxes))
        bounds = self.lagrangian(hour, boxes, leaves, 1.0 - marked)
        bounds[marked & (bounds > 0)] = np.inf
        if (unproven := marked & (bounds <= 0)).any():
            bounds[unproven] = self.lagrangian(hour, boxes[unproven], leaves[unproven], np.ones(unproven.sum()))
        return bounds

    def link_keys(self, hour: int, boxes: Floats, later: int) -> Floats:
        """Return the rows for `_cheapest_steps`: each box's share of every ramp's excess, and then of every refund."""
        keys = np.zeros((len(boxes), 2, 2, len(self.system.units)))
        for i in range(len(self.system.units)):
            self.poll()
            for ramp, step in enumerate(self.system.steps(i)):
                sign, near, far = 1 - 2 * ramp, boxes[:, ramp, i], boxes[:, 1 - ramp, i]
                keys[:, 0, ramp, i] = sign * near if later else -sign * _moved(far, step)
                for marks, g in self.charge(hour, i, ramp, later):
                    refund = -np.interp(far if later else near, marks, g)
                    keys[:, 1, ramp, i] = refund - self.system.eps * np.abs(g).max()
        return keys.reshape(len(boxes), -1)

    def bound(self) -> float:
        """Return the cost of the cheapest path through one leaf an hour, which is infinite if there is no path."""
        system, price, before = self.system, float(self.proof.cap_price), None
        for hour in range(system.hours):
            boxes = self.boxes(hour)
            bounds = self.leaf_bounds(hour, boxes)
            boxes, bounds = boxes[bounds < np.inf], bounds[bounds < np.inf]
            if not len(boxes):
                return math.inf
            reach = np.zeros(len(boxes))
            if before:
                reach = _cheapest_steps(*before, self.link_keys(hour, boxes, True), self.poll)
            if not (reached := reach < np.inf).any():
                return math.inf
            values = system.down(reach[reached], bounds[reached])
            before = (values, self.link_keys(hour, boxes[reached], False)) if hour + 1 < system.hours else None
        return float(system.down(values.min(), price * system.levels[0, CAP]))


def _distance(region: list[list[float]], point: Floats) -> float:
    """Return how far a point is outside a polygon."""
    for sides, lower, upper in _trapezoids(region):
        heat = [np.interp(point[0], sides, edge) for edge in (lower, upper)]
        if sides[0] <= point[0] <= sides[1] and heat[0] <= point[1] <= heat[1]:
            return 0.0
    corners = np.array(region, float)
    edges = np.roll(corners, 1, axis=0) - corners
    along = np.clip(((point - corners) * edges).sum(axis=1) / ((edges**2).sum(axis=1) + TINY), 0, 1)
    return float(np.hypot(*(corners + along[:, None] * edges - point).T).min())


def price_dispatch(system: System, dispatch: Floats) -> float:
    """Return the cost of ``dispatch[hour][output]``, which is refused if it breaks a constraint."""

    def limit(excess: Any, what: str) -> None:
        _require(np.max(excess, initial=0) <= TOLERANCE, f"dispatch: breaks {what} by {np.max(excess, initial=0):.3g}")

    _require(dispatch.shape == (system.hours, len(system.owners)), "dispatch: has the wrong shape for this system")
    sums, cost = np.zeros((system.hours, 5)), 0.0
    for i, (owner, x) in enumerate(zip(system.owners, dispatch.T, strict=True)):
        name = f"unit {i + 1 - system.n_chp * (i >= system.n_power)}"
        limit(np.maximum(system.limits[0, i] - x, x - system.limits[1, i]), f"the limits of {name}")
        limit([np.minimum(x - low, high - x) for low, high in owner.get("zones", [])], f"a zone of {name}")
        rises = np.diff(x, prepend=owner.get("p0", x[0]))
        limit([rises - owner.get("ramp_up", np.inf), -rises - owner.get("ramp_down", np.inf)], f"a ramp of {name}")
        sums[:, POWER if i < system.n_power else HEAT] += x
        if "region" in owner and i >= system.n_power:
            (h1, h2, ph), point = _numbers(owner, "h1", "h2", "ph"), dispatch[0, [i - system.n_chp, i]]
            limit(_distance(owner["region"], point), f"the region of {name}")
            cost += (h1 + h2 * point[1] + ph * point[0]) * point[1]
            continue
        at = np.clip(x, *system.limits[:, i])
        costs = [np.where((c["pmin"] <= at) & (at <= c["pmax"]), _value(c, x, 0), np.inf) for c in _curves(owner)]
        cost += np.min(costs, axis=0).sum()
        terms = Terms(owner, {}, [], 0).values(x)
        sums[:, RESERVE:] += np.column_stack([-terms[5], -terms[6], terms[1]])
    power = dispatch[:, : system.n_loss]
    sums[:, POWER] -= ((power @ system.B + system.B0) * power).sum(axis=1) + system.B00
    cost += system.emission_price * sums[:, CAP].sum()
    sums[:, CAP] = sums[:, CAP].sum()
    for row in system.rows:
        surplus = sums[:, row] - system.levels[:, row]
        name = ("power balance", "heat balance", "reserve", "ten-minute reserve", "emission cap")[row]
        limit(-SENSES[row] * surplus if SENSES[row] else np.abs(surplus), f"the {name}")
    return float(cost)


class Outcome(NamedTuple):
    """The bound that a proof supports, the cost of its dispatch if that is feasible, and each claim that fails."""

    lower_bound: float
    cost: float
    faults: list[str]


def check(system: System, proof: Proof) -> Outcome:
    """Check all that a proof states. A refused proof supports minus infinity."""
    bound, cost, faults = -math.inf, math.inf, []
    try:
        with np.errstate(all="raise", under="ignore"):
            bound = Checker(system, proof).bound()
        _require(bound >= proof.lower_bound, f"it states the bound {proof.lower_bound!r}, but supports only {bound!r}")
    except (Refused, FloatingPointError, np.linalg.LinAlgError) as fault:
        faults.append(str(fault))
    try:
        cost = price_dispatch(system, proof.dispatch) if proof.dispatch.size else math.inf
        agrees = math.isclose(cost, proof.cost, rel_tol=1e-10, abs_tol=1e-6)
        _require(agrees, f"it states the cost {proof.cost!r}, but its dispatch costs {cost!r}")
    except Refused as fault:
        faults.append(str(fault))
    return Outcome(bound, cost, faults)


def main(arguments: list[str]) -> int:
    """Check the proof in the second file against the system in the first, and return the exit status."""
    if len(arguments) != 2:
        print("usage: python checker.py SYSTEM.json FILE.proof", file=sys.stderr)
        return 2
    path = arguments[0]
    try:
        system = System(json.loads(Path(path).read_bytes()))
        path = arguments[1]
        bound, cost, faults = check(system, read_proof(path))
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        print(f"error: {path}: {error if isinstance(error, Unreadable) else repr(error)}", file=sys.stderr)
        return 2
    print(f"lower bound  {bound!r}\ncost         {cost!r}")
    if math.isfinite(cost - bound):
        print(f"checked gap  {(cost - bound) / max(abs(cost), 1):.1e}")
    print("not supported: " + "; ".join(faults) if faults else "supported")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
