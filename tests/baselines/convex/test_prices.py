"""Marginal prices, against finite differences of the optimum."""

import json

import numpy as np
import pytest

from ed_plugins import System, certify, emission, load_system
from tests.baselines.convex.systems import convex_system
from tests.support import random_system


def slope(changed, step):
    """The central difference of the optimum of ``changed(amount)``."""
    return (certify(changed(step), gap=1e-9).cost - certify(changed(-step), gap=1e-9).cost) / (2 * step)


@pytest.mark.parametrize("features", [[], ["loss"], ["piecewise", "convex_cubic"], ["emission_price"]], ids="+".join)
def test_each_hour_of_a_convex_horizon(features):
    system = convex_system(3, features, hours=3)
    slopes = [slope(lambda more, t=t: system.with_demand(list(system.demands + more * t)), 1e-2) for t in np.eye(3)]
    assert certify(system).prices == {"power": pytest.approx(slopes, rel=1e-4)}


def test_a_cap_over_several_hours():
    free = convex_system(5, ["emission"])
    cap = 0.99 * emission(free, certify(free).dispatch)
    price = certify(free.replace(emission_cap=cap)).prices["emission_cap"]
    assert price > 0.1 and price == pytest.approx(slope(lambda less: free.replace(emission_cap=cap - less), 0.01), 1e-4)


@pytest.mark.parametrize("demand", [150, [150, 145]], ids=str)
def test_a_reserve(demand):
    """The dear unit can add only 12 MW in an hour, so the cheap one keeps the rest back, at 15 $/MWh."""
    units = [{"pmin": 0, "pmax": 100, "c1": 10}, {"pmin": 0, "pmax": 100, "c1": 25, "ramp_up": 12}]
    prices = certify(System(units=units, demand=demand, reserve=0.2)).prices
    for name, expected in {"power": 25, "reserve": 15, "reserve_10min": 0}.items():
        assert np.shape(prices[name]) == np.shape(demand) and np.allclose(prices[name], expected, atol=1e-5)


@pytest.mark.parametrize("name", ["vp3", "vp13", "poz15", "mf10", "quad38", "chp5", "chp7-case1"])
def test_power_in_one_hour(name):
    system = load_system(name)
    expected = slope(lambda more: system.with_demand(system.demand + more), 1e-2)
    assert certify(system).prices["power"] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("system", [load_system("chp5"), random_system(2, ["chp", "loss"])], ids=["chp5", "random"])
def test_heat(system):
    expected = slope(lambda more: system.replace(heat_demand=system.heat_demand + more), 1e-2)
    assert certify(system).prices["heat"] == pytest.approx(expected, rel=2e-3)


@pytest.mark.slow
def test_a_horizon_that_is_not_convex():
    system = load_system("ded5").with_demand([410.3, 470.7])
    slopes = [slope(lambda more, t=t: system.with_demand(list(system.demands + more * t)), 1e-2) for t in np.eye(2)]
    assert certify(system).prices["power"] == pytest.approx(slopes, rel=2e-3)


def test_a_wide_gap_leaves_prices_only_to_a_convex_system():
    loose = certify("vp40", gap=0.1)
    assert loose.gap > 1e-6 and loose.prices == {}
    assert certify("quad38", gap=0.1).prices == pytest.approx(certify("quad38").prices)


def test_the_command_says_what_they_mean(cli):
    assert "each unit stays on its piece" in cli("certify", "vp3").out
    assert "in the convex relaxation" in cli("certify", "vp3", "--method", "nlp").out


def test_the_command_sums_up_many_hours(cli, tmp_path):
    unit = {"pmin": 0, "pmax": 100, "c1": 10, "c2": 0.5}
    (tmp_path / "s.json").write_text(json.dumps(System(units=[unit], demand=list(range(1, 100))).to_dict()))
    shown = " ".join(cli("certify", tmp_path / "s.json").out.split())
    assert "from 11.0000 in hour 1 to 109.0000 in hour 99, mean 60.0000 $/MWh" in shown
    assert "marginal costs at the optimum" in shown
