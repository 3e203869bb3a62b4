"""A stored study resumes with the repair and the projection that it began with, so their results must not drift."""

import numpy as np
import pytest

from ed_plugins._restore import project, restore, restore_locally
from ed_plugins._system.statement import form_of
from tests.support import random_system

ROWS = ["loss", "zones", "reserve", "emission_cap"]
SYSTEMS = {"static": (["fuels", *ROWS], None), "chp": (["chp", *ROWS], None), "dynamic": (["ramps", *ROWS], 4)}
METHODS = {
    "local": lambda system, points: restore_locally(form_of(system), points, range(len(points))),
    "spread": lambda system, points: restore(form_of(system), points, spread=True, rng=np.random.default_rng(0))[0],
    "project": lambda system, points: project(form_of(system), points)[0],
    "slack": lambda system, points: project(form_of(system), points, by_slack=True)[0],
}
RECORDED = {
    "static": {"local": 33.955443, "spread": 32.41644, "project": 23.055065, "slack": 25.870022},
    "chp": {"local": 801.683752, "spread": 675.478501, "project": 747.41229, "slack": 786.141099},
    "dynamic": {"local": 971.238819, "spread": 1092.993729, "project": 885.068664, "slack": 923.661098},
}


def weighted_sum(family, method):
    """One number that changes if any output of any of ten results does."""
    features, hours = SYSTEMS[family]
    system, rng = random_system(2, features, 4, hours), np.random.default_rng(0)
    lower, upper = form_of(system).box()
    points = rng.uniform(lower, upper, (10, len(lower)))
    return np.sum(METHODS[method](system, points) * rng.uniform(-1, 1, points.shape))


@pytest.mark.slow
@pytest.mark.parametrize("family", SYSTEMS)
@pytest.mark.parametrize("method", METHODS)
def test_results_are_those_recorded(family, method):
    assert weighted_sum(family, method) == pytest.approx(RECORDED[family][method], abs=1e-4)
