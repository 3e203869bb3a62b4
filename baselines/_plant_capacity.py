"""Why a plant cannot keep its limits, whatever the demand.

The rivers are followed downstream. What a plant must and may have released by each hour limits what the next one has
received by then, far more tightly than its limits on one hour's discharge do.
"""

from graphlib import TopologicalSorter

import numpy as np

from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins._system.plants import Plant, arrivals
from ed_plugins._system.water import discharge_ends, narrowed_by_steps, reach_of

_LEAST, _MOST = 0, 1
"""The first axis of an array of limits."""
_ROUNDING = 1e-12
"""The share of all the water that summing over many hours may lose."""


def beyond_plants(form: Form) -> str | None:
    """Return the reason if a plant cannot keep the limits of its volume or of its output, or else None."""
    return (_beyond_water(form) or _beyond_output(form)) if form.plants else None


def _beyond_water(form: Form) -> str | None:
    plants = form.plants
    discharges = np.repeat(np.transpose(discharge_ends(form))[:, None], form.hours, axis=1)
    released = discharges.cumsum(axis=1)
    inflow = np.transpose([plant.inflow for plant in plants])
    gains = inflow + _arriving(form, discharges) - discharges[::-1]
    upstream = {number: [source for source, _ in plant.sources] for number, plant in enumerate(plants)}
    for number in TopologicalSorter(upstream).static_order():
        plant = plants[number]
        received = plant.v_start + inflow[:, number].cumsum() + _arriving(form, released)[..., number]
        volumes = _volumes(plant, gains[..., number], received - released[::-1, :, number])
        if fault := _fault(form, plant, volumes, TOLERANCE + _ROUNDING * np.abs(received).max()):
            return f"plant {number + 1}'s {fault}"
        volumes = volumes.clip(plant.vmin, plant.vmax)
        volumes[:, -1] = plant.v_end
        (least, most), (slowest, fastest) = received - volumes[::-1], released[..., number]
        released[..., number] = narrowed_by_steps((least, most), 0.0, (slowest, fastest))
    return None


def _arriving(form: Form, limits: Floats) -> Floats:
    """Return the limits of the water from upstream, given those of what leaves, by hour or so far."""
    return np.array([arrivals(form.plants, side) for side in limits])


def _volumes(plant: Plant, gains: Floats, known: Floats) -> Floats:
    """Narrow known limits of each hour's volume by its gain over the hour before, which kept vmin and vmax."""
    volumes, low, high = known.copy(), plant.v_start, plant.v_start
    for hour in range(known.shape[1]):
        low = volumes[_LEAST, hour] = max(max(low, plant.vmin) + gains[_LEAST, hour], known[_LEAST, hour])
        high = volumes[_MOST, hour] = min(min(high, plant.vmax) + gains[_MOST, hour], known[_MOST, hour])
    return volumes


def _fault(form: Form, plant: Plant, volumes: Floats, room: float) -> str | None:
    """Name the first limit that a plant's volumes cannot keep."""
    low, high = volumes
    for hour in np.flatnonzero((low > plant.vmax + room) | (high < plant.vmin - room))[:1].tolist():
        when = f" by hour {hour + 1}" if form.is_dynamic else ""
        if low[hour] > plant.vmax + room:
            return f"volume rises to at least {low[hour]:.10g}{when}, above its vmax of {plant.vmax:.10g}"
        return f"volume falls to at most {high[hour]:.10g}{when}, below its vmin of {plant.vmin:.10g}"
    if low[-1] > plant.v_end + room:
        return f"v_end of {plant.v_end:.10g} is out of reach: its last volume is at least {low[-1]:.10g}"
    if high[-1] < plant.v_end - room:
        return f"v_end of {plant.v_end:.10g} is out of reach: its last volume is at most {high[-1]:.10g}"
    return None


def _beyond_output(form: Form) -> str | None:
    reach = reach_of(form)
    for hour, number in np.argwhere(reach.p_low > reach.p_high + TOLERANCE)[:1].tolist():
        plant, low, high = form.plants[number], reach.p_low[hour, number], reach.p_high[hour, number]
        output = f"plant {number + 1}'s output" + (f" in hour {hour + 1}" if form.is_dynamic else "")
        if low > plant.pmax:
            return f"{output} is at least {low:.10g} MW, above its pmax of {plant.pmax:.10g} MW"
        return f"{output} is at most {high:.10g} MW, below its pmin of {plant.pmin:.10g} MW"
    return None
