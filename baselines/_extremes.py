"""The most and the least that the sum of a row can be, within the limits of the outputs."""

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import C0, C1, C2, WIDTH, Floats
from ed_plugins._system.form import Form
from ed_plugins._system.rows import CEILING, CEILING_SLOPE, RUNNING, TOTAL, kinks_of
from ed_plugins.baselines._convex.smooth import expand, least_change, least_curvature

Box = tuple[Floats, Floats]
"""The lower and the upper limits, each ``[hour][output]``."""
_CELLS = 8
"""A curved term is bounded by a quadratic on each of so many parts of its range."""


def permitted_box(form: Form) -> Box:
    """Return the box around ``x``, without the ends that lie in zones. Its limits cross where nothing is left."""
    arrays = form.arrays
    lower, upper = (limits.reshape(form.hours, -1) for limits in form.box())
    for output in np.flatnonzero(np.diff(arrays.zone_start)):
        starts, ends = arrays.segments[arrays.segment_start[output] : arrays.segment_start[output + 1]].T
        first = np.searchsorted(ends[:-1], lower[:, output] - arrays.slack)
        last = np.searchsorted(starts[1:], upper[:, output] + arrays.slack)
        lower[:, output] = np.maximum(lower[:, output], starts[first])
        upper[:, output] = np.minimum(upper[:, output], ends[last])
    return lower, upper


def extreme_sums(arrays: FormArrays, row: int, side: int, box: Box) -> Floats:
    """Return, for each level of a row, a bound on its sum: from above if `side` is 1, and from below if it is -1."""
    if row < len(arrays.losses.B00):
        return _net_of_loss(arrays, row, side, box)
    terms, (lower, upper) = arrays.terms[row], box
    is_curved = terms[:, C2:WIDTH].any(axis=1)
    extremes = _of_lines(terms, side, box)
    if is_curved.any():
        extremes[:, is_curved] = _of_curves(terms[is_curved], side, (lower[:, is_curved], upper[:, is_curved]))
    sums = extremes.sum(axis=1)
    if arrays.spans[row] == TOTAL:
        return sums.sum(keepdims=True)
    return sums.cumsum() if arrays.spans[row] == RUNNING else sums


def _of_lines(terms: Floats, side: int, box: Box) -> Floats:
    """Return the extremes of terms that are straight, or bent at a ceiling: each is at an end or at the bend."""
    lower, upper = box
    x = np.array([lower, upper, np.fmin(np.fmax(kinks_of(terms), lower), upper)])
    values = np.minimum(terms[:, C0] + terms[:, C1] * x, terms[:, CEILING] + terms[:, CEILING_SLOPE] * x)
    return side * (side * values).max(axis=0)


def _of_curves(terms: Floats, side: int, box: Box) -> Floats:
    """Bound the extremes of curved terms. That is exact for quadratics."""
    edges = np.linspace(*box, _CELLS + 1)
    start, end = edges[:-1].ravel(), edges[1:].ravel()
    curves, radius = np.tile(terms[:, :WIDTH], (len(start) // len(terms), 1)), (end - start) / 2
    middle, curvature = expand(curves, start + radius), least_curvature(curves, -side, start, end)
    least = -side * middle.value + least_change(-side * middle.slope, curvature, -radius, radius)
    return -side * least.reshape(edges[1:].shape).min(axis=0)


def _net_of_loss(arrays: FormArrays, row: int, side: int, box: Box) -> Floats:
    """Bound a balance less its loss. That is exact if no output's incremental loss can reach its weight."""
    (lower, upper), weights, losses = box, arrays.terms[row, :, C1], arrays.losses
    own = np.flatnonzero(losses.row == row)
    B, B0, low, high = losses.B[np.ix_(own, own)], losses.B0[own], lower[:, own], upper[:, own]
    corner = np.where((weights >= 0) == (side > 0), upper, lower)
    loss = ((corner[:, own] @ B + B0) * corner[:, own]).sum(axis=1) + losses.B00[row]
    slope, spread = weights[own] - B0 - (low + high) @ B, (high - low) @ np.abs(B)
    backwards = np.maximum(spread - np.where(weights[own] >= 0, slope, -slope), 0.0)
    return corner @ weights - loss + side * (backwards * (high - low)).sum(axis=1)
