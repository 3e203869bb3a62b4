"""The constraints on two outputs each: the links between hours, and the edges of the pairs' regions."""

from typing import NamedTuple

import numpy as np

from ed_plugins._system.arrays import FormArrays
from ed_plugins._system.curves import Floats, Ints
from ed_plugins.baselines._convex.segments import region_parts


class Linear(NamedTuple):
    """The constraints ``floor <= factors[:, 0] * x[entries[:, 0]] + factors[:, 1] * x[entries[:, 1]] <= roof``."""

    entries: Ints
    factors: Floats
    floor: Floats
    roof: Floats

    @classmethod
    def joined(cls, *parts: "Linear") -> "Linear":
        """Return the constraints of all parts, in their order."""
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


def links(arrays: FormArrays) -> Linear:
    """Return the steps between hours of the outputs whose links can bind. Those from the start are in the box."""
    outputs, steps = len(arrays.lower), arrays.hours - 1
    span = arrays.upper - arrays.lower
    up, down = (np.where(ramp < span, ramp, np.inf) for ramp in (arrays.ramp_up, arrays.ramp_down))
    linked = np.flatnonzero(np.minimum(up, down) < np.inf)
    earlier = (outputs * np.arange(steps)[:, None] + linked).ravel()
    return Linear(
        entries=np.column_stack([earlier, earlier + outputs]),
        factors=np.broadcast_to([-1.0, 1.0], (len(earlier), 2)),
        floor=np.tile(-down[linked], steps),
        roof=np.tile(up[linked], steps),
    )


def pair_entries(arrays: FormArrays) -> tuple[Ints, Ints]:
    """Return ``[hour][pair]``: where the pairs' power and heat are in ``x``."""
    power = len(arrays.lower) * np.arange(arrays.hours)[:, None] + arrays.n_units + np.arange(arrays.n_chp)
    return power, power + arrays.n_chp


def regions(arrays: FormArrays, near: Floats | None) -> list[Linear]:
    """Return, for each pair and hour, the convex part of its region in which `near` lies deepest, or else the hull."""
    found = []
    for pair, entries in enumerate(np.transpose(pair_entries(arrays))):
        parts = [np.array(part) for part in region_parts(arrays, pair)]
        if len(parts) == 1:
            found.append(_within(parts[0], entries))
        elif near is None:
            found.append(_within(_hull(np.vstack(parts)), entries))
        else:
            depths = [(near[entries] @ normals.T - floor).min(axis=1) for normals, floor in map(_edges, parts)]
            deepest = np.argmax(depths, axis=0)
            found += [_within(part, entries[deepest == number]) for number, part in enumerate(parts)]
    return found


def _within(corners: Floats, entries: Ints) -> Linear:
    """Hold each pair of entries within a convex polygon."""
    normals, floor = _edges(corners)
    return Linear(
        entries=np.repeat(entries, len(floor), axis=0),
        factors=np.tile(normals, (len(entries), 1)),
        floor=np.tile(floor, len(entries)),
        roof=np.full(len(floor) * len(entries), np.inf),
    )


def _edges(corners: Floats) -> tuple[Floats, Floats]:
    """Return the unit normals and floors of a counter-clockwise polygon, inside which ``normals @ point >= floor``."""
    along_power, along_heat = (np.roll(corners, -1, axis=0) - corners).T
    normals = np.column_stack([-along_heat, along_power]) / np.hypot(along_power, along_heat)[:, None]
    return normals, (normals * corners).sum(axis=1)


def _hull(points: Floats) -> Floats:
    from scipy.spatial import ConvexHull

    return points[ConvexHull(points).vertices]
