"""The reasons that a system with plants has no feasible dispatch."""

import numpy as np
import pytest

from ed_plugins import System, Unit
from ed_plugins._system.constraints import plant_states
from ed_plugins._system.statement import form_of
from ed_plugins.baselines._capacity import beyond_capacity, why_infeasible
from ed_plugins.baselines._convex.conflict import find_conflict
from tests.hydro.cascades import mixed_cascade

PLANT = {"qmin": 2, "qmax": 10, "vmin": 40, "vmax": 60, "v_start": 50, "v_end": 50, "inflow": 5, "pmax": 100}
PLANT |= {"output": {"q": 3}}
ABOVE = {"flows_into": 1, "delay": 1}


def form_with(*plants, demand=(100, 100, 100, 100)):
    units = [Unit(pmin=50, pmax=150, c1=10)]
    return form_of(System(demand=demand, units=units, hydro=[PLANT | plant for plant in plants]))


@pytest.mark.parametrize(
    ("plants", "reason"),
    [
        ([{}, {"inflow": 14}], "plant 2's volume rises to at least 62 by hour 3, above its vmax of 60"),
        ([{"inflow": 0, "qmin": 6}], "plant 1's volume falls to at most 38 by hour 2, below its vmin of 40"),
        ([{"inflow": [0, 0, 0, 31]}], "plant 1's volume rises to at least 61 by hour 4, above its vmax of 60"),
        ([{"inflow": 11}], "plant 1's v_end of 50 is out of reach: its last volume is at least 54"),
        ([{"inflow": 1}], "plant 1's v_end of 50 is out of reach: its last volume is at most 46"),
        ([{"inflow": 3, "zones": [(1, 4)]}], "plant 1's v_end of 50 is out of reach: its last volume is at most 46"),
        # Plant 2 must release 32 in all, so 22 or more in the three hours that arrive.
        ([{}, ABOVE | {"inflow": 8}], "plant 1's v_end of 50 is out of reach: its last volume is at least 52"),
        (
            [{"inflow": 0, "qmin": 5}, ABOVE],
            "plant 1's v_end of 50 is out of reach: its last volume is at most 48",
        ),
        ([{}, {"pmin": 31}], "plant 2's output in hour 1 is at most 30 MW, below its pmin of 31 MW"),
        ([{"pmax": 5}], "plant 1's output in hour 1 is at least 6 MW, above its pmax of 5 MW"),
    ],
)
def test_a_plant_that_cannot_keep_its_limits_is_named(plants, reason):
    form = form_with(*plants)
    assert beyond_capacity(form) == why_infeasible(form) == reason


def test_one_hour_has_no_number():
    reason = beyond_capacity(form_with({"inflow": 25}, demand=100))
    assert reason == "plant 1's volume rises to at least 65, above its vmax of 60"


@pytest.mark.parametrize(
    ("demand", "reason"),
    [
        (181, "the demand in hour 2, 181, is above the most that the units and plants can supply, 180 MW"),
        (55, "the demand in hour 2, 55, is below the least that the units and plants can supply, 56 MW"),
        (180, None),
        (56, None),
    ],
)
def test_the_demand_is_held_against_units_and_plants(demand, reason):
    assert beyond_capacity(form_with({}, demand=[100, demand, 100, 100])) == reason


def test_too_little_water_for_all_hours_together_is_put_down_to_the_plants():
    form = form_with({}, demand=[175] * 4)
    assert beyond_capacity(form) is None
    given = "given the limits of the plants' water and outputs"
    assert why_infeasible(form) == f"no dispatch meets the demand of every hour, {given}"
    assert why_infeasible(form, 1) == f"no dispatch meets the demand of 175 MW in hour 2, {given}"


@pytest.mark.parametrize("sizes", [{}, {"n_plants": 5, "hours": 7}, {"n_plants": 1, "hours": None}])
def test_nothing_feasible_is_called_infeasible_even_if_every_limit_binds(sizes):
    for seed in range(8):
        system, x = mixed_cascade(seed, **sizes)
        states = plant_states(form_of(system).arrays, x[None])
        discharges = x.reshape(system.hours, -1)[:, -len(system.hydro) :]
        tight = []
        for plant, q, v, p in zip(system.hydro, discharges.T, states.volumes[0].T, states.outputs[0].T, strict=True):
            volumes = np.append(v, [plant.v_start, plant.v_end])
            limits = {"qmin": q.min(), "qmax": q.max(), "vmin": volumes.min(), "vmax": volumes.max(), "pmax": p.max()}
            tight.append(dict(plant) | limits | {"pmin": p.min() or None})
        for form in (form_of(system), form_of(system.replace(hydro=tight))):
            assert beyond_capacity(form) is None
            assert find_conflict(form) is None
