"""Meeting the heat demand, and moving CHP units within their regions. `x` is the outputs of the one hour."""

from ed_plugins._jit import jitable
from ed_plugins._restore.balance import take_turns
from ed_plugins._restore.draws import next_in_order, reset_order
from ed_plugins._restore.outputs import HEAT, POWER, chp_output, heat_outputs
from ed_plugins._restore.workspace import Workspace
from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.constraints import nearest_on_boundary
from ed_plugins._system.curves import Floats


@jitable
def place_in_region(arrays: FormArrays, x: Floats, unit: int, power: float, heat: float) -> None:
    """Put a CHP unit at the point of its region nearest to the given one."""
    corners = arrays.corners[arrays.corner_start[unit] : arrays.corner_start[unit + 1]]
    distance, boundary_power, boundary_heat = nearest_on_boundary(corners, power, heat)
    outside = distance > 0.0
    x[chp_output(arrays, unit, POWER)] = boundary_power if outside else power
    x[chp_output(arrays, unit, HEAT)] = boundary_heat if outside else heat


@jitable
def place_in_regions(arrays: FormArrays, x: Floats) -> None:
    """Bring every CHP unit into its region."""
    for unit in range(arrays.n_chp):
        place_in_region(arrays, x, unit, x[chp_output(arrays, unit, POWER)], x[chp_output(arrays, unit, HEAT)])


@jitable
def heat_surplus(arrays: FormArrays, x: Floats) -> float:
    """Return the heat less its demand in MWth."""
    surplus = -arrays.levels[1, 0] if len(x) > arrays.n_units else 0.0
    for output in range(arrays.n_units + arrays.n_chp, len(x)):
        surplus += x[output]
    return surplus


@jitable
def balance_heat(arrays: FormArrays, work: Workspace, x: Floats) -> float:
    """Let heat outputs, at random, each take what it can of the surplus with all power held; return what is left."""
    turns = heat_outputs(arrays)
    reset_order(work.order, turns.first, turns.stop)
    return take_turns(arrays, work, x, heat_surplus(arrays, x), turns)


@jitable
def slide(arrays: FormArrays, work: Workspace, x: Floats, surpluses: tuple[float, float], reach: float) -> None:
    """Move CHP units along their boundaries against surpluses of power and heat that neither output can take alone.

    Each unit aims `reach` times too far, because the nearest point of a shallow edge gains little. Units move, at
    random, until the surpluses that remain have no component along the given ones.
    """
    extra_power, extra_heat = surpluses
    component = extra_power * extra_power + extra_heat * extra_heat
    first = chp_output(arrays, 0, HEAT)
    stop = first + arrays.n_chp
    reset_order(work.order, first, len(x))
    for turn in range(first, stop):
        if component <= 0.0:
            break
        unit = next_in_order(work.order, turn, stop, work.state) - first
        power_output = chp_output(arrays, unit, POWER)
        heat_output = chp_output(arrays, unit, HEAT)
        old_power = x[power_output]
        old_heat = x[heat_output]
        place_in_region(arrays, x, unit, old_power - reach * extra_power, old_heat - reach * extra_heat)
        component += (x[power_output] - old_power) * extra_power + (x[heat_output] - old_heat) * extra_heat
