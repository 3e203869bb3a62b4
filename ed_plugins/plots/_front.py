"""The plot of a certified front, with what algorithms found."""

from collections.abc import Mapping
from math import isfinite

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ed_plugins._errors import InputError
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.curves import Floats
from ed_plugins.baselines._fronts import Front, stored_front
from ed_plugins.plots._axes import BOUND_STYLE, add_legend, line_style, prepared, say_empty, thousands

_MARKERS = "os^Dv"
_FEW_POINTS = 60
"""Up to this many of a front's points are marked on its staircase."""


def plot_front(
    front: Front | SystemLike, found: ArrayLike | Mapping[str, ArrayLike] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot cost against emission. The true front lies in the band between the staircase and the dashed line.

    Parameters
    ----------
    front
        What `certify_front` returned, or a system that has a stored front.
    found
        Rows of ``[cost, emission]`` to draw over it, such as pymoo's ``result.F``, or several such arrays by label.
    ax
        The axes to draw on and return; by default those of a new figure.
    """
    front = _as_front(front)
    labelled = {} if found is None else found if isinstance(found, Mapping) else {"found": found}
    pairs = {label: _as_pairs(label, F) for label, F in labelled.items()}
    outcome = f"gap {front.gap:.1e}" if isfinite(front.gap) else front.status.value
    money = "$" if front.points and front.points[0].dispatch.power.ndim == 2 else "$/h"
    emission = f"emission ({front.emission_unit})" if front.emission_unit else "emission"
    ax = prepared(ax, f"{front.system_name}: {outcome}", emission, f"cost ({money})")
    entries = _draw_enclosure(ax, front)
    for index, (label, F) in enumerate(pairs.items()):
        style = {"color": line_style(index + 1)["color"], "marker": _MARKERS[index % len(_MARKERS)]}
        (marks,) = ax.plot(F[:, 1], F[:, 0], linestyle="", markersize=4, markerfacecolor="none", **style)
        entries.append((marks, label if len(F) else f"{label}: nothing feasible"))
    if not entries:
        say_empty(ax, "no front to draw")
    ax.xaxis.set_major_formatter(thousands())
    ax.yaxis.set_major_formatter(thousands())
    add_legend(ax, entries)
    return ax


def _draw_enclosure(ax: Axes, front: Front) -> list[tuple[Artist, str]]:
    entries: list[tuple[Artist, str]] = []
    cost, emission = front.F.T
    if front.points:
        marker = "." if len(cost) <= _FEW_POINTS else ""
        (stairs,) = ax.step(emission, cost, where="post", marker=marker, linewidth=1.5, **line_style(0))
        entries.append((stairs, "best feasible dispatches"))
    if len(front.lower):
        line = np.vstack([front.lower, [emission.max(initial=front.lower[-1, 0]), front.lower[-1, 1]]])
        entries.append((ax.plot(*line.T, **BOUND_STYLE)[0], "lower line (not checked)"))
        if front.points:
            steps = np.column_stack([np.repeat(emission, 2)[1:], np.repeat(cost, 2)[:-1]])
            outline = np.vstack([[line[0, 0], cost[0]], line, [line[-1, 0], cost[-1]], steps[::-1]])
            ax.fill(*outline.T, color=line_style(0)["color"], alpha=0.2, linewidth=0)
    return entries


def _as_front(given: Front | SystemLike) -> Front:
    if isinstance(given, Front):
        return given
    system = load_system(given)
    system._require_emission()
    if (front := stored_front(system)) is None:
        raise InputError(f"front: {system.name} has no stored front; make one with certify_front")
    return front


def _as_pairs(label: str, F: ArrayLike | None) -> Floats:
    """pymoo gives None for a run that found nothing feasible, and a single row for a run that found one point."""
    try:
        pairs = np.asarray(() if F is None else F, dtype=float)
    except (TypeError, ValueError):
        pairs = None
    if pairs is None or (pairs.size and (pairs.ndim > 2 or pairs.shape[-1:] != (2,))):
        raise InputError(f"found: {label}: must be rows of two numbers, the cost and the emission")
    return pairs.reshape(-1, 2)
