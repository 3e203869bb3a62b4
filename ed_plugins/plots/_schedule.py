"""The plot of a dispatch by hour: its power, and below that a panel for each other part."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ed_plugins._evaluation import volumes_and_outputs
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.constraints import row_surplus
from ed_plugins._system.curves import Floats
from ed_plugins._system.dispatch import Dispatch, DispatchLike, as_dispatch
from ed_plugins._system.hourly import in_each_hour
from ed_plugins._system.statement import form_of
from ed_plugins._system.system import System
from ed_plugins.plots._axes import add_legend, line_style, prepared, thousands

Entries = list[tuple[Artist, str]]
Color = tuple[float, float, float, float]
Panel = Callable[[Axes, System, Dispatch], Entries]

_MOST_LABELS = 30
_MOST_PANEL_LABELS = 7
_PANEL_HEIGHT = 0.4
"""That of the stack of power is 1."""
_COLORS = np.concatenate([colormaps[name](range(20)) for name in ("tab20", "tab20b")])


class _Series(NamedTuple):
    """The output of a unit, a plant, a storage or a tie in each hour, and how it is drawn."""

    label: str
    color: Color
    output: Floats
    hatch: str = ""


def plot_schedule(system: SystemLike, dispatch: DispatchLike, *, ax: Axes | None = None) -> Axes:
    """Plot each hour's outputs as a stack, with the demand. What is charged or sold is stacked below zero.

    Without either, what stands above the demand is lost in transmission. Hourly limits, the volumes of plants, stored
    energy, flows and heat by hour each get a panel below the stack, for which `ax` gives up some of its room.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path.
    dispatch
        A `Dispatch`, its dictionary, or a vector ``x``.
    ax
        The axes to draw the stack on and return; by default those of a new figure.
    """
    system = load_system(system)
    dispatch = as_dispatch(system, dispatch)
    wanted: list[tuple[Panel, str, object]] = [
        (_draw_power, "power (MW)", True),
        (_draw_hourly_limits, "limited (MW)", any(unit.hourly_min or unit.hourly_max for unit in system.units)),
        (_draw_volumes, "volume", system.hydro),
        (_draw_energy, "stored (MWh)", system.storage),
        (_draw_flows, "flow (MW)", system.ties),
        (_draw_heat, "heat (MWth)", system.n_heat and system.is_dynamic),
    ]
    panels = {label: draw for draw, label, is_wanted in wanted if is_wanted}
    heights = [1.0] + [_PANEL_HEIGHT] * (len(panels) - 1)
    top = prepared(ax, "", "", "")
    if ax is None and isinstance(top.figure, Figure):
        top.figure.set_figheight(top.figure.get_figheight() * sum(heights))
    axes = _divided(top, heights)
    for panel, (label, draw) in zip(axes, panels.items(), strict=True):
        prepared(panel, system.name if panel is top else "", "", label)
        panel.yaxis.set_major_formatter(thousands())
        panel.tick_params(labelbottom=panel is axes[-1])
        add_legend(panel, draw(panel, system, dispatch), beside=True)
    axes[-1].set(xlabel="hour", xlim=_edges(system)[[0, -1]])
    axes[-1].xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    return top


def _divided(ax: Axes, heights: list[float]) -> list[Axes]:
    """Divide the room of `ax` among it and new axes below it, which share its hours."""
    if len(heights) == 1:
        return [ax]
    if (room := ax.get_subplotspec()) is None:
        left, bottom, right, top = ax.get_position().extents
        room = GridSpec(1, 1, left=left, bottom=bottom, right=right, top=top)[0]
    grid = room.subgridspec(len(heights), 1, height_ratios=heights)
    ax.set_subplotspec(grid[0])
    return [ax, *(ax.figure.add_subplot(grid[row], sharex=ax) for row in range(1, len(heights)))]


def _edges(system: System) -> Floats:
    return np.linspace(0.5, system.hours + 0.5, system.hours + 1)


def _by_item(system: System, part: Floats) -> Floats:
    """Return a part of a dispatch as ``[item][hour]``."""
    return part.reshape(system.hours, part.size // system.hours).T


def _color(index: int) -> Color:
    return tuple(_COLORS[index % len(_COLORS)])


def _units(system: System, part: Floats, first: int) -> list[_Series]:
    return [_Series(f"unit {k + 1}", _color(k), output) for k, output in enumerate(_by_item(system, part), first)]


def _stores(system: System, dispatch: Dispatch) -> list[_Series]:
    first, outputs = system.n_power + len(system.heat_units), _by_item(system, dispatch.storage)
    return [_Series(f"storage {k + 1}", _color(first + k), output, "///") for k, output in enumerate(outputs)]


def _plants(system: System, dispatch: Dispatch) -> list[_Series]:
    first = system.n_power + len(system.heat_units) + len(system.storage)
    _, outputs = volumes_and_outputs(system, dispatch)
    return [_Series(f"plant {k + 1}", _color(first + k), output, "..") for k, output in enumerate(outputs.T)]


def _draw_power(ax: Axes, system: System, dispatch: Dispatch) -> Entries:
    others = _plants(system, dispatch) + _stores(system, dispatch)
    demand, *bands = _stack(ax, system, _units(system, dispatch.power, 0) + others, system.demands)
    return [demand, *(bands if len(bands) <= _MOST_LABELS else _if_few(bands[: len(others)]))]


def _draw_heat(ax: Axes, system: System, dispatch: Dispatch) -> Entries:
    units = _units(system, dispatch.heat, len(system.units))
    demand, *bands = _stack(ax, system, units, in_each_hour(system.heat_demand or 0.0, system.hours))
    return [demand, *_if_few(bands)]


def _stack(ax: Axes, system: System, outputs: Sequence[_Series], demand: ArrayLike) -> Entries:
    """Stack positive outputs upwards and negative ones downwards. Return the demand, and the bands from the top."""
    above, below, bands = np.zeros(system.hours), np.zeros(system.hours), Entries()
    for label, color, output, hatch in outputs:
        start = np.where(output < 0, below, above)
        band = ax.stairs(start + output, _edges(system), baseline=start, fill=True, color=color)
        if hatch:
            band.set(hatch=hatch, edgecolor="white")
        bands.append((band, label))
        above, below = above + np.maximum(output, 0), below + np.minimum(output, 0)
    if below.any():
        ax.use_sticky_edges = False
        ax.axhline(0, color="black", linewidth=0.6)
    line = ax.stairs(demand, _edges(system), baseline=None, color="black", linewidth=1.5, zorder=3)
    return [(line, "demand"), *bands[::-1]]


def _draw_hourly_limits(ax: Axes, system: System, dispatch: Dispatch) -> Entries:
    arrays, outputs, entries = form_of(system).arrays, _units(system, dispatch.power, 0), Entries()
    for index, unit in enumerate(system.units):
        if unit.hourly_min or unit.hourly_max:
            entries.append(_steps(ax, system, outputs[index]))
            _dot_limits(ax, system, (arrays.least[:, index], arrays.most[:, index]), outputs[index].color)
    return _with_limits(entries)


def _draw_volumes(ax: Axes, system: System, dispatch: Dispatch) -> Entries:
    """Draw the volume before the first hour and at the end of each, and a mark at the one that must be left."""
    (volumes, _), entries = volumes_and_outputs(system, dispatch), Entries()
    for plant, volume, (label, color, *_) in zip(system.hydro, volumes.T, _plants(system, dispatch), strict=True):
        entries.append((ax.plot(_edges(system), [plant.v_start, *volume], color=color, linewidth=1.8)[0], label))
        ax.plot(_edges(system)[-1], plant.v_end, "o", color=color, markersize=4, clip_on=False)
        _dot_limits(ax, system, (plant.vmin, plant.vmax), color)
    return _with_limits(entries)


def _draw_energy(ax: Axes, system: System, dispatch: Dispatch) -> Entries:
    """Draw the energy before the first hour and at the end of each."""
    form, entries = form_of(system), Entries()
    row_of = {(row.kind, row.owner): number for number, row in enumerate(form.rows)}
    for store, (label, color, *_) in zip(system.storage, _stores(system, dispatch), strict=True):
        energy = store.energy_max + row_surplus(form.arrays, row_of["energy_max", label], dispatch.x[None])[0]
        entries.append((ax.plot(_edges(system), [store.energy_start, *energy], color=color, linewidth=1.8)[0], label))
        _dot_limits(ax, system, (store.energy_min, store.energy_max), color)
    return _with_limits(entries)


def _draw_flows(ax: Axes, system: System, dispatch: Dispatch) -> Entries:
    entries = Entries()
    for index, (tie, flow) in enumerate(zip(system.ties, _by_item(system, dispatch.flows), strict=True)):
        series = _Series(f"area {tie.areas[0]} to {tie.areas[1]}", line_style(index)["color"], flow)
        entries.append(_steps(ax, system, series))
        _dot_limits(ax, system, (-tie.limit, tie.limit), series.color)
    return _with_limits(entries)


def _steps(ax: Axes, system: System, series: _Series) -> tuple[Artist, str]:
    return ax.stairs(series.output, _edges(system), baseline=None, color=series.color, linewidth=1.8), series.label


def _dot_limits(ax: Axes, system: System, limits: Sequence[ArrayLike], color: Color) -> None:
    for limit in limits:
        ax.stairs(np.broadcast_to(limit, system.hours), _edges(system), baseline=None, color=color, linestyle=":")


def _with_limits(entries: Entries) -> Entries:
    return [*_if_few(entries), (Line2D([], [], color="gray", linestyle=":", linewidth=1), "limits")]


def _if_few(entries: Entries) -> Entries:
    return entries if len(entries) <= _MOST_PANEL_LABELS else []
