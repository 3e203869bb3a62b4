"""The three kinds of unit. Power is in MW, heat in MWth and cost in $/h."""

from collections.abc import Callable, Iterable
from itertools import pairwise, repeat
from math import floor, inf, log, pi
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from ed_plugins._errors import InputError
from ed_plugins._limits import MAX_MAGNITUDE, MAX_RANGES, MAX_VALVE_POINTS
from ed_plugins._system.edges import Interval, outside_zones, within_reach
from ed_plugins._system.hourly import OptionalSeries
from ed_plugins._system.polygon import Point, check_simple
from ed_plugins._system.record import Number, Record
from ed_plugins._system.variables import CostRange

Pairs = Annotated[tuple[tuple[Number, Number], ...], Field(max_length=MAX_RANGES)]
COEFFICIENTS = ("c0", "c1", "c2", "c3", "e", "f")
FITTED = "fitted cost"
"""The label of the ranges that stand for a cost of the user's own."""
FIT_ERROR = 1e-7


class Emission(Record):
    """The emission ``c0 + c1 x + c2 x^2 + scale exp(rate x)`` of a unit in one hour.

    x is the power in MW, also for a CHP unit, and the heat in MWth for a heat unit.
    """

    c0: Number = 0.0
    c1: Number = 0.0
    c2: Number = 0.0
    scale: Number = 0.0
    rate: Number = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("c0, c1, c2: no coefficient is given")
        for given, partner in (("scale", "rate"), ("rate", "scale")):
            if getattr(self, given) and partner not in self.model_fields_set:
                raise ValueError(f"{partner}: is required when {given} is given")
        return self


def _check_emission(emission: Emission | None, *outputs: float) -> None:
    if emission is None or not emission.scale:
        return
    for output in outputs:
        if emission.rate * output + max(log(abs(emission.scale)), -600.0) > log(MAX_MAGNITUDE):
            raise ValueError(
                f"emission: rate: {emission.scale:g} exp({emission.rate:g} x) overflows the limit of "
                f"{MAX_MAGNITUDE:g} at the output {output:g}; a rate for outputs per unit must be divided by the base"
            )


def check_zones_rise(zones: Iterable[Interval]) -> None:
    """Raise a `ValueError` for a zone whose ends are not in rising order."""
    for number, (low, high) in enumerate(zones, 1):
        if low >= high:
            raise ValueError(f"zones: zone {number} must rise, but runs from {low:g} to {high:g}")


def _check_ramps(unit: "Unit | CHPUnit") -> None:
    for name in ("ramp_up", "ramp_down"):
        if (getattr(unit, name) or 0.0) < 0:
            raise ValueError(f"{name}: must not be negative, but is {getattr(unit, name):g}")


class Curve(Record):
    """The cost ``c3 P^3 + c2 P^2 + c1 P + c0 + |e sin(f (pmin - P))|`` from `pmin` to `pmax`."""

    pmin: Number
    pmax: Number
    c3: Number = 0.0
    c2: Number = 0.0
    c1: Number = 0.0
    c0: Number = 0.0
    e: Number = 0.0
    f: Number = 0.0

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if self.pmin > self.pmax:
            raise ValueError(f"pmin: {self.pmin:g} is above pmax {self.pmax:g}")
        for given, partner in (("e", "f"), ("f", "e")):
            if getattr(self, given) and partner not in self.model_fields_set:
                raise ValueError(f"{partner}: is required when {given} is given")
        has_other_cost = getattr(self, "fuels", ()) or getattr(self, "hourly_price", None)
        if not has_other_cost and self.model_fields_set.isdisjoint(COEFFICIENTS):
            raise ValueError("c0, c1, c2: no cost coefficient is given")
        return self

    @property
    def _arches(self) -> int:
        """The number of whole arches of the sine within the range."""
        return floor((self.pmax - self.pmin) * abs(self.f) / pi) if self.e else 0


class Fuel(Curve):
    """One output range of a multi-fuel unit, with its own cost. Its sine starts at its own `pmin`.

    `fuel` is a label for the fuel burnt, and does not affect the cost.
    """

    fuel: int | str | None = None


class Unit(Curve):
    """A generator of power alone.

    Attributes
    ----------
    pmin, pmax
        Output limits in MW.
    c3, c2, c1, c0, e, f
        The cost ``c3 P^3 + c2 P^2 + c1 P + c0 + |e sin(f (pmin - P))|`` in $/h.
    fuels
        Ranges that cover the limits in rising order and replace the coefficients above.
        At a shared end the cheaper fuel applies.
    zones
        Prohibited open intervals in MW. They may overlap or lie outside the limits.
    p0, ramp_up, ramp_down
        The output before the first hour, and the largest rise and fall in MW per hour.
    emission
        Its `Emission` curve, whichever fuel it burns.
    hourly_min, hourly_max
        One number an hour, in MW. They narrow `pmin` and `pmax`, which stay the nameplate and the start of the sine.
    hourly_price
        One number an hour, in $/MWh, which is added to the cost. With a negative `pmin`, this is a grid that buys
        and sells.
    """

    fuels: Annotated[tuple[Fuel, ...], Field(max_length=MAX_RANGES)] = ()
    p0: Number | None = None
    ramp_up: Number | None = None
    ramp_down: Number | None = None
    zones: Pairs = ()
    emission: Emission | None = None
    hourly_min: OptionalSeries = None
    hourly_max: OptionalSeries = None
    hourly_price: OptionalSeries = None

    @classmethod
    def from_function(
        cls, cost: Callable[[float], float], pmin: float, pmax: float, *, error: float = FIT_ERROR, **fields: Any
    ) -> Self:
        """Return a unit whose `fuels` are polynomials fitted to a cost of one's own. Prices and proofs are of the fit.

        The fit is continuous where the function is, and at a jump it has the cheaper value. A convex function gets a
        convex fit if the limit of 200 ranges allows. The function is only sampled, so a feature that is narrower than
        a 4,000th of the range can be missed.

        Parameters
        ----------
        cost
            A function from one output in MW to $/h. It may have kinks and jumps.
        pmin, pmax
            Output limits in MW.
        error
            The most that the fit may be off, as a share of the largest size of the cost between the limits.
            If that cannot be reached, an `InputError` says where, and what can.
        **fields
            Other fields of the unit, such as `ramp_up`, `zones`, `emission` or `hourly_max`.

        Examples
        --------
        >>> unit = Unit.from_function(lambda p: 8 * p + 2 * max(p - 60, 0), 10, 100, ramp_up=30)
        >>> [(fuel.pmin, fuel.pmax, fuel.c1) for fuel in unit.fuels]
        [(10.0, 60.0, 8.0), (60.0, 100.0, 10.0)]
        """
        from ed_plugins._system.fitting import ranges_of_function

        return cls._from_ranges(ranges_of_function(cost, pmin, pmax, error), fields)

    @classmethod
    def from_points(cls, points: Iterable[Iterable[float]], **fields: Any) -> Self:
        """Return a unit whose cost joins (MW, $/h) points, in rising order of MW, by straight lines.

        The first and last points give its limits, and `fields` are its other fields.

        Examples
        --------
        >>> [fuel.c1 for fuel in Unit.from_points([(10, 100), (50, 420), (80, 720)]).fuels]
        [8.0, 10.0]
        """
        from ed_plugins._system.fitting import ranges_of_points

        return cls._from_ranges(ranges_of_points(points), fields)

    @classmethod
    def wind(
        cls,
        *,
        pmax: float,
        shape: float,
        scale: float,
        cut_in: float,
        rated_speed: float,
        cut_out: float,
        direct: float,
        reserve: float,
        penalty: float,
        pmin: float = 0.0,
        error: float = FIT_ERROR,
        **fields: Any,
    ) -> Self:
        """Return a wind farm, with the expected cost of scheduling s MW when W turn out to be available.

        That is ``direct s + reserve E[max(s - W, 0)] + penalty E[max(W - s, 0)]``, fitted as by `from_function`.

        Parameters
        ----------
        pmax
            The rated power in MW.
        shape, scale
            The Weibull distribution of the wind's speed.
        cut_in, rated_speed, cut_out
            Speeds, in the unit of `scale`. W rises linearly from 0 at the first to `pmax` at the second, stays there
            up to the third, and is 0 otherwise.
        direct, reserve, penalty
            $/MWh for what is scheduled, for what is then lacking, and for what is left unused.
        pmin, error, **fields
            As for `from_function`.
        """
        from ed_plugins._system.renewables import Wind

        speeds = {"shape": shape, "scale": scale, "cut_in": cut_in, "rated_speed": rated_speed, "cut_out": cut_out}
        farm = Wind(pmin=pmin, pmax=pmax, direct=direct, reserve=reserve, penalty=penalty, **speeds)
        return cls.from_function(farm.cost, pmin, pmax, error=error, **fields)

    @classmethod
    def solar(
        cls,
        *,
        pmax: float,
        mu: float,
        sigma: float,
        standard_irradiance: float,
        knee_irradiance: float,
        direct: float,
        reserve: float,
        penalty: float,
        pmin: float = 0.0,
        error: float = FIT_ERROR,
        **fields: Any,
    ) -> Self:
        """Return a solar plant, with the expected cost that `wind` describes.

        Parameters
        ----------
        pmax
            The rated power in MW. It limits the schedule, but not the available power W.
        mu, sigma
            The mean and the standard deviation of the logarithm of the irradiance G.
        standard_irradiance, knee_irradiance
            W is ``pmax G^2 / (standard knee)`` up to the knee, and ``pmax G / standard`` above it.
        direct, reserve, penalty, pmin, error, **fields
            As for `wind`.
        """
        from ed_plugins._system.renewables import Solar

        sun = {"mu": mu, "sigma": sigma, "standard_irradiance": standard_irradiance, "knee_irradiance": knee_irradiance}
        plant = Solar(pmin=pmin, pmax=pmax, direct=direct, reserve=reserve, penalty=penalty, **sun)
        return cls.from_function(plant.cost, pmin, pmax, error=error, **fields)

    @classmethod
    def _from_ranges(cls, ranges: list[CostRange], fields: dict[str, Any]) -> Self:
        for name in ("pmin", "pmax", "fuels", *COEFFICIENTS):
            if name in fields:
                raise InputError(f"{name}: cannot be given, since it follows from the cost")
        fuels = tuple(Fuel(pmin=r.low, pmax=r.high, c0=r.c0, c1=r.c1, c2=r.c2, c3=r.c3, fuel=FITTED) for r in ranges)
        return cls(pmin=ranges[0].low, pmax=ranges[-1].high, fuels=fuels, **fields)

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        _check_emission(self.emission, self.pmin, self.pmax)
        if self.fuels:
            self._check_fuels()
        if sum(curve._arches for curve in self.curves) > MAX_VALVE_POINTS:
            raise ValueError(f"f: gives more valve points than the limit of {MAX_VALVE_POINTS:,}")
        _check_ramps(self)
        check_zones_rise(self.zones)
        low, high = self.reach(0)
        if low > high:
            raise ValueError(f"p0: no output between pmin and pmax is within one ramp of {self.p0:g}")
        if not self.segments(low, high):
            raise ValueError(f"zones: they prohibit every output from {low:g} to {high:g}")
        if self.hourly_min or self.hourly_max:
            self._check_hourly_limits()
        return self

    def _check_hourly_limits(self) -> None:
        """Lists of different lengths are for the system to refuse, which knows the right one."""
        limits = zip(self.hourly_min or repeat(-inf), self.hourly_max or repeat(inf), strict=False)
        for hour, (least, most) in enumerate(limits):
            when = f"hour {hour + 1}"
            if least > min(most, self.pmax):
                limit = f"pmax {self.pmax:g}" if least > self.pmax else f"hourly_max {most:g}"
                raise ValueError(f"hourly_min: {when}: {least:g} is above {limit}")
            if most < self.pmin:
                raise ValueError(f"hourly_max: {when}: {most:g} is below pmin {self.pmin:g}")
            low, high = self.reach(hour)
            if least > high or most < low:
                name = "hourly_min" if least > high else "hourly_max"
                raise ValueError(f"{name}: {when}: the ramps from p0 reach only {low:g} to {high:g}")
            low, high = max(low, least), min(high, most)
            if not self.segments(low, high):
                raise ValueError(f"zones: in {when} they prohibit every output from {low:g} to {high:g}")

    @property
    def _is_hourly(self) -> bool:
        return bool(self.hourly_min or self.hourly_max or self.hourly_price)

    def _check_fuels(self) -> None:
        for name in COEFFICIENTS:
            if getattr(self, name):
                raise ValueError(f"{name}: is not supported beside fuels; give it in each fuel range")
        first, last = self.fuels[0].pmin, self.fuels[-1].pmax
        for number, (below, above) in enumerate(pairwise(self.fuels), 1):
            if below.pmax != above.pmin:
                fault = "a gap" if below.pmax < above.pmin else "an overlap"
                raise ValueError(
                    f"fuels: {fault} between range {number}, which ends at {below.pmax:g}, "
                    f"and range {number + 1}, which starts at {above.pmin:g}"
                )
        if (first, last) != (self.pmin, self.pmax):
            raise ValueError(
                f"fuels: the ranges cover {first:g} to {last:g}, not pmin {self.pmin:g} to pmax {self.pmax:g}"
            )

    @property
    def curves(self) -> tuple[Curve, ...]:
        """The fuel ranges, or the unit itself if it has one cost curve."""
        return self.fuels or (self,)

    @property
    def valve_points(self) -> tuple[float, ...]:
        """The outputs in MW at which the sine term vanishes, in rising order."""
        ranges = (CostRange(curve.pmin, curve.pmax, e=curve.e, f=curve.f) for curve in self.curves)
        return tuple(sorted({point for part in ranges for point in part.valve_points}))

    @property
    def edges(self) -> tuple[float, ...]:
        """The given outputs in MW at which the unit must stop or its cost may jump: limits, zone edges and fuels."""
        return (*(c.pmin for c in self.curves), self.pmax, *(edge for zone in self.zones for edge in zone))

    def reach(self, hour: int) -> Interval:
        """Return the output limits in `hour`, counted from 0, narrowed by the ramps from `p0`."""
        if self.p0 is None:
            return self.pmin, self.pmax
        fall = inf if self.ramp_down is None else (hour + 1) * self.ramp_down
        rise = inf if self.ramp_up is None else (hour + 1) * self.ramp_up
        low, high = within_reach(self.p0, fall, rise, self.edges)
        return max(self.pmin, low), min(self.pmax, high)

    def segments(self, low: float = -inf, high: float = inf) -> tuple[Interval, ...]:
        """Return the closed intervals of permitted output within `low` and `high`; one may be a point."""
        return outside_zones(self.zones, max(low, self.pmin), min(high, self.pmax))


class CHPUnit(Record):
    """A cogenerator that costs ``c0 + p1 P + p2 P^2 + h1 H + h2 H^2 + ph P H`` in $/h.

    `region` lists the corners (MW, MWth) of its operating polygon in order, convex or not.
    `emission` is a curve in its power. `p0`, `ramp_up` and `ramp_down` limit its power, as they do a `Unit`'s.
    """

    c0: Number = 0.0
    p1: Number = 0.0
    p2: Number = 0.0
    h1: Number = 0.0
    h2: Number = 0.0
    ph: Number = 0.0
    region: Pairs
    emission: Emission | None = None
    p0: Number | None = None
    ramp_up: Number | None = None
    ramp_down: Number | None = None

    @field_validator("region")
    @classmethod
    def _check_region(cls, region: tuple[Point, ...]) -> tuple[Point, ...]:
        following = region[1:] + region[:1]
        corners = tuple(corner for corner, after in zip(region, following, strict=True) if corner != after)
        check_simple(corners)
        return corners

    @model_validator(mode="after")
    def _check_cost(self) -> Self:
        powers = [power for power, _ in self.region]
        _check_emission(self.emission, *powers)
        _check_ramps(self)
        if self.p0 is not None:
            fall, rise = (inf if ramp is None else ramp for ramp in (self.ramp_down, self.ramp_up))
            low, high = within_reach(self.p0, fall, rise, (min(powers), max(powers)))
            if low > max(powers) or high < min(powers):
                raise ValueError(f"p0: no power in the region is within one ramp of {self.p0:g}")
        if self.model_fields_set.isdisjoint(("c0", "p1", "p2", "h1", "h2", "ph")):
            raise ValueError("c0, p1, h1: no cost coefficient is given")
        return self


class HeatUnit(Record):
    """A boiler that costs ``c3 H^3 + c2 H^2 + c1 H + c0`` in $/h from `hmin` to `hmax` MWth.

    `emission` is a curve in its heat.
    """

    hmin: Number
    hmax: Number
    c3: Number = 0.0
    c2: Number = 0.0
    c1: Number = 0.0
    c0: Number = 0.0
    emission: Emission | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_emission(self.emission, self.hmin, self.hmax)
        if self.hmin > self.hmax:
            raise ValueError(f"hmin: {self.hmin:g} is above hmax {self.hmax:g}")
        if self.model_fields_set.isdisjoint(COEFFICIENTS):
            raise ValueError("c0, c1, c2: no cost coefficient is given")
        return self
