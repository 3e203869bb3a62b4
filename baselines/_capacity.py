"""Why a form has no feasible dispatch."""

from itertools import chain

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C1, Bools, Floats
from ed_plugins._system.edges import TOLERANCE
from ed_plugins._system.form import EMISSION_CAP, Form
from ed_plugins._system.rows import AT_LEAST, AT_MOST, EQUAL, RUNNING, TOTAL, Row
from ed_plugins._system.variables import HYDRO_POWER
from ed_plugins._system.water import without_water
from ed_plugins.baselines._convex.conflict import find_conflict
from ed_plugins.baselines._extremes import extreme_sums, permitted_box
from ed_plugins.baselines._plant_capacity import beyond_plants

_DEMANDS = {"power_balance": "demand", "heat_balance": "heat demand"}
_RULES = _DEMANDS | {"reserve": "reserve", "reserve_10min": "reserve 10min", EMISSION_CAP: "emission cap"}
"""What the rows of the classic problem are called in a sentence. They are so few that a reason lists them all."""
_MOST_NAMED = 6
_ROUNDING = 1e-12
"""The share of a level that summing over many hours may lose."""


def beyond_capacity(form: Form) -> str | None:
    """Return the reason if the limits of the outputs rule out a single row or a plant, or else None."""
    if reason := beyond_plants(form):
        return reason
    form = without_water(form)
    lower, upper = permitted_box(form)
    if (lower > upper + TOLERANCE).any():
        hour, output = np.argwhere(lower > upper + TOLERANCE)[0].tolist()
        return f"unit {form.block_number(output)} cannot reach any permitted output{_when(form, hour)}"
    numbers = range(len(form.rows))
    out_of_reach = (_out_of_reach(form, number, lower, upper) for number in numbers)
    too_steep = (_too_steep(form, number) for number in numbers)
    return next(filter(None, chain(out_of_reach, too_steep)), None)


def why_infeasible(form: Form, hour: int | None = None) -> str:
    """Name what stands in the way in a form that is known to be infeasible, in one hour or in all together."""
    if reason := beyond_plants(form):
        return reason
    form, causes = without_water(form), _causes(form, hour)
    rows = [row for row in form.rows if row.hourly or hour is None or form.hours == 1]
    conflict = None if all(row.name in _RULES for row in rows) else find_conflict(form, hour)
    if conflict is None:
        wanted = [_wanted(form, row, hour) for row in rows]
        wanted[0] += "" if hour is None else f" in hour {hour + 1}"
    else:
        wanted = [_wanted_in(form, row, hours) for row, hours in zip(form.rows, conflict.T, strict=True) if hours.any()]
    if len(wanted) > _MOST_NAMED:
        wanted[_MOST_NAMED - 1 :] = [f"{len(wanted) - _MOST_NAMED + 1} more constraints"]
    others = f" together with {' and '.join(wanted[1:])}" if wanted[1:] else ""
    return f"no dispatch meets {wanted[0]}{others}, given {causes}{_capacity(form)}"


def _name(row: Row) -> str:
    if row.owner and row.span == RUNNING:
        return f"the gain in energy that {row.owner} is allowed by its {row.kind}"
    if row.owner:
        return f"{row.owner}'s {_RULES.get(row.kind, row.kind)}"
    return f"the {_RULES[row.kind]}" if row.kind in _RULES else f"the constraint {row.kind}"


def _when(form: Form, hour: int, span: int | None = None) -> str:
    if not form.is_dynamic or span == TOTAL:
        return ""
    return f" {'by' if span == RUNNING else 'in'} hour {hour + 1}"


def _has_loss(arrays: FormArrays, number: int) -> bool:
    return number < len(arrays.losses.B00)


def _out_of_reach(form: Form, number: int, lower: Floats, upper: Floats) -> str | None:
    """Return the reason if a row's level is beyond all that its sum can be. The first such hour is named."""
    row, found = form.rows[number], []
    for side, words in ((AT_LEAST, "above the most"), (AT_MOST, "below the least")):
        if row.sense in (side, EQUAL):
            extremes = extreme_sums(form.arrays, number, side, (lower, upper))
            is_beyond = side * (row.levels - extremes) > TOLERANCE + _ROUNDING * np.abs(row.levels)
            found += [(hour, words, extremes[hour]) for hour in np.flatnonzero(is_beyond)[:1].tolist()]
    if not found:
        return None
    hour, words, extreme = min(found)
    level = f"{_name(row)}{_when(form, hour, row.span)}, {row.levels[hour]:.12g}"
    suppliers = "the units and plants" if _is_plant(form)[row.terms[:, C1] != 0].any() else "the units"
    source = f"{suppliers} can supply" if row.name in _DEMANDS else "the limits allow"
    net = " net of losses" if _has_loss(form.arrays, number) else ""
    return f"{level}, is {words} that {source}, {_amount(extreme, row, 12)}{net}"


def _too_steep(form: Form, number: int) -> str | None:
    """Return the reason if the level of a lossless equality changes by more in an hour than all links together."""
    arrays, row = form.arrays, form.rows[number]
    if row.sense != EQUAL or form.hours == 1 or _has_loss(arrays, number):
        return None
    weights, span = row.terms[:, C1], arrays.upper - arrays.lower
    up, down = weights * np.minimum(arrays.ramp_up, span), -weights * np.minimum(arrays.ramp_down, span)
    changes = np.diff(row.levels)
    most = np.where(changes > 0, np.maximum(up, down).sum(), -np.minimum(up, down).sum())
    is_beyond = np.abs(changes) > most + TOLERANCE + arrays.slack * np.abs(weights).max()
    if not is_beyond.any():
        return None
    step = int(is_beyond.argmax())
    change = f"{'rises' if changes[step] > 0 else 'falls'} by {_amount(abs(changes[step]), row)}"
    return f"{_name(row)} {change} into hour {step + 2}, but the ramps allow {_amount(most[step], row)}"


def _amount(value: float, row: Row, digits: int = 10) -> str:
    return f"{value:.{digits}g} {row.measure}".strip()


def _wanted(form: Form, row: Row, hour: int | None) -> str:
    """Name a row with its level in one hour, or in all."""
    if row.span == TOTAL or not form.is_dynamic:
        hour = 0
    return f"{_name(row)} of {'every hour' if hour is None else _amount(row.levels[hour], row)}"


def _wanted_in(form: Form, row: Row, hours: Bools) -> str:
    """Name a row with the hours in which it is in the way."""
    first, last = np.flatnonzero(hours)[[0, -1]].tolist()
    if first == last or row.span == TOTAL:
        return _wanted(form, row, first) + _when(form, first, row.span)
    return f"{_name(row)} of hours {first + 1} to {last + 1}"


def _is_plant(form: Form) -> Bools:
    return np.array([variable.quantity.owner == HYDRO_POWER.owner for variable in form.variables])


def _causes(form: Form, hour: int | None) -> str:
    arrays, is_plant = form.arrays, _is_plant(form)
    is_narrowed = (arrays.least > arrays.lower) | (arrays.most < arrays.upper)
    has_links = (np.minimum(arrays.ramp_up, arrays.ramp_down) < np.inf).any()
    present = {
        "the prohibited zones": len(arrays.segments) > len(arrays.lower),
        "the hourly limits": is_narrowed[:, ~is_plant].any(),
        "the ramp limits": has_links and arrays.hours > 1 and hour is None,
        "the CHP regions, which tie power to heat": arrays.n_chp > 0,
        "the losses": len(arrays.losses.B00) > 0,
        "the limits of the plants' water and outputs": is_plant.any(),
    }
    return " and ".join(cause for cause, found in present.items() if found) or "the limits"


def _capacity(form: Form) -> str:
    """Say what the units that hold a reserve can give, if there is one."""
    if not any(row.kind == "reserve" for row in form.rows):
        return ""
    return f"; the units' capacity is {form.arrays.upper[: form.n_units].sum():.10g} MW"
