"""Small systems on which a search that records its tree must not give up. Each optimum is worked out in closed form."""

from math import inf, pi, sqrt

import pytest

from ed_plugins import System, certify, certify_front

pytestmark = pytest.mark.filterwarnings("error")
PINNED = {"pmin": 50, "pmax": 130, "c1": -5e8, "c2": 2e5, "zones": [[50, 130]]}
FUELS = [{"pmin": 50, "pmax": 56.3, "c1": 0}, {"pmin": 56.3, "pmax": 140, "c1": 30}]
TWO_FUELS = {"pmin": 50, "pmax": 140, "fuels": FUELS}
STRIP = {"p1": 7, "p2": -0.004, "h1": 1, "region": [[4, 100], [94, 100], [94, 100.01], [4, 100.01]]}
CASES = {
    "a price far above the typical one": (
        {"demand": 150, "units": [{"pmin": 0, "pmax": 170, "c1": 11}, {"pmin": 0, "pmax": 160, "c1": 1e-9}]}
        | {"loss": {"B": [[0, 0], [0, 0]], "B00": 20}},
        110 + 160e-9,
    ),
    "units with two outputs each": ({"demand": 100, "units": [PINNED] * 2}, 2 * (-2.5e10 + 5e8)),
    "no combination of outputs": ({"demand": 120, "units": [PINNED] * 2}, inf),
    "outputs on a change of fuel": (
        {"demand": 267.6, "units": [TWO_FUELS, {"pmin": 100, "pmax": 180, "c1": 5, "c2": 0.01}, TWO_FUELS]},
        5 * 155 + 0.01 * 155**2,
    ),
    "identical CHP units with one heat": (
        {"demand": 187, "heat_demand": 350.03, "chp_units": [STRIP] * 3}
        | {"heat_units": [{"hmin": 0, "hmax": 90, "c1": 5}]},
        7 * 187 - 0.004 * (94**2 + 89**2 + 4**2) + 300.03 + 250,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_search_closes(case):
    fields, optimum = CASES[case]
    found = certify(System(**fields), method="branch")
    assert found.status == ("optimal" if optimum < inf else "infeasible") and found.checked
    assert found.lower_bound == pytest.approx(optimum, rel=1e-7)


def test_a_day_closes_where_a_broken_ramp_costs_far_more_than_the_typical_price():
    cheap = {"pmin": 0, "pmax": 200, "c1": 1e-4, "e": 1e-3, "f": 0.1, "ramp_up": 30}
    dear = {"pmin": 0, "pmax": 200, "c1": 1e7, "c2": -1e4}
    found = certify(System(demand=[100, 100, 150, 190], units=[cheap, dear]), method="branch")
    assert (found.status, found.checked) == ("optimal", True)
    assert found.cost == pytest.approx(1e7 * (20 + 30) - 1e4 * (20**2 + 30**2), rel=1e-7)


def test_a_sine_that_dwarfs_the_cost_is_rounded_down():
    units = [{"pmin": 0, "pmax": 90, "c1": 0, "e": 2e9, "f": 2.6}, {"pmin": 0, "pmax": 200, "c1": 13}]
    found = certify(System(demand=150, units=units), method="branch")
    optimum = 13 * (150 - 74 * pi / 2.6)  # at the last valve point, where the sine is zero but for rounding
    assert (found.status, found.checked) == ("bounded", True) and "sines" in found.reason
    assert optimum - 0.1 < found.lower_bound < optimum


def test_a_front_closes_where_emission_bends_within_a_concave_cost():
    units = [
        {"pmin": 0, "pmax": 100, "c1": 10, "c2": -0.03, "emission": {"c2": 0.02}},
        {"pmin": 0, "pmax": 100, "c1": 12, "e": 80, "f": 0.03, "emission": {"c2": 0.01}},
    ]
    front = certify_front(System(demand=100, units=units))
    assert front.status == "optimal" and front.points[0].emission == pytest.approx(200 / 3)
    share = (2 + sqrt(4 - 0.12 * (100 - 150))) / 0.06  # the output of unit 1 at which the two emit 150
    assert front.least_cost(150) <= 10 * share - 0.03 * share**2 + 12 * (100 - share) + 80


@pytest.mark.slow
def test_a_front_too_narrow_for_rounding_says_so():
    fixed = {"pmin": 10, "pmax": 10, "c0": 1e11, "emission": {"c0": 1}}
    pair = [{"pmin": 0, "pmax": 100, "c1": c1, "emission": {"c1": 20 - c1}} for c1 in (10, 11)]
    front = certify_front(System(demand=110, units=[fixed, *pair]))
    assert front.status == "bounded" and "the cost varies by only" in front.reason
