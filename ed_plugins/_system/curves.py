"""The one form of a curve. Costs, emissions and the terms of constraints are all rows of a table of curves.

A row stands for ``c0 + c1 x + c2 x^2 + c3 x^3 + |e sin(f (low - x))| + scale exp(rate x)`` from `low` to `high`.
`cost.curve_cost` evaluates it, and `pieces.Pieces` estimates it from below.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

LOW, HIGH, C0, C1, C2, C3, E, F, SCALE, RATE = range(WIDTH := 10)
"""The columns of a table of curves."""
