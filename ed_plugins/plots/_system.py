"""Plots of a system and a dispatch: a cost curve, the CHP regions and a schedule."""

from itertools import pairwise
from numbers import Integral

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ed_plugins._errors import InputError
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.cost import unit_cost
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import DispatchLike, as_dispatch, violations
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins._system.units import Curve, Unit
from ed_plugins.plots._axes import add_legend, line_style, prepared, thousands

_MOST_SCHEDULE_LABELS = 30
_MOST_VALVE_CIRCLES = 25


def plot_cost_curve(
    system: SystemLike, unit: int, dispatch: DispatchLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot a unit's cost against its output, with its valve points, fuels and prohibited zones.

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
    for curve, label in zip(record.curves, labels, strict=True):
        power = _samples(curve, record.valve_points)
        style = line_style(list(dict.fromkeys(labels)).index(label))
        (shown[label],) = ax.plot(power, _costs(system, unit, power), **style)
    if record.valve_points:
        shown["valve point"] = _mark_valve_points(ax, system, unit)
    shown |= _shade_forbidden(ax, record, ramps=not system.is_dynamic)
    if outputs is not None:
        (shown["dispatch"],) = ax.plot(outputs, _costs(system, unit, outputs), "*", color="crimson", markersize=11)
    ax.yaxis.set_major_formatter(thousands())
    add_legend(ax, [(artist, label) for label, artist in shown.items()])
    return ax


def _curve_label(unit: Unit, index: int) -> str:
    if not unit.fuels:
        return "cost"
    fuel = unit.fuels[index].fuel
    return f"range {index + 1}" if fuel is None else f"fuel {fuel}"


def _samples(curve: Curve, valve_points: tuple[float, ...]) -> Floats:
    """Sample each arch, stopping just short of the range's ends, where another fuel may apply."""
    knots = [curve.pmin, *(point for point in valve_points if curve.pmin < point < curve.pmax), curve.pmax]
    count = max(12, 400 // len(knots))
    power = np.concatenate([np.linspace(low, high, count) for low, high in pairwise(knots)])
    power[[0, -1]] = np.nextafter([curve.pmin, curve.pmax], [curve.pmax, curve.pmin])
    return power


def _costs(system: System, unit: int, power: Floats) -> list[float]:
    arrays = form_of(system).arrays
    return [unit_cost(arrays.curves, arrays.curve_start, int(unit) - 1, output) for output in power.tolist()]


def _mark_valve_points(ax: Axes, system: System, unit: int) -> Artist:
    """Circle the valve points, or tick them along the axis where circles would hide the curve."""
    points = np.array(system.units[unit - 1].valve_points)
    if len(points) > _MOST_VALVE_CIRCLES:
        heights = np.full(len(points), 0.02)
        return ax.plot(points, heights, "|", color="black", markeredgewidth=0.5, transform=ax.get_xaxis_transform())[0]
    return ax.plot(points, _costs(system, unit, points), "o", color="black", markerfacecolor="white", markersize=5)[0]


def _shade_forbidden(ax: Axes, unit: Unit, *, ramps: bool) -> dict[str, Artist]:
    zones = [(max(low, unit.pmin), min(high, unit.pmax)) for low, high in unit.zones]
    least, most = unit.reach(0) if ramps else (unit.pmin, unit.pmax)
    kinds = [
        ("beyond the ramp from p0", "gray", [(unit.pmin, least), (most, unit.pmax)]),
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
        Its operating points are marked: with a cross where one is outside its region.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    system = load_system(system)
    if not system.chp_units:
        raise InputError(f"{system.name}: has no CHP units")
    dispatch = None if dispatch is None else as_dispatch(system, dispatch)
    outside = set() if dispatch is None else {v.unit for v in violations(system, dispatch) if v.kind == "region"}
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
                point = dispatch.heat[number - len(system.units) - 1], dispatch.power[number - 1]
                marker = "X" if number in outside else "o"
                ax.plot(*point, marker, color=color, markeredgecolor="black", markersize=8, zorder=3)
    add_legend(ax, entries, beside=True)
    return ax


def _unit_list(numbers: list[int]) -> str:
    listed = ", ".join(map(str, numbers[:4]))
    more = f" and {len(numbers) - 4} more" if len(numbers) > 4 else ""
    return f"unit {listed}" if len(numbers) == 1 else f"units {listed}{more}"


def plot_schedule(system: SystemLike, dispatch: DispatchLike, *, ax: Axes | None = None) -> Axes:
    """Plot each hour's outputs as a stack, with the demand. What stands above the demand is lost in transmission.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path.
    dispatch
        A `Dispatch`, its dictionary, or a vector ``x``.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    system = load_system(system)
    power = as_dispatch(system, dispatch).power.reshape(system.hours, system.n_power).T
    ax = prepared(ax, system.name, "hour", "power (MW)")
    edges = np.arange(system.hours + 1) + 0.5
    colors = np.concatenate([colormaps[name](range(20)) for name in ("tab20", "tab20b")])
    entries: list[tuple[Artist, str]] = []
    for index, (output, top) in enumerate(zip(power, power.cumsum(axis=0), strict=True)):
        band = ax.stairs(top, edges, baseline=top - output, fill=True, color=colors[index % len(colors)])
        entries.append((band, f"unit {index + 1}"))
    demand = ax.stairs(system.demands, edges, baseline=None, color="black", linewidth=1.5, zorder=3)
    ax.set_xlim(edges[0], edges[-1])
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(thousands())
    units = entries[::-1] if len(entries) <= _MOST_SCHEDULE_LABELS else []
    add_legend(ax, [(demand, "demand"), *units], beside=True)
    return ax
