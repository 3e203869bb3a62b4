"""Studies of cost against emission."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.indicators.igd_plus import IGDPlus

from ed_plugins import InputError, compare, emission, load_study, load_system, plots, price, stored_front, violations
from ed_plugins.algorithms._support.archive import Archive, thinned
from ed_plugins.studies._records.indicators import Enclosure
from tests.studies.support import sampler

pytestmark = pytest.mark.usefixtures("performed")
quick = partial(compare, runs=2, evals=60, progress=False)
NAMES = [f"{name}(pop_size=12)" for name in ("nsga2", "nsga3", "moead", "sms-emoa")]
BOTH = ("cost", "emission")


def test_every_algorithm_gives_a_feasible_priced_front_and_resumes(tmp_path, performed):
    study = quick("eed6", [*NAMES, sampler], out=tmp_path)
    assert study.objectives == BOTH
    for run in study.runs:
        assert (run.error, run.n_eval, run.cost) == ("", 60, run.F[:, 0].min())
        assert (np.diff(run.F, axis=0) * [-1, 1] > 0).all()
        for cost, emitted, dispatch in run.points:
            assert violations("eed6", dispatch) == []
            assert (cost, emitted) == (price("eed6", dispatch), emission("eed6", dispatch))
    assert quick("eed6", [*NAMES, sampler], out=tmp_path) == study == load_study(tmp_path)
    assert len(performed) == 10
    with pytest.raises(InputError, match="minimise cost and emission, not cost"):
        quick("eed6", sampler, out=tmp_path)


def test_the_report_brackets_pymoos_indicators():
    study, F = quick("eed6", NSGA2(pop_size=12)), stored_front("eed6").F
    report = study.report()
    for run, row in zip(study.runs, report.to_dict()["runs"], strict=True):
        assert row["igd_plus"] - row["igd_plus_uncertainty"] == pytest.approx(IGDPlus(F, zero_to_one=True)(run.F))
        volume = HV(np.array([1.1, 1.1]), F, zero_to_one=True, norm_ref_point=False)
        most = row["hypervolume"] + row["hypervolume_uncertainty"]
        assert row["hypervolume"] < most == pytest.approx(volume(run.F) / volume(np.vstack([F, run.F])))
    assert report.summary[0].epsilon_uncertainty <= stored_front("eed6").gap + 1e-12
    assert all(word in str(report) for word in ("Hypervolume", "IGD+", "epsilon", "uncertainty"))


@pytest.mark.parametrize("seed", range(8))
def test_the_indicators_of_a_known_front_lie_within_their_uncertainty(seed):
    """The true front is a fine staircase with a jump and bends both ways; the enclosure is coarse."""
    rng, e = np.random.default_rng(seed), np.linspace(0, 1, 4001)
    c = 1 - e + 0.1 * np.sin(2 * np.pi * e) - 0.2 * (e > 0.6)
    true = np.column_stack([500 * c + 900, 0.02 * e + 0.1])
    rows = np.unique([0, 4000, *rng.integers(4001, size=30)])
    low = true[rows[1:], 0] - rng.uniform(0, 9, len(rows) - 1).cumsum() / 9
    lower = np.column_stack([true[rows, 1] - 1e-5, [*low, low[-1]]])
    found = true[rng.integers(4001, size=1 + seed)] + rng.uniform(0, [40, 0.002], (1 + seed, 2))
    enclosure = Enclosure(true[rows], lower)
    measured = enclosure.measure(found)

    def scaled(F):
        return (F - true.min(axis=0)) / np.ptp(true, axis=0)

    def epsilon(reference):
        return (scaled(found)[:, None] - scaled(reference)).max(axis=2).min(axis=0).max()

    volume = HV(np.array([1.1, 1.1]))
    assert 0 <= volume(scaled(found)) / volume(scaled(true)) - measured.hypervolume <= measured.hypervolume_uncertainty
    assert 0 <= measured.epsilon - epsilon(true) <= measured.epsilon_uncertainty + 1e-12
    grid = np.linspace(lower[0, 0], 0.13, 200_001)
    line = np.column_stack([np.interp(grid, *lower.T), grid])
    assert measured.hypervolume == pytest.approx(volume(scaled(found)) / volume(scaled(line)), abs=1e-4)
    assert measured.epsilon == pytest.approx(epsilon(np.vstack([line, [1e9, lower[0, 0]]])), abs=1e-3)


def test_the_certified_points_are_as_far_from_the_line_as_the_gap_says():
    front = stored_front("eed10")
    measured = Enclosure(front.F, front.lower).measure(front.F)
    assert measured.epsilon == pytest.approx(front.gap) == measured.epsilon_uncertainty
    assert measured.hypervolume + measured.hypervolume_uncertainty == pytest.approx(1)


def test_thinning_keeps_the_ends_and_drops_what_adds_least():
    F = np.array([[9, 0], [5, 1], [4.9, 2], [1, 3], [0.99, 8], [0, 9]])
    assert thinned(F, 4).tolist() == thinned(F * [1e6, 1e-3], 4).tolist() == [0, 1, 3, 5]
    archive = Archive(1)
    for share in np.random.default_rng(1).permutation(300) / 299:
        archive.add(np.array([[share], [2.0]]), np.array([[1 - share, share], [2.0, 2.0]]))
    X, F = archive.front()
    assert (len(F), X[0], X[-1], X.ravel().tolist()) == (100, 0, 1, F[:, 1].tolist())


def test_tests_and_ranks_go_by_hypervolume_and_not_by_cost():
    study, front = quick("eed6", {"whole": sampler, "cheap": sampler}, runs=5, objectives=BOTH), stored_front("eed6")
    points = {"whole": front.points[:-1], "cheap": front.points[-1:]}
    runs = [replace(run, points=points[run.algorithm], cost=points[run.algorithm][-1].cost) for run in study.runs]
    report = replace(study, runs=tuple(runs)).report()
    assert (report.tests[0].better, report.friedman.mean_ranks) == ("whole", {"whole": 1, "cheap": 2})


def test_without_a_certified_front_nothing_claims_one_and_a_given_one_is_kept(tmp_path):
    system = load_system("eed6").with_demand(250)
    study = quick(system, NAMES[0], out=tmp_path)
    (row,) = study.report().summary
    assert (row.measured_from, row.hypervolume_uncertainty) == ("best front found", None)
    assert "proves nothing" in study.report().to_markdown()
    assert "no front is certified" in plots.plot_study_fronts(study, ax=Figure().add_subplot()).get_title()
    wrong = replace(stored_front("eed6"), system_hash=system.content_hash)
    with pytest.warns(RuntimeWarning, match="below a lower line"):
        quick(system, NAMES[0], out=tmp_path, certificates=wrong)
    with pytest.warns(RuntimeWarning, match="below a lower line"):
        assert "the certified front is wrong" in load_study(tmp_path).report().to_markdown()


def test_the_plots_show_the_median_run_and_every_indicator():
    study = quick("eed6", sampler, runs=3, objectives=BOTH)
    volumes = [row["hypervolume"] for row in study.report().to_dict()["runs"]]
    ax = plots.plot_study_fronts(study, ax=Figure().add_subplot())
    assert ax.lines[-1].get_xydata().tolist() == study.runs[np.argsort(volumes)[1]].F[:, ::-1].tolist()
    assert [text.get_text() for text in ax.get_legend().get_texts()][-2:] == ["lower line (not checked)", "sampler"]
    assert plots.plot_indicator_distribution(study, ax=Figure().add_subplot()).lines[-1].get_xdata().tolist() == volumes
    with pytest.raises(InputError, match="has no fronts"):
        plots.plot_study_fronts(quick("vp3", sampler))


@pytest.mark.parametrize("suffix", ["csv", "html", "json", "tex"])
def test_a_study_with_nothing_feasible_has_a_report(tmp_path, suffix):
    study = quick(load_system("eed6").with_demand(5000), {"hopeless": sampler}, objectives=BOTH)
    study.report().save(tmp_path / f"report.{suffix}")
    assert "hopeless" in (tmp_path / f"report.{suffix}").read_text()


def test_a_multi_objective_class_still_minimises_the_cost_of_a_system_without_emission():
    assert quick("vp3", NSGA2(pop_size=12)).objectives == ("cost",)


@pytest.mark.parametrize(
    ("systems", "algorithms", "objectives", "message"),
    [
        ("vp3", "nsga2", None, "emission"),
        (["eed6", "vp3"], NSGA2, None, "vp3.*emission"),
        ("eed6", ["nsga2", "inpso"], None, "inpso: takes one objective"),
        ("eed6", "de", BOTH, "de: takes one objective"),
        ("eed6", sampler, "emission", "must be 'cost' or"),
        ("eed6", "nsga-2", None, "did you mean 'nsga2'"),
        ("eed6", "moead(popsize=9)", None, "did you mean 'pop_size'"),
    ],
)
def test_what_does_not_fit_is_refused(systems, algorithms, objectives, message):
    with pytest.raises(InputError, match=message):
        quick(systems, algorithms, objectives=objectives)


def test_the_commands_report_emission(cli):
    found = cli("solve", "eed6", "--evals", 400, "--json").json
    assert found["emission"] == emission("eed6", found)
    assert f"emission     {found['emission']:,.10g}" in cli("solve", "eed6", "--evals", 400).out
    assert cli("solve", "eed6", "-a", "nsga2").status == 2
    options = ("-a", "tests.studies.support:sampler", "--objectives", "cost,emission", "--runs", 1, "--evals", 50)
    assert 0 < cli("compare", "eed6", *options, "--json").json["summary"][0]["hypervolume"] < 1
