"""The three models, as a Pyomo user asks for them."""

from dataclasses import replace
from math import ceil, sqrt
from numbers import Real

import numpy as np
from pyomo.environ import ConcreteModel

from ed_plugins._errors import InputError
from ed_plugins._io.dispatch import DispatchSource, load_dispatch
from ed_plugins._io.load import SystemLike, load_system
from ed_plugins._system.curves import Floats
from ed_plugins._system.form import Form
from ed_plugins._system.pieces import Pieces
from ed_plugins._system.rows import AT_MOST, TOTAL, Row, curved_terms
from ed_plugins._system.statement import form_of
from ed_plugins._system.terms import term_pieces
from ed_plugins.models._exact import ExactModel
from ed_plugins.models._linear import LinearModel
from ed_plugins.models._relaxation import Relaxation

_FINEST_TOLERANCE = 1e-9


def exact_model(system: SystemLike, *, start: DispatchSource | None = None) -> ConcreteModel:
    """Return the exact nonlinear model, with zones, fuels and CHP regions as `pyomo.gdp` disjunctions.

    Every model has the variables ``power[unit]`` (``power[hour, unit]`` if dynamic) and ``heat[unit]``, the
    constraints ``power_balance``, ``heat_balance``, ``ramp_up`` and ``ramp_down``, and the objective ``cost``.
    Where the system has them, it has ``reserve``, ``reserve_10min``, ``emission_cap`` and the expression ``emission``.
    Ties add ``flow[tie]``, storage adds ``storage[number]``, and each of the system's `constraints` has its own name.
    Hydro plants add ``discharge[plant]``, ``volume[plant]``, ``hydro_power[plant]`` and ``water_balance``.
    Hours and units are counted from 1, through `units`, `chp_units` and `heat_units` in turn.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path.
    start
        A dispatch from which every variable takes its value, so that ``value(model.cost)`` is its price.

    Examples
    --------
    >>> model = exact_model("vp3", start=[300.2669, 400.0, 149.7331])
    >>> round(model.cost(), 2)
    8234.07
    """
    form, x = _form_and_start(system, start)
    exact = ExactModel(form)
    if x is not None:
        exact.set_point(x)
    return exact.model


def piecewise_model(
    system: SystemLike, *, tolerance: float = 1e-3, start: DispatchSource | None = None
) -> ConcreteModel:
    """Return the piecewise-linear relaxation, a MILP with the components that `exact_model` lists.

    Its optimum is a lower bound, with or without further constraints on the outputs, because every cost is
    replaced by a broken line below it and the loss and each plant's output are only confined between two estimates.
    Zones, fuel ranges and regions are exact.

    A linear limit on the outputs is better put in the system's `constraints`, where `certify` bounds it far sooner
    than a solver bounds this model.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path.
    tolerance
        How far a line may lie below a curve, as a share of that unit's greatest cost or emission.
    start
        A dispatch from which every variable takes its value. If it is feasible, so is the model at those values, and
        ``value(model.cost)`` is at most its price. Over a day, a solver may find no solution without one.
    """
    form, x = _form_and_start(system, start)
    return linear_model(form, tolerance, integer=True, start=x)


def convex_model(system: SystemLike, *, tolerance: float = 1e-5, start: DispatchSource | None = None) -> ConcreteModel:
    """Return the continuous convex relaxation, an LP with the components that `exact_model` lists.

    Its optimum is a lower bound, because each unit's cost is replaced by its convex envelope, which bridges
    zones, valve points and notches in a region. The duals of the balances are marginal prices.

    Parameters
    ----------
    system
        A `System`, a catalogue name or a path.
    tolerance
        How far the tangents may lie below the envelope, as a share of that unit's greatest cost or emission.
    start
        A dispatch from which every variable takes its value, as in `piecewise_model`.
    """
    form, x = _form_and_start(system, start)
    return linear_model(form, tolerance, integer=False, start=x)


def _form_and_start(source: SystemLike, start: DispatchSource | None) -> tuple[Form, Floats | None]:
    system = load_system(source)
    return form_of(system), None if start is None else load_dispatch(system, start).x


def linear_model(form: Form, tolerance: float, *, integer: bool, start: Floats | None = None) -> ConcreteModel:
    """Return the `piecewise_model` of a form, or without `integer` its `convex_model`."""
    if not isinstance(tolerance, Real) or not _FINEST_TOLERANCE <= tolerance <= 1:
        raise InputError(f"tolerance: must be a number from {_FINEST_TOLERANCE:g} to 1, not {tolerance!r}")
    relaxation = Relaxation.of(form, further_rows=[_emission(form)] if form.has_emission else [])
    pieces, count = relaxation.pieces, len(relaxation.members)
    for number, terms in zip(relaxation.nonlinear, relaxation.terms, strict=True):
        curves = term_pieces(pieces, terms, relaxation.rows[number].sense)
        fine = curves.within(tolerance * _greatest(curves, count, 1e-12), chords=integer)
        pieces = pieces.split(fine.group, fine.low)
    greatest = _greatest(relaxation.pieces, count, 1.0)
    relaxation = replace(relaxation, pieces=pieces.within(tolerance * greatest, chords=integer))
    # With n even steps between tangents, a square is under-estimated by 1 / (4 n^2) of its range.
    relaxed = LinearModel(relaxation, integer=integer, grid=1 + ceil(0.5 / sqrt(tolerance)))
    if start is not None:
        relaxed.set_point(start)
    return relaxed.model


def _emission(form: Form) -> Row:
    """Return the emission as a row with no limit, of which a linear model makes an expression."""
    return Row("emission", AT_MOST, curved_terms(form.emission), np.array([np.inf]), "", TOTAL)


def _greatest(pieces: Pieces, count: int, at_least: float) -> Floats:
    """Return the greatest size of each group's curves at the ends of its pieces."""
    greatest = np.full(count, at_least)
    np.maximum.at(greatest, pieces.group, np.abs(pieces.estimate.costs[:, [0, 2]]).max(axis=1))
    return greatest
