import csv
import json
import subprocess
import sys
from dataclasses import replace
from math import inf

import numpy as np
import pytest

from ed_plugins import Dispatch, Front, InputError, load_system, stored_front
from ed_plugins.baselines import Status
from ed_plugins.baselines._fronts.front import Point
from tests.support import DATA

FRONT = Front(
    status=Status.TIME_LIMIT,
    points=(Point(30.0, 1.0, Dispatch([1, 2], [5])), Point(10.0, 3.0, Dispatch([2, 1], [0.1]))),
    lower=[[0.5, 30.0], [2.5, 10.0]],
    system_name="two",
    system_hash="abc",
    seconds=1.0,
    tolerances={"gap": 1e-3},
)


def test_arrays_and_the_least_cost():
    assert (FRONT.F.tolist(), FRONT.X.tolist()) == ([[30, 1], [10, 3]], [[1, 2, 5], [2, 1, 0.1]])
    assert FRONT.least_cost([0.4, 0.5, 1.5, 99]).tolist() == [inf, 30, 20, 10]
    assert FRONT.least_cost(1.5) == 20
    with pytest.raises(ValueError, match="read-only"):
        FRONT.F[0, 0] = 0


@pytest.mark.parametrize(("status", "least"), [(Status.INFEASIBLE, inf), (Status.INTERRUPTED, -inf)])
def test_an_empty_front(status, least, tmp_path):
    empty = replace(FRONT, status=status, points=(), lower=[])
    empty.save(tmp_path / "f.json")
    empty.save_csv(tmp_path / "f.csv")
    assert Front.load(tmp_path / "f.json") == empty != FRONT
    assert (empty.gap, empty.least_cost(1.0), empty.F.shape) == (inf, least, (0, 2))
    assert (tmp_path / "f.csv").read_text() == "cost,emission\n"


def test_the_csv_has_every_digit_and_names_the_hours(tmp_path):
    FRONT.save_csv(tmp_path / "f.csv")
    assert (tmp_path / "f.csv").read_text().splitlines()[::2] == ["cost,emission,P1,P2,H1", "10.0,3.0,2.0,1.0,0.1"]
    replace(FRONT, points=(Point(1 / 3, 2.0, Dispatch([[1, 2], [3, 4]])),)).save_csv(tmp_path / "f.csv")
    (row,) = csv.DictReader((tmp_path / "f.csv").read_text().splitlines())
    assert (float(row["cost"]), row["P1_hour2"]) == (1 / 3, "3.0")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.update(format=3), "format: this release reads versions 1 to 2"),
        (lambda data: data.pop("lower"), "lower: is required"),
        (lambda data: data.update(gap=1e-4), "gap: is 0.0001, but"),
        (lambda data: data.update(status="optimal"), "status: is optimal, but"),
        (lambda data: data.update(status="infeasible"), "status: is infeasible, but"),
        (lambda data: data["points"].reverse(), "points, entry 2: must emit more"),
        (lambda data: data["lower"].reverse(), "lower, entry 2: must emit more"),
        (lambda data: data["points"][1].update(cost=9.0), "points, entry 2: lies below the lower line"),
        (lambda data: data["points"][1].update(cost="9"), "points, entry 2: cost"),
        (lambda data: data["points"][1].update(power=[1]), "points, entry 2: has another number of outputs"),
        (lambda data: data["points"][0].update(power=None), "points, entry 1: power"),
    ],
)
def test_a_damaged_file_is_refused(change, message, tmp_path):
    data = FRONT.to_dict()
    change(data)
    (tmp_path / "f.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"f.json: {message}"):
        Front.load(tmp_path / "f.json")


def test_a_file_of_format_1_opens_whole():
    path = DATA / "format-1" / "front.json"
    assert Front.load(path).to_dict() == json.loads(path.read_text()) | {"format": 2, "checked": False}


def test_a_stored_front_goes_by_content():
    system = load_system("eed6")
    assert np.array_equal(stored_front(system.replace(name="mine")).F, stored_front("eed6").F)
    assert stored_front(system.with_demand(280)) is stored_front(system.replace(reserve=0.1)) is None
    assert stored_front("vp3") is None


def test_a_stored_front_needs_no_compiler_or_solver():
    code = (
        "import sys, ed_plugins; print(ed_plugins.stored_front('eed6').status, {'numba', 'pyomo'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "optimal set()\n"
