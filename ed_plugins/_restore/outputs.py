"""A classic form's outputs: the power of units and of CHP units, then the heat of those and of boilers."""

from typing import NamedTuple

from ed_plugins._jit import inlined
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats

POWER, HEAT = range(2)
"""The two axes of a region, which are the columns of its corners."""


class Span(NamedTuple):
    """Consecutive outputs, hours or the like, from `first` up to but not including `stop`."""

    first: int
    stop: int


class HeatOutputs(NamedTuple):
    """Where the heat outputs of a form that has any begin."""

    first_of_chp: int
    first_of_heat_units: int


@inlined
def power_outputs(arrays: FormArrays) -> Span:
    """Return the outputs that meet the demand for power."""
    return Span(0, arrays.n_units + arrays.n_chp)


@inlined
def heat_outputs(arrays: FormArrays) -> Span:
    """Return the outputs that meet the demand for heat."""
    return Span(arrays.n_units + arrays.n_chp, len(arrays.lower))


@inlined
def chp_output(arrays: FormArrays, unit: int, axis: int) -> int:
    """Return the output that is the POWER or the HEAT of a CHP unit. CHP units are counted from 0."""
    return arrays.n_units + unit if axis == POWER else arrays.n_units + arrays.n_chp + unit


@inlined
def other_axis(axis: int) -> int:
    """Return HEAT for POWER, and POWER for HEAT."""
    return HEAT if axis == POWER else POWER


def region_of(arrays: FormArrays, unit: int) -> Floats:
    """Return the corners of a CHP unit's region, as ``[corner][axis]``. A lean kernel must slice for itself."""
    return arrays.corners[arrays.corner_start[unit] : arrays.corner_start[unit + 1]]
