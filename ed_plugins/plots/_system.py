"""Plots of a system and a dispatch: a cost curve and the CHP regions."""

from itertools import pairwise
from numbers import Integral

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ed_plugins._errors import InputError
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.cost import unit_cost
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import DispatchLike, as_dispatch, violations
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins._system.units import FITTED, Curve, Unit
from ed_plugins.plots._axes import add_legend, line_style, prepared, thousands

_MOST_VALVE_CIRCLES = 25
_MOST_RANGE_LABELS = 10
"""More ranges without a fuel's name, as a fitted cost has, are drawn as one curve."""


def plot_cost_curve(
    system: SystemLike, unit: int, dispatch: DispatchLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot a unit's cost against its output, with its valve points, fuels and prohibited zones.

    With an `hourly_price`, the curve is that of the hour with the lowest, and a band covers the others.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path.
    unit
        The number of one of the system's `units`, counted from 1.
    dispatch
        The unit's output in it is marked; for a dynamic system, that of every hour.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    system = load_system(system)
    if isinstance(unit, bool) or not isinstance(unit, Integral) or not 1 <= unit <= len(system.units):
        raise InputError(f"unit: {system.name} has {len(system.units)} power-only units, counted from 1, not {unit!r}")
    outputs = None if dispatch is None else np.ravel(as_dispatch(system, dispatch).power[..., unit - 1])
    record = system.units[unit - 1]
    ax = prepared(ax, f"{system.name}, unit {unit}", "power (MW)", "cost ($/h)")
    shown: dict[str, Artist] = {}
    labels = [_curve_label(record, index) for index in range(len(record.curves))]
    prices = np.array(record.hourly_price or [0.0])
    for curve, label in zip(record.curves, labels, strict=True):
        power = _samples(curve, record.valve_points)
        style = line_style(list(dict.fromkeys(labels)).index(label))
        lowest = _costs(system, unit, power, prices.min())
        (shown[label],) = ax.plot(power, lowest, **style)
        if spread := np.ptp(prices):
            band = ax.fill_between(power, lowest, lowest + spread * power, color="C0", alpha=0.15, linewidth=0)
            shown["in hours with higher prices"] = band
    if record.valve_points:
        shown["valve point"] = _mark_valve_points(ax, system, unit, prices.min())
    shown |= _shade_forbidden(ax, record, ramps=not system.is_dynamic)
    if outputs is not None:
        costs = _costs(system, unit, outputs, prices)
        (shown["dispatch"],) = ax.plot(outputs, costs, "*", color="crimson", markersize=11)
    ax.yaxis.set_major_formatter(thousands())
    add_legend(ax, [(artist, label) for label, artist in shown.items()])
    return ax


def _curve_label(unit: Unit, index: int) -> str:
    if unit.fuels and (fuel := unit.fuels[index].fuel) not in (None, FITTED):
        return f"fuel {fuel}"
    return f"range {index + 1}" if 0 < len(unit.fuels) <= _MOST_RANGE_LABELS else "cost"


def _samples(curve: Curve, valve_points: tuple[float, ...]) -> Floats:
    """Sample each arch, stopping just short of the range's ends, where another fuel may apply."""
    knots = [curve.pmin, *(point for point in valve_points if curve.pmin < point < curve.pmax), curve.pmax]
    count = max(12, 400 // len(knots))
    power = np.concatenate([np.linspace(low, high, count) for low, high in pairwise(knots)])
    power[[0, -1]] = np.nextafter([curve.pmin, curve.pmax], [curve.pmax, curve.pmin])
    return power


def _costs(system: System, unit: int, power: Floats, price: float | Floats) -> Floats:
    arrays = form_of(system).arrays
    costs = [unit_cost(arrays.curves, arrays.curve_start, int(unit) - 1, output) for output in power.tolist()]
    return np.array(costs) + price * power


def _mark_valve_points(ax: Axes, system: System, unit: int, price: float) -> Artist:
    """Circle the valve points, or tick them along the axis where circles would hide the curve."""
    points = np.array(system.units[unit - 1].valve_points)
    if len(points) > _MOST_VALVE_CIRCLES:
        heights = np.full(len(points), 0.02)
        return ax.plot(points, heights, "|", color="black", markeredgewidth=0.5, transform=ax.get_xaxis_transform())[0]
    costs = _costs(system, unit, points, price)
    return ax.plot(points, costs, "o", color="black", markerfacecolor="white", markersize=5)[0]


def _shade_forbidden(ax: Axes, unit: Unit, *, ramps: bool) -> dict[str, Artist]:
    zones = [(max(low, unit.pmin), min(high, unit.pmax)) for low, high in unit.zones]
    least, most = unit.reach(0) if ramps else (unit.pmin, unit.pmax)
    lowest, highest = min(unit.hourly_min or [unit.pmin]), max(unit.hourly_max or [unit.pmax])
    kinds = [
        ("beyond the ramp from p0", "gray", [(unit.pmin, least), (most, unit.pmax)]),
        ("beyond the limits of every hour", "darkorange", [(unit.pmin, lowest), (highest, unit.pmax)]),
        ("prohibited zone", "crimson", zones),
    ]
    return {
        label: ax.axvspan(low, high, color=color, alpha=0.15, linewidth=0)
        for label, color, spans in kinds
        for low, high in spans
        if low < high
    }


def plot_chp_regions(system: SystemLike, dispatch: DispatchLike | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the operating region of every CHP unit. Units with the same region share one polygon.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path.
    dispatch
        Its operating points are marked, those of every hour: with a cross where one is outside its region.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    system = load_system(system)
    if not system.chp_units:
        raise InputError(f"{system.name}: has no CHP units")
    dispatch = None if dispatch is None else as_dispatch(system, dispatch)
    broken = [] if dispatch is None else violations(system, dispatch)
    outside = {(v.unit, v.hour or 1) for v in broken if v.kind == "region"}
    sharing: dict[tuple[tuple[float, float], ...], list[int]] = {}
    for number, unit in enumerate(system.chp_units, len(system.units) + 1):
        sharing.setdefault(unit.region, []).append(number)
    ax = prepared(ax, system.name, "heat (MWth)", "power (MW)")
    entries: list[tuple[Artist, str]] = []
    for index, (region, numbers) in enumerate(sharing.items()):
        color = line_style(index)["color"]
        power, heat = np.array(region).T
        entries.append((ax.fill(heat, power, facecolor=(color, 0.12), edgecolor=color)[0], _unit_list(numbers)))
        if dispatch is not None:
            for number in numbers:
                outputs = dispatch.heat[..., number - len(system.units) - 1], dispatch.power[..., number - 1]
                points = np.column_stack(outputs)
                markers = np.array(["X" if (number, hour + 1) in outside else "o" for hour in range(system.hours)])
                for marker in np.unique(markers).tolist():
                    own = points[markers == marker]
                    ax.plot(*own.T, marker, color=color, markeredgecolor="black", markersize=8, zorder=3)
    add_legend(ax, entries, beside=True)
    return ax


def _unit_list(numbers: list[int]) -> str:
    listed = ", ".join(map(str, numbers[:4]))
    more = f" and {len(numbers) - 4} more" if len(numbers) > 4 else ""
    return f"unit {listed}" if len(numbers) == 1 else f"units {listed}{more}"
