"""Meeting the heat demand, and moving CHP units within their regions. `x` is the outputs of the one hour."""

from ed_plugins._jit import jitable
from ed_plugins._restore.balance import take_turns
from ed_plugins._restore.draws import next_in_order, reset_order
from ed_plugins._restore.outputs import HEAT, POWER, chp_output, heat_outputs
from ed_plugins._restore.workspace import Workspace
from ed_plugins._system.arrays import Floats, SystemArrays
from ed_plugins._system.constraints import nearest_on_boundary


@jitable
def place_in_region(system: SystemArrays, x: Floats, unit: int, power: float, heat: float) -> None:
    """Put a CHP unit at the point of its region nearest to the given one."""
    corners = system.corners[system.corner_start[unit] : system.corner_start[unit + 1]]
    distance, boundary_power, boundary_heat = nearest_on_boundary(corners, power, heat)
    outside = distance > 0.0
    x[chp_output(system, unit, POWER)] = boundary_power if outside else power
    x[chp_output(system, unit, HEAT)] = boundary_heat if outside else heat


@jitable
def place_in_regions(system: SystemArrays, x: Floats) -> None:
    """Bring every CHP unit into its region."""
    for unit in range(system.n_chp):
        place_in_region(system, x, unit, x[chp_output(system, unit, POWER)], x[chp_output(system, unit, HEAT)])


@jitable
def heat_surplus(system: SystemArrays, x: Floats) -> float:
    """Return the heat less its demand in MWth."""
    surplus = -system.heat_demand
    for output in range(system.n_units + system.n_chp, len(x)):
        surplus += x[output]
    return surplus


@jitable
def balance_heat(system: SystemArrays, work: Workspace, x: Floats) -> float:
    """Let heat outputs, at random, each take what it can of the surplus with all power held; return what is left."""
    turns = heat_outputs(system)
    reset_order(work.order, turns.first, turns.stop)
    return take_turns(system, work, x, heat_surplus(system, x), turns)


@jitable
def slide(system: SystemArrays, work: Workspace, x: Floats, surpluses: tuple[float, float], reach: float) -> None:
    """Move CHP units along their boundaries against surpluses of power and heat that neither output can take alone.

    Each unit aims `reach` times too far, because the nearest point of a shallow edge gains little. Units move, at
    random, until the surpluses that remain have no component along the given ones.
    """
    extra_power, extra_heat = surpluses
    component = extra_power * extra_power + extra_heat * extra_heat
    first = chp_output(system, 0, HEAT)
    stop = first + system.n_chp
    reset_order(work.order, first, len(x))
    for turn in range(first, stop):
        if component <= 0.0:
            break
        unit = next_in_order(work.order, turn, stop, work.state) - first
        power_output = chp_output(system, unit, POWER)
        heat_output = chp_output(system, unit, HEAT)
        old_power = x[power_output]
        old_heat = x[heat_output]
        place_in_region(system, x, unit, old_power - reach * extra_power, old_heat - reach * extra_heat)
        component += (x[power_output] - old_power) * extra_power + (x[heat_output] - old_heat) * extra_heat
