"""Meeting the inequality rows by trades, which leave the balances as they are; `pair` has the single trade.

Rows are mended one after another, in *passes*. A pass visits each hour of the row, and there lets each output trade
once. It aims one margin inside the row's level. `point` is ``[hour][output]``.
"""

from ed_plugins._jit import jitable
from ed_plugins._restore.draws import draw_below, next_in_order
from ed_plugins._restore.inequalities import Inequalities, hour_excess
from ed_plugins._restore.outputs import Span
from ed_plugins._restore.pair import Need, best_trade, make_trade, peers_of
from ed_plugins._restore.workspace import Workspace, narrow_window, open_window, set_window
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats

_PASSES = 60
_STALLED = 0.97
"""A pass that leaves this share of the need is the last."""
_ROW_MET, _HOUR_MET = 0.75, 0.5
"""The needs, in margins, at which a row is mended and an hour has done its share."""
_SLIGHT = 1e7
"""The need, in margins, that one hour takes alone. The hours share a larger one."""


@jitable
def mend_in_window(rows: Inequalities | None, arrays: FormArrays, work: Workspace, point: Floats, hour: int) -> float:
    """Mend the hourly rows of the hour whose windows are set, and return the largest excess left."""
    if rows is None:
        return 0.0
    left = 0.0
    for row in range(len(rows.signs)):
        if rows.hourly[row]:
            left = max(left, _mend_row(rows, arrays, work, point, row, Span(hour, hour + 1)))
    return left


@jitable
def mend_hour(
    rows: Inequalities | None, arrays: FormArrays, work: Workspace, x: Floats, hour: int, before: bool, after: bool
) -> float:
    """Do `set_window` and then `mend_in_window`, if the hour has anything to mend."""
    if rows is None:
        return 0.0
    for row in range(len(rows.signs)):
        margin = rows.margins[row]
        if rows.hourly[row] and hour_excess(rows, row, x, hour) + margin > _ROW_MET * margin:
            set_window(arrays, work, x, hour, before, after)
            return mend_in_window(rows, arrays, work, x, hour)
    return 0.0


@jitable
def mend_totals(rows: Inequalities | None, arrays: FormArrays, work: Workspace, point: Floats) -> float:
    """Mend the rows that hold for the sum over all hours, within the ramps, and return the largest excess left."""
    if rows is None:
        return 0.0
    left = 0.0
    for row in range(len(rows.signs)):
        if not rows.hourly[row]:
            left = max(left, _mend_row(rows, arrays, work, point, row, Span(0, len(point))))
    return left


@jitable
def _mend_row(rows: Inequalities, arrays: FormArrays, work: Workspace, point: Floats, row: int, hours: Span) -> float:
    """Lower the excess of a row, summed over some hours, to zero or as far as trades can. Return what is left."""
    rows.excess[row] = 0.0
    for hour in range(hours.first, hours.stop):
        rows.excess[row] += hour_excess(rows, row, point, hour)
    for _ in range(_PASSES):
        need = _need(rows, row)
        if need <= _ROW_MET * rows.margins[row]:
            break
        _pass(rows, arrays, work, point, row, hours)
        if _need(rows, row) > _STALLED * need:
            break
    return rows.excess[row]


@jitable
def _need(rows: Inequalities, row: int) -> float:
    return rows.excess[row] + rows.margins[row]


@jitable
def _pass(rows: Inequalities, arrays: FormArrays, work: Workspace, point: Floats, row: int, hours: Span) -> None:
    """Let each hour, from a random one on, trade away its share of a row's need."""
    margin = rows.margins[row]
    n_hours = hours.stop - hours.first
    offset = draw_below(n_hours, work.state)
    for visited in range(n_hours):
        need = _need(rows, row)
        if not need > _ROW_MET * margin:
            break
        hour = hours.first + (offset + visited) % n_hours
        if not rows.hourly[row]:  # the caller has set the windows for an hourly row
            open_window(arrays, work, hour)
            narrow_window(arrays, work, point, hour, hour - 1)
            narrow_window(arrays, work, point, hour, hour + 1)
        for earlier in range(row):
            if rows.hourly[earlier]:
                rows.excess[earlier] = hour_excess(rows, earlier, point, hour)
        share = max(need / (n_hours - visited), min(need, _SLIGHT * margin))
        _trade_in_turns(rows, arrays, work, point[hour], Need(row, share))


@jitable
def _trade_in_turns(rows: Inequalities, arrays: FormArrays, work: Workspace, x: Floats, share: Need) -> None:
    """Let the outputs of an hour, at random, each trade once until they have met their share."""
    row = share.row
    goal = rows.excess[row] - share.amount
    for turn in range(len(x)):
        need = Need(row, rows.excess[row] - goal)
        if need.amount <= _HOUR_MET * rows.margins[row]:
            break
        mover = next_in_order(work.order, turn, peers_of(arrays, turn).stop, work.state)
        trade = best_trade(rows, arrays, work, x, mover, need)
        if trade.gain > 0.0:
            make_trade(rows, arrays, work, x, trade)
