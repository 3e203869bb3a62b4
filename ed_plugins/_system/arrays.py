"""A form as flat arrays, which is how compiled kernels take it."""

from typing import NamedTuple

from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.plants import PlantArrays
from ed_plugins._system.rows import Losses

NO_PARTNER = -1


class FormArrays(NamedTuple):
    """The numbers of a `Form`. The rows of item ``i`` in a table are ``start[i]:start[i + 1]``.

    The arrays are shared by everything that uses the form: never write to them.
    """

    hours: int

    # The variables, with an entry for each output of an hour

    n_units: int
    n_chp: int
    """Pair ``k`` is the outputs ``n_units + k`` and ``n_units + n_chp + k``. All others are blocks of one."""
    partner: Ints
    """The other output of a pair, or NO_PARTNER."""
    lower: Floats
    upper: Floats
    """The limits in any hour; for a pair, the box around its region."""
    least: Floats
    most: Floats
    """``[hour][output]``: those limits, narrowed by the hourly ones."""
    curves: Floats
    curve_start: Ints
    """One row a cost range, with the priced emission added. The outputs of a pair have one each, which is zero."""
    tariffs: Floats
    """``[hour][output]``: the $ that each unit of output adds to the cost. It has no hours if there are none."""
    zones: Floats
    zone_start: Ints
    """The prohibited zones, as given."""
    segments: Floats
    segment_start: Ints
    """The closed intervals that the zones leave, in rising order."""
    chp_costs: Floats
    """One row a pair: c0, p1, p2, h1, h2, ph, and the scale and rate of its priced emission."""
    corners: Floats
    corner_start: Ints
    plants: PlantArrays

    # The links

    p0: Floats
    """NaN where there is none."""
    ramp_up: Floats
    ramp_down: Floats
    """Infinite where there is none."""

    # The rows

    terms: Floats
    levels: Floats
    senses: Ints
    spans: Ints
    hourly: Bools
    delays: Ints
    """The fields of `rows.Row`, one entry a row. A TOTAL row repeats its level in every hour."""
    losses: Losses
    """Its arrays are empty for a lossless form."""

    slack: float
    """MW by which rounding may have moved a sum over the outputs; see `edges`."""
    n_unit_constraints: int
    """The number of zones, ramps and regions over all hours: the columns of G that come before the rows."""


def by_hour(arrays: FormArrays, points: Floats) -> Floats:
    """Return a view of points as ``[point][hour][output]``."""
    return points.reshape(len(points), arrays.hours, len(arrays.lower))
