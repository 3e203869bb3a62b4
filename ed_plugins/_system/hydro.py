"""Hydro plants, as a user states them, and the rivers that join them."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from ed_plugins._limits import MAX_HOURS
from ed_plugins._system.additions import Count
from ed_plugins._system.edges import outside_zones
from ed_plugins._system.hourly import Amount, Level
from ed_plugins._system.record import Number, Record, to_number
from ed_plugins._system.units import Pairs, check_zones_rise


def _to_delay(value: Any) -> int:
    hours = to_number(value)
    if not (hours.is_integer() and 0 <= hours <= MAX_HOURS):
        raise ValueError(f"must be a whole number of hours from 0 to {MAX_HOURS:,}, not {hours:g}")
    return int(hours)


class HydroOutput(Record):
    """A plant's output in MW, ``vv v^2 + qq q^2 + vq v q + v v + q q + c0``, at the volume v and the discharge q.

    It must be concave, since every bound rests on that.
    """

    vv: Number = 0.0
    qq: Number = 0.0
    vq: Number = 0.0
    v: Number = 0.0
    q: Number = 0.0
    c0: Number = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        reason = "since only a concave output can be bounded"
        for name in ("vv", "qq"):
            if getattr(self, name) > 0:
                raise ValueError(f"{name}: must be zero or less, not {getattr(self, name):g}, {reason}")
        if self.vq**2 > 4 * self.vv * self.qq * (1 + 1e-15):  # which allows for the rounding of decimals
            most = 2 * (self.vv * self.qq) ** 0.5
            raise ValueError(f"vq: must be at most 2 sqrt(vv qq) = {abs(most):g} in size, not {self.vq:g}, {reason}")
        return self


class HydroPlant(Record):
    """A reservoir with its turbines. Volumes are in any one unit of water, and flows in that unit an hour.

    The volume gains the inflow and what arrives from upstream, and loses the discharge. Nothing was released before the
    first hour, and nothing spills. The plant costs and emits nothing, holds no reserve and has no transmission loss.

    Attributes
    ----------
    qmin, qmax, zones
        The limits of the discharge, and the open intervals of it that are prohibited.
    vmin, vmax
        The limits of the volume at the end of every hour.
    v_start, v_end
        The volume before the first hour, and after the last.
    inflow
        The natural inflow: a number, or one number an hour.
    flows_into, delay
        The plant, counted from 1, that receives the discharge, and the hours that it takes to get there.
    output
        The `HydroOutput`, at the volume at the end of the hour.
    pmin, pmax
        The limits of that output in MW. Without `pmin`, a negative output is allowed and counts as 0 MW.
    area
        The area in which it stands, if the system has areas.
    """

    qmin: Amount
    qmax: Amount
    zones: Pairs = ()
    vmin: Amount
    vmax: Amount
    v_start: Amount
    v_end: Amount
    inflow: Level = 0.0
    flows_into: Count | None = None
    delay: Annotated[int, PlainValidator(_to_delay)] = 0
    output: HydroOutput
    pmin: Amount | None = None
    pmax: Amount
    area: Count = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits = {"qmin": "qmax", "vmin": "vmax", "v_start": "vmax", "v_end": "vmax", "pmin": "pmax"}
        for name, limit in limits.items():
            if (getattr(self, name) or 0.0) > getattr(self, limit):
                raise ValueError(f"{name}: {getattr(self, name):g} is above {limit} {getattr(self, limit):g}")
        for name in ("v_start", "v_end"):
            if getattr(self, name) < self.vmin:
                raise ValueError(f"{name}: {getattr(self, name):g} is below vmin {self.vmin:g}")
        check_zones_rise(self.zones)
        if not outside_zones(self.zones, self.qmin, self.qmax):
            raise ValueError(f"zones: they prohibit every discharge from {self.qmin:g} to {self.qmax:g}")
        return self


def check_rivers(plants: Sequence[HydroPlant]) -> None:
    """Raise a `ValueError` if a plant flows into one that does not exist, or its water comes back to it."""
    below = {number: plant.flows_into for number, plant in enumerate(plants, 1) if plant.flows_into is not None}
    for number, receiver in below.items():
        if receiver > len(plants):
            raise ValueError(f"plant {number}: flows_into: there is no plant {receiver} among the {len(plants)}")
    try:
        TopologicalSorter({number: [receiver] for number, receiver in below.items()}).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        way = " into ".join(map(str, cycle if len(cycle) <= 10 else [*cycle[:8], "...", cycle[-1]]))
        raise ValueError(f"plant {cycle[0]}: flows_into: the rivers form a cycle, from plant {way}") from None
