"""Audits with a reserve, an emission cap, priced emission and a claimed emission."""

import json

import numpy as np
import pytest

from ed_plugins import InputError, audit, emission, load_system, price, violations
from ed_plugins._audit.result import describe
from ed_plugins._system.dispatch import as_dispatch
from tests.audit.test_audit import check, linear, printed
from tests.support import RULES
from tests.system.built_around import system_and_dispatch
from tests.system.test_catalogue import YARDSTICKS

TRADE = linear(100, {"c1": 10, "emission": {"c1": 3}}, {"c1": 20, "emission": {"c1": 1}})
"""Its front is the line ``cost = 2500 - 5 emission``, for emissions from 100 to 300."""


@pytest.mark.parametrize(("ramp", "held"), [(30, 39.0), (None, 60.0)])
def test_a_reserve_is_allowed_the_rounding_of_the_units_that_limit_it(ramp, held):
    """With the ramp, unit 1 holds 30 MW however it was rounded."""
    system, allowed = linear(140, {"ramp_up": ramp}, {}), 0.1 if ramp is None else 0.05
    within, beyond = (
        check(system.replace(reserve=(held + share * allowed) / 140), ["49.0", "91.0"]) for share in (0.9, 1.1)
    )
    assert (within.verdict, [v.kind for v in within.excused]) == ("confirmed", ["reserve"])
    assert (beyond.verdict, [v.kind for v in beyond.violations]) == ("infeasible", ["reserve"])
    assert describe(beyond.violations[0], system.replace(reserve=0.1)).endswith("MW short")


def test_a_cap_is_allowed_the_rounding_of_every_hour():
    system, outputs = TRADE.replace(demand=[100, 100], emission_unit="kg/h"), [["50.0", "50.0"]] * 2
    assert check(system.replace(emission_cap=399.61), outputs).verdict == "confirmed"
    capped = system.replace(emission_cap=399.59)
    result = check(capped, outputs)
    assert [describe(v, capped) for v in result.violations] == ["0.41 kg/h over"]
    assert (result.repaired_cost, result.repair_distance) == pytest.approx((3002.05, 0.41))


@pytest.mark.parametrize("seed", range(8))
def test_rounding_never_loses_the_verdict_under_the_tightest_cap(seed):
    system, x = system_and_dispatch(seed, ("valves", "ramps", "loss", "chp", *RULES))
    cost, emitted = price(system, x), emission(system, x)
    for decimals in (0, 2):
        assert check(system, printed(x, decimals), cost, claimed_emission=emitted).verdict == "confirmed"
    assert check(system, printed(x, 2), cost, claimed_emission=emitted * 0.999).verdict == "misreported"


@pytest.mark.parametrize("name", ["eed6-loss", "eed40", "chpeed5"])
@pytest.mark.parametrize("share", [1e-3, 0.99])
def test_a_dispatch_is_repaired_to_a_cap_whatever_the_size_of_the_emissions(name, share):
    cheap, clean = (YARDSTICKS[name]["extremes"][key] for key in ("least_cost", "least_emission"))
    system = load_system(name, emission_cap=cheap["emission"] + share * (clean["emission"] - cheap["emission"]))
    result = check(system, cheap)
    assert violations(system, result.repaired) == []
    assert result.repair_distance <= 1.1 * share * np.abs(as_dispatch(system, clean).x - result.dispatch.x).sum()


def test_the_range_of_emissions_is_that_of_the_balanced_dispatches_which_round_alike():
    result = check(TRADE, [40, 60], claimed_emission="180.000")
    assert (result.emission, result.emission_range) == (180, pytest.approx((179, 181), abs=1e-3))


def test_an_edge_that_is_half_a_step_away_in_decimals_is_within_the_rounding():
    """50.1 - 0.05 comes out above 50.05."""
    fuels = [{"pmin": 0, "pmax": 50.05, "c1": 10}, {"pmin": 50.05, "pmax": 100, "c1": 10, "c0": 30}]
    assert check(linear(80, {"c1": 0, "fuels": fuels}, {}), ["50.1", "29.9"], "800.00").verdict == "confirmed"


def test_a_tolerance_that_is_met_exactly_in_decimals_is_met():
    assert check(linear(120.2, {"pmax": 200}, {}), ["100.1", "20.1"], tolerance=0).verdict == "confirmed"
    assert check(linear(120.2, {"pmax": 200}, {}), ["100.1", "20.09"], tolerance=0.01).verdict == "confirmed"
    assert check(linear(0.3, {"c1": 1}, {"c1": 1}), ["0.1", "0.2"], "0.3", cost_tolerance=0).verdict == "confirmed"


@pytest.mark.parametrize(
    ("cost", "emitted", "pair"),
    [
        ("1490.0", "200.0", "impossible"),
        ("1500.0", "200.0", "undecided"),
        ("1498.0", "200", "undecided"),
        ("1510.0", "200.0", "dominated"),
        ("9000", "99.0", "impossible"),
        ("999.0", "900", "impossible"),
        (None, "99.0", "impossible"),
        (None, "100.0", "undecided"),
    ],
)
def test_a_pair_is_judged_under_a_cap_where_no_front_is_stored(cost, emitted, pair):
    result = audit(TRADE, claimed=cost, claimed_emission=emitted)
    assert (result.pair, result.verdict) == (pair, "impossible" if pair == "impossible" else "unverified")
    if pair == "dominated":
        assert result.dominated_by[:2] == pytest.approx((1500.25, 199.95), abs=1e-3)


def test_a_pair_above_the_cap_of_the_system_is_impossible():
    assert check(TRADE.replace(emission_cap=150), None, "1800", claimed_emission="160").verdict == "impossible"


def test_the_stored_front_judges_a_pair_without_solving():
    system = load_system("eed6")
    assert check(system, None, "602.00", claimed_emission="0.2000").pair == "impossible"
    best = check(system, None, "620.00", claimed_emission="0.2100").dominated_by
    assert violations(system, best.dispatch) == []
    assert price(system, best.dispatch) < 604
    assert emission(system, best.dispatch) < 0.20995


@pytest.mark.slow
@pytest.mark.parametrize("name", YARDSTICKS)
def test_the_independent_extremes_are_confirmed_as_a_paper_would_print_them(name):
    for known in YARDSTICKS[name]["extremes"].values():
        outputs = printed(as_dispatch(load_system(name), known).x, 4)
        result = check(name, outputs, f"{known['cost']:.4f}", claimed_emission=f"{known['emission']:.6f}")
        assert (result.verdict, result.pair != "impossible") == ("confirmed", True)


def test_the_printed_points_of_the_literature():
    found = {
        (name, point["cost"]): check(name, point.get("power"), point["cost"], claimed_emission=point.get("emission"))
        for name, known in YARDSTICKS.items()
        for point in known["printed"]
    }
    assert (found["eed6", 599.9026].verdict, found["eed6", 599.9026].pair) == ("infeasible", "impossible")
    assert found["eed6", 599.9026].repair_distance == pytest.approx(0.099, abs=1e-3)
    assert found["eed6-loss", 605.8149].pair == "impossible"
    assert found["eed6-loss", 605.9984].verdict == found["eed10", 111497.63].verdict == "confirmed"
    assert (found["eed10", 111466.5713].holds, found["eed40", 119265.5052].verdict) == (False, "impossible")


def test_an_emission_cannot_be_claimed_without_curves():
    with pytest.raises(InputError, match="vp3: emission: the system has no emission curves"):
        audit("vp3", claimed=8300, claimed_emission=5)


def test_the_command_takes_a_pair(cli, tmp_path):
    result = cli("audit", "eed6", "--claimed", 620, "--claimed-emission", "0.2100", "--time-limit", 0)
    assert (result.status, "dominated by a dispatch that costs 60" in result.out) == (0, True)
    assert cli("audit", "eed6", "--claimed", 602, "--claimed-emission", "0.2000").status == 1
    known = YARDSTICKS["eed6"]["extremes"]["least_cost"]
    (tmp_path / "x.json").write_text(json.dumps(known))
    assert cli("audit", "eed6", tmp_path / "x.json", "--json").json["emission"] == pytest.approx(known["emission"])


def test_a_dispatch_in_kilowatts_whose_emission_overflows_is_infeasible(cli, tmp_path):
    power = 1000 * np.array(YARDSTICKS["eed6"]["extremes"]["least_cost"]["power"])
    (tmp_path / "x.json").write_text(json.dumps({"power": power.tolist()}))
    arguments = ("audit", "eed6", tmp_path / "x.json", "--emission-cap", 0.21, "--emission-price", 9, "--time-limit", 0)
    found = cli(*arguments, "--json").json
    assert (found["verdict"], found["emission"], found["cost"]) == ("infeasible", None, None)
    assert cli(*arguments).status == 1
