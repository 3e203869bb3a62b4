"""Which columns are the limits and the cost, if the numbers support one reading and no other.

A reading keeps the customs of the field: the limits stand side by side, and so do the coefficients and the valve
terms. Its oddness is the number of powers of ten by which a typical unit, so read, lies outside the usual ranges.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations
from math import inf, log10, pi
from statistics import median

Values = Sequence[float]
Reading = dict[int, str]
"""The field of each position."""
_MARGIN = 1.0
"""How much odder than the best reading every other must be."""
_ODDEST, _ODDEST_LETTERED = 0.5, 2.0
"""Letters leave two readings, one of which is right, so an unusual unit may still pass."""
_BASE = 100
_COEFFICIENTS = ("c0", "c1", "c2")


def only_reading(
    known: Mapping[str, Values], unnamed: Mapping[int, Values], lettered: Sequence[Sequence[int]]
) -> Reading | None:
    """Return the fields of `unnamed` columns that complete the `known` ones, or None if that is in doubt.

    `lettered` has the positions under each run of headings such as a, b, c. Only beside such a run may columns stay
    unexplained, for elsewhere any of them could be what the reading takes another for.
    """
    has_limits = known.keys() >= {"pmin", "pmax"}
    has_names = has_limits and (bool(lettered) or known.keys() >= set(_COEFFICIENTS))
    if len(unnamed) > (30 if has_names else 7):
        return None
    rated = []
    for reading in _readings(known, unnamed, lettered):
        fields = {**known, **{field: unnamed[k] for k, field in reading.items()}}
        is_whole = has_names or len(reading) == len(unnamed)
        if is_whole and not (has_names and "f" in reading.values() and valve_oddness(fields) > 0):
            # Without the limits to go by, a linear coefficient that is not in the middle is odd in itself.
            order = "".join(field for _, field in sorted(reading.items()))
            is_mixed = not has_limits and "c0c1c2" not in order and "c2c1c0" not in order and "c1" in order
            rated.append((_oddness(fields) + is_mixed, reading))
    # Valve terms are an addition to a reading, and no rival to it.
    rated = [(odd, one) for odd, one in rated if not any(one.items() < other.items() for _, other in rated)]
    rated.sort(key=lambda pair: pair[0])
    limit = _ODDEST_LETTERED if lettered else _ODDEST
    if not rated or rated[0][0] > limit or (len(rated) > 1 and rated[1][0] < rated[0][0] + _MARGIN):
        return None
    best = rated[0][1]
    # Per unit, the coefficients are all of one size, and a column of them can pass for any other.
    tops = known.get("pmax") or next(unnamed[k] for k, field in best.items() if field == "pmax")
    return best if _size(tops) >= 10 or lettered else None


def _readings(
    known: Mapping[str, Values], unnamed: Mapping[int, Values], lettered: Sequence[Sequence[int]]
) -> Iterator[Reading]:
    def runs(size: int) -> list[range]:
        return [range(k, k + size) for k in unnamed if all(j in unnamed for j in range(k, k + size))]

    def options(fields: Sequence[str], places: Sequence[Sequence[int]]) -> list[Reading]:
        if known.keys() >= set(fields):
            return [{}]
        return [dict(zip(place, fields, strict=True)) for place in places] if known.keys().isdisjoint(fields) else []

    costs = options(_COEFFICIENTS, [order for run in runs(3) for order in permutations(run)])
    if lettered and known.keys().isdisjoint(_COEFFICIENTS):
        orders = [order for run in lettered for size in {3, len(run)} for order in (run[:size], run[:size][::-1])]
        costs = [dict(sorted((k, f"c{power}") for power, k in enumerate(order))) for order in orders]
    for limits in options(("pmin", "pmax"), [order for run in runs(2) for order in permutations(run)]):
        for cost in costs:
            for valves in [{}, *filter(None, options(("e", "f"), runs(2)))]:
                if len(reading := limits | cost | valves) == len(limits) + len(cost) + len(valves):
                    yield reading


def _size(values: Values) -> float:
    return median([abs(value) for value in values if value] or [0.0])


def _outside(value: float, low: float, high: float) -> float:
    return max(0.0, log10(low / value), log10(value / high)) if 1e-300 < value < 1e300 else inf


def _oddness(fields: Mapping[str, Values]) -> float:
    limits = list(zip(fields["pmin"], fields["pmax"], strict=False))
    top, slope = _size(fields["pmax"]), _size(fields["c1"])
    if any(low > high for low, high in limits) or not any(low < high for low, high in limits) or not top * slope:
        return inf
    # Each term at full output, as a share of the linear one. A term may be absent.
    shares = {
        (0.05, 1.0): _size(fields["pmin"]) / top,
        (0.005, 3.0): _size(fields["c0"]) / (slope * top),
        (0.003, 3.0): _size(fields["c2"]) * top / slope,
        (0.001, 1.0): _size(fields.get("c3", ())) * top**2 / slope,
    }
    base = _BASE if top < 10 else 1  # Such limits are usual per unit.
    oddness = _outside(top * base, 10, 5_000) + _outside(slope / base, 0.3, 1e7) + _outside(slope / base, 0.3, 100) / 2
    oddness += sum(_outside(share, *usual) for usual, share in shares.items() if share)
    oddness += sum(median(fields[name] or [0]) < 0 for name in ("pmin", "c2"))
    return oddness + (valve_oddness(fields) if "e" in fields and "f" in fields else 0.0)


def valve_oddness(fields: Mapping[str, Values]) -> float:
    """Return the oddness of e and f: the ripple's height beside the cost, and the number of its arches."""
    top, slope, e, f = (_size(fields[name]) for name in ("pmax", "c1", "e", "f"))
    if not top * slope:
        return inf
    is_steep = f > 0.5  # Beside small units, a pair of ramps could otherwise pass.
    return _outside(e / (slope * top), 0.005, 0.5) + _outside(f * top / pi, 0.5, 30) + 0.6 * is_steep if e or f else 0.0
