"""Polynomial cost ranges for a user's own function or points.

A function is fitted from left to right. Each piece is the cubic through four of its values, the ends among them, and
is as long as the error allows. So the fit is continuous where the function is, and a piece ends by itself at a kink or
a jump, which costs no further ranges. The finished fit is checked at outputs that had no part in making it.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import islice, pairwise
from math import ceil, floor, inf, log10, ulp
from typing import Any, NamedTuple

import numpy as np

from ed_plugins._errors import InputError
from ed_plugins._files import quoted
from ed_plugins._limits import MAX_MAGNITUDE, MAX_RANGES
from ed_plugins._system.cubics import Cubic, joined_convexly
from ed_plugins._system.curves import Floats
from ed_plugins._system.hourly import is_list
from ed_plugins._system.record import to_number
from ed_plugins._system.variables import CostRange

_LEAST_ERROR, _MOST_ERROR = 1e-12, 0.1
_ROUNDING = 1e-13
"""A relative error that rounding alone explains."""
_SURVEY = (np.arange(4096) + 0.381966) / 4096
"""Where the whole function is sampled, as shares of its range. They avoid round numbers, at which it may jump."""
_PROBES = (1 - np.cos(np.linspace(0, np.pi, 19)[1:-1])) / 2
"""Where a piece is tried, beside its ends and the survey."""
_CHECKS = (1 - np.cos(np.pi * (np.arange(64) + 0.5) / 64)) / 2
"""Where each range of the finished fit is checked."""
_SHARES = 0.8, 0.3
"""The shares of the error that a piece may use at its probes, in a first attempt and a second."""
_CONVEX_SHARES = 0.4, 0.2, 0.05
"""The same for pieces that are to be joined convexly, which takes some of the error."""
_CHECKED_SHARE = 0.95
"""The share of the error that the check allows. The rest is for the outputs between its own."""
_JOIN = 2e-12
"""The share of a cost and its linear term that rounding may take in a convex fit, whose joins must stay closed."""


class _NoFit(Exception):
    """Its message says where the fit failed."""


def ranges_of_points(points: Any) -> list[CostRange]:
    """Return the straight lines between (MW, $/h) points."""
    if not is_list(points):
        raise InputError(f"points: must be a list of (MW, $/h) pairs, not {quoted(points)}")
    pairs = [_point(number, point) for number, point in enumerate(islice(points, MAX_RANGES + 2), 1)]
    if not 2 <= len(pairs) <= MAX_RANGES + 1:
        raise InputError(f"points: there must be from 2 to {MAX_RANGES + 1}")
    ranges = []
    for number, ((low, first), (high, last)) in enumerate(pairwise(pairs), 2):
        if high <= low:
            raise InputError(f"points: point {number}: the outputs must rise, but {high:g} MW follows {low:g} MW")
        if abs(last - first) * max(abs(low), 1.0) > MAX_MAGNITUDE * (high - low):
            raise InputError(f"points: point {number}: the line to it is too steep; give a jump as two fuels")
        slope = (last - first) / (high - low)
        output, cost = (low, first) if abs(low) <= abs(high) else (high, last)
        ranges.append(CostRange(low, high, cost - slope * output, slope))
    return ranges


def _point(number: int, point: Any) -> tuple[float, float]:
    pair = list(islice(point, 3)) if is_list(point) else []
    if len(pair) != 2:
        raise InputError(f"points: point {number}: must be a pair of MW and $/h, not {quoted(point)}")
    return _number(f"points: point {number}: MW", pair[0]), _number(f"points: point {number}: $/h", pair[1])


def _number(place: str, value: Any) -> float:
    try:
        return to_number(value)
    except ValueError as fault:
        raise InputError(f"{place}: {fault}") from None


def ranges_of_function(cost: Callable[[float], float], pmin: float, pmax: float, error: float) -> list[CostRange]:
    """Return ranges that are within `error` times the largest size of `cost`, or raise `InputError`."""
    pmin, pmax, error = _number("pmin", pmin), _number("pmax", pmax), _number("error", error)
    if not callable(cost):
        raise InputError(f"cost: must be a function from MW to $/h, not {quoted(cost)}")
    if pmin > pmax:
        raise InputError(f"pmin: {pmin:g} is above pmax {pmax:g}")
    if not _LEAST_ERROR <= error <= _MOST_ERROR:
        raise InputError(f"error: must be from {_LEAST_ERROR:g} to {_MOST_ERROR:g}, not {error:g}")
    if pmin == pmax:
        return [CostRange(pmin, pmax, _call(cost, pmin))]
    function = _Function(cost, pmin, pmax)
    try:
        return _fit(function, error)
    except _NoFit as failure:
        reached = _error_reached(function, error)
        raise InputError(f"cost: cannot be fitted to a relative error of {error:g}: {failure}; {reached}") from None


def _call(cost: Callable[[float], Any], output: float) -> float:
    try:
        value = cost(output)
    except Exception as fault:
        raise InputError(f"cost: at {output:.10g} MW: raised {type(fault).__name__}: {fault}") from fault
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return _number(f"cost: at {output:.10g} MW", value)


class _Function:
    """A user's function with a survey of its values. It is called with one float at a time, and once for each."""

    def __init__(self, cost: Callable[[float], float], low: float, high: float) -> None:
        self.at = cache(lambda output: _call(cost, output))
        self.low, self.high = low, high
        self.inset = 16 * ulp(max(abs(low), abs(high)))
        """A piece is held to the function from this far within its ends, so that it may end at a jump."""
        ends = self.at(low), self.at(high)
        self.outputs = low + _SURVEY * (high - low)
        self.costs = self.over(self.outputs)
        self.size = float(np.abs([*ends, *self.costs]).max()) or 1.0
        self.rounding = _ROUNDING * self.size
        self.is_convex = bool(np.diff(self.costs, 2).min() >= -self.rounding)

    def over(self, outputs: Floats) -> Floats:
        return np.array([self.at(output) for output in outputs.tolist()])

    def samples(self, low: float, high: float, shares: Floats) -> tuple[Floats, Floats]:
        """Return outputs and their costs: at the ends of a piece, at shares of its width, and from the survey."""
        inset = min(self.inset, (high - low) / 2)
        low, high = low + inset, high - inset
        own = np.concatenate([[low, high], low + shares * (high - low)])
        surveyed = slice(*np.searchsorted(self.outputs, [low, high]))
        return np.append(own, self.outputs[surveyed]), np.append(self.over(own), self.costs[surveyed])


def _fit(function: _Function, error: float) -> list[CostRange]:
    """Return the first fit that passes the check. A convex function gets another only if no convex one does."""
    tolerance = error * function.size
    for share in _CONVEX_SHARES if function.is_convex else ():
        with suppress(_NoFit):
            return _checked(function, _Fitter(function, share * tolerance, convex=True).chain(), tolerance)
    first, second = (_Fitter(function, share * tolerance, convex=False) for share in _SHARES)
    pieces = first.chain()
    with suppress(_NoFit):
        return _checked(function, pieces, tolerance)
    return _checked(function, second.chain(), tolerance)


def _error_reached(function: _Function, error: float) -> str:
    for exponent in range(floor(log10(error)) + 1, 0):
        try:
            _fit(function, 10.0**exponent)
        except _NoFit:
            continue
        return f"error={10.0**exponent:g} can be reached"
    return f"no error up to {_MOST_ERROR:g} can be reached"


def _checked(function: _Function, pieces: list[Cubic], tolerance: float) -> list[CostRange]:
    ranges = [piece.cost_range() for piece in pieces]
    for part in ranges:
        outputs, costs = function.samples(part.low, part.high, _CHECKS)
        errors = _errors(part, outputs, costs)
        if errors.max() > _CHECKED_SHARE * tolerance:
            raise _NoFit(f"the fit is off by {errors.max() / function.size:.2g} at {outputs[errors.argmax()]:.10g} MW")
    return ranges


def _errors(part: CostRange, outputs: Floats, costs: Floats) -> Floats:
    """Return how far a range is from the costs, with what rounding may add where its terms cancel."""
    coefficients = [part.c3, part.c2, part.c1, part.c0]
    if not all(abs(coefficient) <= MAX_MAGNITUDE for coefficient in coefficients):
        return np.full(len(outputs), inf)
    fitted = ((part.c3 * outputs + part.c2) * outputs + part.c1) * outputs + part.c0
    return np.abs(fitted - costs) + _rounding(part)


def _rounding(part: CostRange) -> float:
    reach = max(abs(part.low), abs(part.high))
    return 2 * ulp(((abs(part.c3) * reach + abs(part.c2)) * reach + abs(part.c1)) * reach + abs(part.c0))


class _Fitter(NamedTuple):
    """Makes pieces that are within `tolerance` $/h of a function, and convex if `convex`."""

    function: _Function
    tolerance: float
    convex: bool

    def chain(self) -> list[Cubic]:
        """Return pieces that cover the limits."""
        function, pieces = self.function, list[Cubic]()
        low, width = function.low, inf
        while low < function.high and len(pieces) < MAX_RANGES:
            pieces.append(self._next_piece(low, width))
            low, width = pieces[-1].high, max(pieces[-1].width, function.inset)
        if self.convex:
            pieces = [self._steadied(piece) for piece in joined_convexly(pieces)]
        pieces = self._with_cheaper_ends(pieces)
        if low < function.high or len(pieces) > MAX_RANGES:
            raise _NoFit(f"the limit of {MAX_RANGES} ranges is spent at {pieces[MAX_RANGES - 1].high:.10g} MW")
        return pieces

    def _steadied(self, piece: Cubic) -> Cubic:
        """Return a convex piece with a lower degree, and less bent, if its terms cancel enough to open its joins."""
        allowed = _JOIN * (self.function.size + abs(piece.chord * piece.high))
        for bend in (min(piece.dip, piece.lift), 0.0):
            if _rounding(piece.cost_range()) > allowed:
                piece = piece._replace(dip=bend, lift=bend)
        return piece

    def _with_cheaper_ends(self, pieces: list[Cubic]) -> list[Cubic]:
        """Add a piece of no width at each end where the function is below both sides, as at an idle unit's 0 MW."""
        ends = [pieces[0].low, *(piece.high for piece in pieces)]
        before = [inf, *(piece.last for piece in pieces)]
        after = [*(piece.first for piece in pieces), inf]
        points = [
            Cubic(end, end, cost, cost)
            for end, *sides in zip(ends, before, after, strict=True)
            if (cost := self.function.at(end)) < min(sides) - self.tolerance
        ]
        return sorted(pieces + points)

    def _next_piece(self, low: float, guess: float) -> Cubic:
        """Return a long piece. If the function is a polynomial nearly up to its end, it ends just where that does."""
        function = self.function
        high = self._far_end(low, low, guess)
        if high == low:
            raise _NoFit(f"no range can start at {low:.10g} MW")
        exact = self._replace(tolerance=function.rounding)
        nearly = high - 0.01 * (high - low)
        if high < function.high and exact._piece(low, nearly)[1] <= exact.tolerance:
            high = exact._far_end(low, nearly, high - nearly)
        size = max(abs(function.low), abs(function.high))
        decimal = round(high, 7 - ceil(log10(size))) + 0.0
        is_decimal = low < decimal < high < function.high and high - decimal < 1e-11 * size
        return self._piece(low, decimal if is_decimal else high)[0]

    def _far_end(self, low: float, good: float, guess: float) -> float:
        """Bisect from a `good` end to one at which the piece uses most of the tolerance, or else meets a jump."""
        bad = self.function.high
        if self._piece(low, bad)[1] <= self.tolerance:
            return bad
        while bad - good > self.function.inset / 4:
            trial = min((good + bad) / 2, good + max(guess, good - low))
            error = self._piece(low, trial)[1]
            if error > self.tolerance:
                bad = trial
            elif error > 0.7 * self.tolerance:
                return trial
            else:
                good = trial
        return good

    def _piece(self, low: float, high: float) -> tuple[Cubic, float]:
        """Return the line, parabola or cubic that is nearest to the function, and its error.

        A lower degree is taken if it is exact, or if the terms of a higher one would cancel too much.
        """
        function, width = self.function, high - low
        outputs, costs = function.samples(low, high, _PROBES)
        line = Cubic(low, high, self._end_value(low, float(costs[0])), self._end_value(high, float(costs[1])))
        # The function's depths below the line at Chebyshev's nodes, a quarter and three quarters of the way.
        left = (3 * line.first + line.last) / 4 - function.at(low + width / 4)
        right = (line.first + 3 * line.last) / 4 - function.at(high - width / 4)
        mean, skew = 8 / 3 * (left + right) / width, 16 / 3 * (right - left) / width
        best, least = line, inf
        for piece in (line, line._replace(dip=mean, lift=mean), line._replace(dip=mean - skew, lift=mean + skew)):
            piece = self._steadied(piece.convex()) if self.convex else piece
            error = float(_errors(piece.cost_range(), outputs, costs).max())
            if error < least and least > min(function.rounding, self.tolerance):
                best, least = piece, error
        return best, least

    def _end_value(self, end: float, within: float) -> float:
        """Return the function's value at an end, which the next piece shares, or at a jump that from within."""
        value = self.function.at(end)
        return value if abs(value - within) <= self.tolerance / 4 else within
