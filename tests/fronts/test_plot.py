from dataclasses import replace

import numpy as np
import pytest

from ed_plugins import InputError, load_system
from ed_plugins.baselines import Status
from ed_plugins.plots import plot_front
from tests.fronts.test_record import FRONT
from tests.plots.test_plots import drawn, legend

pytestmark = pytest.mark.filterwarnings("error")


def test_emission_runs_along_the_bottom():
    ax = drawn(plot_front, FRONT, {"_a": np.array([[25.0, 2.0]]), "b": None})
    stairs, line, found, _ = (line.get_xydata().tolist() for line in ax.lines)
    assert (stairs, line, found) == ([[1, 30], [3, 10]], [[0.5, 30], [2.5, 10], [3, 10]], [[2, 25]])
    assert legend(ax) == ["best feasible dispatches", "lower line (not checked)", "_a", "b: nothing feasible"]


def test_a_system_stands_for_its_stored_front():
    assert drawn(plot_front, "eed6").get_xlabel() == "emission (t/h)"


def test_an_empty_front_says_so():
    ax = drawn(plot_front, replace(FRONT, status=Status.INFEASIBLE, points=(), lower=[]))
    assert (ax.get_title(), ax.texts[0].get_text()) == ("two: infeasible", "no front to draw")


def test_bad_input():
    with pytest.raises(InputError, match="no emission curves"):
        drawn(plot_front, "vp3")
    with pytest.raises(InputError, match="no stored front"):
        drawn(plot_front, load_system("eed6", demand=200))
    with pytest.raises(InputError, match="rows of two numbers"):
        drawn(plot_front, FRONT, [[1, 2, 3]])
