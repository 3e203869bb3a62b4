"""Convex polygons with a quadratic cost: the parts of CHP regions, and of the plants' `Water`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ed_plugins._system.curves import Bools, Floats, Ints
from ed_plugins._system.pieces import NARROWEST


@dataclass(frozen=True)
class Patches:
    """Convex polygons in the plane of power and heat, or of volume and discharge in their place, sorted by group."""

    group: Ints
    corners: Floats
    """``[patch, corner]`` is a point. The corners run anticlockwise, and the last is repeated to fill the row."""
    coefficients: Floats
    """c0, p1, p2, h1, h2 and ph of each patch."""

    @classmethod
    def of(cls, patches: Sequence[tuple[int, Floats, Floats]]) -> Self:
        """Build from a group, corners and coefficients for each patch."""
        most = max((len(corners) for _, corners, _ in patches), default=1)
        filled = [corners[np.minimum(np.arange(most), len(corners) - 1)] for _, corners, _ in patches]
        return cls(
            np.array([group for group, _, _ in patches], dtype=np.int64),
            np.array(filled, dtype=float).reshape(-1, most, 2),
            np.array([coefficients for _, _, coefficients in patches]).reshape(-1, 6),
        )

    def __len__(self) -> int:
        return len(self.group)

    def __getitem__(self, index: Ints | Bools) -> Self:
        return type(self)(self.group[index], self.corners[index], self.coefficients[index])

    def polygon(self, patch: int) -> Floats:
        """Return the corners of one patch without the filling."""
        corners = self.corners[patch]
        return corners[np.append(True, np.diff(corners, axis=0).any(axis=1))]

    def cost(self, points: Floats) -> Floats:
        """Return the cost at ``points[patch, k]``."""
        c0, p1, p2, h1, h2, ph = self.coefficients.T[:, :, None]
        power, heat = points[..., 0], points[..., 1]
        return c0 + (p1 + p2 * power) * power + (h1 + h2 * heat + ph * power) * heat

    @cached_property
    def squares(self) -> tuple[Floats, Floats]:
        """The quadratic part as a sum over ``j`` of ``weight[patch, j] * (direction[patch, j] @ point) ** 2``.

        A strictly convex cost has the square of the power alone as its first; any other follows its eigenvectors.
        """
        _, _, p2, _, h2, ph = self.coefficients.T
        weight, vectors = np.linalg.eigh(np.array([[p2, ph / 2], [ph / 2, h2]]).transpose(2, 0, 1))
        direction, convex = vectors.transpose(0, 2, 1), (h2 > 0) & (4 * p2 * h2 > ph * ph)
        p2, h2, ph = p2[convex], h2[convex], ph[convex]
        length = np.hypot(ph / 2, h2)
        weight[convex] = np.column_stack([p2 - ph * ph / (4 * h2), length**2 / h2])
        direction[convex, 0], direction[convex, 1] = (1.0, 0.0), np.column_stack([ph / 2, h2]) / length[:, None]
        return weight, direction

    def cheapest(self) -> tuple[Floats, Floats]:
        """Return the least cost on each patch, and where: at a corner, along an edge, or at the stationary point."""
        _, p1, p2, h1, h2, ph = self.coefficients.T[:, :, None]
        edges = np.roll(self.corners, -1, axis=1) - self.corners
        power, heat, dp, dh = self.corners[..., 0], self.corners[..., 1], edges[..., 0], edges[..., 1]
        slope = (p1 + 2 * p2 * power + ph * heat) * dp + (h1 + 2 * h2 * heat + ph * power) * dh
        bend = 2 * (p2 * dp * dp + h2 * dh * dh + ph * dp * dh)
        along = np.clip(np.divide(-slope, bend, out=np.zeros_like(bend), where=bend > 0), 0, 1)
        determinant = 4 * p2 * h2 - ph * ph
        stationary = np.stack([ph * h1 - 2 * h2 * p1, ph * p1 - 2 * p2 * h1], axis=-1)
        stationary /= np.where(determinant > 0, determinant, 1.0)[..., None]
        stationary = np.where(self._holds(stationary)[:, None, None], stationary, self.corners[:, :1])
        points = np.concatenate([self.corners, self.corners + along[..., None] * edges, stationary], axis=1)
        costs = self.cost(points)
        best = np.arange(len(self)), costs.argmin(axis=1)
        return costs[best], points[best]

    def split(self, group: int, point: Floats, direction: Floats) -> Self:
        """Cut the group's patches that hold `point` through it, at right angles to `direction`."""
        level, cut = float(direction @ point), []
        holding = (self.group == group) & self._holds(np.broadcast_to(point, (len(self), 1, 2)))
        for patch in range(len(self)):
            parts = [corners := self.polygon(patch)]
            if holding[patch] and min(np.max(side * (corners @ direction - level)) for side in (1, -1)) > NARROWEST:
                parts = [clip(corners, side * direction, side * level) for side in (1, -1)]
            cut += [(int(self.group[patch]), part, self.coefficients[patch]) for part in parts]
        return self.of(cut)

    def plus(self, polynomial: Floats) -> Self:
        """Add each group's row of `polynomial`: the coefficients of 1, the power, its square and the heat."""
        coefficients = self.coefficients.copy()
        coefficients[:, :4] += polynomial[self.group]
        return replace(self, coefficients=coefficients)

    def _holds(self, points: Floats) -> Bools:
        """Return whether each patch holds ``points[patch, 0]``, erring towards yes."""
        edges, offsets = np.roll(self.corners, -1, axis=1) - self.corners, points - self.corners
        left = edges[..., 0] * offsets[..., 1] - edges[..., 1] * offsets[..., 0] >= -NARROWEST
        boxed = (offsets.max(axis=1) >= -NARROWEST) & (offsets.min(axis=1) <= NARROWEST)
        return left.all(axis=1) & boxed.all(axis=1)


def clip(corners: Floats, normal: Floats, limit: float) -> Floats:
    """Return the corners of the part of a convex polygon where ``normal @ point <= limit``; there may be none."""
    excess, kept = corners @ normal - limit, []
    for k in range(len(corners)):
        if min(excess[k - 1], excess[k]) < 0 < max(excess[k - 1], excess[k]):
            kept.append(corners[k] + (corners[k - 1] - corners[k]) * (excess[k] / (excess[k] - excess[k - 1])))
        if excess[k] <= 0:
            kept.append(corners[k])
    return np.array(kept).reshape(-1, 2)
