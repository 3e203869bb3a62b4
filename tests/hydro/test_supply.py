"""A plant's table, against a grid of its volumes and discharges. The kernels run as plain Python."""

import numpy as np
import pytest

from ed_plugins._system.surfaces import Rectangle, heights
from ed_plugins.baselines._hydro.supply import (
    KNOTS_A_PART,
    Terms,
    add_idle_part,
    add_running_part,
    new_knots,
    room_for_parts,
)
from ed_plugins.baselines._hydro.table import PlantTables, water_at, write_table

SURFACES = {
    "falls below zero": [-0.0016, -0.3, 0.014, 0.55, 5.5, -40],
    "linear": [0, 0, 0, 0.2, 4, -90],
    "one square": [-0.001, -0.1, 0.02, 0.3, 2, 5],
    "constant": [0, 0, 0, 0, 0, 7],
}
RECTANGLES = [Rectangle(100.0, 240.0, 10.0, 22.0), Rectangle(100.0, 240.0, 27.0, 30.0)]


def table_of(surface, terms):
    parts, count, size = room_for_parts(len(RECTANGLES)), 0, 3 * KNOTS_A_PART
    for within in RECTANGLES:
        count = add_idle_part(parts, count, surface, within, terms)
        count = add_running_part(parts, count, surface, within, terms)
    tables = PlantTables(new_knots(size), np.ones(size, bool), np.zeros(2, np.int64))
    write_table(parts, count, tables, 0)
    return tables, slice(*tables.start)


@pytest.mark.parametrize("name", SURFACES)
@pytest.mark.parametrize(("v_price", "q_price"), [(3.0, 40.0), (-2.0, -60.0), (0.0, 0.0), (4.0, -5.0)])
def test_a_table_is_below_every_spot_and_tight_at_the_expected_price(name, v_price, q_price):
    surface, price = np.array(SURFACES[name], float), 20.0
    tables, own = table_of(surface, Terms(0.0, 500.0, v_price, q_price, price, 0.01))
    output, cost = tables.knots.output[own], tables.knots.cost[own]
    v, q = np.meshgrid(np.linspace(100, 240, 281), [*np.linspace(10, 22, 241), *np.linspace(27, 30, 61)])
    power, paid = heights(surface[None], v, q).clip(0).ravel(), (v_price * v + q_price * q).ravel()
    at_a_jump = np.interp(power, output, cost), np.interp(-power, -output[::-1], cost[::-1])
    assert (np.diff(output) >= 0).all()
    assert (np.minimum(*at_a_jump) <= paid + 1e-7).all()
    assert (cost - price * output).min() == pytest.approx((paid - price * power).min(), abs=0.05)
    best = (cost - price * output).argmin()
    volume, discharge = water_at(tables, 0, output[best])
    assert v_price * volume + q_price * discharge == pytest.approx(cost[best], abs=0.05)


@pytest.mark.parametrize("name", ["falls below zero", "linear", "one square"])
def test_the_water_behind_a_limit_of_the_output_gives_that_output(name):
    surface = np.array(SURFACES[name], float)
    low = max(heights(surface[None], np.array([170.0]), np.array([20.0])).item(), 1.0)
    high = low + 2
    tables, own = table_of(surface, Terms(low, high, 3.0, 40.0, 20.0, 1e-4))
    assert tables.knots.output[own][[0, -1]].tolist() == [low, high]
    for output in (low, high):
        volume, discharge = water_at(tables, 0, output)
        assert heights(surface[None], np.array([volume]), np.array([discharge])) == pytest.approx(output, abs=0.05)
