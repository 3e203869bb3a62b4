"""Tables of curves on stretches where they are smooth, with their derivatives.

A stretch holds no valve point, so ``|e sin(f (low - x))|`` is ``e sin(f (x - low))`` once `e` has the right sign.
"""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.curves import C0, C1, C2, C3, LOW, RATE, SCALE, E, F, Floats


class Expansion(NamedTuple):
    """Each curve's value at a point, and its first and second derivatives there."""

    value: Floats
    slope: Floats
    curvature: Floats


def expand(curves: Floats, x: Floats) -> Expansion:
    """Expand each curve at its entry of `x`."""
    c0, c1, c2, c3 = (curves[:, column] for column in (C0, C1, C2, C3))
    value = ((c3 * x + c2) * x + c1) * x + c0
    slope = (3 * c3 * x + 2 * c2) * x + c1
    curvature = 6 * c3 * x + 2 * c2
    if curves[:, E].any():
        height, frequency = curves[:, E], curves[:, F]
        angle = frequency * (x - curves[:, LOW])
        ripple = height * np.sin(angle)
        value += ripple
        slope += height * frequency * np.cos(angle)
        curvature -= frequency**2 * ripple
    if curves[:, SCALE].any():
        growth, rate = _growth(curves, x), curves[:, RATE]
        value += growth
        slope += rate * growth
        curvature += rate**2 * growth
    return Expansion(value, slope, curvature)


def least_curvature(curves: Floats, weights: Floats | float, start: Floats, end: Floats) -> Floats:
    """Bound from below the second derivative of ``weights * curves`` between two points. The curves have no sine.

    That of the cubic and that of the exponential are both monotone, so each is least at an end.
    """
    cubic = [weights * (6 * curves[:, C3] * x + 2 * curves[:, C2]) for x in (start, end)]
    exponential = [weights * curves[:, RATE] ** 2 * _growth(curves, x) for x in (start, end)]
    return np.minimum(*cubic) + np.minimum(*exponential)


def least_change(slope: Floats, curvature: Floats, down: Floats, up: Floats) -> Floats:
    """Return the least of ``slope d + curvature d^2 / 2`` for d from `down` to `up`."""
    bottom = np.clip(-slope / np.where(curvature > 0, curvature, np.inf), down, up)
    return np.min([(slope + curvature * move / 2) * move for move in (down, up, bottom)], axis=0)


def _growth(curves: Floats, x: Floats) -> Floats:
    return curves[:, SCALE] * np.exp(curves[:, RATE] * x)
