"""A form with plants, taken apart for the bounds: what the water allows, and the form that is left without it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ed_plugins._system.constraints import plant_states
from ed_plugins._system.curves import C1, Floats
from ed_plugins._system.form import Form
from ed_plugins._system.memo import once_per_object
from ed_plugins._system.plants import Plant, arrivals, is_water
from ed_plugins._system.surfaces import Rectangle, height_range
from ed_plugins._system.variables import HYDRO_POWER, CostRange, EmissionCurve, Variable

Limits = tuple[Floats, Floats]
"""The least and the most, each ``[hour][plant]``."""
_ROUNDING = 1e-12
"""The share of its size by which a computed limit is widened."""


class Reach(NamedTuple):
    """``[hour][plant]``: limits that every feasible dispatch keeps. If two cross, there is no such dispatch."""

    v_low: Floats
    v_high: Floats
    p_low: Floats
    p_high: Floats
    """Of the MW that count."""


def volume_limits(plants: Sequence[Plant], discharges: Limits, volumes: Limits | None = None) -> Limits:
    """Return the limits of the volumes, given those of the discharges and any that the volumes have already.

    A volume must be within reach of `v_start`, and `v_end` within reach of it. Limits that cross show that none is.
    """
    inflow, (least, most) = np.transpose([plant.inflow for plant in plants]), discharges
    vmin, vmax, v_start, v_end = np.transpose([(p.vmin, p.vmax, p.v_start, p.v_end) for p in plants])
    low, high = volumes or (np.full(inflow.shape, -np.inf), np.full(inflow.shape, np.inf))
    low, high = np.maximum(low, vmin), np.minimum(high, vmax)
    low[-1], high[-1] = np.maximum(low[-1], v_end), np.minimum(high[-1], v_end)
    least_gained = np.cumsum(inflow + arrivals(plants, least) - most, axis=0)
    most_gained = np.cumsum(inflow + arrivals(plants, most) - least, axis=0)
    return narrowed_by_steps((low, high), v_start, (least_gained, most_gained))


def narrowed_by_steps(limits: Limits, start: Floats | float, gained: Limits) -> Limits:
    """Narrow the limits of a stock by those of other hours, given the sums so far of its least and its most gains."""

    def raised(low: Floats, start: Floats | float, least: Floats, most: Floats) -> Floats:
        from_earlier = least + np.maximum(start, np.maximum.accumulate(low - least))
        for_later = most + np.maximum.accumulate((from_earlier - most)[::-1])[::-1]
        rounding = np.finfo(float).eps * len(low) * np.maximum(np.abs(least), np.abs(most)).max(axis=0)
        return np.maximum(low, for_later - rounding)

    return raised(limits[0], start, *gained), -raised(-limits[1], -start, -gained[1], -gained[0])


def discharge_ends(form: Form) -> list[tuple[float, float]]:
    """Return the least and the most discharge that each plant's zones permit."""
    return [(v.segments[0][0], v.segments[-1][1]) for v in form.variables[form.arrays.plants.first :]]


@once_per_object
def reach_of(form: Form) -> Reach:
    """Return the limits of the plants' volumes and outputs."""
    plants = form.arrays.plants
    ends = discharge_ends(form)
    least, most = (np.tile(limits, (form.hours, 1)) for limits in np.transpose(ends))
    v_low, v_high = volume_limits(form.plants, (least, most))
    room = _ROUNDING * np.array([max(abs(plant.vmin), abs(plant.vmax)) for plant in form.plants])
    v_low, v_high = v_low - room, v_high + room
    p_low, p_high = np.empty(v_low.shape), np.empty(v_low.shape)
    for hour, plant in np.ndindex(v_low.shape):
        low, high = v_low[hour, plant], v_high[hour, plant]
        within = Rectangle(low, max(low, high), *ends[plant])
        p_low[hour, plant], p_high[hour, plant] = height_range(plants.surfaces[plant], within)
    room = _ROUNDING * np.maximum(np.abs(p_low), np.abs(p_high))
    p_low = np.maximum(p_low - room, np.maximum(plants.pmin, 0.0))
    p_high = np.where(np.isinf(plants.pmin), np.maximum(p_high + room, 0.0), p_high + room)
    return Reach(v_low, v_high, p_low, np.minimum(p_high, plants.pmax))


@once_per_object
def without_water(form: Form) -> Form:
    """Return the relaxation in which each plant is a block of one: its output, free of cost within its `Reach`.

    That output takes the place of the discharge in ``x``. A form without plants is returned as it is.
    """
    if not form.plants:
        return form
    first, reach = form.arrays.plants.first, reach_of(form)
    sources = map(_source, reach.p_low.T, np.maximum(reach.p_low, reach.p_high).T)
    rows = [row._replace(terms=row.terms.copy()) for row in form.rows if not is_water(row)]
    for output, plant in enumerate(form.plants, first):
        rows[plant.balance].terms[output, C1] = 1.0
    return replace(form, variables=(*form.variables[:first], *sources), rows=tuple(rows), plants=())


def _source(least: Floats, most: Floats) -> Variable:
    free = (CostRange(float(least.min()), float(most.max())),)
    hourly_min, hourly_max = tuple(least.tolist()), tuple(most.tolist())
    return Variable(HYDRO_POWER, free, emission=EmissionCurve(), hourly_min=hourly_min, hourly_max=hourly_max)


def with_outputs(form: Form, x: Floats) -> Floats:
    """Return the point of `without_water` that stands for a flat point of the form."""
    hours = np.array(x, dtype=float).reshape(form.hours, -1)
    if form.plants:
        hours[:, form.arrays.plants.first :] = plant_states(form.arrays, x[None]).outputs[0]
    return hours.ravel()
