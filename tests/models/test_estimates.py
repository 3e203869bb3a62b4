"""Every estimate lies below what it estimates."""

import numpy as np
import pytest

from ed_plugins import InputError, System
from ed_plugins._system.cost import chp_cost, curve_cost
from ed_plugins._system.losses import LossSquares
from ed_plugins._system.statement import form_of
from ed_plugins.models._relaxation import Relaxation
from tests.support import random_system


def random_pieces(seed):
    """Curves whose sine is sometimes far stronger than the polynomial's bend, and sometimes far weaker."""
    rng = np.random.default_rng(seed)
    units = [
        {"pmin": 10, "pmax": 200, "c1": 8, "c2": rng.uniform(-0.02, 0.05), "c3": rng.uniform(-2e-4, 2e-4)}
        | {"e": rng.choice([0, -1, 1]) * 10 ** rng.uniform(-1, 2.5), "f": rng.uniform(-0.1, 0.1)}
        for _ in range(30)
    ]
    pieces = Relaxation.of(form_of(System(demand=1000, units=units))).pieces
    return pieces.split(rng.integers(30, size=40 * seed), rng.uniform(10, 200, 40 * seed))


@pytest.mark.parametrize("seed", range(5))
def test_the_broken_line_is_below_the_curve_by_at_most_its_error(seed):
    pieces = random_pieces(seed)
    for k, (outputs, costs, _, _, error, _) in enumerate(zip(*pieces.estimate, strict=True)):
        samples = np.linspace(pieces.low[k], pieces.high[k], 41)
        excess = [curve_cost(pieces.curve, k, p) for p in samples] - np.interp(samples, outputs, costs)
        assert excess.min() >= -1e-9 and excess.max() <= error + 1e-9
        assert excess[[0, -1]] == pytest.approx(0, abs=1e-9)


def test_pieces_are_cut_until_they_are_close_and_still_cover_the_range():
    pieces = random_pieces(0).within(0.01)
    assert pieces.estimate.error.max() <= 0.01
    assert np.bincount(pieces.group, pieces.high - pieces.low) == pytest.approx(190)


def test_too_many_valve_points_are_refused():
    units = [{"pmin": 0, "pmax": 3000 + k, "e": 1, "f": 8} for k in range(700)]
    with pytest.raises(InputError, match="more valve points in all"):
        Relaxation.of(form_of(System(demand=1, units=units)))


@pytest.mark.parametrize("seed", range(10))
def test_the_cheapest_point_of_a_patch_and_its_squares(seed):
    rng = np.random.default_rng(seed)
    relaxation = Relaxation.of(form_of(random_system(seed, ["chp", "concave"] if seed % 2 else ["chp"], n_units=0)))
    patches = relaxation.patches.plus(np.tile([0, -rng.uniform(8, 18), 0, -rng.uniform(3, 9)], (3, 1)))
    table = np.pad(patches.coefficients, [(0, 0), (0, 2)])
    for k, (least, point) in enumerate(zip(*patches.cheapest(), strict=True)):
        corners = patches.polygon(k)
        inside = rng.dirichlet(np.full(len(corners), 0.4), 500) @ corners
        assert least == pytest.approx(chp_cost(table, k, *point))
        assert least <= min(chp_cost(table, k, *sample) for sample in inside) + 1e-9
        (weight, direction), (_, _, p2, _, h2, ph) = (part[k] for part in patches.squares), patches.coefficients[k]
        assert direction.T * weight @ direction == pytest.approx(np.array([[p2, ph / 2], [ph / 2, h2]]))


@pytest.mark.parametrize("feature", ["loss", "indefinite"])
def test_the_loss_is_a_sum_of_squares_between_two_diagonals(feature):
    arrays = form_of(random_system(0, [feature, "concave"], n_units=4).replicate(2)).arrays
    squares = LossSquares.of(arrays)
    assert squares.direction.T * squares.weight @ squares.direction == pytest.approx(arrays.losses.B)
    assert np.linalg.eigvalsh(arrays.losses.B - np.diag(squares.floor * squares.stiffness)).min() > -1e-15
    assert np.linalg.eigvalsh(np.diag(squares.ceiling * squares.stiffness) - arrays.losses.B).min() > -1e-15
