"""The variables of a form: one for each output of an hour, with its domain, its cost and its link to the next hour."""

from math import floor, inf, pi
from typing import NamedTuple

from ed_plugins._system.edges import Interval, outside_zones, within_reach
from ed_plugins._system.polygon import Point


class Quantity(NamedTuple):
    """What a variable measures, and what its two limits and its block are called."""

    name: str
    least: str
    most: str
    owner: str = "unit"


POWER = Quantity("power", "pmin", "pmax")
HEAT = Quantity("heat", "hmin", "hmax")
FLOW = Quantity("flow", "flow_limit", "flow_limit", "tie")
STORAGE = Quantity("storage", "charge_max", "discharge_max", "storage")
DISCHARGE = Quantity("discharge", "qmin", "qmax", "plant")
HYDRO_POWER = Quantity("hydro_power", "pmin", "pmax", "plant")
"""A plant's output, which is a variable only in `water.without_water`."""


class CostRange(NamedTuple):
    """A cost between two outputs. The fields are the first columns of a table of `curves`."""

    low: float
    high: float
    c0: float = 0.0
    c1: float = 0.0
    c2: float = 0.0
    c3: float = 0.0
    e: float = 0.0
    f: float = 0.0

    @property
    def valve_points(self) -> list[float]:
        """The outputs at which the sine term vanishes."""
        if not (self.e and self.f):
            return []
        arches = floor((self.high - self.low) * abs(self.f) / pi)
        return [min(self.low + k * pi / abs(self.f), self.high) for k in range(arches + 1)]


class EmissionCurve(NamedTuple):
    """``c0 + c1 x + c2 x^2 + scale exp(rate x)``."""

    c0: float = 0.0
    c1: float = 0.0
    c2: float = 0.0
    scale: float = 0.0
    rate: float = 0.0

    def priced(self, price: float) -> "EmissionCurve":
        """Return the curve times a price. An exponential that vanishes gets no rate, so that it cannot overflow."""
        if not price:
            return EmissionCurve()
        rate = self.rate if self.scale else 0.0
        return EmissionCurve(price * self.c0, price * self.c1, price * self.c2, price * self.scale, rate)


class Link(NamedTuple):
    """The most that a variable may rise and fall from one hour to the next, and its value before the first."""

    up: float = inf
    down: float = inf
    start: float | None = None


class Variable(NamedTuple):
    """One output, in every hour. By itself it is a block of one."""

    quantity: Quantity
    ranges: tuple[CostRange, ...]
    """They cover its limits in rising order. At a shared end the cheaper one applies."""
    zones: tuple[Interval, ...] = ()
    link: Link = Link()
    emission: EmissionCurve | None = None
    hourly_min: tuple[float, ...] = ()
    hourly_max: tuple[float, ...] = ()
    """One number an hour, or none. They narrow the limits, and must leave a permitted output in every hour."""
    tariff: tuple[float, ...] = ()
    """One number an hour, or none: the $ that each unit of output adds to the cost."""

    @property
    def lower(self) -> float:
        """Its least value in any hour."""
        return self.ranges[0].low

    @property
    def upper(self) -> float:
        """Its greatest value in any hour."""
        return self.ranges[-1].high

    @property
    def edges(self) -> tuple[float, ...]:
        """The given outputs at which it must stop or its cost may jump."""
        return (*(part.low for part in self.ranges), self.upper, *(edge for zone in self.zones for edge in zone))

    @property
    def segments(self) -> tuple[Interval, ...]:
        """The closed intervals that its zones leave within its limits."""
        return outside_zones(self.zones, self.lower, self.upper)

    def reach(self, hour: int) -> Interval:
        """Return the outputs that its link allows in an hour, counted from 0, whatever its limits."""
        up, down, start = self.link
        if start is None:
            return -inf, inf
        return within_reach(start, (hour + 1) * down, (hour + 1) * up, self.edges)


class Pair(NamedTuple):
    """What joins two variables P and H, such as a CHP unit's power and heat, into a block of two.

    They stay within a polygon, and cost ``c0 + p1 P + p2 P^2 + h1 H + h2 H^2 + ph P H``. Each of the two has one range,
    which spans the polygon and costs nothing, and nothing by hour. P alone may have a link and an emission.
    """

    corners: tuple[Point, ...]
    c0: float = 0.0
    p1: float = 0.0
    p2: float = 0.0
    h1: float = 0.0
    h2: float = 0.0
    ph: float = 0.0

    def limits(self, axis: int) -> CostRange:
        """Return the range of P, which is axis 0, or of H."""
        values = [corner[axis] for corner in self.corners]
        return CostRange(min(values), max(values))
