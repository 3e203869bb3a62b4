"""Wind and solar costs agree with quadrature over their distributions."""

from itertools import pairwise
from math import exp, log, pi, sqrt

import numpy as np
import pytest
from scipy.integrate import quad

from ed_plugins import InputError, System, Unit, certify
from tests.system.fitted import fitted_cost, is_convex

PRICES = {"direct": 1.6, "reserve": 3, "penalty": 1.5}
WIND = {"pmax": 75, "shape": 2, "scale": 9, "cut_in": 3, "rated_speed": 16, "cut_out": 25, **PRICES}
SOLAR = {"pmax": 50, "mu": 6, "sigma": 0.6, "standard_irradiance": 800, "knee_irradiance": 120, **PRICES}


def expected_cost(data, scheduled, available, density, breaks):
    def weighted(draw):
        excess = available(draw) - scheduled
        return (data["reserve"] * max(-excess, 0) + data["penalty"] * max(excess, 0)) * density(draw)

    parts = (quad(weighted, *ends, epsabs=1e-10, epsrel=1e-11, limit=200)[0] for ends in pairwise(sorted(breaks)))
    return data["direct"] * scheduled + sum(parts)


def wind_cost(data, scheduled):
    pmax, k, c, cut_in, rated, cut_out = map(data.get, ("pmax", "shape", "scale", "cut_in", "rated_speed", "cut_out"))

    def available(speed):
        return pmax * min((speed - cut_in) / (rated - cut_in), 1) if cut_in <= speed <= cut_out else 0

    def density(speed):
        return k / c * (speed / c) ** (k - 1) * exp(-((speed / c) ** k))

    breaks = {0, cut_in, cut_in + scheduled / pmax * (rated - cut_in), rated, cut_out, np.inf}
    return expected_cost(data, scheduled, available, density, breaks)


def solar_cost(data, scheduled):
    pmax, mu, sigma, standard, knee = map(data.get, ("pmax", "mu", "sigma", "standard_irradiance", "knee_irradiance"))

    def available(score):
        irradiance = exp(mu + sigma * score)
        return pmax * irradiance / standard * min(irradiance / knee, 1)

    linear = scheduled / pmax * standard
    bends = [(log(irradiance) - mu) / sigma for irradiance in (knee, linear, sqrt(linear * knee)) if irradiance]
    return expected_cost(data, scheduled, available, lambda z: exp(-z * z / 2) / sqrt(2 * pi), {-15, 0, 15, *bends})


def assert_agrees(unit, cost, data):
    outputs = np.append(np.random.default_rng(0).uniform(unit.pmin, unit.pmax, 30), [unit.pmin, unit.pmax])
    costs = np.array([cost(data, output) for output in outputs.tolist()])
    assert np.abs(fitted_cost(unit, outputs) - costs).max() <= 1e-7 * np.abs(costs).max()
    assert is_convex(unit)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"scale": 22, "shape": 3.5},  # often at pmax, and often cut out
        {"scale": 2.5, "shape": 1},  # mostly calm
        {"cut_in": 0, "shape": 0.8},
        {"cut_out": 16, "pmax": 2000, "pmin": 300, "direct": -5, "reserve": 80, "penalty": 0},
    ],
)
def test_wind_agrees_with_quadrature(changes):
    data = WIND | changes
    assert_agrees(Unit.wind(**data), wind_cost, data)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"mu": 7, "sigma": 1.2},  # mostly above pmax
        {"mu": 4, "sigma": 0.3},  # mostly below the knee
        {"knee_irradiance": 1000},
        {"pmax": 0.5, "pmin": 0.1, "direct": 0, "reserve": 0, "penalty": 40},
    ],
)
def test_solar_agrees_with_quadrature(changes):
    data = SOLAR | changes
    assert_agrees(Unit.solar(**data), solar_cost, data)


def test_the_error_and_other_fields_pass_through():
    for make, data in ((Unit.wind, WIND), (Unit.solar, SOLAR)):
        unit = make(**data, error=1e-3, hourly_max=[0, 20], ramp_up=5)
        assert (unit.hourly_max, unit.ramp_up) == ((0, 20), 5)
        assert len(unit.fuels) < len(make(**data).fuels)


@pytest.mark.parametrize(
    ("make", "data", "message"),
    [
        (Unit.wind, WIND | {"pmax": 0}, "pmax: must be above zero"),
        (Unit.wind, WIND | {"pmin": -1}, "pmin: must not be negative"),
        (Unit.wind, WIND | {"shape": 0}, "shape: must be from 0.2 to 50"),
        (Unit.wind, WIND | {"scale": "9"}, "scale: must be a number"),
        (Unit.wind, WIND | {"rated_speed": 3}, "rated_speed: 3 is not above cut_in 3"),
        (Unit.wind, WIND | {"cut_out": 15}, "cut_out: 15 is below rated_speed 16"),
        (Unit.solar, SOLAR | {"mu": 483}, "mu: must be from -20 to 20, not 483; it is the mean of the logarithm"),
        (Unit.solar, SOLAR | {"sigma": 0}, "sigma: must be above zero"),
        (Unit.solar, SOLAR | {"knee_irradiance": -1}, "knee_irradiance: must be above zero"),
    ],
)
def test_bad_parameters_are_named(make, data, message):
    with pytest.raises(InputError, match=message):
        make(**data)


def test_a_system_with_wind_and_solar_is_certified():
    """The units of Biswas, Suganthan and Amaratunga (2017), without their network."""
    thermal = [
        Unit(pmin=50, pmax=140, c1=2, c2=0.00375, e=18, f=0.037),
        Unit(pmin=20, pmax=80, c1=1.75, c2=0.0175, e=16, f=0.038),
        Unit(pmin=10, pmax=35, c1=3.25, c2=0.00834, e=12, f=0.045),
    ]
    second = WIND | {"pmax": 60, "scale": 10, "direct": 1.75}
    renewables = [Unit.wind(**WIND), Unit.wind(**second), Unit.solar(**SOLAR)]
    certificate = certify(System(demand=283.4, units=thermal + renewables))
    assert certificate.status == "optimal"
    assert certificate.checked
    assert certificate.cost == pytest.approx(762.86, abs=0.005)
