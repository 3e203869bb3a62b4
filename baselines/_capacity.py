"""Why a demand cannot be met."""

import numpy as np

from ed_plugins._system.curves import Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import Form
from ed_plugins._system.rows import EQUAL

_DEMANDS = {"power_balance": "demand", "heat_balance": "heat demand"}


def beyond_capacity(form: Form) -> str | None:
    """Return the reason if a demand is outside what the units can supply in any combination, or else None."""
    lower, upper = _permitted_box(form)
    size = form.n_power
    for hour, demand in enumerate(form.demands):
        own = slice(hour * size, (hour + 1) * size)
        when = f" in hour {hour + 1}" if form.is_dynamic else ""
        net = " net of losses" if form.loss else ""
        if reason := _outside(f"the demand{when}", demand, *_deliverable(form, lower[own], upper[own]), f"MW{net}"):
            return reason
    if form.heat_demand is None:
        return _too_steep(form)
    return _outside("the heat demand", form.heat_demand, lower[size:].sum(), upper[size:].sum(), "MWth")


def why_infeasible(form: Form, hour: int | None = None) -> str:
    """Name what stands in the way of a demand that is within the units' capacity, in one hour or in all together."""
    units = form.units
    present = {
        "the prohibited zones": any(len(unit.segments()) > 1 for unit in units),
        "the ramp limits": form.hours > 1
        and hour is None
        and any((u.ramp_up, u.ramp_down) != (None, None) for u in units),
        "the CHP regions, which tie power to heat": bool(form.chp_units),
        "the losses": form.loss is not None,
    }
    wanted, whole = [], form.is_dynamic and hour is None
    for row in (row for row in form.rows if row.hourly or hour is None):
        name = _DEMANDS[row.kind] if row.sense == EQUAL else row.kind.replace("_", " ")
        level = "every hour" if whole and row.hourly else f"{row.levels[hour or 0]:.10g} {row.measure}".strip()
        wanted.append(f"the {name} of {level}")
    when = "" if hour is None else f" in hour {hour + 1}"
    others = f" together with {' and '.join(wanted[1:])}" if wanted[1:] else ""
    causes = " and ".join(cause for cause, found in present.items() if found) or "the limits"
    capacity = f"; the units' capacity is {sum(unit.pmax for unit in units):.10g} MW" if form.reserve else ""
    return f"no dispatch meets {wanted[0]}{when}{others}, given {causes}{capacity}"


def _too_steep(form: Form) -> str | None:
    """Return the reason if the demand of a lossless system changes by more in an hour than all ramps together."""
    arrays = form.arrays
    for hour, change in enumerate(np.diff(form.demands) if form.loss is None else (), 2):
        verb, ramps = ("rises", arrays.ramp_up) if change > 0 else ("falls", arrays.ramp_down)
        if abs(change) > (most := np.minimum(ramps, arrays.upper - arrays.lower).sum()) + TOLERANCE + arrays.slack:
            return f"the demand {verb} by {abs(change):.10g} MW into hour {hour}, but the ramps allow {most:.10g} MW"
    return None


def _permitted_box(form: Form) -> tuple[Floats, Floats]:
    """Return the box around ``x``, without the ends that lie in zones."""
    lower, upper = form.box()
    for i in np.flatnonzero(np.diff(form.arrays.zone_start)):
        for entry in range(i, form.hours * form.n_power, form.n_power):
            segments = form.units[i].segments(lower[entry], upper[entry])
            lower[entry], upper[entry] = segments[0][0], segments[-1][1]
    return lower, upper


def _deliverable(form: Form, lower: Floats, upper: Floats) -> tuple[float, float]:
    """Return bounds on output less loss. They are exact if no unit's incremental loss can reach 1."""
    arrays = form.arrays
    if form.loss is None:
        return lower.sum(), upper.sum()
    steepest = arrays.losses.B0 + 2 * np.maximum(arrays.losses.B * lower, arrays.losses.B * upper).sum(axis=1)
    backwards = np.maximum(steepest - 1, 0) @ (upper - lower)
    least, most = (
        p.sum() - p @ arrays.losses.B @ p - arrays.losses.B0 @ p - arrays.losses.B00[0] for p in (lower, upper)
    )
    return least - backwards, most + backwards


def _outside(name: str, demand: float, least: float, most: float, unit: str) -> str | None:
    if demand > most + TOLERANCE:
        return f"{name}, {demand:.12g}, is above the most that the units can supply, {most:.12g} {unit}"
    if demand < least - TOLERANCE:
        return f"{name}, {demand:.12g}, is below the least that the units can supply, {least:.12g} {unit}"
    return None
