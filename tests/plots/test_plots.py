import io
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from matplotlib.figure import Figure

from ed_plugins import InputError, load_system, plots, price
from ed_plugins.algorithms import ConvergenceTrace
from ed_plugins.baselines import Progress, Status
from ed_plugins.studies._records.run import Budget, Trace
from tests.studies.support import FAILED, certificate_of, made_study, small_system
from tests.support import reference

pytestmark = pytest.mark.filterwarnings("error")
STUDY_PLOTS = (
    plots.plot_gap_convergence,
    plots.plot_gap_distribution,
    plots.plot_success_rate,
    plots.plot_target_share,
)


def drawn(plot, *arguments, **keywords):
    ax = Figure().add_subplot()
    assert plot(*arguments, **keywords, ax=ax) is ax
    ax.figure.savefig(io.BytesIO(), format="svg")
    return ax


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_convergence_shows_each_trace_to_the_budget_and_the_bound():
    traces = {"_a $^$": Trace((10, 50), (0, 0), (1400.0, 1300.0)), "b": ConvergenceTrace()}
    ax = drawn(plots.plot_convergence, traces, certificate_of(small_system(), 1250), evals=200)
    assert ax.lines[0].get_xydata().tolist() == [[10, 1400], [50, 1300], [200, 1300]]
    assert list(ax.lines[2].get_ydata()) == [1250, 1250]
    assert ax.get_ylim()[0] < 1250
    assert legend(ax) == [r"_a \$^\$: 1,300.00", "b: nothing feasible", "lower bound: 1,250.00 (not checked)"]


def test_bounds_close_from_where_they_are_finite():
    history = (Progress(0.1, 90, inf), Progress(0.5, 95, 110))
    certificate = replace(certificate_of(small_system(), 99, 100), history=history)
    upper, lower = drawn(plots.plot_bounds, certificate).lines
    np.testing.assert_equal([upper.get_ydata(), lower.get_ydata()], [[np.nan, 110, 100], [90, 95, 99]])
    (gap,) = drawn(plots.plot_bounds, certificate, relative=True).lines
    np.testing.assert_allclose(gap.get_ydata(), [np.nan, 15 / 110, 0.01])
    assert not drawn(plots.plot_bounds, certificate_of(small_system(), inf, inf, Status.INFEASIBLE)).lines


def test_a_cost_curve_is_the_price_and_marks_valve_points_and_the_dispatch():
    system = load_system("vp3")
    curve, valves, point = drawn(plots.plot_cost_curve, system, 2, reference("vp3")).lines
    alone = system.replace(units=[system.units[1]])
    for power, cost in curve.get_xydata()[::40]:
        assert cost == price(alone, [power])
    assert tuple(valves.get_xdata()) == system.units[1].valve_points
    assert point.get_xdata() == [reference("vp3")["power"][1]]


def test_a_cost_curve_shows_zones_ramps_and_fuels():
    ax = drawn(plots.plot_cost_curve, "poz6", 1)
    spans = [(patch.get_x(), patch.get_x() + patch.get_width()) for patch in ax.patches]
    assert spans == [(100, 320), *load_system("poz6").units[0].zones]
    assert legend(drawn(plots.plot_cost_curve, "mf10", 2)) == ["fuel 2", "fuel 3", "fuel 1", "valve point"]
    assert len(drawn(plots.plot_cost_curve, "ded5", 1, reference("ded5")).lines[-1].get_xdata()) == 24


def test_regions_are_shared_and_a_point_outside_is_crossed():
    dispatch = reference("chp24")
    dispatch["heat"][0] = 500
    ax = drawn(plots.plot_chp_regions, "chp24", dispatch)
    assert legend(ax) == ["units 14, 16", "units 15, 17", "unit 18", "unit 19"]
    assert [line.get_marker() for line in ax.lines] == ["X"] + ["o"] * 5
    assert ax.lines[0].get_xydata().tolist() == [[500, dispatch["power"][13]]]


@pytest.mark.parametrize("name", ["ded5", "vp3"])
def test_a_schedule_stacks_up_to_the_demand(name):
    system = load_system(name)
    *units, demand = drawn(plots.plot_schedule, system, reference(name)).patches
    outputs = np.array([band.get_data().values - band.get_data().baseline for band in units])
    np.testing.assert_allclose(outputs.T, np.atleast_2d(reference(name)["power"]))
    np.testing.assert_allclose([units[-1].get_data().values, demand.get_data().values], [system.demands] * 2)


def test_gap_convergence_has_the_median_and_the_quartiles():
    costs = np.array([101, 102, 104, 108, 116, 132])
    ax = drawn(plots.plot_gap_convergence, made_study({"s": {"a": costs}}, {"s": 100}))
    gaps = (costs - 100) / costs
    assert ax.lines[0].get_xydata()[[0, -1]].ravel() == pytest.approx(
        [10, np.median((2 * costs - 100) / (2 * costs)), 1000, np.median(gaps)]
    )
    corners = ax.collections[0].get_paths()[0].vertices
    assert np.unique(corners[corners[:, 0] == 1000, 1]) == pytest.approx(np.quantile(gaps, [0.25, 0.75]))


def test_infeasible_runs_count_against_the_median_and_are_shown():
    study = made_study({"s": {"a": [101, 102, None], "b": [101, None, FAILED]}}, {"s": 100}, white_box=["b"])
    ax = drawn(plots.plot_gap_convergence, study)
    assert [line.get_ydata()[-1] for line in ax.lines] == pytest.approx([2 / 102, inf])
    labels = ["a (2 of 3 feasible)", "b [white box] (1 of 3 feasible)"]
    assert legend(ax) == labels
    ax = drawn(plots.plot_gap_distribution, study)
    assert [label.get_text() for label in ax.get_yticklabels()] == labels
    points = [line.get_xdata().tolist() for line in ax.lines if line.get_markersize() == 3.5]
    assert points == [[1 / 101, 2 / 102], [1 / 101]]


def test_success_rate_is_over_all_runs_by_evaluations_or_seconds_and_pools_systems():
    costs = {"s": {"a": [100, 150, 100, None]}, "t": {"a": [FAILED, 200, 300, 300]}}
    (line,) = drawn(plots.plot_success_rate, made_study(costs, {"s": 100, "t": 200}), "s").lines
    assert line.get_xydata().tolist() == [[10, 0], [100, 0.25], [300, 0.5], [1000, 0.5]]
    (line,) = drawn(plots.plot_success_rate, made_study(costs, {"s": 100, "t": 200}, budget=Budget(seconds=2))).lines
    assert line.get_xydata()[1:].ravel() == pytest.approx([0.1, 1 / 8, 0.2, 2 / 8, 0.3, 3 / 8, 2, 3 / 8])


def test_target_share_counts_every_pair_of_run_and_target_and_shows_what_the_certificate_reaches():
    study = made_study({"s": {"a": [100, 125, FAILED]}})
    study = replace(study, certificates={"s": certificate_of(study.systems["s"], 99, 100)})
    line, reach = drawn(plots.plot_target_share, study, targets=[0.55, 0.3, 0.1, 0.001]).lines
    assert line.get_xydata()[1:].ravel() == pytest.approx([10, 1 / 12, 100, 3 / 12, 200, 5 / 12, 1000, 5 / 12])
    assert reach.get_ydata()[0] == 3 / 4
    default = drawn(plots.plot_target_share, study).lines[0]
    assert default.get_ydata()[-1] == study.report().summary[0].targets_reached == 6 / (3 * 26)


@pytest.mark.parametrize("plot", STUDY_PLOTS)
@pytest.mark.parametrize("costs", [[100], [100, 100], [None, FAILED], []])
def test_without_a_bound_no_plot_claims_one(plot, costs):
    ax = drawn(plot, made_study({"s": {"a": costs}}))
    words = ax.get_title() + ax.get_xlabel() + ax.get_ylabel()
    assert "best cost found" in words
    assert "bound" not in words


def test_without_axes_a_plot_makes_a_figure():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    assert plots.plot_chp_regions("chp4").figure is pyplot.gcf()
    pyplot.close()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.plot_cost_curve("vp3", 0), "counted from 1"),
        (lambda: plots.plot_chp_regions("vp3"), "no CHP units"),
        (lambda: plots.plot_schedule("ded5", [1.0]), "needs 120"),
        (lambda: plots.plot_convergence([1, 2]), "ConvergenceTrace"),
        (lambda: plots.plot_bounds(None), "Certificate"),
        (lambda: plots.plot_gap_distribution(made_study({"s": {}, "t": {}})), "name one"),
        (lambda: plots.plot_success_rate(made_study({"s": {}}), "t"), "none labelled"),
        (lambda: plots.plot_gap_convergence(made_study({"s": {}}), band=(25, 75)), "band"),
        (lambda: plots.plot_target_share(made_study({"s": {}}), targets=[]), "targets"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
