"""Exact checks on the polygon that bounds a CHP unit."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations

Point = tuple[float, float]


def turn(a: Point, b: Point, c: Point) -> int:
    """Return 1 if a-b-c turns left, -1 if it turns right and 0 if it is straight, without rounding."""
    ax, ay, bx, by, cx, cy = map(Fraction, (*a, *b, *c))
    area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
    return (area > 0) - (area < 0)


def _boxes_meet(a: Point, b: Point, c: Point, d: Point) -> bool:
    return all(min(a[k], b[k]) <= max(c[k], d[k]) and min(c[k], d[k]) <= max(a[k], b[k]) for k in (0, 1))


def _edges_meet(a: Point, b: Point, c: Point, d: Point) -> bool:
    return _boxes_meet(a, b, c, d) and turn(a, b, c) * turn(a, b, d) <= 0 and turn(c, d, a) * turn(c, d, b) <= 0


def check_simple(corners: Sequence[Point]) -> None:
    """Raise `ValueError` unless the corners, in order, enclose an area without touching themselves."""
    count = len(corners)
    if count < 3 or all(turn(corners[0], corners[1], corner) == 0 for corner in corners[2:]):
        raise ValueError("needs at least three corners that are not on one line")
    edges = [(corners[k], corners[(k + 1) % count]) for k in range(count)]
    for i, j in combinations(range(count), 2):
        if j - i not in (1, count - 1) and _edges_meet(*edges[i], *edges[j]):
            raise ValueError(
                f"the polygon crosses itself: the edges from corners {i + 1} and {j + 1} meet; "
                "list the corners in order around the boundary"
            )
