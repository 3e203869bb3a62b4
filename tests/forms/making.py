"""Forms with variables and rows that no field of a `System` produces."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import C2
from ed_plugins._system.form import Form
from ed_plugins._system.rows import (
    AT_LEAST,
    AT_MOST,
    CEILING,
    CEILING_SLOPE,
    EQUAL,
    HOURLY,
    RUNNING,
    TOTAL,
    Losses,
    Row,
    linear_terms,
)
from ed_plugins._system.statement import form_of
from ed_plugins._system.variables import FLOW, STORAGE, CostRange, EmissionCurve, Link, Variable
from tests.forms.reference import surpluses
from tests.support import feasible_system

GENERAL = ("twins", "equality", "rows", "many", "curved", "budget", "quota", "store", "areas", "hourly", "tariff")
"""The features of `random_form`, beside those of `random_system`. With them, "chp" may have several hours."""


class Case(NamedTuple):
    """A form, and ``x[hour][output]`` that is feasible in it."""

    form: Form
    x: np.ndarray


def with_rows(form, *rows):
    return replace(form, rows=(*form.rows, *rows))


def with_variable(form, variable, weights):
    """Add a last output, which has these weights in the first rows."""
    weights = np.pad(weights, (0, len(form.rows) - len(weights)))
    terms = linear_terms(weights)
    rows = [row._replace(terms=np.vstack([row.terms, term])) for row, term in zip(form.rows, terms, strict=True)]
    return replace(form, variables=(*form.variables, variable), rows=tuple(rows))


def with_store(form, power, energy, start, efficiency):
    """Add a battery to the first balance. It holds from 0 to `energy`, and ends with at least its `start`."""
    form = with_variable(form, Variable(STORAGE, (CostRange(-power, power),), emission=EmissionCurve()), [1.0])
    terms = linear_terms(np.eye(len(form.variables))[-1] * -efficiency)
    terms[-1, [CEILING, CEILING_SLOPE]] = 0.0, -1 / efficiency
    least = np.append(np.full(form.hours - 1, -start), 0.0)
    return with_rows(
        form,
        Row("energy_min", AT_LEAST, terms, least, "MWh", RUNNING),
        Row("energy_max", AT_MOST, terms, np.full(form.hours, energy - start), "MWh", RUNNING),
    )


def with_areas(form, area_of, demands, ties):
    """Divide the first balance among areas, counted from 0, and join them by ties (from, to, limit, price)."""
    area_of = np.pad(area_of, (0, len(form.variables) - len(area_of)))
    whole, *others = form.rows
    balances = []
    for area, demand in enumerate(demands):
        terms = np.where((area_of == area)[:, None], whole.terms, linear_terms([0.0]))
        balances.append(Row(f"balance_{area + 1}", EQUAL, terms, np.broadcast_to(demand, form.hours).copy(), "MW"))
    losses = form.losses
    if losses is not None:
        row = area_of[: len(losses.B)]
        losses = Losses(losses.B * (row[:, None] == row), losses.B0, np.repeat(losses.B00, len(demands)), row)
    form = replace(form, rows=(*balances, *others), losses=losses)
    for source, sink, limit, price in ties:
        ranges = (CostRange(-limit, 0.0, c1=-price), CostRange(0.0, limit, c1=price))
        tie = Variable(FLOW, ranges if price else (CostRange(-limit, limit),), emission=EmissionCurve())
        form = with_variable(form, tie, np.eye(len(demands))[sink] - np.eye(len(demands))[source])
    return form


def over_hours(form, shares):
    """Turn a form of one hour into several, in which the level of each row is a share of its own."""
    rows = [row._replace(levels=row.levels * (shares if row.hourly else np.sum(shares))) for row in form.rows]
    return replace(form, hours=len(shares), is_dynamic=True, rows=tuple(rows))


def with_changed(form, output, **changes):
    variables = list(form.variables)
    variables[output] = variables[output]._replace(**changes)
    return replace(form, variables=tuple(variables))


def random_form(seed, features=(), n_units=4, hours=None):
    """A small form with the given GENERAL features and those of `random_system`, built around a feasible point."""
    rng = np.random.default_rng([seed, 1])
    is_chp_horizon = "chp" in features and hours is not None
    classic = [feature for feature in features if feature not in GENERAL]
    system, x = feasible_system(seed, classic, n_units, None if is_chp_horizon else hours)
    form = form_of(system)
    case = Case(form, x.reshape(form.hours, -1))
    if is_chp_horizon:
        case = _chp_horizon(rng, case, hours)
    for feature, add in _ADDERS.items():
        if feature in features:
            case = add(rng, case)
    return _fitted(case)


def _fitted(case):
    """Move each equality's level to the point, and each other level if the point breaks it."""
    rows = []
    for row, surplus in zip(case.form.rows, surpluses(*case), strict=True):
        broken = (row.sense * surplus < -1e-9) | (row.sense == EQUAL)
        rows.append(row._replace(levels=row.levels + np.where(broken, surplus - row.sense * 0.5, 0.0)))
    return Case(replace(case.form, rows=tuple(rows)), case.x)


def _chp_horizon(rng, case, hours):
    """Let each CHP unit wander between its point and a corner in view of it, within ramps of its own."""
    form, x = over_hours(case.form, np.ones(hours)), np.tile(case.x, (hours, 1))
    for k, pair in enumerate(form.pairs):
        both = [form.n_units + k, form.n_units + len(form.pairs) + k]
        nearest = min(pair.corners, key=lambda corner: np.hypot(*(corner - x[0, both])))
        x[:, both] += rng.uniform(0, 1, (hours, 1)) * (nearest - x[0, both])
        ramp = np.abs(np.diff(x[:, both[0]])).max(initial=0) + rng.uniform(1, 10)
        form = with_changed(form, both[0], link=Link(ramp, ramp + 1, x[0, both[0]] if k else None))
    x[:, -1] = np.clip(x[:, -1] + rng.uniform(-15, 15, hours), form.variables[-1].lower, form.variables[-1].upper)
    return Case(form, x)


def _around(rng, case, kind, terms, span=HOURLY, sense=None, room=8.0):
    """Add a row that the point keeps with up to so much room."""
    sense = rng.choice([AT_MOST, AT_LEAST]) if sense is None else sense
    row = Row(kind, int(sense), terms, np.zeros(1 if span == TOTAL else case.form.hours), "MW", span)
    (sums,) = surpluses(replace(case.form, rows=(row,), losses=None), case.x)
    row = row._replace(levels=sums - sense * rng.uniform(0.1 * room, room, len(sums)))
    return Case(with_rows(case.form, row), case.x)


def _weights(rng, case, count=3):
    weights = np.zeros(len(case.form.variables))
    chosen = rng.choice(len(weights), min(count, len(weights)), replace=False)
    weights[chosen] = rng.uniform(0.5, 2, len(chosen)) * rng.choice([-1, 1], len(chosen))
    return linear_terms(weights)


def _twins(rng, case):
    """Make the second unit like the first, and hold the first above or below it by a row."""
    form, x = with_changed(case.form, 1, **case.form.variables[0]._asdict()), case.x.copy()
    x[:, 1] = x[:, 0]
    rows = [row._replace(terms=row.terms[[0, 0, *range(2, len(row.terms))]]) for row in form.rows]
    case = Case(replace(form, rows=tuple(rows)), x)
    return _around(rng, case, "on_a_twin", linear_terms(np.eye(x.shape[1])[rng.integers(2)]), room=3.0)


def _areas(rng, case):
    count = 2 + (case.form.n_units > 4)
    area_of = np.arange(case.form.n_units + len(case.form.pairs)) % count
    ties = [(a, b, rng.uniform(10, 40), rng.choice([0.0, 0.7])) for b in range(count) for a in range(b)]
    flows = rng.uniform(-1, 1, (case.form.hours, len(ties))) * [limit for _, _, limit, _ in ties]
    return Case(with_areas(case.form, area_of, np.zeros(count), ties), np.hstack([case.x, flows]))


def _store(rng, case):
    energy = rng.uniform(20, 60)
    form = with_store(case.form, rng.uniform(10, 30), energy, rng.choice([0.0, 0.5, 1.0]) * energy, 0.9)
    return Case(form, np.pad(case.x, ((0, 0), (0, 1))))


def _hourly(rng, case):
    """Narrow two units around the point, and in some hours onto it."""
    form = case.form
    for output in rng.choice(form.n_units, 2, replace=False):
        below, above = rng.uniform(0, 30, (2, form.hours)) * (rng.random(form.hours) < 0.8)
        own = case.x[:, output]
        form = with_changed(form, output, hourly_min=tuple(own - below), hourly_max=tuple(own + above))
    return Case(form, case.x)


def _tariff(rng, case):
    tariff = tuple(rng.uniform(-6, 6, case.form.hours))
    return Case(with_changed(case.form, int(rng.integers(case.form.n_units)), tariff=tariff), case.x)


def _equality(rng, case):
    return _around(rng, case, "fixed_mix", _weights(rng, case), sense=EQUAL)


def _rows(rng, case):
    for number in range(3):
        case = _around(rng, case, f"line_{number}", _weights(rng, case))
    return case


def _many(rng, case):
    for number in range(200):
        case = _around(rng, case, f"many_{number}", _weights(rng, case), room=8.0 if number % 50 == 0 else 2000.0)
    return case


def _curved(rng, case):
    terms = _weights(rng, case)
    terms[: case.form.n_units, C2] = rng.uniform(-0.004, 0.01, case.form.n_units)
    return _around(rng, case, "curved", terms)


def _budget(rng, case):
    case = _around(rng, case, "budget", _weights(rng, case, 2), TOTAL)
    return _around(rng, case, "so_far", _weights(rng, case, 2), RUNNING)


def _quota(rng, case):
    """An equality over all hours, which is two inequalities with no room."""
    terms = _weights(rng, case, 2)
    case = _around(rng, case, "quota_min", terms, TOTAL, AT_LEAST, room=0.0)
    return _around(rng, case, "quota_max", terms, TOTAL, AT_MOST, room=0.0)


_ADDERS = {
    "twins": _twins,
    "areas": _areas,
    "store": _store,
    "hourly": _hourly,
    "tariff": _tariff,
    "equality": _equality,
    "rows": _rows,
    "many": _many,
    "curved": _curved,
    "budget": _budget,
    "quota": _quota,
}

SAMPLE = (
    (("twins", "valves"), None),
    (("twins", "ramps"), 3),
    (("equality", "valves", "zones"), None),
    (("equality", "ramps", "loss"), 3),
    (("many", "valves"), None),
    (("many", "ramps"), 2),
    (("rows", "curved", "fuels"), None),
    (("rows", "chp"), None),
    (("rows", "hourly", "tariff", "valves", "ramps"), 3),
    (("hourly", "tariff", "zones", "reserve"), None),
    (("areas", "loss", "zones"), None),
    (("areas", "valves", "ramps"), 2),
    (("areas", "store", "tariff"), 4),
    (("store", "tariff", "valves", "ramps"), 3),
    (("budget", "zones", "ramps", "emission_cap"), 3),
    (("quota", "ramps"), 3),
    (("chp", "ramps"), 3),
    (("chp", "store", "areas", "tariff"), 2),
)
"""Features and hours that between them cover every kind of variable and row."""


def sample_id(value):
    """A name for the features or the hours of an entry of SAMPLE."""
    return "+".join(value) if isinstance(value, tuple) else str(value)
