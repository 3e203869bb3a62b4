"""The constraints that tie variables together. Each is a *row*: a sum of one term for each output of an hour."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ed_plugins._system.curves import C0, C1, C2, WIDTH, Bools, Floats, Ints

AT_MOST, EQUAL, AT_LEAST = -1, 0, 1
"""The senses of a row."""
HOURLY, RUNNING, TOTAL = range(3)
"""The spans of a row. It holds in each hour for that hour's sum, in each hour for the sum of all hours so far, or
once for the sum of all hours."""
CEILING, CEILING_SLOPE = WIDTH, WIDTH + 1
"""The columns of `Row.terms` that follow those of a curve."""


class Row(NamedTuple):
    """The constraint ``sum(min(curve_i(x_i), ceiling_i + ceiling_slope_i x_i)) <sense> level``.

    No term has a sine, and only a linear one has a finite ceiling, where it bends down. The terms of a pair have no
    ceiling; that of its P is a quadratic and an exponential at most, and that of its H is linear.
    The terms of an equality are multiples of the outputs. It is hourly, unless it is a plant's final volume; for any
    other over several hours, state two inequalities.
    """

    kind: str
    """What the constraint is called in G, H and `violations`."""
    sense: int
    terms: Floats
    """One curve, with its ceiling, for each output of one hour."""
    levels: Floats
    """The right-hand side of each hour; a single one if the span is TOTAL."""
    measure: str
    """The unit of the terms and levels."""
    span: int = HOURLY
    is_strict: bool = False
    """Whether a breach far below the tolerance may still be worth money, because the row is not in MW."""
    owner: str = ""
    """What tells it from the other rows of its kind, such as ``area 2``."""
    last_kind: str = ""
    """What it is called in the last hour, if that level comes from another field."""
    delays: Ints | None = None
    """In the rows of a plant's water alone: the hours after which each output's term counts."""

    @property
    def name(self) -> str:
        """A name that no other row of the form has, for the Pyomo models and the prices."""
        return "_".join([self.kind, *self.owner.split()])

    @property
    def hourly(self) -> bool:
        """Whether the row leaves the hours apart."""
        return self.span == HOURLY


class Losses(NamedTuple):
    """What each of the first rows, which are equalities, loses: ``x'Bx + B0'x + B00`` over its own outputs.

    The outputs with a loss are the first of an hour. B has no entry between outputs of different rows.
    """

    B: Floats
    """Symmetric."""
    B0: Floats
    B00: Floats
    """One for each of those rows."""
    row: Ints
    """The row to which each output's loss belongs."""


def linear_terms(weights: ArrayLike) -> Floats:
    """Return the terms of a weighted sum of an hour's outputs."""
    terms = np.zeros((np.size(weights), WIDTH + 2))
    terms[:, C1] = weights
    terms[:, CEILING] = np.inf
    return terms


def curved_terms(curves: Floats) -> Floats:
    """Return the terms of a sum of curves."""
    terms = linear_terms(np.zeros(len(curves)))
    terms[:, :WIDTH] = curves
    return terms


def is_linear(terms: Floats) -> Bools:
    """Return which terms are straight lines throughout."""
    return ~terms[..., C2:WIDTH].any(axis=-1) & (terms[..., CEILING] == np.inf)


def kinks_of(terms: Floats) -> Floats:
    """Return the output at which each term meets its ceiling, or NaN if it never does."""
    closing = terms[..., C1] - terms[..., CEILING_SLOPE]
    meets = np.isfinite(terms[..., CEILING]) & (closing != 0)
    return np.divide(terms[..., CEILING] - terms[..., C0], closing, out=np.full(closing.shape, np.nan), where=meets)


def curves_at(terms: Floats, outputs: Floats) -> Floats:
    """Return for each term the curve that it follows at an output: its own, or its ceiling."""
    curves = terms[..., :WIDTH].copy()
    is_capped = curves[..., C0] + curves[..., C1] * outputs > terms[..., CEILING] + terms[..., CEILING_SLOPE] * outputs
    curves[is_capped, C0] = terms[is_capped, CEILING]
    curves[is_capped, C1] = terms[is_capped, CEILING_SLOPE]
    return curves
