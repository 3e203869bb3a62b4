"""Projected ascent by the Adam rule (Kingma and Ba 2015), which gives every multiplier a step size of its own."""

import numpy as np

from ed_plugins._jit import lean_kernel
from ed_plugins._system.curves import Floats

_MOMENTUM, _MEMORY, _DAMPING = 0.9, 0.99, 0.05
_GROWTH = 0.25
"""A step also grows with this share of the multiplier itself, so that one far above the typical price is reached."""


class Adam:
    """The running means of the gradient, and of its square, for an array of multipliers that stay at zero or more."""

    def __init__(self, size: int) -> None:
        self._moments, self._steps = np.zeros((2, size)), 0

    def step(self, values: Floats, gradient: Floats, size: float, typical: Floats | float) -> Floats:
        """Return the multipliers after a step of about `size` times their `typical` price."""
        self._steps += 1
        direction = np.empty(values.size)
        _write_direction(self._moments, 1 - _MEMORY**self._steps, values.ravel(), gradient.ravel(), direction)
        moved = np.maximum(_GROWTH * values, typical)
        moved *= direction.reshape(values.shape)
        moved *= size
        moved += values
        return np.maximum(moved, 0.0, out=moved)


@lean_kernel
def _write_direction(moments: Floats, filled: float, values: Floats, gradient: Floats, direction: Floats) -> None:
    """Update both means. A gradient that only pushes a multiplier against zero does not shorten its later steps."""
    mean, square = moments[0], moments[1]
    for k, slope in enumerate(gradient):
        can_move = values[k] > 0 or slope > 0
        mean[k] += (1 - _MOMENTUM) * (slope - mean[k])
        square[k] += (1 - _MEMORY) * ((slope * slope if can_move else 0.0) - square[k])
        direction[k] = mean[k] / (np.sqrt(square[k] / filled) + _DAMPING)
