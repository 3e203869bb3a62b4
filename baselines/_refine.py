"""From the solution of a linear model to a dispatch, and to a relaxation that is exact where it landed."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from ed_plugins._system.arrays import Floats, arrays_of
from ed_plugins.models._linear import LinearModel, Placement
from ed_plugins.models._pieces import NARROWEST
from ed_plugins.models._relaxation import Relaxation

_FAN = np.array([-3, -2, -1.5, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1.5, 2, 3])
"""Where new tangents go around a solution, in units of its distance to the nearest old one."""


class Landing:
    """Where the solution that is loaded in a linear model puts every unit."""

    def __init__(self, linear: LinearModel) -> None:
        self._linear, self._relaxation = linear, linear.relaxation
        self._placements = list(linear.placements())
        self.x = self._whole_units() if linear.integer else self._mean_units()

    def refined(self, relaxation: Relaxation, accuracy: float, scale: float) -> Relaxation | None:
        """Remove from a relaxation the errors that matter here, or return None if none does.

        All errors together may reach `accuracy`, relative to the cost `scale` or, for losses, to the demand.
        The model's own relaxation may be a screened part of the one given.
        """
        system = relaxation.system
        cost_error = accuracy * scale / len(self.x)
        loss_error = accuracy * max(*system.demands, 1.0) / system.n_power
        tangents = dict(relaxation.tangents)
        new = [*self._chp_tangents(cost_error), *self._loss_tangents(loss_error)]
        for key, points in new:
            tangents[key] = np.union1d(tangents.get(key, points), points)
        pieces, patches = relaxation.pieces.split(*self._apex_cuts(cost_error)), relaxation.patches
        if self._linear.integer:
            pieces = pieces.split(*self._chord_cuts(cost_error))
            for group, point, direction in self._patch_cuts(cost_error):
                patches = patches.split(group, point, direction)
            entries = self._loose_for_loss(loss_error)
            groups = relaxation.group_of[entries]
            firm = ~np.isin(groups, self._between_neighbours())
            pieces = pieces.split(groups, self.x[entries]).split(groups[firm], self.x[entries[firm]], detach=True)
            for entry, group in zip(entries, groups, strict=True):
                if group in patches.group:
                    patches = patches.split(group, self.x[relaxation.group_of == group], np.array([1.0, 0.0]))
        finer = replace(relaxation, pieces=pieces, patches=patches, tangents=tangents)
        return finer if _detail(finer) > _detail(relaxation) else None

    def _mean_units(self) -> Floats:
        points = np.zeros((len(self._relaxation.members), 2))
        for placed in self._placements:
            points[placed.cell.group, : len(placed.mean)] += placed.count * placed.mean
        return self._relaxation.to_x(points / self._relaxation.sizes[:, None])

    def _whole_units(self) -> Floats:
        relaxation, x = self._relaxation, self._mean_units()
        taken = np.zeros(len(relaxation.members), dtype=int)
        for placed in self._placements:
            group, count = placed.cell.group, round(placed.count)
            entries = relaxation.members[group][taken[group] : taken[group] + count]
            taken[group] += count
            if len(placed.mean) == 2:
                x[entries], x[entries + len(relaxation.system.chp_units)] = placed.mean
            else:
                x[entries] = self._shared_out(group, placed.mean[0], count)
        return x

    def _shared_out(self, group: int, mean: float, count: int) -> Floats:
        """Give units equal outputs on a convex piece. On a chord, all but one go to its ends, where it is exact."""
        pieces = self._relaxation.pieces
        if count > 1:
            piece = pieces.locate(np.array([group]), np.array([mean]))[0][0]
            low, high = pieces.low[piece], pieces.high[piece]
            if not pieces.estimate.depth[piece]:
                return np.clip(low + count * (mean - low) - (high - low) * np.arange(count), low, high)
        return np.full(count, mean)

    def _apex_cuts(self, error: float) -> tuple[Floats, Floats]:
        """Return a fan of cuts around each apex in use. An apex is where the estimate of a convex cost is worst."""
        pieces = self._relaxation.pieces
        on_lines = (placed for placed in self._placements if len(placed.mean) == 1)
        used = [(p.cell.group, output) for p in on_lines for output in p.cell.vertices[p.shares > 1e-9, 0]]
        groups, outputs = np.array(used).reshape(-1, 2).T
        index, _ = pieces.locate(groups, outputs)
        room = np.minimum(outputs - pieces.low[index], pieces.high[index] - outputs)
        coarse = (room > NARROWEST) & (pieces.estimate.depth[index] > error)
        groups, outputs = (
            np.repeat(groups[coarse], len(_FAN)),
            (outputs[coarse, None] + room[coarse, None] * _FAN).ravel(),
        )
        index, inside = pieces.locate(groups, outputs)
        on_convex = inside & (pieces.estimate.depth[index] > 0)
        return groups[on_convex], outputs[on_convex]

    def _chord_cuts(self, error: float) -> tuple[Floats, Floats]:
        """Return the outputs at which a cost may be above its estimate."""
        pieces, groups = self._relaxation.pieces, self._relaxation.group_of
        if not len(pieces):
            return groups[:0], self.x[:0]
        index, inside = pieces.locate(groups, self.x)
        loose = inside & (pieces.estimate.error[index] - pieces.estimate.depth[index] > error)
        return groups[loose], self.x[loose]

    def _patch_cuts(self, error: float) -> Iterator[tuple[int, Floats, Floats]]:
        """Yield a cut across each direction in which a CHP cost is concave and its corners are too far apart."""
        patches = self._relaxation.patches
        for placed in self._placements:
            if len(placed.mean) == 2:
                patch = np.searchsorted(patches.group, placed.cell.group)
                for weight, direction in zip(patches.squares[0][patch], patches.squares[1][patch], strict=True):
                    if -weight * _spread(placed, direction) > error:
                        yield placed.cell.group, placed.mean, direction

    def _chp_tangents(self, error: float) -> Iterator[tuple[Hashable, Floats]]:
        for placed in self._placements:
            for key, weight, direction in placed.cell.squares:
                yield from self._fan(key, direction @ placed.mean, weight, error)

    def _loss_tangents(self, error: float) -> Iterator[tuple[Hashable, Floats]]:
        squares = self._relaxation.losses
        for hour, power, _ in self._wrong_losses(error) if squares else ():
            assert squares is not None
            for j in np.flatnonzero(scale := squares.ceiling - squares.floor).tolist():
                yield from self._fan(("loss", hour, j), squares.direction[j] @ power, scale[j], error / 4)

    def _loose_for_loss(self, error: float) -> Floats:
        """Return the entries of ``x`` whose cells are wide enough to let the model's loss go wrong."""
        squares, size, entries = self._relaxation.losses, self._relaxation.system.n_power, []
        if squares is not None:
            spread = np.zeros(len(self._relaxation.members))
            for placed in self._placements:
                spread[placed.cell.group] += placed.power_spread
            for hour, _, excess in self._wrong_losses(error):
                own = np.arange(hour * size, (hour + 1) * size)
                weight = squares.stiffness * (squares.ceiling if excess > 0 else -squares.floor)
                entries += own[weight * spread[self._relaxation.group_of[own]] > error / 4].tolist()
        return np.array(entries, dtype=np.int64)

    def _between_neighbours(self) -> list[int]:
        """Return the groups that mix neighbouring vertices on a convex cost, which a cut alone draws together."""
        pieces, groups = self._relaxation.pieces, []
        for placed in self._placements:
            outputs = placed.cell.vertices[:, 0]
            mixed = outputs[placed.shares > 1e-9]
            if len(placed.mean) == 1 and not ((mixed.min() < outputs) & (outputs < mixed.max())).any():
                groups.append(placed.cell.group)
        index, _ = pieces.locate(np.array(groups, dtype=int), self.x[self._relaxation.leaders[groups]])
        return np.array(groups, dtype=int)[pieces.estimate.depth[index] > 0]

    def _wrong_losses(self, error: float) -> Iterator[tuple[int, Floats, float]]:
        """Yield the hour, its power and the model's excess over the true loss, where that is above `error` a unit."""
        system = self._relaxation.system
        B, size = arrays_of(system).B, system.n_power
        for hour in range(system.hours):
            power = self.x[hour * size : (hour + 1) * size]
            distance = power - self._linear.centre[hour * size : (hour + 1) * size]
            excess = self._linear.model.loss_bend[hour + 1].value - distance @ B @ distance
            if abs(excess) > error * size:
                yield hour, power, excess

    def _fan(self, key: Hashable, level: float, weight: float, error: float) -> Iterator[tuple[Hashable, Floats]]:
        distance = np.abs(self._linear.touched[key] - level).min()
        if weight * distance**2 > error:
            yield key, level + distance * _FAN[2:-2:2]


def _spread(placed: Placement, direction: Floats) -> float:
    """Return the variance along a direction of the vertices that are mixed."""
    return float(placed.shares @ ((placed.cell.vertices - placed.mean) @ direction) ** 2)


def _detail(relaxation: Relaxation) -> int:
    pieces = relaxation.pieces
    return (
        len(pieces) + int(pieces.detached.sum()) + len(relaxation.patches) + sum(map(len, relaxation.tangents.values()))
    )
