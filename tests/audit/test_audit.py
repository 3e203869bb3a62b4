import itertools
import json

import numpy as np
import pytest

from ed_plugins import InputError, System, audit, load_system, price, stored_certificate
from ed_plugins._restore import restore
from ed_plugins._system.dispatch import as_dispatch
from ed_plugins._system.statement import form_of
from tests.support import REFERENCE_NAMES, REGIONS, random_system, reference

OPTIMUM = ["300.2669", "400", "149.7331"]


def check(system, dispatch, claimed=None, **options):
    return audit(system, dispatch, claimed, time_limit=0, **options)


def printed(x, decimals):
    return [f"{value:.{decimals}f}" for value in x]


def linear(demand, *units):
    return System(demand=demand, units=[{"pmin": 0, "pmax": 100, "c1": 10, **unit} for unit in units])


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_a_reference_dispatch_is_confirmed_at_any_precision(name):
    known = reference(name)
    x = as_dispatch(load_system(name), known).x
    assert check(name, known, known["cost"]).verdict == "confirmed"
    for decimals in (0, 3):
        assert check(name, printed(x, decimals), f"{known['cost']:.4f}").verdict == "confirmed"
    assert check(name, printed(x, 4), f"{known['cost'] * 0.9999:.4f}").verdict == "misreported"


@pytest.mark.parametrize(
    ("features", "hours"),
    [
        (("valves", "zones", "ramps", "fuels"), None),
        (("chp", "loss", "concave", "cubic"), None),
        (("valves", "ramps", "indefinite", "zones"), 3),
    ],
)
def test_rounding_a_feasible_dispatch_never_loses_its_verdict(features, hours):
    for seed in range(12):
        system, rng = random_system(seed, features, hours=hours), np.random.default_rng(seed)
        lower, upper = form_of(system).box()
        points, feasible = restore(form_of(system), rng.uniform(lower, upper, (3, len(lower))), rng=rng, tighten=True)
        assert feasible.any()
        for decimals, x in enumerate(points[feasible]):
            assert check(system, printed(x, decimals), price(system, x)).verdict == "confirmed"


def test_the_range_of_costs_is_that_of_the_balanced_dispatches_which_round_alike():
    moves = np.linspace(-0.5, 0.5, 101)
    near = [(300 + a, 400 + b, 150 - a - b) for a, b in itertools.product(moves, moves[:51]) if abs(a + b) <= 0.5]
    costs = [price(load_system("vp3"), x) for x in near]
    low, high = check("vp3", [300, 400, 150], "8234.000000").cost_range
    assert min(costs) - 0.02 < low <= min(costs)
    assert max(costs) <= high < max(costs) + 0.02


def test_a_short_number_beside_long_ones_has_lost_its_zeros():
    result = check("vp3", ["300", "400", "149.9997"])
    assert (result.verdict, result.decimals) == ("infeasible", 4)
    assert [(v.name, v.residual) for v in result.violations] == [("power_balance", pytest.approx(-0.0003))]
    assert check("vp3", ["300", "400", "149.9999"]).verdict == "confirmed"


def test_significant_digits_give_large_numbers_fewer_decimals():
    system = linear(1000.006, {"pmax": 900}, {"pmax": 900}, {})
    assert check(system, ["612.32", "300", "87.677"]).verdict == "confirmed"
    assert check(system, ["612.320", "300", "87.677"]).verdict == "infeasible"


@pytest.mark.parametrize("layout", ["{}\n{}\n", '{{"power": [{}, {}]}}'])
def test_a_file_keeps_its_trailing_zeros(tmp_path, layout):
    verdicts = []
    for outputs in (("40.1", "59.8"), ("40.100", "59.800")):
        (tmp_path / "dispatch").write_text(layout.format(*outputs))
        verdicts.append(check(linear(99.95, {}, {}), tmp_path / "dispatch").verdict)
    assert verdicts == ["confirmed", "infeasible"]


def test_full_precision_gets_no_allowance():
    result = check("vp3", [300.26689988603811, 400.0, 149.73310311396189], 8234.07)
    assert (result.verdict, result.decimals) == ("infeasible", None)


def test_a_unit_at_its_limit_was_rounded_from_one_side():
    outputs = ["100.0", "100.0", "50.0"]
    assert check(linear(249.86, {}, {}, {}), outputs).verdict == "confirmed"
    assert check(linear(250.04, {}, {}, {}), outputs).verdict == "confirmed"
    assert check(linear(250.06, {}, {}, {}), outputs).verdict == "infeasible"


@pytest.mark.parametrize(
    ("explained", "unexplained", "name"),
    [
        ({"pmax": 49.96}, {"pmax": 49.94}, "pmax[unit 1]"),
        ({"pmin": 50.04}, {"pmin": 50.06}, "pmin[unit 1]"),
        ({"zones": [(49.96, 60)]}, {"zones": [(49.94, 60)]}, "zone[unit 1, zone 1]"),
        ({"p0": 40, "ramp_up": 9.96}, {"p0": 40, "ramp_up": 9.94}, "ramp_up[unit 1]"),
    ],
)
def test_each_constraint_of_a_unit_gets_half_a_step(explained, unexplained, name):
    within, beyond = (check(linear(80, unit, {}), ["50.0", "30.0"]) for unit in (explained, unexplained))
    assert (within.verdict, [v.name for v in within.excused]) == ("confirmed", [name])
    assert (beyond.verdict, [v.name for v in beyond.violations]) == ("infeasible", [name])


@pytest.mark.parametrize(("ramp", "verdict"), [(9.91, "confirmed"), (9.89, "infeasible")])
def test_a_ramp_between_hours_gets_half_a_step_from_each(ramp, verdict):
    system = linear([80, 70], {"ramp_down": ramp}, {})
    assert check(system, [["50.0", "30.0"], ["40.0", "30.0"]]).verdict == verdict


@pytest.mark.parametrize(("power", "verdict"), [("89.9", "confirmed"), ("89.8", "infeasible")])
def test_a_region_must_meet_the_rectangle_that_rounds_to_the_point(power, verdict):
    """At 52.35 MWth, the most that rounds to 52.3, the region starts at 89.908 MW."""
    chp = {"p1": 10, "region": REGIONS[0]}
    system = System(demand=float(power), heat_demand=52.3, chp_units=[chp])
    assert check(system, [power, "52.3"]).verdict == verdict


def test_a_rounded_output_may_have_burnt_the_other_fuel():
    fuels = [{"pmin": 0, "pmax": 50, "c1": 10}, {"pmin": 50, "pmax": 100, "c1": 10, "c0": 30}]
    system = linear(80, {"c1": 0, "fuels": fuels}, {})
    assert check(system, ["50.00", "30.00"], "830.00").verdict == "confirmed"
    assert check(system, ["49.99", "30.01"], "830.00").verdict == "misreported"


@pytest.mark.parametrize(
    ("claimed", "verdict"),
    [(8234, "confirmed"), ("8,234.07", "confirmed"), ("8234.00", "misreported"), (8234.08, "misreported")],
)
def test_a_claim_is_as_precise_as_it_is_printed(claimed, verdict):
    assert check("vp3", OPTIMUM, claimed).verdict == verdict


def test_tolerances_replace_the_allowances():
    short, rounded = ["300.2669", "400", "149.7231"], ["300.3", "400.0", "149.8"]
    assert [check("vp3", short, tolerance=t).verdict for t in (None, 0.011)] == ["infeasible", "confirmed"]
    assert [check("vp3", rounded, tolerance=t).verdict for t in (None, 1e-6)] == ["confirmed", "infeasible"]
    assert [check("vp3", OPTIMUM, 8235, cost_tolerance=t).verdict for t in (None, 1)] == ["misreported", "confirmed"]


def test_a_cost_alone_is_never_confirmed():
    claims = ("8234.06", "8234.07", "8234", "9000")
    assert [audit("vp3", claimed=claim).verdict for claim in claims] == ["impossible", *["unverified"] * 3]
    assert audit("vp3", claimed=9000).gap == stored_certificate("vp3").gap_of(9000)


def test_a_bound_that_is_not_stored_is_solved_for():
    system = linear(150, {}, {"c1": 12})
    assert audit(system, claimed=1599).verdict == "impossible"
    assert audit(system, [50.0, 100.0]).gap == pytest.approx(100 / 1700)
    assert (check(system, None, 1599).verdict, check(system, None, 1599).gap) == ("unverified", None)
    assert audit(system.with_demand(201), claimed=1e6).verdict == "impossible"


@pytest.mark.parametrize(
    "options", [{}, {"claimed": "cheap"}, {"claimed": float("nan")}, {"claimed": 1, "tolerance": -1}]
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        audit("vp3", **options)


def test_the_command_gives_each_verdict_its_status(cli, tmp_path):
    path = tmp_path / "dispatch.json"
    path.write_text(json.dumps({"power": [300.2669, 400, 149.7331]}))
    runs = [(path, "--claimed", 8234.07), (path, "--claimed", 8200), (path, "--demand", 851, "--time-limit", 0)]
    runs += [("--claimed", 8200), ("--claimed", 8300)]
    results = [cli("audit", "vp3", *arguments, "--json") for arguments in runs]
    assert [(result.json["verdict"], result.status) for result in results] == [
        ("confirmed", 0),
        ("misreported", 1),
        ("infeasible", 1),
        ("impossible", 1),
        ("unverified", 0),
    ]
    assert results[2].json["cost"] == pytest.approx(8234.0717, abs=1e-4)
    assert results[2].json["violations"][0]["amount"] == pytest.approx(1)
    assert "1 MW short" in cli("audit", "vp3", *runs[2]).out
    assert cli("audit", "vp3").status == 2


def test_the_output_of_solve_can_be_audited(cli, tmp_path):
    solved = cli("solve", "chp4", "--algorithm", "de", "--evals", 500, "--seed", 1, "--json")
    (tmp_path / "run.json").write_text(solved.out)
    result = cli("audit", "chp4", tmp_path / "run.json", "--claimed", repr(solved.json["cost"]), "--json")
    assert (result.json["verdict"], result.json["cost"]) == ("confirmed", solved.json["cost"])
