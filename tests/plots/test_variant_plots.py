"""Plots of systems with hourly data, areas, storage and CHP over several hours."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from ed_plugins import System, Unit, plots
from tests.audit.test_variants import everything
from tests.plots.test_plots import drawn, legend

pytestmark = pytest.mark.filterwarnings("error")


def test_a_schedule_has_a_panel_for_each_part():
    system, x = everything(0)
    x[0, 1] = -20
    power, limited, stored, flows, heat = drawn(plots.plot_schedule, system, x).figure.axes
    bands = [band.get_data() for band in power.patches[:-1]]
    np.testing.assert_allclose(np.transpose([band.values - band.baseline for band in bands]), x[:, [0, 1, 2, 3, 7, 8]])
    assert (bands[1].baseline[0], bands[2].baseline[0], bands[4].baseline[0]) == (0, x[0, 0], -20)
    assert legend(power)[:4] == ["demand", "storage 2", "storage 1", "unit 4"]
    np.testing.assert_allclose(limited.patches[2].get_data().values, system.units[0].hourly_max)
    assert stored.lines[0].get_ydata()[[0, 1, 3]] == pytest.approx(
        [25, 25 - 0.9 * x[0, 7], system.storage[0].energy_end]
    )
    np.testing.assert_allclose(flows.patches[0].get_data().values, x[:, 6])
    assert legend(flows) == ["area 1 to 2", "limits"]
    np.testing.assert_allclose([band.get_data().values for band in heat.patches[1:]], [system.heat_demand] * 2)


def test_a_fitted_cost_is_one_curve():
    system = System(demand=5, units=[Unit.from_points([(power, power**2) for power in range(20)])])
    assert legend(drawn(plots.plot_cost_curve, system, 1)) == ["cost"]


def test_the_panels_stay_within_axes_that_were_placed_by_hand():
    ax = plots.plot_schedule(*everything(0), ax=Figure().add_axes((0.2, 0.3, 0.5, 0.4)))
    first, *_, last = (panel.get_position() for panel in ax.figure.axes)
    assert (first.x0, first.x1, first.y1, last.y0) == pytest.approx((0.2, 0.7, 0.7, 0.3))


def test_a_cost_curve_prices_each_hour_and_regions_mark_each_hour():
    system, x = everything(0)
    curve, points = drawn(plots.plot_cost_curve, system, 2, x).lines
    np.testing.assert_allclose(curve.get_ydata(), (10 - 30) * curve.get_xdata())
    np.testing.assert_allclose(points.get_ydata(), x[:, 1] * [50, -20, 15])
    x[1, 3] = 95
    outside, inside = drawn(plots.plot_chp_regions, system, x).lines
    assert (outside.get_marker(), outside.get_xydata().tolist()) == ("X", [[x[1, 4], 95]])
    np.testing.assert_allclose(inside.get_xydata(), x[::2, [4, 3]])
