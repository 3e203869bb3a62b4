"""The parts of the exchange search that can be judged on their own."""

import copy
import pickle
from math import pi

import pytest

from ed_plugins import System
from ed_plugins._exchange.curves import breakpoints_of
from ed_plugins._exchange.walk import Work
from ed_plugins._system.statement import form_of


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda record: pickle.loads(pickle.dumps(record))])
def test_the_copy_of_a_record_changes_on_its_own(copied):
    work = Work.new(3, 10)
    other = copied(work)
    other.done += 4
    assert (work.done, other.done, other.limit) == (3, 7, 10)


def test_breakpoints_of_every_kind_of_output():
    valves = {"pmin": 10, "pmax": 80, "c1": 1, "e": 5, "f": -pi / 20}
    fuels = [{"pmin": 0, "pmax": 25, "c1": 1}, {"pmin": 25, "pmax": 60, "c1": 2, "e": 1, "f": pi / 30}]
    system = System(
        demand=150,
        heat_demand=20,
        reserve=0.01,
        units=[
            valves,
            valves | {"zones": [(45, 55)]},
            valves | {"ramp_up": 6},
            {"pmin": 0, "pmax": 60, "fuels": fuels},
        ],
        chp_units=[{"p1": 1, "region": [(10, 0), (10, 30), (40, 35), (50, 0)]}],
        heat_units=[{"hmin": 2, "hmax": 9, "c1": 1}],
    )
    expected = [
        [10, 30, 50, 70, 80],
        [10, 30, 45, 55, 70, 80],
        [10, 30, 50, 70, 74, 79, 80],  # where its room, not its ramp, starts to limit each reserve
        [0, 25, 55, 60],
        [10, 40, 50],
        [0, 30, 35],
        [2, 9],
    ]
    assert [found.round(9).tolist() for found in breakpoints_of(form_of(system).arrays)] == expected
